"""What frequent users do to a standardized mean.

One with 50 stays fills their own provider or year of age, and raises that cell alone. Standardizing then gives the cell
the weight that the standard has there, and not that of 50 stays. So the finer the cells, the more the mean slips from
that over records toward that over persons.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from targetstudy.estimation.formulas import Model
from targetstudy.estimation.links import Link
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Rows
from targetstudy.numerics.codes import factorize
from targetstudy.numerics.observations import Observations
from targetstudy.study.analysis import Analysis
from targetstudy.study.persons import MOST_EVEN, evenness

_MOST_LEVERAGE = 0.9
_MOST_PERSONS = 500


def has_frequent_users(analysis: Analysis, rows: Rows) -> bool:
    """Whether a few persons have many of these records."""
    return evenness(analysis.person[rows.index]) < MOST_EVEN


def most_slip(analysis: Analysis, rows: Rows, observed: Observations) -> float:
    """The mean over records less that over persons."""
    person, _ = factorize(analysis.person[rows.index])
    mean_of_person = np.bincount(person, observed.amounts) / np.bincount(person, observed.exposure)
    return float(observed.mean - mean_of_person.mean())


@dataclass(frozen=True)
class Allowance:
    """What an interval must allow for frequent users."""

    slip: float = 0
    """How far the mean is likely to fall short."""
    widening: float = 1
    """Of its standard error. A person who draws the fit toward themselves leaves too small a residual."""


def allowance(analysis: Analysis, population: Population, values: np.ndarray, *, is_crude: bool) -> Allowance:
    """By the jackknife, in one step of a linear model, over the persons who have the most records."""
    rows = population.observed
    full = analysis.full
    records = analysis.records
    # A group that is its own standard has its own mean, whatever the model.
    is_plain = is_crude or not population.standard.mask[~rows.mask].any()
    column = np.zeros(records.size)
    column[rows.index] = values
    terms = records.intercept if is_plain else population.outcome_terms
    model = Model(terms, rows, records.column(column), link=Link.IDENTITY)
    weight = full.weighted(1.0 if is_crude else population.weight, rows)[:, FULL_SAMPLE]
    person, _ = factorize(analysis.person[rows.index])
    influence = np.bincount(person, weight * (values - full.per_record(model, rows))) / weight.sum()
    if not (influence**2).sum() > 0:
        return Allowance()
    frequent = np.argsort(-np.bincount(person), kind="stable")[:_MOST_PERSONS]
    leverage = np.zeros(len(influence))
    leverage[frequent] = _leverages(analysis, model, person, frequent).clip(max=_MOST_LEVERAGE)
    if_left_out = influence / (1 - leverage)
    slip = 0 if is_plain else (if_left_out - influence).sum()
    return Allowance(float(slip), float(np.linalg.norm(if_left_out) / np.linalg.norm(influence)))


def _leverages(analysis: Analysis, model: Model, person: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of the `wanted` persons: how much of their own fitted mean comes from their own records."""
    cells = analysis.records.cells(model.terms, model.rows)
    persons_by_cells = sparse.csr_array((np.ones(len(person)), (person, cells.group)))[wanted]
    records_in_cell = np.bincount(cells.group).astype(float)
    records_of_person = persons_by_cells.sum(axis=1)
    if model.terms.matrix is None:  # The fit is each cell's mean.
        return np.asarray((persons_by_cells * persons_by_cells) @ (1 / records_in_cell) / records_of_person)
    # With s the sum of a person's rows of the model matrix X, it is s'(X'X)⁻¹s over their records.
    basis = analysis.records.basis(model.terms, model.rows)
    row_sums = persons_by_cells @ basis.matrix
    if sparse.issparse(row_sums):
        row_sums = row_sums.toarray()
    records = records_in_cell.sum()
    solved = basis.inverses(records_in_cell[:, None] / records).times(row_sums.T)
    return np.asarray((row_sums.T * solved).sum(axis=0) / records / records_of_person)
