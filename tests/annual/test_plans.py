"""A plan is judged against its baseline and its target."""

import pandas as pd
import pytest
from annual_reports import SCORECARD, annual, sites_and_years, words
from helpers import run

from targetstudy import Protocol, ScorecardReport, StudyError, StudyWarning

PLAN = {"measure": "y", "stratifier": "race", "level": "Black", "baseline": 2021, "target": {"difference": 0.05}}
DUE = {"by": "2025-12-31"}


def judged(rates, size=2000, adverse=True, **keys):
    """The Black group's rate in each year from 2021, or both groups'."""
    pairs = [rate if isinstance(rate, tuple) else (rate, 0.2) for rate in rates]
    mapping = SCORECARD | {"plans": [PLAN | keys], "measures": [{"name": "y", "adverse": adverse}]}
    found = annual(mapping, sites_and_years(size, A=pairs), ["year"])
    (status,) = found.table("plans").status
    assert f"(Black): {status}." in found.first_page
    return status, found


@pytest.mark.parametrize(
    ("rates", "keys", "status"),
    [
        ([0.4, 0.3, 0.24], DUE, "met"),
        ([0.2, 0.2], DUE, "met"),
        ([0.4, 0.36, 0.31], DUE, "on course"),
        ([0.4, 0.36, 0.31], {}, "on course"),
        ([0.4, 0.37, 0.34], DUE, "improving too slowly"),
        ([0.4, 0.36, 0.31], {"by": "2023-12-31"}, "improving too slowly"),
        ([0.4, 0.3, 0.39], DUE, "not clearly moving"),
        ([0.4, 0.4, 0.48], DUE, "worse"),
        ([0.6, 0.4, 0.4], {"baseline": 2022}, "not clearly moving"),
        ([0.4, 0.4, 0.48], {"baseline": None}, "worse"),
        ([0.4, 0.3], {"target": None}, "improving"),
        ([0.4, 0.3], {"target": None, "baseline": None}, "no target"),
        ([0.4, 0.3], {"baseline": 2022}, "not judged"),
        ([0.003, 0.4], {}, "not judged"),
        ([0.4, 0.28], {"target": {"ratio": 1.5}}, "met"),
        ([(0.4, 0.2), (0.2, 0.1)], {"target": {"ratio": 1.5}}, "not clearly moving"),
        ([(0.4, 0.2), (0.2, 0.1)], {"target": {"rate": 0.25}}, "met"),
        ([(0.4, 0.2), (0.4, 0.39)], {"target": {"rate": 0.25}}, "not clearly moving"),
        ([(0.5, 0.7), (0.67, 0.7)], {"adverse": False, "target": {"difference": -0.05}}, "met"),
        ([(0.5, 0.7), (0.4, 0.7)], {"adverse": False, "target": {"rate": 0.6}}, "worse"),
    ],
)
def test_how_a_plan_stands(rates, keys, status):
    assert judged(rates, **keys)[0] == status


def test_a_figure_that_reaches_its_target_by_chance_is_not_called_met():
    status, found = judged([0.3, 0.24], size=100)
    assert status == "not clearly moving" and "reaches the target, but chance could explain it" in found.first_page


def test_a_target_met_because_the_reference_got_worse_says_so_and_is_plotted():
    status, found = judged([(0.4, 0.2), (0.4, 0.3), (0.4, 0.38)], objective="Close *it*.")
    assert status == "met" and "Most of the change is because the White group fared worse" in found.first_page
    assert "tends to shrink by chance" in found.first_page
    assert found.table("plans").estimate.item() == pytest.approx(-0.18, abs=1e-6)
    (plot,) = (block for block in found.report.changes().blocks if getattr(block, "name", "") == "plan1")
    rates, gap = ([[round(float(y), 1) for y in line.get_ydata()] for line in axes.lines] for axes in plot.figure.axes)
    assert rates == [[40, 40, 40], [20, 30, 38]] and [20, 10, 2] in gap and [5, 5] in gap


@pytest.mark.parametrize(
    ("rates", "keys", "status", "said"),
    [
        ([(0.2, 0.1), (0.41, 0.3)], {"target": {"ratio": 1.5}}, "met", "fared worse than before. So did the Black"),
        ([0.4, 0.36, 0.22], {"by": "2022-12-31"}, "met", "not met in 2022, when it was due"),
        ([0.4, 0.22, 0.32], DUE, "improving too slowly", "clearly worsened in 2023"),
        ([0.2, 0.26], {"target": {"difference": 0.1}}, "met", "clearly worse than in its baseline"),
    ],
)
def test_what_a_status_leaves_unsaid_is_said(rates, keys, status, said):
    judgement, found = judged(rates, **keys)
    assert judgement == status and said in found.first_page


def test_a_plan_is_not_met_by_leaving_out_the_worst_hospital():
    frame = sites_and_years(A=[(0.4, 0.2)], B=[(0.2, 0.2)] * 2)
    found = annual(SCORECARD | {"plans": [PLAN]}, frame)
    assert list(found.table("plans").status) == ["not clearly moving"]
    assert "The hospitals are not the same in those years" in found.first_page


@pytest.mark.parametrize(
    ("label", "due", "status"), [("FY{1}", 2024, "on course"), ("20{0}-{1}", 2023, "improving too slowly")]
)
def test_the_time_left_runs_from_where_a_fiscal_years_records_end(label, due, status):
    """The gap is 10 points in June 2023, and closes by 5 a year."""
    frame = sites_and_years(A=[(0.4, 0.2), (0.35, 0.2), (0.3, 0.2)]).sample(frac=1, random_state=0, ignore_index=True)
    frame["day"] = pd.to_datetime((frame.year - 1).astype(str) + "-07-01") + pd.to_timedelta(frame.index % 365, "D")
    frame["year"] = [label.format(year - 2001, year - 2000) for year in frame.year]
    plan = PLAN | {"baseline": label.format(20, 21), "target": {"difference": 0.06}, "by": f"{due}-06-30"}
    keys = {"plans": [plan], "data": {"date": "day"}, "windows": {"unit": "year"}}
    assert list(annual(SCORECARD | keys, frame, ["year"]).table("plans").status) == [status]


def test_many_plans_are_counted_and_one_that_moves_by_chance_is_not_named():
    """Each of the last four is steady. The first is 2.1 standard errors worse."""
    frame = sites_and_years(A=[(0.4, 0.2), (0.442, 0.2)]).assign(other=sites_and_years(A=[(0.4, 0.2)] * 2).y)
    measures = [{"name": "y"}, *({"name": f"m{n}", "value": "other = 1"} for n in range(4))]
    plans = [PLAN | {"measure": measure["name"]} for measure in measures]
    found = annual(SCORECARD | {"measures": measures, "plans": plans}, frame, ["year"])
    assert found.table("plans").lower[0] > 0 and "Of 5 plans: 5 not clearly moving" in found.first_page


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"difference": 5}, "must be from -1 to 1.*Write 5% as 0.05"),
        ({"rate": -0.1}, "must be from 0 to 1"),
        ({"ratio": 0}, "ratio"),
        ({"difference": 0.1, "rate": 0.2}, "needs one of difference, ratio and rate"),
        ({}, "needs one of difference, ratio and rate"),
    ],
)
def test_a_target_that_cannot_be_is_refused(target, message):
    with pytest.raises(StudyError, match=message):
        Protocol.from_dict(SCORECARD | {"plans": [PLAN | {"target": target}]})


@pytest.mark.parametrize(
    ("keys", "message", "status"),
    [
        ({"target": {"difference": -0.05}}, "asks that Black fare better than the reference.*write 0.05", "worse"),
        ({"baseline": 2019}, 'baseline is "2019", but the data hold 2021 and 2022', "not judged"),
        ({"level": "White"}, "not compared with a reference", "not judged"),
    ],
)
def test_a_plan_that_is_unlikely_to_be_what_was_meant_draws_a_warning(keys, message, status):
    with pytest.warns(StudyWarning, match=message):
        found = annual(SCORECARD | {"plans": [PLAN | keys]}, sites_and_years(A=[(0.3, 0.2), (0.5, 0.2)]), ["year"])
    assert list(found.table("plans").status) == [status] and status in words(found.report.changes()).lower()


def test_one_years_report_gives_the_target():
    study = run(SCORECARD | {"plans": [PLAN | DUE]}, sites_and_years(A=[(0.4, 0.2)]))
    said = words(ScorecardReport(study).largest())
    assert "The target is a difference of 5 percentage points. The baseline is 2021. Due 2025-12-31." in said
