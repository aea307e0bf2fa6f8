"""What to change in a protocol whose headline disagrees with plain stratification."""

from itertools import combinations

import numpy as np

from targetstudy.masking.estimates import Tabulator
from targetstudy.numerics.codes import patterns
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.series import Series
from targetstudy.study.specification import WINDOW, Key
from targetstudy.study.strata import bands

_MOST_PAIRED = 10
_SIMPLER_IF_IT_EXPLAINS = 0.6


def remedy(tabulator: Tabulator, series: Series, gap: float) -> str:
    """Names the variable, or else the pair, on which the imbalance left after weighting explains most of the gap."""
    analysis = tabulator.analysis
    strata = analysis.strata(series.design, series.measurement, series.horizon).bands
    specification = analysis.specification(series.measurement, series.horizon)
    codes = {key: one.codes for key, one in strata.items() if one.codes.min() < one.codes.max()}
    singles = {(key,): own for key, own in codes.items() if specification.smooths(key)}
    coarse = {
        key: own if key and key.is_categorical else bands(own.astype(float), 8, specification.counted)
        for key, own in codes.items()
    }
    pairs = {
        pair: patterns([coarse[key] for key in pair], len(analysis.index))[0]
        for pair in combinations(list(codes)[:_MOST_PAIRED], 2)
    }
    explained = {
        keys: _explained(tabulator, series, keys, cell) * np.sign(gap) for keys, cell in (singles | pairs).items()
    }
    best = max(explained, key=explained.__getitem__, default=None)
    single = max(singles, key=explained.__getitem__, default=None)
    if not best or explained[best] <= 0:
        return "The models miss something. Try form: categories for windows and codes, or add interactions."
    if single and explained[single] >= _SIMPLER_IF_IT_EXPLAINS * explained[best]:
        key = single[0]
        stiff = specification.variable(key).form != CATEGORIES
        if key is WINDOW:
            return "The models miss how calendar time matters. Set windows.form to categories" + (
                ", or give it more knots." if stiff else ", with a longer unit if windows are thin."
            )
        mend = "form: categories if it is a code, or else " if key.variable.is_discrete else ""
        return f"The models miss how {key.covariate.in_sentence} matters. Give it {mend}a spline with more knots."
    titles = " and ".join(key.covariate.in_sentence if key else "calendar time" for key in best)
    mend = "all" if WINDOW in best else f"[[{', '.join(key.covariate.column for key in best if key)}]]"
    return f"The models miss how {titles} act together. Add interactions: {mend}."


def _explained(tabulator: Tabulator, series: Series, keys: tuple[Key, ...], cell: np.ndarray) -> float:
    """How far the weighted difference would move, were these cells balanced exactly."""
    analysis = tabulator.analysis
    count = int(cell.max()) + 1
    moves = []
    for population in series.populations:
        rows = population.standard
        weight = population.theta
        if any(key and not key.allowable for key in keys):
            rows = population.inner
            weight = population.inner_weight
        own = cell[population.observed.index]
        weights = analysis.full.weighted(population.weight, population.observed)[:, 0]
        held = np.bincount(own, weights, count)
        sums = np.bincount(own, weights * tabulator.events.values(series, population.observed), count)
        wanted = np.bincount(cell[rows.index], analysis.full.weighted(weight, rows)[:, 0], count)[held > 0]
        moves.append(sums.sum() / held.sum() - wanted @ (sums / held)[held > 0] / wanted.sum())
    return float(np.nan_to_num(moves[0] - moves[1]))
