"""The gaps with the people of no known group allotted: what that assumes, and a table, for any report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, heading, text
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.common.remarks import remarks
from targetstudy.exhibits.common.scale import Quantity, Scale
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import AnyProtocol, Protocol, studies_of
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.results.unknown_groups import AllottedFigures
from targetstudy.results.verdicts import Finding


@dataclass(frozen=True)
class GapWithUnknown:
    """One gap's allotted figures, with what is needed to put them into words."""

    row: AllottedFigures
    subject: str
    group: str
    reference: str
    scale: Scale
    among_known: Estimate
    """As the rest of its report prints it."""
    finding: Finding | None


def allotted_in_words(figures: AllottedFigures, group: str, reference: str, scale: Scale) -> str | None:
    """For a first page. It is plain text."""
    allotted = figures.allotted
    if allotted.estimate is None or not figures.percent_allotted:
        return None
    words = f"With people of no known group shared out, {group} less {reference} is {scale.with_unit(allotted)}."
    if allotted.has(Status.COARSE):
        words += " That is rounded coarsely, to protect a small count."
    if shift := _shift_to_erase(figures, scale, scale.difference_unit):
        words += f" To erase the gap, the {group} group’s unknown members would have to fare {shift} than assumed."
    return words


def _shift_to_erase(figures: AllottedFigures, scale: Scale, unit: str = "") -> str:
    """As in "24 percentage points better". Empty where there is no clear gap to erase."""
    shift = figures.to_erase
    if not shift or not figures.allotted.direction:
        return ""
    is_impossible = scale.outcome.is_proportion and abs(shift) > 1
    size = scale.number(1 if is_impossible else abs(shift), Quantity.DIFFERENCE).removesuffix(".0")
    way = "better" if (shift > 0) == scale.outcome.adverse else "worse"
    return " ".join(filter(None, ["over" if is_impossible else "", size, unit, way]))


def allotted_section(protocol: AnyProtocol, gaps: Sequence[GapWithUnknown], level: int) -> Iterator[Block]:
    """Under a heading of that level. A report with nobody allotted has none."""
    gaps = [gap for gap in gaps if gap.row.percent_allotted != 0]
    if not gaps:
        return
    table = _allotted_table(protocol, gaps)
    yield heading("People of no known group", level)
    alike_in = text(listing(["the outcome", *_whatever_is_balanced(protocol), *_predictors(protocol)], most=10))
    yield (
        "People of no known group are *allotted*: shared out among the groups, in the proportions seen among known "
        f"people who are like them in {alike_in}. This assumes that, among people so alike, whether a group was "
        f"recorded has nothing to do with which group it is. No record can show that, so {table.ref} also says how "
        "differently the unknown would have to fare to erase each gap."
    )
    yield table


def _whatever_is_balanced(protocol: AnyProtocol) -> list[str]:
    studies = studies_of(protocol)
    names = [in_sentence(covariate.title) for study in studies for covariate in study.allowable]
    if any(study.data.date or study.data.period for study in studies):
        names.append("calendar time")
    return list(dict.fromkeys(names))


def _predictors(protocol: AnyProtocol) -> list[str]:
    grouped_by = [protocol.groups] if isinstance(protocol, Protocol) else protocol.stratifiers
    names = dict.fromkeys(name for keys in grouped_by for name in keys.predictors)
    return [f"what the protocol gives to predict a group ({', '.join(names)})"] if names else []


def _allotted_table(protocol: AnyProtocol, gaps: Sequence[GapWithUnknown]) -> TableBlock:
    heads = [
        Head("Groups", 3.6, "left"),
        Head("Among the known", 3, spanner="Difference"),
        Head("Allotted", 3, spanner="Difference"),
        Head("Finding", 1.5),
        Head("Share allotted, %", 1.7),
        Head("To erase", 1.8),
        Head("Told apart, %", 1.4),
    ]
    rounded_up = ", rounded up" if protocol.privacy.min_count > 1 else ""
    notes = [
        wording.brackets(protocol),
        f"Share allotted: how much of the group the unknown make up{rounded_up}. No person is given a group.",
    ]
    if any(_shift_to_erase(gap.row, gap.scale) for gap in gaps):
        notes.append(
            "To erase: how much better or worse than assumed that share alone would have to fare, to leave no gap."
        )
    notes.append(
        "Told apart: among the known, how often the model ranks one of the group above one of the reference. A coin "
        "does in 50%."
    )
    if any(gap.finding is Finding.WITHHELD for gap in gaps):
        notes.append("Where many are unknown, a finding is withheld unless both differences have it.")
    notes += remarks((gap.group, gap.row.notes) for gap in gaps)
    caption = wording.caption(protocol, "Each gap among the known, and with the unknown allotted.")
    sections = [gap.scale.titled(gap.subject) for gap in gaps]
    return grid("allotted", caption, heads, [_cells(gap) for gap in gaps], sections=sections, notes=notes)


def _cells(gap: GapWithUnknown) -> list[TableCell]:
    row = gap.row
    return [
        f"{gap.group} against {gap.reference}",
        gap.scale.with_interval(gap.among_known, Quantity.DIFFERENCE),
        gap.scale.with_interval(row.allotted, Quantity.DIFFERENCE),
        VerdictCell(gap.finding.value, gap.finding) if gap.finding else "",
        "" if row.percent_allotted is None else f"{row.percent_allotted:.0f}",
        _shift_to_erase(row, gap.scale),
        "" if row.auc is None else f"{100 * row.auc:.0f}",
    ]
