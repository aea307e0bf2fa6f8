"""Each record's chance of being in one group, by a logistic model that is fitted among the known."""

from dataclasses import dataclass

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Covered, Formula, Model, Sum, product
from targetstudy.numerics.tally import ONE_EACH, Tally
from targetstudy.study.allotment.terms import ModelTerms

_DIGITS_OF_A_TIE = 9


@dataclass(frozen=True)
class Served:
    """One model, and the records that take their chance from it."""

    terms: ModelTerms
    records: np.ndarray


@dataclass(frozen=True)
class GroupChance:
    formula: Formula
    values: np.ndarray
    """For every record, known or not."""
    models: list[Served]
    unlike_any_known: np.ndarray
    """Marks those at a level that none of the known has, and that so says nothing."""
    influence_factor: np.ndarray | float


def _thin_cell_factor(terms: ModelTerms, is_known: np.ndarray, tally: Tally) -> np.ndarray | float:
    """A record is a large part of its own thin cell, and so seems to move it less than the jackknife would find."""
    if terms.cells is None:
        return 1.0
    known_in_cell = np.bincount(terms.cells.codes, tally.times(is_known))[terms.cells.codes]
    return np.asarray(known_in_cell / np.maximum(known_in_cell - 1, 1))


def group_chance(
    full: Evaluation, ever_plainer: list[ModelTerms], is_known: np.ndarray, is_member: np.ndarray
) -> GroupChance:
    """A record takes the first model that can speak for it. Raises `StudyError` where none can."""
    records = full.records
    known = records.rows(is_known)
    everyone = records.rows(np.ones(records.size, bool))
    is_waiting = everyone.mask
    parts = []
    models = []
    for model_terms in ever_plainer:
        terms = model_terms.terms
        is_served = is_waiting & (is_known | (full.per_record(Covered(terms, known), everyone) > 0))
        parts.append(product(records.column(is_served), Model(terms, known, records.column(is_member))))
        models.append(Served(model_terms, is_served))
        is_waiting = is_waiting & ~is_served
        if not is_waiting.any():
            break
    formula = Sum(tuple(parts))
    values = full.per_record(formula, everyone)
    if is_waiting.any() or not np.isfinite(values).all():
        raise StudyError("the groups cannot be modelled among the known.")
    needed_the_plainest = len(models) == len(ever_plainer)
    unlike_any_known = models[-1].records if needed_the_plainest else np.zeros(records.size, bool)
    return GroupChance(
        formula, values, models, unlike_any_known, _thin_cell_factor(ever_plainer[0], is_known, records.tally)
    )


def area_under_curve(
    group: np.ndarray, reference: np.ndarray, is_of_group: np.ndarray, tally: Tally = ONE_EACH
) -> float:
    """How often the chances put a known record of the group above one of the reference. A coin would in a half.

    The arrays run over those two groups' known records.
    """
    score = np.round(group / np.maximum(group + reference, np.finfo(float).tiny), _DIGITS_OF_A_TIE)
    _, rank = np.unique(score, return_inverse=True)
    of_group = np.bincount(rank, tally.times(is_of_group))
    of_reference = np.bincount(rank, tally.times(~is_of_group))
    below = np.cumsum(of_reference) - of_reference / 2
    return float(of_group @ below / (of_group.sum() * of_reference.sum()))
