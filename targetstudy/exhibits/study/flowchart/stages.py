"""Decides what a flowchart says: its boxes, the counts in them, and who left on the way to each."""

from dataclasses import dataclass, field

from targetstudy.cohort.steps import FAMILY
from targetstudy.exhibits.common.numbers import count_cell, is_hidden
from targetstudy.exhibits.common.wording import designs_named
from targetstudy.results.counts import Count
from targetstudy.results.study_records import FlowRow

_MOST_GROUPS_IN_A_REASON = 3
_BEFORE_GROUPS_ARE_KNOWN = ("identified", "dates", "survey", "group known", "compared")
"""The kinds of step at which those who leave are not counted by group."""
_NOBODY = Count(0)


@dataclass(frozen=True)
class CountsLine:
    """A line of a box."""

    words: str
    counts: list[Count | None]
    """Those that it prints. The chart's rows hold many that it leaves out."""

    @property
    def has_a_masked_count(self) -> bool:
        return any(count.is_masked for count in self.counts if count is not None)


@dataclass(frozen=True)
class Stage:
    """A box, and who left on the way to it."""

    title: str
    counts: list[CountsLine]
    reasons: list[CountsLine] = field(default_factory=list)
    is_final: bool = False

    @property
    def has_a_masked_count(self) -> bool:
        return any(line.has_a_masked_count for line in self.counts + self.reasons)


@dataclass(frozen=True)
class Flowchart:
    """A whole chart, or one page of it."""

    trunk: list[Stage]
    """The stages that every design has."""
    branches: dict[str, list[Stage]] = field(default_factory=dict)
    """The stages of each set of designs that use the same records, by its name. Empty where there is only one set."""

    @property
    def stages(self) -> list[Stage]:
        stages = list(self.trunk)
        for branch in self.branches.values():
            stages += branch
        return stages


@dataclass(frozen=True)
class _CountedStep:
    """One step of the selection, with its counts in all and in each group."""

    total: FlowRow
    by_group: list[FlowRow]


def flowchart_of(rows: list[FlowRow], designs: tuple[str, ...]) -> Flowchart:
    """`rows` are those of one cohort."""
    families = _steps_by_family(rows)
    shared = [step for step in families["1"] if step.total.shared]
    opening = [step for step in shared if step.total.reason is None]
    base_criteria = shared[len(opening) :]
    trunk = _opening_stages(opening)
    if len(families) == 1:
        return Flowchart(trunk + _closing_stages("1", base_criteria + _not_shared(families["1"])))

    trunk.append(Stage("Meet the base criteria", _counts_by_group(shared[-1]), _reasons(base_criteria)))
    branches = {}
    for family, steps in families.items():
        # Design 1's records are counted even where the protocol does not ask for it.
        its_designs = [design for design in designs if FAMILY[design] == family] or ["1"]
        branches[designs_named(its_designs)] = _closing_stages(family, _not_shared(steps))
    return Flowchart(trunk, branches)


def _steps_by_family(rows: list[FlowRow]) -> dict[str, list[_CountedStep]]:
    """A family is a set of designs that use the same records."""
    rows_by_step: dict[tuple[str, int], list[FlowRow]] = {}
    for row in rows:
        rows_by_step.setdefault((row.designs, row.step), []).append(row)
    families: dict[str, list[_CountedStep]] = {}
    for (family, _), of_step in rows_by_step.items():
        total = next(row for row in of_step if row.group is None)
        by_group = [row for row in of_step if row.group is not None]
        families.setdefault(family, []).append(_CountedStep(total, by_group))
    return families


def _not_shared(steps: list[_CountedStep]) -> list[_CountedStep]:
    return [step for step in steps if not step.total.shared]


def _opening_stages(steps: list[_CountedStep]) -> list[Stage]:
    """All the records; and then those that have the parameters' values, if there are any parameters."""
    first, *later = (step.total for step in steps)
    stages = [Stage(first.label, [_size(first)])]
    for row in later:
        other_values = CountsLine(f"Other values: {count_cell(row.excluded)}", [row.excluded])
        reasons = [] if row.excluded == _NOBODY else [other_values]
        stages.append(Stage(row.label, [_size(row)], reasons))
    return stages


def _closing_stages(family: str, steps: list[_CountedStep]) -> list[Stage]:
    """A family's population; and then, under Designs 2 to 4, those of it who were enrolled."""
    last_to_exclude = [step for step in steps if step.total.reason][-1]
    title = "Enrolled" if family == "1" else "The population"
    stages = [Stage(title, _counts_by_group(last_to_exclude), _reasons(steps), is_final=True)]
    stages += [Stage(step.total.label, _counts_by_group(step)) for step in steps if step.total.kind == "enrolled"]
    return stages


def _counts_by_group(step: _CountedStep) -> list[CountsLine]:
    lines = []
    for row in step.by_group:
        size = _size(row)
        lines.append(CountsLine(f"{row.group}: {size.words}", size.counts))
    return lines


def _size(row: FlowRow) -> CountsLine:
    records = count_cell(row.records)
    if row.persons is None or is_hidden(row.persons) or is_hidden(row.records):
        return CountsLine(f"{records} records", [row.records])
    if row.persons == row.records and not row.records.is_masked:
        return CountsLine(f"{records} people", [row.records])
    return CountsLine(f"{records} records of {count_cell(row.persons)} people", [row.records, row.persons])


def _reasons(steps: list[_CountedStep]) -> list[CountsLine]:
    return [_reason(step) for step in steps if step.total.reason and step.total.excluded != _NOBODY]


def _reason(step: _CountedStep) -> CountsLine:
    if _is_told_by_group(step):
        counts = [row.excluded for row in step.by_group]
        excluded = ", ".join(f"{count_cell(row.excluded)}\u00a0{row.group}" for row in step.by_group)
    else:
        counts = [step.total.excluded]
        excluded = count_cell(step.total.excluded)
    words = f"{step.total.reason}: {excluded}"
    unknown = step.total.unknown
    if unknown is not None and unknown != _NOBODY and not is_hidden(unknown):
        counts.append(unknown)
        words += f" (not known for {count_cell(unknown)})"
    return CountsLine(words, counts)


def _is_told_by_group(step: _CountedStep) -> bool:
    if step.total.kind in _BEFORE_GROUPS_ARE_KNOWN or len(step.by_group) > _MOST_GROUPS_IN_A_REASON:
        return False
    return not all(is_hidden(row.excluded) for row in step.by_group)
