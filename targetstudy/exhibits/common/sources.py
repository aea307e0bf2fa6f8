"""Where the records came from, for a report whose data were stacked, joined or trimmed."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.wording import capital, count_between
from targetstudy.protocol.model import RECORDS, AnyProtocol, Protocol
from targetstudy.results.tables import StoredResults


def sources(protocol: AnyProtocol, results: StoredResults) -> Iterator[Block]:
    if not (counts := results.tables.get("sources")):
        return
    is_ranged = any(row["at_least"] < row["at_most"] for row in counts)
    table = grid(
        "sources",
        "From the files to the records." + (" Simulated data." if protocol.data.simulated else ""),
        [Head("Step", 6, "left"), Head("Rows", 2)],
        [[row["label"], count_between(row["at_least"], row["at_most"])] for row in counts],
        [_heading(protocol, row["source"]) for row in counts],
        [
            "These counts are of the whole data, and not only of this report’s part." if results.parameters else None,
            "Each is given as a range, so that no small count follows from it." if is_ranged else None,
        ],
    )
    yield f"{table.ref} accounts for every row of the files, before any criterion is applied."
    yield table


def _heading(protocol: AnyProtocol, source: str) -> str:
    """A scorecard's measure may have data of its own, whose tables go by `measure: table`."""
    measures = () if isinstance(protocol, Protocol) else protocol.measures
    measure = next((measure for measure in measures if source.startswith(f"{measure.name}: ")), None)
    table = source.removeprefix(f"{measure.name}: ") if measure else source
    words = {RECORDS: "the data", "the query": "the query"}.get(table, f"the table {table}")
    return capital(f"{words} of {measure.title}" if measure else words)
