"""Finds the levels of covariates whose count is masked, and that an exact figure would give away."""

from collections.abc import Iterator

import numpy as np

from targetstudy.estimation.rows import Rows
from targetstudy.estimation.variables import Variable
from targetstudy.masking.cells import hidden_parts, is_small, unusual
from targetstudy.results.design_names import CRUDE
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Series

COUNTS_THAT_FIT = 4
"""So many values of a masked count give the same rounded mean, even to someone who knows every rate exactly."""
# A level that is this much of a group can decide its outer percentiles.
_TELLING_SHARE = 0.025
# In a level with more records, several counts give the same chance to two decimals.
_AMPLE_LEVEL = 100 * COUNTS_THAT_FIT

Groups = tuple[Rows, ...]


class MaskedLevels:
    """Many series share their records, so each answer is kept."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._minimum = analysis.protocol.privacy.min_count
        self._known: dict[tuple[Groups, bool], list[np.ndarray]] = {}

    def of(self, series: Series) -> list[np.ndarray]:
        """Marks the records at each such level, of the covariates that a series' models use."""
        groups = tuple(population.as_counted for population in series.populations)
        only_allowables = _uses_only_allowables(series)
        if (groups, only_allowables) not in self._known:
            self._known[groups, only_allowables] = list(self._find(groups, only_allowables=only_allowables))
        return self._known[groups, only_allowables]

    def could_decide_percentiles(self, series: Series) -> bool:
        groups = [population.as_counted for population in series.populations if len(population.as_counted)]
        return any(
            self._analysis.tally[rows.index].mean(level[rows.index]) > _TELLING_SHARE
            for level in self.of(series)
            for rows in groups
        )

    def _find(self, groups: Groups, *, only_allowables: bool) -> Iterator[np.ndarray]:
        analysis = self._analysis
        covariates = analysis.allowables if only_allowables else analysis.covariates + analysis.confounders
        for covariate in covariates:
            if covariate.is_categorical:
                yield from self._of_categories(covariate.variable, groups)
            else:
                yield from self._of_number(covariate.variable, groups)

    def _of_categories(self, variable: Variable, groups: Groups) -> Iterator[np.ndarray]:
        counts = np.array(
            [self._analysis.tally[rows.index].by(variable.codes[rows.index], variable.distinct) for rows in groups]
        )
        is_hidden = np.any([hidden_parts(in_group, self._minimum) for in_group in counts], axis=0)
        is_telling = is_small(counts, self._minimum).any(axis=0) | (is_hidden & (counts.sum(axis=0) < _AMPLE_LEVEL))
        for code in np.flatnonzero(is_telling):
            yield variable.codes == code

    def _of_number(self, variable: Variable, groups: Groups) -> Iterator[np.ndarray]:
        """A number that is nearly always the same has, in effect, one other level."""
        for rows in groups:
            values = variable.values[rows.index]
            tally = self._analysis.tally[rows.index]
            is_unusual = unusual(values, tally)
            if is_small(tally.of(is_unusual), self._minimum):
                usual_value = values[~is_unusual][0]
                yield variable.values != usual_value


def _uses_only_allowables(series: Series) -> bool:
    """A model of who is selected, lacks an outcome or is lost uses every covariate."""
    return (
        series.design in (CRUDE, "1")
        and series.measurement.outcome.type != "time_to_event"
        and all(population.has_outcome == 1.0 for population in series.populations)
    )
