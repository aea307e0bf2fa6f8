"""The time and memory of a table of counts, as its population grows, and against its rows written out."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from measuring import command, machine

POPULATIONS = (400_000, 40_000_000, 2_000_000_000)
SHARED = {"title": "A simulated state", "allowable": ["age", "sex"]}
OUTCOMES = [{"name": "screened"}, {"name": "admissions", "type": "rate", "exposure": "years"}]
KINDS = {
    "a scorecard": {"stratifiers": [{"column": "race", "reference": "White"}, {"column": "sex", "reference": "M"}]},
    "a study": {"groups": {"column": "race", "marginalized": "Black", "privileged": "White"}},
}


def table(population):
    """Simulated: 3,600 rows."""
    rng = np.random.default_rng(0)
    levels = {
        "race": ["Asian", "Black", "Hispanic", "White"],
        "age": range(0, 90, 5),
        "sex": ["F", "M"],
        "county": range(25),
    }
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    rows["n"] = rows["years"] = rng.multinomial(population, rng.dirichlet(np.full(len(rows), 2)))
    rows["screened"] = rng.binomial(rows.n, 0.6 - 0.05 * (rows.race == "Black"))
    rows["admissions"] = rng.poisson(rows.n * 0.02 * np.exp(0.02 * rows.age))
    return rows


def written_out(rows):
    records = rows.loc[rows.index.repeat(rows.n)]
    place = records.groupby(level=0).cumcount()
    return records.assign(years=1, screened=place < records.screened, admissions=1 * (place < records.admissions))


def cost(folder, kind, frame, is_table, rounds):
    """The least of several rounds, since the machine's speed drifts."""
    frame.to_parquet(folder / "data.parquet")
    outcomes = [OUTCOMES[0] | {"events": "screened"}, OUTCOMES[1]] if is_table else OUTCOMES
    mapping = SHARED | KINDS[kind] | {"measures" if "stratifiers" in KINDS[kind] else "outcomes": outcomes}
    mapping["data"] = {"path": "data.parquet"} | ({"count": "n"} if is_table else {})
    (folder / "protocol.yml").write_text(yaml.safe_dump(mapping))
    costs = [command("estimate", folder / "protocol.yml", "--jobs", 1, watch_memory=True) for _ in range(rounds)]
    return min(costs, key=lambda cost: cost.cpu)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2)
    rounds = parser.parse_args().rounds
    machine()
    print("report | data | CPU | memory | CPU, over the first's")
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            costs = {f"{size:,} as counts": cost(Path(folder), kind, table(size), True, rounds) for size in POPULATIONS}
            costs[f"{POPULATIONS[0]:,} as records"] = cost(
                Path(folder), kind, written_out(table(POPULATIONS[0])), False, 1
            )
            first = next(iter(costs.values()))
            for name, taken in costs.items():
                print(
                    f"{kind} | {name} | {taken.cpu:.1f} s | {taken.megabytes:.0f} MB | {taken.cpu / first.cpu:.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
