"""Writes a scorecard's tables as an Excel workbook, in which text stays text."""

import datetime as dt
import io
from collections.abc import Mapping, Sequence
from typing import Any

from targetstudy.results.confidential import RED
from targetstudy.results.stored import StoredRow

# In characters.
_WIDEST = 45
_WIDEST_OF_TWO = 120
_WIDTH_OF_A_NUMBER = 9
_WIDTH_OF_A_FILTER_BUTTON = 2


def workbook(sheets: Mapping[str, Sequence[StoredRow]], title: str, date: str, banner: str | None = None) -> bytes:
    """A `banner` goes above each sheet's headings, and at the top of each page that is printed."""
    import xlsxwriter

    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": dt.datetime.fromisoformat(date)})
        heading = book.add_format({"bold": True, "bottom": 1})
        # As Text, so that editing a cell does not turn 1-4 into a date or =x into a formula.
        as_text = book.add_format({"num_format": "@"})
        for name, rows in sheets.items():
            if not rows:
                continue
            sheet = book.add_worksheet(name)
            if banner:
                sheet.write_string(0, 0, banner, book.add_format({"bold": True, "font_color": f"#{RED}"}))
                sheet.set_header(f"&C&B{banner}")
            _write_table(sheet, rows, heading, as_text, top=1 if banner else 0)
    return packed.getvalue()


def _write_table(sheet: Any, rows: Sequence[StoredRow], heading: Any, as_text: Any, *, top: int) -> None:
    names = list(rows[0])
    widest = _WIDEST if len(names) > 2 else _WIDEST_OF_TWO
    for column, name in enumerate(names):
        sheet.write_string(top, column, name, heading)
        cells = [row[name] for row in rows]
        widths = [len(cell) if isinstance(cell, str) else _WIDTH_OF_A_NUMBER for cell in cells]
        longest = max(len(name) + _WIDTH_OF_A_FILTER_BUTTON, *widths)
        sheet.set_column(column, column, min(longest + 1, widest))
        for line, cell in enumerate(cells, start=top + 1):
            if cell is None or cell == "":
                continue
            if isinstance(cell, str):
                sheet.write_string(line, column, cell, as_text)
            else:
                sheet.write(line, column, cell)
    sheet.freeze_panes(top + 1, 0)
    sheet.autofilter(top, 0, top + len(rows), len(names) - 1)
