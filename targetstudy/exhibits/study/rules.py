"""The SQL that a study ran: its derived columns, parameters, criteria and outcomes, and its query."""

from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, code
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Outcome, Standard


class _SqlLine(NamedTuple):
    section: str
    name: str
    sql: str


def rules_section(view: StudyView) -> Iterator[Block]:
    yield _table(view)
    if view.protocol.data.query:
        yield "The records are the result of this query:"
        yield code(view.protocol.data.query)


def _table(view: StudyView) -> TableBlock:
    protocol = view.protocol
    lines = [_SqlLine("Derived columns", name, sql) for name, sql in protocol.data.derive.items()]
    for name, value in view.results.parameters.items():
        lines.append(_SqlLine("Parameters", name, f"{protocol.parameters[name]} is {value}"))
    lines += _criteria(protocol)
    lines += _shares_of_the_standard(protocol)
    for outcome in protocol.outcomes:
        lines += [_SqlLine("Outcomes", name, sql) for name, sql in _rules_of(outcome).items()]

    heads = [Head("Name", 2, "left"), Head("Rule, in SQL", 3, "left")]
    rows = [[line.name, " ".join(line.sql.split())] for line in lines]
    notes = ["An unknown inclusion is not met, and an unknown exclusion does not exclude."]
    if wording.criteria(protocol, "selection"):
        notes.append("A record whose selection is unknown is dropped.")
    sections = [line.section for line in lines]
    return grid("rules", "The criteria and outcomes, as run.", heads, rows, sections=sections, notes=notes)


def _criteria(protocol: Protocol) -> Iterator[_SqlLine]:
    for role in ("base", "selection", "downstream"):
        for criterion in protocol.eligibility:
            if criterion.role == role:
                verb = "Include" if criterion.include else "Exclude"
                yield _SqlLine(f"{wording.capital(role)} criteria", criterion.title, f"{verb} where {criterion.sql}")


def _shares_of_the_standard(protocol: Protocol) -> Iterator[_SqlLine]:
    standard = protocol.standard
    if isinstance(standard, Standard) and standard.shares:
        total = sum(standard.shares.values())
        for level, share in standard.shares.items():
            yield _SqlLine("Shares of the standard", level, f"{share / total:.1%}")


def _rules_of(outcome: Outcome) -> dict[str, str]:
    """Each piece of SQL that defines it, by what the table calls that."""
    if outcome.repeated:
        return {f"{outcome.title}, day {day}": sql for day, sql in outcome.repeated.items()}
    if outcome.type == "time_to_event":
        parts = {"time": outcome.time, "event": outcome.event, "competing": outcome.competing}
        return {f"{outcome.title}, {part}": sql for part, sql in parts.items() if sql}
    if outcome.exposure:
        return {
            f"{outcome.title}, events": outcome.value or outcome.name,
            f"{outcome.title}, exposure": outcome.exposure,
        }
    return {outcome.title: outcome.value or outcome.events or outcome.name}
