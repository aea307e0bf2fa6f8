"""A pool in which a few must speak for those lost or not enrolled must cost no estimate, and no interval."""

import numpy as np
import pandas as pd
import pytest
from helpers import DEATH, UNMASKED, one, protocol, run
from scipy.special import expit

STUDY = {"data": {}, "windows": {}, "eligibility": [], "non_allowable": [], "allowable": ["clinic"]}


def followed(rng, frame, risk):
    """Each dies by day 180 with that risk, and about a third are lost at random."""
    death, loss = rng.exponential(-180 / np.log1p(-risk), len(frame)), rng.exponential(400, len(frame))
    return frame.assign(days=np.ceil(np.minimum(death, loss)), died=np.ceil(death) <= np.ceil(loss))


def clinics(rng, black_share):
    clinic = rng.integers(len(black_share), size=6000)
    black = rng.random(6000) < np.asarray(black_share)[clinic]
    return pd.DataFrame({"clinic": clinic, "race": np.where(black, "Black", "White")})


def study(frame, **keys):
    return run(protocol(**STUDY, outcomes=[DEATH], privacy=UNMASKED, **keys), frame, replicates=100)


@pytest.mark.parametrize("reach_the_horizon", [0, 1, 2])
@pytest.mark.parametrize(("thin", "others"), [("White", 0), ("Black", 120)])
def test_a_clinic_whose_few_are_nearly_all_lost_costs_nothing(thin, others, reach_the_horizon):
    """At the last clinic there is nobody of the standard, or there are few of it beside many others."""
    rng = np.random.default_rng(reach_the_horizon)
    frame = clinics(rng, [0.4] * 12)
    few = pd.DataFrame({"race": thin, "days": np.where(np.arange(6) < reach_the_horizon, 200, 100), "died": False})
    rest = followed(rng, pd.DataFrame({"race": ["White"] * others}), 0.4)
    frame = followed(rng, frame, np.where(frame.race == "Black", 0.5, 0.4))
    row = one(study(pd.concat([frame, few.assign(clinic=12), rest.assign(clinic=12)], ignore_index=True)))
    assert row.estimate == pytest.approx(one(study(frame)).estimate, abs=0.005)
    assert row.lower > 0 and "could not be fitted" not in row.note


def small_clinics(black):
    """Four of about 300 Black patients, too many to leave, are at small clinics that otherwise see White patients."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"race": ["Black"] * 300 + ["White"] * 500, "clinic": rng.integers(4, size=800)})
    white = pd.DataFrame({"race": "White", "clinic": [*range(20, 24)] * 6 + [*range(24, 28)]})
    frame = followed(rng, pd.concat([frame, white], ignore_index=True), 0.3).assign(sex=rng.choice(["F", "M"], 828))
    return pd.concat([frame, pd.DataFrame({"race": "Black", "died": False, "sex": "F"} | black)], ignore_index=True)


@pytest.mark.parametrize("last_day", [50, 200])
def test_a_thin_pool_is_joined_where_its_few_are_too_many_to_leave(last_day):
    row = one(study(small_clinics({"clinic": range(20, 24), "days": [20, 30, 40, last_day]})))
    assert row.lower < 0 < row.upper and not row.note


def test_a_record_dropped_for_a_blank_moves_no_pool():
    frame = small_clinics({"clinic": [20, 21, 22, 23, 20], "days": 200, "sex": ["F", "M", "F", "M", None]})
    mapping = protocol(**STUDY | {"allowable": ["clinic", "sex"]}, outcomes=[{"name": "died"}])
    assert one(run(mapping, frame)).estimate == pytest.approx(one(run(mapping, frame.dropna())).estimate, abs=1e-9)


def test_clinics_that_the_standard_lacks_stay_apart_where_enough_are_followed():
    rng = np.random.default_rng(0)
    frame = clinics(rng, [0, 0.25, 0, 0] * 3)
    row = one(study(followed(rng, frame, np.where(frame.clinic % 4 == 1, 0.7, 0.2))))
    assert row.lower < 0 < row.upper and abs(row.estimate) < 0.06


def test_a_large_pool_is_never_joined_to_make_a_gap():
    """There is none. The two Black patients at the nine safe clinics are both lost."""
    rng = np.random.default_rng(0)
    frame = clinics(rng, [0, 0.25, 0, 0] * 3)
    frame = followed(rng, frame, np.where(frame.clinic % 4 == 1, 0.7, 0.2))
    strays = pd.DataFrame({"clinic": [0, 2], "race": "Black", "days": 100, "died": False})
    row = one(study(pd.concat([frame, strays], ignore_index=True)))
    assert row.lower < 0 < row.upper and abs(row.estimate) < 0.06 and "are left out" in row.note


def test_a_clinic_where_one_of_the_standard_is_enrolled_costs_design_4c_no_interval():
    rng = np.random.default_rng(0)
    frame = clinics(rng, [0.4] * 12).assign(portal=rng.random(6000) < 0.7, stayed=rng.random(6000) < 0.8)
    last = pd.DataFrame({"clinic": 12, "race": ["Black"] * 2 + ["White"] * 80, "portal": True})
    frame = pd.concat([frame, last.assign(stayed=np.arange(82) > 0)], ignore_index=True)
    frame["y"] = 1 * (rng.random(len(frame)) < 0.3 + 0.1 * (frame.race == "Black"))
    frame["poor"] = rng.random(len(frame)) < 0.4
    criteria = [{"include": "portal", "role": "selection"}, {"include": "stayed", "role": "downstream"}]
    keys = STUDY | {"eligibility": criteria, "non_allowable": ["poor"], "designs": ["4c"], "privacy": UNMASKED}
    row = one(run(protocol(**keys), frame, replicates=100), design="4c")
    assert row.lower > 0 and "could not be fitted" not in row.note


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_pools_by_an_interventions_target_count_only_those_followed(seed):
    """In these samples, pools that count everyone lose over 5% of the replicates."""
    rng = np.random.default_rng(seed)
    frame = clinics(rng, [0.4] * 150)
    chance = expit(rng.normal(size=150)[frame.clinic] + 0.5 - (frame.race == "Black"))
    frame = followed(rng, frame.assign(referred=1 * (rng.random(6000) < chance)), 0.8)
    row = one(study(frame, interventions=[{"name": "referral", "target": "referred"}]), "reduction", "1-if-referral")
    assert abs(row.estimate) < 0.03 and row.upper - row.lower < 0.1
