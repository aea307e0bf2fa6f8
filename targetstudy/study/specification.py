"""What the models for one outcome's records hold: each variable's form, the terms, and the strata that check them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from targetstudy.estimation.rows import Rows
from targetstudy.estimation.terms import Strata, Terms
from targetstudy.estimation.variables import Variable
from targetstudy.numerics import sizes
from targetstudy.results.choices import POOLED_CATEGORIES
from targetstudy.study.covariates import FEW_WINDOWS, CodedCovariate, CodedCovariates
from targetstudy.study.forms import Form, choose_form, further_form
from targetstudy.study.ordering import OrderedRecords
from targetstudy.study.splits import Split
from targetstudy.study.strata import Bands, coarsen, strata_of
from targetstudy.study.value_counts import RecordRoles, ValueCounts

WINDOW = None
"""Stands for calendar time where a covariate would."""
Key = CodedCovariate | None
"""A covariate, or `WINDOW`."""
_LEAST_IN_A_STRATUM = 3
_MOSTLY = 0.9


class Variables:
    """A study's variables in every form that is chosen for them. Equal choices share their terms, and so fits."""

    def __init__(self, ordered: OrderedRecords, coded: CodedCovariates, *, saturated: bool, plain_forms: bool) -> None:
        self.covariates = coded.covariates
        self.plain: dict[Key, Variable] = {WINDOW: coded.time}
        self.plain |= {covariate: covariate.variable for covariate in coded.covariates}
        self.open: list[Key] = []
        """Those whose form is to be chosen from the counts."""
        if not (saturated or plain_forms):
            if coded.time_form_is_open:
                self.open.append(WINDOW)
            self.open += [covariate for covariate in coded.covariates if covariate.form_is_open]
        self._enrolled = ordered.in_design_1
        self._tally = ordered.tally
        self.interactions = "all" if saturated else ordered.cohort.protocol.interactions
        self._variables: dict[tuple[Key, Form], Variable] = {}
        self._terms: dict[tuple[Variable, ...], Terms] = {}

    def variable(self, key: Key, form: Form | None) -> Variable:
        """With no `form`, as it was first coded."""
        if form is None:
            return self.plain[key]
        if (key, form) not in self._variables:
            self._variables[key, form] = form.variable(self.plain[key], self._enrolled, self._tally)
        return self._variables[key, form]

    def terms(self, variables: dict[Key, Variable], extra: Sequence[Variable] = ()) -> Terms:
        """The `variables` with the protocol's interactions among them, and any `extra` main effects."""
        members = (*variables.values(), *extra)
        if members not in self._terms:
            crossed = [[variables[key] for key in keys if key in variables] for keys in self.crossed()]
            self._terms[members] = Terms(members, "all" if self.interactions == "all" else crossed, len(self._enrolled))
        return self._terms[members]

    def crossed(self) -> list[list[Key]]:
        """Each set of variables that interact."""
        if isinstance(self.interactions, str):
            return [list(self.plain)]
        return [[coded for coded in self.covariates if coded.covariate.column in names] for names in self.interactions]

    def crossed_with(self, key: Key) -> list[list[Key]]:
        """The other variables in each interaction that one is in."""
        return [[other for other in keys if other is not key] for keys in self.crossed() if key in keys]


@dataclass(frozen=True)
class NestedTerms:
    """The three sets of terms that a design needs."""

    window: Terms
    allowable: Terms
    """With the window."""
    every: Terms
    """With the non-allowables too."""


@dataclass(frozen=True)
class ModelRecords:
    """The records from which an outcome's forms are chosen."""

    counted: Rows
    """The enrolled who have an outcome."""
    informative: Rows
    """Those of them that every model of it rests on. With censoring, that is not all."""
    spoken_for: Rows
    """Those who count in some design, though they are lost, not enrolled or without an outcome."""
    standard: Rows


@dataclass(frozen=True, eq=False)
class Stratification:
    """The window and the covariates, each cut into bands."""

    bands: dict[Key, Bands]

    def terms(self) -> NestedTerms:
        """Strata that take the place of the models' terms."""
        variables = {key: bands.variable() for key, bands in self.bands.items()}
        non_allowables = [variable for key, variable in variables.items() if key and not key.allowable]
        size = len(self.bands[WINDOW].codes)
        allowable = Strata([variable for variable in variables.values() if variable not in non_allowables], [], size)
        every = Strata(list(variables.values()), non_allowables, size) if non_allowables else allowable
        return NestedTerms(Strata([variables[WINDOW]], [], size), allowable, every)


class Specification:
    """The forms that suit one set of records, and the terms that are made of them."""

    def __init__(
        self,
        variables: Variables,
        ordered: OrderedRecords,
        weight: np.ndarray | None,
        records: ModelRecords,
        without: CodedCovariate | None = None,
    ) -> None:
        """`without` is an allowable that a sensitivity analysis treats as non-allowable."""
        self._variables = variables
        self._records = records
        self._without = without
        self.tally = ordered.tally
        self._group = ordered.group.astype(np.int16)
        self.counted = records.counted.mask
        """Marks the enrolled who have an outcome."""
        self._by_group = Split(self.counted, self._group, ordered.person, weight, self.tally)
        group_and_enrollment = 2 * self._group + self.counted
        self._by_enrollment = Split(
            np.ones_like(self.counted), group_and_enrollment, ordered.person, weight, self.tally
        )

    @cached_property
    def chosen(self) -> dict[Key, Form]:
        """The forms that the protocol left open. Each choice allows for the columns of those before it."""
        widths = {key: variable.width + 1 for key, variable in self._variables.plain.items()}
        counts_by_key = {key: self._value_counts(key) for key in self._variables.open}
        # Only the largest set of categories costs next to nothing.
        largest = max(counts_by_key, key=lambda key: len(counts_by_key[key].values), default=WINDOW)
        forms = {}
        for key, counts in counts_by_key.items():
            interactions = self._variables.crossed_with(key)
            crossed = max((prod(widths[other] for other in others) for others in interactions), default=1)
            if key is WINDOW and counts.used.sum() <= FEW_WINDOWS:
                crossed = 1
                most_columns = FEW_WINDOWS
            elif key is largest and not interactions:
                most_columns = sizes.WINDOWS
            else:  # Half of the limit, shared among the other open forms or among its interactions.
                sharers = max(len(counts_by_key) - 1, len(interactions), 1)
                most_columns = sizes.MODEL_COLUMNS // (2 * crossed * sharers)
            forms[key] = choose_form(counts, is_window=key is WINDOW, crossed=crossed, most_columns=most_columns)
            widths[key] = forms[key].width
        return forms

    def variable(self, key: Key) -> Variable:
        """In the form that the models take it."""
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
        split = replace(self._by_group, among=among, part=target)
        roles = RecordRoles(group=target, informative=among & self._records.informative.mask)
        further = []
        for key in (WINDOW, *covariates):
            if key in self.chosen and self.smooths(key) and self._variables.interactions != "all":
                counts = ValueCounts(self._variables.plain[key], roles, split)
                if form := further_form(counts, self.chosen[key]):
                    further.append(self._variables.variable(key, form))
        return further

    def terms(self, covariates: Sequence[CodedCovariate], extra: Sequence[Variable] = ()) -> Terms:
        """The window and some covariates, with their interactions, and any `extra` main effects."""
        return self._variables.terms({key: self.variable(key) for key in (WINDOW, *covariates)}, extra)

    def terms_with_no_window(self, covariates: Sequence[CodedCovariate]) -> Terms:
        return self._variables.terms({key: self.variable(key) for key in covariates})

    def main_effects(self, keys: Sequence[Key]) -> Terms:
        return Terms([self.variable(key) for key in keys], [], len(self.counted))

    def strata(self, covariates: Sequence[CodedCovariate], standard: np.ndarray, base: np.ndarray) -> Stratification:
        """As fine as leaves most of the standard with a few records of every group to set beside it."""
        bands = {
            key: Bands(self._variables.plain[key], self._split(key), ordered=key is WINDOW or not key.is_categorical)
            for key in (WINDOW, *covariates)
        }
        balanced = [bands[key] for key in bands if key is WINDOW or key.allowable]

        def suffices(cell: np.ndarray) -> bool:
            """A cell has every variable, and a stratum only those that are balanced."""
            stratum = strata_of(balanced) if len(balanced) < len(bands) else cell
            fewest_of_any_group = self._informative_by_group(stratum).min(axis=1)
            is_matched = fewest_of_any_group[stratum[standard & base]] >= _LEAST_IN_A_STRATUM
            is_spoken_for = self._informative_by_group(cell)[cell[base], self._group[base]] > 0
            return bool(
                min(self.tally[standard & base].mean(is_matched), self.tally[base].mean(is_spoken_for)) >= _MOSTLY
            )

        coarsen(list(bands.values()), suffices)
        return Stratification(bands)

    def _informative_by_group(self, stratum: np.ndarray) -> np.ndarray:
        """Records: strata by groups."""
        informative = self._records.informative.mask
        groups = int(self._group.max()) + 1
        strata = int(stratum.max()) + 1
        stratum_and_group = stratum[informative].astype(np.int64) * groups + self._group[informative]
        return self.tally[informative].by(stratum_and_group, strata * groups).reshape(strata, groups)

    def _is_balanced(self, key: Key) -> bool:
        return key is WINDOW or (key.allowable and key is not self._without)

    def _split(self, key: Key) -> Split:
        """A variable that is balanced must account for the groups, and any other for enrollment too."""
        return self._by_group if self._is_balanced(key) else self._by_enrollment

    def _value_counts(self, key: Key) -> ValueCounts:
        records = self._records
        standard = records.standard.mask if self._is_balanced(key) else None
        roles = RecordRoles(self._group, records.informative.mask, standard, records.spoken_for.mask)
        return ValueCounts(self._variables.plain[key], roles, self._split(key))
