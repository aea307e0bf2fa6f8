"""Reads a stratifier and its predictors from each of a scorecard's files, some of which may lack them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.extract import ColumnValues
from targetstudy.cohort.level_coding import code_levels
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.predictors import predictor_values, refuse_if_it_gives_the_known_away
from targetstudy.cohort.recorded_groups import RecordedGroups, read_groups
from targetstudy.errors import StudyError, warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.scorecard import Stratifier
from targetstudy.records.database import Database


@dataclass(frozen=True)
class ReadStratifier:
    """One stratifier's columns in one file."""

    groups: RecordedGroups
    predictors: list[ColumnValues | StudyError]

    @property
    def predictors_or_blanks(self) -> list[ColumnValues]:
        size = self.groups.record_count
        return [np.full(size, np.nan) if isinstance(read, StudyError) else read for read in self.predictors]


def read_stratifier(database: Database, stratifier: Stratifier) -> ReadStratifier | StudyError:
    try:
        groups = read_groups(database, stratifier, stratifier.labels, stratifier.unknown)
    except StudyError as error:
        return error
    return ReadStratifier(groups, [_read_predictor(database, name) for name in stratifier.predictors])


def _read_predictor(database: Database, name: str) -> ColumnValues | StudyError:
    try:
        return predictor_values(database, name)
    except StudyError as error:
        return error


class StratifierInFiles:
    """Raises `StudyError` for a column that no file has. Its lists are by file."""

    def __init__(self, stratifier: Stratifier, by_file: Sequence[ReadStratifier | StudyError]) -> None:
        self._stratifier = stratifier
        for error in _errors_of_some(by_file):
            warn(f"a stratifier {error} The measures of that file have no data for {stratifier.column}.")
        files = [read if isinstance(read, ReadStratifier) else None for read in by_file]
        for place in range(len(stratifier.predictors)):
            for error in _errors_of_some([read.predictors[place] for read in files if read]):
                warn(f"the stratifier {stratifier.column} {error} That file's unknown are allotted without it.")
        self._groups = [read.groups if read else None for read in files]
        self.predictors = [read.predictors_or_blanks if read else [] for read in files]

    def coded(self, eligible: Sequence[np.ndarray], data: Data) -> tuple[StratifierLevels, list[np.ndarray]]:
        """The levels, and the records as codes of them."""
        levels, codes_by_file = code_levels(self._stratifier, self._groups, eligible, data)
        for predictors, codes in zip(self.predictors, codes_by_file, strict=True):
            for name, values in zip(self._stratifier.predictors, predictors, strict=False):
                refuse_if_it_gives_the_known_away(name, values, levels.at_any(levels.compared, codes))
        return levels, codes_by_file


def _errors_of_some(by_file: Sequence[object]) -> list[StudyError]:
    """Raises the first, if every file has one."""
    errors = [read for read in by_file if isinstance(read, StudyError)]
    if len(errors) == len(by_file):
        raise errors[0]
    return errors
