"""Counts persons, where each may have several records. `person` holds each record's person, as a code from 0."""

import numpy as np

MOST_EVEN = 0.5
"""Records that are less even than this have frequent users."""


def evenness(person: np.ndarray) -> float:
    """The effective share of some records' persons: 1 where all have as many records, and less with frequent users."""
    records = np.bincount(person)
    records = records[records > 0].astype(float)
    if not len(records):
        return 1
    return float(records.mean() ** 2 / (records**2).mean())
