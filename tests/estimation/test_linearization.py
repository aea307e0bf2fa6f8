"""Linearized errors, against derivatives taken numerically and against the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, SELECTION, UNMASKED, one, pooled, protocol, run, world
from statsmodels.stats.proportion import confint_proportions_2indep

from targetstudy import Protocol, StudyError
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.study.analysis import Analysis
from targetstudy.study.plan import EstimationPlan

LINEARIZED = {"intervals": "linearized", "bootstrap": {}, "privacy": UNMASKED}
FRAME = world(persons=900).assign(
    w=lambda frame: 1 + frame.age % 3, clinic=lambda frame: (frame.age * 7 % 45).astype(str)
)
FRAME["y_or_blank"] = FRAME.y.mask(FRAME.index % 9 == 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"designs": DESIGNS, "estimators": ["gcomputation", "weighting", "doubly_robust"], "standard": "pooled"},
        {"designs": ["1", "4b", "4c"], "eligibility": [SELECTION], "outcomes": [{"name": "sbp", "type": "continuous"}]},
        {
            "allowable": ["sex"],
            "interactions": "all",
            "outcomes": [{"name": "y_or_blank"}],
            "missing": {"outcome": "weight"},
        },
        {
            "standard": {"column": "sex", "shares": {"F": 3, "M": 1}},
            "data": {"person": "id", "date": "day", "weight": "w"},
        },
        {
            "allowable": [{"column": "clinic", "form": "categories"}, "sex"],
            "eligibility": [],
            "outcomes": [{"name": "sbp", "type": "continuous"}],
        },
    ],
    ids=["every design", "continuous", "saturated", "outside standard", "sparse"],
)
def test_influence_is_the_derivative_by_each_persons_weight(changes):
    study = Protocol.from_dict(protocol(**LINEARIZED | changes))
    with arithmetic():
        analysis = Analysis(Cohort(study, select(study, read_extract(study, FRAME), {}), study.groups.labels))
        plan, sizes, records = EstimationPlan(analysis), analysis.stratum_sizes, analysis.records
        # A direction that keeps each stratum's size, as a resample does.
        parts = [
            own - own.mean()
            for own in np.split(np.random.default_rng(0).normal(size=sizes.sum()), np.cumsum(sizes)[:-1])
        ]
        direction, weight = np.concatenate(parts), np.ones(records.size) if records.weight is None else records.weight
        scale = np.sqrt(sizes[0] / (sizes[0] - 1)) if study.data.is_survey else 1
        means = [mean for series in plan.series for mean in series.means]
        influences = [analysis.linearization.pooled(mean) @ direction / scale for mean in means]
        ends = []
        for step in (1e-4, -1e-4):
            records.weight = weight * (1 + step * direction[records.cluster])
            ends.append(np.array([Evaluation(records).mean(mean)[0, 0] for mean in means]))
    assert np.isfinite(influences).all() and np.abs(influences).min() > 1e-6
    np.testing.assert_allclose(influences, (ends[0] - ends[1]) / 2e-4, rtol=2e-3, atol=1e-5)


@pytest.mark.slow
def test_errors_agree_with_the_bootstraps_pooled_and_by_window():
    outcomes = [{"name": "y"}, {"name": "sbp", "type": "continuous"}]
    mapping, frame = (
        protocol(outcomes=outcomes, eligibility=[], allowable=["sex", "poor"], non_allowable=[]),
        world(persons=2500),
    )
    resampled, linear = run(mapping, frame, replicates=4000).estimates, run(mapping | LINEARIZED, frame).estimates
    np.testing.assert_allclose(linear.estimate, resampled.estimate)
    np.testing.assert_allclose(linear.se, resampled.se, rtol=0.05)


@pytest.mark.parametrize(("first", "second"), [(3, 9), (0, 4), (40, 25)])
def test_with_nothing_to_balance_the_interval_is_newcombes(first, second):
    frame = pd.DataFrame(
        {"race": ["Black"] * 80 + ["White"] * 120, "y": np.r_[np.arange(80) < first, np.arange(120) < second]}
    )
    study = run(protocol(data={}, windows={}, eligibility=[], allowable=[], non_allowable=[], **LINEARIZED), frame)
    expected = confint_proportions_2indep(first, 80, second, 120, method="newcomb")
    np.testing.assert_allclose(one(study)[["lower", "upper"]].astype(float), expected, atol=1e-9)
    ratio = one(study, "ratio")
    assert ratio.lower <= ratio.estimate < ratio.upper and (ratio.lower > 1) == (expected[0] > 0)


def test_a_study_says_which_intervals_it_has_and_refuses_what_needs_resamples():
    study = run(protocol(**LINEARIZED), FRAME)
    assert pooled(study, "lower").notna().all(axis=None) and "replicates" not in set(study.details["verdicts"].check)
    assert "linearized 95% intervals" in study.tables["protocol"].as_raw_html()
    assert pooled(run(protocol(**LINEARIZED), FRAME, replicates=0), "lower").isna().all(axis=None)
    with pytest.raises(StudyError, match="has a threshold, which needs the bootstrap"):
        Protocol.from_dict(protocol(**LINEARIZED, outcomes=[{"name": "y", "threshold": 0.01}]))
