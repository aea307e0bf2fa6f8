"""A real gap is reported, with its figures, from records as untidy as a hospital's."""

from string import ascii_uppercase

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from helpers import (
    UNMASKED,
    compared,
    counted,
    one,
    outside,
    people,
    protocol,
    run,
    simple_scorecard,
    succeed,
    write_study,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from targetstudy import StudyWarning
from targetstudy.estimation.splines import natural_spline

STUDY = {"data": {}, "windows": {}, "eligibility": [], "non_allowable": []}
FEW_LEFT = "a few records had no counterpart"


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    size=st.integers(300, 3000),
    skew=st.sampled_from([0.2, 1, 1.5, 2.5, 3.5]),
    unit=st.sampled_from([1e-6, 0.01, 1, 100, 1e9]),
    knots=st.sampled_from([3, 4, 5, 7]),
    kind=st.sampled_from(["binary", "continuous"]),
)
def test_a_spline_gives_statsmodels_answer_at_any_size_skew_and_unit(seed, size, skew, unit, knots, kind):
    rng = np.random.default_rng(seed)
    score = rng.normal(size=size)
    frame = people(rng, size).assign(cost=np.exp(skew * score) * unit, y=1 * (rng.random(size) < expit(score / 2)))
    at = np.quantile(frame.cost, np.linspace(0, 1, knots))
    allowable = [{"column": "cost", "knots": at.tolist()}]
    mapping = protocol(**STUDY, allowable=allowable, outcomes=[{"name": "y", "type": kind}], privacy=UNMASKED)
    x = np.asarray(patsy.cr(frame.cost / at[-1], knots=at[1:-1] / at[-1], lower_bound=at[0] / at[-1], upper_bound=1))
    x, white = np.linalg.qr(x)[0] * np.sqrt(size), (frame.race == "White").to_numpy()
    family = sm.families.Binomial() if kind == "binary" else sm.families.Gaussian()
    expected = sm.GLM(frame.y[white], x[white], family).fit(tol=1e-12).predict(x[~white]).mean()
    assert one(run(mapping, frame), "mean_privileged").estimate == pytest.approx(expected, abs=1e-5)


def test_a_spline_is_straight_beyond_its_knots():
    outside_knots = natural_spline(np.array([-30.0, -20, -10, 0, 100, 110, 120, 130]), [0, 5, 20, 100])
    for side in np.split(outside_knots, 2):
        np.testing.assert_allclose(np.diff(side, 2, axis=0), 0, atol=1e-12)


@pytest.mark.slow
def test_a_cost_in_cents_loses_no_gap():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        frame = people(rng, 6000, gap=0.1).assign(cost=np.exp(rng.normal(7, 1.4, 6000)).round(2))
        row = compared(run(simple_scorecard(allowable=["age", "sex", "cost"]), frame))
        assert row.finding == "worse" and row.difference == pytest.approx(0.1, abs=0.04)


def with_strays(count, size=3000):
    frame = people(np.random.default_rng(count), size, gap=0.15)
    strays = frame.index[frame.race == "Black"][:count]
    frame.loc[strays, ["sex", "y"]] = ["U", 1]
    return frame, frame.drop(strays)


@pytest.mark.parametrize("intervals", ["linearized", "bootstrap"])
@pytest.mark.parametrize("standard", ["marginalized", "pooled"])
def test_the_few_with_no_counterpart_leave_as_if_they_had_been_excluded(standard, intervals):
    frame, without = with_strays(3)
    mapping = protocol(
        **STUDY,
        allowable=[{"column": "age", "form": "linear"}, "sex"],
        standard=standard,
        intervals=intervals,
        estimators=["gcomputation", "weighting", "doubly_robust"],
        bootstrap={"replicates": 200},
    )
    found, expected = run(mapping, frame), run(mapping, without)
    for estimator in mapping["estimators"]:
        row, alone = (one(study, estimator=estimator) for study in (found, expected))
        assert row.estimate == pytest.approx(alone.estimate, abs=1e-6)
        assert row.se == pytest.approx(alone.se, rel=1e-3 if intervals == "linearized" else 0.2)
        assert FEW_LEFT in row.note and not alone.note
    assert one(found, design="crude", estimator="").estimate > one(expected, design="crude", estimator="").estimate


def with_a_ward_of_their_own(events_there, events_elsewhere):
    parts = {
        "own": counted(Black=(events_there, 45)),
        "shared": counted(Black=(events_elsewhere, 5000), White=(60, 5000)),
    }
    return run(simple_scorecard(allowable=["ward"]), pd.concat(one.assign(ward=ward) for ward, one in parts.items()))


@pytest.mark.parametrize(("elsewhere", "finding"), [(25, "withheld"), (60, "withheld"), (300, "worse")])
def test_those_who_leave_with_much_of_the_outcome_neither_erase_a_gap_nor_reverse_it(elsewhere, finding):
    row = compared(with_a_ward_of_their_own(45, elsewhere))
    assert row.finding == finding and "diagnostic fails: overlap" in row.note


def test_neither_those_who_leave_nor_those_who_stay_give_away_a_few_events():
    assert "masked" in compared(with_a_ward_of_their_own(45, 3)).note
    # With 58 events in all, a reader could subtract those of the 5,000 who stay.
    shown = [compared(with_a_ward_of_their_own(few, 58 - few)).standardized for few in range(1, 11)]
    assert shown.count(shown[3]) >= 4


def test_a_level_that_a_resample_loses_costs_no_interval():
    frame, _ = with_strays(2)
    frame.loc[frame.index[frame.race == "White"][0], "sex"] = "U"
    row = one(run(protocol(**STUDY), frame, replicates=100))
    assert row.lower > 0 and not row.note


def test_past_one_percent_there_is_no_estimate_and_a_level_of_a_few_is_not_named():
    few, many = (
        compared(run(simple_scorecard(), with_strays(count, size)[0])) for count, size in [(9, 1500), (30, 3000)]
    )
    assert few.finding == many.finding == "withheld" and np.isnan([few.difference, many.difference]).all()
    assert "a rare level of sex" in few.note and "U" not in few.note and "sex = U" in many.note


@pytest.mark.parametrize("elsewhere", [0, 0.002])
def test_clinics_that_the_standard_hardly_uses_do_not_stand_in_for_its_own(elsewhere):
    """Nothing but the clinic bears on the outcome, which has no noise."""
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        clinic = rng.integers(12, size=12_000)
        is_theirs = clinic % 4 == 1
        black = rng.random(12_000) < np.where(is_theirs, 0.25, elsewhere / 4)
        frame = pd.DataFrame({"clinic": clinic, "race": np.where(black, "Black", "White"), "y": 1.0 * is_theirs})
        mapping = protocol(**STUDY, allowable=["clinic"], outcomes=[{"name": "y", "type": "continuous"}])
        errors.append(one(run(mapping | {"privacy": UNMASKED}, frame)).estimate)
    assert np.abs(errors).max() < 1e-6


def test_uneven_weights_that_leave_enough_comparators_withhold_nothing():
    rng = np.random.default_rng(0)
    frame = people(rng, 24_000).assign(clinic=rng.choice(["A", "B"], 24_000, p=[0.07, 0.93]))
    frame["race"] = np.where((frame.clinic == "A") & (rng.random(24_000) < 0.4), "Black", "White")
    frame["y"] = 1 * (rng.random(24_000) < 0.2 + 0.15 * (frame.race == "Black"))
    study = run(simple_scorecard(allowable=["clinic"]), frame)
    assert compared(study).finding == "worse" and study.details["verdicts"].empty


def left_out_interaction(gap):
    rng = np.random.default_rng(1)
    old, male = rng.random((2, 30_000)) < 0.5
    black = rng.random(30_000) < np.where(old == male, 0.4, 0.25)
    frame = pd.DataFrame({"age": np.where(old, "old", "young"), "sex": np.where(male, "M", "F")})
    risk = 0.15 + 0.12 * (old == male) + gap * black
    return frame.assign(race=np.where(black, "Black", "White"), y=1 * (rng.random(30_000) < risk))


@pytest.mark.parametrize(("gap", "finding"), [(0.1, "worse"), (0, "withheld")])
def test_a_failed_check_withholds_only_a_gap_that_it_could_account_for(gap, finding):
    frame = left_out_interaction(gap)
    row = compared(run(simple_scorecard(), frame))
    assert row.lower > 0 and "diagnostic fails: stratification" in row.note
    assert (row.finding, "size in doubt" in row.note, row["rank"] == 1) == (finding, bool(gap), bool(gap))
    alone = one(run(protocol(**STUDY, intervals="linearized"), frame, replicates=1000))
    assert "diagnostic fails" in alone.note and ("size in doubt" in alone.note) == bool(gap)


@pytest.mark.parametrize("seed", [41, 96])
def test_strata_that_match_few_records_overturn_no_finding(seed):
    """Of 100 seeds, these are the two in which chance takes the gap out of the strata."""
    rng = np.random.default_rng(seed)
    frame = people(rng, 1500, gap=0.12)
    frame["clinic"] = rng.choice(list(ascii_uppercase[:12]), 1500)
    frame["ward"] = rng.choice(list(ascii_uppercase), 1500)
    study = run(simple_scorecard(allowable=["age", "sex", "clinic", "ward"]), frame)
    assert compared(study).finding == "worse" and "stratification" in set(study.details["verdicts"].check)


@pytest.mark.parametrize(("gap", "finding"), [(0.2, "worse"), (0, "withheld")])
def test_so_does_a_lack_of_overlap(gap, finding):
    """Past 80, where no White patient is, risk rises in a way that no model could know."""
    rng = np.random.default_rng(2)
    frame = people(rng, 12_000)
    frame = frame[(frame.race == "Black") | (frame.age <= 80)]
    frame = frame.assign(y=1 * (rng.random(len(frame)) < 0.1 + 0.5 * (frame.age > 80) + gap * (frame.race == "Black")))
    row = compared(run(simple_scorecard(allowable=[{"column": "age", "form": "linear"}]), frame))
    assert row.lower > 0 and "diagnostic fails: overlap" in row.note and row.finding == finding


@pytest.mark.slow
def test_a_sound_study_of_a_rare_outcome_or_a_cost_seldom_draws_those_cautions():
    cautions = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        frame = people(rng, 3000, risk=0.02).assign(cost=np.exp(rng.normal(8, 1.1, 3000)))
        frame["ward"] = rng.choice(list("ABCDEFGHIJKLMNOP"), 3000)
        measures = [{"name": "y"}, {"name": "cost", "type": "continuous"}]
        verdicts = run(simple_scorecard(allowable=["age", "ward"], measures=measures), frame).details["verdicts"]
        cautions += list(verdicts.query("verdict == 'caution'").check) if len(verdicts) else []
    assert cautions.count("models") == 0 and cautions.count("influence") <= 1


def test_the_best_level_is_the_best_among_people_alike():
    """The Hispanic patients are so much younger that their rate is the lowest, though at every age it is higher."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"race": rng.choice(["White", "Black", "Hispanic"], 12_000, p=[0.6, 0.2, 0.2])})
    frame["age"] = (
        np.where(frame.race == "Hispanic", rng.triangular(20, 20, 85, 12_000), rng.uniform(20, 85, 12_000)) // 1
    )
    odds = -1.5 + 0.06 * (frame.age - 50) + frame.race.map({"White": 0, "Black": 0.3, "Hispanic": 0.4})
    frame["y"] = 1 * (rng.random(12_000) < expit(odds))
    mapping = simple_scorecard(allowable=["age"], stratifiers=[{"column": "race", "reference": "best"}])
    found = run(mapping, frame).estimates.set_index("level")
    assert found.rate.idxmin() == "Hispanic" and found.reference["Hispanic"] == "White"
    assert found.finding["Hispanic"] == "worse"
    assert set(run(mapping | {"ranking": {"basis": "crude"}}, frame).estimates.reference.dropna()) == {"Hispanic"}


def test_a_finding_keeps_its_figures_where_another_row_can_be_suppressed():
    frame = counted(White=(300, 6000), Black=(60, 500), Asian=(75, 1500), Samoan=(3, 60))
    found = run(simple_scorecard(allowable=[]), frame).estimates.set_index("level")
    assert found.finding["Black"] == "worse" and set(found.query("status == 'suppressed'").index) == {"Asian", "Samoan"}


def test_a_reference_left_to_the_default_is_warned_of():
    frame = people(np.random.default_rng(0), 400)
    with pytest.warns(StudyWarning, match='race names no reference.*the largest, "White"'):
        run(simple_scorecard(stratifiers=["race"]), frame)


def test_with_no_intervals_no_comparison_is_called_unclear(tmp_path):
    frame = people(np.random.default_rng(0), 400, gap=0.6)
    assert "unclear" not in succeed("check", write_study(tmp_path, simple_scorecard(), frame)).out
    assert run(simple_scorecard(), frame, replicates=0).estimates.finding.isna().all()


@pytest.mark.slow
def test_three_records_of_invalid_gender_erase_no_comparison():
    stratifiers = [{"column": "race", "reference": "Caucasian"}, {"column": "age", "reference": "[50-60)"}]
    data = {"path": str(outside("data/diabetes_130_hospitals.zip")), "person": "patient_nbr", "missing_values": ["?"]}
    measures = [{"name": "readmitted30", "value": "readmitted = '<30'"}]
    mapping = simple_scorecard(data=data, allowable=["age", "gender"], stratifiers=stratifiers, measures=measures)
    rows = run(mapping | {"windows": {"keep": "all"}}).estimates.query("reference.notna() and reference != level")
    shown = rows[rows.status != "suppressed"]
    assert len(shown) >= len(rows) - 2 and shown.finding.isin(["worse", "better", "unclear"]).all()
    assert shown.note.str.contains(FEW_LEFT).any() and not rows.note.str.contains("figures are suppressed").any()
