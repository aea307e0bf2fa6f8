"""Format 1 bundles. Never regenerate their fixtures: they stand for bundles that users hold."""

import json
import shutil

import pytest
from helpers import ROOT, cli, succeed

from targetstudy import AnnualReport, Protocol
from targetstudy.bundles import manifest
from targetstudy.bundles.bundle import tables_of
from targetstudy.results.tables import Results

pytestmark = pytest.mark.slow

FIXTURE = ROOT / "tests" / "format1"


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
    results = Results.from_json((folder / "results.json").read_text())
    results.rows(table, **where)[0][column] += 0.01
    record = manifest.read(folder)
    for name, content in (tables_of(results) | {"results.json": results.to_json().encode()}).items():
        (folder / name).write_bytes(content)
        record["outputs"][name] = manifest.sha256(content)
    (folder / manifest.NAME).write_text(json.dumps(record))
    outcome = cli("verify", folder)
    assert outcome.status == 1 and "no correction explains that" in outcome.out
