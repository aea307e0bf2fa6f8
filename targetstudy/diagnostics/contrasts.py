"""Checks that set one estimate against another, on the same resamples."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from targetstudy.diagnostics.remedies import remedy
from targetstudy.diagnostics.verdicts import (
    CAUTION,
    CHANCE_ERRORS,
    FAILS,
    FINE,
    INCONCLUSIVE,
    UNCHECKED,
    USUAL_ERRORS,
    Finding,
    grade,
    worst,
)
from targetstudy.masking.estimates import Tabulator
from targetstudy.masking.rounding import RoundingStep
from targetstudy.protocol.sections import Outcome
from targetstudy.results.tables import MEANS
from targetstudy.running.corrections import Correction
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.frequent_users import has_frequent_users, most_slip
from targetstudy.study.series import Contrast, Series

SUBJECTS = {
    "agreement": "The estimators",
    "direct_check": "The design and its direct check",
    "stratification": "The estimate and plain stratification",
}
# One-sided 5%: enough to doubt a disparity that only the models find.
_ERRORS_WHERE_IT_DECIDES = 1.645
_NEGLIGIBLE = 0.002
"""In standard deviations of the outcome: a tenth of a point, for a proportion near one half."""


@dataclass(frozen=True)
class _Gap:
    estimate: float
    error: float
    freedom: float

    def reach(self, errors: float) -> float:
        """So many standard errors, or their equal where the sampling units are few."""
        return float(stdtrit(self.freedom, ndtr(errors)) * self.error)

    def exceeds(self, errors: float) -> bool:
        return abs(self.estimate) > self.reach(errors)


def check_contrast(tabulator: Tabulator, contrast: Contrast) -> Finding:
    first = contrast.first
    analysis = tabulator.analysis
    if tabulator.disclosure.hides(first, contrast.second):
        return UNCHECKED, "The estimates are masked."
    subjects = {"difference": "the disparity"}
    groups = analysis.cohort.groups
    if contrast.check != "stratification":
        subjects |= {name: f"the {groups[g]} group’s mean" for name, g in zip(MEANS, (first.group, -1), strict=True)}
    spread = tabulator.events.spread(first) or 1
    gaps = {name: _gap(tabulator, contrast, (contrast, name), spread) for name in subjects}
    if not all(np.isfinite(gap.estimate) for gap in gaps.values()):
        if contrast.check == "stratification" and np.isfinite(tabulator.estimated[first, "difference"].estimate[0]):
            return INCONCLUSIVE, "No stratum holds both groups, so the models cannot be checked."
        return UNCHECKED, "An estimate is undefined."

    subject = SUBJECTS[contrast.check]
    thresholds = analysis.protocol.diagnostics
    findings = [
        (FINE, f"{subject} differ by little{', but they share their terms' * (contrast.check == 'agreement')}.")
    ]
    for name, gap in sorted(gaps.items(), key=lambda item: -abs(item[1].estimate)):
        size = abs(gap.estimate)
        if contrast.check == "stratification":
            wide = thresholds.agreement.fails * spread
            verdict = _against_strata(tabulator, contrast, gap, spread)
        else:
            wide = getattr(thresholds, contrast.check).fails * spread
            verdict = _allowing_for_chance(grade(size / spread, getattr(thresholds, contrast.check))[0], gap)
        amount = _amount(first.measurement.outcome, size, tabulator.step(first))
        words = f"{subject} differ on {subjects[name]} by {amount}"
        if verdict != FINE and contrast.check == "stratification" and _is_slip_of_strata(tabulator, first, gap):
            findings.append((INCONCLUSIVE, f"{words}, as frequent users alone could make them."))
        elif verdict != FINE:
            advice = f" {remedy(tabulator, first, gap.estimate)}" if contrast.check == "stratification" else ""
            findings.append((verdict, f"{words}.{advice}"))
        elif size > _NEGLIGIBLE * spread and size + gap.reach(USUAL_ERRORS) > wide:
            findings.append((INCONCLUSIVE, f"{words}, too imprecisely to tell chance from a fault."))
    return worst(findings)


def _gap(tabulator: Tabulator, contrast: Contrast, key: tuple[object, str], spread: float) -> _Gap:
    """With no interval, the error of a difference in weighted means stands in, which is on the large side."""
    analysis = tabulator.analysis
    estimated = tabulator.estimated[key]
    persons = np.array([tabulator.effective_persons(one) for one in contrast.first.populations])
    error = tabulator.interval(estimated)[0]["se"]
    freedom = min(degrees_of_freedom(analysis, contrast.first)[0], np.fmax(persons.sum() - 2, 1))
    return _Gap(estimated.estimate[0], spread * np.sqrt((1 / persons).sum()) if error is None else error, freedom)


def _allowing_for_chance(verdict: str, gap: _Gap) -> str:
    if verdict == FAILS and gap.exceeds(CHANCE_ERRORS):
        return FAILS
    return CAUTION if verdict != FINE and gap.exceeds(USUAL_ERRORS) else FINE


def _against_strata(tabulator: Tabulator, contrast: Contrast, gap: _Gap, spread: float) -> str:
    """In the headline's standard errors, since a bias of half of one already spoils its interval."""
    headline = _gap(tabulator, contrast, (contrast.first, "difference"), spread)
    if abs(gap.estimate) <= _NEGLIGIBLE * spread or not headline.error:
        return FINE
    verdict = grade(abs(gap.estimate) / headline.error, tabulator.analysis.protocol.diagnostics.stratification)[0]
    # What is left of the disparity in the strata, on the side that the headline claims.
    left = (headline.estimate - gap.estimate) * np.sign(headline.estimate)
    decides = (
        bool(tabulator.replicates)
        and headline.exceeds(USUAL_ERRORS)
        and left < headline.reach(_ERRORS_WHERE_IT_DECIDES)
    )
    if verdict == FAILS and decides and gap.exceeds(_ERRORS_WHERE_IT_DECIDES):
        # Strata that match few records would lose any disparity, and so overturn one true finding in twenty.
        are_too_rough = gap.error > headline.error
        if not (are_too_rough and Correction.WITHHOLDING.applies()):
            return FAILS
    return _allowing_for_chance(verdict, gap)


def _is_slip_of_strata(tabulator: Tabulator, series: Series, gap: _Gap) -> bool:
    """Strata are finer than the models, so frequent users bias them more: toward the mean over persons."""
    analysis = tabulator.analysis
    slips = []
    for population in series.populations:
        rows = population.observed
        slips_at_all = has_frequent_users(analysis, rows) and population.standard.mask[~rows.mask].any()
        slips.append(most_slip(analysis, rows, tabulator.events.values(series, rows)) if slips_at_all else 0)
    # A stratum that one person fills shows none of its own error, so the headline's stands in.
    most = slips[0] - slips[1]
    chance = USUAL_ERRORS * np.nan_to_num(tabulator.estimated[series, "difference"].se[0])
    is_within = min(most, 0) - chance < gap.estimate < max(most, 0) + chance
    return any(slips) and is_within and Correction.LONG_TAILS.applies()


def _amount(outcome: Outcome, size: float, step: RoundingStep | None) -> str:
    size = (step.nearest(size) or 0) if step else size
    if outcome.per:
        return f"{size * outcome.per:.2g} {outcome.difference_unit}"
    if outcome.is_proportion:
        return f"{100 * size:.{0 if step and step.decimals < 3 else 1}f} percentage points"
    return f"{size:.2g} {outcome.unit or ''}".strip()
