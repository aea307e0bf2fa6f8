"""`verify` audits a bundle's own pattern of suppressed rows, since another machine may choose another."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import cli, counted, simple_scorecard, succeed, write_study

from targetstudy.masking.suppression.batch import BatchRows

pytestmark = pytest.mark.slow

LEVELS = {"White": (300, 3000), "Black": (90, 600), "Asian": (50, 400), "Samoan": (30, 200)}
FRAME = pd.concat(
    [counted(**LEVELS | {"Samoan": (3, 60)}).assign(site="A"), *(counted(**LEVELS).assign(site=site) for site in "BC")]
)
PROTOCOL = simple_scorecard(allowable=[], parameters={"site": "site"})
ASIAN, BLACK, SAMOAN, WHITE = range(4)


def render(folder, monkeypatch=None, suppressing=None):
    """With `suppressing`, as a machine would that chose those levels at each site, by its number."""
    chosen = BatchRows.pattern

    def other_pattern(self, costs):
        hidden = np.zeros(costs.shape, bool)
        for site, levels in suppressing.items():
            hidden[0, site, levels] = True
        return replace(chosen(self, costs), hidden=hidden.ravel())

    arguments = ["render", write_study(folder, PROTOCOL, FRAME), "--each", "site", "--jobs", 1, "--out", folder / "out"]
    if not suppressing:
        return succeed(*arguments)
    with monkeypatch.context() as patch:
        patch.setattr(BatchRows, "pattern", other_pattern)
        return succeed(*arguments)


def suppressed(folder):
    rows = pd.read_csv(folder / "out" / "scorecard.csv").query("status == 'suppressed'")
    return rows.groupby("site")["level"].agg(" ".join).to_dict()


def lines_of(outcome):
    return [" ".join(line.split()) for line in outcome.out.splitlines() if line.startswith("  suppression")]


def test_another_safe_pattern_verifies_and_is_not_mixed_with_ours_when_the_batch_is_resumed(tmp_path, monkeypatch):
    render(tmp_path, monkeypatch, {0: [BLACK, SAMOAN], 2: [BLACK, SAMOAN]})
    assert suppressed(tmp_path) == {"A": "Black Samoan", "C": "Black Samoan"}
    lines = lines_of(succeed("verify", tmp_path / "out"))
    assert lines[-2].startswith("suppression ok audited")
    assert lines[-1].startswith("suppression note a new run here would show y by race: Black in A")
    assert render(tmp_path).err.count("up to date") == 4

    shutil.rmtree(tmp_path / "out" / "site-C")
    assert "A: done" in render(tmp_path).err
    assert set(suppressed(tmp_path).values()) == {"Asian Samoan"} and len(suppressed(tmp_path)) == 2
    assert all(line.startswith("suppression ok") for line in lines_of(succeed("verify", tmp_path / "out")))


def test_reports_that_are_each_safe_alone_fail_where_together_they_are_not(tmp_path, monkeypatch):
    render(tmp_path, monkeypatch, {0: [ASIAN, SAMOAN]})
    succeed("verify", tmp_path / "out" / "site-A")
    outcome = cli("verify", tmp_path / "out")
    assert outcome.status == 1 and "What differs: suppression." in outcome.out
    assert lines_of(outcome)[-1].endswith("may be worked out, in y by race: Samoan in A")


def test_a_bundle_that_shows_a_small_count_fails(tmp_path, monkeypatch):
    render(tmp_path, monkeypatch, {0: [ASIAN, WHITE]})
    outcome = cli("verify", tmp_path / "out" / "site-A")
    assert outcome.status == 1 and "What differs: results" in outcome.out
