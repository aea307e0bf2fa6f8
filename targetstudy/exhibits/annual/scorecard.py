"""The report over a batch of scorecards: what changed, where the gaps are, and how the plans stand."""

from collections.abc import Iterator

from targetstudy.exhibits.annual import reports
from targetstudy.exhibits.annual.across_reports import across_reports
from targetstudy.exhibits.annual.changes_table import clear_changes_table
from targetstudy.exhibits.annual.completeness import completeness_of_scorecards
from targetstudy.exhibits.annual.plans import plans_section
from targetstudy.exhibits.annual.scorecard_changes import gaps_table, rates_table
from targetstudy.exhibits.annual.scorecard_sites import findings_by_site, sites_against_the_rest
from targetstudy.exhibits.annual.scorecard_summary import first_page_of_scorecards
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, heading, text
from targetstudy.exhibits.common.within_sites import parts_section
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.explorer import SiteColumn, explorer
from targetstudy.exhibits.scorecard.findings_grid import findings_grid
from targetstudy.exhibits.scorecard.not_judged import not_judged
from targetstudy.exhibits.scorecard.picture import every_finding
from targetstudy.exhibits.scorecard.sentences import findings_in_words
from targetstudy.exhibits.scorecard.summary import counted_in_words
from targetstudy.exhibits.scorecard.unknown_groups import scorecard_allotted_section
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.annual import AnnualScorecardResults


class AnnualScorecardPassages:
    """Each method gives the blocks of one section."""

    def __init__(self, protocol: ScorecardProtocol, results: AnnualScorecardResults) -> None:
        self._batch = AnnualScorecardView(protocol, results)

    def summary(self) -> Iterator[Block]:
        return first_page_of_scorecards(self._batch)

    def changes(self) -> Iterator[Block]:
        batch = self._batch
        if batch.results.changes:
            yield clear_changes_table(batch)
            yield rates_table(batch)
        else:
            yield f"This batch has no {text(batch.year_word)} before its last, so no change is shown."
        yield from plans_section(batch)

    def systems(self) -> Iterator[Block]:
        batch = self._batch
        if batch.other_sites:
            yield from sites_against_the_rest(batch)
            yield findings_by_site(batch)
        else:
            yield f"This batch has one {text(batch.site_word)}."
        yield from _gaps_of_the_whole(batch)
        yield from parts_section(batch.protocol, list(batch.gaps_in_parts.values()), level=1)
        yield from completeness_of_scorecards(batch)
        yield from scorecard_allotted_section(batch.judged_whole, heading_level=1)
        if table := gaps_table(batch):
            yield heading("Every gap’s change")
            yield table

    def every_row(self) -> Iterator[Block]:
        batch = self._batch
        rows = [row for site in batch.sites for row in batch.judged_rows(site)]
        sites = SiteColumn(wording.capital(batch.site_word), [row.site for row in rows])
        anchors = [detail_anchor(batch.gaps.comparison_of(row)) if row.is_comparison else None for row in rows]
        yield across_reports(batch)
        yield explorer(batch.as_one_scorecard(rows), anchors, sites)

    def links(self) -> Iterator[Block]:
        yield reports.links(self._batch)


def _gaps_of_the_whole(batch: AnnualScorecardView) -> Iterator[Block]:
    whole = batch.judged_whole
    if not whole.rows:
        return
    yield heading(f"The gaps in {batch.last_year or 'all'}")
    yield text(
        f"{batch.place(batch.whole, batch.last_year)} has {counted_in_words(whole)}. A finding here allows for all "
        "that this report tests, so it can name fewer than a single one does."
    )
    if findings := findings_in_words(whole):
        yield from findings
        yield from not_judged(whole)
        yield from every_finding(whole)
    yield from findings_grid(whole)
    if whole.best_warning:
        yield text(whole.best_warning)
