"""The Quarto routes against a stand-in. `test_project.py` runs the real one, where it is installed."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from urllib.parse import unquote

import docx
import pytest
import yaml
from annual_reports import SCORECARD, sites_and_years, words
from helpers import ROOT, cli, protocol, succeed, world, write_study
from matplotlib.figure import Figure

from targetstudy import AnnualReport, AnnualScorecardReport, StudyError

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a script")]


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/quarto").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{ROOT}/tests/quarto_stand_in.py" "$@"\n')
    (tmp_path / "bin/quarto").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}{os.pathsep}{os.environ['PATH']}")
    succeed("init", tmp_path / "project")
    write_study(
        tmp_path / "project/parameters", protocol(title="Our *own* title", parameters={"year": "year(day)"}), world()
    )
    monkeypatch.chdir(tmp_path / "project")
    return tmp_path / "project"


def render(*options):
    return cli("render", "parameters/study.yml", "--engine", "quarto", "--out", "out", *options)


def test_the_engine_gets_every_setting_and_so_does_the_plain_command(project):
    outcome = render("--to", "html,pdf,docx")
    assert outcome.status == 0, outcome.err
    page = (project / "out/report.html").read_text(encoding="utf-8")
    assert "<title>Our *own* title</title>" in page and "report-title" not in page and "Disparity report" not in page
    assert 'src="http' not in page and "Other Formats" not in page
    pdf = (project / "out/report.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    if pdf.startswith(b"%PDF stand-in"):  # It holds the settings that it was given, where Quarto's has pages.
        assert all(rule in pdf for rule in (b"sticky: true", b"table.footer(repeat: false)", b"justify: false"))
    word = docx.Document(project / "out/report.docx")
    assert (word.styles["Compact"].font.name, word.styles["Compact"].font.size.pt) == ("Arial", 8)
    assert all(len(picture._inline.docPr.get("descr")) > 30 for picture in word.inline_shapes) and word.inline_shapes
    assert not [name for name in zipfile.ZipFile(project / "out/report.docx").namelist() if name.endswith(".svg")]

    # The stand-in runs no code, so the executed notebook takes the place of each document.
    for name in ("study", "annual"):
        shutil.copy(project / "out/report.ipynb", project / f"reports/{name}.qmd")
        subprocess.run(["quarto", "render", f"reports/{name}.qmd"], check=True)
        assert all((project / f"reports/{name}.{kind}").exists() for kind in ("html", "pdf", "docx"))


@pytest.mark.lengthy
def test_the_users_settings_and_pictures_are_used_and_an_older_project_gains_ours(project):
    shutil.rmtree(project / "reports/quarto")
    theirs = {
        "project": {"output-dir": "site", "render": ["reports/study.qmd"]},
        "format": {"html": {"css": "house.css"}, "docx": "default"},
    }
    (project / "_quarto.yml").write_text(yaml.safe_dump(theirs))
    (project / "house.css").write_text("h1 { color: rebeccapurple }")
    for name in ("reports/our logo.png", "map.png"):
        Figure(figsize=(1, 1)).savefig(project / name)
    with (project / "reports/study.qmd").open("a") as document:
        document.write("\n![A logo](our%20logo.png) ![A map](../map.png)\n")
    outcome = render("-P", "year=2015")
    assert outcome.status == 0, outcome.err
    page = (project / "out/report.html").read_text(encoding="utf-8")
    assert "rebeccapurple" in page and page.count("data:image/png") == 2 and "Year: 2015" in page.split("</header>")[0]
    (project / "house.css").write_text("h1 { color: teal }")
    assert "up to date" not in render("-P", "year=2015").err


def test_the_engine_is_given_nothing_from_the_network(project):
    with (project / "reports/study.qmd").open("a") as document:
        document.write('\n<img src="https://example.invalid/x.png">\n')
    assert "may not use the network" in render().err


def test_one_version_of_quarto_is_named_everywhere():
    version = re.search(r"quarto=([\d.]+)", (ROOT / "environment.yml").read_text())[1]
    assert all(
        f"Quarto {version}" in (ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "_quarto.yml")
    )


def test_under_plain_quarto_an_annual_document_says_how_to_make_its_batch(tmp_path, monkeypatch):
    cell = {"batch": str(tmp_path / "out")}
    for kind, protocol_file in [(AnnualReport, "example.yml"), (AnnualScorecardReport, "scorecard.yml")]:
        monkeypatch.delenv("QUARTO_DOCUMENT_PATH", raising=False)
        with pytest.raises(StudyError, match="holds no batch"):
            kind.open(cell)
        monkeypatch.setenv("QUARTO_DOCUMENT_PATH", str(tmp_path / "reports"))
        report = kind.open(cell)
        assert f"targetstudy render parameters/{protocol_file} --each system --each year" in words(report.title())
        assert not report.summary().blocks and not report.own_words("context").blocks


def test_and_links_to_its_reports_from_where_the_document_is(tmp_path, monkeypatch):
    study = write_study(tmp_path, SCORECARD, sites_and_years(500, A=[(0.3, 0.2)], B=[(0.3, 0.2)]))
    succeed("render", study, "--each", "hospital", "--jobs", 1, "--out", tmp_path / "our out")
    (tmp_path / "reports").mkdir()
    monkeypatch.setenv("QUARTO_DOCUMENT_PATH", str(tmp_path / "reports"))
    report = AnnualScorecardReport.open({"batch": tmp_path / "our out"})
    listed = re.findall(r"\]\((.*?)\)", report.links()._repr_markdown_())
    in_cells = re.findall(r'href="([^"#]+)', report.every_row()._repr_markdown_())
    assert len(listed) == len(in_cells) == 3
    assert all((tmp_path / "reports" / unquote(link)).is_file() for link in [*listed, *in_cells])
