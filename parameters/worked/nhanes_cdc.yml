# yaml-language-server: $schema=../protocol.schema.json
#
# NHANES 2017-2018, from the four files as the US National Center for Health Statistics publishes them.
# Download them into one folder, and run:
#   targetstudy render parameters/worked/nhanes_cdc.yml --data FOLDER
format: 1
title: Uncontrolled hypertension among Black and White US adults, NHANES 2017-2018

data:
  tables:
    demographics: nhanes/DEMO_J.xpt
    pressure: nhanes/BPX_J.xpt
    questionnaire: nhanes/BPQ_J.xpt
    insurance: nhanes/HIQ_J.xpt
  # Nobody is filtered out here: a survey's intervals need every sampling unit.
  query: >
    SELECT * FROM demographics
    LEFT JOIN pressure USING (SEQN) LEFT JOIN questionnaire USING (SEQN) LEFT JOIN insurance USING (SEQN)
  person: SEQN
  weight: WTMEC2YR
  stratum: SDMVSTRA
  psu: SDMVPSU
  real_values: [BPQ020, HIQ011]   # the rules below allow for their codes 7 and 9
  derive:
    # 7 and 9 are "refused" and "don't know". A CASE that does not list them leaves them missing.
    race: CASE RIDRETH1 WHEN 3 THEN 'White' WHEN 4 THEN 'Black' ELSE 'Other' END
    sex: CASE RIAGENDR WHEN 1 THEN 'male' WHEN 2 THEN 'female' END
    insured: CASE HIQ011 WHEN 1 THEN true WHEN 2 THEN false END
    education: >
      CASE WHEN DMDEDUC2 IN (1, 2) THEN 'less than high school' WHEN DMDEDUC2 = 3 THEN 'high school'
           WHEN DMDEDUC2 = 4 THEN 'some college' WHEN DMDEDUC2 = 5 THEN 'college graduate' END
    # The mean of the readings that were taken. A reading of 0 is no reading.
    systolic: list_avg([nullif(BPXSY1, 0), nullif(BPXSY2, 0), nullif(BPXSY3, 0), nullif(BPXSY4, 0)])
    diastolic: list_avg([nullif(BPXDI1, 0), nullif(BPXDI2, 0), nullif(BPXDI3, 0), nullif(BPXDI4, 0)])

groups: {column: race, marginalized: Black, privileged: White}

eligibility:
  - {label: Aged 20 or older, include: "RIDAGEYR >= 20"}
  - {label: Told of hypertension, include: "BPQ020 = 1"}
  - {label: Pregnant, exclude: "RIDEXPRG = 1"}
  - {label: Blood pressure measured, include: "systolic IS NOT NULL AND diastolic IS NOT NULL"}
  - {label: Insured, include: insured, role: selection}

allowable:
  - {column: RIDAGEYR, label: Age, why: "Black adults with hypertension are younger, and control worsens with age."}
  - {column: sex, label: Sex, why: "The groups' mix of sexes is no disadvantage to either."}
non_allowable:
  - {column: education, label: Education}
  - {column: INDFMPIR, label: Income to poverty ratio, form: linear}

outcomes:
  - {name: uncontrolled, label: Uncontrolled hypertension, value: "systolic >= 140 OR diastolic >= 90"}
designs: [1, 2, 4c]
privacy: {decimals: auto}
