"""Runs a scorecard from its selected records to its results."""

import threading
from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics.verdicts import FINE, UNCHECKED
from targetstudy.errors import listing
from targetstudy.estimation.bootstrap import Progress, arithmetic, keep_freed_memory
from targetstudy.inference import survivors
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.notes import Status, written
from targetstudy.results.scorecard import BETTER, SCORECARD, UNCLEAR, WORSE, ScorecardTables
from targetstudy.results.tables import Results, Row, number
from targetstudy.scorecard.measure import Entry, MeasureRows
from targetstudy.scorecard.selection import ScorecardSelection
from targetstudy.workers import available_cores, in_order

# Below this, starting workers costs more than they save.
_RECORDS_FOR_WORKERS = 20_000


def compute_scorecard(
    protocol: ScorecardProtocol,
    selection: ScorecardSelection,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Results:
    sizes = [len(one.selection.frame) for one in selection.measures]

    def work(place: int, stop: threading.Event) -> tuple[list[Entry], dict[str, list[Row]]]:
        with np.errstate(all="ignore"):
            rows = MeasureRows(protocol, protocol.measures[place], selection.measures[place], selection.levels)
            entries = [entry for number in range(len(selection.levels)) for entry in rows.entries(number)]
            return entries, _tables_of(rows)

    tables: dict[str, list[Row]] = {name: [] for name in ScorecardTables.__annotations__}
    entries: list[Entry] = []
    jobs = min(jobs or (available_cores() if sum(sizes) > _RECORDS_FOR_WORKERS else 1), len(sizes))
    keep_freed_memory()
    with arithmetic():
        for own, others in in_order(work, range(len(sizes)), jobs):
            entries += own
            for name, rows in others.items():
                tables[name] += rows
            if progress:
                progress(1)
    _decide(entries, protocol.bootstrap.level)
    tables[SCORECARD] = [entry.row | {"note": written(entry.notes)} for entry in entries]
    _rank(protocol, tables[SCORECARD])
    tables["verdicts"] = [
        {key: entry.row[key] for key in ("measure", "stratifier", "level")}
        | {key: row[key] for key in ("check", "verdict", "finding")}
        for entry in entries
        for row in entry.verdicts
        if row["verdict"] not in (FINE, UNCHECKED)
    ]
    tables["completeness"] = _of_the_largest(tables["completeness"], tables[SCORECARD])
    short = dict.fromkeys(row["short_year"] for row in tables["measures"] if row["short_year"])
    tables["short_year"] = [{"covers": listing(short, "or")}] * bool(short)
    return Results(selection.parameters, tables)


def _decide(entries: list[Entry], level: float) -> None:
    tested = [entry for entry in entries if entry.p_value is not None]
    for entry, survives in zip(tested, survivors([entry.p_value or 0 for entry in tested], level), strict=True):
        finding = (WORSE if entry.is_worse else BETTER) if survives else UNCLEAR
        if entry.row["difference"] is not None:
            entry.row["finding"] = finding
        elif survives and entry.may_tell:
            entry.notes.append(Status.FOUND.note(finding))


def _rank(protocol: ScorecardProtocol, rows: list[Row]) -> None:
    """Standardized, only findings are ranked. Crude, any gap against a group is, as filings ask."""
    ranking, measures = protocol.ranking, {measure.name: measure for measure in protocol.measures}
    start, keyed = "crude_" * (ranking.basis == "crude"), []
    for row in (row for row in rows if row[f"{start}difference"] is not None):
        measure = measures[row["measure"]]
        gap, ratio = row[f"{start}difference"] * (1 if measure.adverse else -1), row[f"{start}ratio"]
        if not (gap > 0 if start else row["finding"] == WORSE):
            continue
        if ranking.by == "ratio":
            # A ratio has no value where it would divide by zero, or where a mean is negative.
            size = (ratio if measure.adverse else 1 / ratio) if ratio else np.inf if measure.is_proportion else 0
            keyed.append(((True, size, gap), row))
        else:  # A continuous measure's units are its own, so it comes after the proportions.
            keyed.append(
                ((measure.is_proportion, gap * (row["denominator"] if ranking.by == "excess" else 1), gap), row)
            )
    for rank, (_, row) in enumerate(sorted(keyed, key=lambda pair: pair[0], reverse=True)[: ranking.top], start=1):
        row["rank"] = rank


def _tables_of(rows: MeasureRows) -> dict[str, list[Row]]:
    counted, about = rows.counted, {"measure": rows.measure.name}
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
    return {
        "measures": [about | described],
        "slopes": [row for number in range(len(rows.levels)) for row in rows.slopes(number)],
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
    counts, hidden = rows.counted.counts[:, 0], rows.own.hidden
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
