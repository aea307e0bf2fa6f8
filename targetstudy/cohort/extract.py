"""Evaluates all that a protocol asks of the data, once, for every record, and gathers every fault that it meets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort import idle_rules, values
from targetstudy.cohort.account import Account
from targetstudy.cohort.count_warnings import warn_of_counts_as_weights, warn_of_repeated_events, warn_of_rows_of_totals
from targetstudy.cohort.counts import check_events, cut_into_parts, row_counts
from targetstudy.cohort.covariate_values import covariate_values
from targetstudy.cohort.criteria import meets_base_criteria
from targetstudy.cohort.exposure import events_over_exposure, warn_of_mean_of_ratios, warn_of_rate
from targetstudy.cohort.fill_down import warn_of_groups_on_other_rows
from targetstudy.cohort.frame import (
    COUNT,
    GROUP,
    PERIOD,
    PERSON,
    PSU,
    ROW,
    STANDARD,
    TIME,
    WEIGHT,
    FrameColumns,
    covariate_column,
    criterion_column,
    days_column,
    events_column,
    exposure_column,
    predictor_column,
    target_column,
    value_column,
)
from targetstudy.cohort.groups import NO_GROUP, group_columns
from targetstudy.cohort.measurements import Measurement, end_of_follow_up, measurements
from targetstudy.cohort.predictors import predictor_values, refuse_if_it_gives_the_known_away
from targetstudy.cohort.sources import Source, open_database
from targetstudy.cohort.survey import number_units, survey_weights
from targetstudy.errors import Problems, StudyError, suggestion
from targetstudy.protocol import limits
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Criterion, Standard
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database, cast_advice
from targetstudy.records.spellings import warn_of_twin_identifiers, warn_of_two_spellings

ColumnValues: TypeAlias = np.ndarray | pd.Categorical
Conversion = Callable[[TypedColumn], ColumnValues]
_STRATUM = "stratum"
"""A column that is needed only to number the sampling units, and so is not in the frame."""
_QUOTED_CHARACTERS = 60
"""How much of a rule a message quotes."""


@dataclass(frozen=True)
class Extract:
    """The whole input, before any parameter picks a part of it."""

    frame: pd.DataFrame
    parameters: dict[str, pd.Categorical]
    """Each record's value of each parameter."""
    stratum_sizes: np.ndarray | None
    """For a survey, how many sampling units each stratum of the whole file has."""
    account: Account

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)


def read_extract(protocol: Protocol, source: Source = None) -> Extract:
    """Reads the protocol's data, or `source` in their place, and evaluates its rules."""
    problems = Problems()
    extract = extract_from(protocol, open_database(protocol, source, problems), problems)
    pa.default_memory_pool().release_unused()
    return extract


def extract_from(protocol: Protocol, database: Database, problems: Problems) -> Extract:
    """Raises every problem at once: those passed in, and those found here."""
    (extract,) = in_parts([Extractor(protocol, database, problems).extract()], [protocol])
    return extract


def in_parts(extracts: list[Extract], studies: list[Protocol]) -> list[Extract]:
    """Some studies' extracts of one file. If it is a table of counts, each row is cut by its persons' outcomes."""
    if not studies[0].data.count:
        return extracts
    parts = cut_into_parts([extract.frame for extract in extracts], [measurements(study) for study in studies])
    parameters = {name: labels[parts.row] for name, labels in extracts[0].parameters.items()}
    return [
        replace(extract, frame=frame, parameters=parameters)
        for extract, frame in zip(extracts, parts.frames, strict=True)
    ]


class Extractor:
    """Builds an extract column by column. A column that fails is noted in `problems`, and the rest go on."""

    def __init__(self, protocol: Protocol, database: Database, problems: Problems) -> None:
        self.protocol = protocol
        self.database = database
        self.problems = problems
        self.record_count = database.records.size
        self.taken: dict[str, ColumnValues] = {ROW: np.arange(1, self.record_count + 1, dtype=np.int32)}
        """The frame's columns so far."""
        self.failed_derivations: set[str] = set()

    def extract(self) -> Extract:
        data = self.protocol.data
        self.prepare_database()
        self.take(PERSON, "data.person", data.person, values.as_identifiers)
        self.take(TIME, "data.date", data.date, values.as_times)
        self.take(PERIOD, "data.period", data.period, values.as_labels)
        self.take_groups()
        self.take(WEIGHT, "data.weight", data.weight, survey_weights)
        self.take(COUNT, "data.count", data.count, row_counts)
        self._take_criteria()
        self._take_covariates()
        self._take_standard()
        self._take_targets()
        for measurement in measurements(self.protocol):
            self._take_outcome(measurement)
        parameters = self._parameter_values()
        stratum_sizes = self._take_sampling_units() if data.is_survey else None
        self.problems.raise_any()

        frame = pd.DataFrame(self.taken, copy=False)
        warn_of_groups_on_other_rows(self.protocol, frame)
        warn_of_counts_as_weights(data, frame)
        _warn_of_outcomes(self.protocol, frame)
        _warn_of_spellings(self.protocol, frame, parameters)
        return Extract(frame, parameters, stratum_sizes, Account.of(self.database.account, [frame]))

    def prepare_database(self) -> None:
        """Checks the records as they were read, and adds the columns of `data.derive`."""
        if not self.record_count:
            raise StudyError(f"{self.database.records.source} has no records.")
        data = self.protocol.data
        self._check_declared_types()
        for name, rule in data.derive.items():
            self._derive(name, rule)
        if data.count:
            warn_of_rows_of_totals(self.database.records.columns, data)
        for name in data.identifier_columns:
            with suppress(StudyError):  # A missing column is told under its own key.
                warn_of_twin_identifiers(name, self.database.column(name).values, data)

    def evaluate(self, rule: str) -> TypedColumn:
        return self.database.evaluate(rule)

    def take(self, name: str, key: str, column: str | None, convert: Conversion) -> None:
        """Puts the user's `column` in the frame as `name`, if the protocol's `key` gives one."""
        if column:
            with self._faults_under(key):
                self.taken[name] = convert(self.database.column(column))

    def take_groups(self) -> None:
        groups = self.protocol.groups
        with self._faults_under("groups" if groups.boxes else "groups.column"):
            self.taken |= group_columns(self.database, groups, self.problems)
        for number, name in enumerate(groups.predictors):
            with self._faults_under("groups.predictors"):
                predictor = self.taken[predictor_column(number)] = predictor_values(self.database, name)
                if GROUP in self.taken:
                    refuse_if_it_gives_the_known_away(name, predictor, np.asarray(self.taken[GROUP] != NO_GROUP))

    @contextmanager
    def _faults_under(self, key: str) -> Iterator[None]:
        """Files a fault under the protocol's key, unless it only echoes a failed derivation, and goes on."""
        try:
            yield
        except StudyError as error:
            if not any(f'"{name}"' in str(error) for name in self.failed_derivations):
                self.problems.add(f"{key} {error}")

    def _check_declared_types(self) -> None:
        data = self.protocol.data
        in_files = [name for table in self.database.tables.values() for name in table.columns]
        readings = [data.reading_of(table) for table in data.tables] or [data]
        for reading in readings:
            for name, column_type in reading.types.items():
                if name.casefold() in map(str.casefold, in_files):
                    continue
                if name.casefold() in map(str.casefold, data.derive):
                    hint = f" It is derived, so remove it here. {cast_advice(name, column_type)}"
                else:
                    hint = suggestion(name, in_files)
                self.problems.add(f'data.types names "{name}", but no file has that column.{hint}')

    def _derive(self, name: str, rule: str) -> None:
        has_succeeded = False
        with self._faults_under(f"data.derive.{name}"):
            self.database.add(name, self.database.evaluate(rule))
            idle_rules.warn_of_derived(name, self.database.column(name), self.protocol.data)
            has_succeeded = True
        if not has_succeeded:
            self.failed_derivations.add(name)

    def _take_criteria(self) -> None:
        for number, criterion in enumerate(self.protocol.eligibility):
            with self._faults_under(f"eligibility[{number + 1}] ({criterion.title[:_QUOTED_CHARACTERS]})"):
                self.taken[criterion_column(number)] = self._flags(criterion)

    def _take_standard(self) -> None:
        standard = self.protocol.standard
        if isinstance(standard, Standard) and standard.where:
            with self._faults_under("standard.where"):
                self.taken[STANDARD] = self._flags(Criterion(include=standard.where)) == values.TRUE

    def _flags(self, criterion: Criterion) -> np.ndarray:
        flags = values.as_flags(self.evaluate(criterion.sql))
        idle_rules.warn_of_criterion(criterion, flags, self.database, self.protocol.data)
        return flags

    def _take_covariates(self) -> None:
        protocol = self.protocol
        with_shares = protocol.standard.column if isinstance(protocol.standard, Standard) else None
        keyed_covariates = [
            *(("allowable", covariate) for covariate in protocol.allowable),
            *(("non_allowable", covariate) for covariate in protocol.non_allowable),
            *(("direct_effect", covariate) for covariate in protocol.confounders),
        ]
        for number, (key, covariate) in enumerate(keyed_covariates):
            with self._faults_under(f"a column under {key}"):
                column = self.database.column(covariate.column)
                with self._faults_under(f'{key} "{covariate.column}"'):
                    self.taken[covariate_column(number)] = covariate_values(
                        covariate,
                        column,
                        has_shares=covariate.column == with_shares,
                        is_derived=covariate.column.casefold() in self.database.derived,
                    )

    def _take_targets(self) -> None:
        for number, intervention in enumerate(self.protocol.interventions):
            with self._faults_under(f"interventions[{number + 1}].target"):
                self.taken[target_column(number)] = _target_levels(self.evaluate(intervention.target))

    def _take_outcome(self, measurement: Measurement) -> None:
        """Values that do not fit the outcome's type are refused later, and only among the enrolled."""
        columns = {}
        answers = {}
        for key, rule in measurement.sql.items():
            with self._faults_under(f"{measurement.key}.{key} ({rule[:_QUOTED_CHARACTERS]})"):
                column = columns[key] = self.evaluate(rule)
                answers[key] = values.as_numbers(column)
                idle_rules.warn_of_limits(measurement.outcome, column, self.protocol.data)
        if len(answers) < len(measurement.sql):
            return
        if measurement.outcome.type == "time_to_event":
            days = answers["time"]
            status = end_of_follow_up(days, answers["event"], answers.get("competing", 0.0))
            self.taken[value_column(measurement.number)] = status
            self.taken[days_column(measurement.number)] = days
        elif measurement.outcome.is_rate or measurement.outcome.events:
            self._take_events(measurement, *answers.values())
            self._check_events_of_counts(measurement, columns)
        else:
            (only_answer,) = answers.values()
            self.taken[value_column(measurement.number)] = only_answer
            warn_of_mean_of_ratios(measurement, self.protocol.data)

    def _take_events(self, measurement: Measurement, events: np.ndarray, exposure: np.ndarray | None = None) -> None:
        """Over a rate's exposure, or else over the persons of a table of counts."""
        divisor = self.taken.get(COUNT) if exposure is None else exposure
        if divisor is None:  # The counts had a fault.
            return
        self.taken[events_column(measurement.number)] = events
        self.taken[value_column(measurement.number)] = events_over_exposure(events, np.asarray(divisor))
        if exposure is not None:
            self.taken[exposure_column(measurement.number)] = exposure

    def _check_events_of_counts(self, measurement: Measurement, columns: dict[str, TypedColumn]) -> None:
        """`columns` are the measurement's rules as evaluated. The first is its events."""
        if COUNT not in self.taken:
            return
        key, rule = next(iter(measurement.sql.items()))
        with self._faults_under(f"{measurement.key}.{key} ({rule[:_QUOTED_CHARACTERS]})"):
            check_events(columns[key], np.asarray(self.taken[COUNT]), is_rate=measurement.outcome.is_rate)
        events = np.asarray(self.taken[events_column(measurement.number)])
        warn_of_repeated_events(measurement.outcome, events, self.protocol.data)

    def _parameter_values(self) -> dict[str, pd.Categorical]:
        parameters = {}
        for name, rule in self.protocol.parameters.items():
            with self._faults_under(f"parameters.{name}"):
                parameters[name] = values.as_labels(self.evaluate(rule))
        return parameters

    def _take_sampling_units(self) -> np.ndarray:
        """Numbers the whole file's sampling units, and gives each stratum's count of them."""
        data = self.protocol.data
        self.take(_STRATUM, "data.stratum", data.stratum, values.as_identifiers)
        self.take(PSU, "data.psu", data.psu, values.as_identifiers)
        stratum = self.taken.pop(_STRATUM, np.zeros(self.record_count, np.int32))
        # Without `psu` each person is a unit, and without `person` each record.
        unit = next(self.taken[name] for name in (PSU, PERSON, ROW) if name in self.taken)
        self.taken[PSU], stratum_sizes = number_units(stratum, unit)
        has_single_unit = stratum_sizes == 1
        if has_single_unit.any() and self.protocol.bootstrap.replicates and not self.problems.found:
            record = int(np.argmax(stratum == has_single_unit.argmax()))
            name = self.database.column(data.stratum).values[record].as_py() if data.stratum else "the only one"
            self.problems.add(
                f"data.stratum: stratum {name} has a single sampling unit, so its variance cannot be "
                "estimated. Merge it with a similar stratum under data.derive, and pass the whole survey file."
            )
        return stratum_sizes


def _target_levels(column: TypedColumn) -> pd.Categorical:
    level_count = len(column.values.drop_null().unique())
    if level_count > limits.TARGET_LEVELS:
        raise StudyError(
            f"has {level_count:,} levels, over the limit of {limits.TARGET_LEVELS}. A target is binary or categorical: "
            "write a comparison, or cut it into bands."
        )
    return values.as_labels(column)


def _warn_of_outcomes(protocol: Protocol, frame: pd.DataFrame) -> None:
    eligible = meets_base_criteria(protocol, frame)
    for measurement in measurements(protocol):
        idle_rules.warn_of_outcome(measurement.outcome, measurement.values(frame)[eligible], protocol.data)
        warn_of_rate(measurement, frame, eligible, protocol.data)


def _warn_of_spellings(protocol: Protocol, frame: pd.DataFrame, parameters: dict[str, pd.Categorical]) -> None:
    columns = FrameColumns(frame)
    by_users_name = {}
    for number, covariate in enumerate(protocol.covariates):
        by_users_name[covariate.column] = columns.covariate(number).array
    for name, labels in parameters.items():
        by_users_name[protocol.parameters[name]] = labels
    if protocol.data.period:
        by_users_name[protocol.data.period] = columns.period.array
    for name, column in by_users_name.items():
        if isinstance(column, pd.Categorical):
            warn_of_two_spellings(name, column.categories, protocol.data)
