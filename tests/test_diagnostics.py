"""Each verdict, on data made to break it and on data that do not."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, one, protocol, run, world
from scipy.special import expit

from targetstudy import Report

SOUND = world(persons=12_000, visits=1)
RNG = np.random.default_rng(3)
CHANCE = RNG.random(len(SOUND))
BLACK = SOUND.race == "Black"
STRAIGHT = {"allowable": [{"column": "age", "form": "linear"}, "sex"]}


def verdicts(study):
    return study.details["verdicts"].set_index(["check", "design"]).verdict


def test_sound_data_pass_every_check():
    frame = SOUND.assign(poor=RNG.permutation(SOUND.poor), portal=RNG.permutation(SOUND.portal))
    study = run(protocol(designs=DESIGNS), frame, replicates=200)
    assert set(verdicts(study)) == {"fine"} and verdicts(study).index.get_level_values("check").nunique() == 11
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


@pytest.mark.parametrize("check", BROKEN)
def test_a_broken_check_fails_and_shows_beside_the_headline_and_in_the_note(check):
    frame, changes, design = BROKEN[check]
    study = run(protocol(designs=[design], **changes), frame, replicates=60)
    assert verdicts(study)[check, design] == "fails"
    assert check.replace("_", " ") in one(study, design=design).note.split("diagnostic fails: ")[1]
    finding = study.details["verdicts"].query("check == @check").finding.item()
    headline = Report(study).finding()._repr_markdown_().replace("\\", "")
    assert "A check fails" in headline and finding in headline


def test_selection_that_moves_the_disparity_is_a_caution():
    frame = SOUND.assign(portal=1 * (np.where(BLACK, 0.85 - 0.7 * SOUND.poor, 0.5) > CHANCE), y=SOUND.y | SOUND.poor)
    study = run(protocol(designs=["4a"]), frame, replicates=60)
    gap = study.details["contrasts"].query("check == 'selection' and measure == 'difference'").iloc[0]
    assert verdicts(study)["selection", "4a"] == "caution" and gap.lower > 0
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


@pytest.mark.parametrize("downstream", [True, False])
def test_weights_average_exactly_one_when_saturated(downstream):
    mapping = protocol(designs=DESIGNS, allowable=["sex"], interactions="all", standard="pooled")
    mapping["eligibility"] = mapping["eligibility"][: 1 + downstream]
    details = run(mapping, SOUND).details
    assert set(details["weights"]["mean"]) == {1}
    assert set(details["balance"].query("against == 'population' or role != 'non-allowable'").after) == {0}


def test_few_replicates_are_a_caution():
    assert verdicts(run(protocol(), SOUND, replicates=30))["replicates", "1"] == "caution"
