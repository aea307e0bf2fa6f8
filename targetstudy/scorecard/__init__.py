"""Every measure by every stratifier: counts, and a target study of each level against its reference.

`selection` first picks a report's records, and settles its references and its suppressed rows across all the sites.
Then each row of the scorecard goes through four steps, of which each takes the last one's result:

1. Count: `sums` lists the measure's rows, each a `CountedRow`.
2. Compare and check: `comparing` runs the row's study, and gives a `ComparedRow`.
3. Mask and round: `masked_rows` gives the `ScorecardRow` that may be shown.
4. Judge and rank, among all the rows together: `findings` and `ranking`.

`measure` runs the first three, and `compute` the whole.
"""
