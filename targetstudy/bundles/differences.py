"""Words for how a bundle's results differ from those of running it again."""

import csv
import io
from collections.abc import Iterator

from targetstudy.bundles import migration
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.protocol.model import Protocol
from targetstudy.results.tables import TOLERANCE, Results, agree

SAME, DIFFERS, NOTE, SKIPPED, CORRECTED = "ok", "DIFFERS", "note", "not checked", "corrected"


def format_1_results(
    protocol: Protocol, stored: Results, again: Results, reading: list[str]
) -> Iterator[tuple[str, str, str]]:
    moved: dict[str | None, list[migration.ChangedCell]] = {}
    for correction, difference in migration.compared(protocol, stored, again, reading):
        moved.setdefault(correction, []).append(difference)
    if unexplained := moved.pop(None, None):
        yield "results", DIFFERS, f"{unexplained[0]}, and no correction explains that"
    else:
        rest = "every number that no correction has moved" if moved else "every number"
        yield "results", SAME, f"run again with the settings of {migration.RELEASE}, and {rest} is within {TOLERANCE:g}"
    for correction, differences in moved.items():
        estimates = [one for one in differences if one.column == "estimate" and one["window"] in (None, "all")]
        first = min(estimates or differences, key=lambda one: one["measure"] != "difference")
        subject = "estimates" if estimates else "intervals" if first.table in ("estimates", "contrasts") else "checks"
        yield (
            subject,
            CORRECTED,
            (
                f"{correction}. That moves {len(differences):,} stored values, which targetstudy {migration.RELEASE} "
                f"reproduces. For one, {first}"
            ),
        )
    known = {(row["check"], row["design"]) for row in stored.rows("verdicts", verdict=FAILS)}
    for row in (row for row in again.rows("verdicts", verdict=FAILS) if (row["check"], row["design"]) not in known):
        yield "checks", NOTE, f"by today's checks, Design {row['design']} fails, so render it again: {row['finding']}"


def first_difference(claimed: dict[str, bytes], expected: dict[str, bytes], wording: bool, source: str) -> str | None:
    """The first cell of some CSV tables that is not as expected."""
    for name in claimed | expected if wording else claimed:
        one, other = (
            list(csv.DictReader(io.StringIO(side.get(name, b"").decode(errors="replace"), newline="")))
            for side in (claimed, expected)
        )
        if len(one) != len(other):
            return f"{name} has {len(one):,} rows, but {len(other):,} {source}"
        for line, (row, again) in enumerate(zip(one, other, strict=True), start=2):
            for column, value in row.items():
                if (wording or column not in migration.PROSE) and not agree(value, again.get(column)):
                    return (
                        f"{name}, line {line}: {column} is {value or 'empty'}, "
                        f"but {again.get(column) or 'empty'} {source}"
                    )
    return None
