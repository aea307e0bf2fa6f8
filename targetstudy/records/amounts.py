"""Reads numbers that come with a sign or a unit: lab results such as >14.0, money, and percents."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import warn
from targetstudy.protocol.data import Reading
from targetstudy.records.distinct import Distinct
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import RawTable
from targetstudy.records.spellings import is_vouched_for

AMOUNTS = ("lab", "money", "percent")
_NUMBER = r"(?P<number>[-+−]?[.,]?\d(?:[\d.,'’ \u00a0\u202f]*\d)?\.?(?:[eE][-+]?\d+)?)"
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹]|USD|CAD|AUD|NZD|EUR|GBP|CHF)"
_PATTERNS = {
    "lab": rf"(?P<bound>[<>]=?|[≤≥=])?\s*{_NUMBER}\s*(?P<unit>/?[%A-Za-zµμ].*)?",
    "percent": rf"(?P<bound>[<>]=?|[≤≥])?\s*{_NUMBER}\s*(?P<unit>%)?",
    "money": (
        rf"(?P<minus>[-−(])?\s*(?P<unit>{_CURRENCY})?\s*(?P<bracket>\()?{_NUMBER}\s*(?P<after>{_CURRENCY})?\s*"
        r"(?P<closing>[-)])?"
    ),
}
_ACCOUNTANTS_ZERO = rf"{_CURRENCY}\s*-|-\s*{_CURRENCY}"


_OTHER_SIZE = 3
"""Where the values in one unit are this many times those in another, the two are not one unit."""


class BoundedResult(NamedTuple):
    """A result that lies beyond what a lab can measure, such as >14."""

    text: str
    limit: float

    def may_lie_either_side_of(self, threshold: float) -> bool:
        return self.limit < threshold if self.text.startswith((">", "≥")) else self.limit > threshold


@dataclass(frozen=True)
class Amounts:
    """Each distinct text of a column, taken apart."""

    numbers: pd.Series
    """Still as text. One that is no amount is left as it was."""
    bounds: pd.Series
    """Such as > or ≤. Blank where there is none, as a unit is."""
    units: pd.Series

    @classmethod
    def of(cls, texts: pd.Series, kind: str) -> "Amounts":
        if kind == "money":
            texts = texts.mask(texts.str.fullmatch(_ACCOUNTANTS_ZERO), "0")
        parts = texts.str.extract(re.compile(f"^{_PATTERNS[kind]}$"))
        parts = parts.reindex(columns=["number", "bound", "unit", "after", "minus", "bracket", "closing"])
        parts = parts.astype("str").fillna("")
        is_negative = parts["minus"] + parts["bracket"] + parts["closing"] != ""
        signed = parts["number"].mask(is_negative, "-" + parts["number"])
        units = (parts["unit"] + parts["after"]).str.casefold().str.replace(" ", "")
        return cls(signed.mask(parts["number"] == "", texts), parts["bound"].replace("=", ""), units)

    def odd_unit(self, distinct: Distinct, values: pa.Array, kind: str) -> int | None:
        """The place of a text whose unit is not the column's, or that has none and is of another size."""
        rows_by_unit = pd.Series(distinct.counts).groupby(self.units).sum()
        commonest_first = list(rows_by_unit.sort_values(ascending=False, kind="stable").index)
        written = [unit for unit in commonest_first if unit]
        if len(written) > 1:
            _, odd, *_ = written
            return int((self.units == odd).argmax())
        if kind != "lab" or len(commonest_first) < 2:
            return None
        # Some results have the one unit, and the others have none.
        usual, odd = commonest_first
        sizes = values.to_pandas().abs().groupby(self.units.reindex(distinct.codes).to_numpy()).median()
        is_stray = not usual and odd != "%"
        if is_stray or sizes.max() > _OTHER_SIZE * sizes.min():
            return int((self.units == odd).argmax())
        return None

    def past_their_bounds(self, values: pa.Array, distinct: Distinct) -> tuple[pa.Array, dict[str, str]]:
        """>14 becomes the least number over 14, so that it passes `> 14`. Each keeps its own text as its label."""
        if not (self.bounds != "").any():
            return values, {}
        numbers = np.array(values.cast(pa.float64()).to_numpy(zero_copy_only=False))
        labels = {}
        for place in np.flatnonzero(self.bounds != ""):
            rows = distinct.codes == place
            first_row = rows.argmax()
            bound = self.bounds[place]
            limit = numbers[first_row]
            if bound in (">", "<"):
                numbers[rows] = np.nextafter(limit, np.inf if bound == ">" else -np.inf)
            if not np.isnan(limit):
                labels[number_text(numbers[first_row])] = bound + number_text(limit)
        return pa.array(numbers, from_pandas=True), labels


def warn_of_fractions(table: RawTable, name: str, bare: pa.Array, options: Reading) -> None:
    """For percents that have no sign. A spreadsheet shows 12% and holds 0.12, and no cell's format is read."""
    values = np.abs(bare.cast(pa.float64()).to_numpy(zero_copy_only=False))
    for part, rows in zip(table.parts or [table], table.rows_of_parts() or [slice(None)], strict=True):
        known = values[rows][~np.isnan(values[rows])]
        look_like_fractions = (known % 1).any() and np.median(known) <= 1 and known.max() <= 3
        if look_like_fractions and not is_vouched_for(options, name):
            warn(
                f"{part.source}: column {name} is declared a percent, so 12% is 12. But its numbers are mostly under "
                "1, as where a spreadsheet shows 12% and holds 0.12. If so, save it as CSV, which keeps the sign. If "
                f"not, list {name} under data.real_values."
            )


def kind_suggested_by(text: str) -> str | None:
    for kind, sign in [("lab", "^[<>≤≥]"), ("money", _CURRENCY), ("percent", "%")]:
        if re.search(sign, text) and re.fullmatch(_PATTERNS[kind], text):
            return kind
    return None


def bounds_among(labels: dict[str, str]) -> list[BoundedResult]:
    """The results, such as >14, that a column's labels stand for."""
    results = []
    for code, label in labels.items():
        match = re.fullmatch(r"(?:[<>]=?|[≤≥])(?P<limit>-?[\d.]+)", label)
        if match and re.fullmatch(r"-?[\d.e-]+", code) and np.isclose(float(code), float(match["limit"])):
            results.append(BoundedResult(label, float(match["limit"])))
    return results
