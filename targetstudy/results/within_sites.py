"""Decides the findings for a gap's two parts: that within sites, and that which comes of where a group is cared for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from targetstudy.numerics.inference import survivors
from targetstudy.protocol.model import AnyProtocol, outcomes_of
from targetstudy.results.scorecard import ScorecardPartsRow
from targetstudy.results.study import StudyPartsRow
from targetstudy.results.verdicts import Finding

SomePartsRow = TypeVar("SomePartsRow", bound=StudyPartsRow | ScorecardPartsRow)


def with_findings(protocol: AnyProtocol, rows: Sequence[SomePartsRow]) -> list[SomePartsRow]:
    """The same rows, with a finding for each part that has a p-value."""
    adverse = {outcome.name: outcome.adverse for outcome in outcomes_of(protocol)}
    level = protocol.bootstrap.level
    of_wholes = [row.p_value for row in rows if row.p_value is not None]
    clear_within = _are_clear([row.within_p_value for row in rows], of_wholes, level)
    clear_between = _are_clear([row.between_p_value for row in rows], of_wholes, level)

    judged = []
    for row, is_clear_within, is_clear_between in zip(rows, clear_within, clear_between, strict=True):
        is_adverse = adverse[_outcome_name(row)]
        within = row.within_finding
        if row.within_p_value is not None:
            within = _finding(row.within_difference, within, is_clear=is_clear_within, is_adverse=is_adverse)
        between = row.between_finding
        if row.between_p_value is not None:
            between = _finding(row.between_difference, between, is_clear=is_clear_between, is_adverse=is_adverse)
        judged.append(replace(row, within_finding=within, between_finding=between))
    return judged


def _outcome_name(row: StudyPartsRow | ScorecardPartsRow) -> str:
    return row.outcome if isinstance(row, StudyPartsRow) else row.measure


def _are_clear(of_parts: list[float | None], of_wholes: list[float], level: float) -> list[bool]:
    """Whether each part's p-value survives among those of the parts of its kind and the whole gaps together."""
    tested = [p_value for p_value in of_parts if p_value is not None]
    family = [*of_wholes, *tested]
    surviving = {p_value for p_value, survives in zip(family, survivors(family, level), strict=True) if survives}
    return [p_value in surviving for p_value in of_parts]


def _finding(difference: float | None, so_far: Finding | None, *, is_clear: bool, is_adverse: bool) -> Finding:
    """A part whose check fails is withheld `so_far`, and stays so unless it is clear even allowing for that."""
    if is_clear and difference:
        return Finding.WORSE if (difference > 0) == is_adverse else Finding.BETTER
    return Finding.WITHHELD if so_far is Finding.WITHHELD else Finding.UNCLEAR
