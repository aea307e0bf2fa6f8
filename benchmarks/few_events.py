"""What rounding for the few events at a level stops, and what it costs, in tables of two groups by sex."""

import argparse
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pandas as pd
from measuring import machine

import targetstudy
from targetstudy.masking import step_choice
from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate

SMALL = range(1, 11)
PROTOCOL = {
    "title": "Two groups by sex",
    "data": {"simulated": True},
    "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
    "allowable": ["sex"],
    "outcomes": [{"name": "y"}],
    "intervals": "linearized",
    "privacy": {"decimals": "auto"},
}


def records(seed, few):
    """Whatever `few` of the White group's events are the men's, its events in all are the same."""
    rng = np.random.default_rng(seed)
    men, women, black_men, black_women = rng.integers([30, 300, 100, 100], [300, 1500, 600, 600])
    white_events, black_risk = round(rng.uniform(0.05, 0.2) * women) + 21, rng.uniform(0.11, 0.2)
    cells = [("White", "M", few, men), ("White", "F", white_events - few, women)]
    cells += [("Black", sex, round(black_risk * size), size) for sex, size in [("M", black_men), ("F", black_women)]]
    parts = (pd.DataFrame({"race": race, "sex": sex, "y": np.arange(size) < had}) for race, sex, had, size in cells)
    return pd.concat(parts, ignore_index=True)


def estimates(seed, few, *, with_step):
    with nullcontext() if with_step else patch.object(step_choice, "few_events", return_value=None):
        return targetstudy.run(targetstudy.Protocol.from_dict(PROTOCOL), records(seed, few), jobs=1).estimates


def one_table(seed, *, with_step):
    """Its headline, and whether someone who runs the program on each small count is left with only the true one."""
    few = SMALL[seed % len(SMALL)]
    shown = estimates(seed, few, with_step=with_step)
    others = (estimates(seed, other, with_step=with_step) for other in sorted(SMALL, key=lambda n: abs(n - few))[1:])
    headline = shown.query("measure == 'difference'").iloc[0].to_dict()
    finding = row_from(Estimate, headline).direction
    return headline | {"finding": finding, "is_solved": not any(map(shown.equals, others))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=200)
    seeds = range(parser.parse_args().tables)
    machine()
    without, with_step = (pd.DataFrame([one_table(seed, with_step=on) for seed in seeds]) for on in (False, True))
    wider = (with_step.upper - with_step.lower) / (without.upper - without.lower)
    moved = (with_step.estimate - without.estimate).abs() / without.se
    was_clear, is_clear = (rows.lower * rows.upper > 0 for rows in (without, with_step))
    print(f"{len(seeds)} simulated tables, with 1 to 10 events among the privileged men")
    print(
        f"only one count fits: {without.is_solved.mean():.0%} without the step, {with_step.is_solved.mean():.0%} with"
    )
    print(f"times as wide: median {wider.median():.2f}, most {wider.max():.2f}")
    print(f"standard errors moved: median {moved.median():.2f}, most {moved.max():.2f}")
    print(f"findings that change: {(without.finding != with_step.finding).sum()}")
    print(f"intervals that now take in no disparity: {(was_clear & ~is_clear).sum()} of {was_clear.sum()}")


if __name__ == "__main__":
    main()
