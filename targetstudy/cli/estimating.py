"""`estimate`."""

import sys
from pathlib import Path

from targetstudy.api import opened, run
from targetstudy.cli.scorecards import Comparison, comparison_study, print_scorecard, warn_of_scorecard
from targetstudy.cli.terminal import figure, print_table
from targetstudy.cohort.windows import POOLED
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import warn
from targetstudy.protocol.model import AnyProtocol, ScorecardProtocol
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.notes import is_masked, notes_of, written
from targetstudy.results.rows import (
    EstimateRow,
)
from targetstudy.results.tables import MASKED, Cells, StoredResults, csv_text, matching


def estimate(
    file: Path,
    parameters: dict[str, str],
    data: Path | None,
    layout: str,
    replicates: int | None,
    jobs: int | None,
    comparison: Comparison | None = None,
) -> None:
    protocol = opened(file, replicates)
    protocol = comparison_study(protocol, comparison, parameters, data) if comparison else protocol
    study = run(protocol, data, parameters, jobs=jobs)
    warn_of_results(study.protocol, study._results)
    if layout == "csv":
        sys.stdout.write(csv_text(study._results.tables[study._results.main]))
        return
    print(study.protocol.title + " (simulated data)" * study.protocol.data.simulated, end="\n\n")
    if isinstance(protocol, ScorecardProtocol):
        print_scorecard(protocol, study._results)
        return
    tables: dict[tuple[object, ...], dict[tuple[str, str], list[EstimateRow]]] = {}
    for row in matching(study._results.typed["estimates"], window=POOLED):
        about = (row["outcome"], row["horizon"], row["group"], row["reference"])
        tables.setdefault(about, {}).setdefault((row["design"], row["estimator"]), []).append(row)
    for (outcome, horizon, group, reference), lines in tables.items():
        print(f"{outcome}{'' if horizon is None else f', day {horizon}'}")
        measures = list(dict.fromkeys(row["measure"] for own in lines.values() for row in own))
        rows = []
        for key, own in lines.items():
            figures = {row["measure"]: _figure(row, study.protocol.privacy.decimals is not None) for row in own}
            note = written(dict.fromkeys(note for row in own for note in notes_of(row)))
            rows.append([*key, *(figures.get(measure, "") for measure in measures), note])
        heads = ["design", "estimator", str(group), str(reference), *measures[2:], "note"]
        print_table(heads, rows, range(2, 2 + len(measures)))


def warn_of_results(protocol: AnyProtocol, results: StoredResults) -> None:
    if isinstance(protocol, ScorecardProtocol):
        warn_of_scorecard(protocol, results)
        return
    for words in dropped_repeats(protocol, results):
        warn(f"{words} For a rate per record, set windows.keep: all. To keep this choice, set windows.keep: first.")
    for row in matching(results.typed["verdicts"], verdict=FAILS):
        warn(f"a check fails for Design {row['design']} ({row['check'].replace('_', ' ')}). {row['finding']}")


def _figure(row: Cells, is_rounded: bool) -> str:
    if row["estimate"] is None:
        return MASKED if is_masked(row) else "n/a"
    return figure(row["estimate"], row["lower"], row["upper"], trims=is_rounded)
