"""From arrays to means, weights and replicates. Knows nothing of files or labels.

A design is written once, as formulas (`formulas`, `designs`, `estimators`). Equal formulas are one object,
so a model that several designs or estimators need is fitted once. `evaluation` works the formulas out for
a block of resamples at a time.
"""
