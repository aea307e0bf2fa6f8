"""The tables, figures and sentences of a study's report."""
