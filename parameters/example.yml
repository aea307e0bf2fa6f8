# yaml-language-server: $schema=protocol.schema.json
#
# This file is the whole study. Copy it, point it at your records, and run:
#   targetstudy check  parameters/example.yml -P system=North -P year=2016
#   targetstudy render parameters/example.yml -P system=North -P year=2016 --to html,pdf
#   targetstudy render parameters/example.yml --each system --each year
# Rules are SQL, in DuckDB's dialect. Write text as 'text', and a column with spaces as "Age at visit".
format: 1
title: Uncontrolled hypertension by race in a simulated health system

data:
  path: simulated_visits.csv.gz   # relative to this file; or Parquet, Excel, SAS, Stata or SPSS
  person: patient_id              # a person's visits are resampled together
  date: visit_date
  simulated: true                 # labels the report as simulated: remove it for real records
  # derive: {age_band: "age // 10"}   # new columns, usable anywhere below

# -P system=North keeps the records where the expression equals North. --each makes a report for every value.
parameters:
  system: health_system
  year: year(visit_date)

# The groups are compared within each window, so the season of a visit cannot pass for a disparity.
windows:
  unit: month                     # day, week, month, quarter or year
  min_per_group: 10               # a window with fewer enrolled records of a group is dropped

groups:
  column: race
  marginalized: Black             # or a list, such as [Black, Asian]: one comparison each
  privileged: White

# Applied in order. Each is a step of the flowchart.
eligibility:
  - {label: Adult, include: "age >= 18"}
  - {label: Hypertension diagnosed at least 180 days earlier, include: "visit_date - hypertension_date >= 180"}
  # `selection` marks the criterion whose part in the disparity Designs 2 to 4 examine.
  - {label: Uses the patient portal, include: "portal = 1", role: selection}
  # `downstream` marks a criterion that selection can affect.
  - {label: Stayed in care, include: "stayed_in_care = 1", role: downstream}

# The groups are made alike in these. Say why: the report quotes you, and flags a missing reason.
allowable:
  - column: age
    label: Age
    why: Black patients here are younger, and control worsens with age, so a crude comparison would hide disparity.
  - column: sex
    label: Sex
    why: More of the Black patients are women, whose control is better here. That is no disadvantage.

# Never balanced, since these are among the ways in which disparity arises. They only account for selection.
non_allowable:
  - {column: insurance, label: Insurance}
  - {column: deprivation, label: Neighbourhood deprivation}
  - {column: diabetes, label: Diabetes}

# within: [sex]                   # also the disparity within each level of an allowable
standard: marginalized            # whose ages, sexes and months all groups get; or privileged, pooled

outcomes:
  - name: uncontrolled
    label: Uncontrolled hypertension
    value: "sbp >= 140 OR dbp >= 90"
    type: binary                  # or continuous, time_to_event
    adverse: true                 # false where more is better

# The first is the headline.
#   1   the enrolled, as they are          4a  were portal use random
#   2   everyone, in the portal or not     4b  were it random within race, age and sex
#   3   those not in the portal            4c  were it decided for all as it is for the standard
designs: [1, 2, 3, 4a, 4b, 4c]
estimators: [gcomputation, weighting]   # doubly_robust is a third

# What would close the gap, and would another definition agree? See the recipes.
# interventions:
#   - {name: referral, label: Referral, target: "referred = 1"}
# definitions: [duan_conditional, rank_and_replace]

bootstrap: {replicates: 1000, seed: 1}
privacy:
  min_count: 11                   # counts from 1 to 10 are masked
  decimals: auto                  # estimates are rounded, so that they cannot be solved for a masked count

# report:                         # your own words, as plain text
#   authors: [Quality analytics team]
#   organization: Your health system
#   logo: logo.png
#   colour: "#00695c"
#   context: Why this was studied, and where the records come from.
#   limitations: What the records miss.
#   action_plan: What will be done, by whom and when.
