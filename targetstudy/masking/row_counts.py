"""The counts behind one row of a scorecard, and which of them are small."""

from typing import NamedTuple

import numpy as np

from targetstudy.masking.cells import is_small, unusual
from targetstudy.protocol.settings import Privacy


class RowCounts(NamedTuple):
    """Unmasked. The model of suppression reads them in this order."""

    records: int
    events: int
    """For a continuous measure, the records whose value is not a prevailing one."""
    non_events: int
    persons: int
    persons_with_events: int
    persons_with_non_events: int


def counted_as_events(values: np.ndarray, *, is_proportion: bool) -> np.ndarray:
    """The events; or for a continuous outcome, the values other than a prevailing one."""
    return values == 1 if is_proportion else unusual(values)


def are_small(counts: np.ndarray, privacy: Privacy) -> np.ndarray:
    return is_small(counts, privacy.min_count)


def has_small_count(counts: RowCounts, privacy: Privacy) -> bool:
    """Of any kind, in records or in persons."""
    return bool(are_small(np.array(counts), privacy).any())
