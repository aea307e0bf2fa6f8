"""Bias and coverage over many simulated studies, against the truth from really reassigning selection."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from measuring import machine

import targetstudy
from targetstudy.simulation import world
from targetstudy.simulation.truth import true_disparities

SYSTEM, YEAR, PERSONS, VISIT_RATE = "North", 2015, 3000, 2
PROTOCOL = {
    "title": "Calibration, on simulated data",
    "data": {"person": "person", "date": "date"},
    "windows": {"unit": "month"},
    "groups": {"column": "race", "marginalized": 0, "privileged": 1},
    "eligibility": [
        {"include": "age >= 18 AND diagnosed"},
        {"include": "portal", "role": "selection"},
        {"include": "stayed", "role": "downstream"},
    ],
    "allowable": ["age", "female"],
    "non_allowable": ["insurance", "deprivation", "diabetes"],
    "outcomes": [{"name": "uncontrolled", "value": "sbp >= 140 OR dbp >= 90"}],
    "designs": ["1", "2", "3", "4a", "4b", "4c"],
    "estimators": ["gcomputation", "weighting", "doubly_robust"],
    "privacy": {"min_count": 0},
}
HEADLINE = {"designs": ["1"], "estimators": ["gcomputation"]}
ANALYSES = {
    "as designed": {},
    "records resampled": HEADLINE | {"data": {"date": "date"}},
    # One window. Naming the person as the sampling unit keeps all of their visits, and resamples them together.
    "calendar time ignored": HEADLINE | {"data": {"psu": "person", "stratum": "race"}, "windows": {}},
}


def simulated_visits(seed):
    rng, system = np.random.default_rng([seed, 1]), world.SYSTEMS[SYSTEM]
    visits = world.visits(rng, world.people(rng, PERSONS, system), system, YEAR, VISIT_RATE)
    return visits.drop_duplicates(["person", "month"])


def one_study(seed, replicates):
    visits, found = simulated_visits(seed), []
    for name, changes in ANALYSES.items():
        protocol = targetstudy.Protocol.from_dict(
            PROTOCOL | changes | {"bootstrap": {"replicates": replicates, "seed": seed}}
        )
        rows = targetstudy.run(protocol, visits, jobs=1).estimates.query("window == 'all' and measure == 'difference'")
        found.append(rows[rows.design.isin(PROTOCOL["designs"])].assign(analysis=name))
    return pd.concat(found)


def summary(rows):
    error, covered = rows.estimate - rows.truth, (rows.lower <= rows.truth) & (rows.truth <= rows.upper)
    return pd.Series(
        {
            "truth": f"{100 * rows.truth.iloc[0]:.2f}",
            "bias": f"{100 * error.mean():.2f} ± {100 * error.sem():.2f}",
            "SD": f"{100 * error.std():.2f}",
            "mean SE": f"{100 * rows.se.mean():.2f}",
            "coverage": f"{100 * covered.mean():.1f} ± {100 * covered.sem():.1f}",
            "no interval": rows.lower.isna().sum(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--populations", type=int, default=12, help="of 400,000 persons each, for the truth")
    options = parser.parse_args()
    machine()
    with ProcessPoolExecutor() as pool:
        truths = pd.concat(
            pool.map(partial(true_disparities, SYSTEM, YEAR, 400_000, VISIT_RATE), range(options.populations))
        )
        rows = pd.concat(pool.map(partial(one_study, replicates=options.replicates), range(options.studies)))
    truth = truths.groupby("design").difference
    print(f"{options.studies} studies of {PERSONS} persons, in percentage points, ± one Monte Carlo standard error.")
    print(f"The truth's own standard error is at most {100 * truth.sem().max():.2f}.\n")
    rows["truth"] = rows.design.map(truth.mean())
    print(rows.groupby(["analysis", "design", "estimator"], sort=False).apply(summary).to_string())


if __name__ == "__main__":
    main()
