"""A study's two tables on people of no known group: how many they are, and each gap with them allotted."""

from collections.abc import Iterable, Iterator

from targetstudy.cohort.allotted import EveryoneWithAnOutcome
from targetstudy.cohort.steps import Cohort
from targetstudy.masking.allotted import allotted_figures
from targetstudy.masking.known_share import known_share, unknown_in_a_study
from targetstudy.results.row import fields_of
from targetstudy.results.study import StudyAllottedRow, StudyKnownRow
from targetstudy.study.allotment.gaps import is_called_for
from targetstudy.study.every_outcome import every_outcome
from targetstudy.study.scope import series_columns
from targetstudy.tabulation.comparing import Compared


def known_rows(cohort: Cohort) -> Iterator[StudyKnownRow]:
    """One for each outcome, at its last horizon. Any of a study's cohorts gives the same."""
    everyone = EveryoneWithAnOutcome(cohort)
    for measurement in cohort.measurements:
        outcomes = every_outcome(everyone, measurement, measurement.last_horizon)
        share = known_share(outcomes, cohort.protocol.privacy)
        yield StudyKnownRow(outcome=measurement.outcome.name, horizon=measurement.last_horizon, **fields_of(share))


def allotted_rows(
    cohort: Cohort, headlines: Iterable[Compared], *, is_a_total: bool = False
) -> Iterator[StudyAllottedRow]:
    """One for each of a cohort's gaps that is shown, where the unknown are to be allotted."""
    if not is_called_for(cohort):
        return
    everyone = EveryoneWithAnOutcome(cohort)
    for headline in headlines:
        if headline.unmasked is None:
            continue
        series = headline.unmasked.series
        about = series_columns(cohort, series)
        outcomes = every_outcome(everyone, series.measurement, series.horizon)
        unknown = unknown_in_a_study(outcomes, cohort.protocol.privacy, is_a_total=is_a_total)
        figures = allotted_figures(headline.unmasked.rules, series, unknown)
        yield StudyAllottedRow(
            outcome=about.outcome,
            horizon=series.horizon,
            group=about.group,
            reference=about.reference,
            **fields_of(figures),
        )
