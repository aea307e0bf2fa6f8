"""Estimates the slope and relative indices of inequality, from a study of an ordered stratifier's levels. Unmasked."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.numerics.inference import Bias, p_value_by_reach, t_p_value
from targetstudy.results.notes import Status
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.lines import line_weights, logistic_ends, straight_ends
from targetstudy.study.allotment.gaps import AllottedGap
from targetstudy.study.estimate_intervals import unmasked_estimate
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.freedom import degrees_of_freedom
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import t_interval
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.tails import DOWN, UP
from targetstudy.study.unmasked import UnmaskedEstimate
from targetstudy.study.unsupported import left_out_notes, undefined_reason

_TOWARD_ZERO = Status.UNDEFINED.note("the line runs far below any level's rate")


class _Index(IntEnum):
    """The places of the figures that are estimated together."""

    SLOPE = 0
    LOG_RELATIVE = 1
    STRAIGHT_SLOPE = 2


class FittedLine:
    """The study's groups are the levels, the least advantaged first, and its standard is all of them."""

    def __init__(self, study: EstimatedStudy, *, is_logistic: bool) -> None:
        self._analysis = study.analysis
        self._protocol = study.protocol
        self._discretion = study.discretion
        self._is_logistic = is_logistic
        self.series = study.headlines
        """Each level but the last, against the last."""

        formulas = [*self._mean_formulas(), *self._share_formulas()]
        freedom = min(degrees_of_freedom(self._analysis, series)[POOLED_PLACE] for series in self.series)
        indices = estimate_function(self._analysis, formulas, self._indices_from)
        self._indices = t_interval(indices, np.array(freedom), self._protocol.bootstrap.level)
        self.sign = int(np.sign(np.nan_to_num(indices.estimate[_Index.STRAIGHT_SLOPE])))
        """Of the straight line's slope."""

        values = np.array([self._analysis.full.mean(formula)[POOLED_PLACE] for formula in formulas])
        self._means, self._shares = _means_and_shares(values)
        self._weights = line_weights(self._shares)[:, FULL_SAMPLE]
        pairs = [study.two_means(series) for series in self.series]
        self._levels = [*(pair.marginalized for pair in pairs), pairs[0].privileged]
        self._least_freedom = min(pair.freedom for pair in pairs)

    def _mean_formulas(self) -> list[Mean]:
        return [*(series.means.marginalized for series in self.series), self.series[0].means.privileged]

    def _share_formulas(self) -> list[Mean]:
        """Each level's share of the standard."""
        standard = self.series[0].populations.marginalized
        formulas = []
        for code in range(len(self._analysis.cohort.groups)):
            is_level = self._analysis.records.column(self._analysis.group == code)
            formulas.append(Mean((Average(is_level, standard.theta, standard.standard),)))
        return formulas

    def _indices_from(self, values: np.ndarray) -> np.ndarray:
        """In the order of `_Index`."""
        means, shares = _means_and_shares(values)
        straight = straight_ends(means, shares)
        ends = logistic_ends(means, shares) if self._is_logistic else straight
        return np.array([ends.slope, np.log(ends.ratio), straight.slope])

    @property
    def slope_error(self) -> float:
        error: float = self._indices.se[_Index.SLOPE]
        return error

    @property
    def least_advantaged_mean(self) -> float:
        return float(self._means[0, FULL_SAMPLE])

    def weight(self, series: Series, side: Side) -> float:
        """That of one side's level in the straight line's slope."""
        level = series.group if side == Side.MARGINALIZED else self._analysis.cohort.privileged_code
        weight: float = self._weights[level]
        return weight

    def slope_index(self) -> UnmaskedEstimate:
        slope = unmasked_estimate(self._allowing_for_tails(), _Index.SLOPE, self._protocol, self._discretion)
        return self._undefined() if slope.exact is None else self._noting_those_left_out(slope)

    def relative_index(self) -> UnmaskedEstimate:
        """Its standard error is that of its logarithm."""
        logarithm = unmasked_estimate(self._indices, _Index.LOG_RELATIVE, self._protocol, self._discretion)
        if logarithm.exact is None:
            return self._undefined()
        if self._runs_toward_zero() and Correction.SLOPES.applies():
            return UnmaskedEstimate(notes=(_TOWARD_ZERO,))
        relative = replace(
            logarithm,
            exact=_exp(logarithm.exact),
            exact_lower=_exp(logarithm.exact_lower),
            exact_upper=_exp(logarithm.exact_upper),
        )
        return self._noting_those_left_out(relative)

    def p_value(self, bias: Bias) -> float:
        """By the straight line, whose test is the logistic one's too."""
        slope = abs(self._indices.estimate[_Index.STRAIGHT_SLOPE])
        toward_zero = -self.sign
        return p_value_by_reach(slope, lambda z: self._reach(z, toward_zero), self._least_freedom, bias)

    def p_value_if_allotted(self, gaps: Sequence[AllottedGap], bias: Bias) -> float:
        """The same for the line through each level's allotted gap from the last, at the same places."""
        weights = np.array([self.weight(series, Side.MARGINALIZED) for series in self.series])
        slope = weights @ [gap.difference for gap in gaps]
        error = np.linalg.norm(weights @ [gap.influence for gap in gaps])
        left = max(self.sign * slope - bias.size, 0)
        return t_p_value(left / np.hypot(error, bias.error), self._least_freedom)

    def _reach(self, z: float, direction: int) -> float:
        """From each level's own bound, as a difference's is, scaled for what the levels' errors have in common."""
        reaches = []
        errors = []
        for weight, level in zip(self._weights, self._levels, strict=True):
            reaches.append(weight * level.reach(z, UP if direction * weight > 0 else DOWN))
            errors.append(weight * level.error)
        reach = np.linalg.norm(reaches)
        error_if_independent = np.linalg.norm(errors)
        if error_if_independent > 0:
            return float(reach * self._indices.se[_Index.STRAIGHT_SLOPE] / error_if_independent)
        return float(reach)

    def _allowing_for_tails(self) -> Estimates:
        """Widens the slope's interval for a long tail, or a level whose outcome does not vary and shows no error."""
        is_too_narrow = any(level.tail or level.error == 0 for level in self._levels)
        if self._is_logistic or not (is_too_narrow and Correction.SLOPES.applies()):
            return self._indices
        z = ndtri((1 + self._protocol.bootstrap.level) / 2)
        slope = self._indices.estimate[_Index.SLOPE]
        lower = self._indices.lower.copy()
        upper = self._indices.upper.copy()
        lower[_Index.SLOPE] = min(lower[_Index.SLOPE], slope - self._reach(z, DOWN))
        upper[_Index.SLOPE] = max(upper[_Index.SLOPE], slope + self._reach(z, UP))
        return replace(self._indices, lower=lower, upper=upper)

    def _runs_toward_zero(self) -> bool:
        """A ratio of a straight line's ends then says more of the line than of any people."""
        if self._is_logistic:
            return False
        lower_end = np.min(straight_ends(self._means, self._shares))
        return bool(lower_end < self._means.min() / 2)

    def _noting_those_left_out(self, index: UnmaskedEstimate) -> UnmaskedEstimate:
        notes = []
        for series in self.series:
            notes += left_out_notes(self._analysis, series)
        return index.with_notes(*dict.fromkeys(notes))

    def _undefined(self) -> UnmaskedEstimate:
        return UnmaskedEstimate(notes=(Status.UNDEFINED.note(self._why_undefined()),))

    def _why_undefined(self) -> str:
        for series in self.series:
            for side in Side:
                if not np.isfinite(self._analysis.full.mean(series.means[side])[POOLED_PLACE, FULL_SAMPLE]):
                    return undefined_reason(self._analysis, series, side, self._discretion.may_name)
        return "the logistic line cannot be fitted" if self._is_logistic else "the line crosses zero"


def _means_and_shares(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the values of every level's mean, followed by those of every level's share."""
    means, shares = np.split(values, 2)
    return means, shares / shares.sum(axis=0)


def _exp(logarithm: float | None) -> float | None:
    return None if logarithm is None else float(np.exp(logarithm))
