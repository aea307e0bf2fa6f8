"""The allotted estimate, which takes in the people whose group is not known.

1. Among the known, each group is modelled on the outcome, the covariates, the window and any predictors (`terms`,
   `chances`).
2. Each unknown record is copied into every group, and weighted by its fitted chance (`cohort/allotted.py`).
3. The headline's design is run on those records. Its errors allow for step 1 (`allotted_study`).
4. The two means get an interval, as the headline's do (`gaps`).

No record is ever given a group, and nothing here is stored but the gap.
"""
