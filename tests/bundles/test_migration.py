"""Bundles of formats 1 and 2. Never regenerate their fixtures: they stand for bundles that users hold."""

import json
import shutil

import pytest
from helpers import ROOT, cli, succeed

from targetstudy import AnnualReport, AnnualScorecardReport, Protocol
from targetstudy.bundles import manifest
from targetstudy.bundles.files import csv_files, sha256
from targetstudy.results.stored import StoredResults
from targetstudy.running.corrections import Correction

pytestmark = pytest.mark.slow

FIXTURE, FORMAT_2 = ROOT / "tests" / "format1", ROOT / "tests" / "format2"


def rewrite(folder, results):
    """With every hash mended."""
    record = manifest.read(folder).entries
    for name, content in (csv_files(results) | {"results.json": results.to_json().encode()}).items():
        (folder / name).write_bytes(content)
        record["outputs"][name] = sha256(content)
    (folder / manifest.NAME).write_text(json.dumps(record))


def test_format_1_still_opens_and_reproduces():
    assert Protocol.load(FIXTURE / "study.yml").format == 1
    assert "The bundle reproduces." in succeed("verify", FIXTURE / "bundle").out


def test_corrections_are_named_with_the_release_that_reproduces_them():
    out = succeed("verify", FIXTURE / "corrected" / "batch").out
    for words in ("missing outcome", "censored record", "cannot reach a horizon", "change between years", "0.1.0"):
        assert words in out
    assert "DIFFERS" not in out and out.splitlines()[-1].startswith("The bundle is intact.")


def test_a_format_1_batch_still_opens_as_a_document():
    report = AnnualReport.open({"batch": FIXTURE / "corrected" / "batch"})
    assert "2016" in report.changes()._repr_markdown_() and "like with like" not in report.changes()._repr_markdown_()
    assert all(part().blocks for part in (report.title, report.summary, report.disparities, report.links))


@pytest.mark.parametrize(
    ("bundle", "table", "where", "column"),
    [
        ("year-2015", "estimates", {"design": "1", "outcome": "y", "measure": "difference"}, "estimate"),
        ("year-2015", "estimates", {"design": "1", "outcome": "y", "measure": "difference"}, "upper"),
        ("year-2015", "estimates", {"design": "1", "outcome": "death", "estimator": "weighting"}, "estimate"),
        ("year-2015", "flow", {"designs": "1", "kind": "windows"}, "records"),
        (".", "changes", {"outcome": "y"}, "estimate"),
    ],
)
def test_an_edit_does_not_pass_for_a_correction_even_with_its_hashes_mended(tmp_path, bundle, table, where, column):
    folder = shutil.copytree(FIXTURE / "corrected", tmp_path / "copy") / "batch" / bundle
    results = StoredResults.from_json((folder / "results.json").read_text())
    results.rows(table, **where)[0][column] += 0.01
    rewrite(folder, results)
    outcome = cli("verify", folder)
    assert outcome.status == 1 and "no correction explains that" in outcome.out


@pytest.mark.parametrize(
    ("bundle", "named", "not_named"),
    [
        (
            "study",
            ["NO_COUNTERPART", "POOLS", "TARGETS", "CAUTIONS", "LONG_TAILS"],
            ["FOLLOW_UP", "BEST", "SLOPES", "EXCESS"],
        ),
        ("batch", ["NO_COUNTERPART", "WITHHOLDING", "BEST", "SLOPES", "DIFFERENCES", "EXCESS"], ["TARGETS"]),
    ],
)
def test_format_2_reproduces_with_each_correction_named(bundle, named, not_named):
    out = succeed("verify", FORMAT_2 / bundle, "--independent").out
    assert (
        "DIFFERS" not in out
        and "statsmodels agree" in out
        and out.splitlines()[-1].startswith("The bundle reproduces.")
    )
    assert [name for name in named + not_named if Correction[name].value in out] == named


def test_so_does_a_time_to_an_event_that_a_few_lost_patients_left_undefined():
    out = succeed("verify", FORMAT_2 / "follow_up").out
    assert "DIFFERS" not in out and out.splitlines()[-1].startswith("The bundle reproduces.")
    assert [one for one in Correction if one.value in out] == [Correction.FOLLOW_UP]


@pytest.mark.parametrize(
    ("bundle", "table", "column", "edit"),
    [
        ("study", "estimates", "upper", lambda value: value + 0.001),
        ("study", "verdicts", "verdict", lambda value: "caution" if value == "fine" else "fine"),
        ("batch/all-systems_year-2016", "scorecard", "excess", lambda value: value + 1),
        (
            "batch/all-systems_year-2016",
            "scorecard",
            "finding",
            lambda value: "worse" if value == "unclear" else "unclear",
        ),
    ],
)
def test_nor_does_an_edit_of_format_2(tmp_path, bundle, table, column, edit):
    folder = shutil.copytree(FORMAT_2, tmp_path / "copy") / bundle
    results = StoredResults.from_json((folder / "results.json").read_text())
    row = next(row for row in results.tables[table] if row[column] is not None)
    row[column] = edit(row[column])
    rewrite(folder, results)
    outcome = cli("verify", folder)
    assert outcome.status == 1 and f": {column} is " in outcome.out and "corrected" not in outcome.out


def test_a_format_2_batch_still_opens_as_a_document():
    report = AnnualScorecardReport.open({"batch": FORMAT_2 / "batch"})
    assert all(part().blocks for part in (report.summary, report.changes, report.systems, report.every_row))


def test_format_2s_protocol_and_copies_of_the_documents_still_render(tmp_path):
    folder = shutil.copytree(FORMAT_2, tmp_path / "copy")
    outcome = succeed(
        "render",
        folder / "scorecard.yml",
        "-P",
        "year=2016",
        "--each",
        "system",
        "--jobs",
        1,
        "--out",
        tmp_path / "out",
    )
    assert "Using your copy of the document" in outcome.err and (tmp_path / "out" / "index.html").exists()
