"""Simulated batches of scorecards, and a plain audit of what they publish that shares no code with the real one."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from helpers import scorecard
from scipy.optimize import linprog

from targetstudy import Protocol
from targetstudy.bundles.files import csv_files
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector

TOTAL = "All sites"
LEAST = 11


@dataclass(frozen=True)
class World:
    """What a reader knows of the records without seeing them."""

    stratifiers: list[str]
    measures: dict[str, str | None]
    """Each outcome, and the column that must be 1 for a record to count."""
    drawn: dict[str, list]
    """The columns that are drawn freely, with their values."""
    derived: Callable[[pd.DataFrame], pd.DataFrame] = field(default=lambda frame: frame)

    @property
    def protocol(self):
        return scorecard(
            data={},
            windows={},
            allowable=[],
            parameters={"site": "site"},
            stratifiers=[
                {"column": name, "reference": "best"} if name == "other" else name for name in self.stratifiers
            ],
            measures=[
                {"name": name, "eligibility": [{"include": f"{among} = 1"}] if among else []}
                for name, among in self.measures.items()
            ],
            estimators=["weighting"],
            bootstrap={"replicates": 0},
        )

    def records(self, seed, sites):
        rng = np.random.default_rng(seed)
        size = rng.integers(150, 900) * sites
        columns = {"site": [f"S{number}" for number in range(sites)]} | self.drawn
        drawn = {
            name: rng.choice(values, size, p=rng.dirichlet([1.2 if len(values) > 2 else 2.5] * len(values)))
            for name, values in columns.items()
        }
        return self.derived(pd.DataFrame(drawn))

    def kinds_of_record(self, sites):
        columns = {"site": sites} | self.drawn
        return self.derived(pd.MultiIndex.from_product(columns.values(), names=list(columns)).to_frame(index=False))


def published(mapping, frame):
    """Every site's scorecard.csv and the total's, as one table."""
    protocol = Protocol.from_dict(mapping)
    selector = ScorecardSelector(protocol, read_scorecard(protocol, frame))
    tables = []
    for site in [*sorted(frame.site.unique()), TOTAL]:
        results = compute_scorecard(protocol, selector.select({} if site == TOTAL else {"site": site}))
        tables.append(pd.read_csv(io.BytesIO(csv_files(results.stored())["scorecard.csv"])).assign(site=site))
    return pd.concat(tables, ignore_index=True)


def members(world, table, row):
    """Which of a table's rows are a scorecard row's records, its events, and its non-events."""
    inside = (table.site == row.site) | (row.site == TOTAL)
    if row.level != "All":
        inside &= table[row.stratifier].fillna("Unknown").isin(row.level.split(" + "))
    if among := world.measures[row.measure]:
        inside &= table[among] == 1
    return np.array([inside, inside & (table[row.measure] == 1), inside & (table[row.measure] == 0)], float)


def exposed(world, frame, rows, kinds=None):
    """The suppressed rows with a small count that cannot be 11, given every published number.

    The unknowns are how many there are of each kind of record. `frame` only says which counts are small.
    """
    kinds = world.kinds_of_record(frame.site.unique()) if kinds is None else kinds
    sums, totals, suppressed = [np.zeros(len(kinds))], [0], []
    for row in rows.itertuples():
        if row.status == "suppressed":
            suppressed.append(row)
        else:
            sums += list(members(world, kinds, row)[:2])
            totals += [0, 0] if row.status == "no data" else [row.denominator, row.numerator]
    have_someone = -np.array([members(world, kinds, row)[0] for row in suppressed]), -np.ones(len(suppressed))
    found = set()
    for row in suppressed:
        for count, terms in zip(members(world, frame, row).sum(axis=1), members(world, kinds, row), strict=True):
            if 0 < count < LEAST:
                most = linprog(-terms, *have_someone, np.array(sums), totals, bounds=(0, len(frame)))
                if -most.fun < LEAST - 1e-6:
                    found.add((row.site, row.measure, row.level))
    return found


def hidden_in_vain(world, frame, rows):
    """The suppressed rows whose counts all follow by adding and subtracting those that show."""
    kinds, is_suppressed = world.kinds_of_record(frame.site.unique()), rows.status == "suppressed"
    sums = [terms for row in rows[~is_suppressed].itertuples() for terms in members(world, kinds, row)]
    sums = np.array([np.zeros(len(kinds)), *sums])
    span = np.linalg.pinv(sums) @ sums
    return [
        (row.site, row.measure, row.level)
        for row in rows[is_suppressed].itertuples()
        if np.allclose(members(world, kinds, row) @ span, members(world, kinds, row))
    ]


def with_suppressed(world, frame, rows, is_suppressed):
    """The batch as it would be with other rows suppressed."""
    counts = np.array([members(world, frame, row).sum(axis=1) for row in rows.itertuples()])
    status = np.where(counts[:, 0] == 0, "no data", np.where(is_suppressed, "suppressed", "ok"))
    return rows.assign(denominator=counts[:, 0], numerator=counts[:, 1], status=status)


def is_small(world, frame, rows):
    counts = np.array([members(world, frame, row).sum(axis=1) for row in rows.itertuples()])
    return ((counts > 0) & (counts < LEAST)).any(axis=1)


def is_sum(rows):
    return rows.note.astype("str").fillna("").str.startswith("the sum of")
