"""The annual results of a batch of scorecards. Each measure's changes at each site are one task."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from targetstudy.annual.judged import judged_scorecards
from targetstudy.bundles.batch_records import ScorecardRecords
from targetstudy.bundles.layout import Layout, Place
from targetstudy.bundles.over_years import places
from targetstudy.bundles.over_years.request import AnnualRequest, Task, TaskMaker
from targetstudy.results.annual import AnnualScorecardResults
from targetstudy.results.annual_rows import (
    AnnualBalancedRow,
    AnnualCheckRow,
    AnnualMeasureRow,
    AnnualScorecardAllottedRow,
    AnnualScorecardKnownRow,
    AnnualScorecardPartsRow,
    AnnualScorecardRow,
    AnnualSlopeRow,
    ScorecardReportRow,
)
from targetstudy.results.annual_tasks import MeasureTaskRows
from targetstudy.results.row import fields_of
from targetstudy.results.scorecard import ScorecardResults
from targetstudy.scorecard.change import MeasureInEachYear, MeasureYear, measure_changes
from targetstudy.tabulation.trend import Years


def annual_scorecard_results(
    records: ScorecardRecords, headlines: Mapping[Place, ScorecardResults], request: AnnualRequest
) -> AnnualScorecardResults:
    """`headlines` has the rows that are quoted from each report that was made."""
    headlines = places.in_layouts_order(request.layout, headlines)
    quoted = _quoted(headlines, request)
    if request.earlier and places.has_same_rows(request.earlier, quoted.scorecard):
        earlier = AnnualScorecardResults.from_stored(request.earlier)
        return replace(quoted, changes=earlier.changes, trends=earlier.trends, plans=earlier.plans, sites=earlier.sites)

    rows = MeasureTaskRows()
    for of_task in request.run(_task_makers(records, headlines, request.layout)):
        rows.add(of_task)
    unjudged = replace(quoted, changes=places.in_order_of_places(request.layout, rows.changes), trends=rows.trends)
    return judged_scorecards(records.protocol, unjudged, rows.plans)


def _quoted(headlines: Mapping[Place, ScorecardResults], request: AnnualRequest) -> AnnualScorecardResults:
    reports = []
    for place in request.layout.places:
        report = places.report_row(request, place, headlines.get(place))
        reports.append(ScorecardReportRow(**fields_of(report), is_total=place.is_total))
    return AnnualScorecardResults(
        parameters=request.parameters,
        scorecard=places.quoted(AnnualScorecardRow, headlines, lambda report: report.scorecard),
        slopes=places.quoted(AnnualSlopeRow, headlines, lambda report: report.slopes),
        measures=places.quoted(AnnualMeasureRow, headlines, lambda report: report.measures),
        balanced=places.quoted(AnnualBalancedRow, headlines, lambda report: report.balanced),
        within_sites=places.quoted(AnnualScorecardPartsRow, headlines, lambda report: report.within_sites),
        verdicts=places.quoted(AnnualCheckRow, headlines, lambda report: report.verdicts),
        allotted=places.quoted(AnnualScorecardAllottedRow, headlines, lambda report: report.allotted),
        known=places.quoted(AnnualScorecardKnownRow, headlines, lambda report: report.known),
        reports=reports,
        years=places.year_rows(request.layout),
        axes=places.axes_rows(request.layout),
    )


def _task_makers(
    records: ScorecardRecords, headlines: Mapping[Place, ScorecardResults], layout: Layout
) -> list[TaskMaker[MeasureTaskRows]]:
    makers: list[TaskMaker[MeasureTaskRows]] = []
    for by_year in places.by_site_and_year(headlines).values():
        years = places.years_among(layout, by_year)
        if len(by_year) > 1:
            of_site = {place: headlines[place] for place in by_year.values()}
            for measure_number in range(len(records.protocol.measures)):
                makers.append(partial(_measure_task, records, of_site, years, measure_number))
    return makers


def _measure_task(
    records: ScorecardRecords, of_site: Mapping[Place, ScorecardResults], years: Years, measure_number: int
) -> Task[MeasureTaskRows]:
    measure = records.protocol.measures[measure_number]
    by_year = {}
    for place, headline in of_site.items():
        selection = records.selector.select(place.parameters, place.across, headline.scorecard)
        rows = [row for row in headline.scorecard if row.measure == measure.name]
        by_year[place.year] = MeasureYear(selection.measures[measure_number], rows)
    any_place = next(iter(of_site))
    measured = MeasureInEachYear(
        protocol=records.protocol,
        measure=measure,
        levels=records.selector.levels,
        site=any_place.site,
        is_whole=any_place.is_total or not any_place.across,
        by_year=by_year,
    )
    return partial(measure_changes, measured, years)
