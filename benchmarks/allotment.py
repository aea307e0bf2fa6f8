"""How often the allotted estimate's interval covers the true gap, where its assumption holds and where it fails.

Also the false findings that the rule for unknown groups stops, and the true ones that it loses.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from measuring import machine, own_seed
from scipy.optimize import brentq
from scipy.special import expit

import targetstudy

RACES = np.array(["Black", "Hispanic", "White"])
BLACK, HISPANIC, WHITE = range(3)
PREDICTORS = ("p_black", "p_hispanic")
# The log odds of being unknown, but for a constant. The assumption holds in all but the last two.
CAUSES = {
    "nothing": lambda frame, bad: 0 * bad,
    "the outcome": lambda frame, bad: 1.2 * bad,
    "the outcome, age and area": lambda frame, bad: bad * (2.4 * frame.p_black - 0.4) + (frame.age - 50) / 30,
    "the group": lambda frame, bad: 1.0 * (frame.group == BLACK),
    "the group and the outcome together": lambda frame, bad: 1.2 * bad * (frame.group == BLACK),
}


@dataclass(frozen=True)
class World:
    cause: str = "the outcome, age and area"
    unknown: float = 0.5
    persons: int = 4000
    log_odds_ratio: float = 0.6
    baseline: float = -1.2
    outcome: str = "binary"
    visits: int = 1
    predictors: tuple = PREDICTORS
    is_counted: bool = False
    is_survey: bool = False
    design: str = "1"


OTHER_WORLDS = {
    "800 persons": World(persons=800),
    "a risk of 3%": World(baseline=-3.7, persons=10_000),
    "three visits each": World(visits=3),
    "no predictors": World(cause="the outcome", predictors=()),
    "counted in cells": World(cause="the outcome", predictors=("area",), is_counted=True),
    "counted in thin cells": World(cause="the outcome", predictors=("area",), is_counted=True, persons=800),
    "a number": World(outcome="number"),
    "a skewed cost": World(outcome="cost"),
    "a time to an event": World(outcome="time"),
    "a survey": World(is_survey=True),
    "Design 2": World(design="2"),
}


def people(rng, size):
    """Simulated. Each has probabilities like BISG's, from which their group is drawn."""
    chances = rng.dirichlet([0.35, 0.25, 0.9], size)
    group = (rng.random(size)[:, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    frame = pd.DataFrame({"id": np.arange(size), "group": group, "sex": rng.choice(["F", "M"], size)})
    frame[list(PREDICTORS)] = chances[:, :2].round(4)
    frame["area"] = np.array(list("abcd"))[np.digitize(frame.p_black, [0.05, 0.2, 0.5])]
    frame["age"] = (rng.normal(52, 14, size) - 5 * (group != WHITE)).clip(18, 90).round()
    return frame.assign(band=np.digitize(frame.age, [40, 60]), frailty=rng.normal(size=size))


def score(world, frame, group):
    """Age bears on the outcome more steeply in the Black group, where there is a gap."""
    age = (frame.band - 1 if world.is_counted else (frame.age - 50) / 20).to_numpy()
    gap = world.log_odds_ratio * ((group == BLACK) * (1 + 0.3 * age) + 0.5 * (group == HISPANIC))
    frailty = 0.8 * frame.frailty.to_numpy() if world.visits > 1 or world.design != "1" else 0
    return world.baseline + gap + 0.4 * age + 0.2 * (frame.sex == "M").to_numpy() + frailty


def expected(world, log_odds):
    means = {"number": lambda: 130 + 10 * log_odds, "cost": lambda: np.exp(7 + log_odds / 2 + 0.5)}
    return means.get(world.outcome, lambda: expit(log_odds))()


def true_gap(world):
    black = people(np.random.default_rng(1), 4_000_000).query("group == @BLACK")
    return float((expected(world, score(world, black, BLACK)) - expected(world, score(world, black, WHITE))).mean())


def with_outcome(rng, world, frame):
    """Also marks the records that fared badly."""
    log_odds = score(world, frame, frame.group.to_numpy())
    noise = rng.normal(size=len(frame))
    if world.outcome == "number":
        frame["y"] = 130 + 10 * log_odds + 15 * noise
    elif world.outcome == "cost":
        frame["y"] = np.exp(7 + log_odds / 2 + noise)
    elif world.outcome == "time":
        day = np.ceil(rng.exponential(size=len(frame)) * 365 / -np.log1p(-expit(log_odds)))
        lost = np.ceil(rng.exponential(1500, len(frame)))
        frame = frame.assign(days=np.minimum(day, lost), y=1 * (day <= lost))
        return frame, frame.y * (frame.days <= 365)
    else:
        frame["y"] = 1 * (rng.random(len(frame)) < expit(log_odds))
        return frame, frame.y
    return frame, expit(3 * (frame.y.rank(pct=True) - 0.7))


def records(rng, world):
    frame = people(rng, world.persons)
    frame, bad = with_outcome(rng, world, frame.loc[frame.index.repeat(world.visits)].reset_index(drop=True))
    frame["portal"] = 1 * (rng.random(len(frame)) < expit(0.8 - 0.7 * frame.frailty))
    if world.design != "1":
        bad = bad * frame.portal
    log_odds = CAUSES[world.cause](frame, bad).to_numpy()
    constant = brentq(lambda shift: expit(log_odds + shift).mean() - world.unknown, -9, 9)
    is_unknown = rng.random(world.persons)[frame.id] < expit(log_odds + constant)
    frame["race"] = pd.Series(RACES[frame.group]).mask(is_unknown)
    return frame.assign(weight=rng.lognormal(0, 0.5, len(frame)), stratum=frame.id % 20, psu=frame.id % 200)


def protocol(world):
    outcomes = {
        "binary": {},
        "time": {"type": "time_to_event", "time": "days", "event": "y", "horizons": [365]},
    }
    survey = {"weight": "weight", "stratum": "stratum", "psu": "psu"} if world.is_survey else {}
    mapping = {
        "title": "A simulated health plan",
        "data": {"person": "id", **survey},
        "windows": {"keep": "all"},
        "allowable": ["band" if world.is_counted else "age", "sex"],
        "interactions": "all" if world.is_counted else [],
        "stratifiers": [{"column": "race", "reference": "White", "predictors": list(world.predictors)}],
        "measures": [{"name": "y", **outcomes.get(world.outcome, {"type": "continuous"})}],
        "bootstrap": {"replicates": 40 if world.outcome == "time" else 1000},
        "privacy": {"min_count": 0},
    }
    if world.design != "1":
        mapping |= {"designs": [world.design], "non_allowable": ["frailty"]}
        mapping["eligibility"] = [{"include": "portal = 1", "role": "selection"}]
    return mapping


def rows_of_black(world, studies, **changes):
    rng = np.random.default_rng(own_seed(repr(world)))
    loaded = targetstudy.Protocol.from_dict(protocol(world) | changes)
    with warnings.catch_warnings(action="ignore"):
        runs = [targetstudy.run(loaded, records(rng, world), jobs=1).estimates for _ in range(studies)]
    return pd.concat(runs).query("level == 'Black'")


def coverage(world, studies):
    truth = true_gap(world)
    rows = rows_of_black(world, studies)
    scale = 100 if world.outcome in ("binary", "time") else 1
    cells = [f"{scale * truth:.1f}"]
    for start in ("", "allotted_"):
        covers = (rows[f"{start}lower"] <= truth) & (truth <= rows[f"{start}upper"])
        cells += [f"{scale * rows[f'{start}difference'].mean():.1f}", f"{covers.mean():.1%}"]
    return cells


def findings(world, studies):
    """The share of reports that call the Black group worse or better: with no check, and by the rule."""
    unchecked = rows_of_black(world, studies, diagnostics={"unknown_group": {"fails": 1}})
    return [
        f"{rows.finding.isin(['worse', 'better']).mean():.1%}" for rows in (unchecked, rows_of_black(world, studies))
    ]


def print_table(pool, heads, measure, worlds, studies):
    print("\n" + " | ".join(heads))
    for name, cells in zip(worlds, pool.map(measure, worlds.values(), [studies] * len(worlds)), strict=True):
        print(name, *cells, sep=" | ", flush=True)


def by_share(causes):
    return {f"{cause} | {share:.0%}": World(cause, share) for cause in causes for share in (0.2, 0.5, 0.7)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000, help="for each row of the first table")
    studies = parser.parse_args().studies
    machine()
    figures = ["true gap", "known only", "covers", "allotted", "covers"]
    causes = list(CAUSES)
    by_gap = {
        f"{cause} | {gap}": World(cause, log_odds_ratio=log_odds_ratio)
        for cause in causes[::2]
        for gap, log_odds_ratio in {"none": 0, "small": 0.35}.items()
    }
    with ProcessPoolExecutor() as pool:
        print_table(pool, ["it holds: unknown by", "share", *figures], coverage, by_share(causes[:3]), studies)
        print_table(pool, ["it fails: unknown by", "share", *figures], coverage, by_share(causes[3:]), studies // 5)
        print_table(pool, ["half unknown, with", *figures], coverage, OTHER_WORLDS, 2 * studies // 5)
        heads = ["half unknown, by", "gap", "found among the known", "and allotted too"]
        print_table(pool, heads, findings, by_gap, studies // 5)


if __name__ == "__main__":
    main()
