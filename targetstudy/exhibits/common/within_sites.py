"""A gap's parts within and between sites, in words and as a table, for every report of several sites."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from targetstudy.errors import plural
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.wording import Scale
from targetstudy.exhibits.study.result_tables import remarks
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.notes import Status, has, notes_of, written
from targetstudy.results.readings import direction, figure_of
from targetstudy.results.scorecard import BETTER, UNCLEAR, WITHHELD, WORSE
from targetstudy.results.tables import Cells, Row
from targetstudy.results.within_sites import PARTS

_FINDINGS = (WORSE, BETTER)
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
    row: Cells
    """Of the table `within_sites`."""
    subject: str
    group: str
    reference: str
    scale: Scale
    whole: Cells
    """The whole gap, as the rest of its report prints it."""
    finding: str | None
    """The whole gap's."""

    def figure(self, part: str) -> Row:
        note = self.row["within_note"] if self.row[f"{part}_difference"] is None else ""
        return figure_of(self.row, f"{part}_difference") | {"note": note}

    @property
    def is_hidden_by_the_total(self) -> bool:
        return self.row["within_finding"] in _FINDINGS and self.row["within_finding"] != self.finding

    @property
    def may_be_hidden_by_the_total(self) -> bool:
        """Where the gap within sites is withheld, and is far from a total that is no finding."""
        if self.finding in _FINDINGS or self.row["within_finding"] != WITHHELD:
            return False
        return all(self.figure(part)["lower"] is not None and direction(self.figure(part)) for part in PARTS)

    @property
    def tells_another_story(self) -> bool:
        """Where the sites have a gap that the total lacks; or where people go clearly moves the gap by half of it."""
        if self.is_hidden_by_the_total or self.may_be_hidden_by_the_total:
            return True
        if self.finding not in _FINDINGS or self.row["between_finding"] not in _FINDINGS:
            return False
        return bool(abs(self.row["between_difference"]) >= abs(self.row["difference"]) / 2)


def other_stories(gaps: Sequence[GapInParts], most: int = _MOST_IN_WORDS) -> list[str]:
    """For a first page."""
    told = [gap for gap in gaps if gap.tells_another_story]
    told.sort(key=_hidden_and_clearest_first)
    words = [_story(gap) for gap in told[:most]]
    if more := len(told) - len(words):
        sites = plural(told[0].row["sites"])
        words[-1] += " " + text(f"The gap within {sites} tells another story than the total in {more} more.")
    return words


def _hidden_and_clearest_first(gap: GapInParts) -> tuple[bool, float]:
    if gap.is_hidden_by_the_total:
        return False, gap.row["within_p_value"]
    return True, gap.row["between_p_value"] or 1


def _story(gap: GapInParts) -> str:
    row = gap.row
    scale = gap.scale
    sites = plural(gap.row["sites"])
    whole = scale.with_interval(gap.whole)
    words = [
        f"Within {sites}, {gap.group} less {gap.reference} is {scale.with_unit(gap.figure('within'))}. With all the "
        f"{sites} together it is {whole}."
    ]
    if gap.is_hidden_by_the_total:
        worse, other = (gap.group, gap.reference) if row["within_finding"] == WORSE else (gap.reference, gap.group)
        claim = f"within {sites}, worse for {worse} than for {other}"
    elif gap.may_be_hidden_by_the_total:
        claim = f"the total may hide a gap within {sites}, which could not be judged"
    elif row["between_finding"] == gap.finding:
        claim = f"much of the gap lies between {sites}"
    else:
        claim = f"the gap is wider within {sites} than in their total"
    if row["between_finding"] in _FINDINGS:
        words.append(f"The rest, {scale.with_interval(gap.figure('between'))}, comes of where each group is cared for.")
    if share := _left_out(row):
        words.append(
            f"Of the {gap.group} group, {share}% is left out of the first figure, for want of a counterpart there."
        )
    if has({"note": row["within_note"]}, Status.CHECK_FAILS):
        is_withheld = row["within_finding"] == WITHHELD
        words.append(
            "A check fails that could account for it." if is_withheld else "A check fails, so its size is in doubt."
        )
    return f"{strong(f'{gap.subject}: {claim}.')} {text(' '.join(words))}"


def _left_out(row: Cells) -> str:
    percent = row["percent_left_out"]
    return f"up to {math.ceil(percent)}" if percent else ""


def parts_section(
    protocol: AnyProtocol, gaps: Sequence[GapInParts], caption: Callable[[str], str], level: int
) -> Iterator[Block]:
    """Nothing, for a report of one site."""
    if not gaps:
        return
    site = gaps[0].row["sites"]
    sites = plural(gaps[0].row["sites"])
    table = _parts_table(protocol, gaps, caption(f"Each gap in all, within {sites} and between them."))
    yield heading(f"Within and between {sites}", level)
    words = (
        f"A gap can lie inside {sites}, or in which {site} people reach, and the remedies differ. The gap within "
        f"{sites} sets each group beside the reference at its own {site}. The gap between them is the rest. Neither is "
        "the fair gap, since where people are cared for is no just ground for a difference."
    )
    yield f"{text(words)} {table.ref} gives both."
    yield table


def _parts_table(protocol: AnyProtocol, gaps: Sequence[GapInParts], caption: str) -> TableBlock:
    rows = []
    sections = []
    doubts = []
    for gap in gaps:
        cells = [f"{gap.group} against {gap.reference}", gap.scale.with_interval(gap.whole)]
        for part in ("within", "between"):
            finding = gap.row[f"{part}_finding"]
            cells += [gap.scale.with_interval(gap.figure(part)), "" if finding in (None, UNCLEAR) else finding]
        rows.append([*cells, _left_out(gap.row)])
        sections.append(gap.scale.titled(gap.subject))
        remarked = [note for note in notes_of({"note": gap.row["within_note"]}) if note.status in _REMARKED]
        doubts.append((gap.group, {"note": written(remarked)}))
    sites = plural(gaps[0].row["sites"])
    heads = [Head("Groups", 4, "left"), Head("In all", 2.9)]
    for spanner in (f"Within {sites}", f"Between {sites}"):
        heads += [Head("Difference", 2.9, spanner=spanner), Head("Finding", 1.3, spanner=spanner)]
    heads.append(Head("Left out, %", 1.3))
    notes = [
        wording.brackets(protocol),
        "A part is called worse or better for the group only if it is clear after allowing for how many there are."
        if protocol.bootstrap.replicates
        else None,
        f"Left out: the share of the group at {sites} that have nobody of the reference, or at none that is known."
        if any(row[-1] for row in rows)
        else None,
        *remarks(doubts),
    ]
    return grid("within-sites", caption, heads, rows, sections, notes)
