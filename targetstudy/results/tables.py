"""What a study found: aggregate, masked, and plain enough to store as JSON."""

import csv
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from targetstudy.results.rows import StudyTables
from targetstudy.results.scorecard import SCORECARD, SUPPRESSED, ScorecardTables

Row = dict[str, Any]
"""Any table's, as while it is built or stored. `results.rows` has each one's columns."""
Cells = Mapping[str, Any]
"""A row of any table, for code that is given the name of a column."""
AnyRow = TypeVar("AnyRow", bound=Cells)
MASKED = "masked"
"""Stands in a cell whose number is hidden. `None` stands in one that has no number."""
TOLERANCE = 1e-6
ESTIMATE_COLUMNS = (
    *("outcome", "group", "reference", "design", "estimator", "window", "horizon", "measure"),
    *("estimate", "lower", "upper", "se", "note"),
)


@dataclass(frozen=True)
class Results:
    parameters: dict[str, str]
    tables: dict[str, list[Row]]

    def rows(self, table: str, **columns: object) -> list[Row]:
        return matching(self.tables[table], **columns)

    @property
    def typed(self) -> StudyTables:
        """A study's tables, for an editor and mypy to know their columns. Narrow one with `matching`."""
        return cast(StudyTables, self.tables)

    @property
    def of_scorecard(self) -> ScorecardTables:
        return cast(ScorecardTables, self.tables)

    @property
    def main(self) -> str:
        """The table that `estimate` prints."""
        return SCORECARD if SCORECARD in self.tables else "estimates"

    @property
    def masks_anything(self) -> bool:
        cells = (cell for rows in self.tables.values() for row in rows for cell in row.values())
        return any(isinstance(cell, str) and cell.partition(":")[0] in (MASKED, SUPPRESSED) for cell in cells)

    def to_json(self) -> str:
        """By column, which is several times smaller than by row."""
        tables = {
            name: {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}
            for name, rows in self.tables.items()
        }
        return json.dumps({"parameters": self.parameters, "tables": tables}, ensure_ascii=False, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Results":
        stored = json.loads(text)
        tables = {
            name: [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
            for name, columns in stored["tables"].items()
        }
        return cls(stored["parameters"], tables)


def matching(rows: list[AnyRow], **columns: object) -> list[AnyRow]:
    return [row for row in rows if all(row[key] == value for key, value in columns.items())]


def number(value: float | np.floating, digits: int | None = None) -> float | None:
    """Diagnostics are rounded, since an exact fraction gives away the counts behind it."""
    if not math.isfinite(value):
        return None
    return float(value) + 0.0 if digits is None else round(float(value), digits) + 0.0


def csv_text(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0] if rows else ())
    writer.writerows([spreadsheet_safe(cell) for cell in row.values()] for row in rows)
    return text.getvalue()


def csv_file(text: str) -> bytes:
    """Excel on Windows shows Español only if the file starts with a byte-order mark. Plain ASCII needs none."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def spreadsheet_safe(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and (cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))):
        return "'" + cell
    return cell


def agree(one: Any, other: Any) -> bool:
    try:
        return one == other or math.isclose(float(one), float(other), rel_tol=1e-9, abs_tol=TOLERANCE)
    except (TypeError, ValueError):
        return False


MEANS = ("mean_marginalized", "mean_privileged")

QUANTILES = (5, 25, 50, 75, 95)
