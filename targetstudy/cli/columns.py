"""Prints how the data were read: each column in use, and the rows at each step from the files to the records."""

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.cli.terminal import print_table
from targetstudy.cohort.values import as_labels
from targetstudy.errors import listing, start_of
from targetstudy.masking.cells import is_small
from targetstudy.protocol.model import Protocol
from targetstudy.records.columns import TypedColumn, kind_of
from targetstudy.records.database import Database
from targetstudy.results.counts import MASKED

_MOST_LEVELS = 12


def print_columns(protocol: Protocol, database: Database) -> None:
    queried = list(database.tables.values()) if protocol.data.query else []
    min_count = protocol.privacy.min_count
    person = (protocol.data.person or "").casefold()
    for table in [*queried, database.records]:
        print(f"{table.source}: {_count(table.size, min_count)} rows, and these columns in use")
        rows = []
        for name, column in table.columns.items():
            values = "" if name.casefold() == person else _values(column)
            rows.append([name, kind_of(column), _count(column.values.null_count, min_count), values])
        print_table(["Column", "Type", "Missing", "Values"], rows, numeric=range(2, 3))
    if steps := database.account:
        print("From the files to the records")
        rows = [[step.source, step.label, _count(step.rows, min_count if step.is_of_patients else 0)] for step in steps]
        print_table(["Source", "Step", "Rows"], rows, numeric=range(2, 3))


def _count(count: int, min_count: int) -> str:
    return MASKED if is_small(count, min_count) else f"{count:,}"


def _values(column: TypedColumn) -> str:
    """The levels if they are few, and otherwise their number or their range."""
    values = column.values
    if pa.types.is_nested(values.type) or pa.types.is_interval(values.type) or values.null_count == len(values):
        return ""
    distinct = len(values.drop_null().unique())
    if distinct <= _MOST_LEVELS:
        return listing(map(start_of, as_labels(column).categories), most=_MOST_LEVELS)
    if pa.types.is_string(values.type):
        return f"{distinct:,} levels"
    ends = [str(end).removesuffix(".0") for end in pc.min_max(values).as_py().values()]
    return " to ".join(column.labels.get(end, end) for end in ends)
