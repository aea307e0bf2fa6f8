"""The table of what each check found under each design, and that of the thresholds behind those verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import UNAVAILABLE, Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.study.concerns import worst
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.thresholds import Diagnostics, Levels
from targetstudy.results.verdicts import Check, Grade


def verdicts_table(view: StudyView) -> TableBlock:
    rows: list[list[TableCell]] = []
    shown: list[Grade | None] = []
    for check, title in wording.CHECKS.items():
        grades = [_worst_grade(view, check, design) for design in view.protocol.designs]
        if any(grades):
            rows.append([title, *map(_grade_cell, grades)])
            shown += grades
    heads = [Head("Check", 2.8, "left"), *verdict_heads(view)]
    return grid("verdicts", view.caption("What the checks found."), heads, rows, notes=_notes(view, shown))


def verdict_heads(view: StudyView) -> list[Head]:
    """A column for each design."""
    if view.has_only_design_1:
        return [Head("Verdict", 1.4, "center")]
    return [Head(wording.design_cell(design), 1.4, "center", spanner="Design") for design in view.protocol.designs]


def _worst_grade(view: StudyView, check: Check, design: str) -> Grade | None:
    verdict = worst(row for row in view.verdicts if row.check is check and row.design == design)
    return None if verdict is None else verdict.grade


def _grade_cell(grade: Grade | None) -> TableCell:
    if grade is None:
        return ""
    return UNAVAILABLE if grade is Grade.UNCHECKED else VerdictCell(grade.value, grade)


def _notes(view: StudyView, shown: Sequence[Grade | None]) -> list[str]:
    notes = []
    if None in shown:
        notes.append("A blank does not apply to that design.")
    if len(view.protocol.estimators) > 1:
        notes.append(
            "The estimators share their terms, so their agreement is weak comfort. Plain stratification shares none."
        )
    if Grade.INCONCLUSIVE in shown:
        notes.append("Inconclusive: too imprecise to tell.")
    if view.has_several_topics:
        notes.append("Each is the worst over outcomes and groups.")
    return notes


@dataclass(frozen=True)
class _Yardstick:
    """Something that a check measures, with the levels over which it calls for caution and fails."""

    check: Check
    levels: Levels
    measured: str
    is_a_share: bool = True

    def written(self, level: float) -> str:
        return f"{100 * level:g}%" if self.is_a_share else f"{level:g}"


def thresholds_table(view: StudyView) -> TableBlock:
    """Only of the checks that were made."""
    made = {row.check for row in view.verdicts if row.grade is not Grade.UNCHECKED}
    rows = [
        [yardstick.measured, yardstick.written(yardstick.levels.caution), yardstick.written(yardstick.levels.fails)]
        for yardstick in _yardsticks(view.protocol.diagnostics)
        if yardstick.check in made
    ]
    notes = [
        "Each check allows for chance before it fails. A comparison that is too imprecise to tell is inconclusive. "
        "A level that a group lacks always fails if it holds over 1% of the standard, as does a model that does not "
        "converge. Separation is a caution."
    ]
    heads = [Head("What is measured", 5, "left"), Head("Caution over", 1.2), Head("Fails over", 1.2)]
    return grid("thresholds", "The thresholds behind the verdicts.", heads, rows, notes=notes)


def _yardsticks(levels: Diagnostics) -> list[_Yardstick]:
    return [
        _Yardstick(Check.OVERLAP, levels.overlap, "Share of the standard with no counterpart in a group"),
        _Yardstick(
            Check.POSITIVITY, levels.positivity, "Share of a population with next to no chance of being selected"
        ),
        _Yardstick(
            Check.BALANCE,
            levels.balance,
            "Largest standardized difference left after weighting, in any window or level",
            is_a_share=False,
        ),
        _Yardstick(Check.WEIGHTS, levels.weight_mean, "Distance of the mean weight from 1", is_a_share=False),
        _Yardstick(Check.WEIGHTS, levels.weight_loss, "Share of the sample size lost to uneven weights"),
        _Yardstick(
            Check.STRATIFICATION,
            levels.stratification,
            "Gap between the headline and plain stratification, in its standard errors",
            is_a_share=False,
        ),
        _Yardstick(
            Check.AGREEMENT,
            levels.agreement,
            "Gap between estimators, in standard deviations of the outcome",
            is_a_share=False,
        ),
        _Yardstick(
            Check.DIRECT_CHECK,
            levels.direct_check,
            "Gap between a design and its direct check, likewise",
            is_a_share=False,
        ),
        _Yardstick(
            Check.INFLUENCE, levels.influence, "Share of the variance that comes from the few most influential persons"
        ),
        _Yardstick(
            Check.UNKNOWN_GROUP, levels.unknown_group, "Share of otherwise eligible records with no known group"
        ),
        _Yardstick(Check.MISSING, levels.missing, "Share of a group’s records that lack a value"),
        _Yardstick(Check.FOLLOW_UP, levels.follow_up, "Share of a group’s records lost before the last horizon"),
        _Yardstick(Check.WINDOWS, levels.windows, "Share of a group’s enrolled records in dropped windows"),
        _Yardstick(Check.REPLICATES, levels.replicates, "Share of replicates that could not be fitted"),
    ]
