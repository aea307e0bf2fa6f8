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
from targetstudy.estimation.records import Cells, Column, Grouping, Kinds, Records, Rows

Value = np.ndarray | float
_RECALLED_BYTES = 64_000_000
# Added to a divisor. One that is zero belongs to records of no weight, and 0/0 must not spoil their sum.
_TINY = 1e-60
_OFF_SPAN = 1e-4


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
        return self.start is not None and self.start.separated


class Evaluation:
    def __init__(
        self,
        records: Records,
        frequency: np.ndarray | None = None,
        full: "Evaluation | None" = None,
        stop: threading.Event | None = None,
    ) -> None:
        """With no `frequency`, the full sample. `resampling` makes the others, whose fits set out from `full`'s."""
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
        return self._kept(
            ("totals", weight, rows),
            lambda: _with_pooled(self._sums(self.records.by_window(rows), rows, weight)),
        )

    def gaps(self, gap: Gap) -> np.ndarray | bool:
        covered = self.value(gap.cover, gap.rows)
        if isinstance(covered, float):
            return False
        uncovered = self.weighted(gap.weight, gap.rows) * (1 - covered)
        return _with_pooled(self.records.by_window(gap.rows).sums(uncovered)) > 0

    def weighted(self, formula: Formula, rows: Rows) -> np.ndarray:
        """A formula's values, times how often each record counts."""
        if formula == 1.0:
            return self._recall(("counts", rows), lambda: self._counts(rows))
        sides = (formula.above, formula.below) if isinstance(formula, Product) else ((formula,), ())

        def work() -> Value:
            above, below = ([self.value(factor, rows) for factor in side] for side in sides)
            return _multiplied([self.weighted(1.0, rows), *above], below)

        return self._recall(("weighted", formula, rows), work)

    def value(self, formula: Formula, rows: Rows) -> Value:
        match formula:
            case float():
                return formula
            case Column():
                return formula.values[self.records.index(rows), None].astype(float)
            case Model():
                return self._recall((formula, rows), lambda: self._predict(formula, rows))
            case Covered():
                return self._recall((formula, rows), lambda: self._covered(formula, rows))
            case Product():
                above, below = (
                    [self.value(factor, rows) for factor in side] for side in (formula.above, formula.below)
                )
                return _multiplied(above, below)
            case Sum():
                added = reduce(np.add, [self.value(term, rows) for term in formula.added])
                return reduce(np.subtract, [self.value(term, rows) for term in formula.taken], added)
            case Reshare():
                return self._reshare(formula, rows)

    def per_record(self, formula: Formula, rows: Rows) -> np.ndarray:
        """The full sample's value for each record."""
        return np.broadcast_to(self.value(formula, rows), (len(rows), 1))[:, 0]

    def resampling(self, clusters: int) -> Callable[[np.ndarray, threading.Event | None], "Evaluation"]:
        """What evaluates a block of resamples, given clusters' frequencies, for the formulas worked out so far."""
        self._recalled, self._recalled_bytes = {}, 0
        kinds = Kinds(self.records, clusters)
        return lambda frequency, stop: Evaluation(kinds, kinds.frequencies(frequency), self, stop)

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
        index, weight = self.records.index(rows), self.records.weight
        if self.frequency is not None:
            return self.frequency.take(self.records.cluster[index], axis=0)
        return np.ones((len(index), 1)) if weight is None else weight[index, None]

    def _sums(self, grouping: Grouping, rows: Rows, weight: Formula, value: Formula = 1.0) -> np.ndarray:
        """Of weight times value. What is fixed goes into a sparse matrix, and needs no array of its own."""
        if self.frequency is not None and all(isinstance(part, float | Column) for part in (weight, value)):
            return self.records.from_clusters(grouping, rows, (weight, value), len(self.frequency)) @ self.frequency
        if isinstance(value, Column):
            return self.records.from_records(grouping, rows, value) @ self.weighted(weight, rows)
        return grouping.sums(np.asarray(_multiplied([self.weighted(weight, rows), self.value(value, rows)], [])))

    def _summary(self, summary: Average | Incidence) -> np.ndarray:
        def work() -> np.ndarray:
            rows = summary.rows
            if isinstance(summary, Average):
                sums = self._sums(self.records.by_window(rows), rows, summary.weight, summary.value)
                return _with_pooled(sums) / self.totals(summary.weight, rows)
            index = self.records.index(rows)
            time, status, window = summary.time.values[index], summary.status.values[index], self.records.window[index]
            weight = self.weighted(summary.weight, rows)
            spans = [(end, weight / (self.value(kept, rows) + _TINY)) for end, kept in summary.uncensored]
            spans = spans or [(summary.horizon, weight)]
            return np.vstack(
                [
                    incidence(time, status, np.zeros_like(window), 1, spans),
                    incidence(time, status, window, self.records.windows, spans),
                ]
            )

        return self._kept(summary, work)

    def _cell_totals(self, cells: Cells, weight: Formula, rows: Rows) -> np.ndarray:
        return self._recall((cells, weight), lambda: self._sums(cells, rows, weight))

    def fit(self, model: Model) -> Fit:
        if model not in self.fits:
            if self.stop is not None and self.stop.is_set():
                raise Stopped
            self.fits[model] = self._fit(model)
        return self.fits[model]

    def _fit(self, model: Model) -> Fit:
        cells = self.records.cells(model.terms, model.rows)
        sums = self._sums(cells, model.rows, model.weight, model.response)
        totals = self._cell_totals(cells, model.weight, model.rows)
        if model.terms.matrix is None:
            means = np.zeros((model.terms.cells, self.width))
            means[cells.ids] = sums / np.where(totals > 0, totals, 1)
            if (coarser := model.terms.coarser) is not None:
                wider = Grouping(coarser[cells.ids], int(coarser.max()) + 1)
                overall, held = sums.sum(axis=0) / totals.sum(axis=0), wider.sums(totals)
                empty = np.ones(means.shape, bool)
                empty[cells.ids] = totals <= 0
                means = np.where(empty, np.where(held > 0, wider.sums(sums) / held, overall)[coarser], means)
            return Fit(means)
        basis = self.records.basis(model.terms, model.rows)
        if model.linear:
            return Fit(regression.fit_linear(basis, sums, totals))
        overall = regression.column_sums(sums) / regression.column_sums(totals)
        constant = np.where((overall == 0) | (overall == 1), overall, np.nan)
        varies = np.isnan(constant)
        start = self.full.fit(model).start if self.full else None
        if not varies.all():
            coefficients = np.zeros((basis.outward.shape[0], self.width))
            coefficients[:, varies] = regression.fit_logistic(basis, sums[:, varies], totals[:, varies], start)
            return Fit(coefficients, constant)
        coefficients = regression.fit_logistic(basis, sums, totals, start)
        starts_others = self.frequency is None and np.isfinite(coefficients).all()
        return Fit(coefficients, None, regression.Start.at(basis, coefficients, totals) if starts_others else None)

    def _predict(self, model: Model, rows: Rows) -> np.ndarray:
        fit = self.fit(model)
        if model.terms.matrix is None:
            return fit.parameters.take(model.terms.cell[self.records.index(rows)], axis=0)
        cells = self.records.cells(model.terms, rows)
        predicted = self.records.basis(model.terms, rows).predict(fit.parameters, linear=model.linear)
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
            seen_in, wanted_in = (self.records.basis(cover.terms, subset) for subset in (cover.rows, rows))
            unseen = self._kept(cover, lambda: seen_in.unseen_by(self._cell_totals(source, 1.0, cover.rows)))
            if not unseen:
                return 1.0
            covered = np.ones((target.groups, self.width), bool)
            for resample, directions in unseen.items():
                covered[:, resample] = (
                    np.abs(wanted_in.predict(directions, linear=True)).max(axis=1, initial=0) < _OFF_SPAN
                )
        return 1.0 if covered.all() else covered.take(target.group, axis=0).astype(float)

    def _reshare(self, reshare: Reshare, rows: Rows) -> np.ndarray:
        shares = np.array(reshare.shares)[:, None]
        key = reshare.stratum.values * len(shares) + reshare.level.values

        def factors() -> np.ndarray:
            strata = int(reshare.stratum.values.max()) + 1
            grouping = Grouping(key[self.records.index(reshare.rows)].astype(np.int32), strata * len(shares))
            held = grouping.sums(self.weighted(reshare.weight, reshare.rows)).reshape(strata, len(shares), -1)
            wanted = shares * held.sum(axis=1, keepdims=True)
            lacking = ((held == 0) & (wanted > 0)).any(axis=1, keepdims=True)
            return np.where(lacking, np.nan, wanted / (held + _TINY)).reshape(-1, self.width)

        return np.asarray(self._kept(reshare, factors).take(key[self.records.index(rows)], axis=0))


def _with_pooled(by_window: np.ndarray) -> np.ndarray:
    return np.vstack([by_window.sum(axis=0), by_window])


def _multiplied(above: list[Value], below: list[Value]) -> Value:
    """In one new array, since making arrays costs more than the arithmetic."""
    above = [factor for factor in above if not (isinstance(factor, float) and factor == 1.0)] or [1.0]
    if len(above) == 1 and not below:
        return above[0]
    found = np.empty(np.broadcast_shapes((1, 1), *map(np.shape, above + below)))
    if below:
        np.add(_multiplied(below, []), _TINY, out=found)
        np.divide(above[0], found, out=found)
    else:
        np.multiply(above[0], above[1], out=found)
    for factor in above[1 if below else 2 :]:
        found *= factor
    return found
