format: 1
title: A simulated time to an event, as release 0.2.0 ran it
data:
  path: ../visits.csv.gz
  tables: {}
  person: id
  date: day
  derive:
    ward: CASE WHEN id % 300 = 0 THEN 'Annex' ELSE site END
    lost_early: ward = 'Annex' AND race = 'White'
    days: CASE WHEN lost_early THEN 5 + id % 7 ELSE 1 + (id * 37) % 300 END
  columns: []
  real_values: []
  types: {}
  simulated: true
parameters: {}
windows:
  unit: year
  min_per_group: 1
eligibility: []
allowable:
- column: ward
non_allowable: []
interactions: []
standard: marginalized
designs:
- '1'
estimators:
- gcomputation
- weighting
missing:
  outcome: exclude
  covariates: exclude
sensitivity: false
within: []
interventions:
- name: referral
  target: referred
  allowable: []
definitions: []
bootstrap:
  replicates: 40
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
  stratification:
    caution: 0.25
    fails: 0.5
  selection:
    caution: 0.04
    fails: 1.0
  influence:
    caution: 0.5
    fails: 1.0
  unknown_group:
    caution: 0.05
    fails: 0.2
  follow_up:
    caution: 0.2
    fails: 0.6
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
  date: '2026-12-24'
groups:
  column: race
  marginalized:
  - Black
  privileged: White
  labels: {}
  unknown: []
outcomes:
- name: death
  type: time_to_event
  time: days
  event: y = 1 AND NOT lost_early
  horizons:
  - 180
  adverse: true
