"""The two things that estimators ask of an outcome: its regression, and its weighted mean."""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation import follow_up
from targetstudy.estimation.formulas import Average, Covered, Formula, Gap, Incidence, Model, Sum, product
from targetstudy.estimation.records import Column, Records, Rows
from targetstudy.estimation.terms import Terms


@dataclass(frozen=True)
class Measured:
    """A binary or continuous outcome."""

    values: Column
    linear: bool

    def weighted_mean(self, weight: Formula, rows: Rows) -> Average:
        return Average(self.values, weight, rows)

    def regression(self, records: Records, terms: Terms, rows: Rows) -> tuple[Formula, tuple[Gap, ...]]:
        return Model(terms, rows, self.values, linear=self.linear, role="outcome"), ()


@dataclass(frozen=True)
class Risk:
    """An event by a horizon."""

    time: Column
    status: Column
    horizon: float
    linear: bool = False

    def weighted_mean(self, weight: Formula, rows: Rows) -> Incidence:
        return Incidence(self.time, self.status, self.horizon, weight, rows)

    def regression(self, records: Records, terms: Terms, rows: Rows) -> tuple[Formula, tuple[Gap, ...]]:
        """Sequential regression, last interval first: the event, or else the risk still to come.

        Censoring may so depend on the covariates. With none, this is the binary outcome's one model.
        """
        time, status = self.time.values, self.status.values
        ends = follow_up.cut_points(time[rows.index], status[rows.index], self.horizon)
        later: Model | None = None
        gaps = []
        for start, end in reversed(list(zip([-np.inf, *ends[:-1]], ends, strict=True))):
            share = follow_up.exposure(time, status, rows.mask & (time > start), end)
            ended = (time <= end) & (status != follow_up.CENSORED)
            response: Formula = records.column(ended & (status == follow_up.EVENT))
            if later:
                response = Sum((response, product(records.column(~ended), later)))
                gaps.append(Gap(Covered(terms, later.rows), records.rows((share > 0) & ~ended), kind="follow-up"))
            later = Model(terms, records.rows(share > 0), response, records.column(share), role="outcome")
        assert later
        followed = records.rows(rows.mask & (time >= self.horizon))
        lost = records.rows(rows.mask & (time < self.horizon) & (status == follow_up.CENSORED))
        gaps.append(Gap(Covered(records.intercept, followed), lost, kind="horizon"))
        return later, (*gaps, Gap(Covered(terms, later.rows), rows, kind="follow-up"))


Outcome = Measured | Risk
