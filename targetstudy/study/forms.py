"""Chooses how windows and numbers enter the models, where a protocol does not say: as categories, pools or a curve.

Counts alone decide. `docs/method.md` gives the rules, with their reasons.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.dense_basis import DenseBasis
from targetstudy.estimation.links import Link
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.regression import fit_logistic
from targetstudy.estimation.splines import natural_spline
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.results.choices import CATEGORIES, POOLED_CATEGORIES
from targetstudy.study.pools import LEAST_PERSONS, pool_values, with_unused_values
from targetstudy.study.splits import is_uneven, is_uneven_within
from targetstudy.study.value_counts import ValueCounts, is_seldom_lost

_CURVE_COLUMNS_FROM_PERSONS = {5_000: 6, 1_000: 4, 60: 3, 40: 2}
_COLUMNS_ALWAYS_ALLOWED = 3
_PERSONS_PER_WINDOW_COLUMN = 40
_MOST_WINDOW_COLUMNS = 24
_MOSTLY = 0.9
_MOST_VALUES = 20_000
_MOST_FURTHER_POOLS = 50


@dataclass(frozen=True)
class Form:
    """One way for a variable to enter the models."""

    name: str
    knots: int = 0
    """How many, at evenly spaced quantiles."""
    pools: tuple[int, ...] = ()
    """The category of each distinct value, in order."""

    @property
    def width(self) -> int:
        """Its columns, with the intercept's."""
        return max(self.pools) + 1 if self.pools else self.knots

    def variable(self, plain: Variable, enrolled: np.ndarray, tally: Tally) -> Variable:
        """A variable in this form. Knots come from the `enrolled`."""
        if self.pools:
            categories = np.array([*self.pools, np.nan])  # A missing value's place is −1.
            return Variable(CATEGORIES, categories[plain.factorized.places])
        return Variable(
            self.name, plain.values, quantile_knots(plain.values[enrolled], self.knots, tally[enrolled]), tally
        )


def quantile_knots(values: np.ndarray, count: int, tally: Tally = ONE_EACH) -> tuple[float, ...]:
    """At even quantiles, from the least value to the greatest. Under three make a line, which needs none."""
    known = ~np.isnan(values)
    if not known.any() or count <= 2:
        return ()
    return tuple(np.unique(tally[known].quantiles(values[known], np.arange(count) / (count - 1))))


def choose_form(counts: ValueCounts, *, is_window: bool, crossed: int, most_columns: int) -> Form:
    """`crossed` is how many cells the variable's interactions cut each value into."""
    worth = np.ones(counts.groups) if is_window else counts.worth_of_persons()
    smallest_group = int((worth * counts.group_sizes()).min()) // crossed
    curve = _curve(counts, smallest_group, most_columns, is_window=is_window)
    if not counts.could_be_codes or not counts.used.any():
        return curve

    used = counts.used
    persons = counts.by_group * worth / crossed
    if is_seldom_lost(persons[used]) and used.sum() <= most_columns:
        return Form(CATEGORIES, pools=with_unused_values(counts, np.cumsum(used) - 1, hosts=used))
    if used.sum() > _MOST_VALUES:
        return curve
    is_ample = persons.min(axis=1) >= LEAST_PERSONS
    if persons[is_ample].sum() >= _MOSTLY * persons.sum() or not _follows_shares(curve, counts):
        return _pooled(counts, persons, most_columns) or curve
    return curve


def further_form(counts: ValueCounts, chosen: Form) -> Form | None:
    """Pools that account for these counts' shares, where a form that was `chosen` from other counts does not."""
    if not counts.could_be_codes or not 1 < counts.used.sum() <= _MOST_VALUES or _follows_shares(chosen, counts):
        return None
    return _pooled(counts, counts.by_group, _MOST_FURTHER_POOLS)


def _curve(counts: ValueCounts, smallest_group: int, most_columns: int, *, is_window: bool) -> Form:
    """As flexible as the persons of the smallest group can bear."""
    affordable = [columns for persons, columns in _CURVE_COLUMNS_FROM_PERSONS.items() if smallest_group >= persons]
    columns = max(affordable, default=1)
    if is_window:  # Seasons need more.
        half_the_windows = int(counts.used.sum()) // 2
        for_seasons = min(smallest_group // _PERSONS_PER_WINDOW_COLUMN, half_the_windows, _MOST_WINDOW_COLUMNS)
        columns = max(columns, for_seasons)
    columns = min(columns, max(most_columns, _COLUMNS_ALWAYS_ALLOWED))
    return Form("spline" if columns > 1 else "linear", knots=columns + 1)


def _pooled(counts: ValueCounts, persons: np.ndarray, most_pools: int) -> Form | None:
    pools = pool_values(counts, persons, most_pools)
    return Form(POOLED_CATEGORIES, pools=pools) if pools else None


def _follows_shares(form: Form, counts: ValueCounts) -> bool:
    """Whether a form accounts for how the parts' shares vary. Over codes or seasons a curve does not."""
    if form.pools:
        return not is_uneven_within(counts.by_part, np.array(form.pools))
    values = counts.values[counts.used]
    by_part = counts.by_part[counts.used]
    size = by_part.sum(axis=1).astype(float)
    curve = natural_spline(values, quantile_knots(values, form.knots, Tally(np.ceil(size).astype(int))))
    curve = (curve - curve.mean(axis=0)) / np.maximum(curve.std(axis=0), 1e-12)
    basis = DenseBasis(np.column_stack([np.ones(len(values)), curve]))

    def share_on_curve(in_part: np.ndarray) -> np.ndarray:
        coefficients = fit_logistic(basis, in_part[:, None].astype(float), size[:, None], start=None)
        return basis.predict(coefficients, Link.LOGIT)[:, FULL_SAMPLE]

    return not is_uneven(by_part, share_on_curve, basis.rank)
