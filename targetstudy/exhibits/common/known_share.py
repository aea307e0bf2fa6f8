"""Tables of how many records have a known group, with the outcome among those and among the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.scale import Scale
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.results.counts import MASKED
from targetstudy.results.unknown_groups import KnownShare

_NEARLY_ALL = 99.95


@dataclass(frozen=True)
class KnownLine:
    label: str
    share: KnownShare
    scale: Scale
    section: str = ""


def known_table(protocol: AnyProtocol, first_head: str, lines: Sequence[KnownLine]) -> TableBlock | None:
    """Of the lines that have any unknown."""
    lines = [line for line in lines if not line.share.is_complete]
    if not lines:
        return None
    heads = [Head(first_head, 3, "left"), Head("Known, %", 2), *outcome_heads("The outcome, as counted")]
    rows = [[line.label, percent_known(line.share), *outcome_cells(line.share, line.scale)] for line in lines]
    notes = notes_on(protocol, [line.share for line in lines])
    sections = [line.section for line in lines] if lines[0].section else None
    caption = wording.caption(protocol, "The outcome among those whose group is known, and among the rest.")
    return grid("known", caption, heads, rows, sections=sections, notes=notes)


def notes_on(protocol: AnyProtocol, shares: Sequence[KnownShare]) -> list[str]:
    notes = ["Where the two outcomes differ much, the known are not a fair sample of everyone."]
    if any(share.percent_lower != share.percent_upper for share in shares):
        notes.append("A range stands where the exact share could give away a small count.")
    if isinstance(protocol, Protocol) and protocol.privacy.min_count > 1:
        notes.append("The outcomes are rounded, for the same reason.")
    return notes


def outcome_heads(spanner: str) -> list[Head]:
    return [Head("Known", 2, spanner=spanner), Head("Unknown", 2, spanner=spanner)]


def outcome_cells(share: KnownShare, scale: Scale) -> list[str]:
    """Among the known, and among the unknown. Where everyone is known, there is nothing to compare."""
    if share.is_complete:
        return ["", ""]
    cells = [MASKED.value if rate is None else scale.mean(rate) for rate in (share.rate_known, share.rate_unknown)]
    return ["", cells[1]] if share.is_all_unknown else cells


def percent_known(share: KnownShare) -> str:
    lower = share.percent_lower
    upper = share.percent_upper
    if lower is None or upper is None:
        return MASKED.value
    if lower != upper:
        return f"{math.floor(lower)}\u00a0to\u00a0{math.ceil(upper)}"
    return "over\u00a099.9" if _NEARLY_ALL <= lower < 100 else f"{lower:.1f}"
