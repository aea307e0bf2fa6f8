"""Rendering one report: what the bundle holds, what it leaves alone, and how it is verified."""

import errno
import json
import os
import shutil
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, cli, contents, one, protocol, run, succeed, world, write_study

from targetstudy import Report
from targetstudy.bundles import manifest, store
from targetstudy.bundles.files import sha256
from targetstudy.rendering import pandoc
from targetstudy.rendering.formats import Converter
from targetstudy.rendering.manuscript import Manuscript
from targetstudy.rendering.project import picture_paths

pytestmark = pytest.mark.slow

FRAME = world(years=2, visits=4)
STUDY = protocol(parameters={"system": "site", "year": "year(day)", "the kind": "1"}, bootstrap={"replicates": 20})
EAST_2015 = ["-P", "system=East", "-P", "year=2015", "-P", "the kind=1"]
SHORT = """---
title: Mine
---

```{python}
#| tags: [parameters]
protocol = "study.yml"
```

```{python}
from targetstudy import Report
report = Report.open(globals())
report.finding()
```

# Our own section {#sec-trust}
"""


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    succeed(
        "render",
        write_study(folder, STUDY, FRAME),
        *EAST_2015,
        "--to",
        "html,pdf,docx",
        "--out",
        folder / "out",
        "--zip",
    )
    return folder


@pytest.fixture
def project(rendered, tmp_path):
    """A copy elsewhere, as if on another machine."""
    return shutil.copytree(rendered, tmp_path / "moved")


def again(project, *more):
    return cli("render", project / "study.yml", *EAST_2015, "--out", project / "out", *more)


def test_the_bundle_holds_what_it_should_and_no_path_of_this_machine(rendered):
    files, record = contents(rendered / "out"), manifest.read(rendered / "out")
    assert {
        "report.html",
        "report.pdf",
        "report.docx",
        "report.ipynb",
        "estimates.csv",
        "protocol.yml",
        "tables/flow.csv",
        "figures/flow.svg",
    } <= files.keys()
    assert record.outputs == {name: sha256(content) for name, content in files.items() if name != "manifest.json"}
    assert record.data_hash("records") == sha256((rendered / "visits.csv").read_bytes())
    assert not any(
        place.encode() in content
        for content in files.values()
        for place in (str(rendered), str(ROOT), sys.prefix, "targetstudy-")
    )
    assert (
        files["estimates.csv"].decode()
        == succeed("estimate", rendered / "study.yml", *EAST_2015, "--format", "csv").out
    )
    assert b"scheme: sampled" in files["protocol.yml"]


def test_the_same_inputs_give_the_same_bytes_in_another_process_and_time_zone(project):
    date = pd.Timestamp(manifest.read(project / "out").date)
    command = [
        sys.executable,
        "-m",
        "targetstudy",
        "render",
        "study.yml",
        *EAST_2015,
        "--to",
        "html,pdf,docx",
        "--out",
        "second",
        "--jobs",
        "1",
    ]
    environment = os.environ | {"TZ": "Asia/Tokyo", "SOURCE_DATE_EPOCH": str(int(date.timestamp()) + 5000)}
    subprocess.run(command, cwd=project, env=environment, check=True, capture_output=True)
    assert contents(project / "second") == contents(project / "out")


def test_plain_papermill_runs_the_notebook_for_another_year(project):
    command = [sys.executable, "-m", "papermill", "out/report.ipynb", "2016.ipynb", "-p", "year", "2016"]
    subprocess.run(command, cwd=project, check=True, capture_output=True)
    shown = "".join(
        o["data"].get("text/markdown", "")
        for c in nbformat.read(project / "2016.ipynb", 4).cells
        for o in c.get("outputs", ())
    )
    for year, expected in [(2016, True), (2015, False)]:
        row = one(run(STUDY, FRAME, {"system": "East", "year": year}))
        sentence = f"of {100 * row.estimate:.1f} percentage points (95% interval {100 * row.lower:.1f}"
        assert (sentence in shown.replace("\\", "").replace("−", "-")) == expected


def test_a_notebook_that_is_told_its_path_looks_at_no_other_process(project, monkeypatch):
    monkeypatch.setattr("targetstudy.bundles.parameters_cell.psutil", None)
    monkeypatch.chdir(project)
    cell = {"protocol": "protocol.yml", "year": 2016, "replicates": 0, "PAPERMILL_INPUT_PATH": "out/report.ipynb"}
    assert one(Report.open(cell).study).estimate == pytest.approx(one(run(STUDY, FRAME, {"year": 2016})).estimate)


def test_another_format_does_not_estimate_again_and_a_repeat_does_nothing(tmp_path, monkeypatch):
    write_study(tmp_path, STUDY, FRAME)
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports" / "study.qmd").write_text(SHORT)
    assert "your copy" in again(tmp_path).err and "Our own section" in (tmp_path / "out" / "report.html").read_text()
    monkeypatch.setattr("targetstudy.bundles.single.run", None)
    assert again(tmp_path, "--to", "docx").status == 0 and manifest.read(tmp_path / "out").formats == [
        "html",
        "docx",
    ]
    assert "up to date" in again(tmp_path).err


def test_a_users_own_cells_appear_in_every_format(tmp_path):
    cells = [
        "#| label: fig-mine\n#| fig-cap: My figure\nreport.study.figures['designs']",
        "#| label: tbl-mine\n#| tbl-cap: My table\nreport.study.estimates[['measure']].head()",
        "#| echo: true\nprint('six times seven is', 6 * 7)",
        "#| include: false\nprint('hidden ' + 'away')",
    ]
    (tmp_path / "mine.qmd").write_text(
        SHORT + "\nSee @fig-mine and @tbl-mine.\n" + "".join(f"\n```{{python}}\n{cell}\n```\n" for cell in cells)
    )
    write_study(tmp_path, STUDY, FRAME)
    outcome = again(tmp_path, "--document", tmp_path / "mine.qmd", "--to", "html,pdf,docx")
    assert outcome.status == 0, outcome.err
    page = (tmp_path / "out" / "report.html").read_text()
    assert (
        all(words in page for words in ("Figure\u00a01", "My table", "seven is 42", "6 * 7"))
        and "hidden away" not in page
    )


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("```{python}\n1 / 0\n```", "ZeroDivisionError"),
        ("```{python}\nimport os; os._exit(1)\n```", "Python died"),
        ("See @tbl-absent.", "@tbl-absent"),
        ("![x](https://example.invalid/x.png)", "network"),
    ],
)
def test_a_failed_document_leaves_the_earlier_bundle_whole(project, ending, words):
    before = contents(project / "out")
    (project / "broken.qmd").write_text(f"{SHORT}\n{ending}\n")
    outcome = again(project, "--document", project / "broken.qmd")
    assert outcome.status == 2 and words in outcome.err and contents(project / "out") == before


def bundle_files(number):
    description = {
        "kind": "report",
        "date": "2020-01-01",
        "parameters": {},
        "inputs": {},
        "versions": {"targetstudy": "0"},
    }
    return manifest.sealed(
        manifest.Manifest(description), {"report.html": b"%d" % number, f"tables/t{number}.csv": b"x"}
    )


@pytest.mark.parametrize("shared", [False, True])
def test_a_full_disk_leaves_the_earlier_bundle_whole(tmp_path, monkeypatch, shared):
    store.publish(tmp_path / "out", bundle_files(1))
    if shared:
        (tmp_path / "out" / "notes.txt").write_text("mine")
    before, written = contents(tmp_path), []

    def fill_up(descriptor):
        written.append(descriptor)
        if len(written) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(ValueError, match="No space left"):
        store.publish(tmp_path / "out", bundle_files(2))
    assert contents(tmp_path) == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("moves", range(4))
def test_dying_between_any_two_moves_is_recovered(tmp_path, moves, shared):
    out, mine = tmp_path / "out", {"notes.txt": b"mine"} if shared else {}
    store.publish(out, bundle_files(1))
    for name, content in mine.items():
        (out / name).write_bytes(content)
    if not os.fork():
        allowed = iter(range(moves))
        for name in ("rename", "replace"):
            move = getattr(Path, name)
            setattr(Path, name, lambda *paths, move=move: os._exit(0) if next(allowed, None) is None else move(*paths))
        try:
            store.publish(out, bundle_files(2))
        finally:
            os._exit(0)
    os.wait()
    store.recover(out)
    assert contents(out) in (bundle_files(1) | mine, bundle_files(2) | mine) and list(tmp_path.iterdir()) == [out]


def test_files_that_we_did_not_write_are_never_lost(tmp_path):
    (tmp_path / "report.html").write_text("theirs")
    with pytest.raises(ValueError, match="did not write"):
        store.publish(tmp_path, bundle_files(1))
    (tmp_path / "report.html").rename(tmp_path / "notes.html")
    store.publish(tmp_path, bundle_files(1))
    (tmp_path / "report.html").write_text("edited")
    with pytest.warns(UserWarning, match="That copy is kept"):
        store.publish(tmp_path, bundle_files(2))
    files = contents(tmp_path)
    assert bundle_files(2).items() <= files.items() and "tables/t1.csv" not in files
    assert {b"theirs", b"edited"} <= set(files.values())


def test_a_file_with_the_name_of_one_of_our_folders_and_a_folders_privacy_are_kept(tmp_path):
    (out := tmp_path / "out").mkdir(mode=0o700)
    mode = out.stat().st_mode
    (out / "tables").write_text("mine")
    with pytest.raises(ValueError, match="did not write"):
        store.publish(out, bundle_files(1))
    (out / "tables").unlink()
    store.publish(out, bundle_files(1))
    assert out.stat().st_mode == mode


def test_a_zip_that_was_added_to_is_not_replaced(project):
    assert again(project, "--zip").status == 0
    with zipfile.ZipFile(project / "out.zip", "a") as archive:
        archive.writestr("letter.txt", "Dear regulator")
    assert again(project, "--zip").status == 2 and "letter.txt" in zipfile.ZipFile(project / "out.zip").namelist()


def test_a_moved_bundle_and_its_zip_reproduce(project):
    assert "byte for byte" in succeed("verify", project / "out").out
    assert "The bundle reproduces." in succeed("verify", project / "out.zip").out


def edit(folder, name, old, new, *, rehash):
    content = (folder / name).read_bytes()
    assert old in content
    (folder / name).write_bytes(changed := content.replace(old, new, 1))
    if rehash:
        edit(folder, "manifest.json", sha256(content).encode(), sha256(changed).encode(), rehash=False)


@pytest.mark.parametrize("rehash", [False, True])
@pytest.mark.parametrize(
    ("name", "old", "new", "subject"),
    [
        ("estimates.csv", b"mean_marginalized,0.", b"mean_marginalized,0.0", "results"),
        ("report.html", b"The finding", b"No finding", "reports"),
        ("figures/flow.svg", b"Portal", b"Other", "reports"),
        ("protocol.yml", b"portal = 1", b"portal = 0", "protocol"),
    ],
)
def test_an_edit_is_found_even_with_its_hash_mended(project, name, old, new, subject, rehash):
    edit(project / "out", name, old, new, rehash=rehash)
    outcome = cli("verify", project / "out")
    assert outcome.status == 1 and (subject if rehash else "files") in outcome.out.split("What differs:")[1]


def test_a_verdict_that_no_release_writes_is_named(project):
    edit(project / "out", "results.json", b'"fine"', b'"splendid"', rehash=True)
    assert cli("verify", project / "out").status == 1
    outcome = again(project)
    assert outcome.status == 2 and '"splendid" as a verdict, which no release writes' in outcome.err


def test_numbers_edited_everywhere_are_found_by_running_again(project):
    number = pd.read_csv(project / "out" / "estimates.csv", dtype=str).estimate[2].encode()
    for name in ("estimates.csv", "results.json"):
        edit(project / "out", name, number, b"0.001", rehash=True)
    outcome = cli("verify", project / "out")
    assert outcome.status == 1 and "line 4: estimate is 0.001" in outcome.out


def test_other_data_other_software_and_no_data(project):
    edit(project / "out", "manifest.json", b'"numpy": "', b'"numpy": "0.', rehash=False)
    (project / "visits.csv").rename(project / "elsewhere.csv")
    assert "numbers were not reproduced" in succeed("verify", project / "out").out
    assert "numpy was 0." in succeed("verify", project / "out", "--data", project / "elsewhere.csv").out
    FRAME[50:].to_csv(project / "other.csv", index=False)
    outcome = cli("verify", project / "out", "--data", project / "other.csv")
    assert outcome.status == 1 and "What differs: data, results" in outcome.out


def test_verify_runs_no_code_from_the_bundle(project):
    marker = project / "ran"
    code = f"open({marker.as_posix()!r}, 'w')"
    edit(project / "out", "report.ipynb", b"report.finding()", code.encode(), rehash=True)
    (project / "out" / "reports").mkdir()
    (project / "out" / "reports" / "study.qmd").write_text(f"{SHORT}\n```{{python}}\n{code}\n```\n")
    assert "run again" in cli("verify", project / "out").out and not marker.exists()


def test_a_manifest_cannot_name_files_outside_its_bundle(project):
    record = json.loads((project / "out" / "manifest.json").read_text())
    record["outputs"]["../visits.csv"] = record["inputs"]["data"]["records"]["sha256"]
    (project / "out" / "manifest.json").write_text(json.dumps(record))
    assert (
        cli("verify", project / "out").status == 1 and again(project).status == 2 and (project / "visits.csv").exists()
    )


@pytest.mark.parametrize("refused", ["report.html", "tables/t2.csv", "tables/t1.csv", "manifest.json"])
def test_a_file_that_is_open_leaves_the_earlier_bundle_whole_and_later_edits_are_kept(tmp_path, monkeypatch, refused):
    store.publish(tmp_path, bundle_files(1))
    (tmp_path / "~$report.docx").write_text("Word's lock")
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):

            def unless_open(*paths, act=getattr(Path, name), **options):  # noqa: B008
                if tmp_path / refused in paths:
                    raise PermissionError(errno.EACCES, "The file is open in another program")
                return act(*paths, **options)

            patch.setattr(Path, name, unless_open)
        with pytest.raises(ValueError, match="open in another program"):
            store.publish(tmp_path, bundle_files(2))
    assert contents(tmp_path) == before
    (tmp_path / "report.html").write_text("saved later")
    with pytest.warns(UserWarning, match="That copy is kept"):
        store.publish(tmp_path, bundle_files(2))
    assert bundle_files(2).items() <= contents(tmp_path).items() and b"saved later" in contents(tmp_path).values()


def test_finishing_a_killed_run_keeps_what_was_edited_since(tmp_path):
    store.publish(tmp_path / "out", bundle_files(1))
    store.publish(tmp_path / "ready", bundle_files(2))
    (tmp_path / "ready").rename(tmp_path / "out/.targetstudy-ready")
    (tmp_path / "out/report.html").write_text("saved later")
    with pytest.warns(UserWarning, match="That copy is kept"):
        store.recover(tmp_path / "out")
    assert bundle_files(2).items() <= (files := contents(tmp_path / "out")).items() and b"saved later" in files.values()


def test_data_on_another_drive_are_found_by_verify(tmp_path, monkeypatch):
    def no_way(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    write_study(tmp_path, STUDY, FRAME)
    (tmp_path / "mine.qmd").write_text(SHORT)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", no_way)
        assert again(tmp_path, "--document", tmp_path / "mine.qmd").status == 0
    assert "The bundle reproduces." in succeed("verify", tmp_path / "out").out


def test_quartos_short_forms_callouts_and_comments_work_in_every_format(tmp_path):
    write_study(tmp_path, STUDY, FRAME)
    (tmp_path / "map (1).svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
    prose = [
        "![Our map](map%20(1).svg 'A title'){#fig-map}",
        "| a |\n|---|\n| 1 |\n\n: Our table {#tbl-ours}",
        "### Deep {#sec-deep}",
        "::: {#tip .callout-note}\nAbove.\n\n---\n\nBelow.\n:::",
        '<!-- <img src="http://127.0.0.1:9/x.png"> -->',
        "See @fig-map, @tbl-ours, @sec-deep and [the tip](#tip).\n",
    ]
    (tmp_path / "mine.qmd").write_text("\n\n".join([SHORT, *prose]))
    outcome = again(tmp_path, "--document", tmp_path / "mine.qmd", "--to", "html,pdf,docx")
    assert outcome.status == 0, outcome.err
    page = (tmp_path / "out/report.html").read_text()
    assert all(
        f'href="#{name}"' in page and f'id="{name}"' in page for name in ("fig-map", "tbl-ours", "sec-deep", "tip")
    )
    assert "{#tbl" not in page and picture_paths(prose[0]) == ["map%20(1).svg"]


def test_rules_and_links_to_headings_work_in_every_format(tmp_path):
    write_study(tmp_path, STUDY, FRAME)
    prose = "\n\n---\n\nSee [that](#a-plain-heading), [A plain heading] and [nothing](#absent).\n"
    prose += "\n---\nMore.\n\n# A plain heading\n"
    (tmp_path / "mine.qmd").write_text(SHORT + prose + '\n<a href="https://example.invalid">A link</a> is no fetch.\n')
    outcome = again(tmp_path, "--document", tmp_path / "mine.qmd", "--to", "html,pdf,docx")
    assert outcome.status == 0 and "links to #absent" in outcome.err, outcome.err
    page = (tmp_path / "out/report.html").read_text()
    assert (
        page.count('href="#section-2"') == 3 and 'id="section-2"' in page and page.count("<hr") == 2 and "More." in page
    )


@pytest.mark.parametrize(
    "markup",
    [
        '<img src="ADDRESS/x.png">',
        "<IMG alt=x SRC=ADDRESS/x.png>",
        '<link rel="stylesheet" href="ADDRESS/x.css">',
        "<script src='ADDRESS/x.js'></script>",
        '<iframe src="ADDRESS/x"></iframe>',
        '<div style="background: url(ADDRESS/x.png)">x</div>',
        "<style>@import 'ADDRESS/x.css';</style>",
        '```{=html}\n<table><tr><td><img src="ADDRESS/x.png"></td></tr></table>\n```',
    ],
)
def test_raw_html_fetches_nothing(tmp_path, markup):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        text = markup.replace("ADDRESS", f"http://127.0.0.1:{server.getsockname()[1]}")
        for kind in ("html", "docx"):
            with pytest.raises(ValueError, match="may not use the network"):
                Converter(Manuscript(text, {}), tmp_path, "2020-01-01").convert(kind)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are scripts")
def test_where_our_pandoc_cannot_run_one_on_path_is_used_or_asked_for(tmp_path, monkeypatch):
    real = pandoc.pandoc_program()
    (broken := tmp_path / "broken").write_bytes(b"\xcf\xfa\xed\xfe a program for another processor")
    broken.chmod(0o755)
    monkeypatch.setattr(pandoc, "_bundled", lambda: str(broken))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ValueError, match=r"cannot run on this machine, and there is none on PATH. Install pandoc 3"):
        pandoc.pandoc_program()
    (tmp_path / "pandoc").symlink_to(real)
    assert b"Words" in Converter(Manuscript("Words", {}), tmp_path, "2020-01-01").convert("html")
    assert pandoc.pandoc_in_place_of_ours().startswith("3.")
