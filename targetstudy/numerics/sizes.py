"""The most that the models are built to hold. A study that needs more is refused."""

LEVELS = 200
"""Of one covariate that is text."""
WINDOWS = 5_000
MODEL_COLUMNS = 1_000
"""Besides those of the largest set of categories."""
