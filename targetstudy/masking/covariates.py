"""Which of a covariate's levels and means rest on a few persons."""

import numpy as np

from targetstudy.codes import count_distinct
from targetstudy.masking.cells import is_small, unusual
from targetstudy.study.analysis import Analysis
from targetstudy.study.forms import persons_by


def few_persons(analysis: Analysis, index: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """Where every record is kept: which codes have few persons, however many records those have."""
    if analysis.protocol.windows.keep != "all":
        return np.zeros(count, bool)
    return is_small(
        persons_by(codes, count, 0 * codes, 1, analysis.person[index])[:, 0], analysis.protocol.privacy.min_count
    )


def may_name(analysis: Analysis, index: np.ndarray) -> bool:
    """For the level that some records hold. A note that names the level of a few persons describes them."""
    return not is_small(count_distinct(analysis.person[index]), analysis.protocol.privacy.min_count)


def shows_a_few(analysis: Analysis, index: np.ndarray, values: np.ndarray) -> bool:
    """Whether a mean would count a few records: all of them, or the few that are not 0."""
    odd = unusual(values)
    small = is_small(np.array([len(values), odd.sum()]), analysis.protocol.privacy.min_count)
    return bool(small.any() or few_persons(analysis, index, odd.astype(int), 2).any())
