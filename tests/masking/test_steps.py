"""No two days of follow-up that show are a few events apart, or a few persons' events."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import one, protocol, run

SMALL = range(1, 11)


def study(horizons, **keys):
    outcome = {"name": "t", "type": "time_to_event", "time": "days", "event": "y", "horizons": horizons}
    plain = {"eligibility": [], "designs": [1], "allowable": ["sex"], "non_allowable": [], "outcomes": [outcome]}
    return protocol(**plain | {"windows": {"unit": "year"}} | keys)


def followed(*events, race="Black", sex="F", day="2015-03-01", survivors=100, until=400):
    """`events` are pairs: so many persons, with their event on that day of follow-up."""
    days = [*(when for count, when in events for _ in range(count)), *[until] * survivors]
    frame = pd.DataFrame({"race": race, "sex": sex, "day": pd.Timestamp(day), "days": days})
    return frame.assign(y=1 * (frame.index < len(days) - survivors))


def together(*parts):
    frame = pd.concat(parts, ignore_index=True)
    return frame.assign(id=frame.index)


def curve_days(found):
    return sorted(set(found.details["curves"].query("measure == 'mean_marginalized'").dropna(subset="estimate").day))


def persons_between(frame, first, last):
    return frame[(frame.race == "Black") & (frame.y == 1) & (frame.days > first) & (frame.days <= last)].id.nunique()


@pytest.mark.parametrize("seed", range(6))
def test_any_two_days_that_show_are_none_or_many_persons_apart(seed):
    rng = np.random.default_rng(seed)
    people = together(*(followed(race=race, survivors=300) for race in ("Black", "White")))
    people = people.assign(days=rng.integers(1, 400, len(people)), y=1 * (rng.random(len(people)) < 0.35))
    frame = people.loc[people.index.repeat(rng.choice([1, 12], len(people), p=[0.85, 0.15]))]
    horizons = sorted(rng.choice(np.arange(60, 300, 15), 5, replace=False).tolist())
    found = run(study(horizons, windows={"unit": "year", "keep": "all"}), frame)
    shown = found.estimates.query("measure == 'mean_marginalized'").dropna(subset="estimate").horizon
    days = sorted({0, *shown, *curve_days(found)})
    assert len(days) > 3
    assert not [pair for pair in combinations(days, 2) if persons_between(frame, *pair) in SMALL]


def test_one_persons_many_records_do_not_make_a_step():
    frame = together(followed((30, 20), (12, 50)), followed((30, 20), (30, 50), race="White"))
    frame.loc[(frame.race == "Black") & (frame.days == 50), "id"] = len(frame)
    found = run(study([30, 60], windows={"unit": "year", "keep": "all"}), frame)
    assert one(found, horizon=60).note.startswith("masked") and not np.isnan(one(found, horizon=30).estimate)


def test_a_step_is_counted_on_the_records_of_a_horizon_that_leaves_windows_out():
    """The second year's patients cannot reach day 200, so the days after 100 are drawn from the first year's alone."""
    frame = together(
        *(followed((30, 20), (3, 115), (30, 190), race=race) for race in ("Black", "White")),
        *(followed((30, 20), (20, 115), race=race, day="2016-03-01", until=130) for race in ("Black", "White")),
    )
    found = run(study([100, 200]), frame)
    first_year = frame[frame.day.dt.year == 2015]
    days = [day for day in curve_days(found) if day >= 100]
    assert {100, 200} <= set(days) and "2015" in one(found, horizon=200).note
    assert not [pair for pair in combinations(days, 2) if persons_between(first_year, *pair) in SMALL]


def test_the_whole_less_the_levels_that_show_gives_no_step_of_a_few():
    late = {"a": 4, "b": 0, "c": 30, "d": 30}
    sizes = {"a": 60, "b": 60, "c": 100, "d": 200}
    frame = together(
        *(followed((20, 20), (late[sex], 50), sex=sex, survivors=sizes[sex]) for sex in late),
        *(followed((20, 20), (20, 50), sex=sex, race="White") for sex in late),
    )
    found = run(study([30, 60], within=["sex"]), frame)
    rows = {sex: one(found, "mean_marginalized", f"1-within-sex={sex}", horizon=60) for sex in late}
    hidden = [sex for sex, row in rows.items() if np.isnan(row.estimate)]
    assert "a" in hidden and "d" not in hidden and sum(late[sex] for sex in hidden) not in SMALL
