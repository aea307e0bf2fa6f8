title: A simulated time to an event, as release 0.2.0 ran it
data:
  path: visits.csv.gz
  person: id
  date: day
  simulated: true
  derive:
    ward: CASE WHEN id % 300 = 0 THEN 'Annex' ELSE site END
    lost_early: ward = 'Annex' AND race = 'White'
    days: CASE WHEN lost_early THEN 5 + id % 7 ELSE 1 + (id * 37) % 300 END
windows: {unit: year}
groups: {column: race, marginalized: Black, privileged: White}
allowable: [ward]
outcomes: [{name: death, type: time_to_event, time: days, event: y = 1 AND NOT lost_early, horizons: [180]}]
interventions: [{name: referral, target: referred}]
bootstrap: {replicates: 40}
report: {date: 2026-12-24}
