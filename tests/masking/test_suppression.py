"""Tries to recover suppressed cells from a whole batch of scorecards, by linear programs over every published count."""

import numpy as np
import pandas as pd
import pytest
from helpers import run, scorecard
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector

STRATIFIERS = ["fine", "coarse", "other"]
MAPPING = scorecard(
    data={},
    windows={},
    allowable=[],
    parameters={"site": "site"},
    stratifiers=["fine", "coarse", {"column": "other", "reference": "best"}],
    measures=[{"name": "y"}, {"name": "z"}],
    estimators=["weighting"],
    bootstrap={"replicates": 0},
)


def records(seed, sites):
    """`coarse` pools the levels of `fine`, so each could give away the other."""
    rng = np.random.default_rng(seed)
    size = rng.integers(100, 900) * sites
    frame = pd.DataFrame({"site": rng.choice(sites, size, p=rng.dirichlet([1.5] * sites)).astype(str)})
    frame["fine"] = rng.choice(list("abcde"), size, p=rng.dirichlet([0.9] * 5))
    frame["coarse"] = frame.fine.map(dict(zip("abcde", "AABBC", strict=True)))
    frame["other"] = rng.choice(["u", "v", "w", None], size, p=[0.5, 0.35, 0.14, 0.01])
    return frame.assign(y=rng.random(size) < 0.35, z=rng.random(size) < rng.uniform(0.03, 0.3))


def published(frame):
    protocol = Protocol.from_dict(MAPPING)
    selector = ScorecardSelector(protocol, read_scorecard(protocol, frame))
    parts = {site: {"site": site} for site in frame.site.unique()} | {"total": {}}
    tables = {
        site: compute_scorecard(protocol, selector.select(own)).tables["scorecard"] for site, own in parts.items()
    }
    return pd.concat(pd.DataFrame(rows).assign(site=site) for site, rows in tables.items()).reset_index(drop=True)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(1, 4))
def test_no_suppressed_cell_can_be_recovered_from_a_batch(seed, sites):
    frame = records(seed, sites)
    rows, frame = published(frame), frame.fillna({"other": "Unknown"})
    # The unknowns are counts of each site, level of `fine`, level of `other`, and pair of outcomes.
    axes = {
        "site": frame.site.unique(),
        "fine": list("abcde"),
        "other": ["u", "v", "w", "Unknown"],
        "y": [0, 1],
        "z": [0, 1],
    }
    atoms = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    atoms["coarse"] = atoms.fine.map(dict(zip("abcde", "AABBC", strict=True)))

    def members(table, row):
        inside = ((table.site == row.site) | (row.site == "total")) & (
            (table[row.stratifier] == row.level) | (row.level == "All")
        )
        return [
            inside.to_numpy(),
            (inside & (table[row.measure] == 1)).to_numpy(),
            (inside & (table[row.measure] == 0)).to_numpy(),
        ]

    known, hidden = [], []
    for row in rows.itertuples():
        truth = [one.sum() for one in members(frame, row)]
        if row.status == "suppressed":
            assert pd.isna(
                [row.numerator, row.denominator, row.rate, row.difference, row.crude_ratio, row.finding, row.excess]
            ).all()
            hidden.append((members(atoms, row), truth))
        else:
            assert (row.status == "no data") == (truth[0] == 0) and not any(0 < one < 11 for one in truth)
            assert truth[0] == 0 or [row.denominator, row.numerator] == truth[:2]
            known += zip(members(atoms, row), truth, strict=True)
    assert hidden
    sums, totals = (np.array(side, float) for side in zip(*known, strict=True)) if known else (None, None)
    has_a_record = -np.array([own[0] for own, _ in hidden], float), -np.ones(len(hidden))
    small = {own.tobytes(): (own, count) for cell in hidden for own, count in zip(*cell, strict=True) if 0 < count < 11}
    for own, count in small.values():
        most = linprog(-own.astype(float), *has_a_record, sums, totals, bounds=(0, len(frame)))
        assert -most.fun > 11 - 1e-6, (count, -most.fun)
    span = np.linalg.pinv(sums) @ sums if known else np.zeros((len(atoms), len(atoms)))
    assert not any(np.allclose(span @ own[1], own[1]) for own, _ in hidden)


def test_a_site_made_alone_is_masked_as_in_its_batch_and_a_total_is_spared():
    sizes = {("A", "a"): 400, ("A", "b"): 300, ("A", "c"): 12, ("B", "a"): 400, ("B", "b"): 300, ("B", "c"): 200}
    sizes |= {("C", level): 500 for level in "abc"}
    frame = pd.concat(
        pd.DataFrame({"site": site, "fine": level, "y": np.arange(n) % 3 == 0}) for (site, level), n in sizes.items()
    )
    mapping = MAPPING | {"stratifiers": ["fine"], "measures": [{"name": "y"}]}
    hidden = {
        site: "".join(run(mapping, frame, {"site": site}).estimates.query("status == 'suppressed'").level)
        for site in ("A", "B", "C", None)
    }
    assert hidden == {"A": "bc", "B": "bc", "C": "", None: ""}


def test_many_records_of_a_few_persons_are_suppressed_and_a_large_gap_beside_them_is_still_told():
    frame = pd.DataFrame(
        {"fine": np.repeat(["a", "b", "c"], [2000, 1000, 60]), "id": np.r_[np.arange(3000), np.arange(60) // 10 + 5000]}
    )
    frame["y"] = frame.index % np.where(frame.fine == "b", 2, 5) == 0
    changes = {"data": {"person": "id"}, "windows": {"keep": "all"}, "parameters": {}, "bootstrap": {}}
    study = run(MAPPING | changes | {"stratifiers": ["fine"], "measures": [{"name": "y"}]}, frame)
    rows = study.estimates.set_index("level")
    assert list(rows.status) == ["ok", "suppressed", "suppressed", "ok"] and rows.note["b"].endswith("is worse")
    assert study.details["verdicts"].empty
