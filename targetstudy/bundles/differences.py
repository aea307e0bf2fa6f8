"""Words for how a bundle's results differ from those of running it again."""

import csv
import io
from collections.abc import Collection, Iterator

from targetstudy.bundles import migration
from targetstudy.bundles.bundle import tables_of
from targetstudy.bundles.manifest import Manifest
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import listing
from targetstudy.protocol.model import Protocol
from targetstudy.records.locations import Hashes, Location
from targetstudy.results.scorecard import SCORECARD
from targetstudy.results.tables import TOLERANCE, StoredResults, agree
from targetstudy.running.corrections import Correction

SAME = "ok"
DIFFERS = "DIFFERS"
NOTE = "note"
SKIPPED = "not checked"
CORRECTED = "corrected"
METHOD = "method"
"""The subject of the corrections since format 2."""
SUPPRESSION = "suppression"
_WITH_FINDINGS = ("scorecard.csv", *(f"tables/{name}.csv" for name in ("slopes", "changes", "trends", "sites")))


def other_data(location: Location, hashes: Hashes, recorded: Manifest) -> str:
    """For data whose hash is not the manifest's. Where they are in parts, it says which."""
    was = {(part["file"], part["sha256"]) for part in recorded.get("parts", ())}
    now = set(hashes.parts)
    gone, new = ({name for name, _ in parts} for parts in (was - now, now - was))
    kinds = {"changed": gone & new, "missing": gone - new, "new": new - gone}
    told = [f"{kind}: {listing(sorted(names), most=4)}" for kind, names in kinds.items() if names and was and now]
    return f"{location.name} is not the file that was used" + (f" ({'; '.join(told)})" if told else "")


def format_1_results(
    protocol: Protocol, stored: StoredResults, again: StoredResults, reading: list[str]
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


def since_format_2(
    stored: StoredResults, released: StoredResults, now: StoredResults, bearing: Collection[Correction]
) -> Iterator[tuple[str, str, str]]:
    """`released` is the bundle run again with the corrections undone, and `now` with them."""
    columns = {name: set(rows[0]) for name, rows in stored.tables.items() if rows}
    tables = {
        name: [{key: value for key, value in row.items() if key in columns.get(name, row)} for row in rows]
        for name, rows in released.tables.items()
    }
    was = tables_of(StoredResults({}, tables))
    today = tables_of(now)
    if moved := list(_differences(dict.fromkeys(today, b"") | was, today, False, "by today's rules")):
        yield from ((METHOD, CORRECTED, one.value) for one in Correction if one in bearing)
        first = next((one for one in moved if one.startswith(f"{now.main}.csv")), moved[0])
        count = "1 place" if len(moved) == 1 else f"{len(moved):,} places"
        yield METHOD, CORRECTED, f"that changes the tables in {count}, so render it again. For one, {first}"
    if stored.main != SCORECARD:
        known = {(row["check"], row["design"]) for row in stored.rows("verdicts", verdict=FAILS)}
        for row in (row for row in now.rows("verdicts", verdict=FAILS) if (row["check"], row["design"]) not in known):
            yield (
                "checks",
                NOTE,
                f"by today's checks, Design {row['design']} fails, so render it again: {row['finding']}",
            )


def first_difference(claimed: dict[str, bytes], expected: dict[str, bytes], wording: bool, source: str) -> str | None:
    """The first cell of some CSV tables that is not as expected."""
    return next(_differences(claimed, expected, wording, source), None)


def _differences(claimed: dict[str, bytes], expected: dict[str, bytes], wording: bool, source: str) -> Iterator[str]:
    for name in claimed | expected if wording else claimed:
        one, other = (
            list(csv.DictReader(io.StringIO(side.get(name, b"").decode("utf-8-sig", errors="replace"), newline="")))
            for side in (claimed, expected)
        )
        if len(one) != len(other):
            yield f"{name} has {len(one):,} rows, but {len(other):,} {source}"
            continue
        # A check's finding is a sentence, but a comparison's is a result.
        prose = set(migration.PROSE) - ({"finding"} if name in _WITH_FINDINGS else set())
        for line, (row, again) in enumerate(zip(one, other, strict=True), start=2):
            for column, value in row.items():
                if (wording or column not in prose) and not agree(value, again.get(column)):
                    was = value or "empty"
                    now = again.get(column) or "empty"
                    yield f"{name}, line {line}: {column} is {was}, but {now} {source}"
