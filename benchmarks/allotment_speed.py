"""What allotting the unknown costs. With a checkout, also whether a scorecard that has nobody to allot is slower."""

import argparse
import statistics
import tempfile
from pathlib import Path

import allotment
import numpy as np
import scorecards
import yaml
from measuring import command, machine

ROUNDS = 5


def written(folder, name, mapping, frame):
    frame.to_parquet(folder / f"{name}.parquet")
    file = folder / f"{name}.yml"
    file.write_text(yaml.safe_dump(mapping | {"data": mapping["data"] | {"path": f"{name}.parquet"}}))
    return file


def cost_of_allotting(folder, persons):
    """Two groups against their reference, with half of everyone unknown and two probabilities."""
    world = allotment.World(persons=persons)
    frame = allotment.records(np.random.default_rng(0), world)
    mapping = allotment.protocol(world)
    all_known = mapping | {"stratifiers": [{"column": "race", "reference": "White"}]}
    files = (
        written(folder, "known", all_known, frame.assign(race=allotment.RACES[frame.group])),
        written(folder, "allotted", mapping, frame),
    )
    known, allotted = (command("estimate", file, "--jobs", 1, watch_memory=True) for file in files)
    print(
        f"{persons:,} persons: {allotted.cpu:.1f} s and {allotted.megabytes:,.0f} MB, against {known.cpu:.1f} s and "
        f"{known.megabytes:,.0f} MB with all known. Ratio {allotted.cpu / known.cpu:.1f}"
    )


def against(checkout, folder):
    file = written(folder, "plain", scorecards.protocol(), scorecards.records(100_000))
    ratios = []
    for number in range(ROUNDS):
        order = [checkout, None][:: -1 if number % 2 else 1]
        cpu = {source: command("estimate", file, "--jobs", 1, checkout=source).cpu for source in order}
        ratios.append(cpu[None] / cpu[checkout])
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"Nobody unknown, against the checkout: {statistics.median(ratios):.2f} ({spread})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, nargs="?")
    checkout = parser.parse_args().checkout
    machine()
    with tempfile.TemporaryDirectory() as folder:
        for persons in (100_000, 1_000_000):
            cost_of_allotting(Path(folder), persons)
        if checkout:
            against(checkout.absolute(), Path(folder))


if __name__ == "__main__":
    main()
