"""The tables, figures, callouts and page breaks of a user's own document, on the printed page."""

import docx
import pages
import pandas as pd
import pdfplumber
import pypdf
import pytest
from typesetting import QUARTO_PDF, QUARTO_WORD, ROUTES, drawing, made, printed

from targetstudy import StudyError
from targetstudy.exhibits.common.blocks import callout, raw_html

pytestmark = pytest.mark.slow
PROSE = "Some words of prose that run on for a while to fill a line or two of the page. " * 5
PAGE_BREAKS = [
    ("pdf", "#pagebreak()"),
    ("pdf", "#colbreak()"),
    ("docx", '<w:p><w:r><w:br w:type="page"/></w:r></w:p>'),
    ("docx", "<w:p><w:pPr><w:pageBreakBefore/></w:pPr></w:p>"),
    ("docx", '<w:p><w:pPr><w:sectPr><w:pgSz w:w="12240" w:h="15840"/></w:sectPr></w:pPr></w:p>'),
]
SMALL = "| a | b |\n|--|--|\n| 1 | 2 |"
WITH_A_LIST = """\
+--------------------+---+
| - aa               | b |
| - cc               |   |
+--------------------+---+"""


def numbered(name, *blocks):
    return "\n\n".join([f"::: {{#tbl-{name}}}", *blocks, f"Of {name}.\n:::"])


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_a_users_frame_keeps_its_merged_cells(tmp_path, route):
    index = pd.MultiIndex.from_product([["North", "South"], ["men", "women"]])
    frame = pd.DataFrame([[1, 2], [3, 4], [5, 6], [7, 8]], index, pd.MultiIndex.from_product([["Visits"], ["a", "b"]]))
    report = printed(route, tmp_path, raw_html(frame.to_html()))
    with pdfplumber.open(report.pdf) as opened:
        left = {word["text"]: round(word["x0"]) for word in opened.pages[0].extract_words()}
    assert (
        left["North"] == left["South"] < left["men"] == left["women"] < left["3"] == left["7"] < left["4"] == left["8"]
    )


def test_a_users_wide_frame_prints_no_number_over_another(tmp_path):
    frame = pd.DataFrame(1234.567891, range(3), [f"Measurement{number}" for number in range(12)])
    assert not printed("pdf", tmp_path, raw_html(frame.to_html())).faults()


@pytest.mark.parametrize("route", [QUARTO_PDF, QUARTO_WORD])
def test_under_quarto_a_users_callout_keeps_its_title(tmp_path, route):
    theirs = "::: {.callout-note icon=false}\n## Their title\nTheir words.\n:::"
    words = printed(route, tmp_path, theirs, callout("note", "Our words."), drawing(0, 3)).words()
    assert "Their title Their words. Our words." in words


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("between", [None, "<!-- A comment. -->"])
def test_a_figure_takes_along_the_sentence_that_leads_to_it(tmp_path, route, between):
    led_to = ["It is shown here:", between, drawing(0, 6.5)]
    report = printed(route, tmp_path, "## Part", *[PROSE] * 6, *led_to, *[PROSE] * 9)
    before, _, rest = report.words().partition("It is shown here:")
    assert not report.faults() and before.count("Some words") > 30
    assert "Drawing 0." in rest and "Some words" not in rest.partition("Drawing 0.")[0]


@pytest.mark.parametrize(("route", "source"), PAGE_BREAKS)
@pytest.mark.parametrize("is_before", [True, False])
def test_no_figure_crosses_a_page_break(tmp_path, route, source, is_before):
    page_break = f"```{{={'typst' if route == 'pdf' else 'openxml'}}}\n{source}\n```"
    parts = [drawing(0, 6.5), "A line.", page_break] if is_before else [page_break, drawing(0, 6.5)]
    words = printed(route, tmp_path, "## Part", *[PROSE] * 6, *parts, "Afterwards.", *[PROSE] * 9).words()
    assert words.index("Drawing 0.") < words.index("Afterwards.")
    assert is_before or words.count("Some words", 0, words.index("Drawing 0.")) == 30


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_a_users_unnumbered_tables_lose_no_row_caption_or_total(tmp_path, route):
    long = "| a | b |\n|--|------|\n" + "".join(f"| row{number}x | {PROSE} |\n" for number in range(30))
    total = "<table><caption>Its caption</caption><tr><td>a</td><td>1</td></tr>"
    total += "<tfoot><tr><td>Total</td><td>99</td></tr></tfoot></table>"
    report = printed(route, tmp_path, long, raw_html(total))
    words = report.words()
    assert not report.faults() and all(f"row{number}x" in words for number in range(30))
    assert "Its caption a 1 Total 99" in words


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_nor_does_a_long_cell_of_a_narrow_column_lose_its_end(tmp_path, route):
    markdown = f"|{'h|' * 10}\n|{'--|' * 10}\n| {'longish wording ' * 42}last |{'x|' * 9}"
    with pdfplumber.open(printed(route, tmp_path, markdown).pdf) as opened:
        assert any(
            word["text"] == "last" and word["top"] < pages.BOTTOM
            for page in opened.pages
            for word in page.extract_words(x_tolerance=1)
        )


@pytest.mark.parametrize("route", [QUARTO_PDF])
def test_quartos_pdf_keeps_the_documents_own_standard_when_a_figure_moves(tmp_path, route):
    front_matter = "---\nformat: {typst: {pdf-standard: a-2b}}\n---"
    report = printed(route, tmp_path, "## Part", *[PROSE] * 6, drawing(0, 6.5), *[PROSE] * 9, front_matter=front_matter)
    assert not report.faults() and report.words().count("Some words", 0, report.words().index("Drawing 0.")) > 30
    assert b"pdfaid:part>2<" in pypdf.PdfReader(report.pdf).trailer["/Root"]["/Metadata"].get_data()


@pytest.mark.parametrize("route", ["docx", QUARTO_WORD])
def test_in_word_no_table_joins_the_one_before_it(tmp_path, route):
    frame = raw_html(pd.DataFrame({"a": [1, 2]}).to_html())
    blocks = [numbered("a", frame), frame, frame, WITH_A_LIST, WITH_A_LIST]
    blocks += [numbered("b", SMALL, SMALL), SMALL, f"::: {{.mine}}\n\n{WITH_A_LIST}\n\n{SMALL}\n:::"]
    body = docx.Document(made(route, tmp_path, *blocks)).element.body
    kinds = "".join(block.tag.partition("}")[2] for block in body.xpath("w:tbl | w:p"))
    assert kinds.count("tbl") == 10 and "tbltbl" not in kinds


def test_a_numbered_table_with_no_rows_is_named_in_the_error(tmp_path):
    with pytest.raises(StudyError, match="has no rows in tbl-a"):
        made("pdf", tmp_path, numbered("a", raw_html("<table></table>")))


@pytest.mark.parametrize("route", ROUTES)
def test_a_link_leads_to_an_anchor_in_a_cell(tmp_path, route):
    table = "| a | b |\n|--|--|\n| [x]{#%s} | 2 |"
    file = made(route, tmp_path, table % "here", numbered("a", table % "there"), "See [one](#here) and [two](#there).")
    if file.suffix == ".pdf":
        assert len(pypdf.PdfReader(file).pages[0]["/Annots"]) == 2
    else:
        assert {"here", "there"} <= set(docx.Document(file).element.xpath("//w:bookmarkStart/@w:name"))


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_every_table_of_some_html_is_printed_with_the_words_between(tmp_path, route):
    first, second = (f"<table><tr><td>{word}</td><td>1</td></tr></table>" for word in ("First", "Second"))
    nested = f"<table><tr><td>Outer</td><td>{first}</td></tr></table>"
    blocks = [raw_html(f"<h4>Heading</h4>{first}<p>Between</p>{second}"), raw_html(nested)]
    words = printed(route, tmp_path, *blocks, numbered("a", raw_html(first), raw_html(second))).words()
    assert "Heading First 1 Between Second 1 Outer First" in words and "Of a. First 1 Second 1" in words


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_a_table_with_a_list_or_a_footnote_keeps_it_and_takes_no_others_number(tmp_path, route):
    unnumbered = [SMALL.replace("1", "1^[Its footnote]"), f"{WITH_A_LIST}\n\n: Unnumbered"]
    blocks = [*unnumbered, numbered("a", WITH_A_LIST), numbered("b", SMALL), "See @tbl-b."]
    words = printed(route, tmp_path, *blocks).words().replace("\u00a0", " ")
    assert all(said in words for said in ("Table 1. Of a.", "Table 2. Of b.", "See Table 2.", "Unnumbered"))
    assert "Its footnote" in words and words.count("aa ") == 2 and words.count("Table") == 3


@pytest.mark.parametrize("route", ["pdf", "docx"])
def test_a_total_with_no_label_stays_in_its_column(tmp_path, route):
    html = "<table><tr><td>Group</td><td>11</td></tr><tfoot><tr><td></td><td>99</td></tr></tfoot></table>"
    with pdfplumber.open(printed(route, tmp_path, raw_html(html)).pdf) as opened:
        left = {word["text"]: round(word["x0"]) for word in opened.pages[0].extract_words()}
    assert left["Group"] < left["11"] == left["99"]


@pytest.mark.parametrize(
    ("route", "heads", "dashes"),
    [
        ("pdf", [f"Measurement{number}" for number in range(12)], [3] * 12),
        ("pdf", ["Group", "Note"], [1, 80]),
        ("docx", ["Group", "Note"], [1, 80]),
    ],
)
def test_the_dashes_of_a_markdown_table_make_no_column_too_narrow(tmp_path, route, heads, dashes):
    rows = [heads, ["-" * count for count in dashes], ["1"] * len(heads)]
    report = printed(route, tmp_path, "\n".join(f"|{'|'.join(row)}|" for row in rows))
    assert not report.faults() and " ".join(heads) in report.words()
