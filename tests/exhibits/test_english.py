"""Periods and plurals read as English, and a table lists only what its head says."""

import re

import lxml.html
import numpy as np
import pandas as pd
import pytest
from annual_reports import BOTH_KINDS, annual, sites_and_years, words
from helpers import counted, protocol, run, scorecard, simple_scorecard, world

from targetstudy import Protocol, Report, ScorecardReport
from targetstudy.bundles.layout import lay_out
from targetstudy.errors import plural
from targetstudy.exhibits.common.blocks import FigureBlock, Passage, TableBlock

NOUNS = "comparison|slope|gap|measure|group|record|window|month|year|plan|report|site|hospital|pair"
ONE_OF_MANY = re.compile(rf"(?<![\d.,−])\b1 (?:more )?(?:(?:{NOUNS})s|are|have|show)\b")


@pytest.mark.parametrize(
    ("windows", "said"),
    [
        ({"unit": "year"}, "in 2015."),
        ({"unit": "quarter"}, "from the first to the fourth quarter of 2015."),
        ({"unit": "month"}, "from January to December 2015."),
        ({"unit": "month", "from": "2015-03-01", "to": "2015-03-31"}, "in March 2015."),
        ({"unit": "week", "from": "2015-03-02", "to": "2015-03-15"}, "in the weeks of 2 March to 9 March 2015."),
    ],
)
def test_a_span_of_dates(windows, said):
    study = run(scorecard(windows=windows, allowable=[]), world(persons=4000))
    assert said in words(ScorecardReport(study).measures())


@pytest.mark.parametrize(
    ("periods", "said"),
    [
        ([1, 2, 3, 4, 5], "in periods 1 to 5."),
        ([3], "in period 3."),
        (["2011-12", "2012-13"], "from 2011-12 to 2012-13."),
    ],
)
def test_a_span_of_periods(periods, said):
    frame = counted(White=(200, 1000), Black=(300, 1000))
    study = run(simple_scorecard(allowable=[], data={"period": "wave"}), frame.assign(wave=np.resize(periods, 2000)))
    assert said in words(ScorecardReport(study).measures())


def every_word(report):
    """Of each passage that takes no argument."""
    said = []
    for name in dir(report):
        if not name.startswith("_") and name not in ("open", "study"):
            passage = getattr(report, name)()
            for block in passage.blocks if isinstance(passage, Passage) else ():
                if isinstance(block, TableBlock):
                    said.append(block.table.as_raw_html().partition("</style>")[2])
                said.append(block.caption if isinstance(block, TableBlock | FigureBlock) else block)
    return re.sub(r"<[^>]*>", "|", " ".join(said)).replace("\\", "").replace("\u00a0", " ")


def test_one_of_anything_is_singular():
    frame = counted(White=(200, 1000), Black=(300, 1000))
    reports = [ScorecardReport(run(simple_scorecard(allowable=[]), frame)), Report(run(protocol(), world()))]
    for mapping in BOTH_KINDS.values():
        reports.append(annual(mapping, sites_and_years(500, A=[(0.3, 0.2)] * 2)).report)
        reports.append(annual(mapping, sites_and_years(500, A=[(0.3, 0.2)], B=[(0.5, 0.2)])).report)
    said = [every_word(report) for report in reports]
    assert "makes 1 comparison:" in said[0] and ONE_OF_MANY.search("It makes 1 comparisons.")
    assert not [found for report in said for found in ONE_OF_MANY.findall(report)]


@pytest.mark.parametrize(
    ("name", "several", "as_stored"),
    [
        ("hospital", "hospitals", "hospitals"),
        ("facility", "facilities", "facilities"),
        ("branch", "branches", "branchs"),
        ("epoch", "epochs", "epochs"),
        ("pathway", "pathways", "pathwaies"),
        ("campus", "populations", "populations"),
    ],
)
def test_sites_in_the_plural_and_the_name_that_stored_batches_have_for_their_total(name, several, as_stored):
    parsed = Protocol.from_dict(simple_scorecard(parameters={name: "site"}))
    sites = {name: pd.Categorical(["A", "B"])}
    new, stored = lay_out(parsed, sites, {}, [name]), lay_out(parsed, sites, {}, [name], is_as_released=True)
    assert plural(name) == several
    assert (new.total_name, new.places[0].folder) == (f"All {several}", f"all-{as_stored}")
    assert (stored.total_name, stored.places[0].folder) == (f"All {as_stored}", f"all-{as_stored}")


def test_the_reasons_for_leaving_are_only_those():
    data = {"person": "id", "date": "day", "derive": {"is_old": "age > 60"}}
    mapping = scorecard(
        data=data,
        eligibility=[{"label": "Old", "include": "is_old"}],
        measures=[{"name": "high", "value": "sbp > 130"}],
    )
    tables = run(mapping, world(persons=3000, visits=1)).tables

    def first_cells(name):
        return lxml.html.fromstring(tables[name].as_raw_html()).xpath("//tbody/tr/td[1]/text()")

    assert first_cells("rules") == ["Did not meet “Old”"] and first_cells("definitions") == ["high", "is_old"]
