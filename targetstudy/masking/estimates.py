"""The rows of the estimates table: each figure is masked or rounded, and has a reason wherever it is missing."""

from dataclasses import replace

from targetstudy.diagnostics.checked_study import CheckedFamily, CheckedStudy
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Note, Status
from targetstudy.results.row import fields_of
from targetstudy.results.study import EstimateRow
from targetstudy.study.figures import SeriesFigures, sides_of
from targetstudy.study.scope import series_columns
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

MASKED_ESTIMATE = Estimate(notes=(Status.MASKED.note(),))


def estimate_rows(checked: CheckedStudy, rules: MaskingRules) -> dict[Series, list[EstimateRow]]:
    """Each series' rows, in the table's order."""
    rows = {}
    for family in checked.families:
        for series in family.series:
            rows[series] = _MaskedSeries(rules, family, series).rows()
    return rows


class _MaskedSeries:
    def __init__(self, rules: MaskingRules, family: CheckedFamily, series: Series) -> None:
        self._rules = rules
        self._family = family
        self._series = series
        self._is_hidden = {side: rules.disclosure.hidden(series, side) for side in Side}
        self._figures = SeriesFigures(rules.study, series)

    def rows(self) -> list[EstimateRow]:
        about = fields_of(series_columns(self._rules.study.analysis.cohort, self._series))
        horizon = self._series.horizon
        rows = []
        for place, window in enumerate(self._figures.window_labels):
            warnings = self._warnings(place)
            for measure in self._figures.measures(place):
                shown = _with_notes(self._shown(measure, place), warnings)
                rows.append(EstimateRow(**about, window=window, horizon=horizon, measure=measure, **fields_of(shown)))
        return rows

    def _shown(self, measure: str, place: int) -> Estimate:
        if any(self._is_hidden[side][place] for side in sides_of(measure)):
            return MASKED_ESTIMATE
        if obstacle := self._figures.obstacle(measure, place):
            return Estimate(notes=(obstacle,))
        shown = self._rules.rounded(self._figures.estimate(measure, place), self._series, measure, place)
        if shown.estimate is None:
            return shown
        return _with_notes(shown, self._figures.notes_on_records(place))

    def _warnings(self, place: int) -> list[Note]:
        """The notes that every row there ends with, even one that is masked or undefined."""
        failure = [self._family.failure] if self._family.failure else []
        if place != POOLED_PLACE:
            return failure
        warnings = [*self._figures.notes_on_period, *failure]
        if self._series.measurement.outcome.is_over_expected:
            warnings.insert(0, Status.OVER_EXPECTED.note())
        if self._series in self._family.clear_despite_failure:
            warnings.append(Status.SIZE_IN_DOUBT.note())
        return warnings


def _with_notes(shown: Estimate, more: list[Note]) -> Estimate:
    return replace(shown, notes=(*shown.notes, *more)) if more else shown
