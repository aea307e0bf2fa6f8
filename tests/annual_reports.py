"""A batch's annual report, made with nothing rendered."""

from dataclasses import dataclass

import pandas as pd
from helpers import counted, simple_scorecard

from targetstudy import AnnualReport, AnnualScorecardReport, Protocol
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.layout import lay_out
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.kinds import kind_of
from targetstudy.results.stored import StoredResults

PARAMETERS = {"parameters": {"hospital": "site", "year": "year"}}
SCORECARD = simple_scorecard(allowable=[], **PARAMETERS)
STUDY = PARAMETERS | {
    "title": "A simulated study",
    "data": {},
    "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
    "outcomes": [{"name": "y"}],
    "estimators": ["gcomputation"],
    "intervals": "linearized",
}
BOTH_KINDS = {"scorecard": SCORECARD, "study": STUDY}


@dataclass
class Annual:
    results: StoredResults
    report: AnnualReport | AnnualScorecardReport

    def table(self, name):
        """Less the rows of a measure's overall rate."""
        return pd.DataFrame([row for row in self.results.tables[name] if row.get("level") != "All"])

    @property
    def first_page(self):
        return words(self.report.summary())


def words(passage):
    return (
        " ".join(block for block in passage.blocks if isinstance(block, str)).replace("\\", "").replace("\u00a0", " ")
    )


def annual(mapping, frame, each=("hospital", "year")):
    protocol = Protocol.from_dict(mapping)
    contents = read_contents(protocol, frame)
    layout = lay_out(protocol, contents.records.parameters, {}, list(each))
    kind = kind_of(protocol)
    headlines = {one: kind.headline(contents.report(one.parameters, one.across, 1)()) for one in layout.places}
    results = StoredResults.from_json(contents.annual(headlines, AnnualRequest(layout=layout)).stored().to_json())
    return Annual(
        results,
        (AnnualReport if isinstance(protocol, Protocol) else AnnualScorecardReport)(
            protocol, kind.open_annual(results)
        ),
    )


def sites_and_years(size=2000, **sites):
    """Each site has a pair of rates for each year from 2021: the Black group's, and the White group's."""
    parts = [
        counted(Black=(round(black * size), size), White=(round(white * size), size)).assign(site=site, year=year)
        for site, years in sites.items()
        for year, (black, white) in enumerate(years, start=2021)
    ]
    return pd.concat(parts, ignore_index=True)
