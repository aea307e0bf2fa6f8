"""Where the records came from, for a report whose data were stacked, joined or trimmed."""

from collections.abc import Iterator, Sequence

from targetstudy.exhibits.common.blocks import Block
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.common.numbers import count_between
from targetstudy.exhibits.common.wording import capital, caption
from targetstudy.protocol.model import RECORDS, AnyProtocol
from targetstudy.protocol.scorecard import Measure
from targetstudy.results.common_rows import SourceRow


def sources_section(
    protocol: AnyProtocol, rows: Sequence[SourceRow], *, has_parameters: bool, measures: Sequence[Measure] = ()
) -> Iterator[Block]:
    """The table that accounts for the files' rows, if there are any to account for. `measures` are a scorecard's."""
    if not rows:
        return
    notes = []
    if has_parameters:
        notes.append("These counts are of the whole data, and not only of this report’s part.")
    if any(row.at_least < row.at_most for row in rows):
        notes.append("Each is given as a range, so that no small count follows from it.")
    table = grid(
        "sources",
        caption(protocol, "From the files to the records."),
        [Head("Step", 6, "left"), Head("Rows", 2)],
        [[row.label, count_between(row.at_least, row.at_most)] for row in rows],
        sections=[capital(_source_in_words(row.source, measures)) for row in rows],
        notes=notes,
    )
    yield f"{table.ref} accounts for every row of the files, before any criterion is applied."
    yield table


def _source_in_words(source: str, measures: Sequence[Measure]) -> str:
    """A scorecard's measure may have data of its own, whose tables go by `measure: table`."""
    for measure in measures:
        prefix = f"{measure.name}: "
        if source.startswith(prefix):
            return f"{_table_in_words(source.removeprefix(prefix))} of {measure.title}"
    return _table_in_words(source)


def _table_in_words(table: str) -> str:
    if table == RECORDS:
        return "the data"
    if table == "the query":
        return table
    return f"the table {table}"
