"""Reads a table of counts, whose rows each stand for many persons.

A row's persons are alike but for their outcomes. So it is cut into a few *parts*, whose persons are alike in those too:
30 events among 100 persons are a part of 30 and a part of 70. From there on a part is a record that counts many times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from targetstudy.cohort.exposure import events_over_exposure
from targetstudy.cohort.frame import COUNT, FIRST_RECORD, PART, events_column, exposure_column, value_column
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.values import as_numbers
from targetstudy.errors import StudyError
from targetstudy.records.amounts import bounds_among
from targetstudy.records.columns import TypedColumn

_MOST_PERSONS = 2**31
"""In all the rows together."""
_MOST_EVENTS_A_PERSON = 1_000
"""In any row."""
_MOST_ON_AVERAGE = 100
_ROUNDING = 1e-9
"""A count that SQL worked out, as from a percentage, may miss a whole number by so much of itself."""


def row_counts(column: TypedColumn) -> np.ndarray:
    """Raises `StudyError` with the first row whose count is no number of persons."""
    _refuse_limits(column)
    counts = as_numbers(column)
    if np.isnan(counts).any():
        raise StudyError(
            f"is missing in row {np.isnan(counts).argmax() + 1}, so its persons cannot be counted. Give it a count, or "
            "leave it out in data.query."
        )
    _require_whole(
        counts, "A count is a whole number of persons, and 0 or more. A survey's weights go under data.weight."
    )
    if not 0 < counts.sum() < _MOST_PERSONS:
        raise StudyError(f"adds up to {counts.sum():,.0f} persons, but must be from 1 to {_MOST_PERSONS - 1:,}.")
    return np.asarray(np.rint(counts), np.int64)


def check_events(column: TypedColumn, counts: np.ndarray, *, is_rate: bool) -> None:
    """Raises `StudyError` with the first row whose persons cannot have had its events."""
    _refuse_limits(column)
    events = as_numbers(column)
    _require_whole(events, "In a table of counts, events are a whole number, and 0 or more.")
    no_amounts = "A table of counts takes events as independent, which a cost or a length of stay is not: use records."

    are_too_many = np.rint(events) > (counts * _MOST_EVENTS_A_PERSON if is_rate else counts)
    if are_too_many.any():
        record = are_too_many.argmax()
        why = (
            no_amounts
            if is_rate
            else "A count cannot be under its events. If a person can have several, set type: rate."
        )
        if not counts[record]:
            why = "Events need persons. Correct the count, or join the row to another."
        raise StudyError(f"is {events[record]:,.0f} in row {record + 1}, where data.count is {counts[record]:,}. {why}")
    if np.nansum(events) > _MOST_ON_AVERAGE * counts.sum():
        raise StudyError(f"comes to over {_MOST_ON_AVERAGE} for each person. {no_amounts}")


def _refuse_limits(column: TypedColumn) -> None:
    """As a lab result, a publisher's <11 would be read as 11."""
    if limits := bounds_among(column.labels):
        (text, _), *_ = limits
        raise StudyError(f'holds "{text}", which is no count. Get the true counts, or a table with fewer rows.')


def _require_whole(numbers: np.ndarray, why: str) -> None:
    known = np.where(np.isnan(numbers), 0, numbers)
    is_unfit = np.isinf(known) | (known < 0) | ~np.isclose(known, np.rint(known), rtol=_ROUNDING / 1000, atol=_ROUNDING)
    if is_unfit.any():
        raise StudyError(f"is {numbers[is_unfit.argmax()]:.12g} in row {is_unfit.argmax() + 1}. {why}")


class _Runs(NamedTuple):
    """One outcome's runs of persons who have as many events, were all the table's persons written out in a line."""

    ends: np.ndarray
    """How many persons come up to each run's end."""
    events: np.ndarray
    """Each person's, in that run."""


class Parts(NamedTuple):
    row: np.ndarray
    """Each part's place among the table's rows. A row of no persons has no part."""
    frames: list[pd.DataFrame]


def cut_into_parts(frames: Sequence[pd.DataFrame], measurements: Sequence[Sequence[Measurement]]) -> Parts:
    """Some frames of one table, each with its measurements. Their rows are all cut in the same places.

    The table does not say who had which of several outcomes. In each, those with events are taken to come first.
    """
    counts = frames[0][COUNT].to_numpy()
    runs_by_frame = []
    for frame, of_frame in zip(frames, measurements, strict=True):
        with_events = [listed for listed in of_frame if listed.outcome.events or listed.outcome.is_rate]
        runs_by_frame.append({listed: _runs(listed, frame, counts) for listed in with_events})

    row_ends = np.cumsum(counts)
    ends = np.unique(np.concatenate([row_ends, *(runs.ends for found in runs_by_frame for runs in found.values())]))
    ends = ends[ends > 0]
    row = np.searchsorted(row_ends, ends)
    cut = [_parts(frame.take(row), ends, runs) for frame, runs in zip(frames, runs_by_frame, strict=True)]
    return Parts(row, cut)


def _parts(rows: pd.DataFrame, ends: np.ndarray, runs_of: dict[Measurement, _Runs]) -> pd.DataFrame:
    """`rows` has a copy of its row for each part. Outcomes and exposure become those of one person."""
    parts = rows.reset_index(drop=True)
    for measurement, runs in runs_of.items():
        events = runs.events[np.searchsorted(runs.ends, ends)]
        value = np.where(np.isnan(measurement.events(parts)), np.nan, events)
        parts[events_column(measurement.number)] = value
        exposure = measurement.exposure(parts)
        if exposure is not None:
            exposure = exposure / parts[COUNT].to_numpy()
            parts[exposure_column(measurement.number)] = exposure
            value = events_over_exposure(value, exposure)
        parts[value_column(measurement.number)] = value

    sizes = np.diff(ends, prepend=0)
    parts[COUNT] = sizes
    parts[PART] = np.arange(1, len(parts) + 1, dtype=np.int32)
    parts[FIRST_RECORD] = ends - sizes + 1
    return parts


def _runs(measurement: Measurement, frame: pd.DataFrame, counts: np.ndarray) -> _Runs:
    events = np.rint(np.nan_to_num(measurement.events(frame))).astype(int)
    share_out = _independently if measurement.outcome.is_rate else _at_most_once
    row, sizes, of_a_person = share_out(events, counts)
    order = np.lexsort((-of_a_person, row))
    order = order[sizes[order] > 0]
    return _Runs(np.cumsum(sizes[order]), of_a_person[order])


def _at_most_once(events: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each run's row, its persons, and the events of one of them."""
    row = np.arange(len(counts))
    return np.tile(row, 2), np.concatenate([events, counts - events]), np.repeat([1, 0], len(counts))


def _independently(events: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for a rate. As many persons get one event, two and so on as would, were each event to fall by chance.

    That gives the row's total a Poisson variance. The numbers are rounded so that no event is gained or lost.
    """
    row = np.flatnonzero(counts)
    with_so_many = counts[row]  # Or more.
    expected = np.zeros(len(row))
    placed = np.zeros(len(row), int)
    rows: list[np.ndarray] = []
    sizes = []
    while len(row):
        number = len(rows)
        expected = expected + counts[row] * bdtrc(np.minimum(number, events[row]), events[row], 1 / counts[row])
        left = events[row] - placed
        with_more = np.minimum(np.rint(expected).astype(int) - placed, with_so_many).clip(np.minimum(left, 1), left)
        rows.append(row)
        sizes.append(with_so_many - with_more)

        goes_on = with_more > 0
        row = row[goes_on]
        with_so_many = with_more[goes_on]
        expected = expected[goes_on]
        placed = placed[goes_on] + with_so_many
    return np.concatenate(rows), np.concatenate(sizes), np.repeat(np.arange(len(rows)), [len(row) for row in rows])
