"""The terms of the models for one outcome's records, and the strata that check them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from targetstudy.estimation.rows import Rows
from targetstudy.estimation.terms import Strata, Terms
from targetstudy.estimation.variables import Variable
from targetstudy.numerics.codes import patterns
from targetstudy.protocol import limits
from targetstudy.results.choices import POOLED_CATEGORIES
from targetstudy.study.covariates import FEW_WINDOWS, CodedCovariate, CodedCovariates
from targetstudy.study.forms import Form, Split, ValueCounts
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.strata import Bands, coarsen

WINDOW = None
"""Stands for calendar time where a covariate would."""
Key = CodedCovariate | None
_LEAST_IN_A_STRATUM = 3
_MOSTLY = 0.9


class Variables:
    """A study's variables in every form that is chosen for them. Equal choices share their terms, and so fits."""

    def __init__(self, ordered: OrderedRecords, coded: CodedCovariates, *, saturated: bool, plain_forms: bool) -> None:
        self.covariates = coded.covariates
        self.plain: dict[Key, Variable] = {WINDOW: coded.time}
        self.plain |= {covariate: covariate.variable for covariate in coded.covariates}
        self.open: list[Key] = []
        if not (saturated or plain_forms):
            if coded.time_form_is_open:
                self.open.append(WINDOW)
            self.open += [covariate for covariate in coded.covariates if covariate.form_is_open]
        self._enrolled = ordered.in_design_1
        self.interactions = "all" if saturated else ordered.cohort.protocol.interactions
        self._variables: dict[tuple[Key, Form], Variable] = {}
        self._terms: dict[tuple[Variable, ...], Terms] = {}

    def variable(self, key: Key, form: Form | None) -> Variable:
        if form is None:
            return self.plain[key]
        if (key, form) not in self._variables:
            self._variables[key, form] = form.variable(self.plain[key], self._enrolled)
        return self._variables[key, form]

    def terms(self, variables: dict[Key, Variable], extra: Sequence[Variable] = ()) -> Terms:
        if (known := (*variables.values(), *extra)) not in self._terms:
            crossed = [[variables[key] for key in keys if key in variables] for keys in self.crossed()]
            self._terms[known] = Terms(known, "all" if self.interactions == "all" else crossed, len(self._enrolled))
        return self._terms[known]

    def crossed(self) -> list[list[Key]]:
        if isinstance(self.interactions, str):
            return [list(self.plain)]
        return [[key for key in self.plain if key and key.covariate.column in names] for names in self.interactions]


@dataclass(frozen=True)
class NestedTerms:
    window: Terms
    allowable: Terms
    every: Terms


@dataclass(frozen=True)
class ModelRecords:
    counted: Rows
    informative: Rows
    spoken_for: Rows
    standard: Rows


@dataclass(frozen=True, eq=False)
class Stratification:
    bands: dict[Key, Bands]

    def terms(self) -> NestedTerms:
        """(k), (a, k) and (n, a, k)."""
        variables = {key: one.variable() for key, one in self.bands.items()}
        others = [variable for key, variable in variables.items() if key and not key.allowable]
        size = len(self.bands[WINDOW].codes)
        balanced = Strata([variable for variable in variables.values() if variable not in others], [], size)
        every = Strata(list(variables.values()), others, size) if others else balanced
        return NestedTerms(Strata([variables[WINDOW]], [], size), balanced, every)


class Specification:
    def __init__(
        self,
        variables: Variables,
        ordered: OrderedRecords,
        survey_weight: np.ndarray | None,
        records: ModelRecords,
        without: CodedCovariate | None = None,
    ) -> None:
        """`by_group` is among the enrolled with an outcome. Every model of it rests on the `informative` ones.

        The `spoken_for` count in some design, though they are lost, not enrolled or without an outcome.
        `without` is an allowable that a sensitivity analysis treats as non-allowable.
        """
        self._without = without
        by_group = Split(records.counted.mask, ordered.group.astype(np.int16), ordered.person, survey_weight)
        self._standard = records.standard.mask
        self._spoken_for = records.spoken_for.mask
        self._variables = variables
        self._open = variables.open
        self._group = by_group.side
        self._informative = records.informative.mask
        self.counted = by_group.among
        self._by_group = by_group
        self._by_enrollment = replace(by_group, among=np.ones_like(self.counted), side=2 * by_group.side + self.counted)

    def _is_balanced(self, key: Key) -> bool:
        return key is WINDOW or (key.allowable and key is not self._without)

    def _split(self, key: Key) -> Split:
        return self._by_group if self._is_balanced(key) else self._by_enrollment

    def _tally(self, key: Key) -> ValueCounts:
        standard = self._standard if self._is_balanced(key) else None
        variable = self._variables.plain[key]
        split = self._split(key)
        return ValueCounts(variable, self._group, self._informative, split, standard, self._spoken_for)

    @cached_property
    def chosen(self) -> dict[Key, Form]:
        """The forms that the protocol left open. Each choice allows for the columns of those before it."""
        plain = self._variables.plain
        found = {}
        widths = {key: variable.width + 1 for key, variable in plain.items()}
        tallies = {key: self._tally(key) for key in self._open}
        # Only the largest set of categories costs next to nothing.
        largest = max(tallies, key=lambda key: len(tallies[key].values), default=WINDOW)
        for key, tally in tallies.items():
            others = [[one for one in keys if one is not key] for keys in self._variables.crossed() if key in keys]
            crossed = max((prod(widths[one] for one in keys) for keys in others), default=1)
            if key is WINDOW and tally.sides.any(axis=1).sum() <= FEW_WINDOWS:
                crossed = 1
                most = FEW_WINDOWS
            elif key is largest and not others:
                most = limits.WINDOWS
            else:
                most = limits.MODEL_COLUMNS // (2 * crossed * max(len(tallies) - 1, len(others), 1))
            found[key] = tally.form(is_window=key is WINDOW, crossed=crossed, most=most)
            widths[key] = found[key].width
        return found

    def variable(self, key: Key) -> Variable:
        return self._variables.variable(key, self.chosen.get(key))

    def smooths(self, key: Key) -> bool:
        """Whether some of its values borrow from others."""
        pooled = key in self.chosen and self.chosen[key].name == POOLED_CATEGORIES
        return pooled or self.variable(key).distinct > self.variable(key).width + 1

    def by_target(self, covariates: Sequence[CodedCovariate], target: np.ndarray, among: np.ndarray) -> list[Variable]:
        """More terms for an intervention, `among` one group's records. `target` holds codes from 0.

        Forms follow the groups' shares. So two providers who see the same groups can be one category, though only one
        of them refers. Where a form misses the target's shares, the values are pooled again, by those.
        """
        split = replace(self._by_group, among=among, side=target)
        found = []
        for key in (WINDOW, *covariates):
            if key in self.chosen and self.smooths(key) and self._variables.interactions != "all":
                tally = ValueCounts(self._variables.plain[key], target, among & self._informative, split)
                if form := tally.form_beside(self.chosen[key]):
                    found.append(self._variables.variable(key, form))
        return found

    def terms(self, covariates: Sequence[CodedCovariate], extra: Sequence[Variable] = ()) -> Terms:
        return self._variables.terms({key: self.variable(key) for key in (WINDOW, *covariates)}, extra)

    def terms_with_no_window(self, covariates: Sequence[CodedCovariate]) -> Terms:
        return self._variables.terms({key: self.variable(key) for key in covariates})

    def main_effects(self, keys: Sequence[Key]) -> Terms:
        return Terms([self.variable(key) for key in keys], [], len(self.counted))

    def strata(self, covariates: Sequence[CodedCovariate], standard: np.ndarray, base: np.ndarray) -> Stratification:
        """As fine as leaves most of the standard with a few records of every group to set beside it."""
        found = {
            key: Bands(self._variables.plain[key], self._split(key), ordered=key is WINDOW or not key.is_categorical)
            for key in (WINDOW, *covariates)
        }
        group = self._group
        informative = self._informative
        groups = int(self._group.max()) + 1

        def held(cell: np.ndarray) -> np.ndarray:
            place = cell[informative].astype(np.int64) * groups + group[informative]
            return np.bincount(place, minlength=(int(cell.max()) + 1) * groups).reshape(-1, groups)

        def suffices(cell: np.ndarray) -> bool:
            balanced = [one.codes for key, one in found.items() if key is WINDOW or key.allowable]
            stratum = patterns(balanced, len(group))[0] if len(balanced) < len(found) else cell
            matched = held(stratum).min(axis=1)[stratum[standard & base]] >= _LEAST_IN_A_STRATUM
            return bool(min(matched.mean(), (held(cell)[cell[base], group[base]] > 0).mean()) >= _MOSTLY)

        coarsen(list(found.values()), suffices)
        return Stratification(found)
