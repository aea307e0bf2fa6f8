format: 1
title: A simulated clinic, kept to test how corrections are told from edits
data:
  path: ../../visits.csv.gz
  tables: {}
  person: id
  date: day
  derive: {}
  types: {}
  simulated: true
parameters:
  year: year(day)
windows:
  unit: quarter
  min_per_group: 1
groups:
  column: race
  marginalized:
  - Black
  privileged: White
eligibility:
- label: Portal
  include: portal = 1
  role: selection
allowable:
- column: age
- column: sex
non_allowable:
- column: poor
interactions: []
standard: marginalized
outcomes:
- name: y
  type: binary
  adverse: true
- name: death
  type: time_to_event
  time: days
  event: died
  horizons:
  - 120
  adverse: true
designs:
- '1'
- '2'
estimators:
- gcomputation
- weighting
missing:
  outcome: exclude
  covariates: exclude
sensitivity: false
bootstrap:
  replicates: 20
  seed: 1
  level: 0.95
  scheme: sampled
privacy:
  min_count: 11
diagnostics:
  balance:
    caution: 0.1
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
  date: '2017-01-31'
