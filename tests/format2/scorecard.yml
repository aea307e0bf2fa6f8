title: A simulated scorecard, as release 0.2.0 ran it
data: {path: visits.csv.gz, person: id, date: day, simulated: true}
parameters: {system: site, year: year(day)}
windows: {unit: year, keep: all}
allowable: [age, sex]
stratifiers: [{column: race, reference: best}, {column: income, order: [1, 2, 3]}]
measures: [{name: y}, {name: cost, type: continuous, standard: pooled}]
report: {date: 2026-12-21}
