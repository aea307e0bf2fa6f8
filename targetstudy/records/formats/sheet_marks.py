"""What a sheet says of its cells that calamine reads as blank: errors, formulas with no value, and merged blocks."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from targetstudy.records.raw import File

Cell = tuple[int, int]
Block = tuple[Cell, Cell]


@dataclass
class Marks:
    errors: dict[Cell, str] = field(default_factory=dict)
    uncalculated: list[Cell] = field(default_factory=list)
    zeros: dict[int, int] = field(default_factory=dict)
    """In a workbook that awaits calculation: each column whose formulas all hold 0, with the last one's row."""
    merged: list[Block] = field(default_factory=list)


def column_letter(place: int) -> str:
    return (column_letter(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def sheet_marks(file: File, sheet: str) -> Marks | None:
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
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _excel_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheets = map(_attributes, book.iterfind("{*}sheets/{*}sheet"))
    link = next(one["id"] for one in sheets if one["name"] == sheet)
    target = next(
        one.attrib["Target"]
        for one in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        if one.get("Id") == link
    )
    name = target[1:] if target.startswith("/") else f"xl/{target}"
    marks = Marks()
    if not re.search(rb"""\bt=["']e["']|[<:]f[ >/]""", archive.read(name)):
        return marks
    row = -1
    calculated = set()
    with archive.open(name) as stream:
        for line in (element for _, element in ElementTree.iterparse(stream) if element.tag.endswith("}row")):
            row = int(line.get("r", row + 2)) - 1
            place = -1
            for cell in line.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                place = (
                    sum((ord(letter) - 64) * 26**power for power, letter in enumerate(letters[::-1])) - 1
                    if letters
                    else place + 1
                )
                value = cell.findtext("{*}v")
                if cell.get("t") == "e":
                    marks.errors[row, place] = value or "#VALUE!"
                elif cell.find("{*}f") is not None and not value and (value is None or cell.get("t") != "str"):
                    marks.uncalculated.append((row, place))
                elif cell.find("{*}f") is not None and value == "0":
                    marks.zeros[place] = row
                elif cell.find("{*}f") is not None:
                    calculated.add(place)
            line.clear()
    awaits = any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr"))
    marks.zeros = {place: row for place, row in marks.zeros.items() if awaits and place not in calculated}
    return marks


def _open_document_marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    marks = Marks()
    row = 0
    for line in next(table for table in tables if _attributes(table).get("name") == sheet).iterfind(".//{*}table-row"):
        place = 0
        rows = int(_attributes(line).get("number-rows-repeated", 1))
        for cell in line:
            said = _attributes(cell)
            text = "".join(cell.itertext()).strip()
            columns = int(said.get("number-columns-repeated", 1))
            if "formula" in said:
                cells = [(row + down, place + across) for down in range(rows) for across in range(columns)]
                if "error" in cell.attrib.values():
                    marks.errors |= dict.fromkeys(cells, text)
                elif "value-type" not in said and not len(cell):
                    marks.uncalculated += cells
            down, across = (int(said.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            if down or across:
                marks.merged.append(((row, place), (row + down, place + across)))
            place += columns
        row += rows
    return marks
