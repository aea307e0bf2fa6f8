"""Reads the sheets of Excel and OpenDocument workbooks."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from targetstudy.errors import StudyError, listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.accounting import RowCount
from targetstudy.records.formats.choosing import TableChoice
from targetstudy.records.formats.headers import HEADER_SEARCH_ROWS, find_header
from targetstudy.records.formats.sheet_marks import MergedBlock, SheetCell, SheetMarks, column_letter, sheet_marks
from targetstudy.records.formats.text_files import line_hashes
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.raw import File, RawTable
from targetstudy.records.required import RequiredColumns, tidy
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[object]]
    top: int
    """The header's place."""
    merged: list[MergedBlock]

    @property
    def header(self) -> list[str]:
        return [_text(cell) for cell in self.rows[self.top]]

    def filled(self) -> list[int]:
        """The places of the rows below the header that are not blank, and do not repeat it."""
        places = []
        for place in range(self.top + 1, len(self.rows)):
            row = self.rows[place]
            if not any(tidy(_text(cell)) for cell in row):
                continue
            if row != self.rows[self.top] or not Correction.TOTAL_ROWS.applies():
                places.append(place)
        return places


def read_workbook(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    """One table for each sheet that is read."""
    sheets = {}
    with file.open() as stream, CalamineWorkbook.from_filelike(stream) as book:
        names = {name: name for name in book.sheet_names}
        for name in (about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)  # A cell may be of any of seven types.
            if rows:
                header = find_header([list(map(_text, row)) for row in rows[:HEADER_SEARCH_ROWS]], required)
                merged = [
                    MergedBlock(SheetCell(*first), SheetCell(*last)) for first, last in sheet.merged_cell_ranges or []
                ]
                sheets[name] = _Sheet(name, rows, header.place, merged)
    if not sheets:
        raise StudyError(f"{file.name} is empty. It needs a header row and records.")
    choice = TableChoice(file.name, "data.sheet", required)
    chosen = choice.pick(options.sheet, list(sheets), lambda name: sheets[name].header, names)
    if empty := [name for name in chosen if name not in sheets]:
        raise StudyError(f"{file.name}: the sheet {empty[0]} is empty. It needs a header row and records.")
    first, *others = (_table(file, sheets[name], options, required, is_a_part=len(chosen) > 1) for name in chosen)
    unread = [
        RowCount("not read", f"Sheet {name}, not read", len(sheet.filled()))
        for name, sheet in sheets.items()
        if name not in chosen
    ]
    return [replace(first, account=tuple(unread)), *others]


def _table(file: File, sheet: _Sheet, options: Reading, required: RequiredColumns, *, is_a_part: bool) -> RawTable:
    source = f"{file.name} (sheet {sheet.name})" if is_a_part else file.name
    rows = sheet.rows
    places = required.positions(sheet.header, source)
    used = set(places.values())
    marks = sheet_marks(file, sheet.name)
    merged = sheet.merged
    if marks:
        _check_formulas(source, sheet, marks, used)
        _put_errors(sheet, marks, used)
        merged = merged or marks.merged
    for block in merged:
        _fill_merged(sheet, block, used)
    kept = sheet.filled()
    columns = {name: [rows[row][place] for row in kept] for name, place in places.items()}
    blank = [] if marks else [name for name, values in columns.items() if "" in values]
    if blank:
        warn(
            f"{source}: {listing(blank)} has blank cells. In a {file.suffix} file an error such as #REF! reads as "
            "blank too. Save it as .xlsx, in which the two can be told apart."
        )
    return RawTable(
        source,
        sheet.header,
        {name: _column(values, options.decimal) for name, values in columns.items()},
        lines=np.array(kept, np.int32) + 1,
        letters={name: column_letter(place) for name, place in places.items()},
        title=f"sheet {sheet.name}" if is_a_part else "",
        whole_rows=lambda: line_hashes(",".join(map(_text, rows[row])) for row in kept),
    )


def _check_formulas(source: str, sheet: _Sheet, marks: SheetMarks, used: set[int]) -> None:
    for cell in marks.uncalculated:
        if cell.row > sheet.top and cell.column in used:
            note_misreading("formulas with no value are now refused")
            raise StudyError(
                f"{source}: cell {cell.name} is a formula with no value, as when a program "
                "wrote the file. Open it in Excel or LibreOffice and save it, so that it is calculated."
            )
    for column in used & marks.zeros.keys():
        cell = SheetCell(marks.zeros[column], column)
        if cell.row > sheet.top and Correction.FORMULAS.applies():
            raise StudyError(
                f"{source}: cell {cell.name} is a formula that was never calculated, and holds 0, "
                "as the rest do. Open the file in Excel and save it; in LibreOffice, first press Ctrl+Shift+F9."
            )


def _put_errors(sheet: _Sheet, marks: SheetMarks, used: set[int]) -> None:
    """An error is the text that a CSV file of the sheet would hold."""
    for cell, error in marks.errors.items():
        if sheet.top < cell.row < len(sheet.rows) and cell.column in used:
            sheet.rows[cell.row][cell.column] = error


def _fill_merged(sheet: _Sheet, block: MergedBlock, used: set[int]) -> None:
    """Each cell of a block below the header holds its value. One across the whole sheet is a heading or a note."""
    rows = sheet.rows
    first, last = block
    is_among_records = sheet.top < first.row < len(rows) and first.column < len(rows[first.row])
    is_across_the_sheet = first.column == 0 and last.column >= len(rows[sheet.top]) - 1
    if not is_among_records or is_across_the_sheet:
        return
    first_with_blanks = first.column + 1 if first.row == last.row else first.column
    if used & set(range(first_with_blanks, last.column + 1)):
        note_misreading("merged cells now hold their block's value")
    value = rows[first.row][first.column]
    columns = slice(first.column, last.column + 1)
    for row in rows[first.row : last.row + 1]:
        row[columns] = [value] * len(row[columns])


def _column(cells: list[object], decimal_mark: str | None) -> pa.Array:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pa.array([float(cell) if isinstance(cell, int | float) else None for cell in cells], pa.float64())
    texts = [_text(cell) for cell in cells]
    fractions = [place for place, cell in enumerate(cells) if isinstance(cell, float) and not cell.is_integer()]
    # Among texts, a cell's number is written as they are said to be.
    if decimal_mark == "," and fractions and Correction.PLAIN_FROM_THE_FILE.applies():
        for place in fractions:
            texts[place] = texts[place].replace(".", ",")
    return pa.array(texts, pa.string())


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
