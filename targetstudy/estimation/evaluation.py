"""Works formulas out for the full sample, or for a block of resamples given as frequency weights.

Values are arrays of records by resamples, or whatever broadcasts to that. Summaries have one row for the
pooled study and then one for each window.
"""

import threading
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from targetstudy.estimation.arrays import TINY, Cache, Value, multiplied
from targetstudy.estimation.fits import Fit, fit_model, predict
from targetstudy.estimation.follow_up import SpanWeights, incidence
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
    as_fraction,
)
from targetstudy.estimation.links import Link
from targetstudy.estimation.merged import MergedRecords
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE, with_pooled
from targetstudy.estimation.ranks import WeightedCells, replaced_mean
from targetstudy.estimation.rows import Cells, Column, Grouping, Records, Rows
from targetstudy.estimation.terms import Additive

_MOST_BYTES_OF_LONG_ARRAYS = 64_000_000
# A cell that lies this far along a direction which a model's records lack is one that the model says nothing of.
_OFF_SPAN = 1e-4


class Stopped(Exception):
    """The run was interrupted while this block was under way."""


class Evaluation:
    """The formulas' values in one sample or block of resamples. Each fit and summary is worked out once."""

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
        self.resamples = 1 if frequency is None else frequency.shape[1]
        self.fits: dict[Model, Fit] = {}
        self._short_arrays = Cache()
        self._long_arrays = Cache(_MOST_BYTES_OF_LONG_ARRAYS)  # As long as the records, so not all can be kept.

    def resampling(self, clusters: int) -> Callable[[np.ndarray, threading.Event | None], "Evaluation"]:
        """What evaluates a block of resamples, given clusters' frequencies, for the formulas worked out so far."""
        self._long_arrays = Cache(_MOST_BYTES_OF_LONG_ARRAYS)  # The resamples need the room.
        merged = MergedRecords(self.records, clusters)
        return lambda frequency, stop: Evaluation(merged, merged.frequencies(frequency), self, stop)

    # Summaries: pooled, and then by window.

    def mean(self, mean: Mean) -> np.ndarray:
        """NaN wherever the records cannot support it."""
        total = sum(map(self._summary, mean.added)) - sum(map(self._summary, mean.taken))
        for violation in mean.unsupported:
            total = np.where(self.is_unsupported(violation), np.nan, total)
        return np.asarray(total)

    def totals(self, weight: Formula, rows: Rows) -> np.ndarray:
        """The sum of a weight over some records."""
        return self._short_arrays.get(
            ("totals", weight, rows),
            lambda: with_pooled(self._sums(self.records.by_window(rows), rows, weight)),
        )

    def is_unsupported(self, violation: Unsupported) -> np.ndarray | bool:
        """Where the records in a violation are more than it allows."""
        covered = self.value(violation.cover, violation.rows)
        if isinstance(covered, float):
            return False
        uncovered = self.weighted(violation.weight, violation.rows) * (1 - covered)
        most = violation.allowed * self.totals(violation.share_of, violation.rows) if violation.allowed else 0
        return with_pooled(self.records.by_window(violation.rows).sums(uncovered)) > most

    def _summary(self, summary: Average | Incidence | Ranked) -> np.ndarray:
        if isinstance(summary, Average):
            return self._short_arrays.get(summary, lambda: self._average(summary))
        if isinstance(summary, Incidence):
            return self._short_arrays.get(summary, lambda: self._incidence(summary))
        return self._short_arrays.get(summary, lambda: self._ranked(summary))

    def _average(self, average: Average) -> np.ndarray:
        """The pooled row is equation 2, for one group's mean: each window counts by its total weight."""
        sums = self._sums(self.records.by_window(average.rows), average.rows, average.weight, average.value)
        return np.asarray(with_pooled(sums) / self.totals(average.weight, average.rows))

    def _incidence(self, risk: Incidence) -> np.ndarray:
        index = self.records.index(risk.rows)
        time = risk.time.values[index]
        status = risk.status.values[index]
        window = self.records.window[index]
        weight = self.weighted(risk.weight, risk.rows)
        spans = [SpanWeights(end, weight / (self.value(chance, risk.rows) + TINY)) for end, chance in risk.uncensored]
        if not spans:
            spans = [SpanWeights(risk.horizon, weight)]
        pooled = incidence(time, status, np.zeros_like(window), 1, spans)
        by_window = incidence(time, status, window, self.records.windows, spans)
        return np.vstack([pooled, by_window])

    def _ranked(self, ranked: Ranked) -> np.ndarray:
        model = ranked.model
        fit = self.fit(model)
        recipients = self._cells_to_rank(model, ranked.rows)
        donors = self._cells_to_rank(model, ranked.donors)
        pooled = [
            replaced_mean(recipients.of_resample(resample), donors.of_resample(resample), model.link)
            for resample in range(self.resamples)
        ]
        by_window = np.full((self.records.windows, self.resamples), np.nan)
        return np.vstack([fit.or_constant(np.array(pooled)), by_window])

    def _cells_to_rank(self, model: Model, rows: Rows) -> WeightedCells:
        if not isinstance(model.terms, Additive):
            raise TypeError("only an additive model has a part to rank")
        cells = self.records.cells(model.terms, rows)
        ranked, rest = model.terms.parts(cells.ids, self.fit(model).parameters)
        return WeightedCells(ranked, rest, self._cell_totals(cells, 1.0, rows))

    # Values: one for each record.

    def value(self, formula: Formula, rows: Rows) -> Value:
        """A formula's values for some records. A plain number stands for the same in all."""
        match formula:
            case float():
                return formula
            case Column():
                return formula.values.take(self.records.index(rows)).astype(float, copy=False)[:, None]
            case Model() | Covered() | Stays():
                return self._long_arrays.get((formula, rows), lambda: self._costly_value(formula, rows))
            case Product():
                return multiplied(self._values(formula.above, rows), self._values(formula.below, rows))
            case Sum():
                added: Value = reduce(np.add, self._values(formula.added, rows))
                return reduce(np.subtract, self._values(formula.taken, rows), added)
            case Reshare():
                factors = self._short_arrays.get(formula, lambda: self._reshare_factors(formula))
                return factors.take(formula.cell(self.records.index(rows)), axis=0)

    def per_record(self, formula: Formula, rows: Rows) -> np.ndarray:
        """The full sample's value for each record."""
        return np.broadcast_to(self.value(formula, rows), (len(rows), 1))[:, FULL_SAMPLE]

    def weighted(self, formula: Formula, rows: Rows) -> np.ndarray:
        """A formula's values, times how often each record counts."""
        if formula == 1.0:
            return self._long_arrays.get(("counts", rows), lambda: self._counts(rows))
        return self._long_arrays.get(("weighted", formula, rows), lambda: self._times_counts(formula, rows))

    def _counts(self, rows: Rows) -> np.ndarray:
        index = self.records.index(rows)
        if self.frequency is not None:
            return np.asarray(self.frequency.take(self.records.cluster[index], axis=0))
        return self.records.weight_of(index)[:, None]

    def _times_counts(self, formula: Formula, rows: Rows) -> np.ndarray:
        fraction = as_fraction(formula)
        above = self._values(fraction.above, rows)
        below = self._values(fraction.below, rows)
        return np.asarray(multiplied([self.weighted(1.0, rows), *above], below))

    def _values(self, formulas: tuple[Formula, ...], rows: Rows) -> list[Value]:
        return [self.value(formula, rows) for formula in formulas]

    def _costly_value(self, formula: Model | Covered | Stays, rows: Rows) -> Value:
        match formula:
            case Model():
                return predict(formula, self.fit(formula), self.records, rows)
            case Followed():
                return self._followed(formula, rows)
            case Covered():
                return self._covered(formula, rows)
            case Stays():
                return self._stays(formula.violation, rows)

    def _reshare_factors(self, reshare: Reshare) -> np.ndarray:
        """For each level in each stratum, the weight that it should have over that which it has.

        NaN throughout a stratum that lacks a level which should have some.
        """
        shares = np.array(reshare.shares)[:, None]
        cells = Grouping(reshare.cell(self.records.index(reshare.rows)), reshare.strata * len(shares))
        actual = cells.sums(self.weighted(reshare.weight, reshare.rows)).reshape(reshare.strata, len(shares), -1)
        wanted = shares * actual.sum(axis=1, keepdims=True)
        lacks_a_level = ((actual == 0) & (wanted > 0)).any(axis=1, keepdims=True)
        return np.where(lacks_a_level, np.nan, wanted / (actual + TINY)).reshape(-1, self.resamples)

    # Support: 1 for a record that the models can speak for, and 0 for any other. A plain 1.0 says that all are.

    def _covered(self, cover: Covered, rows: Rows) -> Value:
        if cover.weight != 1.0 and isinstance(self.value(cover.weight, cover.rows), float):
            return self.value(Covered(cover.terms, cover.rows), rows)
        source = self.records.cells(cover.terms, cover.rows)
        wanted = self.records.cells(cover.terms, rows)
        if cover.terms.matrix is None:
            has_records = np.zeros((cover.terms.cells, self.resamples), bool)
            has_records[source.ids] = self._cell_totals(source, cover.weight, cover.rows) > 0
            covered = has_records[wanted.ids]
        else:
            covered = self._within_span(cover, rows)
        return 1.0 if covered.all() else covered.take(wanted.group, axis=0).astype(float)

    def _within_span(self, cover: Covered, rows: Rows) -> np.ndarray:
        """For each cell of `rows`, whether its row of the model matrix is a combination of those that `cover` has."""
        source_cells = self.records.cells(cover.terms, cover.rows)
        source = self.records.basis(cover.terms, cover.rows)
        wanted = self.records.basis(cover.terms, rows)
        unseen = self._short_arrays.get(
            cover, lambda: source.unseen_by(self._cell_totals(source_cells, cover.weight, cover.rows))
        )
        if not unseen:
            return np.ones((1, 1), bool)
        is_within = np.ones((self.records.cells(cover.terms, rows).groups, self.resamples), bool)
        for resample, directions in unseen.items():
            distance = np.abs(wanted.predict(directions, Link.IDENTITY)).max(axis=1, initial=0)
            is_within[:, resample] = distance < _OFF_SPAN
        return is_within

    def _followed(self, cover: Followed, rows: Rows) -> Value:
        followed = np.ones((1, 1), bool)
        for interval in cover.intervals:
            some_seen = self.value(Covered(cover.terms, interval.seen), rows)
            if not isinstance(some_seen, float):
                none_unknown = self.value(Covered(cover.terms, interval.unknown), rows) == 0
                followed = followed & ((some_seen == 1) | none_unknown)
        return 1.0 if followed.all() else followed.astype(float)

    def _stays(self, violation: Unsupported, rows: Rows) -> Value:
        covered = self.value(violation.cover, rows)
        if isinstance(covered, float):
            return covered
        are_too_many = np.atleast_2d(self.is_unsupported(violation))[POOLED_PLACE]
        share_is_unknown = np.isnan(self.totals(violation.share_of, violation.rows)[POOLED_PLACE])
        stays = are_too_many | share_is_unknown | (covered == 1) | (self.value(violation.share_of, rows) == 0)
        return 1.0 if stays.all() else stays.astype(float)

    # Fits, and the sums that they and the summaries are made from.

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
        full_fit = partial(self.full.fit, model) if self.full else None
        return fit_model(model, self.records, sums, totals, full_fit)

    def _cell_totals(self, cells: Cells, weight: Formula, rows: Rows) -> np.ndarray:
        return self._long_arrays.get((cells, weight), lambda: self._sums(cells, rows, weight))

    def _sums(self, grouping: Grouping, rows: Rows, weight: Formula, value: Formula = 1.0) -> np.ndarray:
        """Of weight times value. What no resample changes goes into a sparse matrix, and needs no array of its own."""
        if self.frequency is not None:
            if isinstance(weight, float | Column) and isinstance(value, float | Column):
                adder = self.records.from_clusters(grouping, rows, (weight, value), len(self.frequency))
                return np.asarray(adder @ self.frequency)
            if isinstance(value, Column):
                return np.asarray(self.records.from_records(grouping, rows, value) @ self.weighted(weight, rows))
        return grouping.sums(np.asarray(multiplied([self.weighted(weight, rows), self.value(value, rows)], [])))
