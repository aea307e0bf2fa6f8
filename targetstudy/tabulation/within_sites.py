"""A gap's two parts, where a report covers several sites.

The gap within sites is the same study with the site among its allowables. The gap between them is the whole less that.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.within_sites import WithinSites, at_shared_sites
from targetstudy.errors import StudyError, TooFewRecords
from targetstudy.masking import sites
from targetstudy.masking.discretion import DISCRETION
from targetstudy.masking.p_values import p_value_of_figures, rounded_up
from targetstudy.masking.rounding import RoundingStep
from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.settings import Privacy
from targetstudy.results.common_rows import GapParts
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import NO_MODEL, Note, Notes, Status
from targetstudy.results.row import fields_of
from targetstudy.results.study import StudyPartsRow
from targetstudy.results.verdicts import Finding
from targetstudy.running.corrections import Correction
from targetstudy.study.estimate_intervals import unmasked_estimate
from targetstudy.study.joint_errors import Term, estimate_sums
from targetstudy.study.scope import series_columns
from targetstudy.study.sides import Side
from targetstudy.study.thin_sites import unseen_error
from targetstudy.study.unmasked import UnmaskedEstimate
from targetstudy.tabulation.comparing import Compared, compare_by_series

# One sum, of the marginalized group's mean and the privileged group's.
_DIFFERENCE = np.array([[1.0, -1.0]])
_NOTHING = 1e-7
_NO_SHARED_SITE = Status.UNDEFINED.note("no site has enough of both groups")
_NO_COUNTERPARTS = Status.UNDEFINED.note("too many records have no counterpart at their own site")
# These are the whole's too, or are about how an interval was made.
_NOT_REPEATED = (
    Status.SHORT_YEAR,
    Status.SOME_WINDOWS,
    Status.CONSTANT,
    Status.FEW_EVENTS,
    Status.LONG_TAIL,
    Status.SKEWED_RATE,
    Status.OVER_EXPECTED,
)


@dataclass(frozen=True)
class _PartOfGap:
    """As it is shown."""

    figures: Estimate
    p_value: float | None = None
    finding: Finding | None = None
    """Only that it is withheld. The others are decided later, among all of a report's parts."""


def has_parts(cohort: Cohort) -> bool:
    return bool(cohort.selection.site_name) and Correction.WITHIN_SITES.applies()


def study_parts(wholes: Iterable[Compared]) -> Iterator[StudyPartsRow]:
    """A row for each whole gap that is shown."""
    for whole in wholes:
        if whole.unmasked:
            series = whole.unmasked.series
            about = series_columns(whole.unmasked.study.analysis.cohort, series)
            yield StudyPartsRow(
                outcome=about.outcome,
                horizon=series.horizon,
                group=about.group,
                reference=about.reference,
                **fields_of(parts(whole, whole.difference)),
            )


def parts(whole: Compared, shown: Estimate, choices: float = 1) -> GapParts:
    """With no findings yet. `shown` is the whole difference as its report gives it.

    `choices` is how many comparisons this one was in effect picked from.
    """
    rounding = whole.exact.rules.step_chooser
    series = whole.exact.series
    analysis = whole.exact.study.analysis
    privacy = analysis.protocol.privacy
    is_kept = at_shared_sites(analysis.cohort, series.measurement)[analysis.index]
    p_value = _p_value(whole, choices)
    row = GapParts(
        sites=analysis.cohort.selection.site_name or "",
        difference=shown.value,
        lower=shown.lower,
        upper=shown.upper,
        p_value=None if p_value is None else rounded_up(privacy, p_value),
        notes=_notes_to_repeat(shown),
        percent_left_out=sites.percent_left_out(rounding, series.populations.marginalized.as_counted, is_kept),
    )
    least_step = sites.step_for_small_sites(rounding, series, is_kept)
    within = _compare_within_sites(whole, sites.always_rounded(privacy) if least_step else privacy)
    if isinstance(within, Note):
        return replace(row, within_notes=(within,))
    return _with_parts(row, *_GapDivision(whole, within, least_step, choices).parts(row.whole))


def _with_parts(row: GapParts, within: _PartOfGap, between: _PartOfGap) -> GapParts:
    return replace(
        row,
        within_difference=within.figures.estimate,
        within_lower=within.figures.lower,
        within_upper=within.figures.upper,
        within_p_value=within.p_value,
        within_finding=within.finding,
        within_notes=within.figures.notes,
        between_difference=between.figures.estimate,
        between_lower=between.figures.lower,
        between_upper=between.figures.upper,
        between_p_value=between.p_value,
        between_finding=between.finding,
    )


def _notes_to_repeat(shown: Estimate) -> Notes:
    return tuple(note for note in shown.notes if note.status not in _NOT_REPEATED)


def _p_value(compared: Compared, choices: float) -> float | None:
    """Unrounded. `None` where there is no interval."""
    if compared.exact.p_value is None:
        return None
    return min(max(compared.exact.p_value or 0, compared.shown_p_value) * choices, 1)


def _compare_within_sites(whole: Compared, privacy: Privacy) -> Compared | Note:
    """Or why that cannot be done. A study's own reason would name a site by its code."""
    wanted = whole.exact.series
    whole_cohort = whole.exact.study.analysis.cohort
    try:
        cohort = WithinSites(whole_cohort, wanted.measurement, privacy)
        by_series = compare_by_series(cohort)
    except TooFewRecords:
        return _NO_SHARED_SITE
    except StudyError:
        return NO_MODEL
    group = wanted.group_name(whole_cohort, Side.MARGINALIZED)
    within = next(
        compared
        for series, compared in by_series.items()
        if series.group_name(cohort, Side.MARGINALIZED) == group and series.horizon == wanted.horizon
    )
    if within.unmasked:
        return within
    return Status.MASKED.note() if within.difference.is_masked else _NO_COUNTERPARTS


class _GapDivision:
    """Divides a gap, given the study of all sites together and the study within them. Both show a difference."""

    def __init__(self, whole: Compared, within: Compared, least_step: RoundingStep | None, choices: float) -> None:
        """`least_step` is the finest rounding that keeps the parts from giving away a small site's counts."""
        self._whole = whole
        self._within = within
        self._least_step = least_step
        self._choices = choices
        self._protocol = within.exact.study.protocol
        self._step_within = within.exact.rules.step(within.exact.series)

    def parts(self, whole_shown: Estimate) -> tuple[_PartOfGap, _PartOfGap]:
        """That within sites, and that between them."""
        within = self._within_sites()
        between = self._between_sites(whole_shown, within.figures)
        study = self._within.exact.study
        series = self._within.exact.series
        error = unseen_error(study.events, series, study.pooled_error(series, "difference"))
        if not error or not within.figures.has_interval:
            return within, between
        reach = sites.further_reach(self._protocol, error)
        return self._widened(within, reach), self._widened(between, reach)

    def _within_sites(self) -> _PartOfGap:
        within = self._within
        figures = replace(within.difference, notes=_notes_to_repeat(within.difference))
        p_value = _p_value(within, self._choices)
        if coarser := self._coarser_step_within():
            figures = sites.round_further(figures, coarser)
            if p_value is not None:
                # A failed check's bias and a long tail are in the exact one alone, which may only say it is unclear.
                is_clear = p_value <= 1 - self._protocol.bootstrap.level and not within.fails
                p_value = self._among_choices(p_value_of_figures(self._protocol, figures)) if is_clear else 1
        if p_value is None:
            return _PartOfGap(figures)
        finding = Finding.WITHHELD if within.fails else None
        return _PartOfGap(figures, rounded_up(self._protocol.privacy, p_value), finding)

    def _coarser_step_within(self) -> RoundingStep | None:
        """`None` where the study within sites is rounded enough already."""
        least = self._least_step
        step = self._step_within
        if least is None or step is None:
            return least
        if self._within.coarse_sides and step.size >= least.size:
            return None
        return max(least, step)

    def _between_sites(self, whole_shown: Estimate, within_shown: Estimate) -> _PartOfGap:
        whole = self._whole
        within = self._within
        estimate = sites.whole_less_part(whole_shown, within_shown)
        exact, freedom = self._exact_between()
        if not exact.has_interval or whole.exact.p_value is None or within.exact.p_value is None:
            return _PartOfGap(Estimate(estimate=estimate))
        steps = [self._least_step, whole.exact.rules.step(whole.exact.series), self._step_within]
        step = max(filter(None, steps), default=None)
        if whole.coarse_sides or within.coarse_sides:
            figures = sites.from_the_two_intervals(whole_shown, within_shown)
            p_value = p_value_of_figures(self._protocol, figures)
        elif step and (self._least_step or step.is_coarse):
            figures = sites.coarsely_around(estimate, exact, step)
            p_value = p_value_of_figures(self._protocol, figures)
        else:
            figures = sites.outward_around(estimate, *exact.interval, step)
            p_value = t_p_value(exact.value / exact.exact_se, freedom) if exact.exact_se else 1
        if whole.fails or within.fails:
            return _PartOfGap(figures, finding=Finding.WITHHELD)
        # As where the site is an allowable already.
        if abs(estimate) < _NOTHING * whole.exact.study.events.fineness(whole.exact.series):
            p_value = 1
        return _PartOfGap(figures, rounded_up(self._protocol.privacy, self._among_choices(p_value)))

    def _exact_between(self) -> tuple[UnmaskedEstimate, float]:
        """With its degrees of freedom. Its error allows for the records that the two studies share."""
        whole = self._whole.exact
        within = self._within.exact
        joint = estimate_sums(
            [
                Term(whole.study.analysis, [whole.series], _DIFFERENCE),
                Term(within.study.analysis, [within.series], -_DIFFERENCE),
            ]
        )
        return unmasked_estimate(joint.estimated, 0, joint.protocol, DISCRETION), joint.freedom

    def _widened(self, part: _PartOfGap, reach: float) -> _PartOfGap:
        """For thin sites, where a few records stand for many. `reach` is added in square on each side."""
        if not part.figures.has_interval:
            return part
        estimate = part.figures.value
        lower, upper = part.figures.interval
        down = math.hypot(lower - estimate, reach)
        up = math.hypot(upper - estimate, reach)
        figures = sites.outward_around(estimate, estimate - down, estimate + up, self._step_within)
        figures = replace(figures, notes=(*part.figures.notes, Status.THIN_SITES.note()))
        if part.p_value is None:
            return replace(part, figures=figures)
        p_value = max(part.p_value, self._among_choices(p_value_of_figures(self._protocol, figures)))
        return replace(part, figures=figures, p_value=rounded_up(self._protocol.privacy, p_value))

    def _among_choices(self, p_value: float) -> float:
        return min(p_value * self._choices, 1)
