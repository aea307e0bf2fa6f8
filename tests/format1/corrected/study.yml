# Simulated records on which release 0.1.0 made mistakes that have since been corrected. `batch` is what it wrote with
# `--each year`, less the reports, notebooks and figures, which were also taken off the manifests. Never regenerate it.
title: A simulated clinic, kept to test how corrections are told from edits
data: {path: visits.csv.gz, person: id, date: day, simulated: true}
parameters: {year: year(day)}
windows: {unit: quarter}
groups: {column: race, marginalized: Black, privileged: White}
eligibility: [{label: Portal, include: portal = 1, role: selection}]
allowable: [age, sex]
non_allowable: [poor]
outcomes:
  - {name: y}
  - {name: death, type: time_to_event, time: days, event: died, horizons: [120]}
designs: [1, 2]
bootstrap: {replicates: 20}
report: {date: 2017-01-31}
