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
HEADINGS = "studies | bias | coverage | a check fails | false claim | no interval | failing"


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


def figures(rows):
    """Bias is in points and the rest in percent, each with one Monte Carlo standard error."""
    given, no_gap = rows[rows.lower.notna()], rows[rows.truth == 0]
    by_study = {
        "bias": (rows.estimate - rows.truth).dropna(),
        "coverage": (given.lower <= given.truth) & (given.truth <= given.upper),
        "a check fails": rows.failed != "",
        "false claim": ((no_gap.lower > 0) | (no_gap.upper < 0)) & (no_gap.failed == ""),
    }
    shown = [f"{100 * one.mean():.1f} ± {100 * one.sem():.1f}" if len(one) else "" for one in by_study.values()]
    checks = rows.failed.str.split().explode().value_counts()
    return [len(rows), *shown, len(rows) - len(given), ", ".join(f"{check} {n}" for check, n in checks.items())]


def show_pooled(rows):
    """With and without a gap together: each world at each size and at all sizes, then the right and wrong protocols."""
    rows = rows.assign(protocol=["right" if WORLDS[name].sound else "wrong" for name in rows.world])
    for column in ("world", "protocol"):
        print(f"\n{column} | persons | {HEADINGS}")
        for name, own in rows.groupby(column, sort=False):
            for persons, cell in [*own.groupby("persons"), ("all", own)]:
                print(name, persons, *figures(cell), sep=" | ")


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
    print(f"world | persons | truth | {HEADINGS}")
    truths = {name: WORLDS[name].truth(EFFECT) for name in options.worlds}
    found = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for persons, name, effect in product(options.persons, options.worlds, (0, EFFECT)):
            seeds = options.first_seed + np.arange(round(STUDIES[persons] * options.scale))
            work = partial(one_study, name, persons, effect, options.replicates)
            rows, truth = pd.DataFrame(pool.map(work, seeds.tolist(), chunksize=5)), truths[name] if effect else 0
            found.append(rows.assign(world=name, persons=persons, truth=truth))
            print(name, persons, f"{100 * truth:.1f}", *figures(found[-1]), sep=" | ", flush=True)
            if options.save:
                pd.concat(found).to_csv(options.save, index=False)
    show_pooled(pd.concat(found, ignore_index=True))


if __name__ == "__main__":
    main()
