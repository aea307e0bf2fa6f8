format: 1
title: A simulated clinic, kept as the format 1 fixture
data:
  path: ../../reference/clinic.csv.gz
  tables: {}
  person: patient_id
  date: visit_date
  derive:
    since: visit_date - hypertension_date
  types: {}
  simulated: true
parameters:
  sex: sex
windows:
  unit: quarter
  from: '2015-01-01'
  to: '2015-12-31'
  min_per_group: 10
groups:
  column: race
  marginalized:
  - Black
  privileged: White
eligibility:
- label: Minor
  exclude: age < 18
  role: base
- label: Diagnosed earlier
  include: since >= 180
  role: base
- label: Portal
  include: portal = 1
  role: selection
- label: Stayed
  include: stayed_in_care = 1
  role: downstream
allowable:
- form: spline
  knots:
  - 30.0
  - 60.0
  - 88.0
  column: age
  label: Age
  why: It is no disadvantage.
non_allowable:
- column: svi_band
- column: comorbidity
interactions:
- - age
  - comorbidity
standard:
  where: age < 70
outcomes:
- name: uncontrolled
  type: binary
  value: sbp >= 140 OR dbp >= 90
  adverse: true
  threshold:
    difference: 0.02
designs:
- '1'
- '2'
- 4c
estimators:
- doubly_robust
- weighting
missing:
  outcome: weight
  covariates: category
sensitivity: false
bootstrap:
  replicates: 40
  seed: 7
  level: 0.9
  scheme: balanced
privacy:
  min_count: 11
diagnostics:
  balance:
    caution: 0.05
    fails: 0.2
  overlap:
    caution: 0.01
    fails: 0.05
  positivity:
    caution: 0.01
    fails: 0.05
  weight_mean:
    caution: 0.05
    fails: 0.2
  weight_loss:
    caution: 0.75
    fails: 0.9
  agreement:
    caution: 0.04
    fails: 0.1
  direct_check:
    caution: 0.04
    fails: 0.1
  selection:
    caution: 0.04
    fails: 1.0
  missing:
    caution: 0.05
    fails: 0.2
  windows:
    caution: 0.05
    fails: 0.2
  replicates:
    caution: 0.0
    fails: 0.05
report:
  authors: []
  organization: A simulated clinic
  date: '2016-01-31'
