"""Reads simulated records as a scorecard does, without estimating anything."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.errors import collecting_warnings


def patients(size=240, seed=0, first=1000):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"id": np.arange(first, first + size), "race": rng.choice(["White", "Black", "Asian"], size)})
    return frame.assign(
        age=rng.integers(18, 90, size), y=1 * (rng.random(size) < 0.4), cost=rng.gamma(2, 900, size).round(2)
    )


def card(data=None, value="y = 1", kind="binary", **changes):
    return {
        "title": "Simulated",
        "data": data or {},
        "stratifiers": [{"column": "race", "reference": "White"}],
        "measures": [{"name": "m", "value": value, "type": kind}],
    } | changes


@dataclass
class Read:
    values: np.ndarray
    levels: np.ndarray
    warnings: list
    counts: list

    def rows(self, kind):
        return [count.rows for count in self.counts if count.kind == kind]

    def warning(self):
        assert len(self.warnings) == 1, self.warnings
        return self.warnings[0]


def read(mapping, source=None):
    """The first measure's values and the first stratifier's levels, for every record."""
    with collecting_warnings() as warnings:
        extract = read_scorecard(Protocol.from_dict(mapping), source)
    frame = extract.measures[0].frame
    names = np.array([*(level.name for level in extract.levels[0].levels), ""])
    return Read(frame["value 0"].to_numpy(), names[frame["stratifier 0"]], warnings, list(extract.account.counts))
