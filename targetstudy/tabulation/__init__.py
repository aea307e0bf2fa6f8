"""Runs a study, and gathers its masked tables."""
