"""How a record's follow-up ended, for a time to an event. A cohort writes these, and the estimators read them."""

CENSORED = 0
EVENT = 1
COMPETING_EVENT = 2
