"""A scorecard as an Excel workbook, in which text stays text."""

import datetime as dt
import io
from collections.abc import Mapping, Sequence

from targetstudy.results.confidential import RED
from targetstudy.results.tables import Cells

_WIDEST = 45


def workbook(sheets: Mapping[str, Sequence[Cells]], title: str, date: str, banner: str | None = None) -> bytes:
    """A `banner` goes above each sheet's headings, and at the top of each page that is printed."""
    import xlsxwriter

    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": dt.datetime.fromisoformat(date)})
        heading = book.add_format({"bold": True, "bottom": 1})
        # As Text, so that editing a cell does not turn 1-4 into a date or =x into a formula.
        as_text = book.add_format({"num_format": "@"})
        top = 1 if banner else 0
        for name, rows in ((name, rows) for name, rows in sheets.items() if rows):
            sheet = book.add_worksheet(name)
            if banner:
                sheet.write_string(0, 0, banner, book.add_format({"bold": True, "font_color": f"#{RED}"}))
                sheet.set_header(f"&C&B{banner}")
            for column, key in enumerate(rows[0]):
                sheet.write_string(top, column, key, heading)
                cells = [row[key] for row in rows]
                longest = max(len(cell) if isinstance(cell, str) else 9 for cell in [key + "__", *cells])
                sheet.set_column(column, column, min(longest + 1, _WIDEST if len(rows[0]) > 2 else 120))
                for line, cell in enumerate(cells, start=top + 1):
                    if isinstance(cell, str):
                        sheet.write_string(line, column, cell, as_text) if cell else None
                    elif cell is not None:
                        sheet.write(line, column, cell)
            sheet.freeze_panes(top + 1, 0)
            sheet.autofilter(top, 0, top + len(rows), len(rows[0]) - 1)
    return packed.getvalue()
