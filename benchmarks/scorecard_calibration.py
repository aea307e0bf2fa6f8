"""How often a scorecard or a batch with no true gap names one, and how often linearized intervals cover."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from measuring import annual_tables_of, machine, own_seed
from scipy.special import expit

import targetstudy
from targetstudy.annual.findings import Findings
from targetstudy.annual.scorecard_gaps import ScorecardGaps
from targetstudy.annual.study_gaps import StudyGaps
from targetstudy.bundles.older import open_annual_scorecard, open_annual_study
from targetstudy.results.stored import StoredResults

SHARED = {
    "title": "Simulated",
    "data": {"person": "id", "date": "day"},
    "windows": {"unit": "quarter", "keep": "all"},
    "allowable": ["age", "sex"],
}
STUDY = SHARED | {"groups": {"column": "race", "marginalized": "b", "privileged": "a"}}
SCORECARD = SHARED | {
    "stratifiers": [{"column": "race", "reference": "a"}, {"column": "payer", "reference": "best"}, "language"],
    "measures": [{"name": "rare"}, {"name": "common"}, {"name": "cost", "type": "continuous"}],
}


def records(seed, persons, gap=0.0, races=(0.55, 0.3, 0.12, 0.03), sites=1):
    """One or two records a person. Age confounds race, and `cost` has a long tail."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"id": np.arange(persons), "race": rng.choice(list("abcd")[: len(races)], persons, p=races)})
    people["payer"] = rng.choice(list("abcde"), persons, p=[0.4, 0.3, 0.2, 0.07, 0.03])
    people["language"] = rng.choice(list("abc"), persons, p=[0.85, 0.12, 0.03])
    people["site"] = rng.choice(sites, persons, p=(sizes := np.geomspace(1, 20, sites)) / sizes.sum())
    people["age"] = (20 + 65 * rng.random(persons) ** np.where(people.race == "b", 1.3, 1)).round()
    people["sex"], people["frailty"] = rng.choice(["F", "M"], persons), rng.normal(0, 0.5, persons)
    frame = people.loc[people.index.repeat(rng.integers(1, 3, persons))]
    frame = frame.assign(day=np.datetime64("2024-01-01") + rng.integers(366, size=len(frame)))
    for name, level in [("rare", -3.7), ("common", -0.9), ("cost", 0)]:
        for suffix, own in [("", gap * (frame.race == "b")), (" at the reference's", 0)]:
            score = level + frame.frailty + 0.015 * (frame.age - 50) + own
            frame[f"{name} mean{suffix}"] = np.exp(score + 0.32) if name == "cost" else expit(score)
        mean = frame[f"{name} mean"]
        frame[name] = (
            mean * np.exp(rng.normal(-0.32, 0.8, len(frame))) if name == "cost" else rng.random(len(frame)) < mean
        )
    frame["level"] = frame.frailty + 0.015 * frame.age + gap * (frame.race == "b") + rng.normal(size=len(frame))
    return frame


def covers(outcome, persons, gap, truth, seed):
    kind = "continuous" if outcome == "level" else "binary"
    mapping = STUDY | {
        "outcomes": [{"name": outcome, "type": kind}],
        "intervals": "linearized",
        "privacy": {"min_count": 0},
    }
    frame = records(seed, persons, gap, (0.6, 0.4))
    rows = targetstudy.run(targetstudy.Protocol.from_dict(mapping), frame, jobs=1).estimates
    row = rows[(rows.window == "all") & (rows.measure == "difference")].iloc[0]
    return float(row.lower <= truth <= row.upper) if pd.notna(row.lower) else np.nan


def names_a_gap(persons, min_count, seed):
    protocol = targetstudy.Protocol.from_dict(SCORECARD | {"privacy": {"min_count": min_count}})
    rows = targetstudy.run(protocol, records(seed, persons), jobs=1).estimates
    return rows.finding.isin(["worse", "better"]).any() or rows.note.str.contains("the finding").any()


def batch_names_a_gap(kind, seed):
    own = {"outcomes": [{"name": "common"}], "intervals": "linearized"} | STUDY
    own = (
        SCORECARD | {"measures": [{"name": "common"}], "stratifiers": SCORECARD["stratifiers"][:1]}
        if kind == "scorecards"
        else own
    )
    mapping = own | {"parameters": {"site": "site"}, "windows": {"unit": "year", "keep": "all"}}
    tables = annual_tables_of(mapping, records(seed, 12_000, races=(0.6, 0.4), sites=20), ["site"])
    protocol, stored = targetstudy.Protocol.from_dict(mapping), StoredResults({}, tables)
    if kind == "scorecards":
        return bool(Findings(ScorecardGaps(protocol, open_annual_scorecard(stored)))._clear)
    return bool(Findings(StudyGaps(protocol, open_annual_study(stored)))._clear)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of studies")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    machine()
    warnings.simplefilter("ignore")
    with ProcessPoolExecutor(options.jobs) as pool:

        def show(title, work, count):
            seeds = [[own_seed(title), n] for n in range(round(count * options.scale))]
            found = pd.Series(pool.map(work, seeds, chunksize=5), dtype=float)
            print(f"{title}: {found.mean():.1%} ± {found.sem():.1%} of {found.count()}", flush=True)

        for outcome, persons, gap in [
            ("rare", 200, 0),
            ("rare", 200, 0.7),
            ("common", 200, 0.4),
            ("level", 200, 0.4),
            ("rare", 2000, 0.7),
        ]:
            own = records(0, 1_000_000, gap, (0.6, 0.4)).query("race == 'b'")
            truth = (
                gap
                if outcome == "level"
                else (own[f"{outcome} mean"] - own[f"{outcome} mean at the reference's"]).mean()
            )
            show(
                f"covers, {outcome}, {persons} persons, a gap of {truth:.3f}",
                partial(covers, outcome, persons, gap, truth),
                600,
            )
        for persons, min_count in [(600, 0), (6000, 11)]:
            show(
                f"a scorecard names a gap, {persons} persons, min_count {min_count}",
                partial(names_a_gap, persons, min_count),
                200,
            )
        for kind in ("studies", "scorecards"):
            show(f"a batch of 20 {kind} names a gap or an outlier", partial(batch_names_a_gap, kind), 100)


if __name__ == "__main__":
    main()
