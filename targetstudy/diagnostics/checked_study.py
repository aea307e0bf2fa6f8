"""Checks every comparison of an estimated study, and says what a check that fails means for its estimates."""

from collections import defaultdict
from dataclasses import dataclass

from targetstudy.cohort.measurements import Measurement
from targetstudy.diagnostics.bias import gap_in_doubt
from targetstudy.diagnostics.confidentiality import Confidentiality
from targetstudy.diagnostics.confounding import EValues, e_values
from targetstudy.diagnostics.design_numbers import DesignNumbers, design_numbers
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.questions import examine_questions
from targetstudy.diagnostics.subjects import Examination
from targetstudy.diagnostics.those_who_leave import failed_checks
from targetstudy.diagnostics.verdicts import failing
from targetstudy.results.notes import Note, failure_note
from targetstudy.results.verdicts import Check, Verdict
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.series import Series


@dataclass(frozen=True)
class CheckedFamily:
    """The series that share an outcome, a marginalized group and a design, and so share their verdicts."""

    series: list[Series]
    verdicts: list[Verdict]
    failure: Note | None
    """Names the checks that fail. It goes beside every estimate of the family."""
    clear_despite_failure: list[Series]
    """The headlines whose gap those checks could not wholly account for."""
    numbers: DesignNumbers | None
    """Unmasked. Only one of the protocol's designs has them, in a study that is reported in full."""
    e_values: list[EValues]
    """Unmasked. An intervention has them, for each horizon."""


@dataclass(frozen=True)
class CheckedStudy:
    study: EstimatedStudy
    families: list[CheckedFamily]


def check_study(study: EstimatedStudy, confidentiality: Confidentiality) -> CheckedStudy:
    families: dict[tuple[Measurement, int, str], list[Series]] = defaultdict(list)
    for series in study.plan.series:
        if not confidentiality.is_of_rare_level(series):
            families[series.measurement, series.group, series.design].append(series)
    diagnostician = Diagnostician(study, confidentiality)
    return CheckedStudy(study, [_check_family(diagnostician, family) for family in families.values()])


def _check_family(diagnostician: Diagnostician, family: list[Series]) -> CheckedFamily:
    examination = diagnostician.examination
    study = examination.study
    first, *_ = family
    is_design = first.design in study.protocol.designs
    questions = [question for question in study.plan.questions if question.series[0] in family]
    verdicts = diagnostician.examine(family) if is_design else examine_questions(examination, questions, family)
    failed = failing(verdicts)
    if first.part_of:  # A level can lose a much larger share than the whole does.
        failed = failed_checks(study.events, family, examination.confidentiality.hides)
    return CheckedFamily(
        series=family,
        verdicts=verdicts,
        failure=failure_note(failed) if failed else None,
        clear_despite_failure=[series for series in family if failed and _is_still_clear(examination, series, failed)],
        numbers=design_numbers(examination, family) if is_design and study.in_full else None,
        e_values=[e_values(examination, question) for question in questions if question.levels],
    )


def _is_still_clear(examination: Examination, series: Series, failed: list[Check]) -> bool:
    """Whether it is a headline whose gap stays clear, less all that the failed checks could account for."""
    study = examination.study
    has_interval = study.unmasked(series, "difference").has_interval
    if not (has_interval and study.is_headline(series)) or examination.confidentiality.hides(series):
        return False
    return gap_in_doubt(study, series, failed).p_value() < 1 - study.protocol.bootstrap.level
