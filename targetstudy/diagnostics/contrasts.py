"""Checks that set one estimate against another, on the same resamples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from targetstudy.diagnostics.remedies import remedy
from targetstudy.diagnostics.subjects import DesignToCheck, Examination
from targetstudy.diagnostics.verdicts import CHANCE_ERRORS, USUAL_ERRORS, graded, verdict_of, worst
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.protocol.thresholds import Levels
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.frequent_users import has_frequent_users, most_slip
from targetstudy.study.series import Contrast, Series
from targetstudy.study.sides import Pair, Side

# Other contrasts, such as those of the sensitivity analyses, are results and get no verdict.
_WHAT_IS_COMPARED: dict[str, str] = {
    Check.AGREEMENT: "The estimators",
    Check.DIRECT_CHECK: "The design and its direct check",
    Check.STRATIFICATION: "The estimate and plain stratification",
}
# One-sided 5%: enough to doubt a disparity that only the models find.
_ERRORS_WHERE_IT_DECIDES = 1.645
_NEGLIGIBLE = 0.002
"""In standard deviations of the outcome: a tenth of a point, for a proportion near one half."""


def check_contrasts(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    for contrast in _contrasts_of(examination, design):
        yield check_contrast(examination, contrast)


def contrasts_not_made(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    """Says why a design has no second estimate to be set against."""
    series = design.series
    if not any(contrast.check == Check.AGREEMENT for contrast in _contrasts_of(examination, design)):
        yield verdict_of(Check.AGREEMENT, Grade.UNCHECKED, "The protocol has one estimator.")
    if series.design in ("2", "3") and (obstacle := examination.study.plan.direct_check_obstacle(series.measurement)):
        yield verdict_of(Check.DIRECT_CHECK, Grade.UNCHECKED, f"The direct check cannot be made: {obstacle}.")


def _contrasts_of(examination: Examination, design: DesignToCheck) -> list[Contrast]:
    return [
        contrast
        for contrast in examination.study.plan.contrasts
        if contrast.first in design.family and contrast.check in _WHAT_IS_COMPARED
    ]


def check_contrast(examination: Examination, contrast: Contrast) -> Verdict:
    if examination.confidentiality.hides(contrast.first, contrast.second):
        return verdict_of(Check(contrast.check), Grade.UNCHECKED, "The estimates are masked.")
    two_estimates = _TwoEstimates(examination, contrast)
    if contrast.check == Check.STRATIFICATION:
        return two_estimates.against_strata()
    return two_estimates.against_other_models()


@dataclass(frozen=True)
class _WithError:
    """A pooled estimate, and how far chance could have taken it."""

    estimate: float
    error: float
    freedom: float

    @property
    def size(self) -> float:
        return abs(self.estimate)

    def reach(self, errors: float) -> float:
        """So many standard errors, or their equal where the sampling units are few."""
        return float(stdtrit(self.freedom, ndtr(errors)) * self.error)

    def exceeds(self, errors: float) -> bool:
        return self.size > self.reach(errors)


class _TwoEstimates:
    """Judges the discrepancy between the two estimates of a contrast."""

    def __init__(self, examination: Examination, contrast: Contrast) -> None:
        self._examination = examination
        self._study = examination.study
        self._contrast = contrast
        self._series = contrast.first
        self._check = Check(contrast.check)
        self._spread = self._study.events.spread(contrast.first) or 1

    def against_other_models(self) -> Verdict:
        """For a second estimator or a direct check, which should give the same disparity and the same two means."""
        cohort = self._study.analysis.cohort
        discrepancies = {"the disparity": self._with_error(self._contrast, "difference")}
        for side in Side:
            figure = f"the {self._series.group_name(cohort, side)} group’s mean"
            discrepancies[figure] = self._with_error(self._contrast, side.mean_name)
        if not all(np.isfinite(discrepancy.estimate) for discrepancy in discrepancies.values()):
            return self._undefined()
        thresholds = self._examination.thresholds
        levels = thresholds.agreement if self._check is Check.AGREEMENT else thresholds.direct_check
        verdicts = []
        for figure in sorted(discrepancies, key=lambda figure: -discrepancies[figure].size):
            discrepancy = discrepancies[figure]
            words = self._differ_by(figure, discrepancy)
            by_size, _ = graded(discrepancy.size / self._spread, levels)
            grade = _allowing_for_chance(by_size, discrepancy)
            if grade is Grade.FINE:
                verdicts.append(self._within_chance(discrepancy, levels, words))
            else:
                verdicts.append(verdict_of(self._check, grade, f"{words}."))
        return worst(verdicts)

    def against_strata(self) -> Verdict:
        """Strata that lack a group are left out, so only the disparity should be the same."""
        discrepancy = self._with_error(self._contrast, "difference")
        if not np.isfinite(discrepancy.estimate):
            if np.isfinite(self._study.pooled(self._series, "difference")):
                reason = "No stratum holds both groups, so the models cannot be checked."
                return verdict_of(self._check, Grade.INCONCLUSIVE, reason)
            return self._undefined()
        grade = self._grade_against_strata(discrepancy)
        words = self._differ_by("the disparity", discrepancy)
        if grade is Grade.FINE:
            return self._within_chance(discrepancy, self._examination.thresholds.agreement, words)
        if _is_slip_of_strata(self._study, self._series, discrepancy.estimate):
            return verdict_of(self._check, Grade.INCONCLUSIVE, f"{words}, as frequent users alone could make them.")
        advice = remedy(self._study.events, self._series, discrepancy.estimate)
        return verdict_of(self._check, grade, f"{words}. {advice}")

    def _grade_against_strata(self, discrepancy: _WithError) -> Grade:
        """In the headline's standard errors, since a bias of half of one already spoils its interval."""
        headline = self._with_error(self._series, "difference")
        if discrepancy.size <= _NEGLIGIBLE * self._spread or not headline.error:
            return Grade.FINE
        by_size, _ = graded(discrepancy.size / headline.error, self._examination.thresholds.stratification)
        # What is left of the disparity in the strata, on the side that the headline claims.
        left = (headline.estimate - discrepancy.estimate) * np.sign(headline.estimate)
        decides_the_finding = (
            self._study.protocol.bootstrap.replicates > 0
            and headline.exceeds(USUAL_ERRORS)
            and left < headline.reach(_ERRORS_WHERE_IT_DECIDES)
        )
        if by_size is Grade.FAILS and decides_the_finding and discrepancy.exceeds(_ERRORS_WHERE_IT_DECIDES):
            # Strata that match few records would lose any disparity, and so overturn one true finding in twenty.
            strata_are_too_rough = discrepancy.error > headline.error
            if not (strata_are_too_rough and Correction.WITHHOLDING.applies()):
                return Grade.FAILS
        return _allowing_for_chance(by_size, discrepancy)

    def _within_chance(self, discrepancy: _WithError, levels: Levels, words: str) -> Verdict:
        """For a discrepancy that shows no fault. It is fine only if it is precise enough to rule one out."""
        could_fail = discrepancy.size + discrepancy.reach(USUAL_ERRORS) > levels.fails * self._spread
        if discrepancy.size > _NEGLIGIBLE * self._spread and could_fail:
            reason = f"{words}, too imprecisely to tell chance from a fault."
            return verdict_of(self._check, Grade.INCONCLUSIVE, reason)
        caveat = ", but they share their terms" if self._check is Check.AGREEMENT else ""
        return verdict_of(self._check, Grade.FINE, f"{_WHAT_IS_COMPARED[self._check]} differ by little{caveat}.")

    def _undefined(self) -> Verdict:
        return verdict_of(self._check, Grade.UNCHECKED, "An estimate is undefined.")

    def _with_error(self, subject: Series | Contrast, measure: str) -> _WithError:
        """With no interval, the error of a difference in weighted means stands in, which is on the large side."""
        persons = np.array([self._examination.effective_persons(group) for group in self._series.populations])
        error = self._study.unmasked(subject, measure).exact_se
        if error is None:
            error = self._spread * np.sqrt((1 / persons).sum())
        of_sampling_units = degrees_of_freedom(self._study.analysis, self._series)[POOLED_PLACE]
        freedom = min(of_sampling_units, np.fmax(persons.sum() - 2, 1))
        return _WithError(self._study.pooled(subject, measure), error, freedom)

    def _differ_by(self, figure: str, discrepancy: _WithError) -> str:
        return f"{_WHAT_IS_COMPARED[self._check]} differ on {figure} by {self._amount(discrepancy.size)}"

    def _amount(self, size: float) -> str:
        """In the outcome's unit, and no more exactly than the difference itself is given."""
        outcome = self._series.measurement.outcome
        step = self._examination.confidentiality.step(self._series)
        if step:
            size = step.nearest(size) or 0
        if outcome.is_rate:
            two_digits = float(f"{size * (outcome.per or 1):.2g}")
            return f"{two_digits:,g} {outcome.difference_unit}"
        if outcome.per:
            return f"{size * outcome.per:.2g} {outcome.difference_unit}"
        if outcome.is_proportion:
            decimals = 0 if step and step.decimals < 3 else 1
            return f"{100 * size:.{decimals}f} percentage points"
        return f"{size:.2g} {outcome.unit or ''}".strip()


def _allowing_for_chance(by_size: Grade, discrepancy: _WithError) -> Grade:
    if by_size is Grade.FAILS and discrepancy.exceeds(CHANCE_ERRORS):
        return Grade.FAILS
    if by_size is not Grade.FINE and discrepancy.exceeds(USUAL_ERRORS):
        return Grade.CAUTION
    return Grade.FINE


def _is_slip_of_strata(study: EstimatedStudy, series: Series, discrepancy: float) -> bool:
    """Strata are finer than the models, so frequent users bias them more: toward the mean over persons."""
    slips = Pair(*(_most_slip(study, series, side) for side in Side))
    most = slips.marginalized - slips.privileged
    # A stratum that one person fills shows none of its own error, so the headline's stands in.
    chance = USUAL_ERRORS * np.nan_to_num(study.pooled_error(series, "difference"))
    is_within = min(most, 0) - chance < discrepancy < max(most, 0) + chance
    return any(slips) and is_within and Correction.LONG_TAILS.applies()


def _most_slip(study: EstimatedStudy, series: Series, side: Side) -> float:
    population = series.populations[side]
    rows = population.observed
    if has_frequent_users(study.analysis, rows) and population.standard.mask[~rows.mask].any():
        return most_slip(study.analysis, rows, study.events.observations(series, rows))
    return 0
