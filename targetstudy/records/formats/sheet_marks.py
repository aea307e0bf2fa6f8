"""Reads from a workbook's XML what the calamine library gives as blanks: errors, empty formulas and merged cells."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import IO, NamedTuple
from xml.etree import ElementTree

from targetstudy.records.raw import File


class SheetCell(NamedTuple):
    """Both count from 0."""

    row: int
    column: int

    @property
    def name(self) -> str:
        """Such as B7."""
        return f"{column_letter(self.column)}{self.row + 1}"


class MergedBlock(NamedTuple):
    first: SheetCell
    last: SheetCell


@dataclass
class SheetMarks:
    errors: dict[SheetCell, str] = field(default_factory=dict)
    uncalculated: list[SheetCell] = field(default_factory=list)
    zeros: dict[int, int] = field(default_factory=dict)
    """In a workbook that awaits calculation: each column whose formulas all hold 0, with the last one's row."""
    merged: list[MergedBlock] = field(default_factory=list)


def column_letter(place: int) -> str:
    earlier, last = divmod(place, 26)
    letter = chr(ord("A") + last)
    return column_letter(earlier - 1) + letter if earlier else letter


def _column_place(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def sheet_marks(file: File, sheet: str) -> SheetMarks | None:
    """`None` for the binary formats, which are not looked into."""
    with file.open() as stream:
        if not zipfile.is_zipfile(stream):
            return None
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _excel_marks(archive, sheet)
            return _open_document_marks(archive, sheet) if "content.xml" in archive.namelist() else None


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Without their namespaces, which differ between versions of a format."""
    return {name[name.rfind("}") + 1 :]: value for name, value in element.attrib.items()}


def _excel_marks(archive: zipfile.ZipFile, sheet: str) -> SheetMarks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    member = _member_of_sheet(archive, book, sheet)
    marks = SheetMarks()
    has_errors_or_formulas = re.search(rb"""\bt=["']e["']|[<:]f[ >/]""", archive.read(member))
    if not has_errors_or_formulas:
        return marks
    last_zeros = {}
    calculated_columns = set()
    with archive.open(member) as stream:
        for cell, element in _excel_cells(stream):
            value = element.findtext("{*}v")
            if element.get("t") == "e":
                marks.errors[cell] = value or "#VALUE!"
            elif element.find("{*}f") is None:
                continue
            elif value is None or (value == "" and element.get("t") != "str"):
                marks.uncalculated.append(cell)
            elif value == "0":
                last_zeros[cell.column] = cell.row
            else:
                calculated_columns.add(cell.column)
    if any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr")):
        marks.zeros = {column: row for column, row in last_zeros.items() if column not in calculated_columns}
    return marks


def _member_of_sheet(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    """The name in the archive of the file that holds a sheet's cells."""
    listed = map(_attributes, book.iterfind("{*}sheets/{*}sheet"))
    link_id = next(entry["id"] for entry in listed if entry["name"] == sheet)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    return target.removeprefix("/") if target.startswith("/") else f"xl/{target}"


def _excel_cells(stream: IO[bytes]) -> Iterator[tuple[SheetCell, ElementTree.Element]]:
    """A row or cell that does not say where it is follows the one before."""
    row = -1
    for _, row_element in ElementTree.iterparse(stream):
        if not row_element.tag.endswith("}row"):
            continue
        number = row_element.get("r")
        row = row + 1 if number is None else int(number) - 1
        column = -1
        for element in row_element.iterfind("{*}c"):
            letters = element.get("r", "").rstrip("0123456789")
            column = _column_place(letters) if letters else column + 1
            yield SheetCell(row, column), element
        row_element.clear()


def _open_document_marks(archive: zipfile.ZipFile, sheet: str) -> SheetMarks:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    table = next(table for table in tables if _attributes(table).get("name") == sheet)
    marks = SheetMarks()
    row = 0
    for row_element in table.iterfind(".//{*}table-row"):
        # One element stands for a run of rows, or of cells, that are alike.
        rows = range(row, row + int(_attributes(row_element).get("number-rows-repeated", 1)))
        column = 0
        for element in row_element:
            columns = range(column, column + int(_attributes(element).get("number-columns-repeated", 1)))
            _mark_open_document_cells(marks, element, rows, columns)
            column = columns.stop
        row = rows.stop
    return marks


def _mark_open_document_cells(marks: SheetMarks, element: ElementTree.Element, rows: range, columns: range) -> None:
    attributes = _attributes(element)
    if "formula" in attributes:
        cells = [SheetCell(row, column) for row, column in product(rows, columns)]
        if "error" in element.attrib.values():
            marks.errors |= dict.fromkeys(cells, "".join(element.itertext()).strip())
        elif "value-type" not in attributes and not len(element):
            marks.uncalculated += cells
    first = SheetCell(rows.start, columns.start)
    last = SheetCell(
        first.row + int(attributes.get("number-rows-spanned", 1)) - 1,
        first.column + int(attributes.get("number-columns-spanned", 1)) - 1,
    )
    if last != first:
        marks.merged.append(MergedBlock(first, last))
