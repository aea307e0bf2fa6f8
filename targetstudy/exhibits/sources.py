"""Where the records came from, for a report whose data were stacked, joined or trimmed."""

from collections.abc import Iterator

from targetstudy.exhibits.blocks import Block
from targetstudy.exhibits.grid import Head, grid
from targetstudy.exhibits.wording import capital, count_between
from targetstudy.protocol.model import RECORDS, AnyProtocol
from targetstudy.results.tables import Results


def sources(protocol: AnyProtocol, results: Results) -> Iterator[Block]:
    if not (counts := results.tables.get("sources")):
        return
    is_ranged = any(row["at_least"] < row["at_most"] for row in counts)
    table = grid(
        "sources",
        "From the files to the records." + (" Simulated data." if protocol.data.simulated else ""),
        [Head("Step", 6, "left"), Head("Rows", 2)],
        [[row["label"], count_between(row["at_least"], row["at_most"])] for row in counts],
        [_heading(row["source"]) for row in counts],
        [
            "These counts are of the whole data, and not only of this report’s part." if results.parameters else None,
            "They are given as ranges, so that no small count follows from them." if is_ranged else None,
        ],
    )
    yield f"{table.ref} accounts for every row of the files, before any criterion is applied."
    yield table


def _heading(source: str) -> str:
    measure, colon, table = source.rpartition(": ")
    words = {RECORDS: "the data", "the query": "the query"}.get(table, f"the table {table}")
    return capital(f"{words} of {measure}" if colon else words)
