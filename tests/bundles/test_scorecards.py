"""A batch of scorecards as files: made, resumed, verified, and opened in a browser and in a spreadsheet."""

import io
import shutil

import lxml.html
import openpyxl
import pandas as pd
import pypdf
import pytest
from browser import faults, open_page
from helpers import cli, contents, counted, run, scorecard, simple_scorecard, succeed, world, write_study

pytestmark = pytest.mark.slow

ODD = '=1+1 <b>&"x" {{< meta title >}} $a$'
FRAME = world(persons=3000, years=2).replace({"race": {"Black": ODD}})
FRAME["payer"] = (FRAME.age % 3).astype(str).mask(FRAME.index % 500 == 0)
PROTOCOL = scorecard(
    title=f"Equity {ODD}",
    parameters={"system": "site", "year": "year(day)"},
    stratifiers=[
        {"column": "race", "reference": "White"},
        {"column": "payer", "order": [0, 1, 2], "reference": "best"},
    ],
    measures=[{"name": "y", "label": ODD, "per": 1000, "definition": f"# {ODD}"}],
    plans=[{"measure": "y", "stratifier": "race", "level": ODD, "objective": "Close it.", "actions": ["Call.", ODD]}],
    report={"date": "2020-02-02"},
)
EACH = ["--each", "system", "--each", "year", "--jobs", 1]


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scorecards")
    succeed("render", write_study(folder, PROTOCOL, FRAME), *EACH, "--out", folder / "out")
    return folder


def test_the_batch_has_each_system_their_total_and_the_change(batch):
    rows = pd.read_csv(batch / "out" / "scorecard.csv").query("level == 'All' and stratifier == 'race'")
    sizes = rows.pivot(index="year", columns="site", values="denominator")
    assert list(sizes) == ["All systems", "East", "West"] and (sizes["All systems"] == sizes.East + sizes.West).all()
    alone = succeed("estimate", batch / "study.yml", "-P", "system=West", "-P", "year=2016", "--format", "csv")
    assert (batch / "out" / "system-West_year-2016" / "scorecard.csv").read_text() == alone.out
    # The change is the study of one year against the other, with the later as the standard.
    changes = pd.read_csv(batch / "out" / "tables" / "changes.csv").query("site == 'All systems'")
    years = FRAME.assign(year=FRAME.day.dt.year, id=FRAME.id + FRAME.day.dt.year.astype(str)).sort_values(
        "day", kind="stable"
    )
    keys = {"data": {"person": "id"}, "windows": {}, "stratifiers": [{"column": "year", "reference": 2015}]}
    expected = run(scorecard(**keys), years).estimates.set_index("level").loc["2016"]
    assert changes.estimate.iloc[0] == pytest.approx(expected.difference, abs=1e-3)
    assert list(changes.stratifier) == ["race", "race", "payer", "payer"] and changes.level.iloc[0] == "All"
    page = (batch / "out" / "index.html").read_text(encoding="utf-8")
    assert 'id="fig-funnels"' in page and "<b>&" not in page


def test_it_resumes_and_verifies_and_an_edit_shows(batch, tmp_path):
    shutil.copytree(batch, tmp_path / "copy")
    out, lost = tmp_path / "copy" / "out", "all-systems_year-2015"
    shutil.rmtree(out / lost)
    told = succeed("render", tmp_path / "copy" / "study.yml", *EACH, "--out", out).err
    assert told.count("up to date") == 5 and contents(out) == contents(batch / "out")
    assert "independent ok" in succeed("verify", out / lost, "--independent").out
    (out / "scorecard.xlsx").write_bytes(b"edited")
    verified = cli("verify", out)
    assert (
        verified.status == 1 and verified.out.count("DIFFERS") == 1 and verified.out.count("run again, and every") == 7
    )


def test_text_stays_text_in_the_workbook_and_the_pdf(batch, tmp_path):
    succeed("render", batch / "study.yml", "-P", "year=2016", "--to", "pdf,docx", "--out", tmp_path)
    sheet = openpyxl.load_workbook(io.BytesIO((tmp_path / "scorecard.xlsx").read_bytes()))["Scorecard"]
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value in (ODD, "0")} == {"s"} and "f" not in {
        cell.data_type for cell in cells
    }
    table = pd.read_csv(tmp_path / "scorecard.csv")
    assert table.level[0] == f"'{ODD}" and sheet["G2"].value == table.rate[0] < 1
    first, *rest = ("".join(page.extract_text().split()) for page in pypdf.PdfReader(tmp_path / "report.pdf").pages)
    assert (
        f"Itwas{1000 * table.rate[0]:.0f}per1,000" in first
        and "".join(f"worse for {ODD}".split()) in first
        and "■" in first
    )
    assert all(words in "".join(rest) for words in ("Closeit.", "Pickingthebestexaggerates", "Page2of", "Table2."))
    assert "Everyrow" not in "".join(rest)


def test_the_big_table_sorts_filters_and_reads_without_scripts(batch):
    path = batch / "out" / "all-systems_year-2016" / "report.html"
    with open_page(path, scripts=False) as page:
        every = page.locator(".explorer tbody tr").count()
        assert (
            every == len(pd.read_csv(path.with_name("scorecard.csv"))) and not page.locator(".explorer button").count()
        )
    with open_page(path) as page:
        shown = page.locator(".explorer tbody tr:visible")

        def rates():
            return [
                float(one)
                for one in shown.locator("td:nth-child(5)").evaluate_all("all => all.map(td => td.dataset.value)")
                if one
            ]

        page.get_by_role("button", name="Rate").click()
        assert len(rates()) > 4 and rates() == sorted(rates(), reverse=True)
        page.keyboard.press("Enter")
        assert rates() == sorted(rates())
        page.get_by_label("Finding").select_option("worse")
        assert (
            shown.count() == 1
            and ODD in shown.inner_text()
            and page.get_by_role("status").inner_text() == f"1 of {every} rows"
        )
        page.get_by_label("Finding").select_option("")
        page.get_by_label("Search").fill("race white")
        assert shown.count() == 1 and not faults(page)
    with open_page(batch / "out" / "index.html") as page:
        assert not faults(page)


def test_a_gap_is_followed_across_years_and_sites_though_in_some_it_is_a_sums(tmp_path):
    """Three records of sex X, at one site in the later year, join the women there and in the total."""
    sizes = {"F": (300, 1000), "M": (300, 1500)}
    frame = pd.concat(counted(**sizes).assign(site=site, year=year) for site in "ABCD" for year in (2023, 2024))
    frame = pd.concat([frame, counted(X=(1, 3)).assign(site="A", year=2024)]).rename(columns={"race": "sex"})
    mapping = simple_scorecard(
        allowable=[], parameters={"system": "site", "year": "year"}, stratifiers=[{"column": "sex", "reference": "M"}]
    )
    succeed("render", write_study(tmp_path, mapping, frame), *EACH, "--out", tmp_path / "out")
    changes = pd.read_csv(tmp_path / "out" / "tables" / "changes.csv").query("level == 'F + X'")
    assert changes.set_index("site").estimate.to_dict() == pytest.approx({"All systems": 0, "A": 0}, abs=0.001)
    page = (tmp_path / "out" / "index.html").read_text(encoding="utf-8")
    gaps = pd.read_html(io.StringIO(page), match="For the group")[0]
    row = gaps[gaps.iloc[:, 0] == "F against M"].iloc[0]
    assert 'id="fig-funnels"' in page and [float(cell) for cell in row.iloc[1:3]] == [10, 10]
    succeed("verify", tmp_path / "out")
    succeed("verify", tmp_path / "out" / "all-systems_year-2024", "--independent")


@pytest.mark.parametrize("width", [375, 1280])
def test_with_no_script_a_gap_leads_to_every_site_and_year_and_on_to_its_detail_there(batch, width):
    rows = pd.read_csv(batch / "out" / "scorecard.csv").query("stratifier == 'race' and finding.notna()")
    rows = rows[rows.measure == rows.measure.iloc[0]]
    with open_page(batch / "out" / "index.html", scripts=False, width=width) as page:
        page.locator("#tbl-grid a").first.click()
        links = page.locator(":target td a")
        assert links.count() == len(rows) == 6 and links.first.is_visible()
        cells = [(link.get_attribute("href"), link.inner_text()) for link in links.all()]
    assert len({address for address, _ in cells}) == 6
    for address, difference in cells:
        file, anchor = address.split("#")
        detail = lxml.html.parse(batch / "out" / file).getroot().get_element_by_id(anchor)
        assert detail.xpath(".//dt[.='Difference']/../dd/text()") == [difference]
    with open_page(batch / "out" / "index.html", width=width) as page:
        page.evaluate("document.querySelectorAll('details').forEach((detail) => (detail.open = true))")
        assert not faults(page) and page.evaluate("document.documentElement.scrollWidth") <= width
