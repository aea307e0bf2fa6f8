"""Rates and tables of counts, over sites and years."""

import numpy as np
import pandas as pd
import pytest
from annual_reports import BOTH_KINDS, annual
from counted_tables import as_counts, differences, table, written_out
from member_years import RATE

pytestmark = pytest.mark.filterwarnings("ignore::targetstudy.StudyWarning")


def with_outcomes(mapping, outcomes):
    return mapping | {"measures" if "measures" in mapping else "outcomes": outcomes}


def visits_over_years(ratios, size=3000):
    """Simulated. The Black members' cover lengthens each year, which is no change in their rate."""
    rng = np.random.default_rng(1)
    parts = []
    for site in ("North", "South"):
        for year, ratio in enumerate(ratios, start=2021):
            is_black = rng.random(size) < 0.4
            months = rng.integers(np.where(is_black, 1 + 4 * (year - 2021), 6), 13)
            visits = rng.poisson(0.6 * np.where(is_black, ratio, 1) * rng.gamma(1, size=size) * months / 12)
            race = np.where(is_black, "Black", "White")
            parts.append(pd.DataFrame({"site": site, "year": year, "race": race, "months": months, "visits": visits}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("kind", BOTH_KINDS)
@pytest.mark.parametrize("days_in_the_unit", [365, 1e-4])
def test_a_gap_in_rates_that_closes_is_found_in_any_unit(kind, days_in_the_unit):
    frame = visits_over_years([2, 2, 1.2])
    rate = RATE | {"exposure": f"months / 12 * 365 / {days_in_the_unit}"}
    report = annual(with_outcomes(BOTH_KINDS[kind], [rate]), frame)
    changes = report.table("changes").query("site == 'North'").set_index("year")
    assert changes.finding.to_dict() == {"2022": "unclear", "2023": "improved"}

    sums = frame.query("site == 'North'").groupby(["year", "race"])[["visits", "months"]].sum()
    rates = (12 * sums.visits / sums.months * days_in_the_unit / 365).unstack()
    assert changes.estimate["2023"] == pytest.approx((rates.Black - rates.White).diff()[2023], rel=0.02)
    assert "per 1,000 member-years" in report.first_page


def test_a_study_of_a_rate_and_a_proportion_has_both_changes():
    frame = visits_over_years([2, 1]).assign(y=lambda frame: frame.months == 12)
    both = annual(with_outcomes(BOTH_KINDS["study"], [RATE, {"name": "y"}]), frame).table("changes")
    for outcome in (RATE, {"name": "y"}):
        alone = annual(with_outcomes(BOTH_KINDS["study"], [outcome]), frame).table("changes")
        assert list(both[both.outcome == outcome["name"]].estimate) == list(alone.estimate)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_the_annual_tables_are_those_of_the_rows(kind):
    rows = table(5, typical=3, years=3).assign(year=lambda rows: rows.day.dt.year)
    outcomes = [{"name": "k"}, {"name": "k2"}, {"name": "cost", "type": "continuous"}]
    mapping = with_outcomes(BOTH_KINDS[kind], outcomes) | {"data": {"date": "day"}, "allowable": ["age", "sex"]}
    of_table = annual(as_counts(mapping), rows).results.tables
    assert differences(of_table, annual(mapping, written_out(rows)).results.tables)[:8] == []
    assert any(row["estimate"] for row in of_table["trends"])
