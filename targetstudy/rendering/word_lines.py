"""Estimates how tall each line, row and picture of a Word file will be, from its text and its styles.

Lengths are in points. Word's own are in twentieths of one.
"""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from xml.etree.ElementTree import Element

from targetstudy.rendering.calibri import LINE_HEIGHT, Run, count_lines
from targetstudy.rendering.word import OFFICE

W = f"{{{OFFICE}/wordprocessingml/2006/main}}"
_MATH = f"{{{OFFICE}/officeDocument/2006/math}}"
_PICTURE_SIZE = f"{{{OFFICE}/drawingml/2006/wordprocessingDrawing}}extent"
_PAGE_BREAKS = (f".//{W}br[@{W}type='page']", f"{W}pPr/{W}pageBreakBefore", f"{W}pPr/{W}sectPr")
_PICTURE_UNITS_IN_A_POINT = 12700
_LIST_INDENT = 36
_THIN_RULE = 0.25
_THICK_RULE = 1
_LINES_OF_AN_EQUATION = 2.5


@dataclass(frozen=True)
class Line:
    """What a page break cannot cut: a line of a paragraph, a picture, or a table's row."""

    height: float
    space_before: float = 0
    space_after: float = 0
    stays_with_next: bool = False
    starts_a_page: bool = False
    repeated_head: float = 0
    """The height of what a page repeats above it, if it starts one."""


@dataclass(frozen=True)
class _Style:
    """The defaults are those of pandoc's documents."""

    size: float = 12
    space_before: float = 0
    space_after: float = 10
    indent: float = 0
    exact_line: float = 0
    is_bold: bool = False
    stays_with_next: bool = False
    stays_whole: bool = False

    def changed_by(self, element: Element) -> "_Style":
        """`element` is a style or a paragraph."""

        def points(path: str, attribute: str, otherwise: float, units: int = 20) -> float:
            found = element.find(path)
            value = None if found is None else found.get(W + attribute)
            return otherwise if value is None else float(value) / units

        def has(path: str) -> bool:
            return element.find(path) is not None

        spacing = f"{W}pPr/{W}spacing"
        list_level = points(f"{W}pPr/{W}numPr/{W}ilvl", "val", otherwise=-1, units=1)
        return _Style(
            size=points(f"{W}rPr/{W}sz", "val", self.size, units=2),
            space_before=points(spacing, "before", self.space_before),
            space_after=points(spacing, "after", self.space_after),
            indent=points(f"{W}pPr/{W}ind", "left", self.indent) + _LIST_INDENT * (list_level + 1),
            exact_line=points(f"{spacing}[@{W}lineRule='exact']", "line", self.exact_line),
            is_bold=self.is_bold or has(f"{W}rPr/{W}b"),
            stays_with_next=self.stays_with_next or has(f"{W}pPr/{W}keepNext"),
            stays_whole=self.stays_whole or has(f"{W}pPr/{W}keepLines"),
        )


class LineEstimator:
    def __init__(self, styles: Element, page_width: float) -> None:
        self._definitions = {style.get(f"{W}styleId"): style for style in styles.iter(f"{W}style")}
        self._styles: dict[str, _Style] = {}
        self._page_width = page_width
        margins = styles.iterfind(f"{W}style[@{W}styleId='Table']/{W}tblPr/{W}tblCellMar/*")
        self._cell_margins = sum(float(margin.get(f"{W}w", 0)) for margin in margins) / 20

    def lines(self, body: Element) -> list[Line]:
        return self._lines_in(body, self._page_width)

    def _lines_in(self, container: Element, width: float) -> list[Line]:
        lines = []
        for block in container:
            if block.tag == f"{W}p":
                lines += self._paragraph(block, width)
            elif block.tag == f"{W}tbl":
                lines += self._table(block, width)
        return lines

    def _style(self, name: str) -> _Style:
        if name not in self._styles:
            definition = self._definitions.get(name, Element("none"))
            based_on = _value(definition, f"{W}basedOn")
            self._styles[name] = (self._style(based_on) if based_on else _Style()).changed_by(definition)
        return self._styles[name]

    def _paragraph(self, paragraph: Element, width: float) -> list[Line]:
        style = self._style(_value(paragraph, f"{W}pPr/{W}pStyle") or "Normal")
        if any(setting.tag != f"{W}pStyle" for setting in paragraph.iterfind(f"{W}pPr/*")):
            style = style.changed_by(paragraph)
        if any(paragraph.find(path) is not None for path in _PAGE_BREAKS):
            return [Line(LINE_HEIGHT * style.size, space_after=style.space_after, starts_a_page=True)]
        heights = _line_heights(paragraph, style, width)
        last = len(heights) - 1
        # A paragraph's first line and its last are never alone on a page.
        lines = [
            Line(height, stays_with_next=style.stays_whole or number in (0, last - 1))
            for number, height in enumerate(heights)
        ]
        lines[0] = replace(lines[0], space_before=style.space_before)
        lines[last] = replace(lines[last], space_after=style.space_after, stays_with_next=style.stays_with_next)
        return lines

    def _table(self, table: Element, width: float) -> list[Line]:
        columns = [float(column.get(f"{W}w", 1)) for column in table.iterfind(f"{W}tblGrid/{W}gridCol")]
        lines = [Line(2 * _THICK_RULE, stays_with_next=True)]
        head = 0.0
        for row in table.iterfind(f"{W}tr"):
            line = self._row(row, columns, width)
            if row.find(f"{W}trPr/{W}tblHeader") is None:
                line = replace(line, repeated_head=head)
            else:
                head += line.height
            lines.append(line)
        return lines

    def _row(self, row: Element, columns: list[float], width: float) -> Line:
        cells = row.findall(f"{W}tc")
        tallest = 0.0
        stays_with_next = False
        for cell, share in zip(cells, _shares(cells, columns), strict=True):
            lines = self._lines_in(cell, share * width - self._cell_margins)
            # A cell that reaches into the next row has a line's room there.
            if _value(cell, f"{W}tcPr/{W}vMerge") == "restart" and len(lines) > 1:
                lines = lines[1:]
            tallest = max(tallest, sum(line.space_before + line.height + line.space_after for line in lines))
            stays_with_next = bool(lines) and lines[-1].stays_with_next
        return Line(tallest + _THIN_RULE, stays_with_next=stays_with_next)


def _shares(cells: list[Element], columns: list[float]) -> list[float]:
    """Of a table's width. They are equal where it does not say, as Quarto's callouts do not."""
    edges = list(accumulate((int(_value(cell, f"{W}tcPr/{W}gridSpan") or 1) for cell in cells), initial=0))
    if edges[-1] != len(columns) or not sum(columns):
        return [1 / len(cells) for _ in cells]
    return [sum(columns[start:end]) / sum(columns) for start, end in pairwise(edges)]


def _value(element: Element, path: str) -> str | None:
    found = element.find(path)
    return None if found is None else found.get(f"{W}val")


def _line_heights(paragraph: Element, style: _Style, width: float) -> list[float]:
    line = style.exact_line or LINE_HEIGHT * style.size
    if pictures := [float(size.get("cy", 0)) / _PICTURE_UNITS_IN_A_POINT for size in paragraph.iter(_PICTURE_SIZE)]:
        return [max(line, *pictures)]
    if paragraph.find(f"{_MATH}oMathPara") is not None:
        return [_LINES_OF_AN_EQUATION * line]
    runs = [
        Run(_words_of(run), style.is_bold or run.find(f"{W}rPr/{W}b") is not None) for run in paragraph.iter(f"{W}r")
    ]
    count = count_lines(runs, room=max((width - style.indent) / style.size, 1))
    return [line] * count


def _words_of(run: Element) -> str:
    return "".join("\n" if piece.tag == f"{W}br" else piece.text or "" for piece in run if piece.tag != f"{W}rPr")
