"""A study of several comparisons holds the arrays of only one at a time."""

import gc
import weakref

import numpy as np
from helpers import DEATH, protocol, run, world

from targetstudy.tabulation import compute


def test_each_comparison_is_freed_before_the_next_is_estimated(monkeypatch):
    frame = world(persons=900)
    frame = frame.assign(days=np.arange(len(frame)) % 400, died=frame.y)
    frame.loc[frame.index < 500, "race"] = "Asian"
    mapping = protocol(
        groups={"column": "race", "marginalized": ["Black", "Asian"], "privileged": "White"},
        standard="marginalized",
        outcomes=[{"name": "y"}, DEATH],
        privacy={"decimals": "auto"},
        bootstrap={"replicates": 4},
    )
    estimate_study = compute.estimate_study
    estimated = []
    alive_at_each_start = []

    def watched(analysis, *arguments):
        alive_at_each_start.append(sum(earlier() is not None for earlier in estimated))
        estimated.append(weakref.ref(analysis))
        return estimate_study(analysis, *arguments)

    monkeypatch.setattr(compute, "estimate_study", watched)
    gc.disable()  # So that a cycle would keep the first alive.
    try:
        run(mapping, frame, jobs=1)
    finally:
        gc.enable()
    assert alive_at_each_start == [0, 0]
