"""Turns a cohort into the arrays, terms and resampling units that estimation works on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import StudyError, TooFewRecords, listing, suggestion
from targetstudy.estimation.designs import OutsideShares, Population, Setting, population
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.outcomes import Measured, Outcome, Risk
from targetstudy.estimation.records import Records
from targetstudy.estimation.resampling import Resampler
from targetstudy.estimation.terms import Terms, patterns
from targetstudy.protocol.sections import Standard
from targetstudy.records.needs import fold
from targetstudy.study.covariates import Settled, settle, window_variable


class Analysis:
    """Its arrays run over the records that meet the base criteria, whichever designs were asked for."""

    def __init__(self, cohort: Cohort, *, saturated: bool = False) -> None:
        self.cohort, self.protocol = cohort, cohort.protocol
        protocol = self.protocol
        enrolled = cohort.flow("1", None).kept
        self.index = index = _in_model_order(cohort)
        self.group, window = cohort.group[index], cohort.calendar.window[index]
        self.privileged = len(cohort.groups) - 1
        self.covariates = [
            settle(
                covariate,
                number < len(protocol.allowable),
                cohort.frame[f"covariate {number}"].iloc[index],
                enrolled[index],
            )
            for number, covariate in enumerate(protocol.covariates)
        ]
        self.allowables = [covariate for covariate in self.covariates if covariate.allowable]
        shape = protocol.windows.model_copy(update={"form": "categories"}) if saturated else protocol.windows
        self.time = window_variable(shape, window, enrolled[index])
        self._crossed = "all" if saturated else protocol.interactions
        self._terms: dict[tuple[Settled, ...], Terms] = {}
        self._populations: dict[tuple[object, ...], Population] = {}

        cluster, self._stratum_sizes = self._clusters()
        weight = cohort.frame["weight"].to_numpy()[index] if protocol.data.weight else None
        self.records = Records(window, max(len(cohort.calendar.labels), 1), cluster, weight)
        self.full = Evaluation(self.records)
        self.setting = Setting(
            self.records,
            self.group,
            selected=cohort.selected[index],
            reached=cohort.reached[index] if cohort.has_downstream else None,
            standard=self._standard(protocol.standard, None),
            window_terms=self.terms([]),
            allowable_terms=self.terms(self.allowables),
            all_terms=self.terms(self.covariates),
            outside=self._outside_shares(),
            weights_for_missing=protocol.missing.outcome == "weight",
        )

    def terms(self, covariates: Sequence[Settled]) -> Terms:
        if (key := tuple(covariates)) not in self._terms:
            named = {settled.covariate.column: settled.variable for settled in covariates}
            crossed = self._crossed
            self._terms[key] = Terms(
                [self.time, *named.values()],
                "all" if isinstance(crossed, str) else [[named[n] for n in names if n in named] for names in crossed],
                len(self.index),
            )
        return self._terms[key]

    def base(self, design: str, measurement: Measurement | None) -> np.ndarray:
        return self.cohort.flow(design, measurement).kept[self.index]

    def observed(self, measurement: Measurement | None) -> np.ndarray:
        return self.cohort.observed(measurement)[self.index]

    def population(
        self, design: str, measurement: Measurement | None, group: int, setting: Setting | None = None
    ) -> Population:
        key = (design, measurement, group, setting or self.setting)
        if key not in self._populations:
            base, observed = (
                self.base(design[0] if "direct" in design else design, measurement),
                self.observed(measurement),
            )
            if "direct" in design:
                base = base & observed & (~self.setting.selected if design == "3-direct" else True)
                design, setting = "1", self._direct_setting
            self._populations[key] = population(design, setting or self.setting, base, observed, group)
        return self._populations[key]

    def outcome(self, measurement: Measurement, horizon: float | None) -> Outcome:
        values = self.records.column(np.nan_to_num(measurement.values(self.cohort.frame)[self.index]))
        if measurement.outcome.type != "time_to_event":
            return Measured(values, linear=measurement.outcome.type == "continuous")
        assert horizon is not None
        days = np.nan_to_num(measurement.days(self.cohort.frame)[self.index])
        return Risk(self.records.column(days), values, horizon)

    @cached_property
    def _direct_setting(self) -> Setting:
        return self.setting.regardless_of_selection()

    def without(self, allowable: Settled) -> Setting:
        """It is no longer balanced, but still accounts for selection, as a non-allowable does."""
        return replace(self.setting, allowable_terms=self.terms([a for a in self.allowables if a is not allowable]))

    def with_standard(self, standard: str, group: int) -> Setting:
        return replace(self.setting, standard=self._standard(standard, group), outside=None)

    def resampler(self) -> Resampler:
        bootstrap = self.protocol.bootstrap
        scheme = "rescaled" if self.protocol.data.is_survey else bootstrap.scheme
        return Resampler(self._stratum_sizes, bootstrap.seed, bootstrap.replicates, scheme)

    def _standard(self, standard: str | Standard, marginalized: int | None) -> np.ndarray:
        if standard in ("marginalized", "privileged"):
            return np.asarray(self.group == (self.privileged if standard == "privileged" else marginalized or 0))
        if not (isinstance(standard, Standard) and standard.where):
            return np.ones(len(self.index), bool)
        chosen = self.cohort.frame["standard"].to_numpy()[self.index]
        if not chosen.any():
            raise TooFewRecords(f'standard.where is "{standard.where}", which no eligible record meets.')
        return chosen

    def _outside_shares(self) -> OutsideShares | None:
        standard = self.protocol.standard
        if not (isinstance(standard, Standard) and standard.shares):
            return None
        settled = next(a for a in self.allowables if a.covariate.column == standard.column)
        given = {fold(level): share for level, share in standard.shares.items()}
        for level, share in standard.shares.items():
            if share and fold(level) not in map(fold, settled.levels):
                raise StudyError(
                    f'standard.shares has "{level}", but among eligible records {standard.column} holds '
                    f"{listing(settled.levels)}.{suggestion(level, settled.levels)}"
                )
        if unlisted := [level for level in settled.levels if fold(level) not in given]:
            raise StudyError(f"standard.shares has no share for {listing(unlisted)}. Give each level one, even 0.")
        shares = np.array([*(given[fold(level)] for level in settled.levels), 0])
        level = np.nan_to_num(settled.variable.values, nan=len(settled.levels)).astype(np.int64)
        # Windows as categories each get the shares. Smoothed windows are too thin for that, and get them overall.
        stratum = self.records.window * (self.time.form == "categories")
        return OutsideShares(self.records.column(level), self.records.column(stratum), tuple(shares / shares.sum()))

    def _clusters(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's resampling unit, in an order that owes nothing to the order of rows."""
        cohort, frame = self.cohort, self.cohort.frame
        if cohort.selection.stratum_sizes is not None:
            return frame["psu"].to_numpy()[self.index], cohort.selection.stratum_sizes
        person = cohort.person[self.index] if self.protocol.data.person else self._order_by_content()
        return persons_by_group(person, self.group, *self.when())

    def when(self) -> tuple[np.ndarray, np.ndarray]:
        """Each record's time, and its row in the file."""
        frame = self.cohort.frame
        time = frame["time"].to_numpy() if "time" in frame else self.cohort.calendar.window
        return time[self.index], frame["row"].to_numpy()[self.index]

    def _order_by_content(self) -> np.ndarray:
        cohort, index = self.cohort, self.index
        keys = [cohort.calendar.window[index], cohort.selected[index], cohort.reached[index]]
        for settled in self.covariates:
            codes = settled.variable.codes
            # By how common a level is, which renaming it does not change.
            keys.append(np.bincount(codes)[codes] * (codes.max() + 1) + codes if settled.is_categorical else codes)
        names = [f"{kind} {one.number}" for one in cohort.measurements for kind in ("value", "days")]
        outcomes = [cohort.frame[name].to_numpy()[index] for name in names if name in cohort.frame]
        # Outcomes of the unenrolled only break ties, so that they move the direct check's interval and no other.
        keys += [np.where(cohort.enrolled[index], values, 0) for values in outcomes] + outcomes
        return np.argsort(np.lexsort(keys[::-1]))


def _in_model_order(cohort: Cohort) -> np.ndarray:
    """The base records, with those that share a cell side by side, so that sums run through memory in order."""
    index = np.flatnonzero(cohort.trunk.kept)
    columns = (cohort.frame[f"covariate {number}"].iloc[index] for number in range(len(cohort.protocol.covariates)))
    codes = [
        cohort.group[index],
        cohort.calendar.window[index],
        *(pd.factorize(c, sort=True)[0] for c in columns),
    ]
    return index[np.argsort(patterns(codes, len(index))[0], kind="stable")]


def persons_by_group(
    person: np.ndarray, group: np.ndarray, time: np.ndarray, row: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers persons group by group, by the group of their first record. Also gives each group's count."""
    earliest = np.lexsort((row, time))[::-1]
    first_group = np.zeros(int(person.max()) + 1, np.int8)
    first_group[person[earliest]] = group[earliest]
    cluster, example = patterns([first_group[person], person], len(person))
    return cluster, np.bincount(first_group[person[example]])
