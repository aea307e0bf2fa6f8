"""A scorecard prints a gap as the difference of its printed rates, wherever the gap is named."""

import pandas as pd
from annual_reports import SCORECARD, annual, words
from helpers import UNMASKED, counted, run

from targetstudy import ScorecardReport

# These print as 40.1% and 20.0%, while their difference of 20.02 would round to 20.0.
BLACK, WHITE, NO_GAP = (2003, 5000), (1002, 5000), {"Black": (1002, 5000), "White": (1002, 5000)}
MAPPING = SCORECARD | {"privacy": UNMASKED}


def records(*places):
    return pd.concat([counted(**groups).assign(site=site, year=year) for site, year, groups in places])


def test_in_a_change():
    frame = records(("A", 2021, {"Black": BLACK, "White": WHITE}), ("A", 2022, {"Black": (1500, 5000), "White": WHITE}))
    assert "went from 20.1 percentage points in 2021" in annual(MAPPING, frame, ["year"]).first_page


def test_at_a_site_that_stands_out():
    frame = records(("A", 2021, {"Black": BLACK, "White": WHITE}), ("B", 2021, NO_GAP), ("C", 2021, NO_GAP))
    assert "the difference is 20.1 percentage points" in annual(MAPPING, frame, ["hospital"]).first_page


def test_beside_its_parts():
    """The totals are those above, and the whole gap lies between the sites."""
    frame = records(
        ("A", 2021, {"Black": (1869, 4000), "White": (467, 1000)}),
        ("B", 2021, {"Black": (134, 1000), "White": (535, 4000)}),
    )
    of_one_report = words(ScorecardReport(run(MAPPING, frame)).summary())
    for page in (of_one_report, annual(MAPPING, frame, ["hospital"]).first_page):
        assert "together it is 20.1 (" in page
