"""Reads a column that predicts a group, and refuses one that means one thing for the known and another for the rest."""

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort.covariate_values import covariate_values
from targetstudy.errors import StudyError
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Covariate
from targetstudy.records.database import Database

_FEWEST_TO_JUDGE = 20
_NEARLY_ALL = 0.9
_MOST = 0.5


def predictor_values(database: Database, name: str) -> np.ndarray | pd.Categorical:
    """A column that says something of a person's group, read as a covariate is."""
    try:
        column = database.column(name)
    except StudyError as error:
        raise StudyError(f"names the predictor {str(error).removeprefix('is ')}") from None
    if pa.types.is_string(column.values.type) and len(column.values.unique()) > limits.LEVELS:
        raise StudyError(
            f'names "{name}", which is text with over {limits.LEVELS} values. If it is a place, give each group\'s '
            f"share of it instead. If it holds numbers, declare data.types: {{{name}: number}}."
        )
    try:
        is_derived = name.casefold() in database.derived
        return covariate_values(Covariate(column=name), column, has_shares=False, is_derived=is_derived)
    except StudyError as error:
        raise StudyError(f'names "{name}", which {error}') from None


def refuse_if_it_gives_the_known_away(name: str, values: np.ndarray | pd.Categorical, is_known: np.ndarray) -> None:
    """Its link to the group is learned among the known, so it must be worked out for them as for the unknown."""
    if min(is_known.sum(), (~is_known).sum()) < _FEWEST_TO_JUDGE:
        return
    is_blank = np.asarray(pd.isna(values))
    marks = {"blank": is_blank}
    if isinstance(values, np.ndarray):
        marks["0 or 1"] = is_blank | np.isin(values, (0, 1))
    for words, is_marked in marks.items():
        if is_marked[is_known].mean() > _NEARLY_ALL and is_marked[~is_known].mean() < _MOST:
            raise StudyError(
                f'names "{name}", which is {words} for nearly all whose group is known, but not for the rest. A '
                "predictor must be worked out for everyone alike, with no regard to the recorded group. Give it so, "
                "or leave it out."
            )
