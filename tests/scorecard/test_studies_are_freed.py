"""A scorecard runs many studies, and must free each one's arrays with no help from the garbage collector."""

import gc
import weakref

import numpy as np
import pytest
from helpers import scorecard, world

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.steps import Cohort
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.study.analysis import Analysis


@pytest.fixture
def collector_off():
    gc.collect()
    gc.disable()
    yield
    gc.enable()


class Census:
    """Follows every object of a class from when it is made."""

    def __init__(self, kind, monkeypatch):
        self.made = []
        self.most_alive = 0
        make = kind.__init__

        def make_and_follow(made, *arguments, **keywords):
            make(made, *arguments, **keywords)
            self.made.append(weakref.ref(made))
            self.most_alive = max(self.most_alive, self.alive)

        monkeypatch.setattr(kind, "__init__", make_and_follow)

    @property
    def alive(self):
        return sum(reference() is not None for reference in self.made)


def test_each_study_is_freed_before_the_next_row(collector_off, monkeypatch):
    """This has a best level, a sum of suppressed rows, a slope, a second study for each excess, and parts by site."""
    frame = world(persons=1500, visits=1)
    frame["income"] = np.resize(["low", "middle", "high"], len(frame))
    frame.loc[:3, "race"] = "Asian"
    stratifiers = [{"column": "race", "reference": "best"}, {"column": "income", "order": ["low", "middle", "high"]}]
    protocol = Protocol.from_dict(scorecard(stratifiers=stratifiers, standard="pooled", parameters={"site": "site"}))
    selector = ScorecardSelector(protocol, read_scorecard(protocol, frame))
    analyses = Census(Analysis, monkeypatch)
    cohorts = Census(Cohort, monkeypatch)

    results = compute_scorecard(protocol, selector.select({}), jobs=1)

    assert results.within_sites and results.slopes[0].has_interval
    assert any(" + " in row.level for row in results.scorecard)
    assert len(analyses.made) > 6
    assert analyses.most_alive == 2  # A row's study, with either that of its excess or that within sites.
    assert analyses.alive == cohorts.alive == 0
