"""`estimate`: prints a protocol's estimates, as tables or as CSV, and writes no file."""

import sys
from pathlib import Path

from targetstudy.api import open_protocol, run
from targetstudy.cli.comparison import AskedComparison, comparison_study
from targetstudy.cli.console import console_for
from targetstudy.results.stored import csv_text


def estimate(
    file: Path,
    parameters: dict[str, str],
    data: Path | None,
    *,
    layout: str,
    replicates: int | None,
    jobs: int | None,
    comparison: AskedComparison | None,
) -> None:
    protocol = open_protocol(file, replicates)
    if comparison:
        protocol = comparison_study(protocol, comparison, parameters, data)
    results = run(protocol, data, parameters, jobs=jobs)._results
    console = console_for(protocol)
    console.warn_of(results)
    if layout == "csv":
        stored = results.stored()
        sys.stdout.write(csv_text(stored.tables[stored.main]))
        return
    print(f"{protocol.title} (simulated data)" if protocol.data.simulated else protocol.title, end="\n\n")
    console.print_estimates(results)
