"""Each cluster's influence on a mean: the mean's derivative by that cluster's frequency, through every fitted model.

One backward pass gives them all. A formula is handed the mean's derivative by each of its values, and hands that on to
its parts. A model solves Σ w x (y − μ) = 0, so with H = X'WX and g the derivative by its coefficients, a record's
influence through it is w (y − μ) x'H⁻¹g. Arrays are records by the summaries wanted: pooled, or windows.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from targetstudy.estimation.arrays import TINY
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Average, Formula, Mean, Model, Product, Reshare, Sum, depth
from targetstudy.estimation.rows import Grouping, Rows

_VALUES_AT_ONCE = 2_000_000


class Linearization:
    def __init__(self, full: Evaluation, sizes: np.ndarray, *, is_survey: bool) -> None:
        """Clusters are numbered stratum by stratum, and `sizes` counts those of each, as for a `Resampler`."""
        self.full = full
        self.records = full.records
        self._sizes = sizes[sizes > 0]
        self._scale = np.sqrt(self._sizes / np.maximum(self._sizes - 1, 1)) if is_survey else None
        self._pooled: dict[Mean, np.ndarray] = {}

    def pooled(self, mean: Mean) -> np.ndarray:
        """Centred within strata, so that the sum of squares is the variance that the bootstrap approximates."""
        if mean not in self._pooled:
            self._pooled[mean] = self._influence(mean, np.array([-1]))[:, 0]
        return self._pooled[mean]

    def errors(self, means: tuple[Mean, ...], windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Standard errors of weighted sums of the means, one a row of `weights`: pooled, and then by window."""
        products = np.array([[self.pooled(one) @ self.pooled(other) for other in means] for one in means])
        found = [np.sqrt(np.maximum(((weights @ products) * weights).sum(axis=1, keepdims=True), 0))]
        step = max(_VALUES_AT_ONCE // self.records.size, 1)
        for start in range(0, len(windows), step):
            influences = np.array([self._influence(mean, windows[start : start + step]) for mean in means])
            found.append(np.linalg.norm(np.tensordot(weights, influences, 1), axis=1))
        return np.hstack(found)

    def _influence(self, mean: Mean, windows: np.ndarray) -> np.ndarray:
        by_record = _Backward(self.full, windows).influence(mean)
        clusters = int(self._sizes.sum())
        starts = np.cumsum(self._sizes) - self._sizes
        found = np.column_stack([np.bincount(self.records.cluster, own, clusters) for own in by_record.T])
        found -= np.repeat(np.add.reduceat(found, starts) / self._sizes[:, None], self._sizes, axis=0)
        return found if self._scale is None else found * np.repeat(self._scale, self._sizes)[:, None]


class _Backward:
    def __init__(self, full: Evaluation, windows: np.ndarray) -> None:
        """A window of −1 is the pooled study."""
        self.full = full
        self.records = full.records
        self.windows = windows
        self.found = np.zeros((self.records.size, len(windows)))
        self.waiting: dict[Model | Reshare, list[tuple[Rows, np.ndarray]]] = defaultdict(list)

    def influence(self, mean: Mean) -> np.ndarray:
        for sign, averages in [(1, mean.added), (-1, mean.taken)]:
            for average in averages:
                assert isinstance(average, Average)
                self._average(average, sign)
        while self.waiting:
            # The deepest first, so that each has heard from all that use it.
            fitted = max(self.waiting, key=depth)
            uses = self.waiting.pop(fitted)
            self._model(fitted, uses) if isinstance(fitted, Model) else self._reshare(fitted, uses)
        return self.found

    def _average(self, average: Average, sign: int) -> None:
        rows = average.rows
        place = self.windows + 1
        total = self.full.totals(average.weight, rows)[place, 0]
        slope = sign / np.where(total > 0, total, np.inf)
        if self.windows[0] >= 0:
            slope = slope * (self.records.window[rows.index, None] == self.windows)
        mean = np.nan_to_num(self.full.mean(Mean((average,)))[place, 0])
        self._weighted_sum(average.value, average.weight, rows, slope, mean)

    def _weighted_sum(
        self, value: Formula, weight: Formula, rows: Rows, slope: np.ndarray, centre: np.ndarray | float
    ) -> None:
        """The mean moves by `slope` for each unit of Σ weight · (value − centre)."""
        residual = (self.full.value(value, rows) - centre) * slope
        weights = self.full.weighted(weight, rows)
        self.found[rows.span] += weights * residual
        if depth(value):
            self._hand_on(value, rows, weights * slope)
        if depth(weight):
            self._hand_on(weight, rows, self.full.weighted(1.0, rows) * residual)

    def _hand_on(self, formula: Formula, rows: Rows, slope: np.ndarray) -> None:
        if isinstance(formula, Model | Reshare):
            self.waiting[formula].append((rows, slope))
        elif isinstance(formula, Sum):
            for sign, terms in [(1, formula.added), (-1, formula.taken)]:
                for term in filter(depth, terms):
                    self._hand_on(term, rows, sign * slope)
        elif isinstance(formula, Product):
            for place, factor in enumerate(formula.above):
                if depth(factor):
                    rest = replace(formula, above=formula.above[:place] + formula.above[place + 1 :])
                    self._hand_on(factor, rows, slope * self.full.value(rest, rows))
            for factor in filter(depth, formula.below):
                ratio = self.full.value(formula, rows) / (self.full.value(factor, rows) + TINY)
                self._hand_on(factor, rows, -slope * ratio)

    def _model(self, model: Model, uses: list[tuple[Rows, np.ndarray]]) -> None:
        records = self.records
        terms = model.terms
        fit = self.full.fit(model)
        cells = records.cells(terms, model.rows)
        totals = cells.sums(self.full.weighted(model.weight, model.rows))
        if terms.matrix is None:
            wanted = np.zeros((terms.cells, len(self.windows)))
            for rows, slope in uses:
                wanted[records.cells(terms, rows).ids] += records.cells(terms, rows).sums(slope)
            by_cell = wanted[cells.ids] / np.where(totals > 0, totals, np.inf)
        elif fit.constant is not None:
            return
        else:
            gradient = np.zeros((len(fit.parameters), len(self.windows)))
            for rows, slope in uses:
                basis = records.basis(terms, rows)
                sums = records.cells(terms, rows).sums(slope)
                fitted = basis.predict(fit.parameters, linear=model.linear)
                gradient += basis.inward.T @ basis.scores(sums if model.linear else sums * fitted * (1 - fitted))
            basis = records.basis(terms, model.rows)
            scale = totals.sum() or 1
            inverse = fit.start.inverse_hessian if fit.start else basis.inverses(totals / scale)
            by_cell = (basis.matrix @ inverse.times(basis.outward.T @ gradient)) / scale
        self._weighted_sum(
            model.response,
            model.weight,
            model.rows,
            by_cell.take(cells.group, axis=0),
            self.full.value(model, model.rows),
        )

    def _reshare(self, reshare: Reshare, uses: list[tuple[Rows, np.ndarray]]) -> None:
        """Its factor is a share, times a stratum's weight, over the level's weight there."""
        levels = len(reshare.shares)
        strata = int(reshare.stratum.values.max()) + 1
        key = (reshare.stratum.values * levels + reshare.level.values).astype(np.int32)

        def by_level(rows: Rows, values: np.ndarray) -> np.ndarray:
            return Grouping(key[rows.index], strata * levels).sums(values).reshape(strata, levels, -1)

        moved = sum(by_level(rows, slope * self.full.value(reshare, rows)) for rows, slope in uses) + np.zeros(
            (1, 1, 1)
        )
        held = by_level(reshare.rows, self.full.weighted(reshare.weight, reshare.rows)) + TINY
        slope = moved.sum(axis=1, keepdims=True) / held.sum(axis=1, keepdims=True) - moved / held
        self._weighted_sum(
            1.0, reshare.weight, reshare.rows, slope.reshape(strata * levels, -1)[key[reshare.rows.index]], 0
        )
