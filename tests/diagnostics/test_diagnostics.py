"""Each verdict, on data made to break it and on data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, one, protocol, run, world
from scipy.special import expit

from benchmarks.worlds import WORLDS
from targetstudy import Report

SOUND = world(persons=12_000, visits=1)
RNG = np.random.default_rng(3)
CHANCE = RNG.random(len(SOUND))
BLACK = SOUND.race == "Black"
STRAIGHT = {"allowable": [{"column": "age", "form": "linear"}, "sex"]}


def verdicts(study):
    return study.details["verdicts"].set_index(["check", "design"]).verdict


@pytest.mark.slow
def test_sound_data_pass_every_check():
    frame = SOUND.assign(poor=RNG.permutation(SOUND.poor), portal=RNG.permutation(SOUND.portal))
    study = run(protocol(designs=DESIGNS), frame, replicates=200)
    found = verdicts(study)
    # Few are unselected, so their outcomes cannot rule out a gap of five points.
    assert set(found.drop("direct_check", level="check")) == {"fine"} and set(found["direct_check"]) <= {
        "fine",
        "inconclusive",
    }
    assert found.index.get_level_values("check").nunique() == 13
    assert (study.estimates.note == "").all()


def skewed():
    frame = SOUND.assign(
        age=np.where(BLACK, RNG.exponential(3, len(SOUND)), RNG.normal(0, 1.5, len(SOUND))).clip(-3, 6)
    )
    return frame.assign(y=1 * (expit(1.5 - (frame.age - 1) ** 2) > CHANCE))


BROKEN = {
    "overlap": (SOUND[BLACK | (SOUND.age > 40)], {}, "1"),
    "positivity": (SOUND.assign(portal=SOUND.portal.where(SOUND.poor == 0, 1 * (CHANCE < 0.008))), {}, "2"),
    "balance": (skewed().assign(age=lambda f: f.age**3), STRAIGHT, "1"),
    "weights": (SOUND[BLACK | (SOUND.sex == "M") | (CHANCE < 0.01)], {"allowable": ["sex"]}, "1"),
    "agreement": (skewed(), STRAIGHT, "1"),
    "direct_check": (SOUND.assign(y=SOUND.y.where(SOUND.portal.eq(1) | ~BLACK, 1)), {}, "3"),
    "missing": (SOUND.assign(age=SOUND.age.mask(BLACK & (CHANCE < 0.3))), {}, "1"),
    "unknown_group": (SOUND.assign(race=SOUND.race.mask(CHANCE < 0.8)), {}, "1"),
    "follow_up": (
        SOUND.assign(days=np.where(CHANCE < 0.8, 20 * CHANCE, 40), y=SOUND.y * (CHANCE > 0.8)),
        {"outcomes": [{"name": "y", "type": "time_to_event", "time": "days", "event": "y", "horizons": [40]}]},
        "1",
    ),
    "windows": (SOUND[BLACK | (SOUND.day.dt.quarter > 2)], {}, "1"),
    "replicates": (
        SOUND[
            BLACK
            | (SOUND.sex == "M")
            | (SOUND.index == SOUND.query("sex == 'F' and race == 'White' and portal & stayed == 1").index[0])
        ],
        {"allowable": ["sex"]},
        "1",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("check", BROKEN)
def test_a_broken_check_fails_and_shows_beside_the_headline_and_in_the_note(check):
    frame, changes, design = BROKEN[check]
    study = run(protocol(designs=[design], **changes), frame, replicates=60)
    assert verdicts(study)[check, design] == "fails"
    assert check.replace("_", " ") in one(study, design=design).note.split("diagnostic fails: ")[1]
    finding = study.details["verdicts"].query("check == @check").finding.item()
    headline = Report(study).finding()._repr_markdown_().replace("\\", "")
    assert "A check fails" in headline and finding in headline


@pytest.mark.slow
@pytest.mark.parametrize(("keeps_out", "words"), [(1, "hides"), (0, "adds")])
def test_selections_contribution_is_a_result_with_a_direction(keeps_out, words):
    frame = SOUND.assign(
        portal=1 * (np.where(BLACK, 0.8 - 0.5 * SOUND.poor.eq(keeps_out), 0.5) > CHANCE),
        y=SOUND.y | (SOUND.poor & BLACK),
    )
    study = run(protocol(designs=["4a"]), frame, replicates=60)
    gap = study.details["contrasts"].query("check == 'selection' and measure == 'difference'").iloc[0]
    finding = Report(study).finding()._repr_markdown_().replace("\\", "")
    assert "selection" not in verdicts(study).index.get_level_values("check")
    assert f"Selection {words} {100 * abs(gap.estimate):.1f} percentage points" in finding
    assert gap.estimate == pytest.approx(one(study, design="4a").estimate - one(run(protocol(), frame)).estimate)
    assert gap.se < one(study, design="4a").se, "the same resamples serve both designs"


def test_a_model_that_does_not_converge_fails(monkeypatch):
    monkeypatch.setattr("targetstudy.estimation.regression._MOST_STEPS", 1)
    study = run(protocol(), SOUND)
    assert verdicts(study)["models", "1"] == "fails" and np.isnan(one(study).estimate)


def test_a_protocol_can_change_the_thresholds():
    frame, _, _ = BROKEN["missing"]
    for levels, verdict in [({"fails": 0.5}, "caution"), ({"caution": 0.4, "fails": 0.5}, "fine")]:
        assert verdicts(run(protocol(diagnostics={"missing": levels}), frame))["missing", "1"] == verdict


def test_balance_and_weights_by_hand():
    frame = SOUND.query("portal == 1 and stayed == 1")
    study = run(protocol(data={}, windows={}, allowable=["sex"]), SOUND)
    black, white = (frame[frame.race == race] for race in ("Black", "White"))
    weight = white.sex.map(black.sex.value_counts(normalize=True) / white.sex.value_counts(normalize=True))
    balance = study.details["balance"].query("group == 'White'").set_index("variable")
    for name, values in {"sex": lambda f: f.sex == "M", "poor": lambda f: f.poor}.items():
        spread = np.sqrt((values(black).var(ddof=0) + values(white).var(ddof=0)) / 2)
        gaps = pd.Series([values(white).mean(), np.average(values(white), weights=weight)]) - values(black).mean()
        assert balance.loc[name, ["before", "after"]].tolist() == (gaps / spread).round(2).tolist()
    weights = study.details["weights"].set_index("group").loc["White"]
    expected = [
        1,
        round(weight.std(ddof=0), 2),
        round(weight.max(), 1),
        round(weight.sum() ** 2 / (weight**2).sum(), -1),
    ]
    assert weights[["mean", "sd", "largest", "effective_size"]].tolist() == expected


@pytest.mark.slow
@pytest.mark.parametrize("downstream", [True, False])
def test_weights_average_exactly_one_when_saturated(downstream):
    mapping = protocol(designs=DESIGNS, allowable=["sex"], interactions="all", standard="pooled")
    mapping["eligibility"] = mapping["eligibility"][: 1 + downstream]
    details = run(mapping, SOUND).details
    assert set(details["weights"]["mean"]) == {1}
    assert set(details["balance"].query("against == 'population' or role != 'non-allowable'").after) == {0}


def test_few_replicates_are_a_caution():
    assert verdicts(run(protocol(), SOUND, replicates=30))["replicates", "1"] == "caution"


def finding_of(study, check):
    return study.details["verdicts"].set_index("check").loc[check, ["verdict", "finding"]].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "advice"),
    [
        ("seasons", {"windows": {"form": "spline"}}, "Set windows.form to categories"),
        (
            "codes",
            {"allowable": ["age", "sex", {"column": "clinic", "form": "spline"}]},
            "clinic matters. Give it form: categories",
        ),
        ("interaction", {}, "Add interactions: [[age, sex]]"),
    ],
)
def test_stratification_fails_a_stiff_model_and_says_what_to_change(name, changes, advice):
    simulated = WORLDS[name]
    verdict, words = finding_of(
        run(simulated.protocol(**changes), simulated.records(1, 8000, 0), replicates=100), "stratification"
    )
    assert verdict == "fails" and advice in words


def test_following_that_advice_mends_it():
    simulated = WORLDS["interaction"]
    study = run(simulated.protocol(interactions=[["age", "sex"]]), simulated.records(1, 8000, 0), replicates=100)
    assert finding_of(study, "stratification")[0] != "fails" and one(study).lower < 0 < one(study).upper


def test_stratification_is_counting_cells():
    frame = SOUND.query("portal == 1 and stayed == 1")
    cells = frame.groupby([frame.day.dt.quarter, "sex", "site", "race"]).y.agg(["mean", "size"]).unstack()
    by_hand = np.average(cells["mean"].Black - cells["mean"].White, weights=cells["size"].Black)
    study = run(protocol(allowable=["sex", "site"]), SOUND)
    gap = study.details["contrasts"].query("check == 'stratification'").estimate.item()
    assert gap == round(one(study).estimate - by_hand, 3)


def test_overlap_is_judged_on_covariates_together():
    simulated = WORLDS["no counterpart"]
    frame = simulated.records(1, 5000, 0)
    study = run(simulated.protocol(), frame, replicates=0)
    verdict, words = finding_of(study, "overlap")
    assert verdict == "fails" and "sex and age together" in words
    black = frame[frame.race == "Black"]
    beyond = study.details["overlap"].set_index("group").percent_beyond["White"]
    assert beyond == pytest.approx(100 * ((black.sex == "M") & (black.age > 54)).mean(), abs=1)


def test_positivity_is_judged_on_covariates_together():
    frame = SOUND.assign(portal=SOUND.portal.mask((SOUND.poor == 1) & (SOUND.sex == "M"), 0))
    frame["portal"] = frame.portal.mask((frame.poor == 0) & (frame.sex == "F") & (CHANCE < 0.8), 0)
    verdict, words = finding_of(run(protocol(designs=["2"]), frame), "positivity")
    assert verdict == "fails" and "sex and poor together" in words


def test_balance_is_judged_in_each_window_and_within_windows():
    simulated = WORLDS["seasons"]
    study = run(simulated.protocol(windows={"form": "spline"}), simulated.records(1, 5000, 0), replicates=0)
    assert finding_of(study, "balance")[0] == "fails" and "calendar time" in finding_of(study, "balance")[1]
    leans = ((SOUND.day.dt.quarter > 2) == BLACK) == (CHANCE < 0.7)
    study = run(protocol(allowable=["sex"]), SOUND.assign(sex=np.where(leans, "F", "M")))
    assert finding_of(study, "balance")[0] == "fails" and "sex within windows" in finding_of(study, "balance")[1]


@pytest.mark.slow
def test_small_sound_studies_seldom_fail_and_are_not_called_fine():
    simulated = WORLDS["common outcome"]
    found = [verdicts(run(simulated.protocol(), simulated.records(seed, 100, 0), replicates=64)) for seed in range(40)]
    assert sum((one == "fails").any() for one in found) <= 2
    assert sum(one["stratification", "1"] == "inconclusive" for one in found) > 30


def test_one_record_that_makes_the_gap_is_a_caution_and_no_mean_is_impossible():
    frame = world(persons=3000, visits=1).assign(hours=lambda f: f.sbp / 20)
    mapping = protocol(eligibility=[], outcomes=[{"name": "hours", "type": "continuous"}], privacy={"min_count": 0})
    assert verdicts(run(mapping, frame))["influence", "1"] == "fine"
    frame.loc[frame.query("race == 'Black'").day.idxmin(), "hours"] = 50_000
    for windows in ({"unit": "week"}, {"unit": "week", "form": "spline"}):
        study = run(mapping | {"windows": windows}, frame, replicates=40)
        assert verdicts(study)["influence", "1"] == "caution"
        assert "hangs on a few records" in Report(study).finding()._repr_markdown_()
        assert not (study.estimates.query("measure.str.startswith('mean')")[["estimate", "lower"]] < 0).any(axis=None)
    assert study.estimates.note.str.contains("outside the outcome's range").any()
