"""How often the annual report names a change or a site where none differs, and how often it names a true change.

Every world has real gaps, and they are steady unless a change is planted. Sites' base rates differ twofold, and a gap
is one ratio at all of them.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from measuring import annual_tables_of, machine, own_seed

import targetstudy

SHARED = {
    "title": "Simulated",
    "data": {"person": "id", "date": "day"},
    "windows": {"unit": "year", "keep": "all"},
    "parameters": {"site": "site", "year": "year(day)"},
    "allowable": ["age"],
}
NAMED = ["improved", "worsened", "worse", "better"]
RATIOS = {"a": 1, "b": 1.4, "c": 1.2}


@dataclass(frozen=True)
class World:
    measures: tuple[str, ...] = ("common",)
    sizes: tuple[int, ...] = (1500, 2500, 4000)
    """Each site's persons."""
    years: int = 3
    is_study: bool = False
    has_frequent_users: bool = False
    growth: float = 1
    """How many times as many come in one year as in the one before."""
    change: float = 0
    """In group b's mean, at the second site and in the last year."""


WORLDS = {
    "scorecards of 3 sites and 3 years": World(),
    "studies of 3 sites and 3 years": World(is_study=True),
    "frequent users and skewed costs, at sites that double each year": World(
        ("cost",), has_frequent_users=True, growth=2
    ),
    "12 sites in one year, with a rare outcome and skewed costs": World(
        ("rare", "cost"), tuple(np.geomspace(600, 6000, 12).astype(int)), years=1
    ),
    # The change is planted in the last measure.
    "a large batch, of 10 sites and 3 years with three measures": World(
        ("rare", "cost", "common"), tuple(np.geomspace(1500, 5000, 10).astype(int))
    ),
}
SHARES = {
    "parts, where a group is 5% to 95% of each site": [0.05, 0.23, 0.41, 0.59, 0.77, 0.95],
    "parts, where one site has about seven of the reference": [0.05, 0.1, 0.1, 0.2, 0.3, 0.99],
}


def records(world, seed):
    """People come back from year to year, and age confounds the groups."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(len(world.sizes)), world.sizes)
    people = pd.DataFrame({"id": np.arange(len(site)), "site": site})
    people["race"] = rng.choice(list(RATIOS), len(site), p=[0.55, 0.33, 0.12])
    people["age"] = 20 + 20 * (4 * rng.random(len(site)) ** np.where(people.race == "b", 1.3, 1)).astype(int)
    people["frailty"], people["visits"] = rng.uniform(0.5, 1.5, len(site)), 1
    if world.has_frequent_users:
        is_frequent = rng.random(len(site)) < 0.01
        people.loc[is_frequent, "visits"] = rng.integers(20, 80, is_frequent.sum())
        people.loc[is_frequent, "frailty"] *= 1.4
    years = []
    for year in range(world.years):
        come = people[rng.random(len(site)) < 0.8 / world.growth ** (world.years - 1 - year)]
        years.append(come.loc[come.index.repeat(come.visits)].assign(year=year))
    frame = pd.concat(years, ignore_index=True)
    frame["day"] = pd.to_datetime((2022 + frame.year).astype(str)) + pd.to_timedelta(
        rng.integers(365, size=len(frame)), "D"
    )
    base = np.resize([1, 0.7, 1.4, 1.1], len(world.sizes))[frame.site]
    risk = base * frame.race.map(RATIOS) * frame.frailty * (0.7 + frame.age / 170)
    planted = world.change * ((frame.race == "b") & (frame.site == 1) & (frame.year == world.years - 1))
    frame["common"] = rng.random(len(frame)) < 0.17 * risk + planted
    frame["rare"] = rng.random(len(frame)) < 0.05 * risk
    frame["cost"] = (1000 * risk + planted) * np.exp(rng.normal(-0.605, 1.1, len(frame)))
    return frame


def tables(world, seed):
    outcomes = [{"name": name, "type": "continuous" if name == "cost" else "binary"} for name in world.measures]
    own = {"stratifiers": [{"column": "race", "reference": "a"}], "measures": outcomes}
    if world.is_study:
        groups = {"column": "race", "marginalized": ["b", "c"], "privileged": "a"}
        own = {"groups": groups, "outcomes": outcomes, "intervals": "linearized", "estimators": ["gcomputation"]}
    found = annual_tables_of(SHARED | own, records(world, seed), ["site", "year"])
    return {name: pd.DataFrame(found[name]).rename(columns={"outcome": "measure", "group": "level"}) for name in found}


def planted_row(found):
    changes = found["changes"]
    return changes.query("site == '1' and level == 'b'").iloc[-1]


def steady(world, seed):
    found = tables(world, seed)
    moves = pd.concat([found["changes"], found["trends"]]).reindex(columns=["level", "p_value", "finding"])
    tested = moves.p_value[moves.finding.notna()]
    counts = {
        "a change": moves.finding.isin(NAMED).any(),
        "a site": found["sites"].reindex(columns=["finding"]).finding.isin(NAMED).any(),
        "tests": len(tested) + len(found["sites"]),
        "changes tested": len(tested),
        "changes under 0.002": (tested <= 0.002).sum(),
        "changes not judged for a check": (moves.p_value.notna() & moves.finding.isna()).sum(),
    }
    return counts | {"planted": planted_row(found).estimate if world.years > 1 else np.nan}


def names_the_change(world, seed):
    found = tables(world, seed)
    row = planted_row(found)
    return {"named": row.finding == "worsened", "is_shown": pd.notna(row.estimate)}


def parts(share, seed):
    """`share` is group b's, at each of six sites. One outcome has no gap at all, and the other none within sites."""
    rng = np.random.default_rng(seed)
    site = rng.integers(6, size=4000)
    frame = pd.DataFrame({"site": site, "race": np.where(rng.random(4000) < share[site], "b", "a")})
    frame["none"] = rng.random(4000) < 0.15
    frame["between"] = rng.random(4000) < 0.05 + 0.03 * site
    truth = 0.03 * (np.average(range(6), weights=share) - np.average(range(6), weights=1 - share))
    keys = {
        "title": "Simulated",
        "data": {},
        "parameters": {"site": "site"},
        "stratifiers": [{"column": "race", "reference": "a"}],
    }
    null, real = (
        targetstudy.run(targetstudy.Protocol.from_dict(keys | {"measures": [{"name": name}]}), frame, jobs=1)
        for name in ("none", "between")
    )
    row, whole = real.details["within_sites"].iloc[0].fillna(np.nan), null.estimates.finding.isin(NAMED).any()
    return {
        "the interval within sites covers": row.within_lower <= 0 <= row.within_upper,
        "the interval between sites covers": row.between_lower <= truth <= row.between_upper,
        "with no gap, the total names one": whole,
        "with no gap, the total or the part within sites does": whole
        or null.details["within_sites"].within_finding[0] in NAMED,
    }


def percent(marks):
    return f"{marks.mean():.1%} ± {marks.astype(float).sem():.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=100, help="in each world")
    parser.add_argument("--only", default="", help="words in a world's name")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    machine()
    warnings.simplefilter("ignore")
    with ProcessPoolExecutor(options.jobs) as pool:

        def repeated(title, work, count):
            return pd.DataFrame(pool.map(work, [[own_seed(title), n] for n in range(count)], chunksize=2))

        for title, world in ((title, world) for title, world in WORLDS.items() if options.only in title):
            found = repeated(title, partial(steady, world), options.batches)
            print(f"{title}: {len(found)} batches, of {found.tests.mean():.0f} tests each")
            print(f"  name a change or a site: {percent(found['a change'] | found['a site'])}")
            print(f"  a change: {found['a change'].mean():.1%}; a site: {found['a site'].mean():.1%}", flush=True)
            if world.years == 1:
                continue
            tested, lost = found["changes tested"].sum(), found["changes not judged for a check"].sum()
            print(f"  changes with p at most 0.002: {found['changes under 0.002'].sum() / tested:.2%} of {tested:,}")
            print(f"  not judged, for a check: {lost / (tested + lost):.1%}", flush=True)
            repeated_with_a_change = partial(repeated, f"a change in {title}", count=options.batches // 2)
            show_power(world, found.planted.astype(float).std(), repeated_with_a_change)
        for title, share in ((title, share) for title, share in SHARES.items() if options.only in title):
            print(title)
            for name, marks in repeated(title, partial(parts, np.array(share)), 2 * options.batches).items():
                print(f"  {name}: {percent(marks)} of {len(marks)}", flush=True)


def show_power(world, error, repeated):
    """`error` is the change's standard deviation over the steady batches."""
    found = repeated(partial(names_the_change, replace(world, change=5 * error)))
    print(f"  a true change of five standard errors is named: {percent(found.named)} of {len(found)}")
    print(f"  it is suppressed in {(~found.is_shown).sum()}", flush=True)


if __name__ == "__main__":
    main()
