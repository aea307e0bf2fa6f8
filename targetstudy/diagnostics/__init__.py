"""Checks on a study, and their verdicts."""
