"""The checks on a study, and their verdicts. `examining` runs them all."""
