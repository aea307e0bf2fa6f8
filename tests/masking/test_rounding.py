"""Rounding for privacy gives no count away, and changes no finding."""

import numpy as np
import pytest
from helpers import one, protocol, run, world
from hypothesis import given
from hypothesis import strategies as st

from targetstudy.masking.rounding import RoundingStep, round_estimate
from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.study.unmasked import UnmaskedEstimate

AUTO = {"privacy": {"decimals": "auto"}}


def plain(**keys):
    return protocol(**{"eligibility": [], "designs": [1], "windows": {"unit": "year"}, "non_allowable": []} | keys)


def with_levels(frame, **counts):
    """`counts` gives, for a group, how many of its records have the values 1, 2 and so on. The rest have 0."""
    frame = frame.assign(x=0)
    for race, sizes in counts.items():
        values = np.repeat(np.arange(1, len(sizes) + 1), sizes)
        frame.loc[frame.index[frame.race == race][: len(values)], "x"] = values
    return frame


@pytest.mark.parametrize(
    ("covariate", "black", "white"), [("x", [7, 18], [14, 60]), ({"column": "x", "form": "linear"}, [7], [60])]
)
def test_no_fitted_chance_gives_a_count_that_is_hidden_for_another_or_behind_a_mean(covariate, black, white):
    frame = with_levels(world(1, 1200, 1), Black=black, White=white)
    study = run(plain(allowable=[covariate]) | AUTO, frame)
    assert (study.details["overlap"].p5 == "masked").all() and (study.details["weights"].sd == "masked").all()


@pytest.mark.parametrize("role", ["allowable", "non_allowable"])
def test_one_record_at_a_rare_level_does_not_change_the_finding(role):
    frame = with_levels(world(4, 800, 1), Black=[1], White=[30])
    frame["y"] = (np.random.default_rng(0).random(len(frame)) < np.where(frame.race == "Black", 0.13, 0.04)).astype(int)
    frame.loc[(frame.race == "Black") & (frame.x == 1), "y"] = 1
    mapping = plain(
        **{"allowable": ["age"]} | {role: [{"column": "x", "form": "linear"}]}, bootstrap={"replicates": 50}
    )
    exact, shown = one(run(mapping, frame)), one(run(mapping | AUTO, frame))
    assert row_from(Estimate, shown).direction == row_from(Estimate, exact).direction == 1 and shown.se > 0
    assert abs(shown.estimate - exact.estimate) <= (0.01 if role == "allowable" else 0.001)


@given(st.floats(-1, 1), st.floats(0.001, 0.2), st.sampled_from([0.001, 0.02, 0.05, 0.1, 1]))
def test_no_step_hides_the_side_or_narrows_an_interval_unsaid(estimate, error, size):
    lower, upper = estimate - 2 * error, estimate + 2 * error
    exact = UnmaskedEstimate(exact=estimate, exact_lower=lower, exact_upper=upper, exact_se=error)
    shown = round_estimate(exact, RoundingStep(size, is_coarse=True), 0)
    assert shown.direction == Estimate(estimate=estimate, lower=lower, upper=upper).direction and shown.se > 0
    slack = 1e-8 if shown.has(Status.COARSE) else 0.21 * error
    assert shown.lower <= lower + slack and shown.upper >= upper - slack
