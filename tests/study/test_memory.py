"""A study's arrays are freed as soon as it is dropped, with no help from the garbage collector."""

import gc
import weakref

import numpy as np
import pytest
from helpers import DEATH, DESIGNS, protocol, world

from targetstudy import Protocol
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.intervals import covering
from targetstudy.study.p_values import two_means
from targetstudy.study.plan import EstimationPlan

OURS = ("targetstudy.study.", "targetstudy.estimation.")


@pytest.fixture
def garbage():
    """Turns the collector off. A collection that is asked for keeps what it finds, in this list."""
    gc.collect()
    gc.disable()
    gc.set_debug(gc.DEBUG_SAVEALL)
    yield gc.garbage
    gc.set_debug(0)
    gc.garbage.clear()
    gc.enable()


def estimate_and_drop(cohort):
    with arithmetic():
        analysis = Analysis(cohort)
        plan = EstimationPlan(analysis)
        events = Events(analysis)
        estimated = covering(plan, plan.estimate(1, int), events)
        two_means(events, estimated, plan.series[0])
    return [weakref.ref(part) for part in (analysis, analysis.records, analysis.full, analysis.group, plan, events)]


@pytest.mark.parametrize(
    "changes",
    [
        {"designs": DESIGNS, "bootstrap": {"replicates": 4}, "sensitivity": True, "within": ["sex"]},
        {"intervals": "linearized", "bootstrap": {}, "outcomes": [{"name": "sbp", "type": "continuous"}]},
        {"outcomes": [DEATH], "interventions": [{"name": "Site", "target": "site"}], "bootstrap": {"replicates": 4}},
        {"definitions": ["duan_conditional", "rank_and_replace"], "bootstrap": {"replicates": 4}},
    ],
    ids=["resampled", "linearized", "time to event", "definitions"],
)
def test_no_cycle_keeps_a_study_alive(changes, garbage):
    frame = world(persons=500)
    frame = frame.assign(days=np.arange(len(frame)) % 400, died=frame.y)
    study = Protocol.from_dict(protocol(**changes))
    cohort = Cohort(study, select(study, read_extract(study, frame), {}), study.groups.labels)
    assert not [part() for part in estimate_and_drop(cohort) if part() is not None]
    gc.collect()
    modules = {str(getattr(unreachable, "__module__", "")) for unreachable in garbage}
    assert not [module for module in modules if module.startswith(OURS)]


def test_an_analysis_and_its_plan_are_freed_as_soon_as_they_are_dropped(garbage):
    study = Protocol.from_dict(protocol(designs=["1", "4c"], bootstrap={"replicates": 4}))
    cohort = Cohort(study, select(study, read_extract(study, world(persons=500)), {}), study.groups.labels)
    with arithmetic():
        analysis = Analysis(cohort)
        plan = EstimationPlan(analysis)
        plan.estimate(1, int)
    analysis_ref = weakref.ref(analysis)
    plan_ref = weakref.ref(plan)
    del plan
    assert plan_ref() is None
    del analysis
    assert analysis_ref() is None
