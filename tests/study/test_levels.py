"""The disparity within each level of an allowable, and the intervals on curves."""

import numpy as np
import pytest
from helpers import UNMASKED, one, pooled, protocol, run, world

from targetstudy import StudyError

FRAME = world(persons=2500)


@pytest.mark.parametrize("estimator", ["gcomputation", "weighting"])
@pytest.mark.slow
def test_with_saturated_models_a_level_is_the_study_of_that_level_alone(estimator):
    keys = {
        "allowable": ["sex", "site"],
        "interactions": "all",
        "designs": ["2"],
        "estimators": [estimator],
        "privacy": UNMASKED,
    }
    found = pooled(run(protocol(within=["sex"], **keys), FRAME))
    for level in ("F", "M"):
        alone = pooled(run(protocol(**keys), FRAME[FRAME.sex == level]))
        np.testing.assert_allclose(found.loc[f"2-within-sex={level}"], alone.loc["2"])


def test_a_small_level_is_masked_with_another_so_that_the_whole_does_not_give_it():
    frame = FRAME.assign(band=np.select([FRAME.index < 60, FRAME.age < 40], ["rare", "young"], "old"))
    study = run(protocol(allowable=["band"], within="band", eligibility=[]), frame)
    masked = [
        level for level in ("rare", "young", "old") if "masked" in one(study, design=f"1-within-band={level}").note
    ]
    assert masked == ["rare", "young"] and "within1" in study.tables


@pytest.mark.parametrize(("column", "message"), [("poor", "only an allowable"), ("age", "Cut it into bands")])
def test_it_needs_an_allowable_with_levels(column, message):
    with pytest.raises(StudyError, match=message):
        run(protocol(within=[column]), FRAME)


def test_a_curves_interval_on_any_day_is_that_of_a_horizon_there():
    outcome = {"name": "t", "type": "time_to_event", "time": "age", "event": "true"}
    keys = {"estimators": ["weighting"], "privacy": UNMASKED, "bootstrap": {"replicates": 60}}
    curves = run(protocol(outcomes=[outcome | {"horizons": 60}], **keys), FRAME).details["curves"]
    reported = one(
        run(protocol(outcomes=[outcome | {"horizons": 40}], **keys), FRAME), "mean_privileged", estimator="weighting"
    )
    point = curves.query("day == 40 and measure == 'mean_privileged'").iloc[0]
    assert point.lower < point.upper and [point.lower, point.upper] == pytest.approx([reported.lower, reported.upper])
