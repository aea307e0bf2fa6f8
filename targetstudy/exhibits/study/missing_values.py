"""The table of how many of each group's records lack each covariate and outcome."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from targetstudy.exhibits.common.blocks import TableBlock, part_name
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import count_cell
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.model import Protocol
from targetstudy.results.study_records import MissingRow

_SECTIONS_OF_MISSING = {
    "base": "Covariates, among records that meet the base criteria",
    "enrolled": "Outcomes, among enrolled records",
}
_HANDLING_OF_MISSING = {
    "exclude": "are excluded",
    "category": "are kept, as a category",
    "weight": "are kept, and weighted for as missing at random",
}


def missing_tables(view: StudyView) -> Iterator[TableBlock]:
    for part, groups in enumerate(view.groups_by_table):
        yield _missing_table(view, groups, part_name("missing", part))


class _CountedVariable(NamedTuple):
    """A covariate, or one measurement of an outcome, whose missing values are counted."""

    title: str
    among: str
    name: str
    day: int | None = None


def _missing_table(view: StudyView, groups: Sequence[str], name: str) -> TableBlock:
    protocol = view.protocol
    variables = list(_counted_variables(protocol))
    rows = []
    for variable in variables:
        rows.append([variable.title, *(_missing_cell(_missing_row(view, variable, group)) for group in groups)])
    note = (
        f"Records that lack a covariate {_HANDLING_OF_MISSING[protocol.missing.covariates]}. "
        f"Those that lack an outcome {_HANDLING_OF_MISSING[protocol.missing.outcome]}."
    )
    if protocol.missing.outcome == "exclude" and not view.has_only_design_1:
        note += " Under Designs 2 to 4 they stay in the population, and are weighted for."
    heads = [Head("Variable", 2, "left"), *(Head(group, 1.1) for group in groups)]
    sections = [_SECTIONS_OF_MISSING[variable.among] for variable in variables]
    return grid(name, view.caption("Records with a missing value."), heads, rows, sections=sections, notes=[note])


def _counted_variables(protocol: Protocol) -> Iterator[_CountedVariable]:
    for covariate in protocol.covariates:
        yield _CountedVariable(covariate.title, "base", covariate.column)
    for outcome in protocol.outcomes:
        if outcome.repeated:
            for day in outcome.days:
                yield _CountedVariable(f"{outcome.title}, day {day}", "enrolled", outcome.name, day)
        else:
            yield _CountedVariable(outcome.title, "enrolled", outcome.name)


def _missing_row(view: StudyView, variable: _CountedVariable, group: str) -> MissingRow:
    wanted = (variable.among, variable.name, variable.day, group)
    return next(row for row in view.results.missing if (row.among, row.variable, row.day, row.group) == wanted)


def _missing_cell(row: MissingRow) -> str:
    if row.missing.value and row.of.value is not None:
        return f"{row.missing.value:,} ({row.missing.value / row.of.value:.1%})"
    if row.about_percent:
        return f"about {row.about_percent}%"
    return count_cell(row.missing)
