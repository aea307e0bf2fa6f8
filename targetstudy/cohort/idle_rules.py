"""Warns of rules and measures that give every record the same answer, which is seldom what their author meant."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.cohort.values import TRUE
from targetstudy.errors import StudyError, listing, start_of, warn
from targetstudy.numerics.follow_up_codes import EVENT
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
    """Warns of a derived column that is always missing, always true or always false."""
    values = column.values
    if is_vouched_for(data, name):
        return
    if values.null_count == len(values):
        warn(f"data.derive.{name} is missing for every record. {_CHECK} {_if_meant(name)}")
    elif pa.types.is_boolean(values.type):
        answers = pc.unique(values.drop_null()).to_pylist()
        if len(answers) == 1:
            never = "false" if answers == [True] else "true"
            warn(f"data.derive.{name} is never {never}. {_CHECK} {_if_meant(name)}")


def warn_of_criterion(criterion: Criterion, flags: np.ndarray, database: Database, data: Data) -> None:
    """Warns of a criterion that is true of every record or of none. `flags` are what its SQL gives."""
    is_true = flags == TRUE
    is_always = bool(is_true.all())
    is_never = not is_true.any()
    if not (is_always or is_never):
        return
    if is_vouched_for(data, criterion.title, start_of(criterion.title), criterion.sql):
        return
    if criterion.sql.casefold() in database.derived:
        return  # It drew its own warning.
    keeps_everyone = is_always if criterion.include else is_never
    with suppress(StudyError):  # The rule may be a column's name that is no SQL.
        sql = Sql.expression(criterion.sql)
        if is_vouched_for(data, *sql.columns()):
            return
        # `age >= 20 OR age <= 85` is no pair of bounds, but a slip for AND.
        has_a_slip = sql.of("CONJUNCTION_OR" if criterion.include else "CONJUNCTION_AND")
        if keeps_everyone and not has_a_slip and is_a_safeguard(sql, database.find):
            return
    warn(
        f'the rule "{start_of(criterion.title)}" is {"always" if is_always else "never"} true, so it leaves out '
        f"{'nobody' if keeps_everyone else 'everybody'}. {_CHECK} {_if_meant(criterion.title)}"
    )


def warn_of_outcome(outcome: Outcome, values: np.ndarray, data: Data) -> None:
    """Warns of an outcome that does not vary. `values` are those of the eligible."""
    known = values[~np.isnan(values)]
    if not len(known) or is_vouched_for(data, outcome.name, outcome.title):
        return
    if_meant = _if_meant(outcome.name)
    if not outcome.has_events:
        if known.min() == known.max():
            warn(f"{outcome.name} has one value for every eligible record. {_CHECK} {if_meant}")
        return
    has_an_event = (known == EVENT).any() if outcome.type == "time_to_event" else known.any()
    if not has_an_event:
        warn(f"{outcome.name} is never true of an eligible record. {_CHECK} {if_meant}")
    elif outcome.type == "binary" and (known == TRUE).all():
        mend = "If a blank means no, write coalesce(..., false)." if len(known) < len(values) else _CHECK
        warn(f"{outcome.name} is always true of an eligible record, where it is known. {mend} {if_meant}")


def warn_of_limits(outcome: Outcome, column: TypedColumn, data: Data) -> None:
    """Warns of a mean of lab results of which many are at a limit, since it takes >14 for 14."""
    results = bounds_among(column.labels)
    if outcome.has_events or not results or is_vouched_for(data, outcome.name, outcome.title):
        return
    values = column.values.drop_null().to_numpy()
    is_at_a_limit = np.isin(values, [float(limit) for limit in column.labels])
    if is_at_a_limit.mean() > _MANY_AT_A_LIMIT:
        warn(
            f"{outcome.name} is a mean, and many results are {listing((text for text, _ in results), 'or', most=3)}. "
            f"Each is taken to be at its limit, which can hide a gap. A share past a threshold would not. "
            f"{_if_meant(outcome.name)}"
        )
