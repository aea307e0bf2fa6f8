"""What the guards on input catch, what they wrongly stop or warn of, and what they add to the time of reading."""

import argparse
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from measuring import machine

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.errors import collecting_warnings

COLUMNS = {
    "yes or no": lambda rng, size: 1 * (rng.random(size) < rng.choice([0.02, 0.1, 0.5])),
    "sparse counts": lambda rng, size: rng.negative_binomial(0.1, rng.uniform(0.2, 0.9), size),
    "changes, up or down": lambda rng, size: rng.normal(0, rng.choice([1, 10]), size).round(),
    "skewed costs": lambda rng, size: rng.lognormal(6, 2.5, size).round(2),
}
# Each with a threshold in its own unit, and one in another.
MEASUREMENTS = {
    "HbA1c": (lambda rng, size: rng.lognormal(1.95, 0.2, size).round(1), 9, 75),
    "glucose": (lambda rng, size: rng.lognormal(4.7, 0.3, size).round(), 126, 7),
    "adherence, 0 to 1": (lambda rng, size: rng.beta(3, 1, size).round(2), 0.8, 80),
    "adherence, 0 to 100": (lambda rng, size: (100 * rng.beta(3, 1, size)).round(), 80, 0.8),
    "income, % of poverty": (lambda rng, size: rng.gamma(2, 120, size).round(), 138, 1.38),
    "age": (lambda rng, size: rng.integers(0, 95, size), 18, 6570),
    "weight": (lambda rng, size: rng.normal(80, 15, size).round(1), 100, 220),
    "stay": (lambda rng, size: rng.gamma(1.5, 3, size).round(1), 2, 48),
}
GUARDS = {
    "targetstudy.records.files.without_totals": lambda table, *_: table,
    "targetstudy.records.tables.warn_of_overlaps": lambda *_: None,
    "targetstudy.records.database.count_rows": lambda *_: [],
    "targetstudy.records.database.Database._warn_of": lambda *_: None,
    "targetstudy.cohort.extract.warn_of_twin_identifiers": lambda *_: None,
}


def people(rng, size, first=0):
    race = rng.choice(["White", "Black", "Asian", None], size, p=[0.55, 0.25, 0.1, 0.1])
    race[size // 2] = "White"
    return pd.DataFrame({"id": np.arange(first, first + size), "race": race})


def read(source, value="x", kind="continuous", **data):
    """How many records were read, and the warnings."""
    keys = {"title": "Simulated", "data": data, "stratifiers": [{"column": "race", "reference": "White"}]}
    protocol = Protocol.from_dict(keys | {"measures": [{"name": "m", "value": value, "type": kind}]})
    with collecting_warnings() as warnings:
        return len(read_scorecard(protocol, source).measures[0].frame), " ".join(warnings)


def totals(rng, files):
    print("Totals: files of 12 to 3,000 rows, with a tenth of the races blank")
    for name, draw in COLUMNS.items():
        seen = Counter()
        for _ in range(files):
            size = int(np.exp(rng.uniform(np.log(12), np.log(3000))))
            frame = people(rng, size).assign(x=draw(rng, size))
            kept, warnings = read(frame)
            seen.update({"lost": kept < size, "warned": "adds up" in warnings})
            is_found = "adds up" in read(pd.concat([frame, pd.DataFrame({"x": [frame.x.sum()]})]))[1]
            terms = "many" if np.count_nonzero(frame.x) >= 5 else "few"
            seen.update({terms: 1, f"found of {terms}": is_found})
        print(
            f"  {name}: {seen['lost']} of {files} clean files lose a patient, and {seen['warned']} draw a warning. A "
            f"total is seen in {seen['found of many']} of {seen['many']} with five values or more, and in "
            f"{seen['found of few']} of {seen['few']} with fewer."
        )


def units(rng, files):
    print("Thresholds: files of 100 to 3,000 rows")
    for name, (draw, right, wrong) in MEASUREMENTS.items():
        seen = Counter()
        for _ in range(files):
            size = int(rng.integers(100, 3000))
            frame = people(rng, size).assign(x=draw(rng, size))
            seen.update({bound: bool(read(frame, f"x >= {bound}", "binary")[1]) for bound in (right, wrong)})
        print(f"  {name}: a warning for {right} in {seen[right]} of {files}, and for {wrong} in {seen[wrong]}")


def overlaps(rng, stacks, scratch):
    print("Overlaps: 12 files of 50 to 500 rows, of which one repeats a fifth of another")
    for columns in (["id", "race", "x"], ["race", "age", "x"]):
        seen = Counter()
        for _ in range(stacks):
            parts = [people(rng, int(rng.integers(50, 500)), 1000 * month) for month in range(12)]
            parts = [
                part.assign(x=rng.integers(0, 2, len(part)), age=rng.integers(18, 90, len(part))) for part in parts
            ]
            for kind in ("clean", "overlapping"):
                for month, part in enumerate(parts):
                    part[columns].to_csv(scratch / f"{month:02}.csv", index=False)
                seen[kind] += "also in" in read(scratch)[1]
                parts[5] = pd.concat([parts[5], parts[4][: len(parts[4]) // 5]])
        print(
            f"  with {', '.join(columns)}: warned of in {seen['overlapping']} of {stacks}, and in {seen['clean']} clean"
        )


def reading_time(rng, rows, scratch):
    members = people(rng, rows // 4).assign(id=lambda frame: "M" + frame.id.astype(str))
    members.to_csv(scratch / "members.csv", index=False)
    for month in range(12):
        visits = pd.DataFrame({"id": rng.choice(members.id, rows // 12), "day": f"2024-{month + 1:02}-15"})
        visits.assign(x=rng.gamma(2, 900, rows // 12).round(2)).to_csv(scratch / f"visits-{month:02}.csv", index=False)
    data = {"tables": {"visits": "visits-*.csv", "members": "members.csv"}, "person": "id", "date": "day"}
    seconds = {"with": [], "without": []}
    for _ in range(3):
        for kind, spent in seconds.items():
            with ExitStack() as patches:
                for name, nothing in GUARDS.items() if kind == "without" else ():
                    patches.enter_context(patch(name, nothing))
                began = time.process_time()
                read(scratch, "x > 2000", "binary", query="SELECT * FROM visits JOIN members USING (id)", **data)
                spent.append(time.process_time() - began)
    guarded, bare = min(seconds["with"]), min(seconds["without"])
    print(
        f"Reading {rows:,} rows from 12 files, with a join: {guarded:.1f} CPU s, {guarded / bare:.2f} times unguarded"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=1_000_000)
    options, rng = parser.parse_args(), np.random.default_rng(1)
    machine()
    totals(rng, options.files)
    units(rng, options.files // 20)
    with tempfile.TemporaryDirectory() as scratch:
        overlaps(rng, options.files // 20, Path(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        reading_time(rng, options.rows, Path(scratch))


if __name__ == "__main__":
    main()
