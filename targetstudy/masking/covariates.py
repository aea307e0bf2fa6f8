"""Which of a covariate's levels and means rest on a few persons."""

import numpy as np

from targetstudy.masking.cells import is_small, unusual
from targetstudy.numerics.codes import count_distinct
from targetstudy.study.analysis import Analysis
from targetstudy.study.persons import persons_by


def few_persons(analysis: Analysis, index: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """Where every record is kept: which codes have few persons, however many records those have."""
    if analysis.protocol.windows.keep != "all":
        return np.zeros(count, bool)
    return is_small(
        persons_by(codes, count, 0 * codes, 1, analysis.person[index])[:, 0], analysis.protocol.privacy.min_count
    )


def are_a_few(analysis: Analysis, index: np.ndarray) -> bool:
    """Whether some records are a few persons'."""
    return bool(is_small(count_distinct(analysis.person[index]), analysis.protocol.privacy.min_count))


def may_name(analysis: Analysis, index: np.ndarray) -> bool:
    """For the level that some records hold. A note that names the level of a few persons describes them."""
    return not are_a_few(analysis, index)


def rare_levels(analysis: Analysis, codes: np.ndarray, count: int) -> np.ndarray:
    """Which codes a few persons hold, in all the groups together: among the eligible, or among the enrolled."""
    enrolled = analysis.base("1", None)
    persons = [holders(analysis, among, codes, count) for among in (np.ones_like(enrolled), enrolled)]
    return np.asarray(is_small(np.array(persons), analysis.protocol.privacy.min_count).any(axis=0))


def holders(analysis: Analysis, among: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """How many persons hold each code, `among` some records."""
    return np.asarray(persons_by(codes[among], count, 0 * codes[among], 1, analysis.person[among])[:, 0])


def shows_a_few(analysis: Analysis, index: np.ndarray, values: np.ndarray) -> bool:
    """Whether a mean would count a few records: all of them, or the few that are not 0."""
    odd = unusual(values)
    small = is_small(np.array([len(values), odd.sum()]), analysis.protocol.privacy.min_count)
    return bool(small.any() or few_persons(analysis, index, odd.astype(int), 2).any())
