"""The table that describes each group's enrolled, covariate by covariate, before any balancing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock, part_name
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import cell, count_cell, total_cell
from targetstudy.exhibits.study.view import StudyView, counts_the_enrolled
from targetstudy.protocol.sections import Covariate
from targetstudy.results.counts import MASKED, Count
from targetstudy.results.study_records import CharacteristicRow, FlowRow


def characteristics_tables(view: StudyView) -> Iterator[TableBlock]:
    for part, groups in enumerate(view.groups_by_table):
        yield _characteristics_table(view, groups, part_name("characteristics", part))


class _Characteristic(NamedTuple):
    """A line of the table: one level of a covariate, or its mean, or its missing values."""

    label: str
    by_group: list[CharacteristicRow | None]
    """`None` for a group that has nobody at the level."""


def _characteristics_table(view: StudyView, groups: Sequence[str], name: str) -> TableBlock:
    protocol = view.protocol
    enrolled = [_enrolled_for_the_first_outcome(view, group) for group in groups]
    rows = [["Persons" if protocol.data.count else "Records", *(count_cell(row.records) for row in enrolled)]]
    if protocol.data.person:
        rows.append(["Persons", *(count_cell(row.persons) for row in enrolled)])
    sections = ["Enrolled"] * len(rows)
    for outcome in protocol.outcomes:
        if outcome.is_rate:
            totals = [view.totals(outcome, group) for group in groups]
            rows.append(["Events", *(total_cell(row.events) for row in totals)])
            rows.append([wording.capital(outcome.exposure_unit), *(total_cell(row.exposure) for row in totals)])
            sections += [outcome.title] * 2

    has_a_dagger = False
    for covariate in protocol.covariates:
        section = "Allowable: balanced" if covariate in protocol.allowable else "Non-allowable: left as they are"
        for characteristic in _characteristics_of(view, covariate, groups):
            rows.append([characteristic.label, *map(_characteristic_cell, characteristic.by_group)])
            sections.append(section)
            has_a_dagger |= any(map(_has_a_dagger, characteristic.by_group))

    heads = [Head("Characteristic", 2, "left"), *(Head(group, 1.1) for group in groups)]
    notes = [f"Counts are {'persons' if protocol.data.count else 'records'}, with their share of the group."]
    if has_a_dagger:
        notes.append("† With the records whose value is missing, which are masked.")
    if protocol.data.weight:
        notes.append("Shares and means use the survey weights.")
    caption = view.caption("The enrolled of each group, before any balancing.")
    return grid(name, caption, heads, rows, sections=sections, notes=notes)


def _enrolled_for_the_first_outcome(view: StudyView, group: str) -> FlowRow:
    """The characteristics are of those records, whichever outcome is the headline."""
    outcome = view.protocol.outcomes[0]
    wanted = (outcome.name, outcome.first_horizon if outcome.repeated else None, group)
    return next(
        row for row in view.results.flow if counts_the_enrolled(row) and (row.outcome, row.day, row.group) == wanted
    )


def _characteristics_of(view: StudyView, covariate: Covariate, groups: Sequence[str]) -> Iterator[_Characteristic]:
    """Its missing values come last, and a level that none of these groups has is left out."""
    lines: dict[tuple[str, str | None], dict[str, CharacteristicRow]] = {}
    for group in groups:
        for row in view.results.characteristics:
            if row.variable == covariate.column and row.group == group:
                lines.setdefault((row.kind, row.level), {})[group] = row
    levels_or_mean = [(kind, level) for kind, level in lines if kind != "missing"]
    missing = [(kind, level) for kind, level in lines if kind == "missing"]
    for kind, level in levels_or_mean + missing:
        by_group = lines[kind, level]
        if any(row.records != Count(0) for row in by_group.values()):
            ending = {"level": f": {level}", "mean": ", mean (SD)", "missing": ": missing"}[kind]
            yield _Characteristic(covariate.title + ending, [by_group.get(group) for group in groups])


def _characteristic_cell(row: CharacteristicRow | None) -> str:
    if row is None:
        return "0 (0.0%)"
    if row.kind == "mean":
        if row.mean is None or row.mean is MASKED:
            return cell(row.mean)
        return f"{cell(row.mean, ',.10g')} ({cell(row.sd, ',.10g')})"
    if row.records and row.records.is_masked:
        return count_cell(row.records)
    share = f"{count_cell(row.records)} ({cell(row.percent, '.1f')}%)"
    return f"{share} †" if _has_a_dagger(row) else share


def _has_a_dagger(row: CharacteristicRow | None) -> bool:
    """Whether its count is shown, and takes in the missing values."""
    return row is not None and bool(row.with_missing) and row.records != Count.masked()
