import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import DESIGNS, REFERENCE, UNMASKED, one, protocol, reference_protocol, run, start, world
from threadpoolctl import threadpool_limits

from benchmarks.baseline import Baseline
from targetstudy import Protocol
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.bootstrap import arithmetic, percentile_intervals
from targetstudy.estimation.resampling import Resampler
from targetstudy.running import workers
from targetstudy.study.analysis import Analysis
from targetstudy.study.plan import EstimationPlan


def analysis_of(mapping, data=None):
    loaded = Protocol.from_dict(mapping)
    return Analysis(Cohort(loaded, select(loaded, read_extract(loaded, data), {}), ("Black", "White")))


@pytest.mark.slow
def test_replicates_agree_with_refitting_in_statsmodels(clinic):
    with arithmetic():
        analysis = analysis_of(reference_protocol("clinic", bootstrap={"replicates": 32}))
        plan, frequency = EstimationPlan(analysis), analysis.resampler().frequencies(range(32))
        assert plan.point_estimates
        block = plan.statistics(analysis.full.resampling(len(frequency))(frequency, None))
    baseline = Baseline()
    for replicate in (0, 13, 31):
        drawn = pd.Series(frequency[analysis.records.cluster, replicate], clinic.patient_id[analysis.index])
        with threadpool_limits(1):
            expected = baseline.means(drawn.groupby(level=0).first())
        found = {
            (series.design, series.estimator): [
                block[series, name][0, replicate] for name in ("mean_marginalized", "mean_privileged")
            ]
            for series in plan.series
        }
        np.testing.assert_allclose([found[key] for key in expected], list(expected.values()), atol=1e-6, rtol=0)


@pytest.mark.slow
def test_a_replicate_is_the_study_of_the_persons_drawn():
    frame = world(persons=700)
    frame.loc[::9, "y"] = np.nan
    frame["days"] = np.arange(len(frame)) % 97
    outcomes = [
        {"name": "y"},
        {"name": "sbp", "type": "continuous"},
        {"name": "event", "type": "time_to_event", "time": "days + 60 * (1 - y)", "event": "y", "horizons": [50]},
    ]
    mapping = protocol(
        designs=DESIGNS,
        estimators=["doubly_robust", "weighting"],
        outcomes=outcomes,
        standard="pooled",
        privacy=UNMASKED,
        allowable=[{"column": "age", "knots": [25, 50, 75]}, "sex"],
        missing={"outcome": "weight"},
    )
    with arithmetic():
        analysis = analysis_of(mapping, frame)
        plan, frequency = EstimationPlan(analysis), analysis.resampler().frequencies(range(8))
        assert plan.point_estimates
        block = plan.statistics(analysis.full.resampling(len(frequency))(frequency, None))
    times = pd.Series(frequency[analysis.records.cluster, 5].astype(int), analysis.index).sort_index()
    copied = frame.loc[times.index.repeat(times)]
    copied["id"] += "-" + copied.groupby(level=0).cumcount().astype(str)
    expected = run(mapping, copied).estimates.query("measure == 'difference'").estimate
    found = np.concatenate([block[series, "difference"][:, 5] for series in plan.series])
    np.testing.assert_allclose(found, expected, atol=1e-6, rtol=0, equal_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["sampled", "balanced"])
def test_results_are_the_same_for_any_jobs(scheme, monkeypatch):
    mapping, frame = protocol(designs=["1", "4c"], bootstrap={"replicates": 200, "scheme": scheme}), world()
    expected = run(mapping, frame, jobs=1).estimates
    assert expected.se.notna().any()
    pd.testing.assert_frame_equal(run(mapping, frame, jobs=3).estimates, expected, check_exact=True)
    monkeypatch.setattr(workers, "FORKS", False)
    pd.testing.assert_frame_equal(run(mapping, frame, jobs=2).estimates, expected, check_exact=True)


def test_draws_stay_within_groups_and_depend_on_seed_and_number_alone():
    sizes = np.array([30, 5, 100])
    counts = Resampler(sizes, 1, 50, "sampled").frequencies(range(50))
    assert (np.add.reduceat(counts, [0, 30, 35]) == sizes[:, None]).all()
    np.testing.assert_array_equal(Resampler(sizes, 1, 9, "sampled").frequencies(range(7, 8))[:, 0], counts[:, 7])
    assert (Resampler(sizes, 2, 50, "sampled").frequencies(range(50)) != counts).any()


def test_balanced_scheme_draws_everyone_equally_often_and_still_varies():
    counts = Resampler(np.array([300, 7]), 3, 400, "balanced").frequencies(range(400))
    assert (counts.sum(axis=1) == 400).all() and (counts[:300].sum(axis=0) == 300).all()
    assert counts[:300].var() == pytest.approx(1, abs=0.03)
    for values in (np.arange(300.0), np.random.default_rng(0).normal(size=300)):
        assert (values @ counts[:300] / 300).std() == pytest.approx(values.std() / np.sqrt(300), rel=0.12)


def test_rescaled_scheme_gives_the_survey_variance_of_a_total():
    totals = np.random.default_rng(0).normal(size=(20, 3))
    counts = Resampler(np.full(20, 3), 1, 4000, "rescaled").frequencies(range(4000))
    assert (totals.ravel() @ counts).var() == pytest.approx(3 * totals.var(axis=1, ddof=1).sum(), rel=0.08)


@pytest.mark.parametrize(("replicates", "level"), [(2, 0.95), (37, 0.5), (1000, 0.95), (700, 0.999)])
def test_streamed_intervals_equal_those_from_all_replicates(replicates, level):
    values = np.random.default_rng(1).normal(5, size=(4, replicates))
    values[1, 2::30] = np.nan
    blocks = (values[:, start : start + 64] for start in range(0, replicates, 64))
    found = percentile_intervals(blocks, np.full(4, 5.0), replicates, level, lambda done: None)
    np.testing.assert_allclose(
        [found.lower, found.upper], np.nanquantile(values, [(1 - level) / 2, (1 + level) / 2], axis=1)
    )
    np.testing.assert_allclose(found.se, np.nanstd(values, axis=1, ddof=1))
    assert found.failed.tolist() == np.isnan(values).sum(axis=1).tolist()


def test_persons_not_records_are_resampled():
    once = world(visits=1)
    repeated = pd.concat(once.assign(day=pd.Timestamp(2015, month, 1)) for month in (1, 4, 7, 10))
    mapping = protocol(allowable=[], bootstrap={"replicates": 600})
    by_person, by_record = (
        one(run(mapping | {"data": data}, repeated)).se for data in ({"person": "id", "date": "day"}, {"date": "day"})
    )
    assert by_person / by_record == pytest.approx(2, rel=0.12)


def test_standard_error_of_a_ratio_is_that_of_its_log():
    frame = world(visits=1, persons=4000)
    study = run(protocol(data={}, windows={}, allowable=[], eligibility=[]), frame, replicates=2000)
    groups = frame.groupby("race").y
    assert one(study, "ratio").se == pytest.approx(np.sqrt(((1 - groups.mean()) / groups.sum()).sum()), rel=0.06)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "targetstudy", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "render" in done.stdout and "typer" in imported
    assert not imported & {"numpy", "pandas", "duckdb", "pydantic", "matplotlib", "pyarrow", "distributed"}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="workers are processes only on Linux")
def test_ctrl_c_stops_the_workers():
    # A shell's background jobs ignore SIGINT, and so would whatever they start.
    as_on_a_terminal = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    process = start("estimate", REFERENCE / "clinic.yml", "--replicates", 100_000, "--jobs", 2, **as_on_a_terminal)
    while len(children := psutil.Process(process.pid).children()) < 2:
        assert process.poll() is None
        time.sleep(0.1)
    time.sleep(0.5)
    os.killpg(process.pid, signal.SIGINT)
    _, told = process.communicate(timeout=30)  # The run itself would take minutes.
    assert process.returncode == 130 and "Traceback" not in told
    assert not psutil.wait_procs(children, timeout=5)[1]
