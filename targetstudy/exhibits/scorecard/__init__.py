"""A scorecard's tables, figures and sentences."""
