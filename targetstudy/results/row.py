"""What every row of a table of results is: a frozen dataclass, with a field for each column, in their order."""

from dataclasses import Field, dataclass, field, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class TableRow:
    """Its fields are the columns of a stored table, which has those of its base classes first, the last named first."""


def stored_as(column: str, **options: Any) -> Any:
    """Declares a field whose column has another name."""
    return field(metadata={"column": column}, **options)


def column_of(declared: Field[Any]) -> str:
    return str(declared.metadata.get("column", declared.name))


def with_range_in(column: str) -> Any:
    """Declares a count whose range, where it is masked, is stored in a further column."""
    return field(metadata={"range": column})


def fields_of(row: TableRow) -> dict[str, Any]:
    """Its values by name, for making a row of a kind that has these fields and more."""
    return {declared.name: getattr(row, declared.name) for declared in fields(row)}
