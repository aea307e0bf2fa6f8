"""From a cohort to aggregate results and diagnostics, masked. Knows nothing of drawing.

`Results` is all that leaves this stage, so no table, figure or sentence can leak what it never saw.
"""
