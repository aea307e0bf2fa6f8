import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, REFERENCE, cli, one, protocol, reference_protocol, run, succeed, world, write_study

from targetstudy import Protocol
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.study.sampling import Sampler


def sampler_for(mapping, design, size=None):
    loaded = Protocol.from_dict(mapping)
    return Sampler(loaded, select(loaded, read_extract(loaded), {}), design, size)


@pytest.mark.slow
@pytest.mark.parametrize(("standard", "downstream"), [("marginalized", True), ("pooled", True), ("privileged", False)])
@pytest.mark.parametrize("design", DESIGNS)
def test_plain_differences_in_the_sample_pool_to_the_estimators_result(cells, design, standard, downstream):
    """The paper's central claim."""
    mapping = reference_protocol("cells", standard=standard, designs=[design])
    mapping["eligibility"] = mapping["eligibility"][: 1 + downstream]
    sampler, estimate = sampler_for(mapping, design), one(run(mapping), design=design).estimate
    frame = sampler.frame.assign(y=cells.uncontrolled[sampler.frame.place].to_numpy())
    gamma = frame.groupby("window").window_weight.first().to_numpy()

    def pooled_difference(rows, weight):
        cell = rows.window * 2 + rows.group
        means = (np.bincount(cell, weight * rows.y) / np.bincount(cell, weight)).reshape(-1, 2)
        return gamma @ (means[:, 0] - means[:, 1])

    assert pooled_difference(frame, frame.stage_one_fraction * frame.stage_two_fraction) == pytest.approx(
        estimate, abs=1e-9
    )
    sampler.frame = frame
    draws = [pooled_difference(rows := sampler.draw(seed), np.ones(len(rows))) for seed in range(150)]
    assert abs(np.mean(draws) - estimate) < 4 * np.std(draws) / np.sqrt(len(draws)) < 0.01


def test_fractions_follow_equation_7_and_footnote_11(cells):
    fractions = sampler_for(reference_protocol("cells"), "1").fractions().set_index(["window", "group", "older"])
    shares = (
        cells.query("portal == 1 and visited == 1 and period == 2").groupby("race").older.value_counts(normalize=True)
    )
    ratio = (shares["Black"] / shares["White"]).sort_index()
    np.testing.assert_allclose(fractions.stage_two_fraction["2", "White"], ratio / ratio.max())
    np.testing.assert_allclose([*fractions.stage_one_fraction, *fractions.stage_two_fraction["2", "Black"]], 1)


def test_size_caps_each_group_and_window():
    frame = sampler_for(reference_protocol("cells"), "2", size=25).frame
    np.testing.assert_allclose(
        (frame.stage_one_fraction * frame.stage_two_fraction).groupby([frame.window, frame.group]).sum(), 25
    )


def test_command_writes_the_patients_own_rows_even_with_no_outcome_yet(tmp_path):
    frame = world().assign(y=None)
    study = write_study(tmp_path, protocol(allowable=["sex"]), frame)
    succeed(
        "sample", study, "--design", "4b", "--out", tmp_path / "sample.csv", "--fractions", tmp_path / "fractions.csv"
    )
    sample = pd.read_csv(tmp_path / "sample.csv")
    own = frame.iloc[sample.row - 1]
    assert 200 < len(sample) < len(frame) and (own.portal & own.stayed).all()
    assert sample[["id", "group", "sex"]].values.tolist() == own[["id", "race", "sex"]].values.tolist()
    assert len(pd.read_csv(tmp_path / "fractions.csv")) == 4 * 2 * 2 * 2


def test_refusals(tmp_path):
    study = write_study(tmp_path, protocol(), world())
    assert "discrete covariates" in cli("sample", study, "--design", "1", "--out", tmp_path / "s.csv").err
    assert "not be overwritten" in cli("sample", study, "--design", "1", "--out", tmp_path / "visits.csv").err
    outcome = cli(
        "sample", REFERENCE / "cells.yml", "--design", "1", "--out", REFERENCE.parent / "format1/bundle/tables/s.csv"
    )
    assert outcome.status == 2 and "inside the bundle" in outcome.err


def test_a_sample_sets_nobody_aside(tmp_path):
    frame = world()
    frame.loc[frame.query("portal == 0 and stayed == 1").index[0], "poor"] = 2
    study = write_study(tmp_path, protocol(allowable=["sex"]), frame)
    assert "poor = 2 but none of its enrolled" in cli("sample", study, "--design", "2", "--out", tmp_path / "s.csv").err


def test_a_sample_that_was_filled_in_is_kept(tmp_path):
    command = ["sample", REFERENCE / "cells.yml", "--design", "1", "--out", tmp_path / "charts.csv"]
    succeed(*command)
    pd.read_csv(tmp_path / "charts.csv").assign(finding="reviewed").to_csv(tmp_path / "charts.csv")
    assert "is kept" in succeed(*command).err and "reviewed" in next(tmp_path.glob("*kept*")).read_text()
