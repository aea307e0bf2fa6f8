"""Tables and figures that meet the foot of a page at every height, in the PDF and in Word, by both engines."""

import pages
import pdfplumber
import pytest
from typesetting import HEADS, ROUTES, drawing, printed, random_report, table

from targetstudy.exhibits.common.grid import Head, grid

pytestmark = pytest.mark.slow
by_every_route = pytest.mark.parametrize("route", ROUTES)


@by_every_route
@pytest.mark.parametrize("rows_in_a_section", [None, 1, 4])
def test_no_row_or_note_is_left_alone(tmp_path, route, rows_in_a_section):
    tables = []
    for rows in range(12, 45):
        sections = rows_in_a_section and [f"Section {row // rows_in_a_section}" for row in range(rows)]
        tables.append(table(f"t{rows}", rows, sections=sections, notes=["A note. " * 30]))
    assert not printed(route, tmp_path, *tables).faults()


@by_every_route
def test_a_tall_figure_waits_for_the_text_after_it_and_keeps_its_number(tmp_path, route):
    blocks = []
    for number, height in enumerate([7.5, 4, 6, 5, 7, 3.5, 8, 4.5]):
        blocks += [
            f"# Part {number}",
            drawing(number, height),
            table(f"t{number}", 30 + 3 * number),
            "A paragraph. " * 60,
        ]
    report = printed(route, tmp_path, *blocks)
    assert not report.faults()
    words = report.words().replace(":", ".")
    places = [words.index(f"Figure {number + 1}. Drawing {number}.") for number in range(8)]
    assert places == sorted(places)
    assert all(words.rindex(f"Part {number}") < places[number] for number in range(1, 8))  # The contents follow part 0.
    assert any(words.index(f"Table {number + 1}.") < places[number] for number in range(8))


@by_every_route
@pytest.mark.parametrize("seed", [0, 1])
def test_a_report_of_random_parts_has_no_fault(tmp_path, route, seed):
    assert not printed(route, tmp_path, *random_report(seed)).faults()


@by_every_route
def test_cells_and_notes_that_are_longer_than_a_page_lose_nothing(tmp_path, route):
    rows = [[f"code{row}x " * 900, "1"] for row in range(3)]
    report = printed(route, tmp_path, grid("long", "A table.", HEADS, rows, notes=["remark " * 2500]))
    with pdfplumber.open(report.pdf) as opened:
        words = " ".join(
            page.crop((0, 0, page.width, pages.BOTTOM)).extract_text(x_tolerance=1) for page in opened.pages
        )
    assert [words.count(word) for word in ("code0x", "code1x", "code2x", "remark")] == [900, 900, 900, 2500]


@by_every_route
def test_a_cell_that_starts_like_a_list_is_text(tmp_path, route):
    labels = [
        "1. First",
        "- Dash",
        "+ Plus",
        "= Equal",
        "/ Term: x",
        "(Bracket)",
        "; Semicolon",
        "</w:tc> -- @fig-x $1$",
    ]
    words = printed(route, tmp_path, grid("odd", "A table.", HEADS, [[label, "1"] for label in labels])).words()
    assert all(f"{label} 1" in words for label in labels)


@by_every_route
def test_a_narrow_column_is_widened_for_its_head_and_its_figures(tmp_path, route):
    heads = [Head("Group", 50, "left"), Head("Rate, %", 1), Head("Expected", 1), Head("Difference", 1)]
    row = ["A", "12.3", "4.5", "−1,234.5 (−2,345.6\u00a0to\u00a0−123.4)"]
    assert not printed(route, tmp_path, grid("tight", "A table.", heads, [row])).faults()


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_a_figure_stays_in_its_section_where_it_can(tmp_path, route):
    """It fits neither after the second paragraph nor after the table, but it does after the first."""
    blocks = ["# One", "First.", "A paragraph. " * 170, drawing(0, 5), table("t", 38), "# Two", "Next. " * 400]
    report = printed(route, tmp_path, *blocks)
    words = report.words()
    assert not report.faults() and words.index("Drawing 0.") < words.index("A paragraph.")
