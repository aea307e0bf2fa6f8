"""The rows of the table of contrasts, each being one estimate less another: masked where either is, and rounded."""

from collections.abc import Iterator

import numpy as np

from targetstudy.masking.estimates import MASKED_ESTIMATE
from targetstudy.masking.rounded_means import DIGITS
from targetstudy.masking.rounding import round_estimate
from targetstudy.masking.study_rules import MaskingRules, rests_on_events_of
from targetstudy.results.estimate import Estimate, number
from targetstudy.results.notes import Status
from targetstudy.results.row import fields_of
from targetstudy.results.study import MEANS, ContrastRow
from targetstudy.results.verdicts import Check
from targetstudy.running.corrections import Correction
from targetstudy.study.scope import series_columns
from targetstudy.study.series import Contrast, Series
from targetstudy.study.unmasked import UnmaskedEstimate

_FITTED_DECIMALS = 6
_LAST_DIGITS = 1e-7
_WOULD_TELL = Status.NO_INTERVAL.note("it would give away a small count")


def contrast_rows(rules: MaskingRules) -> Iterator[ContrastRow]:
    for contrast in rules.study.plan.contrasts:
        about = series_columns(rules.study.analysis.cohort, contrast.first)
        is_of_estimators = contrast.check in (Check.AGREEMENT, Check.STRATIFICATION)
        # Strata that lack a group are left out, so the means are of other people, though the gap should hold.
        measures = ["difference"] if contrast.check == Check.STRATIFICATION else [*MEANS, "difference"]
        for measure in measures:
            yield ContrastRow(
                **fields_of(about),
                horizon=contrast.first.horizon,
                check=contrast.check,
                against=contrast.second.estimator if is_of_estimators else contrast.second.design,
                measure=measure,
                **fields_of(_shown(rules, contrast, measure)),
            )


def _shown(rules: MaskingRules, contrast: Contrast, measure: str) -> Estimate:
    exact = rules.study.unmasked(contrast, measure)
    if contrast.check == Check.STRATIFICATION:
        # Exact, it would be a sum of fractions of the strata's counts.
        digits = 2 - int(np.floor(np.log10(rules.study.events.spread(contrast.first) or 1)))
        exact = exact.with_each_number(lambda value: number(value, digits))
    rounded = _rounded(rules, contrast, measure, exact)
    if _is_last_digits(rules, contrast, exact):
        as_nothing = _rounded(rules, contrast, measure, exact.with_each_number(lambda _: 0.0))
        if as_nothing != rounded and rules.step(contrast.first) and Correction.LAST_DIGITS.applies():
            rounded = as_nothing
    return MASKED_ESTIMATE if rules.hides(contrast.first, contrast.second) else rounded


def _is_last_digits(rules: MaskingRules, contrast: Contrast, exact: UnmaskedEstimate) -> bool:
    """Estimators that must agree still differ in their fits' last digits. Rounded outward, those would seem real."""
    numbers = (exact.exact, exact.exact_lower, exact.exact_upper, exact.exact_se)
    return all(abs(value or 0) <= _LAST_DIGITS * rules.study.events.spread(contrast.first) for value in numbers)


def _rounded(rules: MaskingRules, contrast: Contrast, measure: str, exact: UnmaskedEstimate) -> Estimate:
    rounding = rules.step_chooser
    step = rules.step(contrast.first, measure=measure)
    with_few_events = {
        *rounding.sides_with_few_events(contrast.first),
        *rounding.sides_with_few_events(contrast.second),
    }
    if step is None or not with_few_events or exact.exact is None:
        return round_estimate(exact, step, null=0)
    sides = rests_on_events_of(measure)
    if contrast.check == "sensitivity" and with_few_events.intersection(sides):
        # There are many of these, and their estimates and bounds together would leave one count.
        as_shown = _shown_value(rules, contrast.first, measure) - _shown_value(rules, contrast.second, measure)
        return Estimate(estimate=number(as_shown, DIGITS), notes=(*exact.notes, _WOULD_TELL))
    # With the first's own figure, the contrast gives the second's.
    coarser = max(step, rounding.step(contrast.second, sides=sides) or step)
    # Where the two are the same, the fit's last digits would be rounded outward, and differ from count to count.
    decimals = _FITTED_DECIMALS
    if contrast.first.measurement.outcome.is_rate:  # Its unit of exposure can make it as small as it likes.
        decimals = max(decimals, coarser.decimals + 2)
    return round_estimate(exact.with_each_number(lambda value: number(value, decimals)), coarser, null=0)


def _shown_value(rules: MaskingRules, series: Series, measure: str) -> float:
    exact = UnmaskedEstimate(exact=number(rules.study.pooled(series, measure)))
    return rules.rounded(exact, series, measure).value
