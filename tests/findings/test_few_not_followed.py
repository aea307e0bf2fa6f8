"""A level at which everyone of some group is lost to follow-up must neither erase a comparison nor make a gap."""

import numpy as np
import pandas as pd
import pytest
from helpers import DEATH, one, protocol, run
from statsmodels.duration.survfunc import SurvfuncRight

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
FEW_LEFT = "none who was followed to the horizon"


def wards(seed=0, size=6000, risk=0.2, gap=0.1):
    """Simulated. About a third are lost at random, and Black patients are more often on the riskier ward."""
    rng = np.random.default_rng(seed)
    black = rng.random(size) < 0.4
    east = rng.random(size) < 0.3 + 0.3 * black
    death = np.ceil(rng.exponential(-180 / np.log1p(-risk * (1 + east) - gap * black)))
    loss = np.ceil(rng.exponential(400, size))
    frame = pd.DataFrame({"race": np.where(black, "Black", "White"), "ward": np.where(east, "East", "West")})
    frame["age"], frame["referred"] = rng.integers(30, 90, size), 1 * (rng.random(size) < 0.7 - 0.3 * black)
    return frame.assign(days=np.minimum(death, loss), died=death <= loss)


def annex(race, days, died=False, referred=1):
    return pd.DataFrame({"race": race, "ward": "Annex", "age": 60, "days": days, "died": died, "referred": referred})


def study(*parts, replicates=0, **keys):
    plain = {"data": {}, "windows": {}, "eligibility": [], "non_allowable": [], "allowable": ["ward"]}
    mapping = protocol(**plain | {"outcomes": [DEATH], "estimators": ESTIMATORS} | keys)
    return run(mapping, pd.concat(parts, ignore_index=True), replicates=replicates)


def standardized_risk(frame, race):
    """Each ward's Kaplan-Meier risk, averaged over the Black patients' wards."""
    risks = {}
    for ward, own in frame[frame.race == race].groupby("ward"):
        curve = SurvfuncRight(own.days, own.died)
        risks[ward] = 1 - curve.surv_prob[curve.surv_times <= 180][-1]
    return frame[frame.race == "Black"].ward.map(risks).mean()


@pytest.mark.parametrize("allowable", [["ward"], ["ward", "age"]])
@pytest.mark.parametrize("standard", ["marginalized", "privileged", "pooled"])
@pytest.mark.parametrize(("lost", "other"), [("Black", "White"), ("White", "Black")])
def test_they_leave_as_if_they_had_been_excluded(lost, other, standard, allowable):
    frame, keys = wards(), {"standard": standard, "allowable": allowable}
    found = study(frame, annex(lost, [20, 40]), annex(other, [30, 170, 200], [True, True, False]), **keys)
    expected = study(frame, **keys)
    for estimator in ESTIMATORS:
        row, alone = (one(each, estimator=estimator) for each in (found, expected))
        assert row.estimate == pytest.approx(alone.estimate, abs=5e-4)
        assert FEW_LEFT in row.note and FEW_LEFT not in alone.note


def test_a_deadly_ward_whose_counterparts_are_all_lost_makes_no_gap():
    """Were those 0.9% set beside White patients elsewhere, they would add 0.9 points to a risk of 1.5."""
    frame = wards(size=60_000, risk=0.01, gap=0)
    found = study(frame, annex("Black", np.linspace(1, 175, 215).round(), died=True), annex("White", [5, 10]))
    expected = standardized_risk(frame, "Black") - standardized_risk(frame, "White")
    for estimator in ESTIMATORS:
        assert one(found, estimator=estimator).estimate == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize(("others", "is_given"), [(20, True), (28, False)])
def test_past_one_percent_of_the_standard_there_is_no_estimate(others, is_given):
    frame = wards()
    assert (others / (others + (frame.race == "Black").sum()) <= 0.01) == is_given
    found = study(frame, annex("Black", [200] * others), annex("White", [20, 40]))
    for row in (one(found, estimator=estimator) for estimator in ESTIMATORS):
        assert np.isfinite(row.estimate) == is_given
        assert "followed to the horizon" in row.note and "Annex" not in row.note


def test_nor_by_weighting_where_a_large_level_of_a_non_allowable_is_all_lost():
    keys = {"allowable": ["age"], "non_allowable": ["ward"], "missing": {"outcome": "weight"}}
    few, many = (study(wards(), annex("White", [20, 40] * pairs), **keys) for pairs in (1, 100))
    assert one(few, estimator="weighting").estimate > 0
    assert "no White record with ward = Annex is followed" in one(many, estimator="weighting").note


def test_a_curve_is_drawn_as_far_as_all_levels_are_followed():
    curves = study(wards(), annex("Black", [200] * 120), annex("White", [100] * 12)).details["curves"]
    given = curves.query("measure == 'mean_privileged'").dropna(subset="estimate").groupby("estimator").day.max()
    assert len(given) == 3 and given.between(96, 130).all()


def test_any_number_may_be_lost_at_a_level_that_the_standard_lacks():
    row = one(study(wards(), annex("White", [1, 2] * 200)))
    assert row.estimate == pytest.approx(one(study(wards())).estimate, abs=5e-4) and FEW_LEFT not in row.note


def test_a_level_where_all_die_early_needs_nobody_followed_and_stays():
    parts = wards(), annex("Black", [5] * 20, died=True), annex("White", [5] * 12, died=True)
    row = one(study(*parts), "mean_privileged")
    assert row.estimate == pytest.approx(standardized_risk(pd.concat(parts), "White"), abs=0.002)
    assert row.estimate > one(study(wards()), "mean_privileged").estimate + 0.004 and FEW_LEFT not in row.note


def test_a_resample_that_loses_the_only_one_followed_costs_no_interval():
    found = study(wards(), annex("Black", [200] * 3), annex("White", [20, 40, 200]), replicates=60)
    for estimator in ESTIMATORS:
        row = one(found, estimator=estimator)
        assert row.lower > 0 and not row.note


def test_but_not_where_that_one_speaks_for_many():
    row = one(study(wards(), annex("Black", [200] * 120), annex("White", [20, 40, 200]), replicates=60))
    assert np.isfinite(row.estimate) and "interval withheld" in row.note


@pytest.mark.parametrize("outcome", [DEATH, {"name": "death", "value": "died"}])
def test_a_third_groups_lack_takes_nobody_from_the_others_resamples(outcome):
    """The whole gap is in the annex, with 14% of the standard. A third of the resamples lack its one Asian patient."""
    deaths = np.arange(600)
    parts = [
        annex(race, np.where(deaths < had, 90, 200), deaths < had) for race, had in [("Black", 540), ("White", 120)]
    ]
    lost = [annex("Asian", [20] * 20)] if outcome is DEATH else []
    parts += [wards(gap=0), wards(1, 1000).assign(race="Asian"), annex("Asian", [200]), *lost]
    groups = {"column": "race", "marginalized": ["Black", "Asian"], "privileged": "White"}
    found = study(*parts, groups=groups, standard="pooled", outcomes=[outcome], replicates=60)
    black, asian = (one(found, group=group) for group in ("Black", "Asian"))
    assert black.lower > black.estimate - 0.04 > 0 and "interval withheld" in asian.note


@pytest.mark.parametrize("white", [[], [20, 40]])
def test_a_level_with_a_small_share_of_an_outside_standard_may_leave(white):
    def outside(*parts, **shares):
        return one(study(wards(), *parts, standard={"column": "ward", "shares": shares}))

    parts = [annex("Black", [200] * 100)] + [annex("White", white)] * bool(white)
    row = outside(*parts, East=0.4975, West=0.4975, Annex=0.005)
    assert row.estimate == pytest.approx(outside(East=0.5, West=0.5).estimate, abs=5e-4) and FEW_LEFT in row.note
    assert np.isnan(outside(*parts, East=0.49, West=0.49, Annex=0.02).estimate)


def test_the_note_blames_no_level_that_is_harmless():
    harmless = annex("White", [20] * 50).assign(ward="Rehab")
    row = one(study(wards(), annex("Black", [200] * 120), annex("White", [20] * 12), harmless))
    assert "ward = Annex is followed" in row.note and "Rehab" not in row.note


def test_a_curve_keeps_its_intervals_on_days_before_anyone_is_lost():
    found = study(wards(), annex("Black", [200] * 60), annex("White", [100] * 12 + [200]), replicates=40)
    curve = found.details["curves"].query("measure == 'mean_privileged' and estimator == 'gcomputation'")
    assert curve.query("day < 100").lower.notna().sum() >= 6 and np.isnan(one(found).lower)


def test_each_horizon_has_its_own_few():
    outcomes = [DEATH | {"horizons": [30, 180]}]
    found = study(wards(), annex("Black", [200] * 3), annex("White", [35, 40]), outcomes=outcomes)
    early, late = (one(found, horizon=day) for day in (30, 180))
    assert np.isfinite([early.estimate, late.estimate]).all() and FEW_LEFT in late.note and FEW_LEFT not in early.note


@pytest.mark.parametrize(("not_referred", "is_given"), [(12, True), (120, False)])
def test_an_intervention_leaves_as_they_are_a_few_whose_like_were_all_lost(not_referred, is_given):
    """The two Black patients who were referred in the annex were both lost."""
    keys = {"interventions": [{"name": "referral", "target": "referred"}]}
    rest = wards(), annex("White", [200] * 12, referred=[0, 1] * 6), annex("Black", [200] * not_referred, referred=0)
    found, without = study(*rest, annex("Black", [20, 40]), **keys), study(*rest, **keys)
    for estimator in ("gcomputation", "weighting"):
        row, alone = (one(each, "reduction", "1-if-referral", estimator) for each in (found, without))
        if is_given:
            assert row.estimate == pytest.approx(alone.estimate, abs=0.002)
        else:
            assert np.isnan(row.estimate) and "at some level of the target" in row.note and "Annex" not in row.note
