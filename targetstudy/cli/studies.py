"""What the commands print and warn of for a study."""

from pathlib import Path

from targetstudy.cli import study_tables
from targetstudy.cli.columns import print_columns
from targetstudy.cohort.extract import extract_from
from targetstudy.cohort.selection import Selection, named_parameters, select
from targetstudy.cohort.sources import open_database
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import Problems, warn
from targetstudy.protocol.model import Protocol
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.notes import Status
from targetstudy.results.study import EstimateRow, StudyResults
from targetstudy.results.study_records import FlowRow
from targetstudy.tabulation.compute import compute


class StudyConsole:
    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol

    def check(self, parameters: dict[str, str], data: Path | None) -> None:
        results = compute(self._protocol, self._select_and_print_columns(parameters, data))
        study_tables.print_flow(results.flow)
        study_tables.print_forms(results.covariates)
        if any(_masks_a_count(row) for row in results.flow):
            print(
                "Small counts, and those that would give one away, are masked or given as ranges. "
                "--unmasked shows them."
            )
        if not self._protocol.data.counts_persons:
            print("There is no data.person, so persons cannot be told apart: every record counts, duplicates too.")
        for row in results.estimates:
            if row.estimate is None and self._is_main_difference(row):
                warn(_why_no_estimate(row))
        self.warn_of(results)

    def print_estimates(self, results: StudyResults) -> None:
        study_tables.print_estimates(results.estimates, is_rounded=self._protocol.privacy.decimals is not None)
        study_tables.print_allotted(results.allotted)

    def warn_of(self, results: StudyResults) -> None:
        for words in dropped_repeats(self._protocol, results):
            warn(f"{words} For a rate per record, set windows.keep: all. To keep this choice, set windows.keep: first.")
        for verdict in results.verdicts:
            if verdict.fails:
                warn(f"a check fails for Design {verdict.design} ({verdict.check.replace('_', ' ')}). {verdict.reason}")

    def _select_and_print_columns(self, parameters: dict[str, str], data: Path | None) -> Selection:
        """It goes on past a fault where it can, so that the user sees them all in one run."""
        protocol = self._protocol
        problems = Problems()
        with problems.gathering():
            parameters = named_parameters(protocol, parameters)
        database = open_database(protocol, data, problems)
        try:
            extract = extract_from(protocol, database, problems)
        finally:
            print_columns(protocol, database)
        selection = select(protocol, extract, parameters)
        for groups in comparisons(protocol):
            cohort = Cohort(protocol, selection, groups)
            for measurement in cohort.measurements:
                with problems.gathering():
                    cohort.flow("1", measurement)
        problems.raise_any()
        return selection

    def _is_main_difference(self, row: EstimateRow) -> bool:
        """Whether it is the pooled difference of one of the protocol's designs, by its first estimator."""
        return (
            row.window == POOLED
            and row.measure == "difference"
            and row.estimator == self._protocol.headline_estimator
            and row.design in self._protocol.designs
        )


def _masks_a_count(row: FlowRow) -> bool:
    return any(count and count.is_masked for count in (row.records, row.persons, row.excluded, row.unknown))


def _why_no_estimate(row: EstimateRow) -> str:
    note = row.notes[0]
    reason = note.detail if note.status is Status.UNDEFINED else str(note)
    if "horizon" in reason:
        advice = "Choose a horizon within the follow-up."
    elif row.is_masked:
        advice = "It has too few persons or events."
    else:
        advice = "Merge levels under data.derive, or exclude them."
    at_day = "" if row.horizon is None else f" at day {row.horizon}"
    return f"Design {row.design} will give no estimate for {row.outcome}{at_day}: {reason}. {advice}"
