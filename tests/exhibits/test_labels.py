"""Shading, remarks and captions follow the results, whatever a user's labels happen to say."""

import lxml.html
import numpy as np
import pytest
from helpers import counted, protocol, run, scorecard, simple_scorecard, world

from targetstudy import Report, ScorecardReport
from targetstudy.exhibits.common.blocks import FigureBlock, TableBlock

FRAME = world(persons=4000, visits=1)
MASKING = "masked or given as a range"


def table(passage, name):
    block = next(block for block in passage.blocks if isinstance(block, TableBlock) and block.name == name)
    return lxml.html.fromstring(block.table.as_raw_html())


def shaded(html):
    return [cell.text_content() for cell in html.xpath("//td[contains(@style, 'background-color')]")]


def flowchart_caption(study):
    return next(block.caption for block in Report(study).flowcharts().blocks if isinstance(block, FigureBlock))


def test_a_scorecard_shades_the_group_that_fares_worse_and_no_other():
    records = counted(White=(200, 1000), Black=(400, 1000), Asian=(80, 1000), Other=(205, 1000))
    report = ScorecardReport(run(simple_scorecard(allowable=[]), records))
    assert shaded(table(report.measures(), "measure1")) == ["worse"]
    assert table(report.summary(), "grid").xpath("//tbody//td/text()") == [
        "■\u00a0Black",
        "△\u00a0Asian",
        "Unclear: Other",
    ]
    assert shaded(table(report.summary(), "grid")) == []  # It would seem to be said of Other too.

    report = ScorecardReport(run(simple_scorecard(allowable=[]), records[records.race != "Other"]))
    assert shaded(table(report.summary(), "grid")) == ["■\u00a0Black△\u00a0Asian"]
    report = ScorecardReport(run(simple_scorecard(allowable=[]), records[records.race != "Black"]))
    assert shaded(table(report.measures(), "measure1")) == shaded(table(report.summary(), "grid")) == []


def test_so_do_the_ranking_by_crude_gaps_and_the_gaps_within_sites():
    mapping = scorecard(stratifiers=[{"column": "race", "reference": "White"}], parameters={"site": "site"})
    report = ScorecardReport(run(mapping | {"ranking": {"basis": "crude"}}, FRAME))
    assert shaded(table(report.largest(), "top")) == ["worse"]
    assert shaded(table(report.measures(), "within-sites")) == ["worse"]


def test_a_study_shades_the_checks_that_call_for_attention():
    frame = FRAME.assign(sex=FRAME.sex.mask((FRAME.race == "Black") & (FRAME.index % 4 == 0), "X"))
    report = Report(run(protocol(), frame))
    for html in (table(report.trust(), "verdicts"), table(report.assumptions(), "assumptions")):
        cells = [cell.text_content() for cell in html.xpath("//td")]
        assert "fails" in cells
        assert shaded(html) == [cell for cell in cells if cell in ("fails", "caution", "inconclusive")]


def test_a_level_that_is_named_like_a_verdict_is_not_shaded():
    frame = FRAME.assign(health=np.resize(["better", "worse", "fails"], len(FRAME)))
    outcomes = [{"name": name, "value": "y"} for name in "abcd"]
    report = Report(run(protocol(allowable=["health"], within=["health"], outcomes=outcomes), frame))
    html = table(report.other_outcomes(), "every-within1")
    assert "worse" in [cell.text_content() for cell in html.xpath("//td")]
    assert shaded(html) == []


def test_a_remark_names_a_level_in_full():
    is_late = FRAME.index % 10 == 0
    frame = FRAME.assign(shift=np.where(is_late, "08:30", "08:00"))
    frame.loc[is_late & (frame.race == "White"), "y"] = 0
    study = run(protocol(allowable=["shift"], within=["shift"], bootstrap={"replicates": 50}), frame)
    note = table(Report(study).further_results(), "within1").xpath("//tfoot")[0].text_content()
    assert "(08:30)" in note


@pytest.mark.parametrize("group", ["Black", "Black–Caribbean", "Race unmasked"])
def test_a_flowchart_speaks_of_masking_only_where_it_masks(group):
    frame = FRAME.replace({"race": {"Black": group}})
    groups = {"column": "race", "marginalized": group, "privileged": "White"}
    assert MASKING not in flowchart_caption(run(protocol(groups=groups), frame))

    few_leave = [{"label": "Consented", "include": "consented = 1"}]
    frame = frame.assign(consented=1 * (frame.index >= 3))
    assert MASKING in flowchart_caption(run(protocol(groups=groups, eligibility=few_leave), frame))
