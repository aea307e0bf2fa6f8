"""Simulated tables of counts, the same written out as records, and a comparison of what the two give."""

import numpy as np
import pandas as pd
from scipy.special import expit


def table(seed, typical=6, years=1):
    """Counts of very different sizes, some of none, with small groups, blanks and a rare level."""
    rng = np.random.default_rng(seed)
    levels = {
        "site": ["East", "West"],
        "day": [f"{2015 + year}-{month:02}-15" for year in range(years) for month in (2, 5, 8, 11)],
        "race": ["Black", "White", "Asian", None],
        "age": range(25, 85, 5),
        "sex": ["F", "M"],
        "poor": [0, 1],
        "portal": [0, 1],
        "stayed": [0, 1],
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rows = rows.sample(frac=0.45, random_state=seed).reset_index(drop=True)
    size = len(rows)
    black = rows.race == "Black"
    usual = typical * rows.race.map({"Black": 1, "White": 2, "Asian": 0.04}).fillna(0.4)
    usual = usual * (1 + rows.portal) * (1 + rows.stayed) * np.where(black, 1.6 - rows.age / 70 + rows.poor, 1) / 3
    rows["n"] = rng.poisson(usual * rng.gamma(1, size=size))
    risk = expit(-1.2 + 0.4 * black + 0.02 * (rows.age - 50) + 0.7 * rows.poor)
    rows["k"] = rng.binomial(rows.n, risk)
    rows["k2"] = pd.Series(rng.binomial(rows.n, 0.03)).where(rng.random(size) > 0.04)
    rows["cost"] = np.where(rng.random(size) < 0.6, 0, rng.lognormal(3, 1.3, size).round())
    rows["days"] = rng.integers(1, 300, size)
    rows["died"] = (rng.random(size) < risk).astype(int)
    rows["referred"] = (rng.random(size) < 0.6 - 0.2 * black).astype(int)
    rows["band"] = np.where(rng.random(size) < 0.004, "rare", np.where(rows.age < 50, "young", "old"))
    rows["sex"] = rows.sex.where(rng.random(size) > 0.01)
    return rows.assign(day=pd.to_datetime(rows.day))


def written_out(rows, events=("k", "k2")):
    """A record for each person. Those with an event come first."""
    records = rows.loc[rows.index.repeat(rows.n)]
    place = records.groupby(level=0).cumcount()
    had = {name: (place < records[name]).astype(float).where(records[name].notna()) for name in events}
    return records.assign(**had).drop(columns="n").reset_index(drop=True)


def as_counts(mapping):
    """A protocol for the records, made one for the table."""
    key = "measures" if "measures" in mapping else "outcomes"
    outcomes = [
        outcome | {"events": outcome["name"]} if outcome["name"] in ("k", "k2") else outcome for outcome in mapping[key]
    ]
    return mapping | {"data": mapping["data"] | {"count": "n"}, key: outcomes}


def differences(first, second):
    """Between two sets of stored tables. Only a table of counts knows that each record is a different person."""
    found = []
    for name in first.keys() - {"sources"}:
        if len(first[name]) != len(second[name]):
            found.append((name, len(first[name]), len(second[name])))
        for left, right in zip(first[name], second[name], strict=False):
            # A separated fit's limit of zero has an error of last digits, and its bounds move with the rows' order too.
            relative = 1e-3 if left.get("estimate") == 0 else 1e-6
            for column in left.keys() - {"one_a_person"}:
                if not _is_same(left[column], right[column], relative):
                    found.append((name, column, left[column], right[column], list(left.values())[:8]))
    return found


def _is_same(left, right, relative):
    if isinstance(left, float) and isinstance(right, float):
        return np.isclose(
            left, right, rtol=relative, atol=1e-5
        )  # A resample's fit, or a separated one, stops so far short.
    return left == right
