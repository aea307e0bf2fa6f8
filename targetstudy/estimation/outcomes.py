"""What estimators ask of an outcome: its regression, and its weighted mean."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from targetstudy.estimation import follow_up
from targetstudy.estimation.formulas import (
    Average,
    Covered,
    Followed,
    Formula,
    Incidence,
    IntervalRecords,
    Model,
    Sum,
    Uncensored,
    Unsupported,
    complement,
    product,
)
from targetstudy.estimation.links import Link
from targetstudy.estimation.rows import Column, Records, Rows
from targetstudy.estimation.terms import Terms
from targetstudy.numerics.follow_up_codes import CENSORED, EVENT
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.running.corrections import Correction

# At most half, so that a cell that is wholly lost in an interval cannot get an endless weight.
_MOST_LOSSES_BEFORE_EVENTS = 0.5


class OutcomeRegression(NamedTuple):
    predicted: Formula
    violations: tuple[Unsupported, ...] = ()
    """Where follow-up is too short for the prediction to be used."""


@dataclass(frozen=True)
class Measured:
    """A binary or continuous outcome, or a rate. It answers what a `Risk` does, with nobody lost to follow-up."""

    values: Column
    link: Link

    def informative(self, records: Records, rows: Rows) -> Rows:
        return rows

    def weighted_mean(self, records: Records, terms: Terms, weight: Formula, rows: Rows) -> Average:
        return Average(self.values, weight, rows)

    def followed(self, records: Records, terms: Terms, rows: Rows) -> Followed | None:
        return None

    def regression(self, records: Records, terms: Terms, rows: Rows, relevant: Formula = 1.0) -> OutcomeRegression:
        return OutcomeRegression(Model(terms, rows, self.values, link=self.link, role="outcome"))


@dataclass(frozen=True)
class _FollowUpInterval:
    ended: np.ndarray
    """Marks those whose follow-up has ended in an event, of either kind, by the interval's end."""
    share: np.ndarray
    """How much each record counts in the interval's model."""

    @property
    def seen(self) -> np.ndarray:
        return self.share > 0


@dataclass(frozen=True)
class Risk:
    """An event by a horizon."""

    time: Column
    status: Column
    horizon: float
    independent_censoring: bool
    tally: Tally = ONE_EACH
    link: Link = Link.LOGIT

    def informative(self, records: Records, rows: Rows) -> Rows:
        """Those that the last interval's model rests on. With no censoring, all."""
        last = next(self._intervals_last_first(rows))
        return records.rows(last.seen)

    def weighted_mean(self, records: Records, terms: Terms, weight: Formula, rows: Rows) -> Incidence:
        """Unless censoring is independent, each weight is divided by a chance of being followed, given the `terms`."""
        is_modelled = not self.independent_censoring and terms.cells > 1
        uncensored = tuple(self._uncensored(records, terms, rows)) if is_modelled else ()
        return Incidence(self.time, self.status, self.horizon, weight, rows, uncensored)

    def followed(self, records: Records, terms: Terms, rows: Rows) -> Followed | None:
        """Where `rows` have someone to speak for those who are lost.

        `None` where no level differs from another in that: nobody is lost, or nobody reaches the horizon.
        """
        some_of_each = len(self._lost(records, rows)) and len(self._at_the_horizon(records, rows))
        if not (some_of_each and Correction.FOLLOW_UP.applies()):
            return None
        by_interval = _records_by_interval(records, rows, list(self._intervals_last_first(rows)))
        last, *_ = by_interval
        return Followed(terms, last.seen, by_interval)

    def regression(self, records: Records, terms: Terms, rows: Rows, relevant: Formula = 1.0) -> OutcomeRegression:
        """Sequential regression, last interval first: the event, or else the risk still to come.

        Censoring may so depend on the covariates. With none, this is the binary outcome's one model.
        A lost record that is `relevant` to the mean needs someone like it who is followed further.
        """
        lost = self._lost(records, rows)
        if len(lost) and not Correction.FOLLOW_UP.applies():
            relevant = 1.0
        intervals = list(self._intervals_last_first(rows))
        last, *earlier = intervals
        risk = self._risk_from(last, records, terms, risk_to_come=None)
        for interval in earlier:
            risk = self._risk_from(interval, records, terms, risk_to_come=risk)

        *in_later_intervals, in_first_interval = (
            Unsupported(Covered(terms, seen), unknown, relevant, "follow-up")
            for unknown, seen in _records_by_interval(records, rows, intervals)
        )
        at_horizon = Unsupported(Covered(records.intercept, self._at_the_horizon(records, rows)), lost, kind="horizon")
        return OutcomeRegression(risk, violations=(*in_later_intervals, at_horizon, in_first_interval))

    def _risk_from(
        self, interval: _FollowUpInterval, records: Records, terms: Terms, risk_to_come: Model | None
    ) -> Model:
        """The risk from an interval's start to the horizon, given that from its end."""
        response: Formula = records.column(interval.ended & (self.status.values == EVENT))
        if risk_to_come:
            response = Sum((response, product(records.column(~interval.ended), risk_to_come)))
        return Model(terms, records.rows(interval.seen), response, records.column(interval.share), role="outcome")

    def _uncensored(self, records: Records, terms: Terms, rows: Rows) -> Iterator[Uncensored]:
        """Interval by interval, a record's chance of being followed when that interval's events happen."""
        time = self.time.values
        status = self.status.values
        ends = follow_up.censoring_cut_points(
            time[rows.index], status[rows.index], self.horizon, self.tally[rows.index]
        )
        followed_so_far: Formula = 1.0
        for start, end in pairwise([-np.inf, *ends]):
            at_risk = rows.mask & (time > start)
            ended = self._ended_by(end)
            lost = at_risk & (time <= end) & ~ended
            # On one day, events come before losses.
            exit_time = np.where(ended, np.nextafter(time, -np.inf), time)
            share = follow_up.share_seen(exit_time, counted=lost, left=ended, at_risk=at_risk, tally=self.tally)
            loss = Model(terms, records.rows(share > 0), records.column(lost), records.column(share), role="censoring")

            lost_first = _share_of_losses_before_events(time, lost, at_risk & ended, self.tally)
            if lost_first:
                yield Uncensored(end, product(followed_so_far, complement(product(lost_first, loss))))
            else:
                yield Uncensored(end, followed_so_far)
            followed_so_far = product(followed_so_far, complement(loss))
        if ends:
            yield Uncensored(self.horizon, followed_so_far)

    def _intervals_last_first(self, rows: Rows) -> Iterator[_FollowUpInterval]:
        time = self.time.values
        status = self.status.values
        ends = follow_up.cut_points(time[rows.index], status[rows.index], self.horizon, self.tally[rows.index])
        for start, end in reversed(list(pairwise([-np.inf, *ends]))):
            ended = self._ended_by(end)
            lost = follow_up.is_lost(time, status, end)
            at_risk = rows.mask & (time > start)
            yield _FollowUpInterval(
                ended, follow_up.share_seen(time, counted=ended, left=lost, at_risk=at_risk, tally=self.tally)
            )

    def _ended_by(self, day: float) -> np.ndarray:
        return np.asarray((self.time.values <= day) & (self.status.values != CENSORED))

    def _lost(self, records: Records, rows: Rows) -> Rows:
        return records.rows(rows.mask & follow_up.is_lost(self.time.values, self.status.values, self.horizon))

    def _at_the_horizon(self, records: Records, rows: Rows) -> Rows:
        return records.rows(rows.mask & (self.time.values >= self.horizon))


Response = Measured | Risk


def _share_of_losses_before_events(time: np.ndarray, lost: np.ndarray, ended: np.ndarray, tally: Tally) -> float:
    """The share of an interval's losses that come before one of its events, on average."""
    if not ended.any():
        return 0.0
    before = follow_up.records_before(time[ended], time[lost], tally[lost]) / tally.of(lost)
    return min(tally[ended].mean(before), _MOST_LOSSES_BEFORE_EVENTS)


def _records_by_interval(
    records: Records, rows: Rows, last_first: list[_FollowUpInterval]
) -> tuple[IntervalRecords, ...]:
    """Those who come through one interval are the unknown of the next. In the first, all are unknown."""
    seen = [records.rows(interval.seen) for interval in last_first]
    came_through = [records.rows(interval.seen & ~interval.ended) for interval in last_first[1:]]
    return tuple(map(IntervalRecords, [*came_through, rows], seen))
