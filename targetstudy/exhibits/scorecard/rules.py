"""The section on how a scorecard's records become each measure's denominator: the rules, and whom they leave out."""

from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.exhibits.common.blocks import Block, TableBlock, code
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import count_between
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure

_HEADS = [Head("Reason for leaving", 3, "left"), Head("Rule, in SQL", 5, "left"), Head("Records left out", 1.8)]
_BEFORE_THE_CRITERIA = ("identified", "dates", "survey")


class _RuleLine(NamedTuple):
    name: str
    sql: str
    left_out: str


def rules_section(view: ScorecardView) -> Iterator[Block]:
    yield _rules_table(view)
    queries = [view.protocol.data_of(measure).query for measure in view.measures.values()]
    if any(queries):
        yield "The records are the result of:"
        yield from (code(query) for query in dict.fromkeys(queries) if query)


def _rules_table(view: ScorecardView) -> TableBlock:
    lines: list[_RuleLine] = []
    sections = []
    for measure in view.measures.values():
        newly_derived = [line for line in _derived_columns(view, measure) if line not in lines]
        for line in [*newly_derived, *_exclusions(view, measure), _outcome(measure)]:
            lines.append(line)
            sections.append(measure.title)
    notes = []
    if view.protocol.privacy.min_count > 1:
        notes.append("Those left out are given as ranges, so that no suppressed count follows from them.")
    caption = view.caption("From the records to each denominator.")
    return grid("rules", caption, _HEADS, lines, sections=sections, notes=notes)


def _derived_columns(view: ScorecardView, measure: Measure) -> list[_RuleLine]:
    derived = view.protocol.study(measure).data.derive
    return [_line(name, f"Derived as {sql}") for name, sql in derived.items()]


def _exclusions(view: ScorecardView, measure: Measure) -> list[_RuleLine]:
    """Every criterion has a line, even if it leaves nobody out. Any other step has one only if it does."""
    rules = {}
    for criterion in view.protocol.study(measure).eligibility:
        if criterion.include:
            rules[f"Did not meet “{criterion.title}”"] = f"Include where {criterion.sql}"
        else:
            rules[criterion.title] = f"Exclude where {criterion.sql}"
    exclusions = view.exclusions(measure.name)
    left_out = {row.step: count_between(row.at_least, row.at_most) for row in exclusions}
    first_steps = [row.step for row in exclusions if row.kind in _BEFORE_THE_CRITERIA]
    steps = dict.fromkeys([*first_steps, *rules, *left_out])
    return [_line(step, rules.get(step, ""), left_out.get(step, "0")) for step in steps]


def _outcome(measure: Measure) -> _RuleLine:
    if measure.is_rate:
        return _line("The outcome", f"The sum of {measure.value or measure.name}, over that of {measure.exposure}")
    repeated = measure.repeated or {}
    expressions = [measure.value, measure.events, *repeated.values(), measure.event, measure.time, measure.competing]
    return _line("The outcome", "; ".join(filter(None, expressions)) or measure.name)


def _line(name: str, sql: str, left_out: str = "") -> _RuleLine:
    """With each run of spaces and line breaks made one space."""
    return _RuleLine(" ".join(name.split()), " ".join(sql.split()), left_out)
