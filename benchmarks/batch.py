"""A report's cost in a batch of systems by 3 years, against rendering it alone."""

import argparse
import tempfile
from pathlib import Path
from statistics import mean

import pandas as pd
from measuring import ROOT, command, machine

from targetstudy.simulation.exports import visit_records

PROTOCOL = ROOT / "parameters" / "example.yml"
YEARS = 3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=30, choices=range(3, 301, 3), metavar="3, 6, ...")
    systems = parser.parse_args().systems
    machine()
    with tempfile.TemporaryDirectory() as scratch:
        parts = (visit_records(12_000, seed) for seed in range(systems // 3))
        records = pd.concat(
            part.assign(health_system=part.health_system + str(n), patient_id=part.patient_id + f"-{n}")
            for n, part in enumerate(parts)
        )
        records.to_csv(data := Path(scratch, "visits.csv"), index=False)
        render = ["render", PROTOCOL, "--data", data, "--to", "html,pdf", "--out"]

        def alone(system):
            return command(*render, Path(scratch, system), "-P", f"system={system}", "-P", "year=2016").seconds

        singles = [alone("North0"), alone("South0")]
        batch = command(*render, Path(scratch, "batch"), "--each", "system", "--each", "year").seconds
        singles += [alone("Central0")]
        repeat = command(*render, Path(scratch, "batch"), "--each", "system", "--each", "year").seconds
    each = batch / (systems * YEARS)
    print(f"{len(records):,} simulated records, 1,000 replicates, HTML and PDF")
    print(f"one report alone          {mean(singles):6.1f} s")
    print(f"one report in the batch   {each:6.1f} s, with its share of the annual report")
    print(f"ratio                     {each / mean(singles):6.2f}")
    print(f"the finished batch again  {repeat:6.1f} s")


if __name__ == "__main__":
    main()
