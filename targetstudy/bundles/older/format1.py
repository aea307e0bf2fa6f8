"""Runs a format 1 bundle with the settings that its release chose, and tells corrections from other differences."""

from collections.abc import Iterator, Sequence

from targetstudy.bundles.batch_records import StudyRecords
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.older.changed_cells import ChangedCell, TwoRuns, changed_cells
from targetstudy.bundles.older.format1_corrections import correction_behind
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import StudyError, listing
from targetstudy.protocol.model import Protocol, as_mapping, rebuilt
from targetstudy.results.cells import row_from
from targetstudy.results.stored import TOLERANCE, StoredResults
from targetstudy.results.study import EstimateRow, StudyResults
from targetstudy.results.study_checks import VerdictRow
from targetstudy.results.verdicts import Grade
from targetstudy.tabulation.compute import compute

FIRST_RELEASE = "0.1.0"
"""The only one that wrote format 1."""


def run_with_its_settings(records: StudyRecords, parameters: dict[str, str]) -> StudyResults:
    """That release took censoring to be independent in weighting, and chose no form from the counts."""
    selection = records.select(parameters)
    mapping = as_mapping(records.protocol)
    for outcome in mapping["outcomes"]:
        if outcome["type"] == "time_to_event":
            outcome.setdefault("censoring", "independent")
    return compute(rebuilt(records.protocol, mapping), selection, plain_forms=True)


def open_quoted_tables(report: StoredResults) -> StudyResults:
    """Only the two that an annual report quotes. The others lack columns."""
    return StudyResults(
        parameters=report.parameters,
        estimates=[row_from(EstimateRow, cells) for cells in report.tables["estimates"]],
        verdicts=[row_from(VerdictRow, cells) for cells in report.rows("verdicts", verdict=Grade.FAILS)],
    )


def misread(error: StudyError) -> Judgement:
    """For data that the release took, and that are refused today."""
    detail = f"targetstudy {FIRST_RELEASE} misread these data, and reproduces the bundle. Now: {error.problems[0]}"
    return Judgement(Subject.ESTIMATES, Agreement.CORRECTED, detail)


def judge(
    protocol: Protocol, stored: StoredResults, again: StoredResults, misreadings: Sequence[str]
) -> Iterator[Judgement]:
    """`misreadings` lists the corrections to how these data are read. Any of those can move every number."""
    of_reading = listing(misreadings) if misreadings else None
    by_correction: dict[str, list[ChangedCell]] = {}
    unexplained = []
    for cell in changed_cells(TwoRuns(protocol, stored, again)):
        correction = None if cell.is_repeated_row else correction_behind(cell) or of_reading
        if correction:
            by_correction.setdefault(correction, []).append(cell)
        else:
            unexplained.append(cell)

    if unexplained:
        yield Judgement(Subject.RESULTS, Agreement.DIFFERS, f"{unexplained[0]}, and no correction explains that")
    else:
        numbers = "every number that no correction has moved" if by_correction else "every number"
        detail = f"run again with the settings of {FIRST_RELEASE}, and {numbers} is within {TOLERANCE:g}"
        yield Judgement(Subject.RESULTS, Agreement.SAME, detail)
    for correction, cells in by_correction.items():
        yield _corrected(correction, cells)


def _corrected(correction: str, cells: list[ChangedCell]) -> Judgement:
    """Its example is a pooled difference, if one has moved."""
    pooled_estimates = [cell for cell in cells if cell.column == "estimate" and cell.of_row("window") in (None, POOLED)]
    candidates = pooled_estimates or cells
    example = next((cell for cell in candidates if cell.measure == "difference"), candidates[0])
    if pooled_estimates:
        subject = Subject.ESTIMATES
    elif example.table in ("estimates", "contrasts"):
        subject = Subject.INTERVALS
    else:
        subject = Subject.CHECKS
    detail = (
        f"{correction}. That moves {len(cells):,} stored values, which targetstudy {FIRST_RELEASE} "
        f"reproduces. For one, {example}"
    )
    return Judgement(subject, Agreement.CORRECTED, detail)
