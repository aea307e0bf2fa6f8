"""Warns of a table that is of counts and is not said to be, or that is said to be and cannot be read so."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort.frame import WEIGHT
from targetstudy.errors import start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.sections import Outcome
from targetstudy.records.columns import TypedColumn
from targetstudy.records.spellings import is_vouched_for

_ROWS_OF_A_TINY_TABLE = 1_000
_LEAST_MEAN_COUNT = 2
_MANY_EVENTS_IN_A_RECORD = 20
_MANY_INDEPENDENT_EVENTS = 5
_SELDOM_TIED_EVENTS = 10
_TIES_BEYOND_CHANCE = 4
_OF_THE_OTHER_ROWS = re.compile(r"(?i)(all|both)( (?!other)\w+){0,3}|(grand |sub)?totals?|overall|statewide")


def warn_of_counts_as_weights(data: Data, frame: pd.DataFrame) -> None:
    """As weights they give the right rates, but intervals and masking would take each row for one person."""
    if not data.weight or data.person or data.psu or is_vouched_for(data, data.weight):
        return
    weights = frame[WEIGHT].dropna()
    if len(weights) <= _ROWS_OF_A_TINY_TABLE and (weights % 1 == 0).all() and weights.mean() >= _LEAST_MEAN_COUNT:
        warn(
            f"data.weight names {data.weight}, which holds whole numbers, in a table of few rows. If a row stands for "
            f"so many persons, write count: {data.weight} in its place: as a weight, each row is one person to the "
            f'intervals and the masking. If they are a survey\'s weights, list "{data.weight}" under data.real_values.'
        )


def warn_of_totals_as_records(outcome: Outcome, events: np.ndarray, data: Data) -> None:
    """For a rate in a table that may be of counts, and is not said to be."""
    if data.counts_persons or data.is_survey:
        return
    known = events[~np.isnan(events)]
    if 0 < len(known) <= _ROWS_OF_A_TINY_TABLE and (known % 1 == 0).all() and known.mean() >= _MANY_EVENTS_IN_A_RECORD:
        warn(
            f"{outcome.name} has many events in each of a few rows. If a row stands for many persons, name their "
            "column in data.count: otherwise each row is one person to the intervals and the masking. If it is one, "
            f'list "{outcome.name}" under data.real_values.'
        )


def warn_of_a_rates_totals(
    outcome: Outcome, events: np.ndarray, exposure: np.ndarray, counts: np.ndarray, data: Data
) -> None:
    """For a rate in a table of counts."""
    if_meant = f'If that is right, list "{outcome.name}" under data.real_values.'
    has_persons = counts > 0
    if len(set(exposure[has_persons])) == 1 < len(set(counts[has_persons])):
        warn(
            f"the exposure of {outcome.name} is the same in every row, though their counts differ. It must be the "
            f"total of a row's persons, such as 3 * {data.count} for three years. {if_meant}"
        )
    if np.nansum(events) > _MANY_INDEPENDENT_EVENTS * counts.sum():
        warn(
            f"{outcome.name} has over {_MANY_INDEPENDENT_EVENTS} events a person, and a table of counts takes them as "
            f"independent. So many seldom are, and the intervals are then far too narrow: use records. {if_meant}"
        )


def warn_of_repeated_events(outcome: Outcome, events: np.ndarray, data: Data) -> None:
    """Events counted by age, and joined to a census by age and sex, come once for each sex."""
    numbers, rows_with_each = np.unique(events[events > 0], return_counts=True)
    if np.count_nonzero(numbers >= _SELDOM_TIED_EVENTS) < _TIES_BEYOND_CHANCE or is_vouched_for(data, outcome.name):
        return
    copies = np.gcd.reduce(rows_with_each)
    if copies > 1:
        warn(
            f"each number of events of {outcome.name} comes in {copies} rows, so they may all be counted {copies} "
            "times. Count the events by every column that the census has, and see that no row is given twice. If "
            f'that is right, list "{outcome.name}" under data.real_values.'
        )


def warn_of_rows_of_totals(columns: Mapping[str, TypedColumn], data: Data) -> None:
    """A published table has rows such as All ages, whose persons are in its other rows too."""
    for name, column in columns.items():
        values = column.values.dictionary_decode() if pa.types.is_dictionary(column.values.type) else column.values
        if not pa.types.is_string(values.type) or is_vouched_for(data, name):
            continue
        levels = values.drop_null().unique().to_pylist()
        totals = [level for level in levels if _OF_THE_OTHER_ROWS.fullmatch(level) and not is_vouched_for(data, level)]
        if totals and len(levels) > 1:
            warn(
                f'column {name} holds "{start_of(totals[0])}". If those rows add up the others, their persons are '
                "counted twice: leave them out in data.query. If not, list that value under data.real_values."
            )
