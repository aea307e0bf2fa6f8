"""Every rule that keeps a patient from being exposed. No count or estimate reaches `Results` but through here.

`cells` and `audit` decide which counts may show, and `counts` and `characteristics` apply that. `means` decides which
means may show, `rounding` how exactly, and `estimates` applies both. `diagnostics` does so for the checks' numbers.
`identifiers` takes record numbers out of a protocol.
"""
