# yaml-language-server: $schema=../protocol.schema.json
#
# An export in the OMOP common data model, one file a table. Written for OHDSI's synthetic Eunomia data:
#   targetstudy render parameters/worked/omop.yml --data FOLDER
format: 1
title: Antibiotics for viral sinusitis, by race

data:
  tables:
    person: omop/person.csv.gz
    conditions: omop/condition_occurrence.csv.gz
    drugs: omop/drug_exposure.csv.gz
    observed: omop/observation_period.csv.gz
    concept: omop/concept.csv.gz
  # One record for each episode.
  query: >
    SELECT c.person_id, c.condition_start_date AS onset,
           year(c.condition_start_date) - p.year_of_birth AS age,
           CASE p.race_concept_id WHEN 8516 THEN 'Black' WHEN 8527 THEN 'White' ELSE 'Other' END AS race,
           CASE p.gender_concept_id WHEN 8507 THEN 'Male' WHEN 8532 THEN 'Female' END AS sex
    FROM conditions c
    JOIN person p ON p.person_id = c.person_id
    JOIN concept k ON k.concept_id = c.condition_concept_id
    WHERE k.concept_name = 'Viral sinusitis'
    ORDER BY c.condition_occurrence_id
  person: person_id
  date: onset
  simulated: true   # remove this for real records

windows: {unit: year, from: 1990-01-01, to: 2018-12-31}
groups: {column: race, marginalized: Black, privileged: White}

eligibility:
  - {label: Adult, include: "age >= 18"}
  - label: Observed for a year before and a week after
    include: >
      EXISTS (SELECT 1 FROM observed o
              WHERE o.person_id = records.person_id
                AND o.observation_period_start_date <= records.onset - 365
                AND o.observation_period_end_date >= records.onset + 7)

allowable:
  - {column: age, label: Age, why: Prescribing may fairly depend on age.}
  - {column: sex, label: Sex, why: The groups' mix of sexes is no disadvantage to either.}

outcomes:
  - name: antibiotic
    label: An antibiotic within three days   # of no use against a virus, so less is better
    value: >
      EXISTS (SELECT 1 FROM drugs d JOIN concept k ON k.concept_id = d.drug_concept_id
              WHERE d.person_id = records.person_id AND k.concept_name ILIKE 'amoxicillin%'
                AND d.drug_exposure_start_date BETWEEN records.onset AND records.onset + 3)
privacy: {decimals: auto}
