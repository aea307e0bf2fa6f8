# yaml-language-server: $schema=protocol.schema.json
#
# A scorecard: every measure by every stratifier. Copy it, point it at your records, and run:
#   targetstudy check  parameters/scorecard.yml
#   targetstudy render parameters/scorecard.yml -P year=2016 --to html,pdf
#   targetstudy render parameters/scorecard.yml --each system --each year
# These measures are examples in our own words, and follow no agency's specification. Put in your own code lists.
title: Equity report of three simulated health systems

# Any key of a study's protocol is every measure's default.
data:
  path: simulated_visits.csv.gz
  person: patient_id
  date: visit_date
  simulated: true                 # labels the report as simulated: remove it for real records
  derive:
    age_band: "CASE WHEN age < 50 THEN '18 to 49' WHEN age < 65 THEN '50 to 64' ELSE '65 or older' END"
parameters:
  system: health_system
  year: year(visit_date)
eligibility:
  - {label: Adult, include: "age >= 18"}
allowable:
  - {column: age, label: Age, why: "Groups differ in age, which is no fault of their care and would hide some gaps."}
  - {column: sex, label: Sex, why: "Groups differ in their share of women, which is no disadvantage."}

stratifiers:
  - {column: race, label: Race, reference: White}
  - column: reported_races        # some patients report several, and a third have not been asked
    label: Reported race
    reference: White
    separator: ";"
    several: each                 # alone or in combination; or `combined`, for a level Two or more
    predictors: [p_black, p_white, p_asian]   # such as BISG's, for sharing out those who were not asked
  - {column: language, label: Language, reference: English, unknown: [Declined]}   # counted, and not compared
  - {column: payer, label: Payer, reference: Commercial}                           # or `best`
  - column: area_quintile
    label: Area deprivation
    order: [5, 4, 3, 2, 1]        # least advantaged first; the last is the reference
    labels: {5: Most deprived, 4: Next most deprived, 3: Middle, 2: Next least deprived, 1: Least deprived}
  - {column: sex, label: Sex, reference: Male}
  - {column: age_band, label: Age, reference: 50 to 64}   # made from age, so age is not balanced here

measures:
  - name: pressure
    label: Blood pressure controlled
    definition: Adults with hypertension whose last reading of the year was under 140/90.
    windows: {unit: year, keep: last}
    eligibility:
      - {label: Hypertension for at least 180 days, include: "visit_date - hypertension_date >= 180"}
    value: "sbp < 140 AND dbp < 90"
    adverse: false                # more is better
  - name: hba1c
    label: HbA1c over 9% or untested
    definition: Adults up to 75 with diabetes whose HbA1c at their last visit of the year was over 9%, or not known.
    windows: {unit: year, keep: last}
    eligibility:
      - {label: Aged 75 or under, include: "age <= 75"}
      - {label: Diabetes, include: "diabetes_code[:3] IN ('E10', 'E11', 'E13')"}   # your code list
    value: "coalesce(hba1c > 9, true)"
  - name: readmitted
    label: Readmitted within 30 days
    definition: Stays after which the patient was admitted again within 30 days of going home.
    counts: stays
    windows: {unit: quarter, keep: all}   # every stay counts, and not only a person's first
    eligibility:
      - {label: Admitted to hospital, include: "discharge_date IS NOT NULL"}
      - {label: Discharged alive, include: "discharge_status NOT IN ('died')"}      # your code list
    value: "coalesce(next_admission_date - discharge_date <= 30, false)"
    per: 1000
  - name: safety_incidents
    label: Safety incidents
    definition: Falls, errors of medication and other incidents that were reported during a hospital stay.
    counts: stays
    type: rate                    # events over exposure; every record of a person counts
    windows: {unit: year}
    eligibility:
      - {label: Admitted to hospital, include: "discharge_date IS NOT NULL"}
    exposure: discharge_date - visit_date
    unit: patient-days
    per: 1000

ranking: {top: 10, by: ratio, basis: standardized}   # or by difference or excess; or basis crude

plans:
  - measure: hba1c
    stratifier: language
    level: Spanish
    objective: Halve the gap within three years.
    actions:
      - Offer diabetes education in Spanish at every clinic.
      - Call each patient who is overdue for a test, in their own language.
    baseline: 2015                # the annual report says how the plan stands
    target: {difference: 0.045}   # 4.5 points; or a ratio, or the level's own rate
    by: 2018-12-31

privacy: {min_count: 11}          # counts from 1 to 10 are suppressed, and estimates rounded to keep them so
