"""Rules and measures that give every record the same answer, which is seldom what their author meant."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import StudyError, listing, start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.sections import Criterion, Outcome
from targetstudy.records.amounts import bounds_among
from targetstudy.records.columns import TypedColumn
from targetstudy.records.comparisons import is_a_safeguard
from targetstudy.records.database import Database
from targetstudy.records.spellings import is_vouched_for
from targetstudy.records.sql import Sql

_CHECK = "Check its codes and units against what `targetstudy check` shows."
_MANY_AT_A_LIMIT = 0.05


def _if_meant(name: str) -> str:
    return f'If that is right, list "{start_of(name)}" under data.real_values.'


def warn_of_derived(name: str, column: TypedColumn, data: Data) -> None:
    values = column.values
    if is_vouched_for(data, name):
        return
    if values.null_count == len(values):
        warn(f"data.derive.{name} is missing for every record. {_CHECK} {_if_meant(name)}")
    elif pa.types.is_boolean(values.type) and len(answers := pc.unique(values.drop_null())) == 1:
        warn(f"data.derive.{name} is never {'false' if answers[0].as_py() else 'true'}. {_CHECK} {_if_meant(name)}")


def warn_of_criterion(criterion: Criterion, flags: np.ndarray, database: Database, data: Data) -> None:
    """`flags` are 1 for true, 0 for false and -1 for unknown."""
    is_always = (flags == 1).all()
    is_never = not (flags == 1).any()
    if not (is_always or is_never) or is_vouched_for(data, criterion.title, start_of(criterion.title), criterion.sql):
        return
    if criterion.sql.casefold() in database.derived:
        return  # It drew its own warning.
    leaves_all = is_always if criterion.include else is_never
    with suppress(StudyError):
        sql = Sql.expression(criterion.sql)
        # `age >= 20 OR age <= 85` is no pair of bounds, but a slip for AND.
        has_a_slip = sql.of("CONJUNCTION_OR" if criterion.include else "CONJUNCTION_AND")
        if is_vouched_for(data, *sql.columns()) or (
            leaves_all and not has_a_slip and is_a_safeguard(sql, database.find)
        ):
            return
    warn(
        f'the rule "{start_of(criterion.title)}" is {"always" if is_always else "never"} true, so it leaves out '
        f"{'nobody' if leaves_all else 'everybody'}. {_CHECK} {_if_meant(criterion.title)}"
    )


def warn_of_outcome(outcome: Outcome, values: np.ndarray, data: Data) -> None:
    """`values` are those of the eligible. For a time to an event, 1 is the event."""
    known = values[~np.isnan(values)]
    if not len(known) or is_vouched_for(data, outcome.name, outcome.title):
        return
    if not outcome.is_proportion:
        if known.min() == known.max():
            warn(f"{outcome.name} has one value for every eligible record. {_CHECK} {_if_meant(outcome.name)}")
    elif not known.any() or (outcome.type == "time_to_event" and not (known == 1).any()):
        warn(f"{outcome.name} is never true of an eligible record. {_CHECK} {_if_meant(outcome.name)}")
    elif outcome.type == "binary" and (known == 1).all():
        mend = "If a blank means no, write coalesce(..., false)." if len(known) < len(values) else _CHECK
        warn(
            f"{outcome.name} is always true of an eligible record, where it is known. {mend} {_if_meant(outcome.name)}"
        )


def warn_of_limits(outcome: Outcome, column: TypedColumn, data: Data) -> None:
    """A mean of lab results takes >14 for 14."""
    results = bounds_among(column.labels)
    if outcome.is_proportion or not results or is_vouched_for(data, outcome.name, outcome.title):
        return
    values = column.values.drop_null().to_numpy()
    if np.isin(values, list(map(float, column.labels))).mean() > _MANY_AT_A_LIMIT:
        warn(
            f"{outcome.name} is a mean, and many results are {listing((text for text, _ in results), 'or', most=3)}. "
            f"Each is taken to be at its limit, which can hide a gap. A share past a threshold would not. "
            f"{_if_meant(outcome.name)}"
        )
