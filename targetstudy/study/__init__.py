"""A cohort as models, estimates and intervals. Nothing here is masked yet."""
