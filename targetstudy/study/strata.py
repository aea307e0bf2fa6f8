"""Coarsens windows and covariates for the check by plain stratification. Counts alone decide how far."""

from collections.abc import Callable, Sequence

import numpy as np

from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import factorize, patterns
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.forms import Split, is_uneven_within

_MOST_BANDS = 64


def bands(values: np.ndarray | Variable, count: int, among: np.ndarray) -> np.ndarray:
    """Codes from 0 for about `count` bands of equal size `among` some records. Missing values come last."""
    codes, held = values.factorized if isinstance(values, Variable) else factorize(values)
    below = np.cumsum(np.bincount(codes[among] + 1, minlength=len(held) + 1)[1:])
    if not len(held) or not below[-1]:
        return (codes < 0).astype(np.intp)
    places = np.floor((below[-1] - 1) * (np.arange(1, count) / count))
    edges = np.unique(held[np.searchsorted(below, places, side="right")])
    # Or the commonest value, if it is the highest, would have no band.
    if len(edges) and edges[-1] == held[np.searchsorted(below, below[-1])]:
        edges = np.unique(np.append(edges[:-1], np.nextafter(edges[-1], -np.inf)))
    return np.asarray(np.append(np.searchsorted(edges, held), len(edges) + 1)[codes])


class Bands:
    """One variable, from its finest coding to its coarsest. Text is never coarsened."""

    def __init__(self, variable: Variable, split: Split, *, ordered: bool) -> None:
        self._values = variable
        self._split = split
        self._ordered = ordered
        self.codes = self._finest = variable.codes
        self.count = int(np.count_nonzero(np.bincount(self.codes[split.among])))
        if ordered and self.count > _MOST_BANDS and not variable.is_discrete:
            self.codes = self._finest = bands(self._values, _MOST_BANDS, split.among)
            self.count = _MOST_BANDS

    @property
    def can_coarsen(self) -> bool:
        return self._ordered and self.count > 2

    def coarsen(self) -> None:
        """Halves the bands, unless that would mix values in which the sides differ: then it stays as it is for good."""
        count = min(-(-self.count // 2), _MOST_BANDS)
        coarser = bands(self._values, count, self._split.among)
        if any(self._mixes(finer, coarser) for finer in (self.codes, self._finest)):
            self._ordered = False
        else:
            self.codes = coarser
            self.count = count

    def _mixes(self, finer: np.ndarray, coarser: np.ndarray) -> bool:
        cell, example = patterns([coarser, finer], len(finer))
        return is_uneven_within(self._split.counts(cell, len(example)), coarser[example])

    def variable(self) -> Variable:
        return Variable(CATEGORIES, self.codes.astype(float))


def coarsen(variables: Sequence[Bands], suffices: Callable[[np.ndarray], bool]) -> None:
    """The variable with the most bands first, until the strata that all make together suffice."""
    while open_ := [one for one in variables if one.can_coarsen]:
        if suffices(patterns([one.codes for one in variables], len(variables[0].codes))[0]):
            return
        max(open_, key=lambda one: one.count).coarsen()
