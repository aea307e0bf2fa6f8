"""One study that is awkward in every way, in all three formats."""

import html
import io
import re
import zipfile

import docx
import numpy as np
import pages
import pandas as pd
import pypdf
import pytest
import word_pages
from figure_text import text_faults
from helpers import DOWNSTREAM, SELECTION, cli, protocol, run, succeed, world, write_study
from typesetting import needs_quarto

pytestmark = pytest.mark.slow

ODD = "A&E <north> $5 @x #1 *a_b* {{< meta title >}}"
ODDER = "São José `x` [a](b) 'q' \"d\" -- \\n ~ // $x$"
LONG = "A very long criterion that describes at great length what was required of every single record, number"


def awkward():
    frame = world(persons=2000, visits=8, years=3).replace(
        {"race": {"Black": ODD}, "sex": {"F": "_women_ $1$"}, "site": {"East": ODDER}}
    )
    frame["race"] = frame.race.mask(frame.id.str[-1] == "3", "Native_Hawaiian_or_Other_Pacific_Islander_alone")
    frame["days"] = np.arange(len(frame)) % 120
    mapping = protocol(
        title=f"{ODD} in {ODDER}",
        parameters={"site": "site"},
        windows={"unit": "week"},
        groups={
            "column": "race",
            "marginalized": [ODD, "Native_Hawaiian_or_Other_Pacific_Islander_alone"],
            "privileged": "White",
        },
        eligibility=[
            *({"label": f"{LONG} {n}", "exclude": f"age = {30 + n}"} for n in range(13)),
            SELECTION | {"label": ODDER},
            DOWNSTREAM,
        ],
        allowable=[{"column": "age", "label": LONG, "why": ODDER}, {"column": "sex", "label": ODD}],
        outcomes=[
            {"name": "y", "label": ODDER, "threshold": 0.02},
            {"name": "t", "type": "time_to_event", "time": "days", "event": "y", "horizons": [30, 90]},
        ],
        designs=["1", "2", "4c"],
        sensitivity=True,
        bootstrap={"replicates": 8},
        privacy={"min_count": 3},
        report={
            "authors": ["Analytics <team>"],
            "organization": ODDER,
            "context": f"# {ODD}\n\n::: x\n- 1. {ODDER}",
            "action_plan": "Act.",
        },
    )
    return mapping, frame


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    succeed(
        "render",
        write_study(folder, *awkward()),
        "-P",
        f"site={ODDER}",
        "--to",
        "html,pdf,docx",
        "--out",
        folder / "out",
    )
    return folder / "out"


def squeezed(text):
    return re.sub(r"\s", "", text)


@pytest.fixture(scope="module")
def texts(bundle):
    page = re.sub(r"<style.*?</style>", "", (bundle / "report.html").read_text(encoding="utf-8"), flags=re.S)
    word = zipfile.ZipFile(bundle / "report.docx").read("word/document.xml").decode()
    pdf = "".join(page.extract_text() for page in pypdf.PdfReader(bundle / "report.pdf").pages)
    return [squeezed(html.unescape(re.sub(r"<[^>]+>", "", markup))) for markup in (page, word)] + [squeezed(pdf)]


def test_labels_print_as_typed(texts):
    for text in texts:
        for typed in (
            f"{ODD} in {ODDER}",
            f"in the {ODD} group",
            f"{ODD}: _women_ $1$",
            f"“{ODDER}”",
            f"# {ODD}",
            f"Characteristic{ODD}",
            "::: x",
            "Analytics <team>",
        ):
            assert squeezed(typed) in text, typed


def test_all_formats_carry_the_same_numbers_and_captions(bundle, texts):
    rows = (
        pd.read_csv(bundle / "estimates.csv")
        .query("window == 'all' and measure == 'difference' and horizon != 30")
        .query("estimator == 'gcomputation' and not design.str.endswith('direct')")
        .dropna(subset="lower")
    )
    assert len(rows) > 20
    for text in texts:
        for row in rows.itertuples():
            assert f"{100 * row.estimate:.1f}(".replace("-", "−").replace("−0.0(", "0.0(") in text
    page = (bundle / "report.html").read_text(encoding="utf-8")
    for caption in re.findall(r"<figcaption>(.*?)</figcaption>", page, flags=re.S):
        assert all(squeezed(html.unescape(re.sub(r"<[^>]+>", "", caption))) in text for text in texts), caption
    assert not any(re.search(r"@(tbl|fig|sec)-", text) for text in texts)


def test_html_loads_nothing_and_its_links_and_alt_texts_are_there(bundle):
    page = (bundle / "report.html").read_text(encoding="utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'\bsrc="([^"]*)"', page))
    assert not re.search(r"<script|<link|@import|url\(|<north>", page)
    links = re.findall(r'href="([^"]*)"', page)
    assert len(links) > 30 and {link.removeprefix("#") for link in links} <= set(re.findall(r'\bid="([^"]*)"', page))
    assert all(re.search(r'alt="[^"]{30,}"', image) for image in re.findall(r"<img[^>]*>", page)) and "<img" in page
    assert "<math" in page and "gt_table" in page


def test_pdf_is_archival_and_tagged_with_contents_and_page_numbers(bundle):
    reader = pypdf.PdfReader(bundle / "report.pdf")
    root = reader.trailer["/Root"]
    assert re.search(rb"pdfaid:part>2<.*pdfaid:conformance>A<", root["/Metadata"].get_data(), re.S)
    assert root["/MarkInfo"]["/Marked"] and "/StructTreeRoot" in root and len(reader.outline) > 8
    assert "Contents" in "".join(page.extract_text() for page in reader.pages[:4])
    assert f"Page 2 of {len(reader.pages)}" in reader.pages[1].extract_text()


def test_word_has_native_tables_pictures_and_working_references(bundle):
    document = docx.Document(io.BytesIO((bundle / "report.docx").read_bytes()))
    assert len(document.tables) == (bundle / "report.html").read_text(encoding="utf-8").count("<table")
    assert len(document.inline_shapes) == len(list((bundle / "figures").iterdir()))
    markup = document.element.xml
    assert set(re.findall(r'w:anchor="([^"]+)"', markup)) <= set(
        re.findall(r'bookmarkStart[^>]*w:name="([^"]+)"', markup)
    )


@pytest.mark.lengthy
def test_no_text_in_a_figure_overlaps_other_text_or_runs_off_it():
    mapping, frame = awkward()
    mapping["groups"]["marginalized"] = mapping["groups"]["marginalized"][::-1]
    figures = run(mapping | {"outcomes": mapping["outcomes"][1:], "privacy": {"min_count": 0}}, frame).figures
    assert {
        "flow",
        "flow-part2",
        "trend",
        "groups",
        "finding",
        "follow-up",
        "sensitivity",
        "balance",
        "chances",
    } <= figures.keys()
    for name, figure in ((name, figure) for name, figure in figures.items() if "-2" not in name):
        assert figure.get_figheight() <= 8.7, name
        assert not text_faults(figure), name


def test_a_script_with_no_font_is_an_error_and_not_empty_boxes(tmp_path):
    # Vithkuqi letters, for which a machine is unlikely to have a font.
    study = write_study(tmp_path, protocol(title="Report \U00010570\U00010571"), world(persons=400))
    outcome = cli("render", study, "--to", "pdf", "--out", tmp_path / "out")
    assert outcome.status == 2 and "no font for \U00010570" in outcome.err and not (tmp_path / "out").exists()


@pytest.mark.lengthy
def test_no_page_has_a_fault(bundle):
    assert not pages.faults(bundle / "report.pdf")


@pytest.mark.lengthy
def test_nor_in_word(bundle):
    assert not word_pages.faults(bundle / "report.docx")


@needs_quarto
@pytest.mark.lengthy
def test_nor_under_quarto(tmp_path):
    options = ["-P", f"site={ODDER}", "--engine", "quarto", "--to", "pdf,docx", "--out", tmp_path / "out"]
    succeed("render", write_study(tmp_path, *awkward()), *options)
    assert not pages.faults(tmp_path / "out/report.pdf")
    assert not word_pages.faults(tmp_path / "out/report.docx")
