"""Excel and OpenDocument sheets."""

import datetime as dt
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook

from targetstudy.errors import StudyError, listing, suggestion, warn
from targetstudy.protocol.sections import Data
from targetstudy.records.corrections import corrected
from targetstudy.records.raw import HEADER_SEARCH_ROWS, File, RawTable, find_header
from targetstudy.records.required import RequiredColumns, tidy
from targetstudy.records.sheet_marks import Block, Marks, column_letter, sheet_marks


def read_workbook(file: File, options: Data, required: RequiredColumns) -> RawTable:
    with file.open() as stream, CalamineWorkbook.from_filelike(stream) as book:
        names = book.sheet_names
        if options.sheet and options.sheet not in names:
            raise StudyError(
                f'data.sheet is "{options.sheet}", but {file.name} has the sheets {listing(names)}.'
                + suggestion(options.sheet, names)
            )
        sheets = {name: book.get_sheet_by_name(name) for name in ([options.sheet] if options.sheet else names)}
    cells = {name: rows for name, sheet in sheets.items() if (rows := sheet.to_python(skip_empty_area=False))}
    if not cells:
        raise StudyError(f"{file.name} is empty. It needs a header row and records.")
    tops = {
        name: find_header([[_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]], required)[1]
        for name, rows in cells.items()
    }
    headers = {name: [_text(cell) for cell in cells[name][top]] for name, top in tops.items()}
    name = required.best_fit(headers, file.name, "data.sheet")
    rows, top, header = cells[name], tops[name], headers[name]
    places = required.positions(header, file.name)
    marks = sheet_marks(file, name)
    if marks:
        _put_errors(file, rows, top, marks, set(places.values()))
    _fill_merged(rows, top, sheets[name].merged_cell_ranges or (marks.merged if marks else []), set(places.values()))
    kept = [place for place in range(top + 1, len(rows)) if any(tidy(_text(cell)) for cell in rows[place])]
    columns = {own: [rows[row][place] for row in kept] for own, place in places.items()}
    if not marks and (blank := [own for own, values in columns.items() if "" in values]):
        warn(
            f"{file.name}: {listing(blank)} has blank cells. In a {file.suffix} file an error such as #REF! reads as "
            "blank too. Save it as .xlsx, in which the two can be told apart."
        )
    return RawTable(
        file.name,
        header,
        {own: _column(values) for own, values in columns.items()},
        lines=np.array(kept, np.int32) + 1,
        letters={own: column_letter(place) for own, place in places.items()},
    )


def _put_errors(file: File, rows: list[list[Any]], top: int, marks: Marks, used: set[int]) -> None:
    """An error is the text that a CSV file of the sheet would hold."""
    for row, place in marks.uncalculated:
        if row > top and place in used:
            corrected("formulas with no value are now refused")
            raise StudyError(
                f"{file.name}: cell {column_letter(place)}{row + 1} is a formula with no value, as when a program "
                "wrote the file. Open it in Excel or LibreOffice and save it, so that it is calculated."
            )
    for (row, place), error in marks.errors.items():
        if top < row < len(rows) and place in used:
            rows[row][place] = error


def _fill_merged(rows: list[list[Any]], top: int, merged: list[Block], used: set[int]) -> None:
    """Each cell of a block below the header holds its value. One across the whole sheet is a heading or a note."""
    for (first, left), (last, right) in merged:
        if top < first < len(rows) and left < len(rows[first]) and (left > 0 or right < len(rows[top]) - 1):
            if used & set(range(left + (first == last), right + 1)):
                corrected("merged cells now hold their block's value")
            for row in rows[first : last + 1]:
                row[left : right + 1] = [rows[first][left]] * len(row[left : right + 1])


def _column(cells: list[Any]) -> pa.Array:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
