"""How often a rate's intervals cover the truth: where a few people have most events, and where there are next to none.

Also how often a scorecard finds a gap, where there is none and where there is one.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from measuring import machine, own_seed

import targetstudy

RATE = {"name": "visits", "type": "rate", "exposure": "years"}
STANDARD = {"young": 0.53, "middle": 0.3, "old": 0.17}
RATES_BY_AGE = np.array([0.003, 0.005, 0.025])
FIGURES = {"mean_marginalized": "rate", "mean_privileged": "expected", "difference": "difference", "ratio": "ratio"}


@dataclass(frozen=True)
class World:
    persons: tuple = (400, 1600)
    rate: float = 0.5
    """Of a reference member aged 50, in a year."""
    ratio: float = 1.3
    proneness: str = "even"
    records: int = 1
    allowable: tuple = ("age", "sex")
    estimator: str = "gcomputation"
    design: str = "1"
    is_table: bool = False
    census: tuple = ()
    """The group's residents at three ages, to be standardized to an outside population."""
    is_binary: bool = False
    is_once_at_most: bool = False
    unknown: float = 0


WORLDS = {
    "Poisson": World(),
    "a tenth have 80% of visits": World(proneness="gamma"),
    "the same, 100 against 900": World(proneness="gamma", persons=(100, 900)),
    "the same, 2,000 against 8,000": World(proneness="gamma", persons=(2000, 8000)),
    "the same, four records each": World(proneness="gamma", records=4),
    "the same, by weighting": World(proneness="gamma", estimator="weighting"),
    "the same, Design 2": World(proneness="gamma", design="2", estimator="doubly_robust"),
    "a log-normal tail": World(proneness="log-normal"),
    "2% have 70% of visits": World(proneness="few"),
    "12 events against 50": World(rate=0.04),
    "5 against 20": World(rate=0.016),
    "5 against 20, with no covariate": World(rate=0.016, allowable=()),
    "3 against 3": World(rate=0.005, persons=(1000, 1000), ratio=1),
    "2 against 8": World(rate=0.0065),
    "observed over expected": World(rate=0.2, is_once_at_most=True, allowable=()),
    "a table of counts": World(persons=(400_000, 1_600_000), rate=0.0005, is_table=True),
    "the same, 5 events against 20": World(persons=(400_000, 1_600_000), rate=0.000016, is_table=True),
    "a census, with 150 of the oldest": World(is_table=True, census=(20_000, 3000, 150), allowable=("age",)),
    "the same, with 60": World(is_table=True, census=(30_000, 4000, 60), allowable=("age",)),
    "the same, as a proportion": World(is_table=True, census=(30_000, 4000, 60), allowable=("age",), is_binary=True),
}
ALLOTTED = {
    "half unknown, Poisson": World(persons=(1200, 2800), unknown=0.5),
    "half unknown, a tenth have 80%": World(persons=(1200, 2800), unknown=0.5, proneness="gamma"),
}


def people(rng, world, persons):
    """Simulated. The group is younger, and is covered for less of the year."""
    is_black = np.repeat([True, False], persons)
    size = len(is_black)
    frame = pd.DataFrame({"id": np.arange(size), "race": np.where(is_black, "Black", "White")})
    frame["age"] = (rng.normal(52, 14, size) - 6 * is_black).clip(18, 90).round()
    frame["sex"] = np.where(rng.random(size) < 0.5 + 0.1 * is_black, "F", "M")
    frame["poor"] = 1 * (rng.random(size) < 0.3)
    frame["portal"] = 1 * (rng.random(size) < 0.8 - 0.3 * frame.poor)
    frame["years"] = np.where(rng.random(size) < 0.65 - 0.25 * is_black, 12, rng.integers(1, 13, size)) / 12
    return frame


def true_rate(world, frame, is_black):
    log_ratio = 0.015 * (frame.age - 50) + 0.2 * (frame.sex == "F") + 0.4 * (frame.poor - 0.5)
    return world.rate * np.exp(log_ratio) * np.where(is_black, world.ratio, 1)


def proneness(rng, kind, size):
    """Each averages 1."""
    if kind == "gamma":
        return rng.gamma(0.15, 1 / 0.15, size)
    if kind == "log-normal":
        return rng.lognormal(-(1.5**2) / 2, 1.5, size)
    if kind == "few":
        return np.where(rng.random(size) < 0.02, 0.7 / 0.02, 0.3 / 0.98)
    return np.ones(size)


def truth(world):
    if world.census:
        expected = RATES_BY_AGE @ list(STANDARD.values())
        return with_their_gaps(world.ratio * expected, expected)
    frame = people(np.random.default_rng(0), world, (1_000_000, 1_000_000))
    black, white = frame[frame.race == "Black"], frame[frame.race == "White"]
    if world.is_once_at_most:
        rate, expected = world.ratio, 1
    else:
        standard = black if world.allowable else white
        rate = np.average(true_rate(world, black, True), weights=black.years)
        expected = np.average(true_rate(world, standard, False), weights=standard.years)
    return with_their_gaps(rate, expected)


def with_their_gaps(rate, expected):
    return {"rate": rate, "expected": expected, "difference": rate - expected, "ratio": rate / expected}


def sample(rng, world):
    if world.is_table:
        return census(rng, world) if world.census else table(rng, world)
    frame = people(rng, world, world.persons)
    rate = true_rate(world, frame, frame.race == "Black")
    if world.is_once_at_most:
        expected = true_rate(world, frame, False)
        return frame.assign(years=expected, visits=rng.binomial(1, rate.clip(upper=1)))

    frame["rate"] = rate * proneness(rng, world.proneness, len(frame))
    frame = frame.loc[frame.index.repeat(world.records)].assign(years=lambda frame: frame.years / world.records)
    frame["visits"] = rng.poisson(frame.rate * frame.years)
    is_unknown = rng.random(len(frame)) < world.unknown * np.where(frame.visits > 0, 0.6, 1.1)
    return frame.assign(race=frame.race.mask(is_unknown))


def table(rng, world):
    """A twentieth of the persons are drawn, and each stands for twenty."""
    frame = people(np.random.default_rng(1), world, [size // 20 for size in world.persons])
    frame["expected"] = true_rate(world, frame, frame.race == "Black") * frame.years
    rows = frame.assign(n=1).groupby(["race", "age", "sex"])[["n", "years", "expected"]].sum().reset_index()
    rows[["n", "years", "expected"]] *= 20
    return rows.assign(visits=rng.poisson(rows.expected))


def census(rng, world):
    rows = pd.DataFrame({"race": np.repeat(["Black", "White"], 3), "age": list(STANDARD) * 2})
    rows["n"] = rows["years"] = [*world.census, 500_000, 400_000, 300_000]
    return rows.assign(visits=rng.poisson(rows.n * np.append(world.ratio * RATES_BY_AGE, RATES_BY_AGE)))


def outcome(world):
    return {"name": "visits", "events": "visits"} if world.is_binary else RATE


def shared_keys(world):
    keys = {"title": "Simulated", "allowable": list(world.allowable), "estimators": [world.estimator]}
    keys |= {"data": {"count": "n"} if world.is_table else {"person": "id"}, "privacy": {"min_count": 0}}
    if world.census:
        keys["standard"] = {"column": "age", "shares": STANDARD}
    if world.design != "1":
        selection = {"include": "portal = 1", "role": "selection"}
        keys |= {"designs": [world.design], "eligibility": [selection], "non_allowable": ["poor"]}
    return keys


def run(mapping, frame):
    with warnings.catch_warnings(action="ignore"):
        return targetstudy.run(targetstudy.Protocol.from_dict(mapping), frame, jobs=1).estimates


def share_covered(covers):
    """Among the intervals that are given; with their share, where that is under 95%."""
    given = covers.dropna()
    words = f"{given.astype(bool).mean():.1%}" if len(given) else "none"
    return words if len(given) >= 0.95 * len(covers) else f"{words} of {len(given) / len(covers):.0%}"


def covers(lower, upper, true):
    return None if np.isnan(lower + upper) else lower <= true <= upper


def coverage(name, studies, intervals):
    world = WORLDS[name]
    rng = np.random.default_rng(own_seed(name))
    true = truth(world)
    groups = {"column": "race", "marginalized": "Black", "privileged": "White"}
    mapping = shared_keys(world) | {"groups": groups, "outcomes": [outcome(world)], "intervals": intervals}
    rows = []
    for seed in range(studies):
        estimates = run(mapping | {"bootstrap": {"replicates": 200, "seed": seed}}, sample(rng, world))
        headline = (
            estimates[estimates.design == world.design].set_index("measure").astype({"lower": float, "upper": float})
        )
        rows.append(
            {
                figure: covers(headline.lower[measure], headline.upper[measure], true[figure])
                for measure, figure in FIGURES.items()
            }
        )
    return [share_covered(column) for _, column in pd.DataFrame(rows).items()]


def scorecard_rows(name, world, studies):
    rng = np.random.default_rng(own_seed(name))
    mapping = shared_keys(world) | {
        "stratifiers": [{"column": "race", "reference": "White"}],
        "measures": [outcome(world)],
    }
    return pd.concat(run(mapping, sample(rng, world)).query("level == 'Black'") for _ in range(studies))


def findings(name, studies):
    with_no_gap = scorecard_rows(name, replace(WORLDS[name], ratio=1), studies)
    world = replace(WORLDS[name], ratio=2)
    doubled = scorecard_rows(name, world, studies)
    rate = truth(world)["rate"]
    as_counted = pd.Series([covers(row.rate_lower, row.rate_upper, rate) for row in doubled.itertuples()])
    return [
        f"{with_no_gap.finding.isin(['worse', 'better']).mean():.1%}",
        f"{doubled.finding.eq('worse').mean():.1%}",
        f"{doubled.finding.eq('withheld').mean():.1%}",
        share_covered(as_counted) if world.design == "1" and not world.census else "",
    ]


def allotted(name, studies):
    rows = scorecard_rows(name, ALLOTTED[name], studies)
    true = truth(ALLOTTED[name])["difference"]
    by_bounds = [(rows.lower, rows.upper), (rows.allotted_lower, rows.allotted_upper)]
    return [f"{((lower <= true) & (true <= upper)).mean():.1%}" for lower, upper in by_bounds]


def print_table(pool, heads, measure, names, *arguments):
    print("\n" + " | ".join(heads))
    futures = [pool.submit(measure, name, *arguments) for name in names]
    for name, future in zip(names, futures, strict=True):
        print(name, *future.result(), sep=" | ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=800, help="for each row of the first table")
    studies = parser.parse_args().studies
    machine()
    with ProcessPoolExecutor() as pool:
        print_table(pool, ["linearized", *FIGURES.values()], coverage, WORLDS, studies, "linearized")
        print_table(pool, ["bootstrap", *FIGURES.values()], coverage, WORLDS, 2 * studies // 5, "bootstrap")
        heads = ["a scorecard", "finds a gap that is not there", "finds a doubling", "withholds it", "its rate covers"]
        print_table(pool, heads, findings, WORLDS, studies // 5)
        print_table(pool, ["the difference", "among the known", "allotted"], allotted, ALLOTTED, studies // 2)


if __name__ == "__main__":
    main()
