title: A simulated study, as release 0.2.0 ran it
data: {path: visits.csv.gz, person: id, date: day, simulated: true}
windows: {unit: year, keep: all}
groups: {column: race, marginalized: [Black, Hispanic], privileged: White}
allowable: [age, sex, clinic, provider]
outcomes: [{name: y}, {name: cost, type: continuous}]
interventions: [{name: referral, target: referred}]
estimators: [gcomputation]
bootstrap: {replicates: 40}
report: {date: 2026-12-21}
