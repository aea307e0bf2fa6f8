"""Turns a cohort into the arrays, terms and resampling units that estimation works on."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import StudyError, TooFewRecords, listing, suggestion
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.linearization import Linearization
from targetstudy.estimation.outcomes import Measured, Response, Risk
from targetstudy.estimation.populations import Population
from targetstudy.estimation.resampling import Resampler
from targetstudy.estimation.rows import Records, Rows
from targetstudy.estimation.set_aside import populations
from targetstudy.estimation.setting import OutsideShares, Setting
from targetstudy.estimation.terms import Variable
from targetstudy.numerics.codes import factorize, patterns
from targetstudy.protocol.sections import Standard
from targetstudy.records.required import fold
from targetstudy.study.covariates import CodedCovariate, settle, window_variable
from targetstudy.study.forms import Split
from targetstudy.study.specification import WINDOW, Key, Specification, Stratification, Variables


@dataclass(frozen=True)
class Variant:
    """A departure from the protocol's setting."""

    without: CodedCovariate | None = None
    """An allowable that is no longer balanced, but still accounts for selection, as a non-allowable does."""
    standard: str | None = None
    marginalized: int = 0
    stratified: bool = False
    keeps_everyone: bool = False
    """For a sample, from which nobody may leave for want of a counterpart."""
    alone: bool = False
    """For a group's mean as it is, which needs no counterpart in another group."""


AS_WRITTEN = Variant()
STRATIFIED = Variant(stratified=True)
_LEAST_FOR_SHARES = 5


class Analysis:
    """Its arrays run over the records that meet the base criteria, whichever designs were asked for."""

    def __init__(self, cohort: Cohort, *, saturated: bool = False, plain_forms: bool = False) -> None:
        """With `plain_forms`, no form is chosen from the counts: that is how format 1 bundles were made."""
        self.cohort = cohort
        self.protocol = cohort.protocol
        protocol = self.protocol
        self.index = index = _in_model_order(cohort)
        enrolled = cohort.flow("1", None).kept[index]
        self.group = cohort.group[index]
        window = cohort.calendar.window[index]
        self.person = cohort.frame["person" if protocol.data.person else "row"].to_numpy()[index]
        self.selected = cohort.selected[index]
        self.privileged = len(cohort.groups) - 1
        coded = [
            settle(
                covariate, number < len(protocol.allowable), cohort.frame[f"covariate {number}"].iloc[index], enrolled
            )
            for number, covariate in enumerate((*protocol.covariates, *protocol.confounders))
        ]
        self.covariates = coded[: len(protocol.covariates)]
        self.confounders = coded[len(protocol.covariates) :]
        self.allowables = [covariate for covariate in self.covariates if covariate.allowable]
        shape = protocol.windows.model_copy(update={"form": "categories"}) if saturated else protocol.windows
        self.time = window_variable(shape, window, enrolled)
        plain: dict[Key, Variable] = {WINDOW: self.time}
        self._variables = Variables(
            protocol, plain | {c: c.variable for c in self.covariates}, enrolled, saturated=saturated
        )
        self._open: list[Key] = [WINDOW] * (self.time.distinct > 1 and not (shape.form or shape.knots))
        self._open += [covariate for covariate in self.covariates if covariate.form_is_open]
        if saturated or plain_forms:
            self._open = []

        cluster, self.stratum_sizes = self._clusters()
        weight = cohort.frame["weight"].to_numpy()[index] if protocol.data.weight else None
        self.records = Records(window, max(len(cohort.calendar.labels), 1), cluster, weight)
        self.full = Evaluation(self.records)
        self._in_standard = self._standard(protocol.standard, None)
        # Outcomes with the same records get the same objects, and so share their fits and checks.
        self._specifications = cache(self._specification)
        self.strata = cache(self._strata)
        self._specified = cache(self._specify)
        self._setting = cache(self._make_setting)
        self._populations = cache(self._make_populations)
        self._base = cache(
            lambda design, *asked: (cohort.flow(design, asked[0]).kept & cohort.within_reach(*asked))[index]
        )
        self.observed = cache(lambda measurement: cohort.observed(measurement)[index])
        self.values = cache(lambda measurement: measurement.values(cohort.frame)[index])
        self.outcome = cache(self._outcome)

    def base(self, design: str, measurement: Measurement | None, horizon: int | None = None) -> np.ndarray:
        return self._base(design, measurement, horizon)

    def _outcome(self, measurement: Measurement, horizon: float | None) -> Response:
        values = self.records.column(np.nan_to_num(self.values(measurement)))
        if measurement.outcome.type != "time_to_event":
            return Measured(values, linear=measurement.outcome.type == "continuous")
        assert horizon is not None
        days = np.nan_to_num(measurement.days(self.cohort.frame)[self.index])
        return Risk(self.records.column(days), values, horizon, measurement.outcome.censoring == "independent")

    def population(
        self,
        design: str,
        measurement: Measurement | None,
        group: int,
        horizon: int | None = None,
        variant: Variant = AS_WRITTEN,
    ) -> Population:
        rows = self.records.rows
        specification = self.specification(measurement, horizon, variant)
        base = self.base(design.removesuffix("-direct"), measurement, horizon)
        observed = self.observed(measurement)
        if design.endswith("-direct"):
            base = base & (~self.selected if design == "3-direct" else True)
            design = "1"
            setting = self._setting(specification, AS_WRITTEN, None, bool((base & ~observed).any()))
        elif variant.stratified:
            base = base & ~self.set_aside(design, measurement, horizon)
            setting = self._setting(specification, variant, self.strata(design, measurement, horizon), None)
        else:
            setting = self._setting(specification, variant, None, None)
        base = base & (self.group == group) if variant.alone else base
        return self._populations(design, setting, rows(base), rows(observed), self._risk(measurement, horizon))[group]

    def set_aside(self, design: str, measurement: Measurement | None, horizon: int | None) -> np.ndarray:
        """The few, of any group, that a design cannot speak for."""
        groups = (self.population(design, measurement, code, horizon) for code in range(len(self.cohort.groups)))
        return np.asarray(np.any([one.set_aside.mask for one in groups], axis=0))

    def _make_populations(
        self, design: str, setting: Setting, base: Rows, observed: Rows, risk: Response | None
    ) -> list[Population]:
        return populations(design, setting, base.mask, observed.mask, range(len(self.cohort.groups)), risk)

    def _risk(self, measurement: Measurement | None, horizon: int | None) -> Response | None:
        """The outcome, if it is an event by a horizon. No other kind bears on a population, or on the forms."""
        if measurement and measurement.outcome.type == "time_to_event" and horizon is not None:
            return self.outcome(measurement, horizon)
        return None

    def specification(
        self, measurement: Measurement | None, horizon: int | None, variant: Variant = AS_WRITTEN
    ) -> Specification:
        return self._specifications(
            measurement, horizon, variant.without, self.records.rows(self._standard_of(variant))
        )

    def _specification(
        self, measurement: Measurement | None, horizon: int | None, without: CodedCovariate | None, standard: Rows
    ) -> Specification:
        """From Design 1's records, so that no design's models depend on which others were asked for."""
        rows = self.records.rows
        base = self.base("1", measurement, horizon)
        informative = counted = base & self.observed(measurement)
        if risk := self._risk(measurement, horizon):
            groups = range(len(self.cohort.groups))
            parts = [risk.informative(self.records, rows(counted & (self.group == code))).mask for code in groups]
            informative = np.logical_or.reduce(parts)
        spoken_for = (base & ~informative) | ~self.cohort.enrolled[self.index]
        return self._specified(rows(counted), rows(informative), rows(spoken_for), without, standard)

    def _specify(
        self, counted: Rows, informative: Rows, spoken_for: Rows, without: CodedCovariate | None, standard: Rows
    ) -> Specification:
        split = Split(counted.mask, self.group.astype(np.int16), self.person, self.records.weight)
        return Specification(
            self._variables, self._open, split, informative.mask, spoken_for.mask, standard.mask, without
        )

    def _strata(self, design: str, measurement: Measurement | None, horizon: int | None) -> Stratification:
        covariates = self.covariates[: len(self.cohort.needed_covariates(design))]
        return self.specification(measurement, horizon).strata(
            covariates, self._in_standard, self.base(design, measurement, horizon)
        )

    def _make_setting(
        self, specification: Specification, variant: Variant, strata: Stratification | None, direct: bool | None
    ) -> Setting:
        """`direct` is given for the direct check, which enrolls everyone, and says whether some lack an outcome."""
        cohort = self.cohort
        allowables = [allowable for allowable in self.allowables if allowable is not variant.without]
        k, ak, nak = (
            strata.terms() if strata else [specification.terms(own) for own in ([], allowables, self.covariates)]
        )
        setting = Setting(
            self.records,
            self.group,
            self.selected,
            cohort.reached[self.index] if cohort.has_downstream else None,
            self._standard_of(variant),
            window_terms=k,
            allowable_terms=ak,
            all_terms=nak,
            outside=None if variant.standard else self._outside_shares(specification),
            weights_for_missing=self.protocol.missing.outcome == "weight",
            full=None if strata or variant.keeps_everyone else self.full,
            is_resampled=bool(self.protocol.resamples),
        )
        if direct is None:
            return setting
        # Outcomes go missing by selection too, and the check must not assume that those two are unrelated.
        every = specification.terms(self.covariates, [self._selection] * direct)
        everyone = np.ones_like(self.selected)
        return replace(setting, selected=everyone, reached=None, weights_for_missing=direct, all_terms=every)

    @cached_property
    def _selection(self) -> Variable:
        return Variable("categories", self.selected.astype(float))

    @cached_property
    def linearization(self) -> Linearization:
        return Linearization(self.full, self.stratum_sizes, is_survey=self.protocol.data.is_survey)

    def resampler(self) -> Resampler:
        bootstrap = self.protocol.bootstrap
        scheme = "rescaled" if self.protocol.data.is_survey else bootstrap.scheme
        return Resampler(self.stratum_sizes, bootstrap.seed, bootstrap.replicates, scheme)

    def _standard_of(self, variant: Variant) -> np.ndarray:
        return self._standard(variant.standard, variant.marginalized) if variant.standard else self._in_standard

    def _standard(self, standard: str | Standard, marginalized: int | None) -> np.ndarray:
        if standard in ("marginalized", "privileged"):
            return np.asarray(self.group == (self.privileged if standard == "privileged" else marginalized or 0))
        if not (isinstance(standard, Standard) and standard.where):
            return np.ones(len(self.index), bool)
        chosen = self.cohort.frame["standard"].to_numpy()[self.index]
        if not chosen.any():
            raise TooFewRecords(f'standard.where is "{standard.where}", which no eligible record meets.')
        return chosen

    def _outside_shares(self, specification: Specification) -> OutsideShares | None:
        standard = self.protocol.standard
        if not (isinstance(standard, Standard) and standard.shares):
            return None
        coded = next(a for a in self.allowables if a.covariate.column == standard.column)
        given = {fold(level): share for level, share in standard.shares.items()}
        for level, share in standard.shares.items():
            if share and fold(level) not in map(fold, coded.levels):
                raise StudyError(
                    f'standard.shares has "{level}", but among eligible records {standard.column} holds '
                    f"{listing(coded.levels)}.{suggestion(level, coded.levels)}"
                )
        if unlisted := [level for level in coded.levels if fold(level) not in given]:
            raise StudyError(f"standard.shares has no share for {listing(unlisted)}. Give each level one, even 0.")
        shares = np.array([*(given[fold(level)] for level in coded.levels), 0])
        level = np.nan_to_num(coded.variable.values, nan=len(coded.levels)).astype(np.int64)
        # Windows as categories each get the shares. Thin ones cannot, and get them overall.
        stratum = specification.variable(WINDOW).codes * (specification.variable(WINDOW).form == "categories")
        if WINDOW in specification.chosen:
            held = np.zeros((stratum.max() + 1, len(shares)))
            np.add.at(held, (stratum[specification.counted], level[specification.counted]), 1)
            stratum = stratum * (held[held.any(axis=1)][:, shares > 0].min() >= _LEAST_FOR_SHARES)
        return OutsideShares(self.records.column(level), self.records.column(stratum), tuple(shares / shares.sum()))

    def _clusters(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's resampling unit, in an order that owes nothing to the order of rows."""
        cohort = self.cohort
        frame = self.cohort.frame
        if cohort.selection.stratum_sizes is not None:
            return frame["psu"].to_numpy()[self.index], cohort.selection.stratum_sizes
        if self.protocol.is_linearized and not self.protocol.data.person:  # Nothing is drawn, so any order will do.
            return np.arange(len(self.index), dtype=np.int32), np.bincount(self.group)
        person = self.person if self.protocol.data.person else self._order_by_content()
        return _persons_by_group(person, self.group, *self._when())

    def _when(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's time, and its row in the file."""
        frame = self.cohort.frame
        time = frame["time"].to_numpy() if "time" in frame else self.cohort.calendar.window
        return time[self.index], frame["row"].to_numpy()[self.index]

    def _order_by_content(self) -> np.ndarray:
        cohort = self.cohort
        index = self.index
        keys = [cohort.calendar.window[index], cohort.selected[index], cohort.reached[index]]
        for coded in self.covariates:
            codes = coded.variable.codes
            # By how common a level is, which renaming it does not change.
            keys.append(np.bincount(codes)[codes] * (codes.max() + 1) + codes if coded.is_categorical else codes)
        names = [f"{kind} {one.number}" for one in cohort.measurements for kind in ("value", "days")]
        outcomes = [cohort.frame[name].to_numpy()[index] for name in names if name in cohort.frame]
        # Outcomes of the unenrolled only break ties, so that they move the direct check's interval and no other.
        keys += [np.where(cohort.enrolled[index], values, 0) for values in outcomes] + outcomes
        keys += [one.variable.codes for one in self.confounders]
        keys += [cohort.frame[f"target {n}"].array.codes[index] for n in range(len(self.protocol.interventions))]
        return np.argsort(np.lexsort(keys[::-1]))


def _in_model_order(cohort: Cohort) -> np.ndarray:
    """The base records, with those that share a cell side by side, so that sums run through memory in order."""
    index = np.flatnonzero(cohort.trunk.kept)
    columns = (cohort.frame[f"covariate {number}"].array for number in range(len(cohort.protocol.covariates)))
    codes = [cohort.group[index], cohort.calendar.window[index]]
    codes += [
        own.codes[index] if isinstance(own, pd.Categorical) else factorize(own.to_numpy()[index])[0] for own in columns
    ]
    cell, example = patterns(codes, len(index))
    return index[np.argsort(cell.astype(np.uint16) if len(example) < 2**16 else cell, kind="stable")]  # By radix.


def _persons_by_group(
    person: np.ndarray, group: np.ndarray, time: np.ndarray, row: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers persons group by group, by the group of their first record. Also gives each group's count."""
    first_group = np.zeros(int(person.max()) + 1, np.int8)
    first_group[person] = group
    changes = np.bincount(person[first_group[person] != group], minlength=len(first_group)) > 0
    earliest = (mixed := np.flatnonzero(changes[person]))[np.lexsort((row[mixed], time[mixed]))[::-1]]
    first_group[person[earliest]] = group[earliest]
    cluster, example = patterns([first_group[person], person], len(person))
    return cluster, np.bincount(first_group[person[example]])
