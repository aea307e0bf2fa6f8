format: 1
title: A simulated scorecard, as release 0.2.0 ran it
data:
  path: ../../visits.csv.gz
  tables: {}
  person: id
  date: day
  derive: {}
  columns: []
  real_values: []
  types: {}
  simulated: true
parameters:
  system: site
  year: year(day)
windows:
  unit: year
  keep: all
  min_per_group: 1
eligibility: []
allowable:
- column: age
- column: sex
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
interventions: []
definitions: []
bootstrap:
  replicates: 1000
  seed: 1
  level: 0.95
  scheme: sampled
privacy:
  min_count: 11
  decimals: auto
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
  date: '2026-12-21'
stratifiers:
- column: race
  reference: best
  order: []
  unknown: []
  labels: {}
  without: []
- column: income
  order:
  - '1'
  - '2'
  - '3'
  unknown: []
  labels: {}
  without: []
measures:
- name: y
  type: binary
  adverse: true
  eligibility: []
- name: cost
  type: continuous
  adverse: true
  eligibility: []
  standard: pooled
ranking:
  top: 10
  by: ratio
  basis: standardized
plans: []
