"""The second of a study's three steps: its estimates are checked, and each check gets a verdict.

`checked_study` is the way in. `examining` lists the checks, and says how to add one.
"""
