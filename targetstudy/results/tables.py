"""SHIM: every name here goes."""

from collections.abc import Mapping
from typing import Any, TypeVar

from targetstudy.results.counts import MASKED
from targetstudy.results.estimate import number
from targetstudy.results.stored import TOLERANCE, StoredResults, agree, csv_file, csv_text, spreadsheet_safe
from targetstudy.results.study import MEANS, QUANTILES

__all__ = [
    "MASKED",
    "MEANS",
    "QUANTILES",
    "TOLERANCE",
    "StoredResults",
    "agree",
    "csv_file",
    "csv_text",
    "number",
    "spreadsheet_safe",
]

Row = dict[str, Any]  # SHIM
Cells = Mapping[str, Any]  # SHIM
AnyRow = TypeVar("AnyRow", bound=Cells)  # SHIM


def matching(rows: list[AnyRow], **columns: object) -> list[AnyRow]:  # SHIM
    return [row for row in rows if all(row[key] == value for key, value in columns.items())]
