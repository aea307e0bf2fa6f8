"""Every site is set against the rest, and stands out only on every scale."""

import numpy as np
import pandas as pd
import pytest
from annual_reports import BOTH_KINDS, SCORECARD, annual, sites_and_years, words
from figure_text import text_faults
from helpers import counted, outside

from targetstudy.exhibits.common.blocks import FigureBlock

either_kind = pytest.mark.parametrize("mapping", BOTH_KINDS.values(), ids=BOTH_KINDS)
BASE_RATES = dict(zip("ABCD", (0.03, 0.1, 0.2, 0.3), strict=True))


def standing_out(mapping, rates, size=8000):
    found = annual(mapping, sites_and_years(size, **{site: [pair] for site, pair in rates.items()}), ["hospital"])
    sites = found.table("sites")
    assert set(sites.site) == set(rates)
    return sites.query("finding != 'unclear'").set_index("site").finding.to_dict(), found


@either_kind
@pytest.mark.parametrize(
    "rates",
    [
        lambda base: (1.5 * base, base),
        lambda base: (base + 0.1, base),
        lambda base: (2 * base / (1 + base), base),
        lambda base: (1 - 1.5 * base, 1 - base),
    ],
    ids=["one ratio", "one difference", "one odds ratio", "one ratio of those without the outcome"],
)
def test_a_gap_that_is_the_same_on_some_scale_makes_no_outlier(mapping, rates):
    named, found = standing_out(mapping, {site: rates(base) for site, base in BASE_RATES.items()})
    assert not named and "stands out." not in found.first_page


@either_kind
def test_one_site_far_out_is_named_and_does_not_make_outliers_of_the_rest(mapping):
    named, found = standing_out(mapping, dict.fromkeys("ABC", (0.25, 0.2)) | {"D": (0.5, 0.2)})
    assert named == {"D": "worse"} and "D stands out" in found.first_page
    assert "the difference is 30.0 percentage points, against 5.0" in found.first_page


def test_sites_stand_out_on_either_side_and_with_no_events():
    named, _ = standing_out(SCORECARD, dict.fromkeys("ABC", (0.25, 0.2)) | {"D": (0.5, 0.2), "E": (0, 0.2)}, 500)
    assert named == {"D": "worse", "E": "better"}


def test_two_sites_differ_and_neither_is_said_to_stand_out():
    _, found = standing_out(SCORECARD, {"A": (0.2, 0.2), "B": (0.4, 0.2)})
    assert "B and A differ" in found.first_page and "fared worse at B than at A" in found.first_page


def test_a_site_stands_out_on_a_measure_whose_total_has_the_smallest_gap():
    frame = sites_and_years(**{site: [(0.4, 0.2)] for site in "ABCD"})
    frame["other"] = sites_and_years(A=[(0.35, 0.2)], **{site: [(0.15, 0.2)] for site in "BCD"}).y
    measures = [*({"name": f"y{n}", "value": "y = 1"} for n in range(5)), {"name": "other"}]
    found = annual(SCORECARD | {"measures": measures}, frame, ["hospital"])
    assert found.table("sites").query("finding != 'unclear'")[["site", "measure"]].values.tolist() == [["A", "other"]]
    assert "other, by race: A stands out" in words(found.report.systems())


def test_a_mean_below_zero_has_no_ratio_and_goes_by_the_difference():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {"site": rng.choice(list("ABC"), 3000), "race": rng.choice(["Black", "White"], 3000), "year": 1}
    )
    frame["y"] = rng.normal(-1, 1, 3000) + ((frame.site == "C") & (frame.race == "Black"))
    sites = annual(SCORECARD | {"measures": [{"name": "y", "type": "continuous"}]}, frame, ["hospital"]).table("sites")
    assert list(sites.finding) == ["unclear", "unclear", "worse"]


@either_kind
@pytest.mark.parametrize("each", [["hospital", "year"], ["year"]])
def test_the_annual_page_tells_a_gap_that_the_total_hides_with_the_sites_as_an_axis_or_not(mapping, each):
    sites = [counted(Black=(600, 3000), White=(100, 1000)), counted(Black=(400, 1000), White=(900, 3000))]
    frame = pd.concat(own.assign(site=site, year=2021) for site, own in zip("AB", sites, strict=True))
    assert "within hospitals, worse for Black than for White" in annual(mapping, frame, each).first_page


def test_eight_hospitals_with_one_ratio_and_a_total_that_hides_it():
    frame = pd.read_csv(outside("cases/findings/sites/data.csv.gz"))
    keys = {"data": {"person": "id", "date": "date"}, "parameters": {"hospital": "hospital"}, "allowable": ["age"]}
    found = annual(SCORECARD | keys, frame, ["hospital"])
    assert set(found.table("sites").finding) == {"unclear"}
    assert "within hospitals, worse for Black than for White" in found.first_page
    assert "No group clearly fared worse" not in found.first_page


def test_a_site_that_asked_nobody_is_named_though_the_total_has_a_finding():
    frame = sites_and_years(8000, A=[(0.4, 0.2)], B=[(0.4, 0.2)])
    unasked = frame.sample(400, random_state=0).assign(site="C", race=None)
    page = annual(SCORECARD, pd.concat([frame, unasked]), ["hospital"]).first_page
    assert "There is a clear gap" in page and "Race is known for no record at C." in page


@pytest.mark.parametrize("mapping", BOTH_KINDS.values(), ids=BOTH_KINDS)
@pytest.mark.parametrize(("sites", "years"), [(3, 1), (4, 6), (14, 1)])
def test_no_label_collides_in_an_annual_figure(mapping, sites, years):
    rates = {
        f"Saint Bartholomew’s Memorial Hospital {number}": [
            (0.3 + 0.25 * (number < 2) - 0.03 * year, 0.2) for year in range(years)
        ]
        for number in range(sites)
    }
    report = annual(mapping, sites_and_years(1000, **rates)).report
    of_sites = report.systems() if "measures" in mapping else report.ranking()
    figures = [block for block in [*report.summary().blocks, *of_sites.blocks] if isinstance(block, FigureBlock)]
    assert len(figures) > 1 and not [fault for block in figures for fault in text_faults(block.figure)]
