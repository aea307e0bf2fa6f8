"""What the annual report works out from the records: changes, trends, plans' progress, and a total of studies."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from targetstudy.annual.findings import Findings
from targetstudy.annual.plans import plans_table
from targetstudy.bundles.contents import ScorecardRecords, StudyRecords, annual_tables
from targetstudy.bundles.layout import Layout, Place
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.within_sites import headline_only
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.results.annual import CHANGES, PLANS, TRENDS, Tables
from targetstudy.results.scorecard import SCORECARD
from targetstudy.results.tables import StoredResults, Row, matching
from targetstudy.results.within_sites import WITHIN_SITES, with_findings
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.change import MeasureYear, measure_changes
from targetstudy.tabulation.trend import Years, study_over_years
from targetstudy.tabulation.within_sites import total_parts

Task = Callable[[], Tables]
"""It carries only its own records, and can go to a worker."""
Topic = tuple[str, int | None, str]
"""A study's outcome, horizon and group."""


def tasks(
    contents: StudyRecords | ScorecardRecords, layout: Layout, headlines: Mapping[Place, StoredResults]
) -> list[Callable[[], Task]]:
    """What makes each task, so that its records are cut out only when a worker is free.

    `headlines` has those of the reports that were made.
    """
    by_site: dict[str, dict[str, Place]] = defaultdict(dict)
    for place in (place for place in layout.places if place in headlines):
        by_site[place.site][place.year] = place
    makers = list(_for_total_of_studies(contents, layout, headlines)) if isinstance(contents, StudyRecords) else []
    for places in by_site.values():
        years = Years(layout.years, layout.consecutive(places))
        if isinstance(contents, ScorecardRecords) and len(places) > 1:
            measures = range(len(contents.protocol.measures))
            makers += [partial(_measure_task, contents, places, years, headlines, number) for number in measures]
        elif isinstance(contents, StudyRecords) and years.pairs:
            makers.append(partial(_study_task, contents, places, years))
    return makers


def _at_site(site: str, task: Task, topics: Sequence[Topic] | None = None) -> Tables:
    """Where some `topics` are named, the rest are left out."""
    return {
        name: [{"site": site} | row for row in rows if topics is None or _topic(row) in topics]
        for name, rows in task().items()
    }


def _topic(row: Row) -> Topic:
    return row["outcome"], row["horizon"], row["group"]


def _measure_task(
    contents: ScorecardRecords,
    places: Mapping[str, Place],
    years: Years,
    headlines: Mapping[Place, StoredResults],
    number: int,
) -> Task:
    protocol = contents.protocol
    measure = contents.protocol.measures[number]
    by_year = {}
    for year, place in places.items():
        rows = headlines[place].tables[SCORECARD]
        selection = contents.selector.select(place.parameters, place.across, rows)
        by_year[year] = MeasureYear(selection.measures[number], matching(rows, measure=measure.name))
    is_whole = place.is_total or not place.across
    task = partial(measure_changes, protocol, measure, contents.selector.levels, by_year, years, is_whole=is_whole)
    return partial(_at_site, place.site, task)


def _study_task(contents: StudyRecords, places: Mapping[str, Place], years: Years) -> Task:
    by_year = {year: contents.select(place.parameters) for year, place in places.items()}
    site = next(iter(places.values())).site
    return partial(_at_site, site, partial(study_over_years, contents.protocol, by_year, years))


def _for_total_of_studies(
    contents: StudyRecords, layout: Layout, headlines: Mapping[Place, StoredResults]
) -> Iterator[Callable[[], Task]]:
    """It is of the sites whose own gap is shown, or the total less those would give a masked one."""
    shown: dict[Topic, list[Place]] = defaultdict(list)
    for place in (place for place in layout.places if place in headlines):
        for row in headlines[place].rows("estimates", measure="difference"):
            if row["estimate"] is not None:
                shown[_topic(row)].append(place)
    for year in layout.years:
        in_year = {topic: [place for place in places if place.year == year] for topic, places in shown.items()}
        for places, topics in _sharing_sites(in_year):
            yield partial(_total_parts_task, contents, layout, places, topics)
    if layout.consecutive(layout.years):
        for places, topics in _sharing_sites(shown):
            yield partial(_total_changes_task, contents, layout, places, topics)


def _total_parts_task(contents: StudyRecords, layout: Layout, places: Sequence[Place], topics: list[Topic]) -> Task:
    task = partial(_parts_of_total, contents.protocol, contents.together(places, layout), places[0].year, len(places))
    return partial(_at_site, layout.total_name, task, topics)


def _total_changes_task(contents: StudyRecords, layout: Layout, places: Sequence[Place], topics: list[Topic]) -> Task:
    protocol = headline_only(contents.protocol, contents.protocol.outcomes)
    years = list(dict.fromkeys(place.year for place in places))
    by_year = {year: contents.together([one for one in places if one.year == year], layout) for year in years}
    task = partial(study_over_years, protocol, by_year, Years(layout.years, layout.consecutive(years)))
    return partial(_at_site, layout.total_name, task, topics)


def _sharing_sites(shown: Mapping[Topic, list[Place]]) -> Iterator[tuple[Sequence[Place], list[Topic]]]:
    """Each set of several sites, with the topics that it is for."""
    sharing: dict[tuple[Place, ...], list[Topic]] = defaultdict(list)
    for topic, places in shown.items():
        if len({place.site for place in places}) > 1 and Correction.CHANGES.applies():
            sharing[tuple(places)].append(topic)
    yield from sharing.items()


def _parts_of_total(protocol: Protocol, selection: Selection, year: str, sites: int) -> Tables:
    return {
        WITHIN_SITES: [{"year": year} | row | {"sites_in_total": sites} for row in total_parts(protocol, selection)]
    }


def in_this_process(
    contents: StudyRecords | ScorecardRecords, layout: Layout, headlines: dict[Place, StoredResults]
) -> Tables:
    """All the annual report's tables, with no links."""
    of_reports = annual_tables(contents.protocol, layout, headlines, {}, "")
    return finished(contents.protocol, layout, of_reports, [make()() for make in tasks(contents, layout, headlines)])


def finished(protocol: AnyProtocol, layout: Layout, of_reports: Tables, done: Iterable[Tables]) -> Tables:
    """All the annual report's tables, from its reports' and its tasks', which are in their order."""
    tables = {name: list(rows) for name, rows in of_reports.items()}
    tables |= {CHANGES: [], TRENDS: [], WITHIN_SITES: tables.get(WITHIN_SITES, []), PLANS: []}
    for own in done:
        for name, rows in own.items():
            tables[name] += rows
    order = {(layout.total_name, year): -1 for year in layout.years}
    order |= {(place.site, place.year): number for number, place in enumerate(layout.places)}
    tables[CHANGES].sort(key=lambda row: order[row["site"], row["year"]])
    if isinstance(protocol, Protocol):
        by_year = [matching(tables[WITHIN_SITES], year=year) for year in layout.years]
        tables[WITHIN_SITES] = [row for rows in by_year for row in with_findings(protocol, rows)]
    findings = Findings(protocol, tables)
    plans = [] if isinstance(protocol, Protocol) else plans_table(protocol, findings)
    return tables | findings.as_tables() | {PLANS: plans}
