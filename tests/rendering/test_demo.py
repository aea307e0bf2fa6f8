"""The example's report as its readers meet it: the first page, a phone, a screen reader, and an older document."""

import io
import re
import zipfile

import lxml.html
import pypdf
import pytest
import word_pages
from browser import faults, open_page
from helpers import ROOT, cli, protocol, succeed, world, write_study
from pages import faults as faults_of_pages
from PIL import Image

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    Image.new("RGB", (120, 40), "teal").save(folder / "our logo.png")
    example = (ROOT / "parameters" / "example.yml").read_text(encoding="utf-8")
    (folder / "example.yml").write_text(
        example + 'report: {logo: our logo.png, color: "#fc0", organization: Ours}\n', encoding="utf-8"
    )
    options = [
        "-P",
        "system=North",
        "-P",
        "year=2016",
        "--replicates",
        40,
        "--to",
        "html,pdf,docx",
        "--out",
        folder / "out",
    ]
    succeed("render", folder / "example.yml", "--data", ROOT / "parameters" / "simulated_visits.csv.gz", *options)
    return folder / "out"


def test_the_first_page_stands_alone_and_the_rest_is_short(bundle):
    pages = [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(bundle / "report.pdf").pages]
    parts = ("was more common", "As observed", "Figure 1.", "The gap in people", "487 people", "How far to trust it")
    assert all(part in pages[0] for part in parts) and pages[1].startswith("Contents")
    assert len(pages) <= 14 and " ".join(pages).count("Being drawn into the study") == 1
    assert all(f"Page {number} of" in page for number, page in enumerate(pages, start=1))


def test_no_page_has_a_fault(bundle):
    assert not faults_of_pages(bundle / "report.pdf")


@pytest.mark.lengthy
def test_nor_in_word(bundle):
    assert not word_pages.faults(bundle / "report.docx")


def test_every_table_of_designs_names_them(bundle):
    page = lxml.html.fromstring((bundle / "report.html").read_text(encoding="utf-8"))
    tables = [table.text_content() for table in page.xpath("//table")]
    of_designs = [words for words in tables if "4b" in words]
    assert len(of_designs) >= 8 and all("selection at random within group" in words for words in of_designs)


@pytest.mark.parametrize("width", [375, 1280])
def test_it_is_accessible_and_fits_the_screen(bundle, width):
    with open_page(bundle / "report.html", width=width) as page:
        assert not faults(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".flow").is_visible() == (width < 700) != page.locator("#fig-flow img").is_visible()
        contents, text = (page.locator(one).bounding_box() for one in ("#contents", "header"))
        assert (contents["x"] + contents["width"] <= text["x"]) == (width > 1100)


@pytest.mark.lengthy
def test_the_logo_and_colour_are_in_every_format_and_travel_with_the_bundle(bundle):
    page = (bundle / "report.html").read_text(encoding="utf-8")
    accent = re.search(r"--accent: #(\w+); --band: #ffcc00", page)[1]
    assert accent < "a" and re.search(r'<p class="logo"><img[^>]*alt="Ours"', page)
    word = zipfile.ZipFile(io.BytesIO((bundle / "report.docx").read_bytes()))
    assert accent.upper().encode() in word.read("word/styles.xml")
    assert (bundle / "logo.png").read_bytes() in [word.read(name) for name in word.namelist()]
    assert [one.image.size for one in pypdf.PdfReader(bundle / "report.pdf").pages[0].images] == [(120, 40)]
    (bundle.parent / "our logo.png").unlink()
    verified = succeed("verify", bundle, "--independent").out
    assert "byte for byte" in verified and "all 24 means worked out again" in verified


@pytest.mark.parametrize(
    ("report", "message"), [({"logo": "visits.csv"}, "PNG or JPEG"), ({"colour": "teal"}, "#00695c")]
)
def test_a_bad_logo_or_colour_is_refused(tmp_path, report, message):
    told = cli("render", write_study(tmp_path, protocol(report=report), world(persons=100)), "--out", tmp_path / "out")
    assert told.status == 2 and message in told.err


def test_the_first_releases_documents_still_render(tmp_path):
    outcomes = [{"name": "y"}, {"name": "sbp", "type": "continuous"}]
    study = write_study(
        tmp_path, protocol(outcomes=outcomes, parameters={"system": "site"}, definitions=["duan_marginal"]), world()
    )
    (tmp_path / "reports").symlink_to(ROOT / "tests" / "format1" / "reports")
    told = succeed("render", study, "--each", "system", "--jobs", 1, "--out", tmp_path / "out").err
    page = (tmp_path / "out" / "system-East" / "report.html").read_text(encoding="utf-8")
    assert told.count("Using your copy") == 2 and "The trend over time" in page and "Under other definitions" in page
