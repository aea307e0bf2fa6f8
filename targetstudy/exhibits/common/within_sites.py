"""A gap's parts within and between sites, in words and as a table, for every report of several sites."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from targetstudy.errors import plural
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, led_by, text
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.common_rows import GapParts
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.verdicts import Finding

_CLEAR = (Finding.WORSE, Finding.BETTER)
_MOST_IN_WORDS = 2
_REMARKED = (
    Status.UNDEFINED,
    Status.CHECK_FAILS,
    Status.COARSE,
    Status.THIN_SITES,
    Status.NO_INTERVAL,
    Status.TOO_MANY_FAILED,
)


@dataclass(frozen=True)
class GapInParts:
    """One gap's parts, with what is needed to put them into words."""

    row: GapParts
    subject: str
    group: str
    reference: str
    scale: Scale
    whole: Estimate
    """The whole gap, as the rest of its report prints it."""
    finding: Finding | None
    """The whole gap's."""

    @property
    def within(self) -> Estimate:
        return self._explained(self.row.within)

    @property
    def between(self) -> Estimate:
        return self._explained(self.row.between)

    def _explained(self, part: Estimate) -> Estimate:
        """Whichever part is missing, the notes on the gap within sites say why."""
        return replace(part, notes=self.row.within_notes) if part.estimate is None else part

    @property
    def is_hidden_by_the_total(self) -> bool:
        """Whether the gap within sites is a finding, and the whole gap is not the same one."""
        return self.row.within_finding in _CLEAR and self.row.within_finding is not self.finding

    @property
    def may_be_hidden_by_the_total(self) -> bool:
        """Whether the gap within sites is withheld, and is far from a total that is no finding."""
        if self.finding in _CLEAR or self.row.within_finding is not Finding.WITHHELD:
            return False
        return all(part.has_interval and part.direction for part in (self.within, self.between))

    @property
    def tells_another_story(self) -> bool:
        """Whether the sites have a gap that the total lacks, or where people go clearly moves the gap by half of it."""
        if self.is_hidden_by_the_total or self.may_be_hidden_by_the_total:
            return True
        if self.finding not in _CLEAR or self.row.between_finding not in _CLEAR:
            return False
        return bool(abs(self.between.value) >= abs(self.row.difference) / 2)


def other_stories(gaps: Sequence[GapInParts], most: int = _MOST_IN_WORDS, *, has_figures: bool = True) -> list[str]:
    """A first page's paragraphs on the gaps whose parts tell another story than their total."""
    telling = sorted((gap for gap in gaps if gap.tells_another_story), key=_hidden_and_clearest_first)
    stories = [_story(gap, has_figures=has_figures) for gap in telling[:most]]
    untold = len(telling) - len(stories)
    if untold:
        sites = plural(telling[0].row.sites)
        stories[-1] += " " + text(f"The gap within {sites} tells another story than the total in {untold} more.")
    return stories


def _hidden_and_clearest_first(gap: GapInParts) -> tuple[bool, float | None]:
    if gap.is_hidden_by_the_total:
        return False, gap.row.within_p_value
    return True, gap.row.between_p_value or 1


def _story(gap: GapInParts, *, has_figures: bool) -> str:
    sites = plural(gap.row.sites)
    sentences = list(_figures(gap, sites)) if has_figures else []
    if any(note.status is Status.CHECK_FAILS for note in gap.row.within_notes):
        if gap.row.within_finding is Finding.WITHHELD:
            sentences.append("A check fails that could account for it.")
        else:
            sentences.append("A check fails, so its size is in doubt.")
    return led_by(f"{gap.subject}: {_claim(gap, sites)}.", " ".join(sentences))


def _figures(gap: GapInParts, sites: str) -> Iterator[str]:
    yield f"Within {sites}, {gap.group} less {gap.reference} is {gap.scale.with_unit(gap.within)}."
    yield f"With all the {sites} together it is {gap.scale.with_interval(gap.whole, Quantity.DIFFERENCE)}."
    if gap.row.between_finding in _CLEAR:
        between = gap.scale.with_interval(gap.between, Quantity.DIFFERENCE)
        yield f"The rest, {between}, comes of where each group is cared for."
    if share := _percent_left_out(gap.row):
        yield f"Of the {gap.group} group, {share}% is left out of the first figure, for want of a counterpart there."


def _claim(gap: GapInParts, sites: str) -> str:
    if gap.is_hidden_by_the_total:
        if gap.row.within_finding is Finding.WORSE:
            return f"within {sites}, worse for {gap.group} than for {gap.reference}"
        return f"within {sites}, worse for {gap.reference} than for {gap.group}"
    if gap.may_be_hidden_by_the_total:
        return f"the total may hide a gap within {sites}, which could not be judged"
    if gap.row.between_finding is gap.finding:
        return f"much of the gap lies between {sites}"
    return f"the gap is wider within {sites} than in their total"


def _percent_left_out(row: GapParts) -> str:
    return f"up to {math.ceil(row.percent_left_out)}" if row.percent_left_out else ""


def parts_section(protocol: AnyProtocol, gaps: Sequence[GapInParts], level: int) -> Iterator[Block]:
    """The section that gives every gap's parts, under a heading of that level. A report of one site has none."""
    if not gaps:
        return
    site = gaps[0].row.sites
    sites = plural(site)
    caption = wording.caption(protocol, f"Each gap in all, within {sites} and between them.")
    table = _parts_table(protocol, gaps, sites, caption)
    yield heading(f"Within and between {sites}", level)
    words = (
        f"A gap can lie inside {sites}, or in which {site} people reach, and the remedies differ. The gap within "
        f"{sites} sets each group beside the reference at its own {site}. The gap between them is the rest. Neither is "
        "the fair gap, since where people are cared for is no just ground for a difference."
    )
    yield f"{text(words)} {table.ref} gives both."
    yield table


def _parts_table(protocol: AnyProtocol, gaps: Sequence[GapInParts], sites: str, caption: str) -> TableBlock:
    heads = [Head("Groups", 4, "left"), Head("In all", 2.9)]
    for spanner in (f"Within {sites}", f"Between {sites}"):
        heads += [Head("Difference", 2.9, spanner=spanner), Head("Finding", 1.3, spanner=spanner)]
    heads.append(Head("Left out, %", 1.3))

    notes = [wording.brackets(protocol)]
    if protocol.bootstrap.replicates:
        notes.append(
            "A part is called worse or better for the group only if it is clear after allowing for how many there are."
        )
    if any(gap.row.percent_left_out for gap in gaps):
        notes.append(
            f"Left out: the share of the group at {sites} that have nobody of the reference, or at none that is known."
        )
    notes += remarks(
        (gap.group, tuple(note for note in gap.row.within_notes if note.status in _REMARKED)) for gap in gaps
    )
    sections = [gap.scale.titled(gap.subject) for gap in gaps]
    return grid("within-sites", caption, heads, [_cells(gap) for gap in gaps], sections=sections, notes=notes)


def _cells(gap: GapInParts) -> list[TableCell]:
    return [
        f"{gap.group} against {gap.reference}",
        gap.scale.with_interval(gap.whole, Quantity.DIFFERENCE),
        gap.scale.with_interval(gap.within, Quantity.DIFFERENCE),
        _finding_cell(gap.row.within_finding),
        gap.scale.with_interval(gap.between, Quantity.DIFFERENCE),
        _finding_cell(gap.row.between_finding),
        _percent_left_out(gap.row),
    ]


def _finding_cell(finding: Finding | None) -> TableCell:
    return "" if finding is None or finding is Finding.UNCLEAR else VerdictCell(finding.value, finding)
