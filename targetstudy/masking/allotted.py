"""What may show of a gap with the unknown allotted. It is given only beside a headline that shows."""

import math
from dataclasses import replace

from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.cells import percent_rounded_up
from targetstudy.masking.known_share import UnknownRecords
from targetstudy.masking.masked_levels import COUNTS_THAT_FIT
from targetstudy.masking.rounding import automatic_step, round_estimate, rounding_takes_in
from targetstudy.masking.sites import round_around_estimate, step_of_several_events
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.results.estimate import Estimate, number
from targetstudy.results.notes import Note, Status
from targetstudy.results.unknown_groups import AllottedFigures
from targetstudy.study.allotment.gaps import AllottedGap
from targetstudy.study.series import Series
from targetstudy.study.unmasked import UnmaskedEstimate

_AUC_STEP = 0.01


def allotted_figures(rules: MaskingRules, series: Series, unknown: UnknownRecords) -> AllottedFigures:
    study = rules.study
    gap = study.allotment.gap_or_why_not(series)
    if isinstance(gap, Note):
        return AllottedFigures(notes=(gap,))
    among_known = study.two_means(series) if study.unmasked(series, "difference").has_interval else None
    exact = gap.estimate(among_known, study.protocol.bootstrap.level)
    shown = _rounded(rules, series, exact, rests_on_few=unknown.could_give_a_small_count)
    minimum = rules.disclosure.minimum
    percent = _percent_allotted(gap, unknown, minimum)
    return AllottedFigures(
        allotted_difference=shown.estimate,
        allotted_lower=shown.lower,
        allotted_upper=shown.upper,
        percent_allotted=percent,
        to_erase=_to_erase(shown.value, percent, minimum),
        auc=_shown_area(rules, series, gap),
        notes=shown.notes,
    )


def _rounded(rules: MaskingRules, series: Series, exact: UnmaskedEstimate, *, rests_on_few: bool) -> Estimate:
    """As the headline is. But it is also an equation in the counts of the unknown and of every other group."""
    step_chooser = rules.step_chooser
    step = step_chooser.step(series, POOLED_PLACE, exact.exact_se or math.nan)
    if not (rests_on_few or step_chooser.sides_with_few_events(series)):
        return round_estimate(exact, step, null=0)
    for_few = step_of_several_events(step_chooser, series, _smaller_group(rules, series))
    shown = round_around_estimate(exact, max(for_few, step or for_few))
    if exact.has_interval and rounding_takes_in(0, shown, exact):
        return replace(shown, notes=(*shown.notes, Status.CLEAR_BEFORE_ROUNDING.note()))
    return shown


def _percent_allotted(gap: AllottedGap, unknown: UnknownRecords, minimum: int) -> float:
    """Rounded up. Where a range stands for the unknown, they are first made as many as it allows.

    Otherwise the edge of a step could say where in the range they lie.
    """
    share = gap.means.marginalized.share_allotted
    if minimum > 1 and unknown.shown.upper == unknown.count:
        return float(math.ceil(round(100 * share, 9)))
    raised = share + (unknown.shown.upper - unknown.count) / unknown.total
    return percent_rounded_up(min(raised, 1), gap.persons, minimum)


def _to_erase(difference: float, percent_allotted: float, minimum: int) -> float | None:
    """From the two figures as they are shown, so that it says no more than they do."""
    if not percent_allotted:
        return None
    shift = 100 * difference / percent_allotted
    return number(float(f"{shift:.2g}") if minimum > 1 else shift)


def _shown_area(rules: MaskingRules, series: Series, gap: AllottedGap) -> float | None:
    """One record moves it by less than one over its group's size."""
    if rules.disclosure.minimum <= 1:
        return number(gap.area_under_curve)
    step = automatic_step(math.nan, max(_AUC_STEP, COUNTS_THAT_FIT / _smaller_group(rules, series)))
    return step.nearest(gap.area_under_curve)


def _smaller_group(rules: MaskingRules, series: Series) -> int:
    return min(rules.study.analysis.tally.of(population.observed.index) for population in series.populations)
