"""Reads a covariate's column as numbers or as categories, and refuses one that can be neither."""

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort.values import as_labels, as_numbers
from targetstudy.errors import StudyError, listing
from targetstudy.protocol import limits
from targetstudy.protocol.sections import Covariate
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn
from targetstudy.records.numbers import DECORATED


def covariate_values(
    covariate: Covariate, column: TypedColumn, *, has_shares: bool, is_derived: bool
) -> np.ndarray | pd.Categorical:
    """Numbers, whose form is settled when the models are made, or else categories.

    `has_shares` says that an outside standard gives a share for each of its levels.
    """
    if covariate.form in ("linear", "spline") or covariate.knots:
        return _finite_numbers(column)
    form_is_open = covariate.form is None and not has_shares
    if form_is_open and is_number(column.values):
        numbers = _finite_numbers(column)
        if not _every_value_has_a_label(column):
            return numbers
    if covariate.form is None and pa.types.is_temporal(column.values.type):
        raise StudyError("holds dates. Turn them into a number, such as an age, under data.derive.")
    if is_derived:
        how_to_make_numbers = f"cast it in data.derive.{covariate.column}: CAST(... AS DOUBLE)."
    else:
        how_to_make_numbers = f"declare data.types: {{{covariate.column}: number}}."
    return _categories(column, how_to_make_numbers, form_is_open=form_is_open)


def _finite_numbers(column: TypedColumn) -> np.ndarray:
    numbers = as_numbers(column)
    if np.isinf(numbers).any():
        raise StudyError(f"is infinite in row {np.isinf(numbers).argmax() + 1}. Correct it.")
    return numbers


def _every_value_has_a_label(column: TypedColumn) -> bool:
    return bool(column.labels) and set(as_labels(column, shown=False).categories) <= set(column.labels)


def _categories(column: TypedColumn, how_to_make_numbers: str, *, form_is_open: bool) -> pd.Categorical:
    level_count = len(column.values.unique())
    if level_count > limits.LEVELS:
        raise StudyError(
            f"has {level_count:,} levels, over the limit of {limits.LEVELS}. Merge them under data.derive; "
            f"or, if they are numbers, {how_to_make_numbers}"
        )
    labels = as_labels(column)
    like_numbers = labels.categories[labels.categories.str.fullmatch(DECORATED)]
    if form_is_open and len(like_numbers) > limits.NUMBERS_AS_CATEGORIES:
        raise StudyError(
            f"is text, yet holds many numbers, such as {listing(like_numbers[:3])}. If they are codes, give it "
            f"form: categories; if not, {how_to_make_numbers}"
        )
    return labels
