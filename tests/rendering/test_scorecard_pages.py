"""A scorecard's pages, from one measure to forty: in the PDF, in Word and in a browser."""

import re

import lxml.html
import pages
import pandas as pd
import pytest
import word_pages
from browser import faults, open_page
from helpers import succeed, write_study
from scorecard_worlds import LONG, ODD, WORLDS

pytestmark = pytest.mark.slow
EVERY = ["example", *WORLDS]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    """Gives a world's bundle, which is made once."""
    made = {}

    def of(name):
        if name not in made:
            folder = tmp_path_factory.mktemp(name)
            source = ["demo", "--scorecard"] if name == "example" else ["render", write_study(folder, *WORLDS[name]())]
            succeed(*source, "--to", "html,pdf,docx", "--out", folder / "out")
            made[name] = folder / "out"
        return made[name]

    return of


@pytest.mark.parametrize("name", EVERY)
def test_no_page_has_a_fault(bundle, name):
    assert not pages.faults(bundle(name) / "report.pdf")


@pytest.mark.parametrize("name", EVERY)
def test_nor_in_word(bundle, name):
    pdf = word_pages.as_pdf(bundle(name) / "report.docx")
    assert not word_pages.faults(bundle(name) / "report.docx", pdf)
    closing_words = "Unclear means that" if name == "no_finding" else "Causes are not shown"
    assert closing_words in pages.texts(pdf)[0]


@pytest.mark.parametrize("name", ["example", "one_measure", "forty_measures", "long_labels", "crowded"])
def test_the_words_and_their_picture_fit_the_first_page(bundle, name):
    first = pages.texts(bundle(name) / "report.pdf", last=1)[0]
    assert all(part in first for part in ("worse for", "Who fared worse", "Figure 1.", "Causes are not shown"))


def test_the_examples_first_page_has_every_finding_and_says_what_was_not_judged(bundle):
    first = pages.texts(bundle("example") / "report.pdf", last=1)[0]
    rows = pd.read_csv(bundle("example") / "scorecard.csv").query("finding in ('worse', 'better')")
    most = rows.loc[rows.excess.idxmax()]
    assert most.level == "Black" and "most people. Blood pressure controlled, by race: worse for Black" in first
    assert all(f"{abs(excess):.0f} " in first.partition("Who fared worse")[2] for excess in rows.excess)
    assert "Figure 1. Every clear gap" in first and "withheld, all by reported race" in first


def test_text_stays_text_in_a_table_and_in_the_detail(bundle):
    assert ODD.replace(" ", "") in "".join(pages.texts(bundle("long_labels") / "report.pdf")[1:3]).replace(" ", "")
    page = lxml.html.fromstring((bundle("long_labels") / "report.html").read_text(encoding="utf-8"))
    assert not page.xpath("//i")
    for place in (
        "//*[@id='tbl-grid']//td",
        "//*[@id='tbl-grid']//small",
        "//details//li",
        "//*[@class='findings']//a",
    ):
        assert any(ODD in found.text_content() for found in page.xpath(place)), place


@pytest.mark.parametrize("name", EVERY)
def test_every_link_leads_somewhere_and_every_comparison_has_its_detail(bundle, name):
    html = (bundle(name) / "report.html").read_text(encoding="utf-8")
    page = lxml.html.fromstring(html)
    ours = [name for name in page.xpath("//@id") if re.match("gap-|row-|group-", name)]
    assert len(ours) == len(set(ours))
    assert {link.removeprefix("#") for link in page.xpath("//a/@href")} <= set(page.xpath("//@id"))
    rows = pd.read_csv(bundle(name) / "scorecard.csv").dropna(subset="reference").query("level != reference")
    assert len(page.xpath("//details")) == len(rows)


@pytest.mark.parametrize("width", [375, 1280])
def test_with_no_script_and_no_mouse_a_cell_leads_to_its_checks_its_plan_its_row_and_its_plot(bundle, width):
    with open_page(bundle("example") / "report.html", scripts=False, width=width) as page:

        def follow(link):
            link.focus()
            page.keyboard.press("Enter")
            target = page.locator(":target")
            assert target.is_visible() and 0 <= target.bounding_box()["y"] + 1 < 800
            return target

        cell = page.locator("#tbl-grid").get_by_role("link", name="Spanish")
        detail = follow(cell).inner_text()
        assert all(words in detail for words in ("worse for Spanish", "Unknown group (caution)", "Halve the gap"))
        page.keyboard.press("Tab")
        assert page.locator(":focus").inner_text().startswith("Its row")
        row = follow(page.locator(":focus")).locator("xpath=ancestor::tr").inner_text()
        assert row.startswith("Spanish") and re.search(r"Difference\s+(.*)", detail)[1] in row
        plot = follow(follow(cell).get_by_role("link", name="plot"))
        assert "HbA1c" in plot.locator("figcaption").inner_text()

        group = follow(page.get_by_role("navigation", name="Groups").get_by_role("link", name="Uninsured"))
        assert "worse on 2 of 4 measures" in group.inner_text()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert "worse for Uninsured" in page.locator("details:has(:focus)").inner_text()


@pytest.mark.parametrize(("name", "width"), [("example", 375), ("example", 1920), ("long_labels", 320)])
def test_it_is_accessible_and_fits_the_screen(bundle, name, width):
    with open_page(bundle(name) / "report.html", width=width) as page:
        page.evaluate("document.querySelectorAll('details').forEach((detail) => (detail.open = true))")
        assert not faults(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        listed, picture = page.locator("#fig-finding .findings"), page.locator("#fig-finding img")
        assert listed.is_visible() == (width < 700) != picture.is_visible()
        if width > 1600:
            words, drawn, grid = (
                page.locator(part).first.bounding_box() for part in (".callout.note", "#fig-finding", "#tbl-grid")
            )
            assert drawn["x"] >= words["x"] + words["width"] and grid["width"] > 0.75 * width
        elif name == "long_labels":
            assert LONG in listed.inner_text()
