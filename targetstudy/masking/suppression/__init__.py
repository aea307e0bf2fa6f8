"""Which rows of a scorecard, or of a batch of them, to suppress.

`model` writes every published count as a sum over the cells of the records' cross-classification, which `crossing`
keeps small. A small count is safe if the cells could be otherwise, so that it is not small, with no shown count
changing. `programs` looks for such a change by a linear program. `audit` asks that of every small count of a pattern,
and `choice` finds a pattern that passes and loses little.

This is the interval protection of τ-ARGUS, on a model of inner cells like that of Langsrud's GaussSuppression.
"""
