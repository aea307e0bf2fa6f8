"""Intervals where percentiles would not cover."""

import numpy as np
import pytest
from helpers import UNMASKED, one, protocol, run, world
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from benchmarks.worlds import WORLDS


def test_few_sampling_units_get_t_on_units_less_strata():
    simulated = WORLDS["few sampling units"]
    study = run(simulated.protocol(), simulated.records(1, 800, 0), replicates=200)
    row, ratio, t = one(study), one(study, "ratio"), stats.t.ppf(0.975, 12 - 6)
    assert [row.lower, row.upper] == pytest.approx([row.estimate - t * row.se, row.estimate + t * row.se])
    assert ratio.upper == pytest.approx(ratio.estimate * np.exp(t * ratio.se))
    assert study.details["choices"].query("choice == 'degrees of freedom'").number.item() == 6


@pytest.mark.parametrize("events", [(0, 4), (3, 9)])
def test_few_events_get_score_intervals(events):
    frame = world(persons=500, visits=1).assign(y=0)
    for race, count in zip(("Black", "White"), events, strict=True):
        frame.loc[frame.index[frame.race == race][:count], "y"] = 1
    study = run(protocol(data={}, windows={}, eligibility=[], allowable=[], privacy=UNMASKED), frame, replicates=3000)
    black, white = (int((frame.race == race).sum()) for race in ("Black", "White"))
    mean, difference = one(study, "mean_marginalized"), one(study)
    assert [mean.lower, mean.upper] == pytest.approx(proportion_confint(events[0], black, method="wilson"), abs=0.001)
    newcombe = confint_proportions_2indep(events[0], black, events[1], white, method="newcomb")
    assert [difference.lower, difference.upper] == pytest.approx(newcombe, abs=0.0015)


@pytest.mark.slow
@pytest.mark.parametrize("adverse", [True, False])
def test_the_thresholds_interval_covers_no_disparity_where_there_is_none_and_finds_one_where_there_is(adverse):
    simulated = WORLDS["common outcome"]
    outcome = {
        "name": "y",
        "value": "y" if adverse else "1 - y",
        "adverse": adverse,
        "threshold": {"difference": 0.02, "ratio": 1.05},
    }
    mapping = simulated.protocol(outcomes=[outcome], allowable=["age", "sex"], bootstrap={"replicates": 100})
    for seed in range(4):
        study = run(mapping, simulated.records(seed, 1500, 0))
        difference, ratio = (one(study, f"{measure}_beyond_threshold") for measure in ("difference", "ratio"))
        assert (
            difference.estimate != 0 and difference.lower <= 0 <= difference.upper and ratio.lower <= 1 <= ratio.upper
        )
    row = one(run(mapping, simulated.records(1, 4000, 0.9)), "difference_beyond_threshold")
    near, far = sorted(np.abs([row.lower, row.upper]))
    assert 0.1 < near < simulated.truth(0.9) - 0.02 < far


@pytest.mark.slow
def test_a_separated_fit_gives_the_groups_own_mean():
    simulated = WORLDS["rare outcome"]
    mapping = simulated.protocol(
        allowable=[{"column": "age", "form": "spline"}, "sex"], windows={"unit": "quarter", "form": "categories"}
    )
    for seed in range(40):
        frame = simulated.records(seed, 250, 0)
        study = run(mapping, frame, replicates=0)
        crude = one(study, "mean_marginalized", "crude", "").estimate
        assert one(study, "mean_marginalized").estimate == pytest.approx(crude, abs=1e-6)
