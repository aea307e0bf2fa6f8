"""Several groups, missing data, surveys, the doubly robust estimator, thresholds and sensitivity."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, MEANS, SELECTION, UNMASKED, assert_same_numbers, one, pooled, protocol, run, world
from scipy.special import expit

from targetstudy import StudyError

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]


def three_groups():
    frame = world(persons=3000)
    return frame.assign(race=frame.race.mask(frame.id.str[-1].isin(["0", "1", "2"]), "Asian"))


def groups(marginalized):
    return {"column": "race", "marginalized": marginalized, "privileged": "White"}


@pytest.mark.slow
def test_with_its_own_standard_each_comparison_equals_the_two_group_run():
    frame, mapping = three_groups(), protocol(designs=["1", "4c"], bootstrap={"replicates": 30})
    both = run(mapping | {"groups": groups(["Black", "Asian"])}, frame).estimates
    alone = [run(mapping | {"groups": groups(label)}, frame).estimates for label in ("Black", "Asian")]
    pd.testing.assert_frame_equal(both, pd.concat(alone, ignore_index=True), check_exact=True)


@pytest.mark.parametrize("standard", ["pooled", "privileged"])
def test_with_another_standard_all_groups_share_it(standard):
    frame = three_groups().drop_duplicates("id")
    mapping = protocol(
        groups=groups(["Black", "Asian"]),
        standard=standard,
        allowable=["sex"],
        interactions="all",
        eligibility=[],
        estimators=ESTIMATORS,
    )
    study = run(mapping, frame)
    frame["quarter"] = frame.day.dt.quarter
    shares = (frame if standard == "pooled" else frame[frame.race == "White"]).value_counts(
        ["sex", "quarter"], normalize=True
    )
    means = frame.groupby(["race", "sex", "quarter"]).y.mean()
    for group in ("Black", "Asian"):
        expected = [(means[race] * shares).sum() for race in (group, "White")]
        np.testing.assert_allclose(pooled(study, group=group).loc["1", MEANS], [expected] * 3, atol=1e-10)


def test_intersectional_groups_from_derive():
    frame = world(visits=1)
    mapping = protocol(
        data={"derive": {"both": "race || ' ' || sex"}},
        windows={},
        allowable=[],
        eligibility=[],
        groups={"column": "both", "marginalized": ["Black F", "Black M", "White F"], "privileged": "White M"},
    )
    means = frame.groupby(["race", "sex"]).y.mean()
    assert one(run(mapping, frame), group="Black F").estimate == pytest.approx(
        means["Black", "F"] - means["White", "M"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("design", ["1", "2", "4c"])
def test_weighting_for_missing_outcomes_recovers_the_full_data_answer(design):
    frame = world(persons=120_000, visits=1)
    seen = np.random.default_rng(1).random(len(frame)) < expit(2 - 4 * frame.poor * (frame.race == "Black"))
    holed = frame.assign(y=frame.y.where(seen))
    mapping = protocol(designs=[design], estimators=ESTIMATORS)
    truth, corrected = (
        pooled(run(mapping | {"missing": {"outcome": "weight"}}, data)).difference[design] for data in (frame, holed)
    )
    np.testing.assert_allclose(corrected, truth, atol=0.01)
    # By default Design 1 is about those who have an outcome. The others keep their whole population.
    by_default = abs(pooled(run(mapping, holed)).difference[design] - truth)
    assert (by_default > 0.015).all() if design == "1" else (by_default < 0.01).all()


@pytest.mark.slow
def test_outcomes_missing_among_the_unselected_leave_the_direct_check_about_everyone():
    frame = world(persons=60_000, visits=1)
    frame["y"] = frame.y.where(frame.portal.eq(1) | frame.race.eq("White"), frame.y | frame.poor)
    holed = frame.assign(y=frame.y.mask(frame.portal.eq(0) & (np.random.default_rng(1).random(len(frame)) < 0.45)))
    mapping = protocol(designs=["2", "3"], allowable=["sex"], estimators=ESTIMATORS)
    whole, found = (pooled(run(mapping, data)).difference[["2-direct", "3-direct"]] for data in (frame, holed))
    np.testing.assert_allclose(found, whole, atol=0.012)


@pytest.mark.slow
def test_missing_covariates_as_a_category():
    frame = world()
    frame.loc[::7, "sex"] = None
    named = run(protocol(designs=DESIGNS), frame.fillna({"sex": "unknown"}))
    assert_same_numbers(run(protocol(designs=DESIGNS, missing={"covariates": "category"}), frame), named)
    frame.loc[::5, "age"] = None
    mapping = protocol(missing={"covariates": "category"}, allowable=[{"column": "age", "form": "linear"}])
    by_hand = frame.assign(gap=frame.age.isna(), age=frame.age.fillna(0))
    assert_same_numbers(run(mapping, frame), run(mapping | {"allowable": [*mapping["allowable"], "gap"]}, by_hand))


def test_whole_survey_weights_are_copies_of_records():
    frame = world(visits=1).assign(w=lambda f: 1 + f.age % 3)
    mapping = protocol(
        designs=DESIGNS, estimators=ESTIMATORS, allowable=[{"column": "age", "form": "linear"}], privacy=UNMASKED
    )
    weighted = run(mapping | {"data": {"date": "day", "weight": "w"}}, frame)
    assert_same_numbers(weighted, run(mapping | {"data": {"date": "day"}}, frame.loc[frame.index.repeat(frame.w)]))


def test_survey_units_come_from_the_whole_file():
    frame = world(visits=1, persons=4000).assign(stratum=lambda f: f.index % 20, psu=lambda f: f.index // 20 % 3, w=1.0)
    frame["eligible"] = frame.psu > frame.stratum % 2
    mapping = protocol(
        data={"weight": "w", "stratum": "stratum", "psu": "psu"},
        windows={},
        allowable=[],
        eligibility=[{"include": "eligible"}],
    )
    domain = frame.eligible & (frame.race == "Black")
    # Linearization, in which a unit with nobody eligible still counts, as a zero.
    scores = ((frame.y - frame.y[domain].mean()) * domain / domain.sum()).groupby([frame.stratum, frame.psu]).sum()
    assert one(run(mapping, frame, replicates=3000), "mean_marginalized").se == pytest.approx(
        np.sqrt(3 * scores.groupby(level=0).var().sum()), rel=0.06
    )
    with pytest.raises(StudyError, match="stratum 1 has a single sampling unit"):
        run(mapping, frame[frame.eligible], replicates=10)


def test_outside_standard_holds_within_each_window():
    frame = world(visits=1, persons=4000)
    mapping = protocol(
        eligibility=[],
        allowable=["sex"],
        interactions="all",
        estimators=ESTIMATORS,
        standard={"column": "sex", "shares": {"F": 1, "M": 3}},
    )
    means = frame.groupby(["race", frame.day.dt.quarter, "sex"]).y.mean()["White", 2]
    study = run(mapping, frame)
    for estimator in ESTIMATORS:
        assert one(study, "mean_privileged", estimator=estimator, window="2015-Q2").estimate == pytest.approx(
            0.25 * means.F + 0.75 * means.M
        )
    with pytest.raises(StudyError, match="no share for M"):
        run(mapping | {"standard": {"column": "sex", "shares": {"F": 1}}}, frame)


@pytest.mark.slow
@pytest.mark.parametrize("downstream", [False, True])
@pytest.mark.parametrize("wrong", ["gcomputation", "weighting"])
def test_doubly_robust_survives_either_set_of_models_being_wrong(wrong, downstream):
    """A whole population, weighted by its probabilities. The truth bends in x where the models are straight."""
    levels = {"x": range(-2, 3), "poor": (0, 1), "black": (0, 1), "portal": (0, 1), "stayed": (0, 1)}
    frame = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    bend = frame.x**2 - 2
    chances = {
        "black": expit(0.9 * frame.x + 0.5 * bend * (wrong == "weighting")),
        "poor": 0.3 + 0.2 * frame.black,
        "portal": expit(0.5 - frame.poor),
        "stayed": expit(1 + frame.portal - frame.poor),
    }
    frame["share"] = np.prod([np.where(frame[name], chance, 1 - chance) for name, chance in chances.items()], axis=0)
    frame["race"] = np.where(frame.black, "Black", "White")
    frame["y"] = 2 * frame.x + frame.poor + frame.black + bend * (wrong == "gcomputation")
    mapping = protocol(data={"weight": "share"}, windows={}, designs=DESIGNS, estimators=ESTIMATORS, privacy=UNMASKED)
    mapping |= {"outcomes": [{"name": "y", "type": "continuous"}]} | (
        {} if downstream else {"eligibility": [SELECTION]}
    )
    truth = pooled(run(mapping | {"allowable": ["x"], "interactions": "all"}, frame)).difference
    straight = pooled(run(mapping | {"allowable": [{"column": "x", "form": "linear"}]}, frame)).difference
    error = (straight - truth).abs().unstack().loc[DESIGNS]
    assert (error[wrong] > 0.2).all() and (error.doubly_robust < 1e-6).all(), error


@pytest.mark.parametrize("adverse", [True, False])
def test_threshold_is_applied_by_window_and_then_pooled(adverse):
    frame = world(visits=1, persons=3000)
    outcome = {
        "name": "y",
        "value": "y" if adverse else "1 - y",
        "adverse": adverse,
        "threshold": {"difference": 0.1, "ratio": 1.2},
    }
    study = run(protocol(eligibility=[], allowable=[], outcomes=[outcome]), frame)
    frame["value"] = frame.y if adverse else 1 - frame.y
    black, white = (frame[frame.race == race].groupby(frame.day.dt.quarter).value for race in ("Black", "White"))
    gap, ratio, sign = black.mean() - white.mean(), black.mean() / white.mean(), 1 if adverse else -1
    assert 0 < (sign * gap > 0.1).sum() < 4
    assert one(study, "difference_beyond_threshold").estimate == pytest.approx(
        np.average(sign * (sign * gap - 0.1).clip(lower=0), weights=black.size())
    )
    beyond = (ratio**sign / 1.2).clip(lower=1) ** sign
    assert one(study, "ratio_beyond_threshold").estimate == pytest.approx(
        np.average(beyond, weights=black.size() * white.mean())
    )
    assert "noise" in one(study, "difference_beyond_threshold").note


@pytest.mark.slow
@pytest.mark.parametrize("design", ["1", "4b"])
def test_each_sensitivity_analysis_is_the_study_with_that_choice(design):
    frame, mapping = world(), protocol(designs=[design], bootstrap={"replicates": 20})
    study = run(mapping | {"sensitivity": True}, frame)
    choices = {
        "without-age": {"allowable": ["sex"], "non_allowable": ["poor", "age"]},
        "standard-pooled": {"standard": "pooled"},
        "standard-privileged": {"standard": "privileged"},
    }
    for name, changes in choices.items():
        found, expected = one(study, design=f"{design}-{name}"), one(run(mapping | changes, frame), design=design)
        assert [found.estimate, found.lower] == pytest.approx([expected.estimate, expected.lower], abs=1e-6)
