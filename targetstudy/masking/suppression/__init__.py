"""Which rows of a scorecard, or of a batch of them, to suppress.

Every published count is a sum over the cells of the records' cross-classification (`model`, `tables`). A small count
is safe if the cells could be otherwise, so that it is not small, with no shown count changing. A linear program looks
for such an alternative (`programs`). The audit asks that of every small count (`audit`), and the rows to suppress are
chosen so that it passes and little is lost (`choice`).

This is the interval protection of τ-ARGUS, on a model of inner cells like that of Langsrud's GaussSuppression.
"""
