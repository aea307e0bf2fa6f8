# yaml-language-server: $schema=../protocol.schema.json
#
# The application of Jackson et al., on simulated patient, visit and diagnosis tables:
#   targetstudy simulate parameters/worked/tables --tables --persons 6000
#   targetstudy render parameters/worked/linked_tables.yml
format: 1
title: Uncontrolled hypertension at primary care visits in 2015, in a simulated health system

data:
  tables:
    patients: tables/patients.csv
    visits: tables/visits.csv
    diagnoses: tables/diagnoses.csv
  # Every patient gets a record in every week, with that week's first primary care visit if there was one.
  # Design 4 needs the weeks with no visit, because using the portal can affect whether a visit happens.
  query: |
    SELECT p.patient_id, p.race, p.sex, p.insurance, p.deprivation, p.portal_date,
           w.window_start AS week, date_sub('year', p.birth_date, w.window_start) AS age,
           v.visit_date, v.sbp, v.dbp
    FROM patients p
    CROSS JOIN windows w
    LEFT JOIN visits v
      ON v.patient_id = p.patient_id AND v.clinic = 'primary care'
     AND v.visit_date BETWEEN w.window_start AND w.window_end
    QUALIFY row_number() OVER (PARTITION BY p.patient_id, w.window_start ORDER BY v.visit_date, v.sbp, v.dbp) = 1
  person: patient_id
  date: week
  simulated: true
  derive:
    # In a subquery, `records` is the record at hand.
    diabetes: >
      EXISTS (SELECT 1 FROM diagnoses d
              WHERE d.patient_id = records.patient_id AND d.code = 'E11' AND d.diagnosis_date < records.week)

windows: {unit: week, from: 2015-01-01, to: 2015-12-31, min_per_group: 5}
groups: {column: race, marginalized: Black, privileged: White}

eligibility:
  - {label: Adult, include: "age >= 18"}
  - label: End-stage kidney disease
    exclude: >
      EXISTS (SELECT 1 FROM diagnoses d
              WHERE d.patient_id = records.patient_id AND d.code = 'N18.6' AND d.diagnosis_date < records.week)
  - label: Pregnant in the past year
    exclude: >
      EXISTS (SELECT 1 FROM diagnoses d
              WHERE d.patient_id = records.patient_id AND d.code = 'Z34'
                AND records.week - d.diagnosis_date BETWEEN 1 AND 365)
  - label: Hypertension diagnosed at least six months earlier
    include: >
      EXISTS (SELECT 1 FROM diagnoses d
              WHERE d.patient_id = records.patient_id AND d.code = 'I10' AND records.week - d.diagnosis_date >= 180)
  - label: Two or more primary care visits in the past year, and one in 2014
    include: >
      (SELECT count(*) >= 2 FROM visits v
       WHERE v.patient_id = records.patient_id AND v.clinic = 'primary care'
         AND records.week - v.visit_date BETWEEN 1 AND 365)
      AND EXISTS (SELECT 1 FROM visits v
                  WHERE v.patient_id = records.patient_id AND v.clinic = 'primary care' AND year(v.visit_date) = 2014)
  # No portal date means never enrolled, and not unknown: an unknown selection would drop the record.
  - {label: Uses the patient portal, include: "coalesce(portal_date < week, false)", role: selection}
  - {label: Had a primary care visit that week, include: "visit_date IS NOT NULL", role: downstream}

allowable:
  - {column: age, label: Age, why: "Black patients are younger, which predicts better control and would hide disparity."}
  - {column: sex, label: Sex, why: "More Black patients are women, which also predicts better control."}
non_allowable:
  - {column: insurance, label: Insurance}
  - {column: deprivation, label: Neighbourhood deprivation}
  - {column: diabetes, label: Diabetes}

outcomes:
  - {name: uncontrolled, label: Uncontrolled hypertension, value: "sbp >= 140 OR dbp >= 90"}
designs: [1, 2, 3, 4a, 4b, 4c]
bootstrap: {replicates: 500}
privacy: {decimals: auto}
