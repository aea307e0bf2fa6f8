"""Runs a scorecard from its selected records to its results."""

import threading
from collections.abc import Sequence
from itertools import chain

import numpy as np

from targetstudy.errors import SuppressionWarning, listing, warn
from targetstudy.estimation.bootstrap import Progress, arithmetic, keep_freed_memory
from targetstudy.masking.sources import source_rows
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.results.common_rows import ShortYearRow
from targetstudy.results.scorecard import SLOPE, CheckRow, MeasureRow, ScorecardResults
from targetstudy.results.verdicts import Grade
from targetstudy.results.within_sites import with_findings
from targetstudy.running.workers import available_cores, in_order
from targetstudy.scorecard.describing import completeness_of_the_largest
from targetstudy.scorecard.entries import LevelEntry, SlopeEntry
from targetstudy.scorecard.findings import ComparisonFamily
from targetstudy.scorecard.measure import MeasureEntries, measure_entries
from targetstudy.scorecard.ranking import ranked_rows
from targetstudy.scorecard.selection import ScorecardSelection

# Below this, starting workers costs more than they save.
_RECORDS_FOR_WORKERS = 20_000


def compute_scorecard(
    protocol: ScorecardProtocol,
    selection: ScorecardSelection,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> ScorecardResults:
    for message in selection.losses:
        warn(message, SuppressionWarning)
    measures = _run_measures(protocol, selection, jobs, progress)
    levels = list(chain.from_iterable(measure.levels for measure in measures))
    slopes = list(chain.from_iterable(measure.slopes for measure in measures))

    family = ComparisonFamily(protocol, [*levels, *slopes])
    levels = [family.judge_level(entry) for entry in levels]
    slopes = [family.judge_slope(entry) for entry in slopes]

    descriptions = [measure.description for measure in measures]
    measure_rows = [description.measure for description in descriptions]
    return ScorecardResults(
        parameters=selection.parameters,
        scorecard=ranked_rows(protocol, levels),
        slopes=[entry.row for entry in slopes],
        verdicts=_check_rows([*levels, *slopes]),
        completeness=completeness_of_the_largest(descriptions),
        measures=measure_rows,
        balanced=list(chain.from_iterable(description.balanced for description in descriptions)),
        exclusions=list(chain.from_iterable(description.exclusions for description in descriptions)),
        short_year=_short_year_rows(measure_rows),
        sources=source_rows(selection.account, protocol.privacy),
        within_sites=with_findings(protocol, [entry.parts for entry in levels if entry.parts]),
        allotted=[entry.allotted for entry in levels if entry.allotted],
        known=list(chain.from_iterable(description.known for description in descriptions)),
    )


def _run_measures(
    protocol: ScorecardProtocol, selection: ScorecardSelection, jobs: int | None, progress: Progress | None
) -> list[MeasureEntries]:
    """Several at a time, where that is quicker."""

    def run(number: int, stop: threading.Event) -> MeasureEntries:
        with np.errstate(all="ignore"):
            return measure_entries(protocol, protocol.measures[number], selection.measures[number], selection.levels)

    measure_count = len(selection.measures)
    workers = min(jobs or _usual_workers(selection), measure_count)
    keep_freed_memory()
    measures = []
    with arithmetic():
        for entries in in_order(run, range(measure_count), workers):
            measures.append(entries)
            if progress:
                progress(1)
    return measures


def _usual_workers(selection: ScorecardSelection) -> int:
    records = sum(len(measure.selection.frame) for measure in selection.measures)
    return available_cores() if records > _RECORDS_FOR_WORKERS else 1


def _check_rows(entries: Sequence[LevelEntry | SlopeEntry]) -> list[CheckRow]:
    rows = []
    for entry in entries:
        for verdict in entry.verdicts:
            if verdict.grade in (Grade.FINE, Grade.UNCHECKED):
                continue
            row = CheckRow(
                measure=entry.row.measure,
                stratifier=entry.row.stratifier,
                level=entry.row.level if isinstance(entry, LevelEntry) else SLOPE,
                check=verdict.check,
                grade=verdict.grade,
                reason=verdict.reason,
            )
            rows.append(row)
    return rows


def _short_year_rows(measures: list[MeasureRow]) -> list[ShortYearRow]:
    """One row, if any measure's records cover only part of the year."""
    distinct = dict.fromkeys(measure.short_year for measure in measures if measure.short_year)
    return [ShortYearRow(covers=listing(distinct, "or"))] if distinct else []
