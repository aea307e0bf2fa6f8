"""CPU time a resample against the plain baseline, the gain from a second core, and a whole render."""

import tempfile
import time
from statistics import median

import numpy as np
import pandas as pd
from baseline import Baseline
from measuring import CLINIC, command, machine

from targetstudy import Protocol
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.study.analysis import Analysis
from targetstudy.study.plan import EstimationPlan

ROUNDS = 5


def timed(work, clock):
    began = clock()
    work()
    return clock() - began


def main():
    machine()
    protocol, baseline, rng = Protocol.load(CLINIC), Baseline(), np.random.default_rng(0)
    persons = baseline.visits.patient_id.unique()

    def plain_resample():
        baseline.means(pd.Series(rng.multinomial(len(persons), np.full(len(persons), 1 / len(persons))), persons))

    rounds = []
    with arithmetic():
        plan = EstimationPlan(
            Analysis(Cohort(protocol, select(protocol, read_extract(protocol), {}), protocol.groups.labels))
        )
        plan.estimate(1, int)
        # Interleaved, so that a busy spell on the machine falls on all three alike.
        for _ in range(ROUNDS):
            plain, began = timed(plain_resample, time.process_time), time.perf_counter()
            ours = timed(lambda: plan.estimate(1, int), time.process_time) / protocol.bootstrap.replicates
            one_core = time.perf_counter() - began
            rounds.append(
                (plain, ours, plain / ours, one_core / timed(lambda: plan.estimate(2, int), time.perf_counter))
            )
    plain, ours, ratio, gain = map(median, zip(*rounds, strict=True))
    print(f"baseline, CPU a resample     {plain * 1000:7.0f} ms")
    print(
        f"targetstudy, CPU a resample  {ours * 1000:7.1f} ms, in {len(plan.analysis.full.fits)} fits, "
        "with the direct check"
    )
    print(f"ratio                        {ratio:7.0f}")
    print(f"two cores against one        {gain:7.2f}")
    with tempfile.TemporaryDirectory() as out:
        print(f"render, 1,000 replicates     {command('render', CLINIC, '--out', out).seconds:7.1f} s")
        print(f"then the PDF as well         {command('render', CLINIC, '--out', out, '--to', 'pdf').seconds:7.1f} s")
    print(f"--help                       {command('--help').seconds:7.2f} s")


if __name__ == "__main__":
    main()
