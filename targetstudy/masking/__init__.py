"""Every rule that keeps a patient from being exposed. No count or estimate reaches a report but through here.

`cells` and `audit` decide which counts may show, and `counts` and `characteristics` apply that. For a study's
estimates, `means` decides which may show and `step_choice` how exactly, and `study_rules` puts the two together. Then
`estimates`, `contrasts`, `curves` and `diagnostics` each make the rows of their tables by those rules.
`identifiers` takes record numbers out of a protocol.
"""
