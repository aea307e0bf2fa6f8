"""`render --unmasked`: nothing is hidden, everything says so, and it never mixes with what is published."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import docx
import nbformat
import openpyxl
import pandas as pd
import pypdf
import pytest
import yaml
from browser import faults, open_page
from helpers import ROOT, cli, contents, protocol, run, scorecard, succeed, world, write_study
from matplotlib.figure import Figure

from targetstudy import AnnualReport, AnnualScorecardReport, Protocol, Report, ScorecardReport, StudyError
from targetstudy.bundles import manifest
from targetstudy.bundles.files import read_results
from targetstudy.rendering import stamps
from targetstudy.results.annual import AnnualScorecardResults, AnnualStudyResults
from targetstudy.results.confidential import BANNER

pytestmark = pytest.mark.slow

FRAME = world(persons=900)
FRAME.loc[FRAME.id.isin(FRAME.id.unique()[:7]), "race"] = "Pacific"
FRAME.loc[FRAME.id.isin(FRAME.id.unique()[7:11]), "age"] = 17
SITES = {"system": "site"}
STUDY = protocol(
    eligibility=[{"label": "Adult", "include": "age >= 18"}], designs=[1], parameters=SITES, privacy={"decimals": 2}
)
SCORECARD = scorecard(parameters=SITES, stratifiers=[{"column": "race", "reference": "White"}])
EVERY_FORMAT = ["--to", "html,pdf,docx"]
BARE_DOCUMENT = "```{python}\n#| tags: [parameters]\nprotocol = None\n```\n\n" + "Words of our own.\n\n" * 120


def text_of(path):
    return path.read_text(encoding="utf-8")


def pages(pdf):
    return [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(pdf)).pages]


def headers(word_file):
    for section in docx.Document(word_file).sections:
        for header in (section.header, section.first_page_header, section.even_page_header):
            yield [paragraph.text for paragraph in header.paragraphs]


def assert_stamped(stem):
    printed = pages(stem.with_suffix(".pdf").read_bytes())
    assert len(printed) > 1 and all(BANNER in page for page in printed)
    assert list(headers(stem.with_suffix(".docx"))) == [[BANNER]] * 3
    assert text_of(stem.with_suffix(".html")).count(f">{BANNER}</aside>") == 1
    notebook = nbformat.read(stem.with_suffix(".ipynb"), 4)
    nbformat.validate(notebook)
    assert BANNER in next(cell for cell in notebook.cells if cell.cell_type != "raw").source


def assert_named(paths):
    assert paths and all(Path(path).name.startswith("confidential-") for path in paths)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A study both ways, and a batch of scorecards both ways."""
    folder = tmp_path_factory.mktemp("confidential")
    Figure(figsize=(1, 1)).savefig(folder / "logo.png")
    study = write_study(folder, STUDY | {"report": {"logo": "logo.png"}}, FRAME)
    succeed("render", study, "--unmasked", *EVERY_FORMAT, "--zip", "--out", folder / "team")
    succeed("render", study, "--zip", "--out", folder / "public")
    each = ["render", write_study(folder / "cards", SCORECARD, FRAME), "--each", "system", "--jobs", 1, "--zip"]
    succeed(*each, "--unmasked", "--out", folder / "cards/team")
    succeed(*each, "--out", folder / "cards/public")
    return folder


@pytest.fixture
def project(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_study_shows_the_small_counts_and_exact_estimates_that_the_bundle_hides(made):
    excluded = {
        name: pd.read_csv(made / name, dtype=str).query("label == 'Adult'").excluded.tolist()
        for name in ("team/tables/confidential-flow.csv", "public/tables/flow.csv")
    }
    assert ["8" in counts for counts in excluded.values()] == [True, False]
    assert "masked" not in text_of(made / "team/confidential-results.json")
    exact = run(STUDY | {"privacy": {"min_count": 0}}, FRAME).estimates.estimate
    assert list(pd.read_csv(made / "team/confidential-estimates.csv").estimate) == pytest.approx(list(exact))


def test_no_note_says_that_levels_are_left_out(made):
    assert "Masked levels are left out" in text_of(made / "public/report.html")
    assert "Masked levels are left out" not in text_of(made / "team/confidential-report.html")


def test_a_scorecard_shows_the_rows_that_the_bundle_suppresses(made):
    public = pd.read_csv(made / "cards/public/scorecard.csv").query("level == 'Pacific'")
    team = pd.read_csv(made / "cards/team/confidential-scorecard.csv").query("level == 'Pacific'")
    assert public.denominator.isna().all()
    assert team.set_index("site").denominator["All systems"] == 7
    assert "suppressed" not in text_of(made / "cards/team/confidential-results.json")


def test_every_page_and_figure_says_so(made):
    assert_stamped(made / "team/confidential-report")
    assert "Nothing is masked" in pages((made / "team/confidential-report.pdf").read_bytes())[0]
    figures = list(made.glob("**/team/**/*.svg"))
    assert len(figures) > 5 and all(BANNER in text_of(figure) for figure in figures)
    assert all(f">{BANNER}</aside>" in text_of(page) for page in made.glob("cards/team/**/*.html"))


def test_the_html_says_so_wherever_it_is_scrolled_to_and_on_every_printed_page(made):
    with open_page(made / "team/confidential-report.html") as page:
        assert page.title().startswith("Confidential: ") and not faults(page)
        page.evaluate("scrollTo(0, 3000)")
        assert page.evaluate("document.elementFromPoint(600, 10).textContent") == BANNER
        printed = pages(page.pdf())
    assert len(printed) > 3 and all(BANNER in text for text in printed)


def test_every_sheet_says_so_above_the_same_rows(made):
    books = list(made.glob("cards/team/**/*.xlsx"))
    assert len(books) == 4
    for sheet in (sheet for book in books for sheet in openpyxl.load_workbook(book)):
        assert sheet.title.startswith("Confidential ") and sheet["A1"].value == BANNER
        assert BANNER in sheet.oddHeader.center.text
    rows = pd.read_excel(made / "cards/team/confidential-scorecard.xlsx", header=1, engine="openpyxl")
    assert rows.denominator.equals(pd.read_csv(made / "cards/team/confidential-scorecard.csv").denominator)


@pytest.mark.parametrize("place", ["", "cards"])
def test_every_files_name_says_so_and_nothing_of_the_masked_bundle_does(made, place):
    files = contents(made / place / "team")
    assert_named(files)
    with zipfile.ZipFile(made / place / "confidential-team.zip") as archive:
        assert set(archive.namelist()) == set(files)
    for name, content in contents(made / place / "public").items():
        assert "confidential" not in name and b"confidential" not in content.lower()


def test_the_annual_reports_links_lead_to_the_confidential_reports(made):
    links = re.findall(r'href="([^#"][^"]*)"', text_of(made / "cards/team/confidential-index.html"))
    files = {link.partition("#")[0] for link in links}
    assert len(files) == 3 and all((made / "cards/team" / file).is_file() for file in files)
    annual = AnnualScorecardReport.open({"batch": made / "cards/team"})
    assert "Confidential copy" in annual.title()._repr_markdown_()


def test_a_batch_of_studies_goes_to_a_folder_of_its_own_and_is_resumed(project):
    command = ["render", "study.yml", "--each", "system", "--unmasked", "--jobs", 1]
    outcome = succeed(*command)
    folder = Path("out/confidential-study")
    assert outcome.out.split() == [str(folder / "confidential-index.html")] and "confidential copy" in outcome.err
    assert_named(before := contents(folder))
    shutil.rmtree(folder / "system-West")
    told = succeed(*command).err
    assert "East: up to date" in told and "West: done" in told and contents(folder) == before


def test_it_is_up_to_date_and_keeps_a_file_that_was_edited(project):
    command = ["render", "study.yml", "--unmasked", "--out", "team"]
    before = contents(project / "team")
    assert "up to date" in succeed(*command).err
    (project / "team/confidential-report.html").write_text("edited")
    assert "That copy is kept" in succeed(*command).err
    assert_named(after := contents(project / "team"))
    assert before.items() < after.items()


def test_its_own_protocol_gives_only_another_confidential_copy(project):
    succeed("render", "team/confidential-protocol.yml", "-P", "system=East")
    (folder,) = Path("out").iterdir()
    assert folder.name == "confidential-protocol_system-East"
    assert_named(contents(folder))
    assert BANNER in text_of(folder / "confidential-report.html")
    assert "is a masked bundle" in cli("render", "team/confidential-protocol.yml", "--out", "public").err
    with pytest.raises(StudyError, match="masks nothing"):
        Protocol.from_dict(STUDY | {"privacy": {"confidential": True}})


def test_its_notebook_runs_again_and_is_still_marked(project):
    arguments = ["team/confidential-report.ipynb", "again.ipynb", "--inject-input-path", "-p", "system", "West"]
    subprocess.run([sys.executable, "-m", "papermill", *arguments], check=True, capture_output=True)
    assert all(words in text_of(project / "again.ipynb") for words in (BANNER, "Confidential copy", "West"))


def test_a_suppressed_comparison_needs_it(project):
    command = ["render", "cards/study.yml", "--comparison", "y", "race", "Pacific"]
    refusal = cli(*command).err
    assert "is suppressed" in refusal and "--unmasked" in refusal
    outcome = succeed(*command, "--unmasked")
    page = Path(outcome.out.strip())
    assert page.parent.name.startswith("confidential-") and BANNER in text_of(page)
    assert "masked by itself" not in outcome.err


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        (["--unmasked", "--out", "public"], "public is a masked bundle"),
        (["--unmasked", "--out", "public/new/deeper"], "is inside"),
        (["--unmasked", "--out", "cards/public", "--each", "system"], "is a masked bundle"),
        (["--unmasked", "--out", "cards/public/system-East"], "is a masked bundle"),
        (["--unmasked", "--out", "cards/public/system-North"], "is inside"),
        (["--unmasked", "--out", "cards"], "cards holds"),
        (["--out", "team"], "team is a confidential copy"),
        (["--out", "team/tables/new"], "is inside"),
        (["--out", "cards/team", "--each", "system"], "is a confidential copy"),
        (["--out", "cards/team/system-North"], "is inside"),
        (["--out", "cards"], "cards holds"),
        (["--out", "confidential-team", "--zip"], "is the zip file of a confidential copy"),
    ],
)
def test_neither_kind_is_written_at_inside_or_around_the_other(project, options, problem):
    before = contents(project), set(project.rglob("*"))
    outcome = cli("render", "study.yml", *options)
    assert outcome.status == 2 and problem in outcome.err
    assert (contents(project), set(project.rglob("*"))) == before


@pytest.mark.parametrize(("kind", "options"), [("public", ["--unmasked"]), ("team", [])])
def test_a_batch_that_was_stopped_before_its_index_is_still_known(project, kind, options):
    manifest.path_in(project / "cards" / kind).unlink()
    outcome = cli("render", "cards/study.yml", "--each", "system", "--out", f"cards/{kind}", *options)
    assert outcome.status == 2 and "is never kept with one" in outcome.err
    outcome = cli("render", "cards/study.yml", "--out", f"cards/{kind}/another", *options)
    assert outcome.status == 2 and "from a batch" in outcome.err


def test_the_two_have_folders_of_their_own_whatever_the_protocol_is_called(project):
    shutil.copy("study.yml", "confidential_q3.yml")
    succeed("render", "confidential_q3.yml")
    succeed("render", "confidential_q3.yml", "--unmasked")
    assert len(list(Path("out").iterdir())) == 2


def test_the_command_that_it_prints_names_its_own_protocol(made):
    assert "render confidential-protocol.yml" in text_of(made / "cards/team/system-East/confidential-report.html")


@pytest.mark.skipif(sys.platform == "win32", reason="a link needs a privilege")
def test_a_link_does_not_lead_it_into_a_masked_bundle(project):
    Path("link").symlink_to("public/tables")
    assert "is inside" in cli("render", "study.yml", "--unmasked", "--out", "link/new").err


def test_neither_a_masked_zip_nor_the_demo_nor_a_sample_mixes_with_it(project):
    shutil.copy("public.zip", "confidential-new.zip")
    before = contents(project)
    assert "zip file of a masked bundle" in cli("render", "study.yml", "--unmasked", "--out", "new", "--zip").err
    assert "is a confidential copy" in cli("demo", "--out", "team").err
    assert "no patient rows" in cli("sample", "study.yml", "--design", 1, "--out", "team/rows.csv").err
    assert contents(project) == before


def test_another_programs_manifest_is_no_obstacle(project):
    Path("manifest.json").write_text('{"name": "a web page"}')
    succeed("render", "study.yml", "--unmasked", "--out", "team")


@pytest.mark.parametrize("bundle", ["team", "confidential-team.zip", "cards/team"])
def test_it_verifies_and_is_said_to_be_confidential(made, bundle):
    told = succeed("verify", made / bundle).out
    assert told.splitlines()[-2:] == ["This is a confidential copy. Do not publish it.", "The bundle reproduces."]
    assert "byte for byte" in told and "not checked" not in told


def test_verify_finds_an_edit_and_a_renamed_manifest(project):
    assert "confidential" not in succeed("verify", "public").out
    Path("team/tables/confidential-flow.csv").write_text("edited")
    outcome = cli("verify", "team")
    assert outcome.status == 1 and "tables/confidential-flow.csv: edited" in outcome.out
    Path("team/confidential-manifest.json").rename("team/manifest.json")
    outcome = cli("verify", "team")
    assert outcome.status == 1 and "is not a bundle" in outcome.out


def test_identifiers_in_rules_stay_withheld_and_the_original_protocol_verifies_it(tmp_path):
    rule = {"label": "Opted out", "exclude": "id IN ('P00123', 'P00456')"}
    study = write_study(tmp_path, STUDY | {"eligibility": [rule]}, FRAME)
    succeed("render", study, "--unmasked", "--out", tmp_path / "out")
    assert not any(b"P00123" in content for content in contents(tmp_path / "out").values())
    assert succeed("verify", tmp_path / "out", "--protocol", study).out.endswith("The bundle reproduces.\n")


def test_the_marks_need_nothing_of_the_document(project):
    Path("bare.qmd").write_text(BARE_DOCUMENT)
    succeed("render", "study.yml", "--unmasked", "--document", "bare.qmd", *EVERY_FORMAT, "--out", "bare")
    assert_stamped(project / "bare/confidential-report")
    study = write_study(project / "open", STUDY | {"privacy": {"min_count": 0}}, FRAME)
    succeed("render", study, "--document", "bare.qmd", "--to", "pdf", "--out", "open/out")
    assert "Nothing is masked" in pages(Path("open/out/report.pdf").read_bytes())[0]


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")
def test_the_marks_hold_under_quarto_beside_the_users_own_headers(project, monkeypatch):
    (program := project / "bin/quarto").parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{ROOT}/tests/quarto_stand_in.py" "$@"\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    house = docx.Document(ROOT / "reports/quarto/reference.docx")
    house.sections[0].header.paragraphs[0].text = "Our hospital"
    house.save("house.docx")
    formats = {"docx": {"reference-doc": "house.docx"}, "typst": {"include-in-header": {"text": "// Ours"}}}
    Path("_quarto.yml").write_text(yaml.safe_dump({"format": formats}))
    succeed("render", "study.yml", "--unmasked", "--engine", "quarto", *EVERY_FORMAT, "--out", "quarto")
    assert_named(contents(project / "quarto"))
    assert list(headers("quarto/confidential-report.docx")) == [["Our hospital", BANNER], [BANNER], [BANNER]]
    assert f"// Ours{stamps.TYPST}" in text_of(project / "quarto/confidential-report.pdf")
    assert stamps.HTML in text_of(project / "quarto/confidential-report.html")


@pytest.mark.parametrize(("min_count", "says_so"), [(0, True), (1, True), (2, False)])
def test_with_masking_off_each_reports_title_says_so(made, min_count, says_so):
    privacy = {"privacy": {"min_count": min_count}}
    study, card = run(STUDY | privacy, FRAME), run(SCORECARD | privacy, FRAME)
    batch = AnnualScorecardResults.from_stored(read_results(made / "cards/public/results.json"))
    annual = AnnualStudyResults(
        reports=batch.reports, years=batch.years, axes=batch.axes, estimates=[], verdicts=[], within_sites=[]
    )
    reports = [Report(study), ScorecardReport(card)]
    reports += [AnnualReport(study.protocol, annual), AnnualScorecardReport(card.protocol, batch)]
    for report in reports:
        assert ("Nothing is masked" in report.title()._repr_markdown_()) == says_so


@pytest.mark.parametrize("mapping", [STUDY, SCORECARD], ids=["study", "scorecard"])
def test_with_masking_off_the_first_page_says_so_once_in_an_ordinary_bundle(tmp_path, mapping):
    study = write_study(tmp_path, mapping | {"privacy": {"min_count": 0}}, FRAME.query("site == 'East'"))
    succeed("render", study, "--each", "system", "--jobs", 1, "--to", "pdf", "--out", tmp_path / "out")
    for name in ("index.pdf", "system-East/report.pdf"):
        printed = pages((tmp_path / "out" / name).read_bytes())
        assert printed[0].count("Nothing is masked") == 1 and BANNER not in printed[0]
    assert "confidential" not in json.loads(text_of(tmp_path / "out/manifest.json"))


def test_plain_quarto_leaves_out_the_second_calculation_which_has_its_own_marks():
    assert "reports/check.qmd" not in yaml.safe_load(text_of(ROOT / "_quarto.yml"))["project"]["render"]
    formats = yaml.safe_load(text_of(ROOT / "reports/check.qmd").split("---\n")[1])["format"]
    assert set(formats) == {"html", "typst"}
    assert formats["typst"]["include-in-header"]["text"] == stamps.TYPST
    assert formats["html"]["include-in-header"]["text"] + formats["html"]["include-before-body"]["text"] == stamps.HTML


def test_every_page_of_the_second_calculation_is_marked(project):
    succeed("render", "study.yml", "--document", ROOT / "reports/check.qmd", *EVERY_FORMAT, "--out", "check")
    assert_stamped(project / "check/report")


def test_the_second_calculation_replaces_only_its_own_kind(project):
    command, before = ["render", "study.yml", "--document", ROOT / "reports/check.qmd", "--zip"], contents(project)
    for folder in ("public", "cards/public/check"):
        outcome = cli(*command, "--out", folder)
        assert outcome.status == 2 and "the second calculation is not masked" in outcome.err
    assert contents(project) == before
    succeed(*command, "--out", "check")
    succeed(*command, "--out", "check", "-P", "system=East")
