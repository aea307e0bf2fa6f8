"""Warns of a rule that runs but cannot mean what it says, as one that tests a percent against a fraction."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, start_of, warn
from targetstudy.protocol.data import Data
from targetstudy.records import amounts, numbers
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn
from targetstudy.records.spellings import MOST_TEXTS, is_vouched_for
from targetstudy.records.sql import column_uses
from targetstudy.records.sql.statement import Sql
from targetstudy.records.sql.trees import is_expression, literal_text

FindColumn = Callable[[str], TypedColumn | None]
_FAR = 3
"""Times the largest value. The commonest pairs of units, such as mg/dL and mmol/L, are further apart."""
_MOST_PERCENT = 2_000
"""An income can be many times the poverty line."""
_NEAR = 0.1
"""Of a column's range."""


def warn_of_comparisons(sql: Sql, find: FindColumn, data: Data) -> None:
    def examined(name: str) -> TypedColumn | None:
        is_exempt = is_vouched_for(data, name) or name.casefold() == (data.person or "").casefold()
        return None if is_exempt else find(name)

    for name, bound in column_uses.bounds(sql):
        if column := examined(name):
            _warn_of_bound(name, column, bound)
    for name in column_uses.rounded_columns(sql):
        if column := examined(name):
            _warn_if_rounded_to_a_limit(name, column)
    _warn_of_letter_case(sql)
    for name in column_uses.tried_casts(sql):
        if column := examined(name):
            _warn_if_lost_in_a_cast(name, column.values)


def is_a_safeguard(sql: Sql, find: FindColumn) -> bool:
    """Whether a rule asks only that a value be there, or lie within bounds that the column about reaches.

    So `age >= 18` may well exclude nobody from a file of adults.
    """
    kinds = {node["type"] for node in filter(is_expression, sql.nodes)}
    if not all(re.search("CONJUNCTION|_NULL|THAN|BETWEEN|COLUMN_REF|CONSTANT", kind) for kind in kinds):
        return False
    bounds = list(column_uses.bounds(sql))
    for name, bound in bounds:
        column = find(name)
        if column is None or not is_number(column.values) or not isinstance(bound, float):
            return False
        ends = pc.min_max(column.values).as_py()
        low = float(ends["min"] or 0)
        high = float(ends["max"] or 0)
        if min(abs(bound - low), abs(bound - high)) > _NEAR * (high - low):
            return False
    return bool(bounds or sql.of("OPERATOR_IS_NULL", "OPERATOR_IS_NOT_NULL"))


def _warn_of_bound(name: str, column: TypedColumn, bound: str | float) -> None:
    if is_number(column.values) and isinstance(bound, float):
        _warn_if_far(name, column.values, bound)
        _warn_if_undecided(name, column, bound)
    elif pa.types.is_string(column.values.type) and isinstance(bound, str):
        _warn_if_ordered_as_text(name, column.values, bound)


def _warn_if_rounded_to_a_limit(name: str, column: TypedColumn) -> None:
    if results := amounts.bounds_among(column.labels):
        warn(
            f"a rule rounds {name}, which makes a result of {results[0].text} equal to its limit. Test it as it is. "
            f"If that will do, list {name} under data.real_values."
        )


def _warn_if_far(name: str, column: pa.Array, bound: float) -> None:
    values = column.drop_null().cast(pa.float64(), safe=False).to_numpy()
    positive = values[values > 0]
    if not len(positive) or bound <= 0:
        return
    low = values.min()
    high = values.max()
    if high <= 1 < bound and (positive < 1).any():
        mend = f"If it holds fractions, {bound:g}% is {bound / 100:g}."
    elif _is_a_fraction_of_percents(positive, bound):
        mend = f"If it holds percents, write {100 * bound:g}."
    elif bound > _FAR * high or (_FAR * bound < low and bound != 1):
        mend = "Check the column's unit."
    else:
        return
    warn(
        f"a rule tests {name} against {bound:g}, but the column runs from about {_rough(low)} to {_rough(high)}. "
        f"{mend} If the rule is right, list {name} under data.real_values."
    )


def _rough(value: float) -> str:
    """The least and the largest are single patients' values."""
    return numbers.number_text(float(f"{value:.2g}"))


def _is_a_fraction_of_percents(positive: np.ndarray, bound: float) -> bool:
    """As 0.8 is for a column of 0 to 100: nearly every value but zero is far above it, and 80 is in their midst."""
    least, low, median, most = np.quantile(positive, [0.002, 0.05, 0.5, 0.99])
    is_below_them = bound < least or (bound < low and positive.max() <= 100 and median > 25)
    is_a_fraction = bound >= 0.1 and not bound.is_integer()
    return bool(is_a_fraction and is_below_them and 10 * bound < median and 100 * bound <= most <= _MOST_PERCENT)


def _warn_if_undecided(name: str, column: TypedColumn, bound: float) -> None:
    results = amounts.bounds_among(column.labels)
    if beyond := [result.text for result in results if result.may_lie_either_side_of(bound)]:
        warn(
            f"a rule tests {name} against {bound:g}, which a result of {listing(beyond, 'or', most=3)} cannot answer. "
            f"Each is taken to be at its own limit. If that will do, list {name} under data.real_values."
        )


def _warn_of_letter_case(sql: Sql) -> None:
    for call, value in sql.comparisons():
        case = call.get("function_name", "").casefold()
        if case not in ("lower", "upper") or value.get("literal", {}).get("kind") != "STRING":
            continue
        text = literal_text(value)
        right = text.lower() if case == "lower" else text.upper()
        if text != right:
            warn(f"a rule compares {case}(...) with '{start_of(text)}', which it never is. Write '{start_of(right)}'.")


def _texts(values: pa.Array) -> pd.Series:
    return pd.Series(pc.unique(values).drop_null()[:MOST_TEXTS], dtype="str")


def _warn_if_ordered_as_text(name: str, values: pa.Array, bound: str) -> None:
    """Only where that changes the answer. Codes such as 401.1 are often in the same order either way."""
    texts = _texts(values)
    limit = numbers.parse(pd.Series([bound], dtype="str"), ".")[0]
    if np.isnan(limit):
        return
    quantities = numbers.parse(texts.str.replace(r"^[<>≤≥=$€£\s]+|[%\s]+$", "", regex=True), ".")
    orders_disagree = (texts > bound).to_numpy() != (quantities > limit)
    misplaced = np.isfinite(quantities) & (quantities != limit) & orders_disagree
    if misplaced.any():
        text = texts[int(misplaced.argmax())]
        kind = next(filter(None, map(amounts.kind_suggested_by, texts)), "number")
        warn(
            f'a rule orders {name} as text, in which "{start_of(text)}" comes {"after" if text > bound else "before"} '
            f"'{bound}'. If these are numbers, declare data.types: {{{name}: {kind}}}, and write {bound} without "
            f"quotes. If they are codes, list {name} under data.real_values."
        )


def _warn_if_lost_in_a_cast(name: str, values: pa.Array) -> None:
    if not pa.types.is_string(values.type):
        return
    for text in _texts(values):
        kind = amounts.kind_suggested_by(text)
        if not kind and re.fullmatch(r"-?[\d.]+(,\d+)+[.\d]*", text):
            kind = "number"
        if kind:
            warn(
                f'a rule casts {name} to a number, which makes "{start_of(text)}" missing. To read such values, '
                f"declare data.types: {{{name}: {kind}}}. If they are missing, list {name} under data.real_values."
            )
            return
