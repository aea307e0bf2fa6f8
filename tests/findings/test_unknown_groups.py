"""Where many have no known group, a finding stands only if it holds with them allotted, in every kind of report."""

import re

import numpy as np
import pandas as pd
import pytest
from annual_reports import BOTH_KINDS, SCORECARD, STUDY, annual, words
from helpers import UNMASKED, compared, run, simple_scorecard, succeed, write_study

from targetstudy import Report, ScorecardReport, StudyError

PREDICTED = {"stratifiers": [{"column": "race", "reference": "White", "predictors": ["area"]}]}


def plan(seed, gap, is_misleading=False, size=8000):
    """Simulated. Where it `is_misleading`, the sick are asked more often in one area, and less in the other."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"area": rng.choice(["inner", "outer"], size), "site": rng.choice(["East", "West"], size)})
    is_inner = frame.area == "inner"
    is_black = rng.random(size) < np.where(is_inner, 0.7, 0.1)
    frame["y"] = 1 * (rng.random(size) < 0.3 + gap * is_black)
    known = 0.5 + 0.3 * is_misleading * frame.y * np.where(is_inner, 1, -1)
    return frame.assign(race=pd.Series(np.where(is_black, "Black", "White")).where(rng.random(size) < known))


def of_kind(kind, **changes):
    if kind == "scorecard":
        return SCORECARD | PREDICTED | changes
    return STUDY | {"groups": STUDY["groups"] | {"predictors": ["area"]}} | changes


def one_report(kind, frame):
    found = run(of_kind(kind, parameters={"hospital": "site"}), frame)
    return found, words(ScorecardReport(found).summary() if kind == "scorecard" else Report(found).finding())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_a_real_gap_stands(kind, seed):
    found, page = one_report(kind, plan(seed, gap=0.12))
    assert ("worse for Black" if kind == "scorecard" else "to the disadvantage of the Black group") in page
    assert re.search(r"shared out, Black less White is 1?\d.* fare \d\d percentage points better than assumed", page)
    assert list(found.details["within_sites"].within_finding) == ["worse"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_a_gap_that_comes_of_who_was_asked_is_withheld(kind, seed):
    found, page = one_report(kind, plan(seed, gap=0, is_misleading=True))
    (parts,) = found.details["within_sites"].itertuples()
    assert parts.lower > 0.05 and parts.within_finding == "withheld"
    assert "withheld" in page and "worse for" not in page and "disadvantage" not in page


def test_a_gap_that_only_the_allotted_estimate_has_is_withheld():
    row = compared(run(simple_scorecard(allowable=[], **PREDICTED), plan(0, gap=-0.14, is_misleading=True)))
    assert row.allotted_upper < -0.1 and row.upper > -0.03 and row.finding == "withheld"


def test_under_the_threshold_the_allotted_estimate_decides_nothing():
    mapping = simple_scorecard(allowable=[], diagnostics={"unknown_group": {"fails": 0.6}}, **PREDICTED)
    row = compared(run(mapping, plan(0, gap=0, is_misleading=True)))
    assert row.allotted_lower < 0 < row.allotted_upper and row.finding == "worse"


@pytest.mark.parametrize(("gap", "is_misleading", "finding"), [(0.12, False, "worse"), (0, True, "withheld")])
def test_a_slope_follows_the_same_rule(gap, is_misleading, finding):
    stratifiers = [{"column": "race", "order": ["Black", "White"], "predictors": ["area"]}]
    slope = run(simple_scorecard(allowable=[], stratifiers=stratifiers), plan(1, gap, is_misleading)).details["slopes"]
    assert slope.upper[0] < -0.1 and slope.finding[0] == finding


def years(*frames):
    return pd.concat([frame.assign(year=year) for year, frame in enumerate(frames, start=2021)], ignore_index=True)


@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_a_real_change_is_found_and_one_in_the_asking_is_not(kind):
    real = annual(of_kind(kind), years(plan(1, gap=0.2), plan(2, gap=0.1), plan(3, gap=0)), ["year"])
    assert set(real.table("changes").finding) == set(real.table("trends").finding) == {"improved"}
    false = annual(of_kind(kind), years(plan(1, gap=0, is_misleading=True), plan(2, gap=0)), ["year"]).table("changes")
    assert false.upper[0] < -0.05 and false.finding[0] is None


def test_the_total_of_a_batch_of_studies_is_allotted_too():
    frame = years(plan(1, gap=0.2), plan(2, gap=0))
    found = annual(of_kind("study", privacy=UNMASKED), frame)
    totals = found.table("allotted").query("site == 'All hospitals'")
    for row, (_, of_year) in zip(totals.itertuples(), frame.groupby("year"), strict=True):
        (alone,) = run(of_kind("study", privacy=UNMASKED), of_year).details["allotted"].allotted_difference
        assert row.allotted_difference == pytest.approx(alone)
    assert list(found.table("changes").query("site == 'All hospitals'").finding) == ["improved"]

    masked = annual(of_kind("study"), years(plan(1, gap=0, is_misleading=True), plan(2, gap=0)))
    (change,) = masked.table("changes").query("site == 'All hospitals'").itertuples()
    assert change.upper < -0.05 and change.finding is None
    assert masked.table("allotted").query("site == 'All hospitals'").note.str.contains("rounded coarsely").all()


@pytest.mark.parametrize(("gap", "status"), [(0.2, "improving"), (0, "not judged")])
def test_a_plan_follows_the_same_rule(gap, status):
    plans = [{"measure": "y", "stratifier": "race", "level": "Black", "baseline": 2021}]
    found = annual(of_kind("scorecard", plans=plans), years(plan(1, gap, is_misleading=True), plan(2, gap=0)), ["year"])
    assert list(found.table("plans").status) == [status]


@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_completeness_by_site_and_year(kind):
    frame = years(plan(1, gap=0.1, is_misleading=True, size=2000), plan(2, gap=0.1, size=2000))
    found = annual(of_kind(kind, privacy=UNMASKED), frame)
    rows = found.table("known").set_index(["site", "year"])
    section = found.report.systems() if kind == "scorecard" else found.report.checks()
    (table,) = [block.markdown() for block in section.blocks if getattr(block, "name", "") == "known"]
    for (site, year), part in frame.groupby(["site", "year"]):
        known = part.race.notna()
        expected = [100 * known.mean(), 100 * known.mean(), part.y[known].mean(), part.y[~known].mean()]
        assert list(rows.loc[site, str(year)])[-4:] == pytest.approx(expected)
        assert f">{expected[0]:.1f}<" in table and (year == 2021 or f">{expected[3]:.1%}<" in table)


def test_a_site_that_asked_nobody_is_not_said_to_have_no_gap():
    frame = plan(0, gap=0).assign(sex=lambda own: np.resize(["F", "M"], len(own)))
    frame["race"] = frame.race.mask(frame.site == "East")
    stratifiers = [*PREDICTED["stratifiers"], {"column": "sex", "reference": "M"}]
    mapping = of_kind("scorecard", stratifiers=stratifiers, parameters={"hospital": "site"})
    page = words(ScorecardReport(run(mapping, frame, {"hospital": "East"})).summary())
    assert "Race is known for no record" in page and "does not settle" in page and "No group clearly" not in page
    assert "could not be judged in East" in annual(mapping, frame, ["hospital"]).first_page
    with pytest.raises(StudyError, match="no record here has a known group"):
        run(of_kind("study", parameters={"hospital": "site"}), frame, {"hospital": "East"})


@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_the_assumption_takes_three_sentences(kind):
    found, _ = one_report(kind, plan(0, gap=0.1))
    section = ScorecardReport(found).completeness() if kind == "scorecard" else Report(found).results()
    (paragraph,) = [block for block in section.blocks if isinstance(block, str) and "This assumes" in block]
    assert paragraph.count(". ") == 2 and "area" in paragraph


@pytest.mark.slow
@pytest.mark.parametrize("kind", BOTH_KINDS)
def test_a_batch_renders_and_verifies(tmp_path, kind):
    frame = years(plan(1, gap=0.1, size=2000), plan(2, gap=0.1, size=2000))
    frame["race"] = frame.race.mask(frame.race.notna() & (frame.index % 9 == 0), "Black; White")
    mapping = of_kind(kind, privacy={"decimals": "auto"})
    keys = {"separator": ";", "several": "each"}
    if kind == "scorecard":
        mapping |= {"stratifiers": [mapping["stratifiers"][0] | keys]}
    else:
        mapping |= {"groups": mapping["groups"] | keys}
    file = write_study(tmp_path, mapping, frame)
    succeed("render", file, "--each", "hospital", "--each", "year", "--out", tmp_path / "out")
    lines = succeed("verify", tmp_path / "out", "--independent").out
    assert f"all {6 if kind == 'scorecard' else 4} means worked out again with statsmodels agree" in lines
    assert {"allotted.csv", "known.csv"} <= {path.name for path in (tmp_path / "out/tables").iterdir()}
    allotted = (tmp_path / "out/tables/allotted.csv").read_text(encoding="utf-8")
    succeed("render", file, "--each", "hospital", "--each", "year", "--out", tmp_path / "out")
    assert (tmp_path / "out/tables/allotted.csv").read_text(
        encoding="utf-8"
    ) == allotted and "All hospitals" in allotted
