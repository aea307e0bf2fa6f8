"""Works formulas out for the full sample, or for a block of resamples given as frequency weights.

Values are arrays of records by resamples, or whatever broadcasts to that. Summaries have one row for the
pooled study and then one for each window.
"""

import threading
from collections.abc import Callable
from functools import reduce

import numpy as np

from targetstudy.estimation.arrays import RECALLED_BYTES, TINY, Cache, Value, multiplied
from targetstudy.estimation.fits import Fit, fit_model, predict
from targetstudy.estimation.follow_up import incidence
from targetstudy.estimation.formulas import (
    Average,
    Covered,
    Followed,
    Formula,
    Incidence,
    Mean,
    Model,
    Product,
    Ranked,
    Reshare,
    Stays,
    Sum,
    Unsupported,
)
from targetstudy.estimation.ranks import replaced_mean
from targetstudy.estimation.rows import Cells, Column, Grouping, MergedRecords, Records, Rows
from targetstudy.estimation.terms import Additive

_OFF_SPAN = 1e-4


class Stopped(Exception):
    """The run was interrupted while this block was under way."""


class Evaluation:
    def __init__(
        self,
        records: Records,
        frequency: np.ndarray | None = None,
        full: "Evaluation | None" = None,
        stop: threading.Event | None = None,
    ) -> None:
        """With no `frequency`, the full sample. `resampling` makes the others, whose fits set out from `full`'s."""
        self.records = records
        self.frequency = frequency
        self.full = full
        self.stop = stop
        self.width = 1 if frequency is None else frequency.shape[1]
        self.fits: dict[Model, Fit] = {}
        self._kept = Cache()
        self._recall = Cache(RECALLED_BYTES)  # For arrays as long as the records.

    def mean(self, mean: Mean) -> np.ndarray:
        total = sum(map(self._summary, mean.added)) - sum(map(self._summary, mean.taken))
        for gap in mean.unsupported:
            total = np.where(self.is_unsupported(gap), np.nan, total)
        return np.asarray(total)

    def totals(self, weight: Formula, rows: Rows) -> np.ndarray:
        return self._kept(
            ("totals", weight, rows),
            lambda: _with_pooled(self._sums(self.records.by_window(rows), rows, weight)),
        )

    def is_unsupported(self, gap: Unsupported) -> np.ndarray | bool:
        covered = self.value(gap.cover, gap.rows)
        if isinstance(covered, float):
            return False
        uncovered = self.weighted(gap.weight, gap.rows) * (1 - covered)
        most = gap.allowed * self.totals(gap.share_of, gap.rows) if gap.allowed else 0
        return _with_pooled(self.records.by_window(gap.rows).sums(uncovered)) > most

    def weighted(self, formula: Formula, rows: Rows) -> np.ndarray:
        """A formula's values, times how often each record counts."""
        if formula == 1.0:
            return self._recall(("counts", rows), lambda: self._counts(rows))
        sides = (formula.above, formula.below) if isinstance(formula, Product) else ((formula,), ())

        def work() -> Value:
            above, below = ([self.value(factor, rows) for factor in side] for side in sides)
            return multiplied([self.weighted(1.0, rows), *above], below)

        return self._recall(("weighted", formula, rows), work)

    def value(self, formula: Formula, rows: Rows) -> Value:
        match formula:
            case float():
                return formula
            case Column():
                return formula.values.take(self.records.index(rows)).astype(float, copy=False)[:, None]
            case Model():
                return self._recall((formula, rows), lambda: predict(formula, self.fit(formula), self.records, rows))
            case Followed():
                return self._recall((formula, rows), lambda: self._followed(formula, rows))
            case Covered():
                return self._recall((formula, rows), lambda: self._covered(formula, rows))
            case Stays():
                return self._recall((formula, rows), lambda: self._stays(formula.gap, rows))
            case Product():
                above, below = (
                    [self.value(factor, rows) for factor in side] for side in (formula.above, formula.below)
                )
                return multiplied(above, below)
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
        self._recall = Cache(RECALLED_BYTES)
        merged = MergedRecords(self.records, clusters)
        return lambda frequency, stop: Evaluation(merged, merged.frequencies(frequency), self, stop)

    def _counts(self, rows: Rows) -> np.ndarray:
        index = self.records.index(rows)
        weight = self.records.weight
        if self.frequency is not None:
            return self.frequency.take(self.records.cluster[index], axis=0)
        return np.ones((len(index), 1)) if weight is None else weight[index, None]

    def _sums(self, grouping: Grouping, rows: Rows, weight: Formula, value: Formula = 1.0) -> np.ndarray:
        """Of weight times value. What is fixed goes into a sparse matrix, and needs no array of its own."""
        if self.frequency is not None and all(isinstance(part, float | Column) for part in (weight, value)):
            return self.records.from_clusters(grouping, rows, (weight, value), len(self.frequency)) @ self.frequency
        if isinstance(value, Column) and self.frequency is not None:
            return self.records.from_records(grouping, rows, value) @ self.weighted(weight, rows)
        return grouping.sums(np.asarray(multiplied([self.weighted(weight, rows), self.value(value, rows)], [])))

    def _summary(self, summary: Average | Incidence | Ranked) -> np.ndarray:
        def work() -> np.ndarray:
            rows = summary.rows
            if isinstance(summary, Ranked):
                return np.vstack([self._ranked(summary), np.full((self.records.windows, self.width), np.nan)])
            if isinstance(summary, Average):
                sums = self._sums(self.records.by_window(rows), rows, summary.weight, summary.value)
                return _with_pooled(sums) / self.totals(summary.weight, rows)
            index = self.records.index(rows)
            time = summary.time.values[index]
            status = summary.status.values[index]
            window = self.records.window[index]
            weight = self.weighted(summary.weight, rows)
            spans = [(end, weight / (self.value(kept, rows) + TINY)) for end, kept in summary.uncensored]
            spans = spans or [(summary.horizon, weight)]
            return np.vstack(
                [
                    incidence(time, status, np.zeros_like(window), 1, spans),
                    incidence(time, status, window, self.records.windows, spans),
                ]
            )

        return self._kept(summary, work)

    def _ranked(self, ranked: Ranked) -> np.ndarray:
        terms = ranked.model.terms
        fit = self.fit(ranked.model)
        assert isinstance(terms, Additive)
        own, donors = (self.records.cells(terms, rows) for rows in (ranked.rows, ranked.donors))
        arrays = (*terms.parts(own.ids, fit.parameters), self._cell_totals(own, 1.0, ranked.rows))
        given = (terms.parts(donors.ids, fit.parameters)[0], self._cell_totals(donors, 1.0, ranked.donors))
        found = [
            replaced_mean(*(one[:, n] for one in (*arrays, *given)), linear=ranked.model.linear)
            for n in range(self.width)
        ]
        return np.array(found) if fit.constant is None else np.where(np.isnan(fit.constant), found, fit.constant)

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
        full = self.full
        return fit_model(model, self.records, sums, totals, (lambda: full.fit(model)) if full else None)

    def _covered(self, cover: Covered, rows: Rows) -> Value:
        if cover.weight != 1.0 and isinstance(self.value(cover.weight, cover.rows), float):
            return self.value(Covered(cover.terms, cover.rows), rows)
        source, target = (self.records.cells(cover.terms, subset) for subset in (cover.rows, rows))
        if cover.terms.matrix is None:
            seen = np.zeros((cover.terms.cells, self.width), bool)
            seen[source.ids] = self._cell_totals(source, cover.weight, cover.rows) > 0
            covered = seen[target.ids]
        else:
            seen_in, wanted_in = (self.records.basis(cover.terms, subset) for subset in (cover.rows, rows))
            unseen = self._kept(cover, lambda: seen_in.unseen_by(self._cell_totals(source, cover.weight, cover.rows)))
            if not unseen:
                return 1.0
            covered = np.ones((target.groups, self.width), bool)
            for resample, directions in unseen.items():
                covered[:, resample] = (
                    np.abs(wanted_in.predict(directions, linear=True)).max(axis=1, initial=0) < _OFF_SPAN
                )
        return 1.0 if covered.all() else covered.take(target.group, axis=0).astype(float)

    def _followed(self, cover: Followed, rows: Rows) -> Value:
        followed = np.ones((1, 1), bool)
        for unknown, seen in cover.intervals:
            some_seen = self.value(Covered(cover.terms, seen), rows)
            if not isinstance(some_seen, float):
                none_unknown = self.value(Covered(cover.terms, unknown), rows) == 0
                followed = followed & ((some_seen == 1) | none_unknown)
        return 1.0 if followed.all() else followed.astype(float)

    def _stays(self, gap: Unsupported, rows: Rows) -> Value:
        covered = self.value(gap.cover, rows)
        if isinstance(covered, float):
            return covered
        too_many = np.atleast_2d(self.is_unsupported(gap))[0] | np.isnan(self.totals(gap.share_of, gap.rows)[0])
        stays = too_many | (covered == 1) | (self.value(gap.share_of, rows) == 0)
        return 1.0 if stays.all() else stays.astype(float)

    def _reshare(self, reshare: Reshare, rows: Rows) -> np.ndarray:
        shares = np.array(reshare.shares)[:, None]
        key = reshare.stratum.values * len(shares) + reshare.level.values

        def factors() -> np.ndarray:
            strata = int(reshare.stratum.values.max()) + 1
            grouping = Grouping(key[self.records.index(reshare.rows)].astype(np.int32), strata * len(shares))
            held = grouping.sums(self.weighted(reshare.weight, reshare.rows)).reshape(strata, len(shares), -1)
            wanted = shares * held.sum(axis=1, keepdims=True)
            lacking = ((held == 0) & (wanted > 0)).any(axis=1, keepdims=True)
            return np.where(lacking, np.nan, wanted / (held + TINY)).reshape(-1, self.width)

        return np.asarray(self._kept(reshare, factors).take(key[self.records.index(rows)], axis=0))


def _with_pooled(by_window: np.ndarray) -> np.ndarray:
    return np.vstack([by_window.sum(axis=0), by_window])
