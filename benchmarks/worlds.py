"""Simulated worlds built to break the defaults, each with and without a true gap.

In all of them the groups differ in age and sex, and a person's visits are alike. Each record carries `gap`, the
difference between its risks as a Black and as a White patient, and `share`, its weight in the headline design's
standard. So the truth needs no estimator.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

EFFECT = 0.45
"""The true gap, where there is one, in log odds."""
PROTOCOL = {
    "title": "Calibration, on simulated data",
    "data": {"person": "person", "date": "date"},
    "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
    "allowable": ["age", "sex"],
    "outcomes": [{"name": "y"}],
    "privacy": {"min_count": 0},
}
SELECTION = {"include": "portal", "role": "selection"}


def visits(rng, persons, black=None, months=12):
    black = rng.random(persons) < 0.4 if black is None else black
    people = pd.DataFrame(
        {
            "person": np.arange(persons),
            "black": black,
            "age": np.clip(rng.normal(np.where(black, 55, 61), 13), 18, 95).astype(int),
            "sex": np.where(rng.random(persons) < np.where(black, 0.62, 0.52), "F", "M"),
            "poor": rng.random(persons) < 0.4,
            "frailty": rng.normal(size=persons),
            "luck": rng.random(persons),
        }
    )
    frame = people.loc[people.index.repeat(1 + rng.poisson(0.6, persons))].reset_index(drop=True)
    score = -0.8 + 0.025 * (frame.age - 58) - 0.25 * (frame.sex == "F")
    return frame.assign(month=rng.integers(months, size=len(frame)), score=score, share=1.0 * frame.black)


def with_outcome(rng, frame, effect):
    """By a normal copula, so that each record has exactly its risk."""
    frame = frame.drop_duplicates(["person", "month"])
    noise = np.sqrt(0.4) * frame.frailty + np.sqrt(0.6) * rng.normal(size=len(frame))
    return frame.assign(
        y=1.0 * (noise < ndtri(expit(frame.score + effect * frame.black))),
        gap=expit(frame.score + effect) - expit(frame.score),
    )


def common(rng, persons, effect):
    return with_outcome(rng, visits(rng, persons), effect)


def rare(rng, persons, effect):
    frame = visits(rng, persons)
    return with_outcome(rng, frame.assign(score=frame.score - 2.6), effect)


def seasons(rng, persons, effect):
    """Four years. Risk is highest in winter, when one group comes more and the other less."""
    frame, winter = visits(rng, persons), np.cos(2 * np.pi * np.arange(48) / 12)
    for black, lean in [(True, 0.6), (False, -0.3)]:
        own = frame.black == black
        frame.loc[own, "month"] = rng.choice(48, own.sum(), p=(1 + lean * winter) / 48)
    return with_outcome(rng, frame.assign(score=frame.score + 0.7 * winter[frame.month]), effect)


def codes(rng, persons, effect):
    """Thirty numbered clinics of unequal size. Those with more Black patients have higher risks for everyone."""
    fixed = np.random.default_rng(30)
    lean, size = fixed.permutation(np.linspace(-1.5, 1.5, 30)), fixed.uniform(0.3, 1.7, 30)
    clinic = rng.choice(30, persons, p=size / size.sum())
    frame = visits(rng, persons, rng.random(persons) < expit(lean[clinic] - 0.4))
    frame["clinic"] = 101 + clinic[frame.person]
    return with_outcome(rng, frame.assign(score=frame.score + 0.5 * lean[frame.clinic - 101]), effect)


def interaction(rng, persons, effect):
    """Older men and younger women have higher risks and are more often Black. The protocol does not cross them."""
    frame = visits(rng, persons)
    leans = np.where(frame.black, 0.65, 0.35) > frame.luck
    frame["sex"] = np.where(leans == (frame.age > 58), "M", "F")
    return with_outcome(rng, frame.assign(score=frame.score + 0.9 * (leans - 0.5)), effect)


def no_counterpart(rng, persons, effect):
    """No White man is over 54, and older men have higher risks."""
    frame = visits(rng, persons)
    frame["sex"] = frame.sex.where(frame.black | (frame.age <= 54), "F")
    return with_outcome(rng, frame.assign(score=frame.score + 1.2 * ((frame.sex == "M") & (frame.age > 54))), effect)


def censoring(rng, persons, effect):
    """Death by day 180 is common. About a third are lost before that, the old and the Black patients sooner."""
    frame = visits(rng, persons).drop_duplicates("person")
    score = frame.score + 0.9 + 0.02 * (frame.age - 58)
    death = rng.exponential(180 / np.logaddexp(0, score + effect * frame.black))
    loss = rng.exponential(400 / np.exp(0.03 * (frame.age - 58) + 0.4 * frame.black))
    return frame.assign(
        days=np.ceil(np.minimum(death, loss)),
        died=np.ceil(death) <= np.ceil(loss),
        gap=expit(score + effect) - expit(score),
    )


def _selected(rng, persons, effect):
    """Poverty raises risk, and keeps Black patients out of the portal far more than others."""
    frame = visits(rng, persons)
    chance = expit(np.where(frame.black, 1.6 - 1.6 * frame.poor, 1.1 - 0.3 * frame.poor))
    frame = frame.assign(chance=chance, portal=frame.luck < chance, score=frame.score + frame.poor - 0.4)
    return with_outcome(rng, frame, effect)


def missing_outcomes(rng, persons, effect):
    """Design 2. About one record in ten lacks an outcome, the poor more often."""
    frame = _selected(rng, persons, effect)
    return frame.assign(y=frame.y.mask(rng.random(len(frame)) < np.where(frame.portal, 0.05 + 0.1 * frame.poor, 0.1)))


def reassigned_selection(rng, persons, effect):
    """Design 4c, with a criterion that selection affects."""
    frame = _selected(rng, persons, effect)
    stayed = rng.random(persons)[frame.person] < expit(1.2 + 0.8 * frame.portal - 0.5 * frame.poor)
    return frame.assign(stayed=stayed, share=frame.share * frame.chance * expit(2 - 0.5 * frame.poor))


def few_units(rng, persons, effect):
    """A survey of six strata with two sampling units each. Each group's risk varies from unit to unit."""
    frame = visits(rng, persons).drop_duplicates("person")
    units = max(12, persons // 100) if persons > 100_000 else 12  # The truth is over all the units that could be drawn.
    unit = rng.integers(units, size=persons)
    shift = rng.normal(0, 0.25, (units, 2))[unit, 1 * frame.black]
    frame = frame.assign(stratum=unit // 2, psu=unit % 2, weight=rng.uniform(0.5, 1.5, persons))
    return with_outcome(rng, frame.assign(score=frame.score + shift), effect)


@dataclass(frozen=True)
class World:
    make: Callable
    keys: dict = field(default_factory=dict)
    sound: bool = True
    """Whether the protocol is right for it, so that no check should fail."""

    def records(self, seed, persons, effect):
        frame = self.make(np.random.default_rng([seed, persons, effect > 0]), persons, effect)
        date = (np.datetime64("2020-01") + frame.month.to_numpy()).astype(
            "datetime64[D]"
        ) + frame.person.to_numpy() % 28
        return frame.assign(race=np.where(frame.black, "Black", "White"), date=date)

    def protocol(self, **changes):
        return PROTOCOL | self.keys | changes

    def truth(self, effect):
        frame = self.records(0, 1_000_000, effect)
        return float(np.average(frame.gap, weights=frame.share))


DEATH = {"name": "death", "type": "time_to_event", "time": "days", "event": "died", "horizons": [180]}
WORLDS = {
    "common outcome": World(common),
    "rare outcome": World(rare),
    "seasons": World(seasons),
    "codes": World(codes, {"allowable": ["age", "sex", "clinic"]}),
    "censoring": World(censoring, {"outcomes": [DEATH]}),
    "missing outcomes": World(
        missing_outcomes, {"eligibility": [SELECTION], "non_allowable": ["poor"], "designs": [2]}
    ),
    "reassigned selection": World(
        reassigned_selection,
        {
            "eligibility": [SELECTION, {"include": "stayed", "role": "downstream"}],
            "non_allowable": ["poor"],
            "designs": ["4c"],
        },
    ),
    "few sampling units": World(few_units, {"data": {"weight": "weight", "stratum": "stratum", "psu": "psu"}}),
    "interaction": World(interaction, sound=False),
    "no counterpart": World(no_counterpart, sound=False),
}
