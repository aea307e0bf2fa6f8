"""From arrays to means, weights and replicates. Knows nothing of files or labels.

A design is written once, as formulas (`formulas`, `designs`, `estimators`). Equal formulas are one object,
so a model that several designs or estimators need is fitted once. `evaluation` works the formulas out for
a block of resamples at a time.

Where the numbered equations of Jackson et al. are computed. To find the line, search for "equation 26" and so on.

    Equation                      What it is                           File
    1                             The difference and the ratio         study/measures.py
    2                             The average over windows             estimation/evaluation.py
    3, 12, 15                     Overlap and positivity               estimation/populations.py
    5                             Eligibility                          The `cohort` package
    6, 7, 9, 10, 13, 14, 16, 17   The fractions that a sample takes    study/sampling.py
    8                             The standard's share of each window  estimation/populations.py
    20, 22, 24, 28, 30, 32        G-computation                        estimation/estimators.py and designs.py
    21, 23, 25, 29, 31, 33        Weighting                            estimation/estimators.py and designs.py
    26, 27                        Design 4's weights, φ and θ          estimation/designs.py

Equations 4, 11, 18 and 19 are assumptions, which nothing computes.
"""
