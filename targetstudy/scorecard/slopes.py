"""An ordered stratifier's slope and relative indices, with the checks that any comparison gets."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from targetstudy.cohort.steps import Cohort
from targetstudy.diagnostics.bias import possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.estimation.bootstrap import Estimates
from targetstudy.estimation.formulas import Average, Mean
from targetstudy.masking.covariates import may_name
from targetstudy.masking.estimates import NO_NUMBERS, Tabulator, interval
from targetstudy.masking.rounding import RoundingStep, automatic_step, rounded
from targetstudy.numerics.inference import Bias, p_value_by_reach
from targetstudy.results.notes import Note, Status, failure_note
from targetstudy.results.tables import Row
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.findings import Evidence
from targetstudy.study.functions import estimate_function
from targetstudy.study.intervals import degrees_of_freedom, t_interval
from targetstudy.study.p_values import GroupMean, two_means
from targetstudy.study.series import Series
from targetstudy.study.unsupported import left_out_notes, undefined_reason
from targetstudy.tabulation.comparing import estimated

_SLOPE, _RELATIVE, _STRAIGHT_SLOPE = range(3)
_NEWTON_STEPS = 30
_TOWARD_ZERO = Status.UNDEFINED.note("the line runs far below any level's rate")


@dataclass(frozen=True)
class Index:
    numbers: Row
    notes: list[Note]


@dataclass(frozen=True)
class Slope:
    slope: Index
    relative: Index
    evidence: Evidence = field(default_factory=Evidence)
    verdicts: list[Row] = field(default_factory=list)

    @classmethod
    def without_figures(cls, why: Note) -> "Slope":
        return cls(Index(dict(NO_NUMBERS), [why]), Index(dict(NO_NUMBERS), [why]))


def line_weights(share: np.ndarray) -> np.ndarray:
    """A straight line's slope is the sum of the levels' means times these. Arrays are levels by resamples."""
    return np.asarray(share * _places(share) / (share * _places(share) ** 2).sum(axis=0))


def _places(share: np.ndarray) -> np.ndarray:
    """The midpoint of each level's share, from −½ to ½."""
    return np.asarray(np.cumsum(share, axis=0) - share / 2 - 0.5)


def straight_ends(mean: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The line at the least advantaged end, and at the most."""
    slope = (line_weights(share) * mean).sum(axis=0)
    middle = (share * mean).sum(axis=0)
    return np.array([middle - slope / 2, middle + slope / 2])


def logistic_ends(mean: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The same for a line in the log odds, by Newton's method. NaN where it does not settle."""
    place = _places(share)
    middle = logit((share * mean).sum(axis=0))
    slope = np.zeros(mean.shape[1])
    for _ in range(_NEWTON_STEPS):
        fitted = expit(middle + slope * place)
        weight = share * fitted * (1 - fitted)
        residual = share * (mean - fitted)
        centre = (weight * place).sum(axis=0) / weight.sum(axis=0)
        step = (residual * (place - centre)).sum(axis=0) / (weight * (place - centre) ** 2).sum(axis=0)
        middle = middle + residual.sum(axis=0) / weight.sum(axis=0) - step * centre
        slope = slope + step
    return np.where(np.abs(step) < 1e-9, expit([middle - slope / 2, middle + slope / 2]), np.nan)


def slope_of(cohort: Cohort, *, is_logistic: bool) -> Slope:
    """The cohort's groups are the levels, least advantaged first, and its standard is all of them."""
    line = _Line(estimated(cohort), is_logistic=is_logistic)
    if line.tabulator.disclosure.hides(*line.series):
        return Slope.without_figures(Status.MASKED.note())
    verdicts = line.verdicts() if Correction.SLOPES.applies() else []
    failed = [[row["check"] for row in own if row["verdict"] == FAILS] for own in verdicts]
    checks = dict.fromkeys(check for own in failed for check in own)
    warnings = [failure_note(checks)] if checks else []
    slope, relative = (line.index(place, warnings) for place in (_SLOPE, _RELATIVE))
    evidence = Evidence(is_shown=slope.numbers["estimate"] is not None, fails=bool(checks))
    if slope.numbers["lower"] is not None:
        is_worse = (line.sign < 0) == cohort.measurements[0].outcome.adverse
        evidence = replace(evidence, p_value=line.p_value(failed), is_worse=is_worse, has_interval=True)
    distinct = {(row["check"], row["finding"]): row for own in verdicts for row in own}
    return Slope(slope, relative, evidence, list(distinct.values()))


class _Line:
    def __init__(self, tabulator: Tabulator, *, is_logistic: bool) -> None:
        self.tabulator = tabulator
        self.analysis = tabulator.analysis
        self.protocol = tabulator.plan.protocol
        self.is_logistic = is_logistic
        self._count = len(self.analysis.cohort.groups)
        # Each level but the last, against the last.
        self.series = [one for one in tabulator.plan.series if one.estimator == self.protocol.estimators[0]]
        self.series = [one for one in self.series if one.design == self.protocol.designs[0]]
        standard = self.series[0].populations[0]
        formulas = [*(one.means[0] for one in self.series), self.series[0].means[1]]
        for code in range(self._count):
            is_level = self.analysis.records.column(self.analysis.group == code)
            formulas.append(Mean((Average(is_level, standard.theta, standard.standard),)))
        self.freedom = min(degrees_of_freedom(self.analysis, one)[0] for one in self.series)
        indices = estimate_function(self.analysis, formulas, self._indices)
        self.indices = t_interval(indices, np.array(self.freedom), self.protocol.bootstrap.level)
        self.sign = int(np.sign(np.nan_to_num(indices.estimate[_STRAIGHT_SLOPE])))
        self._mean, self._share = self._parted(np.array([self.analysis.full.mean(one)[0] for one in formulas]))
        self._weights = line_weights(self._share)[:, 0]
        pairs = [two_means(tabulator.events, tabulator.estimated, one) for one in self.series]
        self._levels: list[GroupMean] = [*(pair.first for pair in pairs), pairs[0].second]
        self._least_freedom = min(pair.freedom for pair in pairs)

    def _parted(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return values[: self._count], values[self._count :] / values[self._count :].sum(axis=0)

    def _indices(self, values: np.ndarray) -> np.ndarray:
        straight = straight_ends(*self._parted(values))
        least, most = logistic_ends(*self._parted(values)) if self.is_logistic else straight
        return np.array([most - least, np.log(most / least), straight[1] - straight[0]])

    def verdicts(self) -> list[list[Row]]:
        """For each of its series."""
        diagnostician = Diagnostician(self.tabulator, tabulates=False)
        every = self.tabulator.plan.series
        return [
            diagnostician.examine([other for other in every if (other.group, other.design) == (one.group, one.design)])
            for one in self.series
        ]

    def p_value(self, failed: list[list[str]]) -> float:
        """By the straight line, whose test is the logistic one's too. `failed` has each series' failed checks."""
        size = error = 0.0
        for series, weight, checks in zip(self.series, self._weights, failed, strict=False):
            if checks and weight:
                bias = possible_bias(self.tabulator, series, checks, self.sign * int(np.sign(weight)))
                size = size + abs(weight) * bias.size
                error = error + abs(weight) * bias.error
        slope = abs(self.indices.estimate[_STRAIGHT_SLOPE])
        return p_value_by_reach(slope, lambda z: self._reach(z, -self.sign), self._least_freedom, Bias(size, error))

    def _reach(self, z: float, side: int) -> float:
        """From each level's own bound, as a difference's is, scaled for what the levels' errors have in common."""
        pairs = list(zip(self._weights, self._levels, strict=True))
        reach = np.linalg.norm([weight * one.reach(z, 1 if side * weight > 0 else -1) for weight, one in pairs])
        apart = np.linalg.norm([weight * one.error for weight, one in pairs])
        return float(reach * self.indices.se[_STRAIGHT_SLOPE] / apart if apart > 0 else reach)

    def index(self, place: int, warnings: list[Note]) -> Index:
        numbers, notes = interval(self._allowing_for_tails(), place, self.protocol)
        steps = [self.tabulator.rounding.step(one, error=self.indices.se[_SLOPE]) for one in self.series]
        for_few_events = list(self._steps_for_few_events())
        step = max(filter(None, [*steps, *for_few_events]), default=None)
        if numbers["estimate"] is None:
            notes = [Status.UNDEFINED.note(self._why_undefined())]
        elif place == _RELATIVE and self._runs_toward_zero() and Correction.SLOPES.applies():
            numbers = dict(NO_NUMBERS)
            notes = [_TOWARD_ZERO]
        else:
            notes += dict.fromkeys(note for one in self.series for note in left_out_notes(self.analysis, one))
        if place == _RELATIVE:
            known = [key for key in ("estimate", "lower", "upper") if numbers[key] is not None]
            numbers |= {key: float(np.exp(numbers[key])) for key in known}
            if step and step.is_automatic:
                step = automatic_step(0, step.size, float(self._mean[0, 0]))
        shown, of_rounding = rounded(numbers, step, float(place == _RELATIVE))
        if for_few_events:
            notes += of_rounding
        return Index(shown, notes + warnings)

    def _steps_for_few_events(self) -> Iterator[RoundingStep]:
        """An event that moves a level's mean moves the slope by that times the level's weight in the line."""
        rounding = self.tabulator.rounding
        for series in self.series:
            for side in rounding.sides_with_few_events(series):
                weight = self._weights[(series.group, -1)[side]]
                yield automatic_step(0, abs(weight) * rounding.least_for_few_events(series, side))

    def _allowing_for_tails(self) -> Estimates:
        """And for a level whose outcome does not vary, and so shows no error."""
        is_too_narrow = any(one.tail or one.error == 0 for one in self._levels)
        if self.is_logistic or not (is_too_narrow and Correction.SLOPES.applies()):
            return self.indices
        z = ndtri((1 + self.protocol.bootstrap.level) / 2)
        slope = self.indices.estimate[_SLOPE]
        lower = self.indices.lower.copy()
        upper = self.indices.upper.copy()
        lower[_SLOPE] = min(lower[_SLOPE], slope - self._reach(z, -1))
        upper[_SLOPE] = max(upper[_SLOPE], slope + self._reach(z, 1))
        return replace(self.indices, lower=lower, upper=upper)

    def _runs_toward_zero(self) -> bool:
        """A ratio of a straight line's ends then says more of the line than of any people."""
        return not self.is_logistic and bool(straight_ends(self._mean, self._share).min() < self._mean.min() / 2)

    def _why_undefined(self) -> str:
        sides: list[tuple[Series, int]] = [(one, side) for one in self.series for side in (0, 1)]
        for series, side in sides:
            if not np.isfinite(self.analysis.full.mean(series.means[side])[0, 0]):
                return undefined_reason(self.analysis, series, side, may_name)
        return "the logistic line cannot be fitted" if self.is_logistic else "the line crosses zero"
