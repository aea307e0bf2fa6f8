"""Results as a bundle's files hold them: tables of plain cells, in JSON and in CSV."""

import csv
import io
import json
import math
from dataclasses import dataclass
from typing import Any

StoredRow = dict[str, Any]
"""Each column's text, number, truth value or `None`. Only code that writes or compares files should need one."""
TOLERANCE = 1e-6


@dataclass(frozen=True)
class StoredResults:
    """Of any format. `MaskedResults.stored` gives one, and `MaskedResults.from_stored` opens one of today's format."""

    parameters: dict[str, str]
    tables: dict[str, list[StoredRow]]

    def rows(self, table: str, **columns: object) -> list[StoredRow]:
        return [row for row in self.tables[table] if all(row[name] == value for name, value in columns.items())]

    @property
    def main(self) -> str:
        """The name of the table that `estimate` prints."""
        return "scorecard" if "scorecard" in self.tables else "estimates"

    def to_json(self) -> str:
        """By column, which is several times smaller than by row."""
        tables = {name: _by_column(rows) for name, rows in self.tables.items()}
        return json.dumps({"parameters": self.parameters, "tables": tables}, ensure_ascii=False, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "StoredResults":
        stored = json.loads(text)
        tables = {name: _by_row(columns) for name, columns in stored["tables"].items()}
        return cls(stored["parameters"], tables)


def _by_column(rows: list[StoredRow]) -> dict[str, list[Any]]:
    if not rows:
        return {}
    return {column: [row[column] for row in rows] for column in rows[0]}


def _by_row(columns: dict[str, list[Any]]) -> list[StoredRow]:
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def csv_text(rows: list[StoredRow]) -> str:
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


def agree(stored: Any, again: Any) -> bool:
    """Whether two cells are the same, or numbers within the tolerance."""
    try:
        return bool(stored == again) or math.isclose(float(stored), float(again), rel_tol=1e-9, abs_tol=TOLERANCE)
    except (TypeError, ValueError):
        return False
