"""Works formulas out for the full sample, or for a block of resamples given as frequency weights.

Values are arrays of records by resamples, or whatever broadcasts to that. Summaries have one row for the
pooled study and then one for each window.
"""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from targetstudy.estimation import regression
from targetstudy.estimation.follow_up import incidence
from targetstudy.estimation.formulas import (
    Average,
    Covered,
    Formula,
    Gap,
    Incidence,
    Mean,
    Model,
    Product,
    Reshare,
    Sum,
)
from targetstudy.estimation.records import Cells, Column, Grouping, Records, Rows

Value = np.ndarray | float
_RECALLED_BYTES = 96_000_000
# Added to a divisor. One that is zero belongs to records of no weight, and 0/0 must not spoil their sum.
_TINY = 1e-60
_OFF_SPAN = 1e-4
_EXTREME = 1e-7


class Stopped(Exception):
    """The run was interrupted while this block was under way."""


@dataclass(frozen=True)
class Fit:
    parameters: np.ndarray
    """Coefficients, or for a saturated model every cell's mean."""
    constant: np.ndarray | None = None
    """For each resample its constant response, or NaN."""
    start: regression.Start | None = None

    @property
    def converged(self) -> bool:
        return bool(np.isfinite(self.parameters).all())

    @property
    def separated(self) -> bool:
        return self.start is not None and bool((np.abs(self.start.fitted - 0.5) > 0.5 - _EXTREME).any())


class Evaluation:
    def __init__(
        self,
        records: Records,
        frequency: np.ndarray | None = None,
        full: "Evaluation | None" = None,
        stop: threading.Event | None = None,
    ) -> None:
        """`frequency` is clusters by resamples. Fits set out from those of `full`."""
        self.records, self.frequency, self.full, self.stop = records, frequency, full, stop
        self.width = 1 if frequency is None else frequency.shape[1]
        self.fits: dict[Model, Fit] = {}
        self._summaries: dict[Hashable, Any] = {}
        self._recalled: dict[Hashable, Any] = {}
        self._recalled_bytes = 0

    def mean(self, mean: Mean) -> np.ndarray:
        total = sum(map(self._summary, mean.added)) - sum(map(self._summary, mean.taken))
        for gap in mean.gaps:
            total = np.where(self.gaps(gap), np.nan, total)
        return np.asarray(total)

    def totals(self, weight: Formula, rows: Rows) -> np.ndarray:
        return self._kept(("totals", weight, rows), lambda: self._by_window(self.weighted(weight, rows), rows))

    def gaps(self, gap: Gap) -> np.ndarray | bool:
        covered = self.value(gap.cover, gap.rows)
        if isinstance(covered, float):
            return False
        return self._by_window(self.weighted(gap.weight, gap.rows) * (1 - covered), gap.rows) > 0

    def weighted(self, formula: Formula, rows: Rows) -> np.ndarray:
        """A formula's values, times how often each record counts."""
        if formula == 1.0:
            return self._recall(("counts", rows), lambda: self._counts(rows))
        return self._recall(("weighted", formula, rows), lambda: _times(self.weighted(1.0, rows), self.value(formula, rows)))

    def value(self, formula: Formula, rows: Rows) -> Value:
        match formula:
            case float():
                return formula
            case Column():
                return formula.values[rows.index, None].astype(float)
            case Model():
                return self._recall((formula, rows), lambda: self._predict(formula, rows))
            case Covered():
                return self._recall((formula, rows), lambda: self._covered(formula, rows))
            case Product():
                above, below = (
                    reduce(_times, [self.value(factor, rows) for factor in side], 1.0)
                    for side in (formula.above, formula.below)
                )
                return above / (below + _TINY) if formula.below else above
            case Sum():
                added = reduce(np.add, [self.value(term, rows) for term in formula.added])
                return reduce(np.subtract, [self.value(term, rows) for term in formula.taken], added)
            case Reshare():
                return self._reshare(formula, rows)

    def _kept(self, key: Hashable, work: Callable[[], Any]) -> Any:
        if key not in self._summaries:
            self._summaries[key] = work()
        return self._summaries[key]

    def _recall(self, key: Hashable, work: Callable[[], Any]) -> Any:
        """Like `_kept`, for arrays as long as the records: the least recently used make room."""
        found = self._recalled.pop(key, None)
        if found is None:
            found = work()
            self._recalled_bytes += getattr(found, "nbytes", 0)
        while self._recalled_bytes > _RECALLED_BYTES and self._recalled:
            self._recalled_bytes -= getattr(self._recalled.pop(next(iter(self._recalled))), "nbytes", 0)
        self._recalled[key] = found
        return found

    def _counts(self, rows: Rows) -> np.ndarray:
        records = self.records
        if self.frequency is None:
            counts = np.ones((len(rows), 1))
        else:
            counts = self.frequency.take(records.cluster[rows.index], axis=0)
        return counts if records.weight is None else counts * records.weight[rows.index, None]

    def _by_window(self, values: np.ndarray, rows: Rows) -> np.ndarray:
        sums = self.records.by_window(rows).sums(values)
        return np.vstack([sums.sum(axis=0), sums])

    def _summary(self, summary: Average | Incidence) -> np.ndarray:
        def work() -> np.ndarray:
            rows, weights = summary.rows, self.weighted(summary.weight, summary.rows)
            if isinstance(summary, Average):
                sums = self._by_window(weights * self.value(summary.value, rows), rows)
                return sums / self.totals(summary.weight, rows)
            time, status = summary.time.values[rows.index], summary.status.values[rows.index]
            window = self.records.window[rows.index]
            parts = [slice(None), *(np.flatnonzero(window == number) for number in range(self.records.windows))]
            return np.vstack([incidence(time[p], status[p], weights[p], summary.horizon) for p in parts])

        return self._kept(summary, work)

    def _cell_totals(self, cells: Cells, weight: Formula, rows: Rows) -> np.ndarray:
        return self._recall((cells, weight), lambda: cells.sums(self.weighted(weight, rows)))

    def fit(self, model: Model) -> Fit:
        if model not in self.fits:
            if self.stop is not None and self.stop.is_set():
                raise Stopped
            self.fits[model] = self._fit(model)
        return self.fits[model]

    def _fit(self, model: Model) -> Fit:
        cells = self.records.cells(model.terms, model.rows)
        sums = cells.sums(self.weighted(model.weight, model.rows) * self.value(model.response, model.rows))
        totals = self._cell_totals(cells, model.weight, model.rows)
        if model.terms.matrix is None:
            means = np.zeros((model.terms.cells, self.width))
            means[cells.ids] = sums / np.where(totals > 0, totals, 1)
            return Fit(means)
        basis = cells.basis
        if model.linear:
            return Fit(regression.fit_linear(basis, sums, totals))
        overall = regression.column_sums(sums) / regression.column_sums(totals)
        constant = np.where((overall == 0) | (overall == 1), overall, np.nan)
        varies = np.isnan(constant)
        start = self.full.fit(model).start if self.full else None
        if not varies.all():
            coefficients = np.zeros((len(basis.outward), self.width))
            coefficients[:, varies] = regression.fit_logistic(basis, sums[:, varies], totals[:, varies], start)
            return Fit(coefficients, constant)
        coefficients = regression.fit_logistic(basis, sums, totals, start)
        starts_others = self.frequency is None and np.isfinite(coefficients).all()
        return Fit(coefficients, None, regression.Start.at(basis, coefficients, totals) if starts_others else None)

    def _predict(self, model: Model, rows: Rows) -> np.ndarray:
        fit = self.fit(model)
        if model.terms.matrix is None:
            return fit.parameters.take(model.terms.cell[rows.index], axis=0)
        cells = self.records.cells(model.terms, rows)
        if model.linear:
            predicted = cells.basis.linear(fit.parameters)
        else:
            predicted = regression.logistic(cells.basis.linear(-fit.parameters))
        if fit.constant is not None:
            predicted = np.where(np.isnan(fit.constant), predicted, fit.constant)
        return predicted.take(cells.group, axis=0)

    def _covered(self, cover: Covered, rows: Rows) -> Value:
        source, target = (self.records.cells(cover.terms, subset) for subset in (cover.rows, rows))
        if cover.terms.matrix is None:
            seen = np.zeros((cover.terms.cells, self.width), bool)
            seen[source.ids] = self._cell_totals(source, 1.0, cover.rows) > 0
            covered = seen[target.ids]
        else:
            unseen = self._kept(cover, lambda: source.basis.unseen_by(self._cell_totals(source, 1.0, cover.rows)))
            if not unseen:
                return 1.0
            covered = np.ones((target.groups, self.width), bool)
            for resample, directions in unseen.items():
                covered[:, resample] = np.abs(target.basis.linear(directions)).max(axis=1, initial=0) < _OFF_SPAN
        return 1.0 if covered.all() else covered.take(target.group, axis=0).astype(float)

    def _reshare(self, reshare: Reshare, rows: Rows) -> np.ndarray:
        shares = np.array(reshare.shares)[:, None]
        key = reshare.stratum.values * len(shares) + reshare.level.values

        def factors() -> np.ndarray:
            strata = int(reshare.stratum.values.max()) + 1
            grouping = Grouping(key[reshare.rows.index].astype(np.int32), strata * len(shares))
            held = grouping.sums(self.weighted(reshare.weight, reshare.rows)).reshape(strata, len(shares), -1)
            wanted = shares * held.sum(axis=1, keepdims=True)
            lacking = ((held == 0) & (wanted > 0)).any(axis=1, keepdims=True)
            return np.where(lacking, np.nan, wanted / (held + _TINY)).reshape(-1, self.width)

        return np.asarray(self._kept(reshare, factors).take(key[rows.index], axis=0))


def _times(left: Any, right: Any) -> Any:
    if isinstance(left, float) and left == 1.0:
        return right
    return left if isinstance(right, float) and right == 1.0 else left * right
