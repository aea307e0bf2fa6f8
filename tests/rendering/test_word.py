"""Word's styles and the estimate of its pages, with the proofreader that the other tests of them trust."""

import re
import zipfile

import docx
import pages
import pdfplumber
import pytest
import quarto_reference
import word_pages
import yaml
from lxml import etree
from typesetting import drawing, made, needs_quarto, printed, random_report, table

from targetstudy.rendering import word_pagination
from targetstudy.rendering.calibri import Run, count_lines
from targetstudy.rendering.word import packed, unpacked, with_missing_styles

pytestmark = pytest.mark.slow


def test_quartos_reference_document_has_todays_styles():
    """If not, run `tests/quarto_reference.py`."""

    def styles(parts):
        return re.findall(rb'<w:style w:type="\w+" [^>]*styleId.*?</w:style>', parts["word/styles.xml"], flags=re.S)

    assert len(styles(quarto_reference.parts())) > 25
    assert styles(unpacked(quarto_reference.PATH.read_bytes())) == styles(quarto_reference.parts())


def test_a_users_reference_document_keeps_its_styles_and_gains_those_it_lacks(tmp_path):
    house = docx.Document()
    house.styles.add_style("Table Note", 1).font.name = "Garamond"
    house.save(tmp_path / "house.docx")
    (tmp_path / "both.docx").write_bytes(with_missing_styles((tmp_path / "house.docx").read_bytes()))
    styles = docx.Document(tmp_path / "both.docx").styles
    assert [style.font.name for style in styles if style.name == "Table Note"] == ["Garamond"]
    assert styles["Cell Right Kept"].paragraph_format.keep_with_next and styles["Normal"].font.name is None


def test_lines_are_counted_as_libreoffice_breaks_them(tmp_path):
    paragraphs = [block for block in random_report(3, sections=12) if isinstance(block, str) and block[0] != "#"]
    paragraphs += ["Unbroken_" * 30]
    with pdfplumber.open(printed("docx", tmp_path, *(f"Start {words}" for words in paragraphs)).pdf) as opened:
        lines = [line["text"] for page in opened.pages for line in page.extract_text_lines() if line["top"] < 734]
    counted = [part.count("\n") + 1 for part in "\n".join(lines).split("\nStart")[1:]]
    estimated = [count_lines([Run(f"Start {words}", is_bold=False)], room=482.4 / 10.5) for words in paragraphs]
    differences = [abs(count - estimate) for count, estimate in zip(counted, estimated, strict=True)]
    assert max(differences) <= 1 and sum(differences) <= len(paragraphs) / 10


def test_moving_figures_loses_nothing_and_writes_no_page_break(tmp_path, monkeypatch):
    def blocks_of(folder):
        folder.mkdir()
        file = made("docx", folder, *random_report(0))
        markup = zipfile.ZipFile(file).read("word/document.xml").decode()
        assert not re.search('<!--|pageBreakBefore|w:type="page"', markup)
        return file, [etree.tostring(block, with_tail=False) for block in docx.Document(file).element.body]

    _, moved = blocks_of(tmp_path / "moved")
    monkeypatch.setattr(word_pagination, "paginated", lambda source, *_: source)
    file, unmoved = blocks_of(tmp_path / "unmoved")
    assert moved != unmoved and sorted(moved) == sorted(unmoved)
    assert any("a third empty" in fault for fault in word_pages.faults(file))


def test_the_proofreader_finds_each_fault_where_nothing_is_kept_together(tmp_path):
    tables = []
    for rows in range(2, 90):
        sections = [f"Section {row // 3}" for row in range(rows % 23 + 2)]
        tables.append(table(f"t{rows}", len(sections), sections=sections, notes=["A note. " * (1 + 60 * (rows % 2))]))
    file = made("docx", tmp_path, *tables)
    file.write_bytes(
        packed(
            {
                name: re.sub(rb"<w:(keepNext|cantSplit) ?/>", b"", part)
                for name, part in unpacked(file.read_bytes()).items()
            }
        )
    )
    found = " ".join(word_pages.faults(file))
    assert all(fault in found for fault in ("splits the row", "heading Section", "the note of", "one row of"))


def test_a_documents_own_word_markup_is_left_as_it_is(tmp_path):
    opening, closing = (f"```{{=openxml}}\n{xml}\n```" for xml in ("<w:tbl><w:tr><w:tc>", "</w:tc></w:tr></w:tbl>"))
    for name, blocks in {
        "whole": [f"::: box\n{opening}\n\nInside.\n\n{closing}\n:::"],
        "cut": [opening, "Inside.", closing],
        "units": ['```{=openxml}\n<w:p><w:pPr><w:spacing w:before="12pt"/></w:pPr></w:p>\n```', "Inside."],
    }.items():
        (tmp_path / name).mkdir()
        assert "Inside. Figure 1." in printed("docx", tmp_path / name, *blocks, drawing(0, 6)).words()


@needs_quarto
@pytest.mark.lengthy
def test_under_quarto_a_house_style_keeps_its_font_and_its_rows_together(tmp_path):
    house = docx.Document(quarto_reference.PATH)
    for style in [style for style in house.styles if style.name.startswith("Cell")]:
        style.delete()
    house.styles["Normal"].font.name = "Liberation Serif"
    house.save(tmp_path / "house.docx")
    (tmp_path / "_quarto.yml").write_text(yaml.safe_dump({"format": {"docx": {"reference-doc": "house.docx"}}}))
    tables = [table(f"t{rows}", rows, notes=["A note. " * 30]) for rows in range(12, 45)]
    report = printed("quarto-docx", tmp_path, *tables, project=tmp_path)
    assert not report.faults() and docx.Document(report.file).styles["Normal"].font.name == "Liberation Serif"


def test_a_short_section_is_not_parted_from_its_name(tmp_path):
    tables = [table(f"t{size}", 60, sections=[f"Section {row // size}" for row in range(60)]) for size in (3, 5, 6, 4)]
    texts = pages.texts(printed("docx", tmp_path, *tables).pdf)
    assert len(texts) > 4 and not any(text.startswith("Name Figure Row") for text in texts)
