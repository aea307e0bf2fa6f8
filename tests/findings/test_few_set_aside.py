"""A stray level of a non-allowable must erase no design."""

import numpy as np
import pytest
from helpers import DEATH, DESIGNS, DOWNSTREAM, SELECTION, one
from strays import ENROLLED, ESTIMATORS, SET_ASIDE, UNSELECTED, patients, strays, study

from targetstudy.running.corrections import Correction, as_released


def assert_as_if_excluded(found, expected, designs, measure="difference", estimators=ESTIMATORS):
    for design in designs:
        for estimator in estimators:
            row, alone = (one(each, measure, design, estimator) for each in (found, expected))
            assert row.estimate == pytest.approx(alone.estimate, abs=1e-6)
            assert SET_ASIDE in row.note and SET_ASIDE not in alone.note and "fails" not in row.note


@pytest.mark.parametrize("eligibility", [[SELECTION], [SELECTION, DOWNSTREAM]])
@pytest.mark.parametrize("standard", ["marginalized", "privileged", "pooled"])
@pytest.mark.parametrize("race", ["Black", "White"])
def test_they_leave_as_if_they_had_been_excluded(race, standard, eligibility):
    frame, keys = patients(), {"standard": standard, "eligibility": eligibility, "designs": DESIGNS}
    found, expected = study(frame, strays(frame, race, 2), **keys), study(frame, **keys)
    assert_as_if_excluded(found, expected, DESIGNS[1:])
    assert SET_ASIDE not in one(found).note


def test_so_do_those_whose_level_has_no_outcome():
    frame, keys = patients(), {"designs": ["1"], "missing": {"outcome": "weight"}, "definitions": ["duan_marginal"]}
    frame.loc[frame.index % 7 == 0, "y"] = np.nan
    found, expected = study(frame, strays(frame, "White", 2, ENROLLED, y=np.nan), **keys), study(frame, **keys)
    assert_as_if_excluded(found, expected, ["1"])
    assert_as_if_excluded(found, expected, ["1", "duan_marginal"], "explained", ESTIMATORS[:2])


def test_and_those_whose_level_is_lost_to_follow_up_but_not_from_the_crude_risk():
    frame, keys = patients(), {"designs": ["2", "4c"], "outcomes": [DEATH], "missing": {"outcome": "weight"}}
    frame = frame.assign(days=np.random.default_rng(1).integers(1, 400, len(frame)), died=frame.y)
    few = strays(frame, "White", 3, ENROLLED, days=[5, 5, 20], died=[1, 1, 0])
    found, expected = study(frame, few, **keys), study(frame, **keys)
    assert_as_if_excluded(found, expected, ["2", "4c"])
    crude, without = (one(each, "mean_privileged", "crude", "") for each in (found, expected))
    assert crude.estimate > without.estimate + 5e-4 and not crude.note


def test_those_whose_only_counterparts_in_the_standard_leave_follow_them():
    """Design 4c gives White patients the chance of selection that Black patients have at their level."""
    frame = patients()
    few = strays(frame, "Black", 1), strays(frame, "White", 2, ENROLLED)
    assert_as_if_excluded(study(frame, *few, designs=["4c"]), study(frame, designs=["4c"]), ["4c"])


@pytest.mark.parametrize(("count", "is_given"), [(13, True), (14, False)])
def test_past_one_percent_of_the_group_there_is_no_estimate(count, is_given):
    frame = patients()
    assert (count / (count + len(frame.query("race == 'Black' and stayed == 1"))) <= 0.01) == is_given
    for replicates in (0, 5):
        found = study(frame, strays(frame, "Black", count), replicates=replicates)
        for row in (one(found, design="2", estimator=estimator) for estimator in ESTIMATORS):
            assert np.isfinite(row.estimate) == is_given and ("positivity fails" in row.note) != is_given


def with_an_annex(white_enrolled):
    """A fifth of the Black patients are in the annex, and few White ones, of whom 10 have a level of their own."""
    frame = patients().assign(ward="Main")
    frame.loc[(frame.race == "Black") & (frame.index % 5 == 0), "ward"] = "Annex"
    frame.loc[frame.query(f"race == 'White' and {ENROLLED}").index[:20], "ward"] = "Annex"
    few = strays(frame, "White", 10 - white_enrolled), strays(frame, "White", white_enrolled, ENROLLED)
    return frame, *(part.assign(ward="Annex") for part in few)


def test_the_share_is_of_the_group_once_standardized():
    """Those 10 are under 1% of White patients, and stand for 7% of the standard."""
    assert "positivity fails" in one(study(*with_an_annex(0), allowable=["ward"]), design="2").note
    row = one(study(*with_an_annex(1), allowable=["ward"], replicates=60), design="2")
    assert np.isfinite(row.estimate) and "interval withheld" in row.note


def test_many_are_not_few_for_a_chance_that_nobody_knows():
    """None of them was selected, so a saturated model gives them no chance of staying, and Design 4 no weight."""
    frame = patients()
    found = study(frame, strays(frame, "White", 200), designs=["4a"], interactions="all")
    assert "positivity fails" in one(found, design="4a").note


def test_nor_where_the_design_would_select_them_far_more_often_than_the_rest():
    """They are under 1% of White patients. Design 4c selects them all, and a tenth of the others."""
    frame = patients()
    frame.loc[(frame.race == "Black") & (frame.index % 6 > 0), "portal"] = 0
    few = strays(frame, "White", 10), strays(frame, "Black", 12, ENROLLED)
    found = study(frame, *few, designs=["2", "4c"], eligibility=[SELECTION])
    assert SET_ASIDE in one(found, design="2").note and "positivity fails" in one(found, design="4c").note


@pytest.mark.parametrize("race", ["Black", "White"])
@pytest.mark.parametrize("interactions", [[], "all"])
def test_a_resample_that_loses_the_only_one_enrolled_costs_no_interval(race, interactions):
    frame = patients(persons=8000)
    keys = {"designs": DESIGNS[1:], "allowable": ["sex"], "interactions": interactions, "replicates": 60}
    few = strays(frame, race, 2, f"{UNSELECTED} and sex == 'F'"), strays(frame, race, 1, f"{ENROLLED} and sex == 'F'")
    found, without = study(frame, *few, **keys), study(frame, **keys)
    for design in DESIGNS[1:]:
        for estimator in ESTIMATORS:
            row, alone = (one(each, design=design, estimator=estimator) for each in (found, without))
            assert "could not be fitted" not in row.note and row.se == pytest.approx(alone.se, rel=0.35)


def test_those_who_leave_a_resample_take_no_made_up_prediction_into_it():
    """Every outcome is 1,000 or 1,001. A saturated model has 0 for a level that it has not seen."""
    frame = patients().assign(y=lambda own: own.y + 1000)
    few = (
        strays(frame, "Black", 2, f"{UNSELECTED} and sex == 'F'"),
        strays(frame, "Black", 1, f"{ENROLLED} and sex == 'F'"),
    )
    keys = {"allowable": ["sex"], "interactions": "all", "outcomes": [{"name": "y", "type": "continuous"}]}
    found = study(frame, *few, designs=DESIGNS[1:], replicates=60, **keys)
    assert found.estimates.query("measure == 'difference' and window == 'all'").se.between(0.01, 0.05).all()


def test_a_replicate_fails_where_their_leaving_empties_a_level_of_an_allowable():
    """Design 3 needs unselected White patients in the annex. The only ones have one enrolled counterpart."""
    frame = patients().assign(ward="Main", y=lambda own: own.y + 1000)
    annex = [strays(frame, "Black", 1, poor="No"), strays(frame, "Black", 12, ENROLLED, poor="No")]
    annex += [
        strays(frame, "White", 12, ENROLLED, poor="No"),
        strays(frame, "White", 12),
        frame.query("race == 'White' and " + ENROLLED).tail(1).assign(id="last", poor="Unsure"),
    ]
    keys = {"allowable": ["ward"], "interactions": "all", "outcomes": [{"name": "y", "type": "continuous"}]}
    found = study(frame, *(part.assign(ward="Annex") for part in annex), designs=["3"], replicates=60, **keys)
    assert "interval withheld" in one(found, design="3").note


def test_an_intervention_leaves_as_they_are_a_few_on_grounds_that_the_privileged_lack():
    frame = patients()
    asked = {"designs": ["1"], "interventions": [{"name": "referral", "target": "referred", "allowable": ["poor"]}]}
    expected = study(frame, **asked)
    for count, is_given in [(12, True), (40, False)]:
        found = study(frame, strays(frame, "Black", count, ENROLLED, y=1), **asked)
        for estimator in ESTIMATORS[:2]:
            row, alone = (one(each, "reduction", "1-if-referral", estimator) for each in (found, expected))
            assert row.estimate == pytest.approx(alone.estimate, abs=0.001) if is_given else "overlap fails" in row.note
            assert ("stay as they are" in row.note) == is_given and not alone.note


def test_the_conditional_definition_sets_aside_a_few_of_the_privileged():
    frame, keys = patients(), {"designs": ["1"], "definitions": ["duan_conditional"]}
    found, expected = study(frame, strays(frame, "White", 3, ENROLLED), **keys), study(frame, **keys)
    for measure in ("difference", "explained"):
        assert_as_if_excluded(found, expected, ["duan_conditional"], measure, ESTIMATORS[:2])
    assert (
        "overlap fails"
        in one(study(frame, strays(frame, "White", 30, ENROLLED), **keys), design="duan_conditional").note
    )
    few = strays(frame, "White", 3, ENROLLED), strays(frame, "Black", 1, ENROLLED)
    row = one(study(frame, *few, replicates=60, **keys), design="duan_conditional")
    assert row.lower < row.estimate and not row.note


@pytest.mark.parametrize(
    ("design", "race", "where", "keys"),
    [
        ("2", "Black", UNSELECTED, {}),
        ("duan_conditional", "White", ENROLLED, {"definitions": ["duan_conditional"]}),
        ("1-if-r", "Black", ENROLLED, {"interventions": [{"name": "r", "target": "referred", "allowable": ["poor"]}]}),
    ],
)
def test_by_the_released_rules_there_is_no_estimate_and_the_correction_is_named(design, race, where, keys):
    frame, named = patients(), set()
    with as_released(named):
        found = study(frame, strays(frame, race, 1, where), designs=["1", "2"], **keys)
    assert np.isnan(one(found, design=design).estimate) and Correction.NO_COUNTERPART in named


@pytest.mark.parametrize("seed", range(6))
def test_asking_for_resamples_moves_no_estimate(seed):
    """Half of the White patients are at a site of their own, where the standard says nothing of selection."""
    rng, frame = np.random.default_rng(seed), patients(seed)
    frame.loc[(frame.race == "White") & (rng.random(len(frame)) < 0.5), "site"] = "North"
    few = [strays(frame, race, rng.integers(4), rng.choice([ENROLLED, UNSELECTED])) for race in ("Black", "White")]
    keys = {"designs": DESIGNS, "allowable": ["age", "site"], "eligibility": [SELECTION, DOWNSTREAM][: 1 + seed % 2]}
    keys["estimators"] = ESTIMATORS[: 1 + seed % 3]
    without, resampled = (study(frame, *few, replicates=count, **keys) for count in (0, 2))
    assert without.estimates.estimate.notna().all()
    np.testing.assert_allclose(resampled.estimates.estimate, without.estimates.estimate, atol=1e-12)
    assert resampled.details["models"].models.equals(without.details["models"].models)
