"""Evaluates all that a protocol asks of the data, once, for every record.

The frame that results has column names of our own, so no user's name can clash with one. It holds no
identifier: persons are numbered.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort import idle_rules, values
from targetstudy.cohort.account import Account
from targetstudy.cohort.frame import FrameColumns
from targetstudy.cohort.groups import NO_GROUP, code_groups
from targetstudy.cohort.measurements import Measurement, measurements
from targetstudy.cohort.sources import Source, open_database
from targetstudy.errors import Problems, StudyError, listing, suggestion, warn
from targetstudy.protocol import limits
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Covariate, Criterion, Standard
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database, cast_advice
from targetstudy.records.numbers import DECORATED
from targetstudy.records.spellings import (
    warn_of_twin_identifiers,
    warn_of_two_spellings,
)
from targetstudy.records.sql import in_sql

_MANY_UNFILLED = 0.05


@dataclass(frozen=True)
class Extract:
    frame: pd.DataFrame
    parameters: dict[str, pd.Categorical]
    stratum_sizes: np.ndarray | None
    """For a survey, how many sampling units each stratum of the whole file has."""
    account: Account

    @property
    def columns(self) -> FrameColumns:
        return FrameColumns(self.frame)


def read_extract(protocol: Protocol, source: Source = None) -> Extract:
    problems = Problems()
    extract = extract_from(protocol, open_database(protocol, source, problems), problems)
    pa.default_memory_pool().release_unused()
    return extract


def extract_from(protocol: Protocol, database: Database, problems: Problems) -> Extract:
    """Raises every problem at once: those passed in, and those found here."""
    return Extractor(protocol, database, problems).extract()


class Extractor:
    def __init__(self, protocol: Protocol, database: Database, problems: Problems) -> None:
        self.protocol = protocol
        self.database = database
        self.problems = problems
        self.size = database.records.size
        self.columns: dict[str, Any] = {"row": np.arange(1, self.size + 1, dtype=np.int32)}
        self.underived: set[str] = set()

    @contextmanager
    def at(self, key: str) -> Iterator[None]:
        """Files a fault under the protocol's key, unless it only echoes a failed derivation, and goes on."""
        try:
            yield
        except StudyError as error:
            if not any(f'"{name}"' in str(error) for name in self.underived):
                self.problems.add(f"{key} {error}")

    def take(self, name: str, key: str, column: str | None, convert: Callable[[TypedColumn], Any]) -> None:
        if column:
            with self.at(key):
                self.columns[name] = convert(self.database.column(column))

    def evaluate(self, text: str) -> TypedColumn:
        return self.database.evaluate(text)

    def derive(self) -> None:
        if not self.size:
            raise StudyError(f"{self.database.records.source} has no records.")
        self._check_declared_types()
        for name, text in self.protocol.data.derive.items():
            derived = False
            with self.at(f"data.derive.{name}"):
                self.database.add(name, self.database.evaluate(text))
                idle_rules.warn_of_derived(name, self.database.column(name), self.protocol.data)
                derived = True
            if not derived:
                self.underived.add(name)
        data = self.protocol.data
        for name in filter(None, [data.person, data.stratum, data.psu]):
            with suppress(StudyError):  # It is told under its own key.
                warn_of_twin_identifiers(name, self.database.column(name).values, data)

    def take_groups(self) -> None:
        groups = self.protocol.groups
        data = self.protocol.data
        problems = self.problems
        self.take("group", "groups.column", groups.column, lambda column: code_groups(column, groups, data, problems))

    def extract(self) -> Extract:
        protocol = self.protocol
        data = self.protocol.data
        evaluate = self.evaluate
        self.derive()
        self.take("person", "data.person", data.person, values.as_identifiers)
        self.take("time", "data.date", data.date, values.as_times)
        self.take("period", "data.period", data.period, values.as_labels)
        self.take_groups()
        self.take("weight", "data.weight", data.weight, _survey_weights)
        for number, criterion in enumerate(protocol.eligibility):
            with self.at(f"eligibility[{number + 1}] ({criterion.title[:60]})"):
                self.columns[f"criterion {number}"] = flags = values.as_flags(evaluate(criterion.sql))
                idle_rules.warn_of_criterion(criterion, flags, self.database, data)
        for number, covariate in enumerate((*protocol.covariates, *protocol.confounders)):
            key = "allowable" if number < len(protocol.allowable) else "non_allowable"
            key = key if number < len(protocol.covariates) else "direct_effect"
            with self.at(f"a column under {key}"):
                column = self.database.column(covariate.column)
                with self.at(f'{key} "{covariate.column}"'):
                    self.columns[f"covariate {number}"] = self._covariate(covariate, column)
        if isinstance(protocol.standard, Standard) and protocol.standard.where:
            with self.at("standard.where"):
                self.columns["standard"] = (flags := values.as_flags(evaluate(protocol.standard.where))) == 1
                idle_rules.warn_of_criterion(Criterion(include=protocol.standard.where), flags, self.database, data)
        for number, intervention in enumerate(protocol.interventions):
            with self.at(f"interventions[{number + 1}].target"):
                self.columns[f"target {number}"] = _target(evaluate(intervention.target))
        for measurement in measurements(protocol):
            self._outcome(measurement)
        parameters = {}
        for name, text in protocol.parameters.items():
            with self.at(f"parameters.{name}"):
                parameters[name] = values.as_labels(evaluate(text))
        sizes = self._sampling_units() if data.is_survey else None
        self.problems.raise_any()
        frame = pd.DataFrame(self.columns, copy=False)
        _warn_of_groups_on_other_rows(protocol, frame)
        self._warn_of_values(frame, parameters)
        return Extract(frame, parameters, sizes, Account.of(self.database.account, [frame]))

    def _warn_of_values(self, frame: pd.DataFrame, parameters: dict[str, pd.Categorical]) -> None:
        protocol = self.protocol
        data = self.protocol.data
        eligible = meets_base_criteria(protocol, frame)
        for measurement in measurements(protocol):
            idle_rules.warn_of_outcome(measurement.outcome, measurement.values(frame)[eligible], data)
        labelled = {covariate.column: frame[f"covariate {n}"].array for n, covariate in enumerate(protocol.covariates)}
        labelled |= {protocol.parameters[name]: labels for name, labels in parameters.items()}
        labelled |= {data.period: frame["period"].array} if data.period else {}
        for name, labels in labelled.items():
            if isinstance(labels, pd.Categorical):
                warn_of_two_spellings(name, labels.categories, data)

    def _check_declared_types(self) -> None:
        held = [name for table in self.database.tables.values() for name in table.columns]
        data = self.protocol.data
        declared = [pair for table in data.tables or [""] for pair in data.reading_of(table).types.items()]
        for name, kind in declared:
            if name.casefold() not in map(str.casefold, held):
                derived = name.casefold() in map(str.casefold, self.protocol.data.derive)
                hint = (
                    f" It is derived, so remove it here. {cast_advice(name, kind)}"
                    if derived
                    else suggestion(name, held)
                )
                self.problems.add(f'data.types names "{name}", but no file has that column.{hint}')

    def _covariate(self, covariate: Covariate, column: TypedColumn) -> Any:
        """Numbers, whose form the cohort settles, or else categories."""
        curved = covariate.form in ("linear", "spline") or covariate.knots
        standard = self.protocol.standard
        has_shares = isinstance(standard, Standard) and standard.column == covariate.column
        if curved or (is_number(column.values) and covariate.form is None and not has_shares):
            numbers = values.as_numbers(column)
            if np.isinf(numbers).any():
                raise StudyError(f"is infinite in row {np.isinf(numbers).argmax() + 1}. Correct it.")
            labelled = column.labels and set(values.as_labels(column, shown=False).categories) <= set(column.labels)
            if curved or not labelled:
                return numbers
        if pa.types.is_temporal(column.values.type) and covariate.form is None:
            raise StudyError("holds dates. Turn them into a number, such as an age, under data.derive.")
        as_number = f"declare data.types: {{{covariate.column}: number}}."
        if covariate.column.casefold() in self.database.derived:
            as_number = f"cast it in data.derive.{covariate.column}: CAST(... AS DOUBLE)."
        distinct = len(column.values.unique())
        if distinct > limits.LEVELS:
            raise StudyError(
                f"has {distinct:,} levels, over the limit of {limits.LEVELS}. Merge them under data.derive; "
                f"or, if they are numbers, {as_number}"
            )
        labels = values.as_labels(column)
        numeric = labels.categories[labels.categories.str.fullmatch(DECORATED)]
        if covariate.form is None and not has_shares and len(numeric) > limits.NUMBERS_AS_CATEGORIES:
            raise StudyError(
                f"is text, yet holds many numbers, such as {listing(numeric[:3])}. If they are codes, give it "
                f"form: categories; if not, {as_number}"
            )
        return labels

    def _outcome(self, measurement: Measurement) -> None:
        """Values that do not fit the outcome's type are refused later, and only among the enrolled."""
        found = {}
        for name, text in measurement.sql.items():
            with self.at(f"{measurement.key}.{name} ({text[:60]})"):
                found[name] = values.as_numbers(column := self.evaluate(text))
                idle_rules.warn_of_limits(measurement.outcome, column, self.protocol.data)
        if len(found) < len(measurement.sql):
            return
        if "time" not in found:
            self.columns[f"value {measurement.number}"] = found.popitem()[1]
            return
        event = found["event"]
        competing = np.nan_to_num(found.get("competing", 0.0))
        event = np.where(np.isnan(event) & (competing == 1), 0, event)
        # 0 is censored, 1 the event and 2 the competing event. Anything else is refused later.
        flags = np.isin(event, (0, 1)) & np.isin(competing, (0, 1))
        status = np.where(flags, event + 2 * competing, np.where(np.isnan(event), np.nan, -1))
        self.columns[f"value {measurement.number}"] = np.where(np.isnan(found["time"]), np.nan, status)
        self.columns[f"days {measurement.number}"] = found["time"]

    def _sampling_units(self) -> np.ndarray | None:
        """Numbers the whole file's sampling units, stratum by stratum. Without `psu`, each person is one."""
        data = self.protocol.data
        self.take("stratum", "data.stratum", data.stratum, values.as_identifiers)
        self.take("psu", "data.psu", data.psu, values.as_identifiers)
        stratum = self.columns.pop("stratum", np.zeros(self.size, np.int32))
        unit = self.columns.get("psu", self.columns.get("person", self.columns["row"]))
        known = (stratum >= 0) & (unit >= 0)
        units, numbered = np.unique(stratum[known].astype(np.int64) << 32 | unit[known], return_inverse=True)
        self.columns["psu"] = np.full(self.size, -1, np.int32)
        self.columns["psu"][known] = numbered
        sizes = np.bincount(units >> 32)
        if (sizes == 1).any() and self.protocol.bootstrap.replicates and not self.problems.found:
            row = int(np.argmax(stratum == np.argmax(sizes == 1)))
            name = self.database.column(data.stratum).values[row].as_py() if data.stratum else "the only one"
            self.problems.add(
                f"data.stratum: stratum {name} has a single sampling unit, so its variance cannot be "
                "estimated. Merge it with a similar stratum under data.derive, and pass the whole survey file."
            )
        return sizes


def meets_base_criteria(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    kept = np.ones(len(frame), bool)
    for number, criterion in enumerate(protocol.eligibility):
        if criterion.role == "base":
            kept &= (frame[f"criterion {number}"].to_numpy() == 1) == bool(criterion.include)
    return kept


def _warn_of_groups_on_other_rows(protocol: Protocol, frame: pd.DataFrame) -> None:
    if "person" in frame:
        person = frame["person"].to_numpy()
        unknown = frame["group"].to_numpy() == NO_GROUP
        unfilled = np.isin(person[unknown], person[~unknown & (person >= 0)]).sum()
        # Where no dated row has a group, the study stops with the same advice.
        if unfilled > _MANY_UNFILLED * len(frame) and ("time" not in frame or frame["time"][~unknown].notna().any()):
            warn(
                f"many rows have no group, though other rows of the same person do. {fill_down_advice(protocol, frame)}"
            )


def fill_down_advice(protocol: Protocol, frame: pd.DataFrame) -> str:
    """For exports that give a person's fixed facts on one row alone."""
    unknown = frame["group"] == NO_GROUP
    blank = [
        one.column
        for number, one in enumerate(protocol.covariates)
        if frame[f"covariate {number}"][unknown].isna().all()
    ]
    person = in_sql(protocol.data.person or "the_person_column")
    rules = (
        f"{json.dumps(name)}: 'max({in_sql(name)}) OVER (PARTITION BY {person})'"
        for name in [protocol.groups.column, *blank]
    )
    return (
        "Where a person's group is on a row of its own, as in REDCap's repeating forms, fill it down under data: "
        f"derive: {{{', '.join(rules)}}}"
    )


def _target(column: TypedColumn) -> pd.Categorical:
    if (levels := len(column.values.drop_null().unique())) > limits.TARGET_LEVELS:
        raise StudyError(
            f"has {levels:,} levels, over the limit of {limits.TARGET_LEVELS}. A target is binary or categorical: "
            "write a comparison, or cut it into bands."
        )
    return values.as_labels(column)


def _survey_weights(column: TypedColumn) -> np.ndarray:
    weights = values.as_numbers(column)
    if (odd := (weights < 0) | np.isinf(weights)).any():
        raise StudyError(f"is {weights[odd][0]:g} in row {odd.argmax() + 1}. A weight cannot be negative or infinite.")
    return weights
