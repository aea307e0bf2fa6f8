"""The annual results of a batch of studies. The sites' total has no report, so its gaps are worked out here too."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from targetstudy.annual.judged import judged_studies
from targetstudy.bundles.batch_records import StudyRecords
from targetstudy.bundles.layout import Layout, Place
from targetstudy.bundles.over_years import places
from targetstudy.bundles.over_years.request import AnnualRequest, Task, TaskMaker
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.within_sites import headline_only
from targetstudy.protocol.model import Protocol
from targetstudy.results.annual import AnnualStudyResults
from targetstudy.results.annual_rows import (
    AnnualEstimateRow,
    AnnualStudyAllottedRow,
    AnnualStudyKnownRow,
    AnnualStudyPartsRow,
    AnnualVerdictRow,
    StudyComparison,
    TotalPartsRow,
)
from targetstudy.results.annual_tasks import StudyTaskRows
from targetstudy.results.row import fields_of
from targetstudy.results.study import StudyResults
from targetstudy.results.within_sites import with_findings
from targetstudy.running.corrections import Correction
from targetstudy.tabulation.total import gaps_of_the_total
from targetstudy.tabulation.trend import Years, study_over_years


def annual_study_results(
    records: StudyRecords, headlines: Mapping[Place, StudyResults], request: AnnualRequest
) -> AnnualStudyResults:
    """`headlines` has the rows that are quoted from each report that was made."""
    layout = request.layout
    headlines = places.in_layouts_order(layout, headlines)
    quoted = _quoted(headlines, request)
    if request.earlier and places.has_same_rows(request.earlier, quoted.estimates):
        earlier = AnnualStudyResults.from_stored(request.earlier)
        parts = earlier.within_sites if _has_several_sites(layout.places) else quoted.within_sites
        of_total = [row for row in earlier.allotted if row.site not in quoted.site_names]
        quoted = replace(quoted, within_sites=parts, allotted=[*of_total, *quoted.allotted])
        return replace(quoted, changes=earlier.changes, trends=earlier.trends, sites=earlier.sites)

    rows = StudyTaskRows()
    for of_task in request.run([*_for_the_total(records, headlines, layout), *_for_sites(records, headlines, layout)]):
        rows.add(of_task)
    unjudged = replace(
        quoted,
        changes=places.in_order_of_places(layout, rows.changes),
        trends=rows.trends,
        allotted=[*rows.allotted, *quoted.allotted],
        within_sites=_judged_in_each_year(records.protocol, layout, [*quoted.within_sites, *rows.within_sites]),
    )
    return judged_studies(records.protocol, unjudged)


def _quoted(headlines: Mapping[Place, StudyResults], request: AnnualRequest) -> AnnualStudyResults:
    parts = []
    if not _has_several_sites(request.layout.places):  # With several, the parts are those of their total.
        parts = places.quoted(AnnualStudyPartsRow, headlines, lambda report: report.within_sites)
    return AnnualStudyResults(
        parameters=request.parameters,
        estimates=places.quoted(AnnualEstimateRow, headlines, lambda report: report.estimates),
        verdicts=places.quoted(AnnualVerdictRow, headlines, lambda report: report.verdicts),
        within_sites=parts,
        allotted=places.quoted(AnnualStudyAllottedRow, headlines, lambda report: report.allotted),
        known=places.quoted(AnnualStudyKnownRow, headlines, lambda report: report.known),
        reports=[places.report_row(request, place, headlines.get(place)) for place in request.layout.places],
        years=places.year_rows(request.layout),
        axes=places.axes_rows(request.layout),
    )


def _has_several_sites(among: Sequence[Place]) -> bool:
    return len({place.site for place in among}) > 1


def _judged_in_each_year(
    protocol: Protocol, layout: Layout, parts: list[AnnualStudyPartsRow]
) -> list[AnnualStudyPartsRow]:
    judged = []
    for year in layout.years:
        judged += with_findings(protocol, [row for row in parts if row.year == year])
    return judged


def _for_sites(
    records: StudyRecords, headlines: Mapping[Place, StudyResults], layout: Layout
) -> Iterator[TaskMaker[StudyTaskRows]]:
    for site, by_year in places.by_site_and_year(headlines).items():
        years = places.years_among(layout, by_year)
        if years.pairs:
            yield partial(_site_task, records, site, by_year, years)


def _site_task(records: StudyRecords, site: str, by_year: Mapping[str, Place], years: Years) -> Task[StudyTaskRows]:
    selections = {year: records.select(place.parameters) for year, place in by_year.items()}
    return partial(study_over_years, records.protocol, site, selections, years)


@dataclass(frozen=True)
class _SitesTogether:
    """Some reports whose records are taken together, and the comparisons that this is their total for."""

    reports: Sequence[Place]
    comparisons: list[StudyComparison]


def _for_the_total(
    records: StudyRecords, headlines: Mapping[Place, StudyResults], layout: Layout
) -> Iterator[TaskMaker[StudyTaskRows]]:
    """A total is of the sites whose own gap is shown, or the total less those would give a masked one."""
    shown_at = _where_gaps_are_shown(headlines)
    for year in layout.years:
        in_year = {comparison: _in_year(reports, year) for comparison, reports in shown_at.items()}
        for total in _totals(in_year):
            yield partial(_total_parts_task, records, layout, year, total)
    if layout.consecutive(layout.years):
        for total in _totals(shown_at):
            yield partial(_total_changes_task, records, layout, total)


def _where_gaps_are_shown(headlines: Mapping[Place, StudyResults]) -> dict[StudyComparison, list[Place]]:
    shown_at = defaultdict(list)
    for place, headline in headlines.items():
        for row in headline.estimates:
            if row.measure == "difference" and row.estimate is not None:
                shown_at[StudyComparison.of(row)].append(place)
    return shown_at


def _in_year(reports: Sequence[Place], year: str) -> list[Place]:
    return [place for place in reports if place.year == year]


def _totals(shown_at: Mapping[StudyComparison, list[Place]]) -> list[_SitesTogether]:
    """Comparisons that are shown in the same reports, of several sites, share a total."""
    sharing = defaultdict(list)
    for comparison, reports in shown_at.items():
        if _has_several_sites(reports) and Correction.CHANGES.applies():
            sharing[tuple(reports)].append(comparison)
    return [_SitesTogether(reports, comparisons) for reports, comparisons in sharing.items()]


def _total_parts_task(records: StudyRecords, layout: Layout, year: str, total: _SitesTogether) -> Task[StudyTaskRows]:
    selection = records.together(total.reports, layout)
    task = partial(_parts_of_total, records.protocol, selection, layout.total_name, year, len(total.reports))
    return partial(_only_of, total.comparisons, task)


def _parts_of_total(protocol: Protocol, selection: Selection, name: str, year: str, sites: int) -> StudyTaskRows:
    total = gaps_of_the_total(protocol, selection)
    return StudyTaskRows(
        within_sites=[
            TotalPartsRow(site=name, year=year, **fields_of(row), sites_in_total=sites) for row in total.within_sites
        ],
        allotted=[AnnualStudyAllottedRow(site=name, year=year, **fields_of(row)) for row in total.allotted],
    )


def _total_changes_task(records: StudyRecords, layout: Layout, total: _SitesTogether) -> Task[StudyTaskRows]:
    protocol = headline_only(records.protocol, records.protocol.outcomes)
    years = dict.fromkeys(place.year for place in total.reports)
    selections = {year: records.together(_in_year(total.reports, year), layout) for year in years}
    task = partial(study_over_years, protocol, layout.total_name, selections, places.years_among(layout, years))
    return partial(_only_of, total.comparisons, task)


def _only_of(comparisons: list[StudyComparison], task: Task[StudyTaskRows]) -> StudyTaskRows:
    return task().only_of(comparisons)
