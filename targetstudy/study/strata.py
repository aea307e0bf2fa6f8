"""Coarsens windows and covariates for the check by plain stratification. Counts alone decide how far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import factorize, patterns
from targetstudy.numerics.tally import Tally
from targetstudy.results.choices import CATEGORIES
from targetstudy.study.splits import Split, is_uneven_within

_MOST_BANDS = 64


def bands(values: np.ndarray | Variable, count: int, among: np.ndarray, tally: Tally) -> np.ndarray:
    """Codes from 0 for about `count` bands of equal size `among` some records. Missing values come last."""
    places, distinct = values.factorized if isinstance(values, Variable) else factorize(values)
    counted = among & (places >= 0)
    records_up_to = np.cumsum(tally[counted].by(places[counted], len(distinct)))
    if not len(distinct) or not records_up_to[-1]:
        return (places < 0).astype(np.intp)
    records = records_up_to[-1]
    ranks = np.floor((records - 1) * (np.arange(1, count) / count))
    edges = np.unique(distinct[np.searchsorted(records_up_to, ranks, side="right")])
    highest = distinct[np.searchsorted(records_up_to, records)]
    if len(edges) and edges[-1] == highest:  # The commonest value, if it is the highest, would have no band.
        edges = np.unique(np.append(edges[:-1], np.nextafter(edges[-1], -np.inf)))
    band_of_missing = len(edges) + 1
    band_of_place = np.append(np.searchsorted(edges, distinct), band_of_missing)  # A missing value's place is −1.
    return np.asarray(band_of_place[places])


class Bands:
    """One variable, from its finest coding to its coarsest. Text is never coarsened."""

    def __init__(self, variable: Variable, split: Split, *, ordered: bool) -> None:
        self._variable = variable
        self._split = split
        self._may_coarsen = ordered
        self.codes = variable.codes
        """Each record's band."""
        self.count = int(np.count_nonzero(np.bincount(self.codes[split.among])))
        if ordered and self.count > _MOST_BANDS and not variable.is_discrete:
            self.codes = bands(variable, _MOST_BANDS, split.among, split.tally)
            self.count = _MOST_BANDS
        self._finest = self.codes

    @property
    def can_coarsen(self) -> bool:
        return self._may_coarsen and self.count > 2

    def coarsen(self) -> None:
        """Halves the bands, unless that would mix values whose make-up differs: then it stays as it is for good."""
        count = min(math.ceil(self.count / 2), _MOST_BANDS)
        coarser = bands(self._variable, count, self._split.among, self._split.tally)
        if self._mixes(self.codes, coarser) or self._mixes(self._finest, coarser):
            self._may_coarsen = False
        else:
            self.codes = coarser
            self.count = count

    def _mixes(self, finer: np.ndarray, coarser: np.ndarray) -> bool:
        cell, examples = patterns([coarser, finer], len(finer))
        return is_uneven_within(self._split.counts(cell, len(examples)), pool=coarser[examples])

    def variable(self) -> Variable:
        """The bands as categories."""
        return Variable(CATEGORIES, self.codes.astype(float))


def strata_of(variables: Sequence[Bands]) -> np.ndarray:
    """Each record's combination of bands, as a code."""
    stratum, _ = patterns([variable.codes for variable in variables], len(variables[0].codes))
    return stratum


def coarsen(variables: Sequence[Bands], suffices: Callable[[np.ndarray], bool]) -> None:
    """The variable with the most bands first, until the strata that all make together suffice."""
    while candidates := [variable for variable in variables if variable.can_coarsen]:
        if suffices(strata_of(variables)):
            return
        max(candidates, key=lambda variable: variable.count).coarsen()
