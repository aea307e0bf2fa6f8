"""The gaps that clearly changed, in words and as a table."""

from collections import defaultdict
from collections.abc import Iterator

from targetstudy.annual.findings import Movement
from targetstudy.annual.gaps import AnyComparison
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView, ComparisonWording
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock, strong, text
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, grid
from targetstudy.results.annual import IMPROVED, TRENDS, WORSENED
from targetstudy.results.notes import Status, has, notes_of
from targetstudy.results.tables import Cells

_MOST_IN_WORDS = 2


def clear_movements(batch: AnnualView) -> dict[AnyComparison, list[Movement]]:
    """By comparison. Those that reach the last year come first, and then the clearest."""
    findings = batch.findings
    found = defaultdict(list)
    clear = [movement for movement in findings.movements if findings.finding(movement) in (IMPROVED, WORSENED)]
    if len(findings.gaps.sites) == 1:  # It is its own total.
        clear = [movement for movement in clear if movement.site == findings.gaps.whole]
    for movement in sorted(clear, key=lambda one: (one.year != findings.year, -_widths_from_zero(one.row))):
        found[movement.comparison].append(movement)
    return dict(found)


def _widths_from_zero(row: Cells) -> float:
    width = row["upper"] - row["lower"]
    return float(abs(row["estimate"]) / width) if width else 0


def changes_in_words(batch: AnnualView, *, is_brief: bool) -> list[str]:
    """For the first page: a paragraph for each of the clearest."""
    by_comparison = list(clear_movements(batch).values())
    # One gap that widened is told, even where two that narrowed are clearer.
    told = by_comparison[:_MOST_IN_WORDS]
    worsened = [own for own in by_comparison if any(batch.findings.finding(one) == WORSENED for one in own)]
    if worsened and worsened[0] not in told:
        told[-1] = worsened[0]
    return [_in_words(batch, movements, is_brief=is_brief) for movements in told]


def _in_words(batch: AnnualView, movements: list[Movement], *, is_brief: bool) -> str:
    first = movements[0]
    about = batch.describe(movements[0].comparison)
    is_better = batch.findings.finding(first) == IMPROVED
    claim, figures = _claim(batch, about, first)
    amount = about.scale.with_unit(_as_a_size(first.row))
    each_year = f" a {batch.year_word}" if first.kind == TRENDS else ""
    toward = f"in the {about.group} group’s favour" if is_better else f"against the {about.group} group"
    words = [figures, reference_in_words(about, first.row)]
    if not is_brief:
        words.insert(1, f"Like for like, it moved {amount}{each_year} {toward}.")
        words += _elsewhere(batch, movements)
    return f"{strong(f'{about.subject}: {claim}{batch.at(first.site)}.')} {text(' '.join(filter(None, words)))}"


def _elsewhere(batch: AnnualView, movements: list[Movement]) -> Iterator[str]:
    """Each other site once, with its years where they are not the first one's."""
    first = movements[0]
    by_site = {one.site: one for one in reversed(movements)}
    sites: dict[tuple[str | None, str, str], list[str]] = defaultdict(list)
    for one in (one for one in movements if one is by_site[one.site] and one is not first):
        sites[batch.findings.finding(one), one.since, one.year].append(one.site)
    for (finding, since, year), own in list(sites.items())[:_MOST_IN_WORDS]:
        when = "" if (since, year) == (first.since, first.year) else f" from {since} to {year}"
        also = "also " if finding == batch.findings.finding(first) else ""
        yield f"For that group it {also}{finding}{batch.at(*own)}{when}."


def _as_a_size(row: Cells) -> Cells:
    """With its direction left to the words."""
    if row["estimate"] > 0:
        return row
    return {**row, "estimate": -row["estimate"], "lower": -row["upper"], "upper": -row["lower"]}


def _ends(batch: AnnualView, movement: Movement) -> list[float | None]:
    """The gap in its first year and in its last, as their own reports give it."""
    gaps = (
        batch.findings.gaps.at(movement.site, year).get(movement.comparison) for year in (movement.since, movement.year)
    )
    return [batch.as_printed(movement.comparison, gap)["estimate"] if gap else None for gap in gaps]


def _claim(batch: AnnualView, about: ComparisonWording, movement: Movement) -> tuple[str, str]:
    """What the gap did, and its figures. It narrowed or widened only if it is against one group in both years."""
    (before, after) = _ends(batch, movement)
    scale = about.scale
    claim = f"the gap between {about.group} and {about.reference} {batch.findings.finding(movement)} for {about.group}"
    if has(movement.row, Status.SHARED_SITES):
        sites = plural(batch.site_word)
        return claim, f"That is from {movement.since} to {movement.year}, among the {sites} that have both years."
    if before is None or after is None:
        return claim, f"That is from {movement.since} to {movement.year}."
    subject = f"{about.group} less {about.reference}"
    if before * after > 0 and (after - before) * movement.row["estimate"] > 0:
        is_against = batch.findings.gaps.is_against_the_group(movement.comparison, after)
        worse, other = (about.group, about.reference) if is_against else (about.reference, about.group)
        claim = f"the gap against the {worse} group {'widened' if abs(after) > abs(before) else 'narrowed'}"
        subject = f"The gap with the {other} group"
        before = abs(before)
        after = abs(after)
    first = f"{scale.number(before, 'difference')} {scale.difference_unit}".strip()
    last = f"{scale.number(after, 'difference')} in {movement.year}{batch.if_short(movement.site, movement.year)}"
    return claim, f"{subject} went from {first} in {movement.since} to {last}."


def reference_in_words(about: ComparisonWording, row: Cells) -> str | None:
    share = next((note.detail for note in notes_of(row) if note.status is Status.REFERENCE_WORSENED), None)
    if not share:
        return None
    words = f"{wording.capital(share)} of the change is because the {about.reference} group fared worse than before."
    return f"{words} So did the {about.group} group." if has(row, Status.GROUP_WORSENED) else words


def count_in_words(batch: AnnualView) -> str | None:
    """How many gaps were followed, and how many could not be. Nothing, for a batch of one year."""
    findings = batch.findings
    if not findings.movements:
        return None
    places = findings.places if len(findings.gaps.sites) > 1 else [findings.gaps.whole or ""]
    latest = [one for one in findings.movements if one.year == findings.year and one.site in places]
    every = {(one.site, one.comparison) for one in latest}
    judged = {(one.site, one.comparison) for one in latest if one.is_judged}
    moved = {(one.site, one.comparison) for own in clear_movements(batch).values() for one in own}
    count = len(judged | moved)
    has_all_sites = len(places) > 1 and findings.tests_every_change
    followed = "Of 1 gap that was followed" if count == 1 else f"Of {count:,} gaps that were followed"
    followed += f", in the total and at each {batch.site_word}," if has_all_sites else ","
    lacking = len(every - judged - moved)
    rest = f" For {lacking:,} more, the latest change could not be judged." if lacking else ""
    if moved:
        return text(f"{followed} {len(moved):,} clearly changed.{rest}")
    if not judged:
        return f"{strong(f'No change into {findings.year} could be judged.')} {text(_why_none_is_judged(batch))}"
    words = f"{followed} none moved by more than chance could explain. A small change can go unseen.{rest}"
    return f"{strong('No gap clearly changed.')} {text(words)}"


def _why_none_is_judged(batch: AnnualView) -> str:
    if not batch.findings.protocol.bootstrap.replicates:
        return "There are no intervals."
    return f"In each, a figure is hidden or missing, or a check fails in one of the {plural(batch.year_word)}."


def clear_changes_table(batch: AnnualView) -> TableBlock | None:
    rows = []
    sections = []
    for comparison, movements in clear_movements(batch).items():
        about = batch.describe(comparison)
        for movement in sorted(movements, key=lambda one: (batch.findings.places.index(one.site), one.year, one.kind)):
            ends = [
                UNAVAILABLE if end is None else about.scale.number(end, "difference") for end in _ends(batch, movement)
            ]
            amount = about.scale.with_interval(movement.row, "difference")
            mark = " *" if reference_in_words(about, movement.row) else ""
            if has(movement.row, Status.SHARED_SITES):
                ends = ["", ""]
                mark = f"{mark} †"
            rows.append(
                [
                    movement.site,
                    f"{movement.since} to {movement.year}",
                    *ends,
                    f"{amount} a {batch.year_word}" if movement.kind == TRENDS else amount,
                    f"{batch.findings.finding(movement)}{mark}",
                ]
            )
            sections.append(about.scale.titled(about.title))
    if not rows:
        return None
    heads = [
        Head(wording.capital(batch.site_word), 2.4, "left"),
        Head(wording.capital(plural(batch.year_word)), 2, "left"),
        *(Head(end, 1, spanner="Difference") for end in ("First", "Last")),
        Head("Change, like for like", 3.4),
        Head("For the group", 1.8),
    ]
    notes = [
        wording.brackets(batch.findings.protocol),
        "A change that is picked out for being clear tends to be overstated.",
        "* Partly or mostly because the reference fared worse than before."
        if any("*" in row[-1] for row in rows)
        else None,
        f"† Among the {plural(batch.site_word)} that have both years." if any("†" in row[-1] for row in rows) else None,
    ]
    return grid("clear-changes", batch.caption("Every change and trend that is clear."), heads, rows, sections, notes)
