"""Setting a few aside must give away no small count."""

import numpy as np
import pytest
from helpers import DEATH, one
from strays import ENROLLED, patients, strays, study, with_a_rare_outcome


def test_those_who_stay_give_away_no_few_events():
    """White patients have 12 events, but only 4 outside a level that Black patients lack."""
    frame = patients()
    frame.loc[frame.race == "White", "y"] = 0
    frame.loc[frame.query(f"race == 'White' and {ENROLLED}").index[-4:], "y"] = 1
    found = study(frame, strays(frame, "White", 8, ENROLLED, y=1), designs=["2", "4c"])
    assert "masked" in one(found, design="4c").note and np.isfinite(one(found, design="2").estimate)


def test_nor_that_those_who_leave_had_all_of_a_few():
    frame = patients()
    frame.loc[frame.race == "White", "y"] = 0
    assert "masked" in one(study(frame, strays(frame, "White", 3, ENROLLED, y=1), designs=["4c"]), design="4c").note


def test_the_whole_and_one_level_do_not_give_the_few_events_that_are_left_in_the_other():
    frame = with_a_rare_outcome()
    frame.loc[frame.query("race == 'White' and ward == 'Annex'").index, "y"] = 0
    frame.loc[frame.query(f"race == 'White' and ward == 'Annex' and {ENROLLED}").index[-4:], "y"] = 1
    few = strays(frame, "White", 24, ENROLLED, ward="Annex", y=[1, 0] * 12)
    found = study(frame, few, designs=["4c"], allowable=["ward"], within=["ward"])
    assert all("masked" in one(found, design=f"4c-within-ward={ward}").note for ward in ("Annex", "Main"))


def test_one_groups_leavers_do_not_hide_that_the_others_had_few_events():
    frame = with_a_rare_outcome()
    white = strays(frame, "White", 15, ENROLLED, y=[1] * 2 + [0] * 13)
    black = strays(frame, "Black", 13, ENROLLED, poor="No", site="North", y=[1] * 11 + [0] * 2)
    keys = {"designs": ["1"], "definitions": ["duan_conditional"], "privacy": {"decimals": "auto"}}
    found = study(frame, white, black, replicates=20, **keys)
    assert "rounded coarsely" in one(found, "explained", "duan_conditional").note


@pytest.mark.parametrize("how", [{}, {"poor": "No", "site": "North"}], ids=["set aside", "left out"])
def test_no_step_of_a_curve_is_a_few_deaths_among_those_who_stay(how):
    """Of those, 3 die on day 40, and no others before day 150. The 50 who leave have 32 early deaths."""
    rng, frame = np.random.default_rng(1), patients(persons=20_000).assign(days=400, died=0, portal=1, stayed=1)
    frame.loc[frame.index % 20 == 0, "portal"] = 0
    for _, own in frame.query(ENROLLED).groupby("race"):
        frame.loc[own.index[:3], ["days", "died"]] = [40, 1]
        frame.loc[own.index[3:1200], "days"] = rng.integers(150, 360, 1197)
        frame.loc[own.index[3:200], "died"] = 1
    days, died = [10] * 20 + [40] * 12 + [100] * 18, [1] * 32 + [0] * 18
    few = strays(frame, "Black", 50, ENROLLED, days=days, died=died, **how)
    outcomes = [DEATH | {"horizons": [365] if how else [30, 365]}]
    curve = study(frame, few, outcomes=outcomes, estimators=["gcomputation"]).details["curves"]
    days = curve.query("measure == 'mean_marginalized'").day
    assert not days.between(40, 149).any() and (days > 150).sum() > 4
