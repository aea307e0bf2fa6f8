"""Every gap's change and trend is tested, at every site and in the total, and only what survives is named."""

import re

import lxml.html
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import yaml
from annual_reports import BOTH_KINDS, SCORECARD, STUDY, annual, sites_and_years, words
from helpers import ROOT, UNMASKED, counted

from targetstudy.simulation.exports import visit_records

either_kind = pytest.mark.parametrize("mapping", BOTH_KINDS.values(), ids=BOTH_KINDS)
STEADY = [(0.3, 0.2)] * 2


def named(table):
    return {
        tuple(row) for row in table.query("finding != 'unclear'").dropna(subset="finding")[["site", "finding"]].values
    }


@either_kind
def test_changes_that_cancel_in_the_total_are_named_at_their_sites(mapping):
    """The total has no gap in either year, and no change."""
    found = annual(mapping, sites_and_years(A=[(0.3, 0.2), (0.2, 0.3)], B=[(0.2, 0.3), (0.3, 0.2)], C=[(0.2, 0.2)] * 2))
    changes = found.table("changes").set_index("site")
    assert changes.estimate.to_dict() == pytest.approx({"All hospitals": 0, "A": -0.2, "B": 0.2, "C": 0}, abs=1e-6)
    assert changes.finding.to_dict() == {"All hospitals": "unclear", "A": "improved", "B": "worsened", "C": "unclear"}
    assert "at A" in found.first_page and "worsened at B" in found.first_page


@pytest.mark.parametrize(("adverse", "finding", "claim"), [(True, "improved", "Black"), (False, "worsened", "White")])
def test_the_words_follow_which_way_is_better(adverse, finding, claim):
    mapping = SCORECARD | {"measures": [{"name": "y", "adverse": adverse}]}
    found = annual(mapping, sites_and_years(A=[(0.4, 0.2), (0.25, 0.2)]), ["year"])
    assert list(found.table("changes").finding) == [finding]
    assert f"the gap against the {claim} group narrowed" in found.first_page
    assert "from 20.0 percentage points in 2021 to 5.0 in 2022" in found.first_page


@either_kind
def test_a_trend_is_named_where_no_one_step_is_clear(mapping):
    found = annual(mapping, sites_and_years(A=[(0.32 - 0.025 * n, 0.2) for n in range(5)]), ["year"])
    (trend,) = found.table("trends").itertuples()
    assert set(found.table("changes").finding) == {"unclear"}
    assert (trend.since, trend.year, trend.finding) == ("2021", "2025", "improved")
    assert (
        trend.estimate == pytest.approx(-0.025, abs=1e-6) and "a year in the Black group’s favour" in found.first_page
    )


def same_people(rng, persons=1500, years=4):
    people = pd.DataFrame({"id": range(persons), "race": rng.choice(["Black", "White"], persons), "site": "A"})
    people["risk"] = rng.beta(0.6, 1.2, persons)
    frame = pd.concat(
        [people[rng.random(persons) < 0.85].assign(year=2021 + n) for n in range(years)], ignore_index=True
    )
    return frame.assign(
        y=1 * (rng.random(len(frame)) < frame.risk * (1 - 0.05 * (frame.year - 2021) * (frame.race == "Black")))
    )


@pytest.mark.parametrize("kind", ["linearized", "resampled", "a time to an event"])
def test_the_trend_and_its_error_are_those_of_a_regression_clustered_by_person(kind):
    frame = same_people(np.random.default_rng(1))
    keys = {"data": {"person": "id"}, "privacy": UNMASKED}
    if kind != "linearized":
        keys |= {"intervals": "bootstrap", "bootstrap": {"replicates": 200}}
    if kind == "a time to an event":
        keys["outcomes"] = [
            {"name": "y", "type": "time_to_event", "time": "40 - 30 * y", "event": "y = 1", "horizons": [30]}
        ]
    (trend,) = annual(STUDY | keys, frame, ["year"]).table("trends").itertuples()
    frame["black"] = 1 * (frame.race == "Black")
    fit = smf.ols("y ~ 0 + C(year) + C(year):black", frame).fit(
        cov_type="cluster", cov_kwds={"groups": frame.id, "use_correction": False}
    )
    slope = fit.t_test(np.r_[np.zeros(4), np.array([-1.5, -0.5, 0.5, 1.5]) / 5])
    assert trend.estimate == pytest.approx(slope.effect.item(), abs=1e-6)
    assert trend.se == pytest.approx(slope.sd.item(), rel=0.15 if kind == "a time to an event" else 0.01)


def test_a_suppressed_year_has_no_change_and_breaks_the_trend():
    frame = sites_and_years(
        A=[(0.3, 0.2)] * 4, B=[(0.3, 0.2), (0.003, 0.2), (0.3, 0.2), (0.3, 0.2)], C=[(0.3, 0.2)] * 4
    )
    found = annual(SCORECARD, frame)
    hidden = found.table("scorecard").query("level == 'Black' and status == 'suppressed'")
    changes = found.table("changes")
    masked = changes[changes.estimate.isna()]
    assert len(changes) == 4 * 3 and masked.note.str.startswith("masked").all() and masked.finding.isna().all()
    assert set(zip(masked.site, masked.year, strict=True)) == {
        (site, year) for site in hidden.site for year in ("2022", "2023")
    }
    assert "B" in set(hidden.site) and not set(found.table("trends").site) & set(hidden.site)


def test_the_total_of_studies_leaves_out_a_site_whose_gap_is_masked():
    """With it, the total less the others would give its 6 events."""
    frame = sites_and_years(A=[(0.3, 0.2), (0.4, 0.2)], B=STEADY, C=[(0.3, 0.2), (0.003, 0.2)])
    found = annual(STUDY, frame)
    total = found.table("within_sites").set_index("year")
    assert list(total.sites_in_total) == [3, 2] and total.difference["2022"] == pytest.approx(0.15)
    assert found.table("changes").set_index("site").estimate["All hospitals"] == pytest.approx(0.05)


@either_kind
@pytest.mark.parametrize("years_of_the_third", [[2021, 2022], [2023], [2021, 2023]])
def test_a_site_that_opens_or_closes_makes_no_change_in_the_total(mapping, years_of_the_third):
    frame = sites_and_years(A=[(0.2, 0.2)] * 3, B=[(0.2, 0.2)] * 3, C=[(0.6, 0.2)] * 3)
    found = annual(mapping, frame.query("site != 'C' or year in @years_of_the_third"))
    every = pd.concat([found.table("changes"), found.table("trends")]).query("site == 'All hospitals'")
    assert list(every.estimate) == pytest.approx([0, 0, 0], abs=1e-6) and set(every.finding) == {"unclear"}
    assert (
        "among the sites that both periods have" in every.note.iloc[-1] and "Not in every year: C" in found.first_page
    )


def test_a_change_among_the_other_sites_does_not_give_a_new_sites_few_events():
    def shown(few):
        frame = sites_and_years(400, A=[(0.3, 0.2), ((130 - few) / 400, 0.2)])
        new = counted(Black=(few, 40), White=(20, 60)).assign(site="New", year=2022)
        return annual(SCORECARD, pd.concat([frame, new])).table("changes").iloc[0].to_json()

    by_count = [shown(few) for few in range(2, 9)]
    assert by_count.count(by_count[3]) >= 4 and '"estimate":null' not in by_count[3]


@either_kind
def test_a_missing_year_is_bridged_and_leaves_its_space_in_the_trend(mapping):
    found = annual(
        mapping, sites_and_years(A=[(0.2 + 0.06 * n, 0.2) for n in range(4)]).query("year != 2023"), ["year"]
    )
    assert list(found.table("changes").estimate) == pytest.approx([0.06, 0.12], abs=1e-6)
    assert found.table("trends").estimate.item() == pytest.approx(0.06, abs=1e-6)


def test_a_gap_that_went_up_and_came_down_is_told_with_its_years():
    page = annual(
        SCORECARD, sites_and_years(**{site: [(0.2, 0.2), (0.4, 0.2), (0.2, 0.2)] for site in "AB"})
    ).first_page
    assert "in 2022 to 0 in 2023" in page and "also improved at A and B." in page and "worsened" not in page


def test_a_studys_first_page_tells_a_gap_that_only_the_total_can_show():
    page = annual(STUDY, sites_and_years(200, **{f"H{n}": [(0.26, 0.2)] for n in range(10)}), ["hospital"]).first_page
    assert "clearly fared worse in the hospitals’ total: a difference of 6.0" in page and "in none of the 10" in page


@either_kind
def test_a_group_with_no_events_is_not_given_the_references_change(mapping):
    years = [counted(Black=(0, 40), White=(had, 20_000)).assign(year=year) for year, had in [(2021, 600), (2022, 1000)]]
    (change,) = annual(mapping, pd.concat(years).assign(site="A"), ["year"]).table("changes").itertuples()
    assert change.estimate == pytest.approx(-0.02, abs=0.005) and change.upper > 0.02 and change.finding == "unclear"


@pytest.mark.parametrize(
    ("later", "share"), [((0.4, 0.38), "Most"), ((0.24, 0.25), "Part"), ((0.22, 0.2), None), ((0.2, 0.15), None)]
)
def test_it_says_where_a_gap_closed_because_the_reference_got_worse(later, share):
    found = annual(SCORECARD, sites_and_years(A=[(0.4, 0.2), later]), ["year"])
    assert list(found.table("changes").finding) == ["improved"]
    said = "of the change is because the White group fared worse than before"
    assert f"{share} {said}" in found.first_page if share else said not in found.first_page


def test_real_gaps_and_a_real_outlier_do_not_lower_the_bar_for_a_change():
    """The change at A is 2.4 standard errors: clear alone, and clear among p-values that are mostly tiny."""
    frame = sites_and_years(A=[(0.4, 0.2), (0.447, 0.2)], B=[(0.7, 0.2)] * 2, C=[(0.4, 0.2)] * 2)
    found = annual(SCORECARD, frame)
    change = found.table("changes").set_index("site").loc["A"]
    assert change.lower > 0 and change.finding == "unclear" and named(found.table("sites")) == {("B", "worse")}
    assert "No gap clearly changed" in found.first_page and "There is a clear gap in 2022" in found.first_page


def test_a_reference_that_is_not_the_same_in_both_years_gives_no_change():
    """The later year's best was picked for doing well, so a change against it would seem to widen the gap."""
    mapping = SCORECARD | {"stratifiers": [{"column": "race", "reference": "best"}]}
    (change,) = annual(mapping, sites_and_years(A=[(0.19, 0.2), (0.21, 0.2)]), ["year"]).table("changes").itertuples()
    assert pd.isna(change.estimate) and "different references" in change.note


def test_a_year_that_starts_late_is_set_beside_the_same_months():
    frame = pd.concat([sites_and_years(size=200, A=STEADY).assign(month=month) for month in range(1, 13)])
    frame = frame.query("year == 2021 or month > 3")
    frame["day"] = pd.to_datetime(frame[["year", "month"]].assign(day=15))
    (change,) = annual(STUDY | {"data": {"date": "day"}}, frame, ["year"]).table("changes").itertuples()
    assert change.estimate == pytest.approx(0, abs=1e-6) and change.covers == "April to December"


@either_kind
def test_with_no_intervals_nothing_is_named(mapping):
    found = annual(
        mapping | {"bootstrap": {"replicates": 0}}, sites_and_years(A=[(0.5, 0.2), *STEADY], B=[(0.3, 0.2)] * 3)
    )
    assert found.table("changes").estimate.notna().all() and not named(found.table("changes")) | named(
        found.table("trends")
    )
    assert "narrowed" not in found.first_page and "No gap clearly changed" not in found.first_page
    assert found.report.changes()._repr_markdown_()


@pytest.mark.lengthy
def test_the_examples_report_tells_what_the_simulation_holds():
    """Only blood pressure depends on the system and the year, and by race alone."""
    mapping = yaml.safe_load((ROOT / "parameters" / "scorecard.yml").read_text())
    del mapping["data"]["path"]
    found = annual(mapping, visit_records(12_000, 1), ["system", "year"])
    every = pd.concat(found.table(name) for name in ("changes", "trends", "sites"))
    clear = every[every.finding.isin(["improved", "worsened", "worse", "better"])]
    by_either_record_of_race = {("pressure", "race", "Black"), ("pressure", "reported_races", "Black")}
    assert set(zip(clear.measure, clear.stratifier, clear.level, strict=True)) == by_either_record_of_race
    assert named(found.table("trends")) == {("North", "improved")}
    assert "by race: the gap against the Black group narrowed at North" in found.first_page
    assert "Not clearly moving" in words(found.report.changes())


def test_a_gaps_table_of_sites_and_years_says_which_sites_the_totals_change_is_among():
    frame = sites_and_years(A=[(0.25, 0.2), (0.4, 0.2)], B=[(0.25, 0.2), (0.4, 0.2)], C=[(0.9, 0.2)])
    page = annual(BOTH_KINDS["scorecard"], frame).report.every_row()._repr_markdown_()
    total = lxml.html.fromstring(re.search("<details>.*</details>", page)[0]).xpath("//tbody/tr[1]/td")
    before, after, _, change, finding = (cell.text_content() for cell in total)
    assert (before[:4], after[:4], change[:4], finding) == ("26.7", "20.0", "15.0", "worsened")
    assert change.endswith("among the hospitals that have both years")


def test_a_change_is_told_once_where_two_stratifiers_hold_the_same_group():
    frame = sites_and_years(A=[(0.4, 0.2), (0.25, 0.2)])
    stratifiers = [{"column": column, "reference": "White"} for column in ("race", "reported")]
    found = annual(BOTH_KINDS["scorecard"] | {"stratifiers": stratifiers}, frame.assign(reported=frame.race), ["year"])
    assert found.first_page.count("narrowed") == 1 and "2 clearly changed" in found.first_page
