"""Excel and OpenDocument sheets."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from targetstudy.errors import StudyError, listing, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.accounting import RowCount
from targetstudy.records.formats.choosing import Choice
from targetstudy.records.formats.sheet_marks import Block, Marks, column_letter, sheet_marks
from targetstudy.records.formats.text_files import line_hashes
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.raw import HEADER_SEARCH_ROWS, File, RawTable, find_header
from targetstudy.records.required import RequiredColumns, tidy
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[Any]]
    top: int
    """The header's place."""
    merged: list[Block]

    @property
    def header(self) -> list[str]:
        return [_text(cell) for cell in self.rows[self.top]]

    def filled(self) -> list[int]:
        """The places of the rows below the header that are not blank, and do not repeat it."""
        below = range(self.top + 1, len(self.rows))
        filled = (place for place in below if any(tidy(_text(cell)) for cell in self.rows[place]))
        header = self.rows[self.top]
        return [place for place in filled if self.rows[place] != header or not Correction.TOTAL_ROWS.applies()]


def read_workbook(file: File, options: Reading, required: RequiredColumns) -> list[RawTable]:
    """One table for each sheet that is read."""
    sheets = {}
    with file.open() as stream, CalamineWorkbook.from_filelike(stream) as book:
        names = {name: name for name in book.sheet_names}
        for name in (about.name for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
            sheet = book.get_sheet_by_name(name)
            if rows := sheet.to_python(skip_empty_area=False):
                top = find_header([[_text(cell) for cell in row] for row in rows[:HEADER_SEARCH_ROWS]], required)[1]
                sheets[name] = _Sheet(name, rows, top, sheet.merged_cell_ranges or [])
    if not sheets:
        raise StudyError(f"{file.name} is empty. It needs a header row and records.")
    choice = Choice(file.name, "data.sheet", required)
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
    top = sheet.top
    places = required.positions(sheet.header, source)
    marks = sheet_marks(file, sheet.name)
    if marks:
        _put_errors(source, rows, top, marks, set(places.values()))
    _fill_merged(rows, top, sheet.merged or (marks.merged if marks else []), set(places.values()))
    kept = sheet.filled()
    columns = {name: [rows[row][place] for row in kept] for name, place in places.items()}
    if not marks and (blank := [name for name, values in columns.items() if "" in values]):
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


def _put_errors(source: str, rows: list[list[Any]], top: int, marks: Marks, used: set[int]) -> None:
    """An error is the text that a CSV file of the sheet would hold."""
    for row, place in marks.uncalculated:
        if row > top and place in used:
            note_misreading("formulas with no value are now refused")
            raise StudyError(
                f"{source}: cell {column_letter(place)}{row + 1} is a formula with no value, as when a program "
                "wrote the file. Open it in Excel or LibreOffice and save it, so that it is calculated."
            )
    for place in used & marks.zeros.keys():
        if (row := marks.zeros[place]) > top and Correction.FORMULAS.applies():
            raise StudyError(
                f"{source}: cell {column_letter(place)}{row + 1} is a formula that was never calculated, and holds 0, "
                "as the rest do. Open the file in Excel and save it; in LibreOffice, first press Ctrl+Shift+F9."
            )
    for (row, place), error in marks.errors.items():
        if top < row < len(rows) and place in used:
            rows[row][place] = error


def _fill_merged(rows: list[list[Any]], top: int, merged: list[Block], used: set[int]) -> None:
    """Each cell of a block below the header holds its value. One across the whole sheet is a heading or a note."""
    for (first, left), (last, right) in merged:
        if top < first < len(rows) and left < len(rows[first]) and (left > 0 or right < len(rows[top]) - 1):
            if used & set(range(left + (first == last), right + 1)):
                note_misreading("merged cells now hold their block's value")
            for row in rows[first : last + 1]:
                row[left : right + 1] = [rows[first][left]] * len(row[left : right + 1])


def _column(cells: list[Any], mark: str | None) -> pa.Array:
    if all(cell == "" or type(cell) in (int, float) for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    texts = [_text(cell) for cell in cells]
    fractions = [place for place, cell in enumerate(cells) if isinstance(cell, float) and not cell.is_integer()]
    # Among texts, a cell's number is written as they are said to be.
    for place in fractions if mark == "," and fractions and Correction.PLAIN_FROM_THE_FILE.applies() else ():
        texts[place] = texts[place].replace(".", ",")
    return pa.array(texts, pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)
