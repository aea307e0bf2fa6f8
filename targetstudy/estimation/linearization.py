"""Each cluster's influence on a mean: the mean's derivative by that cluster's frequency, through every fitted model.

One backward pass gives them all. A formula is handed the mean's derivative by each of its values, and hands that on to
its parts. A model solves Σ w x (y − μ) = 0, so with H = X'WX and g the derivative by its coefficients, a record's
influence through it is w (y − μ) x'H⁻¹g. Arrays are records by the summaries wanted: pooled, or windows.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from targetstudy.estimation.arrays import TINY
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.fits import Fit
from targetstudy.estimation.formulas import Average, Formula, Mean, Model, Product, Reshare, Sum, depth
from targetstudy.estimation.links import Link
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE, place_of
from targetstudy.estimation.rows import Grouping, Rows

_VALUES_AT_ONCE = 2_000_000


class Linearization:
    """Standard errors from the clusters' influences, with no resampling."""

    def __init__(self, full: Evaluation, sizes: np.ndarray, *, is_survey: bool) -> None:
        """Clusters are numbered stratum by stratum, and `sizes` counts those of each, as for a `Resampler`."""
        self.full = full
        self.records = full.records
        self._sizes = sizes[sizes > 0]
        self._survey_scale = np.sqrt(self._sizes / np.maximum(self._sizes - 1, 1)) if is_survey else None
        self._pooled: dict[Mean, np.ndarray] = {}

    def pooled(self, mean: Mean) -> np.ndarray:
        """Centred within strata, so that the sum of squares is the variance that the bootstrap approximates."""
        if mean not in self._pooled:
            [self._pooled[mean]] = self._influence(mean, windows=None).T
        return self._pooled[mean]

    def errors(self, means: tuple[Mean, ...], windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Standard errors of weighted sums of the means, one a row of `weights`: pooled, and then by window."""
        covariances = np.array([[self.pooled(first) @ self.pooled(second) for second in means] for first in means])
        pooled_variances = ((weights @ covariances) * weights).sum(axis=1, keepdims=True)
        errors = [np.sqrt(np.maximum(pooled_variances, 0))]
        windows_at_once = max(_VALUES_AT_ONCE // self.records.size, 1)
        for start in range(0, len(windows), windows_at_once):
            influences = np.array([self._influence(mean, windows[start : start + windows_at_once]) for mean in means])
            errors.append(np.linalg.norm(np.tensordot(weights, influences, 1), axis=1))
        return np.hstack(errors)

    def _influence(self, mean: Mean, windows: np.ndarray | None) -> np.ndarray:
        """Clusters by windows. With no `windows`, one column, for the pooled study."""
        return self._by_cluster(_BackwardPass(self.full, windows).influence(mean))

    def of_clusters(self, by_record: np.ndarray) -> np.ndarray:
        """Adds up an influence that was worked out for each record, and centres it as `pooled` does."""
        return self._by_cluster(by_record[:, None])[:, FULL_SAMPLE]

    def _by_cluster(self, by_record: np.ndarray) -> np.ndarray:
        sizes = self._sizes
        clusters = int(sizes.sum())
        by_cluster = np.column_stack([np.bincount(self.records.cluster, column, clusters) for column in by_record.T])
        starts = np.cumsum(sizes) - sizes
        if self.records.tally.counts is not None:
            return _for_many_persons(
                by_cluster, self.records.tally.of_persons(self.records.cluster).each(clusters), starts
            )
        stratum_means = np.add.reduceat(by_cluster, starts) / sizes[:, None]
        by_cluster -= np.repeat(stratum_means, sizes, axis=0)
        if self._survey_scale is None:
            return by_cluster
        return np.asarray(by_cluster * np.repeat(self._survey_scale, sizes)[:, None])


def _for_many_persons(by_cluster: np.ndarray, persons: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Where a cluster is so many like `persons`: one's centred influence times √persons, so that the squares add up.

    `starts` has each stratum's first cluster.
    """
    stratum_means = np.add.reduceat(by_cluster, starts) / np.add.reduceat(persons, starts)[:, None]
    centres = np.repeat(stratum_means, np.diff(starts, append=len(persons)), axis=0)
    return np.asarray((by_cluster / persons[:, None] - centres) * np.sqrt(persons)[:, None])


def influence_of_records(full: Evaluation, mean: Mean) -> np.ndarray:
    """Each record's, on the pooled mean."""
    return _BackwardPass(full, windows=None).influence(mean)[:, FULL_SAMPLE]


def influence_through(full: Evaluation, formula: Formula, rows: Rows, slope: np.ndarray) -> np.ndarray:
    """Each record's on something that moves by `slope` for each unit of a fitted formula, at each of the `rows`."""
    return _BackwardPass(full, windows=None).influence_through(formula, rows, slope[:, None])[:, FULL_SAMPLE]


class _Derivative(NamedTuple):
    """How far the mean moves for each unit of a formula's value, at each of some records."""

    rows: Rows
    slope: np.ndarray


class _BackwardPass:
    """Works out each record's influence on one mean."""

    def __init__(self, full: Evaluation, windows: np.ndarray | None) -> None:
        self._full = full
        self._records = full.records
        self._windows = windows
        self._places = np.array([POOLED_PLACE]) if windows is None else place_of(windows)
        self._influence = np.zeros((self._records.size, len(self._places)))
        self._waiting: dict[Model | Reshare, list[_Derivative]] = defaultdict(list)

    def influence(self, mean: Mean) -> np.ndarray:
        for summary in mean.added:
            if not isinstance(summary, Average):
                raise TypeError("only a mean that is made of averages can be linearized")
            self._through_average(summary, sign=1)
        for average in mean.taken:
            self._through_average(average, sign=-1)
        return self._through_all_that_wait()

    def influence_through(self, formula: Formula, rows: Rows, slope: np.ndarray) -> np.ndarray:
        self._hand_on(formula, rows, slope)
        return self._through_all_that_wait()

    def _through_all_that_wait(self) -> np.ndarray:
        while self._waiting:
            # The deepest first, so that each has heard from all that use it.
            fitted = max(self._waiting, key=depth)
            uses = self._waiting.pop(fitted)
            if isinstance(fitted, Model):
                self._through_model(fitted, uses)
            else:
                self._through_reshare(fitted, uses)
        return self._influence

    def _through_average(self, average: Average, sign: int) -> None:
        rows = average.rows
        total = self._full.totals(average.weight, rows)[self._places, FULL_SAMPLE]
        slope = sign / np.where(total > 0, total, np.inf)
        if self._windows is not None:  # A window's average moves only with the records in it.
            slope = slope * (self._records.window[rows.index, None] == self._windows)
        mean = np.nan_to_num(self._full.mean(Mean((average,)))[self._places, FULL_SAMPLE])
        self._through_weighted_sum(average.value, average.weight, rows, slope, centre=mean)

    def _through_weighted_sum(
        self, value: Formula, weight: Formula, rows: Rows, slope: np.ndarray, centre: np.ndarray | float
    ) -> None:
        """The mean moves by `slope` for each unit of Σ weight · (value − centre)."""
        residual = np.asarray((self._full.value(value, rows) - centre) * slope)
        weights = self._full.weighted(weight, rows)
        self._influence[rows.span] += weights * residual
        if depth(value):
            self._hand_on(value, rows, weights * slope)
        if depth(weight):
            self._hand_on(weight, rows, self._full.weighted(1.0, rows) * residual)

    def _hand_on(self, formula: Formula, rows: Rows, slope: np.ndarray) -> None:
        """The chain rule, down to the fitted quantities in a formula. Parts of no depth are fixed, and get nothing."""
        if isinstance(formula, Model | Reshare):
            self._waiting[formula].append(_Derivative(rows, slope))
        elif isinstance(formula, Sum):
            for term in filter(depth, formula.added):
                self._hand_on(term, rows, slope)
            for term in filter(depth, formula.taken):
                self._hand_on(term, rows, -slope)
        elif isinstance(formula, Product):
            self._through_product(formula, rows, slope)

    def _through_product(self, formula: Product, rows: Rows, slope: np.ndarray) -> None:
        for place, factor in enumerate(formula.above):
            if depth(factor):
                other_factors = replace(formula, above=formula.above[:place] + formula.above[place + 1 :])
                self._hand_on(factor, rows, slope * self._full.value(other_factors, rows))
        for divisor in filter(depth, formula.below):
            ratio = self._full.value(formula, rows) / (self._full.value(divisor, rows) + TINY)
            self._hand_on(divisor, rows, -slope * ratio)

    def _through_model(self, model: Model, uses: list[_Derivative]) -> None:
        fit = self._full.fit(model)
        cells = self._records.cells(model.terms, model.rows)
        totals = cells.sums(self._full.weighted(model.weight, model.rows))
        if model.terms.matrix is None:
            by_cell = self._by_cell_means(model, uses)[cells.ids] / np.where(totals > 0, totals, np.inf)
        elif fit.constant is not None:  # No record's frequency moves a constant.
            return
        else:
            gradient = self._by_coefficients(model, fit, uses)
            basis = self._records.basis(model.terms, model.rows)
            scale = totals.sum() or 1
            if model.link is Link.LOG:
                totals = totals * basis.predict(fit.parameters, model.link)
                scale = totals.sum() or 1
            inverse = fit.start.inverse_hessian if fit.start else basis.inverses(totals / scale)
            by_cell = (basis.matrix @ inverse.times(basis.outward.T @ gradient)) / scale  # x'H⁻¹g
        slope = by_cell.take(cells.group, axis=0)
        fitted = self._full.value(model, model.rows)
        self._through_weighted_sum(model.response, model.weight, model.rows, slope, centre=fitted)

    def _by_cell_means(self, model: Model, uses: list[_Derivative]) -> np.ndarray:
        """The mean's derivative by each cell's mean, in a saturated model."""
        derivative = np.zeros((model.terms.cells, len(self._places)))
        for rows, slope in uses:
            cells = self._records.cells(model.terms, rows)
            derivative[cells.ids] += cells.sums(slope)
        return derivative

    def _by_coefficients(self, model: Model, fit: Fit, uses: list[_Derivative]) -> np.ndarray:
        """g: the mean's derivative by each of a regression's coefficients."""
        gradient = np.zeros((len(fit.parameters), len(self._places)))
        for rows, slope in uses:
            basis = self._records.basis(model.terms, rows)
            by_cell = self._records.cells(model.terms, rows).sums(slope)
            if model.link is not Link.IDENTITY:
                by_cell = by_cell * model.link.slope(basis.predict(fit.parameters, model.link))
            gradient += basis.inward.T @ basis.scores(by_cell)
        return gradient

    def _through_reshare(self, reshare: Reshare, uses: list[_Derivative]) -> None:
        """Its factor is a share, times a stratum's weight, over the level's weight there."""
        levels = len(reshare.shares)
        cells = reshare.strata * levels

        def by_stratum_and_level(rows: Rows, values: np.ndarray) -> np.ndarray:
            return Grouping(reshare.cell(rows.index), cells).sums(values).reshape(reshare.strata, levels, -1)

        by_log_factor = np.zeros((1, 1, 1))
        for rows, slope in uses:
            by_log_factor = by_log_factor + by_stratum_and_level(rows, slope * self._full.value(reshare, rows))
        weight = by_stratum_and_level(reshare.rows, self._full.weighted(reshare.weight, reshare.rows)) + TINY
        through_stratum = by_log_factor.sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
        through_level = by_log_factor / weight
        slope = (through_stratum - through_level).reshape(cells, -1)[reshare.cell(reshare.rows.index)]
        self._through_weighted_sum(1.0, reshare.weight, reshare.rows, slope, centre=0)
