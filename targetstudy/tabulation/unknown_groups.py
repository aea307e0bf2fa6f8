"""A study's two tables on people of no known group: how many they are, and each gap with them allotted."""

from collections.abc import Iterable, Iterator

from targetstudy.cohort.allotted import Everyone
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import StudyError
from targetstudy.masking.allotted import allotted_figures
from targetstudy.masking.known_share import few_are_not_compared, known_share
from targetstudy.results.row import fields_of
from targetstudy.results.study import StudyAllottedRow, StudyKnownRow
from targetstudy.study.every_outcome import every_outcome
from targetstudy.study.scope import series_columns
from targetstudy.tabulation.comparing import Compared, UnmaskedComparison


def known_rows(cohort: Cohort) -> Iterator[StudyKnownRow]:
    """One for each outcome, at its last horizon. Any of a study's cohorts gives the same."""
    everyone = Everyone(cohort)
    for measurement in cohort.measurements:
        try:
            outcomes = every_outcome(everyone, measurement, measurement.last_horizon)
        except StudyError:  # A record outside the compared groups has a value that the outcome cannot take.
            continue
        share = known_share(outcomes, cohort.protocol.privacy)
        yield StudyKnownRow(outcome=measurement.outcome.name, horizon=measurement.last_horizon, **fields_of(share))


def allotted_rows(headlines: Iterable[Compared]) -> Iterator[StudyAllottedRow]:
    """One for each gap that is shown."""
    for headline in headlines:
        if headline.unmasked is None:
            continue
        series = headline.unmasked.series
        about = series_columns(headline.unmasked.study.analysis.cohort, series)
        figures = allotted_figures(headline.unmasked.rules, series, rests_on_few=_rests_on_few(headline.unmasked))
        yield StudyAllottedRow(
            outcome=about.outcome,
            horizon=series.horizon,
            group=about.group,
            reference=about.reference,
            **fields_of(figures),
        )


def _rests_on_few(comparison: UnmaskedComparison) -> bool:
    study = comparison.study
    series = comparison.series
    if study.allotment.gap(series) is None:
        return False
    outcomes = every_outcome(Everyone(study.analysis.cohort), series.measurement, series.horizon)
    return few_are_not_compared(outcomes, study.protocol.privacy)
