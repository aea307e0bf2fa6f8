"""The section on how a scorecard's records become each measure's denominator: the rules, and whom they leave out."""

from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.exhibits.common.blocks import Block, TableBlock, code
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import count_between
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.scorecard import Measure

_BEFORE_THE_CRITERIA = ("identified", "dates", "survey")


class _RuleLine(NamedTuple):
    name: str
    sql: str
    left_out: str


def rules_section(view: ScorecardView) -> Iterator[Block]:
    yield _leaving_table(view)
    yield _definitions_table(view)
    queries = [view.protocol.data_of(measure).query for measure in view.measures.values()]
    if any(queries):
        yield "The records are the result of:"
        yield from (code(query) for query in dict.fromkeys(queries) if query)


def _leaving_table(view: ScorecardView) -> TableBlock:
    lines: list[_RuleLine] = []
    sections = []
    for measure in view.measures.values():
        for line in _exclusions(view, measure) or [_line("None", "", "0")]:
            lines.append(line)
            sections.append(measure.title)
    heads = [Head("Reason for leaving", 4, "left"), Head("Rule, in SQL", 5, "left"), Head("Records left out", 1.8)]
    notes = []
    if view.protocol.privacy.min_count > 1:
        notes.append("Those left out are given as ranges, so that no suppressed count follows from them.")
    caption = view.caption("From the records to each denominator.")
    return grid("rules", caption, heads, lines, sections=sections, notes=notes)


def _definitions_table(view: ScorecardView) -> TableBlock:
    outcomes = [_line(measure.title, _outcome(measure)) for measure in view.measures.values()]
    derived: list[_RuleLine] = []
    for measure in view.measures.values():
        of_measure = [_line(name, sql) for name, sql in view.protocol.study(measure).data.derive.items()]
        derived += [line for line in of_measure if line not in derived]
    heads = [Head("Name", 2, "left"), Head("Rule, in SQL", 5, "left")]
    rows = [[line.name, line.sql] for line in [*outcomes, *derived]]
    sections = ["Outcomes"] * len(outcomes) + ["Derived columns"] * len(derived)
    return grid("definitions", "What each measure counts, as run.", heads, rows, sections=sections)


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


def _outcome(measure: Measure) -> str:
    if measure.is_rate:
        return f"The sum of {measure.value or measure.name}, over that of {measure.exposure}"
    repeated = measure.repeated or {}
    expressions = [measure.value, measure.events, *repeated.values(), measure.event, measure.time, measure.competing]
    return "; ".join(filter(None, expressions)) or measure.name


def _line(name: str, sql: str, left_out: str = "") -> _RuleLine:
    """With each run of spaces and line breaks made one space."""
    return _RuleLine(" ".join(name.split()), " ".join(sql.split()), left_out)
