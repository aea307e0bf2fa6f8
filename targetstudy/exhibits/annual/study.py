"""The report over a batch of studies: every site and year, for a board."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.exhibits.annual import reports
from targetstudy.exhibits.annual.changes_table import clear_changes_table
from targetstudy.exhibits.annual.completeness import completeness_of_studies
from targetstudy.exhibits.annual.study_figures import sites_compared, sites_over_time
from targetstudy.exhibits.annual.study_summary import first_page_of_studies
from targetstudy.exhibits.annual.study_tables import ChangesTable, DifferencesTable, trends_table
from targetstudy.exhibits.annual.study_view import AnnualStudyView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.allotted import GapWithUnknown, allotted_section
from targetstudy.exhibits.common.blocks import Block, bullets, heading, strong, text
from targetstudy.exhibits.common.within_sites import parts_section
from targetstudy.exhibits.study.outline import Topic
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Standard
from targetstudy.results.annual import AnnualStudyResults
from targetstudy.results.annual_rows import StudyComparison
from targetstudy.results.verdicts import Check

_MOST_REPORTS_NAMED = 3


class _FailedCheck(NamedTuple):
    report: str
    title: str
    reason: str


class AnnualStudyPassages:
    """Each public method gives the blocks of one section."""

    def __init__(self, protocol: Protocol, results: AnnualStudyResults) -> None:
        self._batch = AnnualStudyView(protocol, results)

    def summary(self) -> Iterator[Block]:
        return first_page_of_studies(self._batch)

    def disparities(self) -> Iterator[Block]:
        batch = self._batch
        for topic in batch.outline.topics:
            yield self._heading(topic)
            side = "Above" if topic.outcome.adverse else "Below"
            yield text(f"{side} zero, the {topic.group} group fared worse than the {batch.outline.reference} group.")
            yield from DifferencesTable(batch, topic).tables(batch.years)
            if len(batch.years) > 1:
                yield from sites_over_time(batch, topic)

    def changes(self) -> Iterator[Block]:
        batch = self._batch
        with_changes = {change.year for change in batch.results.changes}
        years = [year for year in batch.years if year in with_changes]
        if not years:
            yield "This batch has no two periods in a row, so no change is shown."
            return
        if batch.results.changes_are_like_for_like:
            yield text(
                f"Each change compares like with like: both {batch.year_word}s are standardized to the later one’s "
                f"population, over the part of the {batch.year_word} that both cover. So it need not be the "
                "difference between the two figures above."
            )
        yield clear_changes_table(batch)
        for topic in batch.outline.topics:
            yield self._heading(topic)
            yield from ChangesTable(batch, topic).tables(years)
            yield trends_table(batch, topic)

    def ranking(self) -> Iterator[Block]:
        batch = self._batch
        for topic in batch.outline.topics:
            yield self._heading(topic)
            yield from sites_compared(batch, topic)
        yield from parts_section(batch.protocol, list(batch.gaps_in_parts.values()), level=2)

    def checks(self) -> Iterator[Block]:
        designs_by_failure: dict[_FailedCheck, list[str]] = defaultdict(list)
        with_many_unknown = self._reports_that_fail(Check.UNKNOWN_GROUP)
        for verdict in self._batch.results.verdicts:
            report = self._batch.place(verdict.site, verdict.year)
            if verdict.check is Check.UNKNOWN_GROUP:  # It tends to fail everywhere, and a table follows.
                report = with_many_unknown
            designs = designs_by_failure[_FailedCheck(report, wording.CHECKS[verdict.check], verdict.reason)]
            if verdict.design not in designs:
                designs.append(verdict.design)
        lines = []
        for failure, designs in designs_by_failure.items():
            words = f"{failure.title}, {wording.designs_named(designs)}: {failure.reason}"
            lines.append(f"{strong(f'{failure.report}.')} {text(words)}")
        yield bullets(lines) or "No check fails in any report."
        yield from completeness_of_studies(self._batch)
        yield from allotted_section(self._batch.protocol, list(self._latest_with_unknown()), level=1)

    def _reports_that_fail(self, check: Check) -> str:
        batch = self._batch
        places = dict.fromkeys(batch.place(row.site, row.year) for row in batch.results.verdicts if row.check is check)
        return "; ".join(places) if len(places) <= _MOST_REPORTS_NAMED else f"In {len(places)} reports"

    def _latest_with_unknown(self) -> Iterator[GapWithUnknown]:
        """Each site's gaps in the last year. Their findings are told where the sites are compared."""
        batch = self._batch
        for row in batch.results.allotted:
            if row.year == batch.last_year:
                comparison = StudyComparison.of(row)
                about = batch.describe(comparison)
                subject = f"{about.subject}: {batch.place(row.site, row.year)}"
                among_known = batch.gaps.latest(row.site)[comparison].difference
                yield GapWithUnknown(row, subject, about.group, about.reference, about.scale, among_known, finding=None)

    def standard(self) -> Iterator[Block]:
        protocol = self._batch.protocol
        site = self._batch.site_word
        standard = wording.standard(protocol)
        if isinstance(protocol.standard, Standard) and protocol.standard.shares:
            yield text(f"Every {site} is standardized to {standard}. In all else, each keeps its own population.")
        else:
            yield text(f"Each {site} is standardized to its own population: {standard}, in that {site} and period.")

    def links(self) -> Iterator[Block]:
        yield reports.links(self._batch)

    def _heading(self, topic: Topic) -> str | None:
        outline = self._batch.outline
        return heading(outline.subject(topic), 2) if outline.has_several_topics else None
