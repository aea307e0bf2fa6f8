"""How complete the groups are at each site and in each year, with the outcome among the known and the unknown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.annual.gaps import Key, SiteAndYear
from targetstudy.errors import listing
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.annual.study_view import AnnualStudyView
from targetstudy.exhibits.annual.view import AnnualView
from targetstudy.exhibits.common import known_share, wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, text
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.exhibits.common.scale import Scale
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.unknown_groups import KnownShare

_MOST_YEARS = 5


@dataclass(frozen=True)
class _Completeness:
    """One way of grouping, among one outcome's records."""

    title: str
    scale: Scale
    shares: dict[SiteAndYear, KnownShare]

    @property
    def is_complete(self) -> bool:
        return all(share.is_complete for share in self.shares.values())


def completeness_of_scorecards(batch: AnnualScorecardView) -> Iterator[Block]:
    """Each stratifier among the records of its largest measure."""
    view = batch.of_every_report
    records = dict.fromkeys(view.measures, 0.0)
    for row in view.rows:
        records[row.measure] += view.records_shown(row) if row.level == ALL else 0
    incomplete = []
    complete = []
    for column, stratifier in view.stratifiers.items():
        rows = [row for row in batch.results.known if row.stratifier == column]
        if not rows:
            continue
        measure = max((row.measure for row in rows), key=lambda name: records[name])
        shares: dict[SiteAndYear, KnownShare] = {
            SiteAndYear(row.site, row.year): row for row in rows if row.measure == measure
        }
        title = f"{stratifier.title}, among the records of {in_sentence(view.measures[measure].title)}"
        if all(row.is_complete for row in rows):
            complete.append(in_sentence(stratifier.title))
        else:
            incomplete.append(_Completeness(title, view.scale(measure), shares))
    yield from _section(batch, incomplete)
    if incomplete and complete:
        yield text(f"Known for everyone: {listing(complete, most=30)}.")


def completeness_of_studies(batch: AnnualStudyView) -> Iterator[Block]:
    outcomes = {outcome.name: outcome for outcome in batch.protocol.outcomes}
    by_outcome: dict[str, _Completeness] = {}
    for row in batch.results.known:
        outcome = outcomes[row.outcome]
        title = wording.at_horizon(outcome, row.horizon)
        of_outcome = by_outcome.setdefault(title, _Completeness(title, batch.scale(outcome), {}))
        of_outcome.shares[SiteAndYear(row.site, row.year)] = row
    return _section(batch, [of_outcome for of_outcome in by_outcome.values() if not of_outcome.is_complete])


def _section(batch: AnnualView[Key], parts: Sequence[_Completeness]) -> Iterator[Block]:
    if not parts:
        return
    table = _table(batch, parts)
    yield heading("How complete the records are")
    yield (
        f"Each gap is among the people whose group is known, and {table.ref} says how many those are. A gap can seem "
        "to change, or to differ between places, only because more or fewer were asked."
    )
    yield table


def _table(batch: AnnualView[Key], parts: Sequence[_Completeness]) -> TableBlock:
    years = batch.years[-_MOST_YEARS:]
    heads = [Head(wording.capital(batch.site_word), 3, "left")]
    heads += [Head(year, 1.7, spanner="Known, %") if year else Head("Known, %", 1.7) for year in years]
    heads += known_share.outcome_heads(f"The outcome in {batch.last_year}" if batch.last_year else "The outcome")
    rows = []
    sections = []
    for part in parts:
        for site in batch.sites:
            shares = [part.shares.get(SiteAndYear(site, year)) for year in years]
            percents = [known_share.percent_known(share) if share else UNAVAILABLE for share in shares]
            latest = shares[-1]
            rows.append([site, *percents, *(known_share.outcome_cells(latest, part.scale) if latest else ["", ""])])
            sections.append(part.title)
    notes = [
        "The outcome is as counted.",
        *known_share.notes_on(batch.gaps.protocol, [share for part in parts for share in part.shares.values()]),
        "The bundle’s tables/known.csv has every outcome, in every report.",
    ]
    caption = batch.caption(f"The share whose group is known, by {batch.site_word} and {batch.year_word}.")
    return grid("known", caption, heads, rows, sections=sections, notes=notes)
