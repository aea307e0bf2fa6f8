"""Reads and types a scorecard's data once, and evaluates every measure and stratifier on them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort.account import Account
from targetstudy.cohort.extract import Extract, Extractor, meets_base_criteria
from targetstudy.cohort.levels import StratifierLevels, code_levels
from targetstudy.cohort.plans import warn_of_plans
from targetstudy.cohort.several import combined
from targetstudy.cohort.sources import (
    Source,
    data_paths,
    note_columns,
    note_groups,
    open_database,
    warn_of_unused_tables,
)
from targetstudy.cohort.values import natural_order
from targetstudy.errors import Problems, StudyError, warn
from targetstudy.masking.identifiers import check_identifiers
from targetstudy.protocol.model import Protocol, ScorecardProtocol, studies_of, with_files
from targetstudy.protocol.scorecard import BEST, Measure, Stratifier
from targetstudy.records.accounting import RowCount
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database
from targetstudy.records.required import RequiredColumns


@dataclass(frozen=True)
class ScorecardExtract:
    measures: list[Extract]
    """Each frame has every record in one group, and its level under `stratifier N`."""
    levels: list[StratifierLevels]
    parameters: dict[str, pd.Categorical]
    """Over the records of all the files, one after another."""
    account: Account


@contextmanager
def about_measure(number: int) -> Iterator[None]:
    """A measure is read as a study's only outcome, and messages must name it as the scorecard does."""
    try:
        yield
    except StudyError as error:
        raise type(error)(*(one.replace("outcomes[1]", f"measures[{number + 1}]") for one in error.problems)) from None


class _MeasureExtractor(Extractor):
    """The measures of one file share whatever any of them has worked out."""

    def __init__(self, protocol: Protocol, database: Database, first: "_MeasureExtractor | None") -> None:
        super().__init__(protocol, database, Problems())
        self._first = first
        self._known: dict[object, Any] = first._known if first else {}

    def _once(self, key: object, work: Callable[[], Any]) -> Any:
        if key not in self._known:
            self._known[key] = work()
        return self._known[key]

    def derive(self) -> None:
        if self._first:
            self.underived = self._first.underived
        else:
            super().derive()

    def evaluate(self, text: str) -> TypedColumn:
        return self._once(text, lambda: self.database.evaluate(text))

    def take(self, name: str, key: str, column: str | None, convert: Callable[[TypedColumn], Any]) -> None:
        super().take(name, key, column, lambda typed: self._once((name, column), lambda: convert(typed)))

    def take_groups(self) -> None:
        self.columns["group"] = np.zeros(self.size, np.int8)


def read_scorecard(
    protocol: ScorecardProtocol, source: Source = None, opened: Callable[[Protocol, Database], None] | None = None
) -> ScorecardExtract:
    """`opened` is shown each file's columns, as they were understood."""
    if source is None or isinstance(source, str | Path):
        paths = {name: location.texts for name, location in data_paths(protocol, source).items()}
        protocol = with_files(protocol, paths)
        source = None
    studies = studies_of(protocol)
    problems = Problems()
    warn_of_unused_tables(studies)
    counts: dict[tuple[RowCount, ...], str] = {}
    sharing: dict[str, list[int]] = {}
    for number, (measure, study) in enumerate(zip(protocol.measures, studies, strict=True)):
        _warn_of_lost_keys(protocol, measure)
        sharing.setdefault(repr((study.data, study.data.query and study.windows)), []).append(number)
    extracts: dict[int, Extract] = {}
    columns: list[list[TypedColumn | StudyError]] = []
    for numbers in sharing.values():
        given = None if protocol.measures[numbers[0]].has_own_files else source
        database = _open([studies[number] for number in numbers], protocol, given, problems)
        first = None
        for number in numbers:
            extractor = _MeasureExtractor(studies[number], database, first)
            first = first or extractor
            with problems.gathering(), about_measure(number):
                extracts[number] = extractor.extract()
        columns.append([_column(database, stratifier) for stratifier in protocol.stratifiers])
        measure = protocol.measures[numbers[0]]
        counts.setdefault(tuple(database.account), f"{measure.name}: " if measure.data else "")
        if opened:
            opened(studies[numbers[0]], database)
    eligible = [
        np.logical_or.reduce([meets_base_criteria(studies[number], extracts[number].frame) for number in numbers])
        for numbers in (sharing.values() if not problems.found else ())
    ]
    levels = []
    for place, stratifier in enumerate(protocol.stratifiers):
        found = [own[place] for own in columns]
        try:
            typed = _known_columns(stratifier, found)
            if not eligible:
                continue
            own, codes = code_levels(stratifier, list(zip(typed, eligible, strict=True)), protocol.data)
        except StudyError as error:
            problems.add(f"stratifiers[{place + 1}] ({stratifier.column}) {error}")
            continue
        levels.append(own)
        for numbers, coded in zip(sharing.values(), codes, strict=True):
            for number in numbers:
                extracts[number].frame[f"stratifier {place}"] = coded
    problems.raise_any()
    pa.default_memory_pool().release_unused()
    firsts = [extracts[numbers[0]] for numbers in sharing.values()]
    held = {name: _joined([one.parameters[name] for one in firsts]) for name in protocol.parameters}
    warn_of_plans(protocol, levels, held)
    measures = [
        replace(
            one, parameters={name: own.set_categories(held[name].categories) for name, own in one.parameters.items()}
        )
        for _, one in sorted(extracts.items())
    ]
    named = [replace(count, source=start + count.source) for listed, start in counts.items() for count in listed]
    return ScorecardExtract(measures, levels, held, Account.of(named, [extract.frame for extract in firsts]))


def _open(studies: list[Protocol], protocol: ScorecardProtocol, source: Source, problems: Problems) -> Database:
    required = RequiredColumns()
    for study in studies:
        check_identifiers(study)
        note_columns(study, required)
    for one in protocol.stratifiers:
        named = [one.reference] if one.reference and one.reference != BEST else []
        note_groups(required, one.column, [*named, *one.order, *one.unknown, *one.labels], one.separator)
    return open_database(studies[0], source, problems, required, studies)


def _column(database: Database, stratifier: Stratifier) -> TypedColumn | StudyError:
    try:
        column = database.column(stratifier.column)
        if stratifier.separator:
            return combined(column, stratifier.separator, stratifier.labels, stratifier.unknown, database.data)
    except StudyError as error:
        return error
    return column


def _known_columns(stratifier: Stratifier, found: list[TypedColumn | StudyError]) -> list[TypedColumn | None]:
    """One file of several may lack a stratifier, and its measures then have no data for it."""
    errors = [one for one in found if isinstance(one, StudyError)]
    if len(errors) == len(found):
        raise errors[0]
    for error in errors:
        warn(f"a stratifier {error} The measures of that file have no data for {stratifier.column}.")
    return [one if isinstance(one, TypedColumn) else None for one in found]


def _joined(parts: list[pd.Categorical]) -> pd.Categorical:
    if len(parts) == 1:
        return parts[0]
    joined = pd.api.types.union_categoricals(parts)
    return joined.reorder_categories(sorted(joined.categories, key=natural_order))


def _warn_of_lost_keys(protocol: ScorecardProtocol, measure: Measure) -> None:
    """A measure's section replaces the scorecard's whole, which is easily forgotten where it matters most."""
    lost = []
    if measure.data and measure.has_own_files and protocol.data.person and not measure.data.person:
        lost.append("data.person")
    for key, name in [("start", "from"), ("end", "to")]:
        if measure.windows and getattr(protocol.windows, key) and not getattr(measure.windows, key):
            lost.append(f"windows.{name}")
    for key in lost:
        warn(f"the measure {measure.name} replaces {key.partition('.')[0]}, and so has no {key}. Give it that key too.")
