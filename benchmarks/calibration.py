"""Bias, coverage, failed checks and false claims, with default settings, over a grid of simulated worlds."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from measuring import machine, own_seed
from worlds import EFFECT, WORLDS

import targetstudy

STUDIES = {100: 200, 400: 100, 2_000: 80, 20_000: 25}
"""By persons: fewer where each costs more."""


def one_study(name, persons, effect, replicates, seed):
    world, seed = WORLDS[name], own_seed(f"{name}, {persons}, {effect}, {seed}")
    protocol = targetstudy.Protocol.from_dict(world.protocol(bootstrap={"replicates": replicates, "seed": seed}))
    try:
        study = targetstudy.run(protocol, world.records(seed, persons, effect), jobs=1)
    except targetstudy.StudyError:  # As where nobody of a small survey is in some sampling unit. It has no interval.
        return dict.fromkeys(["estimate", "lower", "upper", "se"], np.nan) | {"failed": ""}
    headline = study.estimates.query("window == 'all' and measure == 'difference'").iloc[0]
    failed = study.details["verdicts"].query("verdict == 'fails'").check
    return dict(headline[["estimate", "lower", "upper", "se"]]) | {"failed": " ".join(failed)}


def summary(rows, truth):
    """Bias is in points and the rest in percent, each with one Monte Carlo standard error."""
    given = rows[rows.lower.notna()]
    claims = ((rows.lower > 0) | (rows.upper < 0)) & (rows.failed == "")
    figures = {
        "bias": (rows.estimate - truth).dropna(),
        "coverage": (given.lower <= truth) & (truth <= given.upper),
        "a check fails": rows.failed != "",
        "false claim": claims if truth == 0 else None,
    }
    shown = {
        name: "" if values is None else f"{100 * values.mean():.1f} ± {100 * values.sem():.1f}"
        for name, values in figures.items()
    }
    checks = rows.failed.str.split().explode().value_counts()
    return shown | {"no interval": len(rows) - len(given), "failing": ", ".join(f"{c} {n}" for c, n in checks.items())}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=list(WORLDS), choices=list(WORLDS))
    parser.add_argument("--persons", nargs="+", type=int, default=list(STUDIES), choices=list(STUDIES))
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of studies")
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--save", help="a CSV file for every study's result")
    options = parser.parse_args()
    machine()
    print("world | persons | studies | truth | bias | coverage | a check fails | false claim | no interval | failing")
    truths = {name: WORLDS[name].truth(EFFECT) for name in options.worlds}
    found = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for persons, name, effect in product(options.persons, options.worlds, (0, EFFECT)):
            seeds = options.first_seed + np.arange(round(STUDIES[persons] * options.scale))
            work = partial(one_study, name, persons, effect, options.replicates)
            rows, truth = pd.DataFrame(pool.map(work, seeds.tolist(), chunksize=5)), truths[name] if effect else 0
            print(name, persons, len(rows), f"{100 * truth:.1f}", *summary(rows, truth).values(), sep=" | ", flush=True)
            found.append(rows.assign(world=name, persons=persons, truth=truth))
            if options.save:
                pd.concat(found).to_csv(options.save, index=False)


if __name__ == "__main__":
    main()
