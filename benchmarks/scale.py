"""Time and memory of `estimate` at 1, 10 and 100 times the clinic's size, and against the number of replicates."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import CLINIC, command, machine

REPLICATES = 500


def write_enlarged(times, path):
    """Each copy has new persons, with other ages and dates, so that copies do not simply merge."""
    clinic, rng = pd.read_csv(CLINIC.with_suffix(".csv.gz"), parse_dates=["visit_date"]), np.random.default_rng(0)
    person, ids = pd.factorize(clinic.patient_id)
    for copy in range(times):
        days = (clinic.visit_date.dt.day_of_year - 1 + rng.integers(365, size=len(ids))[person]) % 365
        clinic.assign(
            patient_id=clinic.patient_id + f"-{copy}",
            age=clinic.age + rng.integers(-2, 3, len(ids))[person],
            visit_date=pd.Timestamp("2015-01-01") + pd.to_timedelta(days, unit="D"),
        ).to_csv(path, mode="a", header=not copy, index=False)


def main():
    machine()
    print("size  replicates  seconds  against 1x  peak MB")
    with tempfile.TemporaryDirectory() as scratch:
        first = None
        for times, replicates in [(1, REPLICATES), (10, REPLICATES), (100, REPLICATES), (1, 10 * REPLICATES)]:
            if not (data := Path(scratch, f"{times}.csv")).exists():
                write_enlarged(times, data)
            cost = command("estimate", CLINIC, "--data", data, "--replicates", replicates, watch_memory=True)
            first = first or cost
            print(
                f"{times:3}x  {replicates:10}  {cost.seconds:7.1f}  {cost.seconds / first.seconds:10.1f}  "
                f"{cost.megabytes:7.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
