"""A column of a table, once it has its type."""

from dataclasses import dataclass, field

import pyarrow as pa

from targetstudy.records.arrays import are_instants, is_number


@dataclass(frozen=True)
class TypedColumn:
    values: pa.Array
    labels: dict[str, str] = field(default_factory=dict)
    """What to show for a stored value, such as a Stata file's value labels."""
    any_case: bool = False
    """One of its values is spelled in several cases, so SQL must match any."""
    utc: pa.Array | None = None
    """For local times that came with an offset, the same instants in UTC."""
    unit: str = ""
    """As a lab result's or an amount's own text gave it."""

    @classmethod
    def of(cls, values: pa.Array) -> "TypedColumn":
        if not are_instants(values):
            return cls(values)
        utc, wall = values.flatten()
        return cls(wall, utc=utc)


def kind_of(column: TypedColumn) -> str:
    """Its type, in words for the user."""
    kinds = {
        "date": pa.types.is_date,
        "date and time": pa.types.is_timestamp,
        "yes or no": pa.types.is_boolean,
        "whole number": pa.types.is_integer,
        "empty": pa.types.is_null,
        "text": pa.types.is_string,
    }
    for kind, fits in kinds.items():
        if fits(column.values.type):
            return kind
    return "number" if is_number(column.values) else str(column.values.type)
