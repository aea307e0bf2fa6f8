"""Which standardized differences must be masked, since they would give away a small count of a covariate."""

import numpy as np

from targetstudy.diagnostics.standardized_differences import StandardizedDifference
from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import hidden_parts
from targetstudy.masking.covariates import few_persons, shows_a_few
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.study.covariates import CodedCovariate


class HiddenDifferences:
    """Many differences compare the same records, so what is found of a covariate among some records is kept."""

    def __init__(self, rules: MaskingRules) -> None:
        self._rules = rules
        self._analysis = rules.study.analysis
        self._minimum = rules.disclosure.minimum
        self._known_levels: dict[tuple[CodedCovariate, Rows], np.ndarray] = {}
        self._known_means: dict[tuple[CodedCovariate, Rows], bool] = {}

    def hides(self, difference: StandardizedDifference) -> bool:
        """Whether any of the sets of records that it compares calls for that."""
        covariate = difference.covariate
        if covariate is None:
            return any(self._analysis.tally.of(rows.index) < self._minimum for rows in difference.compared)
        if covariate.is_categorical:
            codes = list(difference.codes)
            return any(self._hidden_levels(covariate, rows)[codes].any() for rows in difference.compared)
        return any(self._hides_mean(covariate, rows) for rows in difference.compared)

    def _hidden_levels(self, covariate: CodedCovariate, rows: Rows) -> np.ndarray:
        """By code. The last stands for missing, and is never shown.

        A rare level is hidden even where nobody holds it, or the masks would say which group its holders are in.
        """
        if (covariate, rows) not in self._known_levels:
            count = len(covariate.levels)
            codes = covariate.level_codes()[rows.index]
            sizes = self._analysis.tally[rows.index].by(codes, count + 1)
            few_or_rare = few_persons(self._analysis, rows.index, codes, count + 1) | self._rules.unnamed_levels(
                covariate
            )
            hidden = hidden_parts(sizes[:count], self._minimum, few_or_rare[:count])
            self._known_levels[covariate, rows] = np.append(hidden, True)
        return self._known_levels[covariate, rows]

    def _hides_mean(self, covariate: CodedCovariate, rows: Rows) -> bool:
        if (covariate, rows) not in self._known_means:
            values = covariate.variable.values
            with_a_value = rows.index[~np.isnan(values.take(rows.index))]
            self._known_means[covariate, rows] = shows_a_few(self._analysis, with_a_value, values.take(with_a_value))
        return self._known_means[covariate, rows]
