"""Tables and figures that meet the foot of a page at every height."""

import io

import pages
import pdfplumber
import pytest

from targetstudy.exhibits.common.blocks import FigureBlock, Passage
from targetstudy.exhibits.common.canvas import chart
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.rendering.formats import Converter
from targetstudy.rendering.manuscript import Manuscript

pytestmark = pytest.mark.slow
HEADS = [Head("Name", 1, "left"), Head("Figure", 1)]


def pdf_of(tmp_path, *blocks):
    markdown = Passage(*blocks)._repr_markdown_()
    return io.BytesIO(Converter(Manuscript(markdown, {}), tmp_path, "2020-01-01").convert("pdf"))


def table(name, rows, **options):
    return grid(name, "A table.", HEADS, [[f"Row {number}", str(number)] for number in range(rows)], **options)


@pytest.mark.parametrize("rows_in_a_section", [None, 1, 4])
def test_no_row_or_note_is_left_alone(tmp_path, rows_in_a_section):
    tables = []
    for rows in range(12, 45):
        sections = rows_in_a_section and [f"Section {row // rows_in_a_section}" for row in range(rows)]
        tables.append(table(f"t{rows}", rows, sections=sections, notes=["A note. " * 30]))
    assert not pages.faults(pdf_of(tmp_path, *tables))


def test_a_tall_figure_waits_for_the_text_after_it_and_keeps_its_number(tmp_path):
    blocks = []
    for number, height in enumerate([7.5, 4, 6, 5, 7, 3.5, 8, 4.5]):
        blocks += [f"# Part {number}", FigureBlock(f"f{number}", f"Drawing {number}.", "Nothing.", chart(height)[0])]
        blocks += [table(f"t{number}", 30 + 3 * number), "A paragraph. " * 60]
    pdf = pdf_of(tmp_path, *blocks)
    assert not pages.faults(pdf)
    words = " ".join(pages.texts(pdf))
    places = [words.index(f"Figure {number + 1}. Drawing {number}.") for number in range(8)]
    assert places == sorted(places)
    assert all(words.rindex(f"Part {number}") < places[number] for number in range(1, 8))  # The contents follow part 0.
    assert any(words.index(f"Table {number + 1}.") < places[number] for number in range(8))


def test_cells_and_notes_that_are_longer_than_a_page_lose_nothing(tmp_path):
    rows = [[f"code{row}x " * 900, "1"] for row in range(3)]
    pdf = pdf_of(tmp_path, grid("long", "A table.", HEADS, rows, notes=["remark " * 2500]))
    with pdfplumber.open(pdf) as opened:
        words = " ".join(
            page.crop((0, 0, page.width, pages.BOTTOM)).extract_text(x_tolerance=1) for page in opened.pages
        )
    assert [words.count(word) for word in ("code0x", "code1x", "code2x", "remark")] == [900, 900, 900, 2500]


def test_a_cell_that_starts_like_a_list_is_text(tmp_path):
    labels = ["1. First", "- Dash", "+ Plus", "= Equal", "/ Term: x", "(Bracket)", "; Semicolon"]
    (words,) = pages.texts(pdf_of(tmp_path, grid("odd", "A table.", HEADS, [[label, "1"] for label in labels])))
    assert all(f"{label} 1" in words for label in labels)


def test_a_narrow_column_is_widened_for_its_head_and_its_figures(tmp_path):
    heads = [Head("Group", 50, "left"), Head("Rate, %", 1), Head("Expected", 1), Head("Difference", 1)]
    pdf = pdf_of(
        tmp_path, grid("tight", "A table.", heads, [["A", "12.3", "4.5", "−1,234.5 (−2,345.6\u00a0to\u00a0−123.4)"]])
    )
    assert not pages.faults(pdf)


def test_a_figure_stays_in_its_section_where_it_can(tmp_path):
    """It fits neither after the second paragraph nor after the table, but it does after the first."""
    figure = FigureBlock("f", "The drawing.", "Nothing.", chart(5)[0])
    blocks = ["# One", "First.", "A paragraph. " * 170, figure, table("t", 38), "# Two", "Next. " * 400]
    pdf = pdf_of(tmp_path, *blocks)
    words = " ".join(pages.texts(pdf))
    assert not pages.faults(pdf) and words.index("The drawing.") < words.index("A paragraph.")
