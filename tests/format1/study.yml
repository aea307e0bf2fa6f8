# A format 1 protocol that uses most of its keys, on simulated data. With `bundle`, it must open and reproduce
# in every later release: never edit or regenerate either.
format: 1
title: A simulated clinic, kept as the format 1 fixture
data:
  path: ../reference/clinic.csv.gz
  person: patient_id
  date: visit_date
  derive: {since: visit_date - hypertension_date}
  simulated: true
parameters: {sex: sex}
windows: {unit: quarter, from: 2015-01-01, to: 2015-12-31, min_per_group: 10}
groups: {column: race, marginalized: [Black], privileged: White}
eligibility:
  - {label: Minor, exclude: age < 18}
  - {label: Diagnosed earlier, include: since >= 180}
  - {label: Portal, include: portal = 1, role: selection}
  - {label: Stayed, include: stayed_in_care = 1, role: downstream}
allowable: [{column: age, label: Age, form: spline, knots: [30, 60, 88], why: It is no disadvantage.}]
non_allowable: [svi_band, comorbidity]
interactions: [[age, comorbidity]]
standard: {where: age < 70}
outcomes:
  - {name: uncontrolled, value: sbp >= 140 OR dbp >= 90, threshold: 0.02}
designs: [1, 2, 4c]
estimators: [doubly_robust, weighting]
missing: {outcome: weight, covariates: category}
bootstrap: {replicates: 40, seed: 7, level: 0.9, scheme: balanced}
privacy: {min_count: 11}
diagnostics: {balance: {caution: 0.05}}
report: {organization: A simulated clinic, date: 2016-01-31}
