"""Rates and tables of counts: the words of their reports, `verify --independent`, and the census recipe."""

import html
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from counted_tables import table
from helpers import DESIGNS, ROOT, UNMASKED, cli, protocol, run, simple_scorecard, succeed, write_study
from member_years import RATE, members

from targetstudy import StudyError, StudyWarning
from targetstudy.estimation import fits

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::targetstudy.StudyWarning")]

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
YEARLY = {"windows": {"unit": "year"}, "estimators": ESTIMATORS}


def rendered(folder, mapping, frame):
    """The report's words."""
    succeed("render", write_study(folder, mapping, frame), "--out", folder / "out")
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", (folder / "out" / "report.html").read_text())).split())


def independently(folder):
    return cli("verify", folder / "out", "--data", folder / "visits.csv", "--independent")


def test_a_study_of_rates_is_told_in_its_unit_and_worked_out_again(tmp_path):
    frame = members(1, persons=2500).assign(expected=0.3)
    frame["race"] = frame.race.mask(frame.index // 2 % 9 == 0)
    outcomes = [RATE | {"label": "Emergency visits"}, {"name": "y", "type": "rate", "exposure": "expected"}]
    text = rendered(tmp_path, protocol(outcomes=outcomes, designs=DESIGNS, **YEARLY), frame)
    enrolled = frame.query("portal == 1 and stayed == 1 and race == 'Black'")
    assert f"Events {enrolled.visits.sum():,}" in text and f"Member-years {enrolled.months.sum() / 12:,.4g}" in text
    assert "per 1,000 member-years" in text and "those of a rate are Poisson" in text
    # Two outcomes, two groups, and three estimators under six designs; and the headline with the unknown allotted.
    assert "all 76 means worked out again with statsmodels agree" in independently(tmp_path).out


def test_a_table_of_counts_is_told_as_people_and_worked_out_again(tmp_path):
    rows = table(2, typical=20).assign(months=lambda rows: 9 * rows.n)
    outcomes = [{"name": "k", "events": "k"}, RATE | {"value": "k"}]
    keys = {"data": {"count": "n", "date": "day"}, "standard": {"column": "sex", "shares": {"F": 2, "M": 1}}}
    text = rendered(tmp_path, protocol(outcomes=outcomes, designs=["1", "3", "4b"], **keys, **YEARLY), rows)
    black = rows.query("portal == 1 and stayed == 1 and race == 'Black'").dropna(subset="sex").n.sum()
    assert f"{black:,} people in the Black group" in text
    assert "told apart" not in text and "are taken as independent" in text
    assert "all 40 means worked out again with statsmodels agree" in independently(tmp_path).out


def test_a_wrong_model_of_a_rate_would_be_caught(tmp_path, monkeypatch):
    right = fits.fit_poisson
    monkeypatch.setattr(fits, "fit_poisson", lambda basis, sums, totals: right(basis, sums, totals**1.001))
    rendered(tmp_path, protocol(outcomes=[RATE], **YEARLY), members(2))
    assert "statsmodels gives other means" in independently(tmp_path).out


def test_a_scorecard_of_observed_over_expected(tmp_path):
    measure = {"name": "y", "type": "rate", "exposure": "risk", "unit": "expected readmissions"}
    frame = members(3, persons=4000, visits=1).assign(risk=0.35)
    text = rendered(tmp_path, simple_scorecard(measures=[measure]), frame)
    black = frame[frame.race == "Black"]
    assert f"{black.y.sum():,} / {black.risk.sum():,.1f}" in text and "Events / expected readmissions" in text
    assert "The sum of y, over that of risk" in text
    assert "per expected readmission" in text and text.count("may already adjust for what is not allowable") >= 2


@pytest.fixture
def recipe():
    """The protocol in the docs, with its visits and a census in which one cell has had no admission."""
    page = (ROOT / "docs" / "rates.md").read_text(encoding="utf-8")
    mapping = yaml.safe_load(re.search(r"`residents.yml`:\s+```yaml\n(.*?)```", page, re.S)[1]) | {"privacy": UNMASKED}
    visits = pd.read_csv(ROOT / "parameters" / "simulated_visits.csv.gz", parse_dates=["visit_date"])
    visits = visits[(visits.race != "White") | (visits.age >= 45)]
    cells = pd.MultiIndex.from_product([["Black", "White"], ["18-44", "45-64", "65+"]], names=["race", "age_band"])
    return mapping, visits, pd.DataFrame({"residents": [31_000, 19_000, 8_000, 52_000, 46_000, 37_000]}, cells)


def test_the_census_recipe_gives_each_groups_directly_standardized_rate(recipe):
    mapping, visits, census = recipe
    rows = run(mapping, {"visits": visits, "census": census.reset_index()}).estimates.set_index("level")

    stays = visits[visits.discharge_date.notna() & (visits.visit_date.dt.year == 2016)]
    band = pd.cut(stays.age, [17, 44, 64, 200], labels=["18-44", "45-64", "65+"]).rename("age_band")
    admissions = stays.groupby(["race", band], observed=False).size().reindex(census.index)
    shares = np.array([0.5305, 0.2992, 0.1703])
    direct = (admissions / census.residents).unstack() @ shares
    np.testing.assert_allclose(rows.standardized[direct.index], direct, rtol=1e-9)
    assert rows.denominator["White"] == 135_000

    poisson_error = np.sqrt(((admissions / census.residents**2).unstack() @ shares**2).sum())
    assert rows.upper["Black"] - rows.lower["Black"] == pytest.approx(2 * 1.96 * poisson_error, rel=0.01)


def test_an_admission_with_no_cell_in_the_census_is_refused(recipe):
    mapping, visits, census = recipe
    with pytest.raises(StudyError, match=r"data\.count is missing in row"):
        run(mapping, {"visits": visits, "census": census.reset_index()[1:]})


def test_events_joined_to_a_finer_census_draw_a_warning(recipe):
    mapping, visits, census = recipe
    by_sex = pd.concat([census.assign(sex="F"), (census - 900).assign(sex="M")]).reset_index()
    with pytest.warns(StudyWarning, match="admissions comes in 2 rows, so they may all be counted 2 times"):
        run(mapping, {"visits": visits, "census": by_sex})
