"""Which of a covariate's levels and means rest on a few persons. An `index` lists some of the study's records."""

import numpy as np

from targetstudy.masking.cells import is_small, unusual
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate


def few_persons(analysis: Analysis, index: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """Where every record is kept: which codes have few persons, however many records those have."""
    if not analysis.protocol.ever_keeps_all:
        return np.zeros(count, bool)
    return is_small(_persons_by_code(analysis, index, codes, count), analysis.protocol.privacy.min_count)


def are_a_few(analysis: Analysis, index: np.ndarray) -> bool:
    """Whether some records are a few persons'."""
    return bool(is_small(analysis.persons(index), analysis.protocol.privacy.min_count))


def may_name(analysis: Analysis, index: np.ndarray) -> bool:
    """For the level that some records hold. A note that names the level of a few persons describes them."""
    return not are_a_few(analysis, index)


def rare_levels(analysis: Analysis, codes: np.ndarray, count: int) -> np.ndarray:
    """Which codes a few persons hold, in all the groups together: among the eligible, or among the enrolled."""
    enrolled = analysis.base("1", None)
    eligible = np.ones_like(enrolled)
    persons = np.array([holders(analysis, among, codes, count) for among in (eligible, enrolled)])
    return np.asarray(is_small(persons, analysis.protocol.privacy.min_count).any(axis=0))


def unnamed_levels(analysis: Analysis, covariate: CodedCovariate) -> np.ndarray:
    """Marks the rare levels, by their codes. The last code stands for missing, which names nothing."""
    missing_code = len(covariate.levels)
    rare = rare_levels(analysis, covariate.level_codes(), missing_code + 1)
    rare[missing_code] = False
    return rare if rare.any() and Correction.RARE_LEVELS.applies() else np.zeros_like(rare)


def holders(analysis: Analysis, among: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """How many persons hold each code, `among` some records."""
    return _persons_by_code(analysis, among, codes[among], count)


def shows_a_few(analysis: Analysis, index: np.ndarray, values: np.ndarray) -> bool:
    """Whether a mean would count a few records: all of them, or the few that are not 0."""
    tally = analysis.tally[index]
    is_unusual = unusual(values, tally)
    few_records = is_small(
        np.array([tally.size(len(values)), tally.of(is_unusual)]), analysis.protocol.privacy.min_count
    )
    return bool(few_records.any() or few_persons(analysis, index, is_unusual.astype(int), 2).any())


def _persons_by_code(analysis: Analysis, some: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    all_on_a_side = np.zeros_like(codes)
    return np.asarray(analysis.tally[some].persons_by(codes, count, all_on_a_side, 1, analysis.person[some]).ravel())
