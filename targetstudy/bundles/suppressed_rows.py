"""Reads which rows a bundle's scorecards suppress, and audits them for `verify`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.bundles.batch_records import ScorecardRecords
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.layout import Place, lay_out
from targetstudy.bundles.manifest import Manifest
from targetstudy.cohort.selection import named_parameters
from targetstudy.errors import listing
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.results.stored import StoredResults, StoredRow
from targetstudy.scorecard.sites import Site, Sites

Suppression = Sequence[ScorecardRow] | None
"""The rows that a stored scorecard suppresses, for a new run to suppress too. With `None`, the run chooses its own."""
_MOST_ROWS = 4


def suppression_in(report: StoredResults) -> Suppression:
    return _suppressed(report.tables["scorecard"]) if "scorecard" in report.tables else None


def suppression_at(place: Place, annual: StoredResults) -> Suppression:
    """That of one report, as the annual report quotes it."""
    of_every_place = annual.tables.get("scorecard", [])
    rows = [cells for cells in of_every_place if cells["site"] == place.site and cells["year"] == place.year]
    return _suppressed(rows) if rows else None


def _suppressed(rows: list[StoredRow]) -> list[ScorecardRow]:
    """Only their names are opened. Any other cell may have been edited, and comparing the tables is to tell that."""
    status = RateStatus.SUPPRESSED
    return [
        ScorecardRow(measure=cells["measure"], stratifier=cells["stratifier"], level=cells["level"], status=status)
        for cells in rows
        if cells["status"] == status
    ]


@dataclass(frozen=True)
class _StoredScorecard:
    parameters: dict[str, str]
    across: Sequence[str]
    suppressed: Sequence[ScorecardRow]


def audit_suppression(
    records: ScorecardRecords, manifest: Manifest, stored: StoredResults, *, is_as_released: bool
) -> Iterator[Judgement]:
    """A batch's scorecards are audited as a reader who has them all would see them."""
    masked_together: dict[Sites, dict[Site, Sequence[ScorecardRow]]] = defaultdict(dict)
    for scorecard in _scorecards_in(records, manifest, stored, is_as_released=is_as_released):
        sites, site = records.selector.locate(scorecard.parameters, scorecard.across)
        masked_together[sites][site] = scorecard.suppressed
    if records.protocol.privacy.min_count <= 1:
        return
    exposed = [row for sites, by_site in masked_together.items() for row in sites.exposed(by_site)]
    yield _judge_exposure(exposed, is_as_released=is_as_released)
    if is_as_released:
        return
    # Or else an unwelcome row could be suppressed by hand, and nothing would tell.
    if needless := [row for sites, by_site in masked_together.items() for row in sites.shown_here(by_site)]:
        detail = f"a new run here would show {listing(needless, most=_MOST_ROWS)}"
        yield Judgement(Subject.SUPPRESSION, Agreement.NOTE, detail)


def _scorecards_in(
    records: ScorecardRecords, manifest: Manifest, stored: StoredResults, *, is_as_released: bool
) -> list[_StoredScorecard]:
    parameters = named_parameters(records.protocol, manifest.parameters)
    if not manifest.is_of_batch:
        return [_StoredScorecard(parameters, manifest.across, _suppressed(stored.tables["scorecard"]))]
    scorecards = []
    layout = lay_out(records.protocol, records.parameters, parameters, manifest.each, is_as_released=is_as_released)
    for place in layout.places:
        suppressed = suppression_at(place, stored)
        if suppressed is not None:
            scorecards.append(_StoredScorecard(place.parameters, place.across, suppressed))
    return scorecards


def _judge_exposure(exposed: list[str], *, is_as_released: bool) -> Judgement:
    if not exposed:
        detail = "audited, and no shown count tells that a suppressed one is small"
        return Judgement(Subject.SUPPRESSION, Agreement.SAME, detail)
    detail = f"the audit finds that a small count may be worked out, in {listing(exposed, most=_MOST_ROWS)}"
    if is_as_released:
        return Judgement(Subject.SUPPRESSION, Agreement.CORRECTED, f"{detail}. Render it again before you pass it on")
    return Judgement(Subject.SUPPRESSION, Agreement.DIFFERS, detail)
