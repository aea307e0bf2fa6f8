"""Reads and types a scorecard's data once, and evaluates every measure and stratifier on them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.cohort.account import Account
from targetstudy.cohort.criteria import meets_base_criteria
from targetstudy.cohort.extract import ColumnValues, Conversion, Extract, Extractor, in_parts
from targetstudy.cohort.frame import GROUP, predictor_column, stratifier_column
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.plans import warn_of_plans
from targetstudy.cohort.sources import Source, data_paths, open_database
from targetstudy.cohort.stratifier_columns import ReadStratifier, StratifierInFiles, read_stratifier
from targetstudy.cohort.used_columns import note_columns, note_groups, warn_of_unused_tables
from targetstudy.cohort.values import natural_order
from targetstudy.errors import Problems, StudyError, warn
from targetstudy.masking.identifiers import check_identifiers
from targetstudy.protocol.model import Protocol, ScorecardProtocol, studies_of, with_files
from targetstudy.protocol.scorecard import Measure
from targetstudy.records.accounting import RowCount
from targetstudy.records.columns import TypedColumn
from targetstudy.records.database import Database
from targetstudy.records.required import RequiredColumns

OnOpened = Callable[[Protocol, Database], None]


@dataclass(frozen=True)
class ScorecardExtract:
    measures: list[Extract]
    """Each frame has every record in one group, and a column for each stratifier."""
    levels: list[StratifierLevels]
    parameters: dict[str, pd.Categorical]
    """Over the records of all the files, one after another."""
    account: Account


@dataclass(frozen=True)
class _MeasuredFile:
    """One set of records, with the measures that are read from it. Both mappings go by the measure's number."""

    studies: dict[int, Protocol]
    extracts: dict[int, Extract]
    """Without those of the measures that had a fault."""
    stratifiers: list[ReadStratifier | StudyError]
    row_counts: tuple[RowCount, ...]
    prefix: str
    """What the account puts before its sources' names."""

    @property
    def first_extract(self) -> Extract:
        return next(iter(self.extracts.values()))

    def add_column(self, name: str, values: ColumnValues) -> None:
        for extract in self.extracts.values():
            extract.frame[name] = values

    def eligible(self) -> np.ndarray:
        """How many records in each row some measure may count."""
        by_measure = [meets_base_criteria(study, self.extracts[number].frame) for number, study in self.studies.items()]
        return self.first_extract.columns.tally.times(np.logical_or.reduce(by_measure))

    def cut_by_outcomes(self) -> "_MeasuredFile":
        """The rows of a table of counts are cut alike for all its measures."""
        extracts = in_parts(list(self.extracts.values()), list(self.studies.values()))
        return replace(self, extracts=dict(zip(self.extracts, extracts, strict=True)))


def read_scorecard(
    protocol: ScorecardProtocol, source: Source = None, opened: OnOpened | None = None
) -> ScorecardExtract:
    """Reads the scorecard's data, or `source` in their place. `opened` is shown each file's columns, as understood."""
    if source is None or isinstance(source, str | Path):
        paths = {name: location.texts for name, location in data_paths(protocol, source).items()}
        protocol = with_files(protocol, paths)
        source = None
    studies = studies_of(protocol)
    warn_of_unused_tables(studies)
    for measure in protocol.measures:
        _warn_of_lost_keys(protocol, measure)

    problems = Problems()
    files = [_read_file(protocol, sharing, source, problems, opened) for sharing in _sharing_records(studies)]
    levels = _add_stratifiers(protocol, files, problems)
    problems.raise_any()
    files = [file.cut_by_outcomes() for file in files]
    pa.default_memory_pool().release_unused()

    parameters = {
        name: _joined([file.first_extract.parameters[name] for file in files]) for name in protocol.parameters
    }
    warn_of_plans(protocol, levels, parameters)
    extracts = {number: extract for file in files for number, extract in file.extracts.items()}
    measures = [_with_categories_of(parameters, extracts[number]) for number in sorted(extracts)]
    return ScorecardExtract(measures, levels, parameters, _account(files))


@contextmanager
def about_measure(number: int) -> Iterator[None]:
    """Makes messages name a measure as the scorecard does, though it is read as a study's only outcome."""
    try:
        yield
    except StudyError as error:
        renamed = [problem.replace("outcomes[1]", f"measures[{number + 1}]") for problem in error.problems]
        raise type(error)(*renamed) from None


def _warn_of_lost_keys(protocol: ScorecardProtocol, measure: Measure) -> None:
    """A measure's section replaces the scorecard's whole, which is easily forgotten where it matters most."""

    def warn_of(section: str, key: str) -> None:
        warn(f"the measure {measure.name} replaces {section}, and so has no {section}.{key}. Give it that key too.")

    if measure.data and measure.has_own_files and protocol.data.person and not measure.data.person:
        warn_of("data", "person")
    if measure.data and measure.has_own_files and protocol.data.count and not measure.data.counts_persons:
        warn_of("data", "count")
    if measure.windows and protocol.windows.start and not measure.windows.start:
        warn_of("windows", "from")
    if measure.windows and protocol.windows.end and not measure.windows.end:
        warn_of("windows", "to")


def _sharing_records(studies: Sequence[Protocol]) -> list[dict[int, Protocol]]:
    """The measures' studies by number, in sets that read the same records."""
    sets: dict[str, dict[int, Protocol]] = {}
    for number, study in enumerate(studies):
        windows = study.windows if study.data.query else None  # A query may use the table `windows`.
        sets.setdefault(repr((study.data, windows)), {})[number] = study
    return list(sets.values())


def _read_file(
    protocol: ScorecardProtocol,
    studies: dict[int, Protocol],
    source: Source,
    problems: Problems,
    opened: OnOpened | None,
) -> _MeasuredFile:
    first_number = min(studies)
    first_measure = protocol.measures[first_number]
    database = _open(protocol, list(studies.values()), None if first_measure.has_own_files else source, problems)
    shared = _SharedWork()
    extracts = {}
    for number, study in studies.items():
        with problems.gathering(), about_measure(number):
            extracts[number] = _MeasureExtractor(study, database, shared).extract()
    file = _MeasuredFile(
        studies,
        extracts,
        stratifiers=[read_stratifier(database, stratifier) for stratifier in protocol.stratifiers],
        row_counts=tuple(database.account),
        prefix=f"{first_measure.name}: " if first_measure.data else "",
    )
    if opened:
        opened(studies[first_number], database)
    return file


def _open(protocol: ScorecardProtocol, studies: list[Protocol], source: Source, problems: Problems) -> Database:
    required = RequiredColumns()
    for study in studies:
        check_identifiers(study)
        note_columns(study, required)
    for stratifier in protocol.stratifiers:
        note_groups(required, stratifier, [*stratifier.named_levels, *stratifier.labels])
    return open_database(studies[0], source, problems, required, studies)


@dataclass
class _SharedWork:
    """What the measures of one file have worked out so far."""

    is_prepared: bool = False
    failed_derivations: set[str] = field(default_factory=set)
    evaluated: dict[str, TypedColumn] = field(default_factory=dict)
    """By the rule's text."""
    converted: dict[tuple[str, str | None], ColumnValues] = field(default_factory=dict)
    """By the frame's column and the user's."""


class _MeasureExtractor(Extractor):
    """Extracts one measure, with every record in one group, and repeats no work that another has done."""

    def __init__(self, protocol: Protocol, database: Database, shared: _SharedWork) -> None:
        super().__init__(protocol, database, Problems())
        self._shared = shared
        self.failed_derivations = shared.failed_derivations

    def prepare_database(self) -> None:
        if not self._shared.is_prepared:
            self._shared.is_prepared = True
            super().prepare_database()

    def evaluate(self, rule: str) -> TypedColumn:
        if rule not in self._shared.evaluated:
            self._shared.evaluated[rule] = super().evaluate(rule)
        return self._shared.evaluated[rule]

    def take(self, name: str, key: str, column: str | None, convert: Conversion) -> None:
        converted = self._shared.converted

        def convert_once(typed: TypedColumn) -> ColumnValues:
            if (name, column) not in converted:
                converted[name, column] = convert(typed)
            return converted[name, column]

        super().take(name, key, column, convert_once)

    def take_groups(self) -> None:
        self.taken[GROUP] = np.zeros(self.record_count, np.int8)


def _add_stratifiers(
    protocol: ScorecardProtocol, files: list[_MeasuredFile], problems: Problems
) -> list[StratifierLevels]:
    """Puts each stratifier's codes in every measure's frame, and gives its levels."""
    # After a fault some extract is lacking, so the stratifiers' columns are only looked for.
    can_code = not problems.found
    eligible = [file.eligible() for file in files] if can_code else []
    all_levels = []
    for number, stratifier in enumerate(protocol.stratifiers):
        try:
            in_files = StratifierInFiles(stratifier, [file.stratifiers[number] for file in files])
            if not can_code:
                continue
            levels, codes_by_file = in_files.coded(eligible, protocol.data)
        except StudyError as error:
            problems.add(f"stratifiers[{number + 1}] ({stratifier.column}) {error}")
            continue
        all_levels.append(levels)
        for file, predictors, codes in zip(files, in_files.predictors, codes_by_file, strict=True):
            file.add_column(stratifier_column(number), codes)
            for place, values in enumerate(predictors):
                file.add_column(predictor_column(place, number), values)
    return all_levels


def _joined(by_file: list[pd.Categorical]) -> pd.Categorical:
    if len(by_file) == 1:
        return by_file[0]
    joined = pd.api.types.union_categoricals(by_file)
    return joined.reorder_categories(sorted(joined.categories, key=natural_order))


def _with_categories_of(all_files: dict[str, pd.Categorical], extract: Extract) -> Extract:
    """Gives a parameter's value the same code in every measure, whichever file has it."""
    parameters = {
        name: labels.set_categories(all_files[name].categories) for name, labels in extract.parameters.items()
    }
    return replace(extract, parameters=parameters)


def _account(files: list[_MeasuredFile]) -> Account:
    """Files that have the same counts are listed once, under the first one's name."""
    prefixes: dict[tuple[RowCount, ...], str] = {}
    for file in files:
        prefixes.setdefault(file.row_counts, file.prefix)
    named_counts = []
    for row_counts, prefix in prefixes.items():
        named_counts += [replace(count, source=prefix + count.source) for count in row_counts]
    return Account.of(named_counts, [file.first_extract.frame for file in files])
