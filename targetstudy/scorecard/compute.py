"""Runs a scorecard from its selected records to its results."""

import threading
from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics.verdicts import FINE, UNCHECKED
from targetstudy.errors import SuppressionWarning, listing, warn
from targetstudy.estimation.bootstrap import Progress, arithmetic, keep_freed_memory
from targetstudy.masking.sources import source_rows
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.notes import written
from targetstudy.results.scorecard import SCORECARD, SLOPE, ScorecardResults
from targetstudy.results.sums import Comparison
from targetstudy.results.tables import Row, StoredResults, number
from targetstudy.results.within_sites import WITHIN_SITES, with_findings
from targetstudy.running.corrections import Correction
from targetstudy.running.workers import available_cores, in_order
from targetstudy.scorecard.findings import Entry, decide
from targetstudy.scorecard.measure import MeasureRows
from targetstudy.scorecard.ranking import rank
from targetstudy.scorecard.selection import ScorecardSelection
from targetstudy.scorecard.sums import RowsWithSums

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
    sizes = [len(one.selection.frame) for one in selection.measures]

    def work(place: int, stop: threading.Event) -> tuple[list[Entry], list[Entry], dict[str, list[Row]]]:
        with np.errstate(all="ignore"):
            rows = MeasureRows(protocol, protocol.measures[place], selection.measures[place], selection.levels)
            stratifiers = range(len(selection.levels))
            with_sums = RowsWithSums(rows)
            own_levels = [entry for stratifier in stratifiers for entry in with_sums.entries(stratifier)]
            own_slopes = [entry for stratifier in stratifiers for entry in with_sums.slopes(stratifier)]
            return own_levels, own_slopes, _tables_of(rows)

    tables: dict[str, list[Row]] = {name: [] for name in ScorecardResults.__annotations__}
    levels: list[Entry] = []
    slopes: list[Entry] = []
    jobs = min(jobs or (available_cores() if sum(sizes) > _RECORDS_FOR_WORKERS else 1), len(sizes))
    keep_freed_memory()
    with arithmetic():
        for own_levels, own_slopes, others in in_order(work, range(len(sizes)), jobs):
            levels += own_levels
            slopes += own_slopes
            for name, rows in others.items():
                tables[name] += rows
            if progress:
                progress(1)
    decide(protocol, levels + slopes)
    rank(protocol, levels)
    for name, entries in [(SCORECARD, levels), ("slopes", slopes)]:
        tables[name] = [entry.row | {"note": written(entry.notes)} for entry in entries]
    tables["verdicts"] = [
        {"measure": entry.row["measure"], "stratifier": entry.row["stratifier"], "level": entry.row.get("level", SLOPE)}
        | {key: row[key] for key in ("check", "verdict", "finding")}
        for entry in levels + slopes
        for row in entry.verdicts
        if row["verdict"] not in (FINE, UNCHECKED)
    ]
    parts = [{key: entry.row[key] for key in Comparison._fields} | entry.parts for entry in levels if entry.parts]
    tables[WITHIN_SITES] = with_findings(protocol, parts)
    tables["completeness"] = _of_the_largest(tables["completeness"], tables[SCORECARD])
    short = dict.fromkeys(row["short_year"] for row in tables["measures"] if row["short_year"])
    tables["short_year"] = [{"covers": listing(short, "or")}] * bool(short)
    tables["sources"] = source_rows(selection.account, protocol.privacy)
    return ScorecardResults.from_stored(StoredResults(selection.parameters, tables))  # SHIM


def _tables_of(rows: MeasureRows) -> dict[str, list[Row]]:
    counted = rows.counted
    about = {"measure": rows.measure.name}
    windows = counted.calendar.window[counted.index]
    ends = [
        counted.calendar.labels[end(windows)] for end in (np.min, np.max) if len(windows) and counted.calendar.labels
    ]
    records, persons = counted.counts[-1, [0, 3]]
    described = {
        "covers": " to ".join(dict.fromkeys(ends)) or None,
        "short_year": counted.selection.short_year,
        "one_a_person": bool(counted.protocol.data.person and records == persons),
    }
    # Where no row shows, the months could be a single patient's.
    is_wholly_hidden = records and rows.own.hidden[counted.counts[:, 0] > 0].all()
    if is_wholly_hidden and (ends or described["short_year"]) and Correction.SUPPRESSION.applies():
        described |= {"covers": None, "short_year": None}
    return {
        "measures": [about | described],
        "balanced": [
            about | {"stratifier": one.levels.stratifier.column, "covariate": covariate.title}
            for one in rows.studies
            for covariate in one.template.allowable
        ],
        "exclusions": [about | row for row in _exclusions(rows)],
        "completeness": [about | row for row in _completeness(rows)],
    }


def _exclusions(rows: MeasureRows) -> Iterator[Row]:
    """So that every record is accounted for: those that each step removes, before the denominator."""
    counted = rows.counted
    lost = np.bincount(counted.steps.passed, minlength=len(counted.steps.steps))
    steps = [(step.kind, step.reason, int(count)) for step, count in zip(counted.steps.steps[:-1], lost, strict=False)]
    steps.append(("complete", "No outcome", len(counted.frame) - len(counted.index) - sum(step[2] for step in steps)))
    for kind, label, count in steps:
        if count:
            yield {"kind": kind, "step": label} | dict(
                zip(("at_least", "at_most"), rows.release.bounds(count), strict=True)
            )


def _completeness(rows: MeasureRows) -> Iterator[Row]:
    counts = rows.counted.counts[:, 0]
    hidden = rows.own.hidden
    for levels, start in zip(rows.levels, rows.starts, strict=False):
        if hidden[-1] or not counts[start : start + len(levels.levels)].any():
            continue
        for column, level in enumerate(levels.levels, start=start):
            if level.kind != "compared":
                ends = rows.release.bounds(int(counts[column])) if hidden[column] else (counts[column],) * 2
                lower, upper = (number(min(100 * end / counts[-1], 100), 3) for end in ends)
                about = {"stratifier": levels.stratifier.column, "level": level.name, "kind": level.kind}
                yield about | {"percent_lower": lower, "percent_upper": upper}


def _of_the_largest(completeness: list[Row], scorecard: list[Row]) -> list[Row]:
    sizes = {row["measure"]: row["denominator"] for row in scorecard if row["level"] == ALL}
    largest: dict[str, str] = {}
    for row in sorted(completeness, key=lambda row: -sizes[row["measure"]]):
        largest.setdefault(row["stratifier"], row["measure"])
    return [row for row in completeness if largest[row["stratifier"]] == row["measure"]]
