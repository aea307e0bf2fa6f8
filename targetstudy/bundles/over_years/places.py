"""The rows that say what a batch holds, and those that it quotes from each site and year's report."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import TypeVar

from targetstudy.annual.gaps import PlacedRow
from targetstudy.bundles.layout import Layout, Place
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.results.annual_rows import AxesRow, ReportRow, YearRow
from targetstudy.results.cells import cells_of
from targetstudy.results.row import TableRow, fields_of
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.results.stored import StoredResults
from targetstudy.results.study import StudyResults
from targetstudy.tabulation.trend import TwoYears, Years

Headline = TypeVar("Headline", StudyResults, ScorecardResults)
"""One report's results, with only the rows that the annual report takes from it."""


def in_layouts_order(layout: Layout, headlines: Mapping[Place, Headline]) -> dict[Place, Headline]:
    """Reports finish in any order."""
    return {place: headlines[place] for place in layout.places if place in headlines}


def quoted(
    row_type: type[PlacedRow], headlines: Mapping[Place, Headline], table: Callable[[Headline], Iterable[TableRow]]
) -> list[PlacedRow]:
    """One table of every report, with each row's site and year."""
    rows = []
    for place, headline in headlines.items():
        rows += [row_type(site=place.site, year=place.year, **fields_of(row)) for row in table(headline)]
    return rows


def report_row(request: AnnualRequest, place: Place, headline: StudyResults | ScorecardResults | None) -> ReportRow:
    """`headline` is `None` for a report that could not be made."""
    return ReportRow(
        site=place.site,
        year=place.year,
        link=f"{place.folder}/{request.link}" if headline else "",
        problem=request.problems.get(place, ""),
        covers=headline.short_year[0].covers if headline and headline.short_year else None,
    )


def year_rows(layout: Layout) -> list[YearRow]:
    return [YearRow(year=year) for year in layout.years]


def axes_rows(layout: Layout) -> list[AxesRow]:
    return [AxesRow(site=layout.site_name, year=layout.year_name)]


def has_same_rows(earlier: StoredResults, rows: Sequence[TableRow]) -> bool:
    """Whether its main table holds just these."""
    return earlier.tables[earlier.main] == [cells_of(row) for row in rows]


def by_site_and_year(places: Iterable[Place]) -> dict[str, dict[str, Place]]:
    by_site: dict[str, dict[str, Place]] = defaultdict(dict)
    for place in places:
        by_site[place.site][place.year] = place
    return by_site


def years_among(layout: Layout, reported: Container[str]) -> Years:
    """The batch's years, for a site that has a report in some of them."""
    return Years(layout.years, [TwoYears(earlier, later) for earlier, later in layout.consecutive(reported)])


def in_order_of_places(layout: Layout, rows: Iterable[PlacedRow]) -> list[PlacedRow]:
    """A total that has no report comes first."""
    order = {(layout.total_name, year): -1 for year in layout.years}
    order |= {(place.site, place.year): number for number, place in enumerate(layout.places)}
    return sorted(rows, key=lambda row: order[row.site, row.year])
