"""The gaps that clearly changed, in words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from targetstudy.annual.gaps import Key, Movement
from targetstudy.errors import plural
from targetstudy.exhibits.annual.view import AnnualView, ComparisonWording
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.results.annual_rows import ChangeFinding
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status

_MOST_IN_WORDS = 2
CLEAR = (ChangeFinding.IMPROVED, ChangeFinding.WORSENED)


def clear_movements(batch: AnnualView[Key]) -> dict[Key, list[Movement[Key]]]:
    """By comparison. Those that reach the last year come first, and then the clearest."""
    clear = [movement for movement in batch.findings.movements if batch.findings.finding(movement) in CLEAR]
    if len(batch.gaps.sites) == 1:  # It is its own total.
        clear = [movement for movement in clear if movement.site == batch.gaps.whole]
    clear.sort(key=lambda movement: (movement.year != batch.last_year, -_widths_from_zero(movement.row)))
    by_comparison = defaultdict(list)
    for movement in clear:
        by_comparison[movement.comparison].append(movement)
    return dict(by_comparison)


def _widths_from_zero(change: Estimate) -> float:
    lower, upper = change.interval
    width = upper - lower
    return abs(change.value) / width if width else 0


def changes_in_words(batch: AnnualView[Key], *, is_brief: bool) -> list[str]:
    """For the first page: a paragraph for each of the clearest."""
    movements = clear_movements(batch)
    # A group can be in two stratifiers, as under two records of race, and its change is told once.
    by_story = {_story_of(batch, moved[0]): comparison for comparison, moved in reversed(movements.items())}
    told = [comparison for comparison in movements if comparison in by_story.values()][:_MOST_IN_WORDS]
    # One gap that widened is told, even where two that narrowed are clearer.
    worsened = [comparison for comparison in movements if _has_worsened(batch, movements[comparison])]
    if worsened and worsened[0] not in told:
        told[-1] = worsened[0]
    return [_paragraph(batch, movements[comparison], is_brief=is_brief) for comparison in told]


def _story_of(batch: AnnualView[Key], movement: Movement[Key]) -> tuple[str, str, str, ChangeFinding | None]:
    about = batch.describe(movement.comparison)
    return about.scale.outcome.name, about.group, movement.site, batch.findings.finding(movement)


def _has_worsened(batch: AnnualView[Key], movements: list[Movement[Key]]) -> bool:
    return any(batch.findings.finding(movement) is ChangeFinding.WORSENED for movement in movements)


def _paragraph(batch: AnnualView[Key], movements: list[Movement[Key]], *, is_brief: bool) -> str:
    """For one comparison. The first of its movements is told in full."""
    first, *others = movements
    about = batch.describe(first.comparison)
    claim = _claim(batch, about, first)
    of_reference = reference_in_words(about, first.row)
    if is_brief:
        words = wording.sentences(claim.figures, of_reference)
    else:
        like_for_like = _like_for_like(batch, about, first)
        words = wording.sentences(claim.figures, like_for_like, of_reference, *_elsewhere(batch, first, others))
    lead = f"{about.subject}: {claim.what_it_did}{batch.at(first.site)}."
    return f"{strong(lead)} {text(words)}"


def _like_for_like(batch: AnnualView[Key], about: ComparisonWording, movement: Movement[Key]) -> str:
    amount = about.scale.with_unit(_as_a_size(movement.row))
    if movement.is_trend:
        amount += f" a {batch.year_word}"
    if batch.findings.finding(movement) is ChangeFinding.IMPROVED:
        return f"Like for like, it moved {amount} in the {about.group} group’s favour."
    return f"Like for like, it moved {amount} against the {about.group} group."


def _as_a_size(change: Estimate) -> Estimate:
    """With its direction left to the words."""
    if change.value > 0:
        return change
    lower, upper = change.interval
    return Estimate(estimate=-change.value, lower=-upper, upper=-lower)


class _WhatAndWhen(NamedTuple):
    finding: ChangeFinding | None
    since: str
    year: str


def _elsewhere(batch: AnnualView[Key], first: Movement[Key], others: list[Movement[Key]]) -> Iterator[str]:
    """Each other site once, with its years where they are not the first one's."""
    sites_by_story = defaultdict(list)
    told = {first.site}
    for movement in others:
        if movement.site not in told:
            told.add(movement.site)
            story = _WhatAndWhen(batch.findings.finding(movement), movement.since, movement.year)
            sites_by_story[story].append(movement.site)
    for story, sites in list(sites_by_story.items())[:_MOST_IN_WORDS]:
        has_same_years = story.since == first.since and story.year == first.year
        when = "" if has_same_years else f" from {story.since} to {story.year}"
        also = "also " if story.finding is batch.findings.finding(first) else ""
        yield f"For that group it {also}{story.finding}{batch.at(*sites)}{when}."


def printed_gap(batch: AnnualView[Key], movement: Movement[Key], year: str) -> float | None:
    """The gap that moved, as that year's own report gives it."""
    gap = batch.gaps.at(movement.site, year).get(movement.comparison)
    return batch.as_printed(movement.comparison, gap).estimate if gap else None


class _Claim(NamedTuple):
    what_it_did: str
    figures: str
    """A sentence."""


def _claim(batch: AnnualView[Key], about: ComparisonWording, movement: Movement[Key]) -> _Claim:
    """A gap narrowed or widened only if it is against one group in both years."""
    before = printed_gap(batch, movement, movement.since)
    after = printed_gap(batch, movement, movement.year)
    moved = f"the gap between {about.group} and {about.reference} {batch.findings.finding(movement)} for {about.group}"
    when = f"That is from {movement.since} to {movement.year}"
    if movement.row.has(Status.SHARED_SITES):
        return _Claim(moved, f"{when}, among the {plural(batch.site_word)} that have both years.")
    if before is None or after is None:
        return _Claim(moved, f"{when}.")

    keeps_its_side = before * after > 0
    agrees_with_like_for_like = (after - before) * movement.row.value > 0
    if not (keeps_its_side and agrees_with_like_for_like):
        return _Claim(moved, f"{about.group} less {about.reference} {_went(batch, movement, before, after)}.")
    worse_off = about.group
    other = about.reference
    if not batch.gaps.is_against_the_group(movement.comparison, after):
        worse_off, other = other, worse_off
    verb = "widened" if abs(after) > abs(before) else "narrowed"
    return _Claim(
        f"the gap against the {worse_off} group {verb}",
        f"The gap with the {other} group {_went(batch, movement, abs(before), abs(after))}.",
    )


def _went(batch: AnnualView[Key], movement: Movement[Key], before: float, after: float) -> str:
    scale = batch.describe(movement.comparison).scale
    start = f"{scale.difference(before)} in {movement.since}"
    end = f"{scale.number(after, Quantity.DIFFERENCE)} in {movement.year}"
    return f"went from {start} to {end}{batch.if_short(movement.site, movement.year)}"


def reference_in_words(about: ComparisonWording, change: Estimate) -> str | None:
    """Says so, where a gap closed because the reference got worse."""
    share = next((note.detail for note in change.notes if note.status is Status.REFERENCE_WORSENED), None)
    if not share:
        return None
    words = f"{wording.capital(share)} of the change is because the {about.reference} group fared worse than before."
    return f"{words} So did the {about.group} group." if change.has(Status.GROUP_WORSENED) else words


def count_in_words(batch: AnnualView[Key]) -> str | None:
    """How many gaps were followed, and how many could not be. Nothing, for a batch of one year."""
    movements = batch.findings.movements
    if not movements:
        return None
    has_several_sites = len(batch.gaps.sites) > 1
    sites = batch.gaps.total_and_sites if has_several_sites else [batch.gaps.whole]
    latest = [movement for movement in movements if movement.year == batch.last_year and movement.site in sites]
    judged = _gaps_of(movement for movement in latest if movement.is_judged)
    moved = _gaps_of(chain.from_iterable(clear_movements(batch).values()))
    not_judged = _gaps_of(latest) - judged - moved

    count = len(judged | moved)
    followed = "Of 1 gap that was followed," if count == 1 else f"Of {count:,} gaps that were followed,"
    if has_several_sites and batch.gaps.tests_every_change:
        followed += f" in the total and at each {batch.site_word},"
    rest = f" For {len(not_judged):,} more, the latest change could not be judged." if not_judged else ""
    if moved:
        return text(f"{followed} {len(moved):,} clearly changed.{rest}")
    if not judged:
        return f"{strong(f'No change into {batch.last_year} could be judged.')} {text(_why_none_is_judged(batch))}"
    words = f"{followed} none moved by more than chance could explain. A small change can go unseen.{rest}"
    return f"{strong('No gap clearly changed.')} {text(words)}"


def _gaps_of(movements: Iterable[Movement[Key]]) -> set[tuple[str, Key]]:
    """Each site and comparison once, though it has a change and a trend."""
    return {(movement.site, movement.comparison) for movement in movements}


def _why_none_is_judged(batch: AnnualView[Key]) -> str:
    if not batch.gaps.protocol.bootstrap.replicates:
        return "There are no intervals."
    return f"In each, a figure is hidden or missing, or a check fails in one of the {plural(batch.year_word)}."
