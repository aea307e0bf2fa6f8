"""What to change in a protocol whose headline disagrees with plain stratification."""

from itertools import combinations

import numpy as np

from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.estimation.populations import Population
from targetstudy.numerics.codes import patterns
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.analysis import Analysis
from targetstudy.study.events import Events
from targetstudy.study.series import Series
from targetstudy.study.specification import WINDOW, Key, Specification
from targetstudy.study.strata import bands

_MOST_PAIRED = 10
_BANDS_IN_A_PAIR = 8
# One variable is named, and not a pair, if it explains this share of what the best pair does.
_SIMPLER_IF_IT_EXPLAINS = 0.6

Suspect = tuple[Key, ...]
"""A variable whose form the models may have wrong, or a pair whose interaction they may lack."""


def remedy(events: Events, series: Series, discrepancy: float) -> str:
    """Names the variable, or else the pair, on which the imbalance left after weighting explains most of it."""
    specification = events.analysis.specification(series.measurement, series.horizon)
    explained = {
        suspect: _move_if_balanced(events, series, suspect, cell) * np.sign(discrepancy)
        for suspect, cell in _suspects(events.analysis, series, specification).items()
    }
    best = max(explained, key=lambda suspect: explained[suspect], default=None)
    if not best or explained[best] <= 0:
        return "The models miss something. Try form: categories for windows and codes, or add interactions."
    singles = [suspect for suspect in explained if len(suspect) == 1]
    best_single = max(singles, key=lambda suspect: explained[suspect], default=None)
    if best_single and explained[best_single] >= _SIMPLER_IF_IT_EXPLAINS * explained[best]:
        (variable,) = best_single
        return _advice_on_form(specification, variable)
    return _advice_on_interaction(best)


def _suspects(analysis: Analysis, series: Series, specification: Specification) -> dict[Suspect, np.ndarray]:
    """Each with every record's cell."""
    strata = analysis.strata(series.design, series.measurement, series.horizon).bands
    varying = {key: banded.codes for key, banded in strata.items() if banded.codes.min() < banded.codes.max()}
    suspects: dict[Suspect, np.ndarray] = {
        (key,): codes for key, codes in varying.items() if specification.smooths(key)
    }
    coarse = {}
    for key, codes in varying.items():
        is_categorical = key is not WINDOW and key.is_categorical
        coarse[key] = (
            codes
            if is_categorical
            else bands(codes.astype(float), _BANDS_IN_A_PAIR, specification.counted, analysis.tally)
        )
    for pair in combinations(list(varying)[:_MOST_PAIRED], 2):
        suspects[pair], _ = patterns([coarse[key] for key in pair], len(analysis.index))
    return suspects


def _advice_on_form(specification: Specification, variable: Key) -> str:
    if variable is WINDOW:
        advice = "The models miss how calendar time matters. Set windows.form to categories"
        if specification.variable(WINDOW).form == CATEGORIES:
            return f"{advice}, with a longer unit if windows are thin."
        return f"{advice}, or give it more knots."
    as_a_code = "form: categories if it is a code, or else " if variable.variable.is_discrete else ""
    return f"The models miss how {variable.covariate.in_sentence} matters. Give it {as_a_code}a spline with more knots."


def _advice_on_interaction(pair: Suspect) -> str:
    titles = " and ".join(key.covariate.in_sentence if key else "calendar time" for key in pair)
    columns = ", ".join(key.covariate.column for key in pair if key)
    interactions = "all" if WINDOW in pair else f"[[{columns}]]"
    return f"The models miss how {titles} act together. Add interactions: {interactions}."


def _move_if_balanced(events: Events, series: Series, suspect: Suspect, cell: np.ndarray) -> float:
    """How far the weighted difference would move, were these cells balanced exactly."""
    marginalized = _move_of_mean(events, series, series.populations.marginalized, suspect, cell)
    privileged = _move_of_mean(events, series, series.populations.privileged, suspect, cell)
    return float(np.nan_to_num(marginalized - privileged))


def _move_of_mean(events: Events, series: Series, population: Population, suspect: Suspect, cell: np.ndarray) -> float:
    full = events.analysis.full
    count = int(cell.max()) + 1
    target = population.standard
    target_weight = population.theta
    if any(key and not key.allowable for key in suspect):
        target = population.inner
        target_weight = population.inner_weight
    observed = population.observed
    weights = full.weighted(population.weight, observed)[:, FULL_SAMPLE]
    in_group = np.bincount(cell[observed.index], weights, count)
    sums = np.bincount(cell[observed.index], weights * events.values(series, observed), count)
    has_records = in_group > 0
    in_target = np.bincount(cell[target.index], full.weighted(target_weight, target)[:, FULL_SAMPLE], count)[
        has_records
    ]
    balanced_mean = in_target @ (sums / in_group)[has_records] / in_target.sum()
    return float(sums.sum() / in_group.sum() - balanced_mean)
