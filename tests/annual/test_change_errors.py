"""A change's error allows for a group that looks precise by the same luck that moves its mean."""

import numpy as np
import pandas as pd
import pytest
from annual_reports import STUDY, annual
from helpers import UNMASKED

COSTS = STUDY | {
    "data": {"person": "id"},
    "windows": {"keep": "all"},
    "outcomes": [{"name": "y", "type": "continuous"}],
    "privacy": UNMASKED,
}


def stays(rng, race, year, persons, spread=1, of_one_person=0):
    """Those of the one person are the costliest."""
    name = f"{race} {year}"
    ids = [f"{name} {n}" for n in range(persons)] + [name] * of_one_person
    costs = np.r_[rng.normal(20, spread, persons), np.full(of_one_person, 23.0)]
    return pd.DataFrame({"id": ids, "y": costs, "race": race, "year": year, "site": "A"})


def error_of_the_change(*groups):
    return annual(COSTS, pd.concat(groups, ignore_index=True), ["year"]).table("changes").se.item()


def plain_variance(group):
    return ((group.y - group.y.mean()).groupby(group.id).sum() ** 2).sum() / len(group) ** 2


def jackknife_variance(group):
    return sum((group.y[group.id != person].mean() - group.y.mean()) ** 2 for person in group.id.unique())


def as_both_years_vary(earlier, later):
    of_a_record = np.average([earlier.y.var(ddof=0), later.y.var(ddof=0)], weights=[len(earlier), len(later)])
    return of_a_record / len(earlier) + of_a_record / len(later)


@pytest.mark.parametrize("spread_of_the_small_year", [1, 8])
def test_a_small_year_is_taken_to_vary_as_both_do_if_that_is_more(spread_of_the_small_year):
    rng = np.random.default_rng(1)
    black = stays(rng, "Black", 2021, 100, spread_of_the_small_year), stays(rng, "Black", 2022, 900, 4)
    white = [stays(rng, "White", year, 1000) for year in (2021, 2022)]
    own, pooled = sum(map(plain_variance, black)), as_both_years_vary(*black)
    assert (pooled > 2 * own) if spread_of_the_small_year == 1 else (own > 2 * pooled)
    expected = np.sqrt(max(own, pooled) + sum(map(plain_variance, white)))
    assert error_of_the_change(*black, *white) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("later_persons", [200, 500])
def test_with_frequent_users_it_is_the_jackknifes_and_no_more(later_persons):
    rng = np.random.default_rng(2)
    black = [
        stays(rng, "Black", year, persons, of_one_person=stays_of_one)
        for year, persons, stays_of_one in [(2021, 200, 60), (2022, later_persons, later_persons // 2)]
    ]
    white = [stays(rng, "White", year, 1000) for year in (2021, 2022)]
    pooled = np.average([plain_variance(one) * len(one) for one in black], weights=list(map(len, black)))
    jackknife = sum(map(jackknife_variance, black))
    assert jackknife > 1.05 * max(sum(map(plain_variance, black)), sum(pooled / len(one) for one in black))
    expected = np.sqrt(jackknife + sum(map(plain_variance, white)))
    assert error_of_the_change(*black, *white) == pytest.approx(expected, rel=0.01)
