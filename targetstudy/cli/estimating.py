"""`estimate`."""

import re
import sys
from pathlib import Path

from targetstudy.api import run
from targetstudy.cli.terminal import print_table
from targetstudy.cohort.windows import POOLED
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import warn
from targetstudy.protocol.model import Protocol
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.notes import is_masked, notes_of, written
from targetstudy.results.rows import (
    EstimateRow,
)
from targetstudy.results.tables import MASKED, Cells, Results, csv_text, matching


def estimate(
    file: Path,
    parameters: dict[str, str],
    data: Path | None,
    layout: str,
    replicates: int | None,
    jobs: int | None,
) -> None:
    study = run(file, data, parameters, replicates=replicates, jobs=jobs)
    warn_of_results(study.protocol, study._results)
    if layout == "csv":
        sys.stdout.write(csv_text(study._results.tables["estimates"]))
        return
    print(study.protocol.title + " (simulated data)" * study.protocol.data.simulated, end="\n\n")
    tables: dict[tuple[object, ...], dict[tuple[str, str], list[EstimateRow]]] = {}
    for row in matching(study._results.typed["estimates"], window=POOLED):
        about = (row["outcome"], row["horizon"], row["group"], row["reference"])
        tables.setdefault(about, {}).setdefault((row["design"], row["estimator"]), []).append(row)
    for (outcome, horizon, group, reference), lines in tables.items():
        print(f"{outcome}{'' if horizon is None else f', day {horizon}'}")
        measures = [row["measure"] for row in next(iter(lines.values()))]
        rows = [
            [
                *key,
                *(_figure(row, study.protocol.privacy.decimals is not None) for row in own),
                *[""] * (len(measures) - len(own)),
                written(dict.fromkeys(note for row in own for note in notes_of(row))),
            ]
            for key, own in lines.items()
        ]
        print_table(
            ["design", "estimator", str(group), str(reference), *measures[2:], "note"],
            rows,
            range(2, 2 + len(measures)),
        )


def warn_of_results(protocol: Protocol, results: Results) -> None:
    for words in dropped_repeats(protocol, results):
        warn(f"{words} For a rate per record, set windows.keep: all. To keep this choice, set windows.keep: first.")
    for row in matching(results.typed["verdicts"], verdict=FAILS):
        warn(f"a check fails for Design {row['design']} ({row['check'].replace('_', ' ')}). {row['finding']}")


def _figure(row: Cells, is_rounded: bool) -> str:
    if row["estimate"] is None:
        return MASKED if is_masked(row) else "n/a"
    estimate, lower, upper = (
        row[key] and (f"{row[key]:.3f}" if abs(row[key]) >= 0.01 else f"{row[key]:.2g}")
        for key in ("estimate", "lower", "upper")
    )
    if is_rounded:
        estimate, lower, upper = (text and re.sub(r"(\.\d+?)0+$", r"\1", text) for text in (estimate, lower, upper))
    return f"{estimate}" if lower is None else f"{estimate} ({lower}, {upper})"
