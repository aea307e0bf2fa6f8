"""The grid of measures by stratifiers. Each cell names the groups that have a finding, and counts the rest."""

import math
from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock, part_name
from targetstudy.exhibits.common.grid import Head, LinesCell, Linked, TableCell, grid
from targetstudy.exhibits.scorecard.anchors import detail_anchor
from targetstudy.exhibits.scorecard.standing import MARKS, Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure, Stratifier
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.results.verdicts import Finding

_MOST_COLUMNS = 7
_MOST_WIDE_COLUMNS = 3
_MOST_NAMED = 6
_LONGEST_DEFINITION = 200
_MEANINGS = {
    Standing.WORSE: f"{MARKS[Standing.WORSE]} Fared worse than the reference.",
    Standing.BETTER: f"{MARKS[Standing.BETTER]} Fared better, so that the reference fared worse.",
    Standing.UNCLEAR: "Unclear: chance could explain the gap.",
    Standing.WITHHELD: "Withheld: a check fails, or there is no interval.",
    Standing.SUPPRESSED: "Suppressed: hidden to protect a small count.",
}


def findings_grid(view: ScorecardView) -> Iterator[TableBlock]:
    """Many stratifiers make several tables, of about the same width."""
    stratifiers = list(view.stratifiers.values())
    parts = math.ceil(len(stratifiers) / _MOST_COLUMNS)
    in_each = math.ceil(len(stratifiers) / parts)
    titles = {name: view.distinct_title(name).removesuffix(".") + "." for name in view.measures}
    glosses = {titles[name]: _gloss(view, measure) for name, measure in view.measures.items()}
    used = {standing_of(row) for row in view.comparisons}
    notes = [meaning for standing, meaning in _MEANINGS.items() if standing in used]
    caption = view.caption("Each measure, and how its groups stand against their reference.")
    for part in range(parts):
        columns = stratifiers[part * in_each : (part + 1) * in_each]
        is_wide = len(columns) <= _MOST_WIDE_COLUMNS
        heads = [Head(_head(view, stratifier), 1, "left") for stratifier in columns]
        lines = [
            [_cell(view, measure, stratifier, is_wide=is_wide) for stratifier in columns]
            for measure in view.measures.values()
        ]
        sections = list(titles.values())
        yield grid(part_name("grid", part), caption, heads, lines, sections=sections, glosses=glosses, notes=notes)


def _gloss(view: ScorecardView, measure: Measure) -> str:
    """Its definition, unless that is long, and its rate."""
    overall = view.overall(measure.name)
    rate = overall.status.value if overall.rate is None else view.scale(measure.name).mean(overall.rate)
    definition = " ".join((measure.definition or "").split())
    if len(definition) > _LONGEST_DEFINITION:
        definition = ""
    return wording.sentences(definition, f"Overall: {rate}. {'Lower' if measure.adverse else 'Higher'} is better.")


def _head(view: ScorecardView, stratifier: Stratifier) -> str:
    references = {view.comparison_of(row).reference for row in view.comparisons if row.stratifier == stratifier.column}
    if not references:
        return stratifier.title
    return f"{stratifier.title}, against {references.pop() if len(references) == 1 else 'the best'}"


def _cell(view: ScorecardView, measure: Measure, stratifier: Stratifier, *, is_wide: bool) -> TableCell:
    rows = [row for row in view.comparisons if row.measure == measure.name and row.stratifier == stratifier.column]
    if not rows:
        return RateStatus.NO_DATA.value
    lines: list[Linked] = []
    for standing in Standing:
        lines += _lines(view, standing, [row for row in rows if standing_of(row) is standing], is_wide=is_wide)
    is_worse = any(standing_of(row) is Standing.WORSE for row in rows)
    names_the_rest = is_wide and not all(map(is_finding, rows))  # Shading would make those seem worse too.
    return LinesCell(lines, Finding.WORSE if is_worse and not names_the_rest else None)


def _lines(view: ScorecardView, standing: Standing, rows: list[ScorecardRow], *, is_wide: bool) -> Iterator[Linked]:
    """A wide cell names even those with no finding. A line of several groups leads to the first."""
    named = rows[:_MOST_NAMED] if standing.is_finding else []
    for row in named:
        yield Linked(f"{standing.mark}\u00a0{row.level}", detail_anchor(view.comparison_of(row)))
    if rest := rows[len(named) :]:
        words = f"{len(rest)}\u00a0{'more ' if named else ''}{standing.in_sentence}"
        if is_wide and not named and len(rest) <= _MOST_NAMED:
            words = f"{wording.capital(standing.in_sentence)}: {', '.join(row.level for row in rest)}"
        yield Linked(words, detail_anchor(view.comparison_of(rest[0])))
