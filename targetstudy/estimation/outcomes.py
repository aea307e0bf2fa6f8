"""What estimators ask of an outcome: its regression, and its weighted mean."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from targetstudy.estimation import follow_up
from targetstudy.estimation.formulas import (
    Average,
    Covered,
    Followed,
    Formula,
    Incidence,
    Model,
    Sum,
    Unsupported,
    complement,
    product,
)
from targetstudy.estimation.rows import Column, Records, Rows
from targetstudy.estimation.terms import Terms
from targetstudy.running.corrections import Correction


@dataclass(frozen=True)
class Measured:
    """A binary or continuous outcome."""

    values: Column
    linear: bool

    def informative(self, records: Records, rows: Rows) -> Rows:
        return rows

    def weighted_mean(self, records: Records, terms: Terms, weight: Formula, rows: Rows) -> Average:
        return Average(self.values, weight, rows)

    def followed(self, records: Records, terms: Terms, rows: Rows) -> Followed | None:
        return None

    def regression(
        self, records: Records, terms: Terms, rows: Rows, relevant: Formula = 1.0
    ) -> tuple[Formula, tuple[Unsupported, ...]]:
        return Model(terms, rows, self.values, linear=self.linear, role="outcome"), ()


@dataclass(frozen=True)
class Risk:
    """An event by a horizon."""

    time: Column
    status: Column
    horizon: float
    independent_censoring: bool
    linear: bool = False

    def informative(self, records: Records, rows: Rows) -> Rows:
        """Those that the last interval's model rests on. With no censoring, all."""
        return records.rows(next(self._intervals(rows))[1] > 0)

    def weighted_mean(self, records: Records, terms: Terms, weight: Formula, rows: Rows) -> Incidence:
        modelled = not self.independent_censoring and terms.cells > 1
        uncensored = tuple(self._uncensored(records, terms, rows)) if modelled else ()
        return Incidence(self.time, self.status, self.horizon, weight, rows, uncensored)

    def _uncensored(self, records: Records, terms: Terms, rows: Rows) -> Iterator[tuple[float, Formula]]:
        """Interval by interval, a record's chance of being followed when that interval's events happen."""
        time = self.time.values
        status = self.status.values
        ends = follow_up.censoring_cut_points(time[rows.index], status[rows.index], self.horizon)
        so_far: Formula = 1.0
        for start, end in pairwise([-np.inf, *ends]):
            at_risk = rows.mask & (time > start)
            ended = (time <= end) & (status != follow_up.CENSORED)
            lost = at_risk & (time <= end) & ~ended
            # On one day, events come before losses.
            share = follow_up.share_seen(np.where(ended, np.nextafter(time, -np.inf), time), lost, ended, at_risk)
            loss = Model(terms, records.rows(share > 0), records.column(lost), records.column(share), role="censoring")
            before = np.searchsorted(np.sort(time[lost]), time[at_risk & ended]) / lost.sum()
            # At most half, so that a cell that is wholly lost in the interval cannot get an endless weight.
            elapsed = min(float(before.mean()), 0.5) if len(before) else 0.0
            yield end, product(so_far, complement(product(elapsed, loss))) if elapsed else so_far
            so_far = product(so_far, complement(loss))
        if ends:
            yield self.horizon, so_far

    def _intervals(self, rows: Rows) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Last first: whose follow-up has ended in an event by then, and how much each record counts."""
        time = self.time.values
        status = self.status.values
        ends = follow_up.cut_points(time[rows.index], status[rows.index], self.horizon)
        for start, end in reversed(list(pairwise([-np.inf, *ends]))):
            ended = (time <= end) & (status != follow_up.CENSORED)
            at_risk = rows.mask & (time > start)
            yield ended, follow_up.share_seen(time, ended, follow_up.is_lost(time, status, end), at_risk)

    def _lost(self, records: Records, rows: Rows) -> Rows:
        return records.rows(rows.mask & follow_up.is_lost(self.time.values, self.status.values, self.horizon))

    def _at_the_horizon(self, records: Records, rows: Rows) -> Rows:
        return records.rows(rows.mask & (self.time.values >= self.horizon))

    def followed(self, records: Records, terms: Terms, rows: Rows) -> Followed | None:
        """Where `rows` have someone to speak for those who are lost.

        `None` where no level differs from another in that: nobody is lost, or nobody reaches the horizon.
        """
        some_of_each = len(self._lost(records, rows)) and len(self._at_the_horizon(records, rows))
        if not (some_of_each and Correction.FOLLOW_UP.applies()):
            return None
        pairs = _unknown_and_seen(records, rows, list(self._intervals(rows)))
        return Followed(terms, pairs[0][1], pairs)

    def regression(
        self, records: Records, terms: Terms, rows: Rows, relevant: Formula = 1.0
    ) -> tuple[Formula, tuple[Unsupported, ...]]:
        """Sequential regression, last interval first: the event, or else the risk still to come.

        Censoring may so depend on the covariates. With none, this is the binary outcome's one model.
        A lost record that is `relevant` to the mean needs someone like it who is followed further.
        """
        status = self.status.values
        lost = self._lost(records, rows)
        if len(lost) and not Correction.FOLLOW_UP.applies():
            relevant = 1.0
        later: Model | None = None
        intervals = list(self._intervals(rows))
        for ended, share in intervals:
            response: Formula = records.column(ended & (status == follow_up.EVENT))
            if later:
                response = Sum((response, product(records.column(~ended), later)))
            later = Model(terms, records.rows(share > 0), response, records.column(share), role="outcome")
        assert later
        pairs = _unknown_and_seen(records, rows, intervals)
        *gaps, first = (Unsupported(Covered(terms, seen), unknown, relevant, "follow-up") for unknown, seen in pairs)
        horizon = Unsupported(Covered(records.intercept, self._at_the_horizon(records, rows)), lost, kind="horizon")
        return later, (*gaps, horizon, first)


def _unknown_and_seen(
    records: Records, rows: Rows, intervals: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[tuple[Rows, Rows], ...]:
    """For each interval, last first: whose outcome is still unknown when it begins, and who is seen in it."""
    seen = [records.rows(share > 0) for _, share in intervals]
    unknown = [*(records.rows((share > 0) & ~ended) for ended, share in intervals[1:]), rows]
    return tuple(zip(unknown, seen, strict=True))


Response = Measured | Risk
