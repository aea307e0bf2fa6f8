"""The project as a user gets it: installed, initialized, and with its simulated example."""

import io
import os
import re
import shutil
import subprocess
import sys

import docx
import pages
import pandas as pd
import pytest
import word_pages
from helpers import DESIGNS, ROOT, cli, pooled, succeed, write_study
from PIL import Image
from scorecard_worlds import long_labels
from typesetting import needs_quarto

import targetstudy
from targetstudy.simulation.exports import visit_records
from targetstudy.simulation.truth import true_disparities


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_elsewhere_it_renders(tmp_path, source):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT], check=True)
        package = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is not a git checkout")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-build-isolation", "--no-compile", "--target", tmp_path / "site", package],
        check=True,
    )

    def installed(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        return subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        ).stdout

    assert installed("-c", "import targetstudy; print(targetstudy.__file__)").startswith(str(tmp_path))
    if source == "git":  # pip builds the same wheel from it.
        assert (tmp_path / "site" / "targetstudy" / "project" / "reports" / "scorecard.qmd").exists()
        return
    installed("-m", "targetstudy", "init", "mine")
    shutil.rmtree(tmp_path / "mine" / "reports")
    options = ["-P", "system=North", "-P", "year=2016", "--replicates", "0", "--to", "html,pdf,docx", "--out", "out"]
    installed("-m", "targetstudy", "render", "mine/parameters/example.yml", *options)
    assert "Simulated data" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_init_and_simulate_overwrite_nothing_of_the_users(tmp_path):
    (tmp_path / "_quarto.yml").write_text("mine")
    (tmp_path / "real.csv").write_text("id\n1\n")
    assert cli("init", tmp_path).status == cli("simulate", tmp_path / "real.csv").status == 2
    assert {path.read_text() for path in tmp_path.iterdir()} == {"mine", "id\n1\n"}
    for seed in (1, 2):
        succeed("simulate", tmp_path / "new.parquet", "--persons", 30, "--seed", seed)
    pd.testing.assert_series_equal(pd.read_parquet(tmp_path / "new.parquet").sbp, visit_records(30, 2).sbp)


@pytest.mark.slow
@pytest.mark.lengthy
def test_the_example_recovers_its_true_disparities_and_they_differ_by_design():
    truth = true_disparities("North", 2016).set_index("design").difference
    records = visit_records(240_000, seed=4).query("health_system == 'North' and visit_date.dt.year == 2016")
    found = pooled(targetstudy.run(ROOT / "parameters" / "example.yml", records, replicates=0)).difference[DESIGNS]
    assert truth["1"] + 0.02 < truth["2"] < truth["3"] - 0.02
    assert found.sub(truth, level="design").abs().max() < 0.02  # About three standard errors.


@needs_quarto
@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("place", ["checkout", "project"])
def test_plain_quarto_renders_the_document(tmp_path, place):
    if place == "project":
        succeed("init", tmp_path)
    else:
        shutil.copy(ROOT / "_quarto.yml", tmp_path)
        for folder in ("reports", "parameters"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
    command = ["quarto", "render", "reports/study.qmd", "-P", "year:2016", "-P", "replicates:20"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"QUARTO_PYTHON": sys.executable}, check=True)
    page = (tmp_path / "reports" / "study.html").read_text(encoding="utf-8")
    printed = succeed(
        "estimate", tmp_path / "parameters/example.yml", "-P", "year=2016", "--replicates", 0, "--format", "csv"
    )
    difference = pd.read_csv(io.StringIO(printed.out)).estimate[2]
    assert (
        f"a difference of {100 * difference:.1f}" in page
        and not re.search(r"\?@(tbl|fig|sec)-", page)
        and 'src="http' not in page
    )
    # It moves no figure.
    found = [*pages.faults(tmp_path / "reports/study.pdf"), *word_pages.faults(tmp_path / "reports/study.docx")]
    assert not [fault for fault in found if "a third empty" not in fault]


@needs_quarto
@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("html", "fetched"),
    [
        ("<script>document.title = 'Mine'</script>", set()),
        ("<script>require(['mine'], () => {})</script>", {"requirejs", "jquery"}),
        ("<script src='mine.js'></script>", {"requirejs", "jquery"}),
        ("<button onclick='$(this).hide()'>Mine</button>", {"requirejs", "jquery"}),
    ],
)
def test_quarto_fetches_no_script_for_a_users_frame_unless_one_of_theirs_may_need_it(tmp_path, html, fetched):
    succeed("init", tmp_path)
    cells = [
        "import pandas\npandas.DataFrame({'Requires': ['jQuery']})",
        f'from IPython.display import HTML\nHTML("{html}")',
    ]
    document = "".join(f"```{{python}}\n{cell}\n```\n\n" for cell in cells)
    (tmp_path / "reports/study.qmd").write_text(document, encoding="utf-8")
    # Not embedded, so that the page names whatever would be fetched, and the test fetches nothing.
    settings = tmp_path / "_quarto.yml"
    settings.write_text(settings.read_text().replace("embed-resources: true", "embed-resources: false"))
    command = ["quarto", "render", "reports/study.qmd", "--to", "html"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"QUARTO_PYTHON": sys.executable}, check=True)
    page = (tmp_path / "reports/study.html").read_text(encoding="utf-8")
    addresses = re.findall(r'src="(https?:[^"]*)', page)
    assert {address.partition("/npm/")[2].partition("@")[0] for address in addresses} == fetched
    assert "Requires</th>" in page and re.search("Mine|mine", page) and ("define('jquery'" in page) == bool(fetched)


@needs_quarto
@pytest.mark.slow
@pytest.mark.lengthy
def test_the_quarto_engine(tmp_path):
    options = ["-P", "year=2016", "--replicates", 20, "--engine", "quarto", "--to", "html,pdf,docx", "--out", tmp_path]
    succeed("render", ROOT / "parameters" / "example.yml", *options)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "was more common" in page and "<title>Uncontrolled hypertension" in page and 'src="http' not in page
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")


@needs_quarto
@pytest.mark.slow
@pytest.mark.lengthy
def test_quartos_scorecard_has_its_logo_its_words_as_typed_and_no_fault_on_any_page(tmp_path):
    mapping, frame = long_labels()
    Image.new("RGB", (120, 40), "teal").save(tmp_path / "logo.png")
    mapping["report"] |= {"logo": "logo.png"}
    study = write_study(tmp_path, mapping, frame)
    succeed("render", study, "--engine", "quarto", "--to", "html,pdf,docx", "--out", tmp_path / "out")
    texts = pages.texts(tmp_path / "out" / "report.pdf")
    words = " ".join(texts)
    assert not pages.faults(tmp_path / "out" / "report.pdf")
    in_word = word_pages.as_pdf(tmp_path / "out" / "report.docx")
    assert not word_pages.faults(tmp_path / "out" / "report.docx", in_word)
    assert "Figure 1:" in texts[0] and "Figure 1:" in pages.texts(in_word)[0]
    assert re.search(r"Figure 1: \d+ of the \d+ clear gaps", words) and "--comparison" in words
    assert not re.search(r"\b(Note|Caution)\b", texts[0]) and words.count("Very long.") == 40
    assert words.count("Could see: the true difference") == len(mapping["measures"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert re.search(r'<p class="date">[\d-]+</p>', page) and "By group" in page.partition("</nav>")[0]
    assert all(
        picture._inline.docPr.get("descr") for picture in docx.Document(tmp_path / "out/report.docx").inline_shapes
    )


@needs_quarto
@pytest.mark.slow
@pytest.mark.lengthy
def test_plain_quarto_renders_an_annual_document_that_has_no_batch(tmp_path):
    succeed("init", tmp_path)
    command = ["quarto", "render", "reports/annual-scorecard.qmd", "--to", "html"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"QUARTO_PYTHON": sys.executable}, check=True)
    page = (tmp_path / "reports" / "annual-scorecard.html").read_text(encoding="utf-8")
    assert "There is no report yet" in page and "What has changed" not in page


def test_the_public_names():
    assert all(getattr(targetstudy, name) for name in targetstudy.__all__)
    assert set(targetstudy.__all__) >= {
        "run",
        "Protocol",
        "Study",
        "Report",
        "AnnualReport",
        "StudyError",
        "StudyWarning",
    }


def libraries_loaded_by(code):
    command = [sys.executable, "-c", f"{code}\nimport sys\nprint(*sys.modules)"]
    return set(subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout.split())


def test_the_command_line_starts_without_a_numerical_library():
    assert not libraries_loaded_by("import targetstudy.cli") & {"numpy", "pandas"}


@pytest.mark.slow
def test_estimating_loads_no_drawing_library():
    loaded = libraries_loaded_by("import targetstudy.api, targetstudy.cli.checking, targetstudy.cli.estimating")
    assert "pandas" in loaded and not loaded & {"matplotlib", "great_tables"}
