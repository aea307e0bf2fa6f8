"""Excel and OpenDocument sheets."""

import datetime as dt
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from targetstudy.errors import StudyError, listing, suggestion
from targetstudy.protocol.sections import Data
from targetstudy.records.needs import Needs, tidy
from targetstudy.records.raw import HEADER_SEARCH_ROWS, RawTable, find_header


def read_workbook(path: Path, options: Data, needs: Needs) -> RawTable:
    with CalamineWorkbook.from_path(path) as book:
        names = book.sheet_names
        if options.sheet and options.sheet not in names:
            raise StudyError(
                f'data.sheet is "{options.sheet}", but {path.name} has the sheets {listing(names)}.'
                + suggestion(options.sheet, names)
            )
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in ([options.sheet] if options.sheet else names)
        }
    headers = {
        name: find_header([[_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]], needs)
        for name, rows in sheets.items()
        if rows
    }
    if not headers:
        raise StudyError(f"{path.name} is empty. It needs a header row and records.")
    most = max(merit[0] for merit, _ in headers.values())
    fitting = [name for name, (merit, _) in headers.items() if merit[0] == most]
    if len(fitting) > 1:
        raise StudyError(f"{path.name}: the sheets {listing(fitting)} all fit. Name one in data.sheet.")
    rows, top = sheets[fitting[0]], headers[fitting[0]][1]
    header = [_text(cell) for cell in rows[top]]
    kept = [place for place in range(top + 1, len(rows)) if any(tidy(_text(cell)) for cell in rows[place])]
    columns = {
        name: _column([rows[row][place] for row in kept]) for name, place in needs.positions(header, path.name).items()
    }
    return RawTable(path.name, header, columns, lines=np.array(kept, np.int32) + 1)


def _column(cells: list[Any]) -> pa.Array:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
