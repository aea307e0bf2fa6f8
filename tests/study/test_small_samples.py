"""Thin data must give a number that is right, or none and the reason."""

import numpy as np
import pytest
from helpers import DESIGNS, UNMASKED, assert_same_numbers, one, pooled, protocol, reference_protocol, run, world
from hypothesis import given, settings
from hypothesis import strategies as st

from targetstudy import StudyError


def with_rare_sex(black, white):
    frame = world(visits=1)
    for race, count in {"Black": black, "White": white}.items():
        frame.loc[frame.query(f"race == {race!r} and portal == 1 and stayed == 1").index[:count], "sex"] = "X"
    return frame


@pytest.mark.parametrize("interactions", [[], "all"])
def test_a_level_that_the_standard_has_and_a_group_lacks_fails_overlap(interactions):
    study = run(protocol(allowable=["sex"], interactions=interactions), with_rare_sex(15, 0))
    for estimator in ("gcomputation", "weighting"):
        row = one(study, estimator=estimator)
        assert np.isnan(row.estimate) and "overlap fails" in row.note and "sex = X" in row.note
    assert not np.isnan(one(study, "mean_marginalized").estimate)


@pytest.mark.slow
def test_a_level_that_only_the_other_group_has_is_harmless():
    frame = with_rare_sex(0, 3)
    frame.loc[frame.query("race == 'White' and portal == 0").index[:1], "sex"] = "U"
    mapping = protocol(designs=DESIGNS, allowable=[{"column": "age", "form": "linear"}, "sex"])
    found, expected = (pooled(run(mapping, data)).difference for data in (frame, frame[frame.sex.isin(["F", "M"])]))
    np.testing.assert_allclose(found[DESIGNS], expected[DESIGNS], atol=1e-3, equal_nan=False)


def test_a_non_allowable_level_with_no_enrolled_fails_positivity():
    frame = world()
    frame.loc[frame.query("portal == 0 and stayed == 1").index[:60], "poor"] = 2
    study = run(protocol(designs=["1", "2"]), frame)
    assert not np.isnan(one(study).estimate)
    assert "positivity fails" in one(study, design="2", estimator="weighting").note


def test_a_level_often_missing_from_a_resample_withholds_the_interval():
    row = one(run(protocol(privacy=UNMASKED), with_rare_sex(15, 1), replicates=200))
    assert not np.isnan(row.estimate) and np.isnan([row.lower, row.upper, row.se]).all()
    assert "interval withheld" in row.note
    assert 50 < int(row.note.split("withheld: ")[1].split()[0]) < 100  # One person is missed 37% of the time.


def test_a_level_seldom_missing_is_counted_and_the_interval_stands():
    row = one(run(protocol(privacy=UNMASKED), with_rare_sex(15, 4), replicates=400))
    assert row.lower < row.estimate < row.upper and "of 400 replicates could not be fitted" in row.note


@pytest.mark.slow
def test_collinear_and_constant_covariates_change_nothing():
    frame = world().assign(same=1, word="x", female=lambda f: f.sex == "F", months=lambda f: f.age * 12)
    plain = protocol(designs=DESIGNS, bootstrap={"replicates": 30})
    padded = plain | {"allowable": ["age", "sex", "same", "word", "female", {"column": "months", "form": "linear"}]}
    assert_same_numbers(run(plain, frame), run(padded, frame), atol=1e-6)


def test_separation_gives_the_limit_and_a_caution_only_where_it_predicts_most_events():
    frame = world(visits=1)
    frame.loc[frame.sex == "M", "y"] = 0
    mapping = protocol(data={}, windows={}, eligibility=[], allowable=["sex", "site"], privacy=UNMASKED)
    study = run(mapping, frame, replicates=100)
    black, white = (frame[frame.race == race] for race in ("Black", "White"))
    expected = (black.site.map(white[white.sex == "F"].groupby("site").y.mean()) * (black.sex == "F")).mean()
    row = one(study, "mean_privileged")
    assert row.estimate == pytest.approx(expected, abs=1e-8) and row.lower < expected < row.upper
    assert study.details["verdicts"].set_index("check").verdict["models"] == "fine"
    assert study.details["models"].separated[0] > 0
    frame.loc[frame.sex == "F", "y"] = 1
    assert run(mapping, frame).details["verdicts"].set_index("check").verdict["models"] == "caution"


def test_a_privileged_group_with_no_events():
    frame = world()
    frame.loc[frame.race == "White", "y"] = 0
    study = run(protocol(designs=DESIGNS), frame, replicates=40)
    assert (pooled(study).mean_privileged == 0).all() and (pooled(study).difference > 0.3).all()
    assert np.isnan(one(study, "ratio").estimate) and "White group has no events" in one(study, "ratio").note
    assert "too narrow" in one(study, "mean_privileged").note


def test_a_window_with_no_privileged_events_has_no_ratio_though_the_model_only_approaches_zero():
    frame = world()
    frame.loc[(frame.race == "White") & (frame.day.dt.quarter == 2), "y"] = 0
    study = run(protocol(privacy=UNMASKED), frame)
    assert one(study, "mean_privileged", window="2015-Q2").estimate == 0
    assert "no events" in one(study, "ratio", window="2015-Q2").note


def test_a_ratio_that_is_often_infinite_has_no_interval():
    frame = world(visits=1)
    frame["y"] = frame.y.where(frame.race == "Black", frame.index.isin(frame.index[frame.race == "White"][:3]) * 1)
    study = run(protocol(eligibility=[], allowable=[], privacy=UNMASKED), frame, replicates=400)
    # All three events are missed in one resample of twenty.
    assert "interval withheld" in one(study, "ratio").note and not np.isnan(one(study).upper)


def test_design_3_where_a_group_is_wholly_selected():
    frame = world()
    frame.loc[frame.race == "White", "portal"] = 1
    study = run(protocol(designs=["2", "3"]), frame, replicates=20)
    assert not np.isnan(one(study, design="2").lower)
    assert "no records in this design's population" in one(study, design="3").note


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.integers(0, 10_000), st.integers(4, 90), st.sampled_from(["marginalized", "privileged", "pooled"]), st.booleans()
)
@pytest.mark.lengthy
def test_tiny_studies_never_crash_and_explain_every_gap(seed, persons, standard, saturated):
    outcomes = [
        {"name": "y", "threshold": 0.01},
        {"name": "t", "type": "time_to_event", "time": "age", "event": "y", "horizons": [50]},
    ]
    mapping = protocol(
        designs=DESIGNS,
        estimators=["gcomputation", "weighting", "doubly_robust"],
        standard=standard,
        privacy=UNMASKED,
        outcomes=outcomes,
        **{"allowable": ["sex"], "interactions": "all"} if saturated else {},
    )
    try:
        rows = run(mapping, world(seed, persons), replicates=8).estimates
    except StudyError as error:
        assert "no records" in str(error) or "holds" in str(error)
        return
    assert (rows.note[rows.estimate.isna() | rows.lower.isna()] != "").all()
    means = rows.query("measure.str.startswith('mean') and estimator != 'doubly_robust'").estimate.dropna()
    assert means.between(-1e-9, 1 + 1e-9).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["linear", "spline"])
@pytest.mark.parametrize("absurd", [99_999_999, -99_999_999])
def test_an_absurd_value_in_a_record_that_is_not_used_changes_nothing(form, absurd):
    frame, mapping = world(), protocol(allowable=[{"column": "age", "form": form}, "sex"])
    spoiled = frame.assign(age=frame.age.mask(frame.index == frame.index[frame.portal == 0][0], absurd))
    assert_same_numbers(run(mapping, spoiled), run(mapping, frame))


@pytest.mark.slow
@pytest.mark.parametrize("knots", [None, [30, 60, 88]])
@pytest.mark.parametrize("oldest", [44, 69])
def test_a_standard_that_an_allowable_decides_is_separated_and_still_estimated(knots, oldest):
    mapping = reference_protocol("clinic", designs=["1"], allowable=[{"column": "age", "knots": knots}, "sex"])
    study = run(mapping | {"standard": {"where": f"age <= {oldest}"}}, replicates=32)
    assert study.details["verdicts"].set_index("check").verdict["models"] == "fine"
    row = one(study, estimator="weighting")
    assert row.lower < row.estimate < row.upper and row.estimate == pytest.approx(one(study).estimate, abs=0.02)
