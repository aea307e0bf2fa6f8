import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, MEANS, UNMASKED, one, pooled, protocol, run, world
from statsmodels.duration.survfunc import CumIncidenceRight

from targetstudy import Report, StudyError

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
DEATH = {
    "name": "death",
    "type": "time_to_event",
    "time": "days",
    "event": "status = 1",
    "competing": "status = 2",
    "horizons": [30, 90],
}


def followed(persons, censoring):
    """Exponential times, so that each record's true risk is known."""
    frame, rng = world(persons=persons, visits=1), np.random.default_rng(2)
    frame["rate"] = 0.003 * np.exp(0.5 * (frame.race == "Black") + 0.9 * (frame.sex == "M") + 0.6 * frame.poor)
    times = np.column_stack([censoring(frame, rng), rng.exponential(1 / frame.rate), rng.exponential(400, len(frame))])
    return frame.assign(days=times.min(axis=1), status=times.argmin(axis=1))


def true_means(frame, day, design):
    members = frame[frame.stayed.eq(1) & (frame.portal.eq(1) | (design == "2"))]
    total = members.rate + 1 / 400
    risks = (members.rate / total * (1 - np.exp(-total * day))).groupby([members.race, members.sex]).mean()
    shares = members[members.race == "Black"].sex.value_counts(normalize=True)
    return [(risks[race] * shares).sum() for race in ("Black", "White")]


@pytest.mark.slow
def test_risks_match_the_truth_under_censoring_and_competition():
    frame = followed(100_000, lambda frame, rng: rng.exponential(120, len(frame)))
    study = run(protocol(allowable=["sex"], designs=["1", "2"], estimators=ESTIMATORS, outcomes=[DEATH]), frame)
    for design in ("1", "2"):
        for day in (30, 90):
            np.testing.assert_allclose(
                pooled(study, horizon=day).loc[design, MEANS], [true_means(frame, day, design)] * 3, atol=0.01
            )
    for _, curve in study.details["curves"].query("estimator == 'gcomputation'").groupby("measure"):
        side = MEANS.index(curve.measure.iloc[0])
        assert len(curve) > 10
        np.testing.assert_allclose(curve.estimate, [true_means(frame, day, "1")[side] for day in curve.day], atol=0.01)


@pytest.mark.slow
def test_censoring_may_depend_on_the_covariates_unless_it_is_declared_independent():
    frame = followed(100_000, lambda frame, rng: rng.exponential(np.where(frame.sex == "M", 60, 2000)))
    outcomes = [DEATH, DEATH | {"name": "independent", "censoring": "independent"}]
    study = run(protocol(allowable=["sex"], estimators=ESTIMATORS, outcomes=outcomes), frame)
    modelled, independent = (
        abs(pooled(study, horizon=90, outcome=name).loc["1", MEANS] - true_means(frame, 90, "1"))
        for name in ("death", "independent")
    )
    assert (modelled < 0.01).all(axis=None)
    assert (independent.loc["gcomputation"] < 0.01).all() and (independent.loc["weighting"] > 0.015).all()


@pytest.mark.slow
def test_a_common_event_with_heavy_censoring_in_one_group_is_no_disparity():
    frame, rng = world(persons=60_000, visits=1), np.random.default_rng(4)
    death = rng.exponential(90, len(frame))
    loss = rng.exponential(np.where(frame.race == "Black", 70, 2000))
    frame = frame.assign(days=np.minimum(death, loss), status=1 * (death < loss))
    outcomes = [DEATH | {"horizons": [180]}]
    study = run(protocol(data={}, windows={}, eligibility=[], allowable=["sex"], outcomes=outcomes), frame)
    np.testing.assert_allclose(pooled(study).loc["1", MEANS], 1 - np.exp(-2), atol=0.012)
    assert study.details["verdicts"].set_index("check").verdict["follow_up"] == "caution"


@pytest.mark.slow
def test_windows_that_cannot_reach_a_horizon_are_left_out_of_it_and_counted():
    frame = followed(12_000, lambda frame, rng: (pd.Timestamp("2015-12-31") - frame.day).dt.days)
    mapping = protocol(windows={"unit": "month"}, eligibility=[], outcomes=[DEATH | {"horizons": [10, 100]}])
    study = run(mapping, frame)
    for estimator in ("gcomputation", "weighting"):
        row = one(study, estimator=estimator, horizon=100, window="2015-11")
        assert np.isnan(row.estimate) and "followed to the horizon" in row.note
    assert not np.isnan(one(study, horizon=10, window="2015-11").estimate)
    alone = run(mapping, frame[frame.day < "2015-10-01"])
    assert one(study, horizon=100).estimate == pytest.approx(one(alone, horizon=100).estimate, abs=1e-3)
    assert "covers 2015-01 to 2015-09 only" in one(study, horizon=100).note
    finding = Report(study).finding()._repr_markdown_().replace("\\", "")
    assert f"leaves out 3 months, with {(frame.day >= '2015-10-01').sum():,} records" in finding


def test_crude_risk_is_aalen_johansen_with_ties():
    frame = followed(800, lambda frame, rng: rng.exponential(120, len(frame))).assign(days=lambda f: f.days.round())
    study = run(protocol(eligibility=[], outcomes=[DEATH]), frame)
    black = frame[frame.race == "Black"]
    expected = CumIncidenceRight(black.days, black.status)
    found = one(study, "mean_marginalized", "crude", "", horizon=90).estimate
    assert found == pytest.approx(expected.cinc[0][expected.times <= 90][-1], abs=1e-12)


@pytest.mark.slow
def test_with_no_censoring_risk_is_the_binary_outcome():
    frame = followed(3000, lambda frame, rng: np.full(len(frame), 90.0))
    outcomes = [DEATH, {"name": "by 90", "value": "status = 1 AND days <= 90"}]
    study = run(protocol(designs=DESIGNS, estimators=ESTIMATORS, outcomes=outcomes), frame)
    pd.testing.assert_frame_equal(pooled(study, horizon=90), pooled(study, outcome="by 90"), atol=1e-9)


def test_no_risk_is_given_past_the_end_of_follow_up():
    study = run(
        protocol(outcomes=[DEATH], privacy=UNMASKED), followed(2000, lambda frame, rng: np.full(len(frame), 60.0))
    )
    for estimator in ("gcomputation", "weighting"):
        assert not np.isnan(one(study, estimator=estimator, horizon=30).estimate)
        row = one(study, estimator=estimator, horizon=90)
        assert np.isnan(row.estimate) and "followed to the horizon" in row.note


def test_a_negative_time_is_refused():
    frame = followed(500, lambda frame, rng: np.full(len(frame), 60.0))
    with pytest.raises(StudyError, match="its time is -"):
        run(protocol(outcomes=[DEATH | {"time": "days - 5"}]), frame)


def test_a_repeated_outcome_is_each_days_own_study():
    frame = world().assign(later=lambda f: (f.sbp - 5).where(f.age % 9 > 0))
    repeated = {"name": "sbp", "type": "continuous", "repeated": {0: "sbp", 180: "later"}}
    study = run(protocol(outcomes=[repeated]), frame, replicates=20)
    alone = run(protocol(outcomes=[{"name": "later", "type": "continuous"}]), frame, replicates=20)
    pd.testing.assert_frame_equal(pooled(study, "upper", horizon=180), pooled(alone, "upper"))
    assert {"follow-up"} <= study.figures.keys() & study.tables.keys()


@pytest.mark.slow
def test_a_last_record_that_ends_in_the_event_does_not_carry_the_risk_to_the_horizon():
    frame = followed(2000, lambda frame, rng: rng.uniform(0, 60, len(frame)))
    last = frame.groupby("race").days.idxmax()
    frame.loc[last, "status"] = 1
    assert np.isnan(
        one(run(protocol(eligibility=[], outcomes=[DEATH]), frame), estimator="weighting", horizon=90).estimate
    )


def test_an_event_rule_that_is_blank_for_survivors_is_refused():
    frame = followed(500, lambda frame, rng: np.full(len(frame), 60.0)).assign(
        died=lambda f: f.days.where(f.status == 1)
    )
    with pytest.raises(StudyError, match=r"coalesce\(died <= days, false\)"):
        run(protocol(outcomes=[DEATH | {"event": "died <= days", "competing": None}]), frame)
