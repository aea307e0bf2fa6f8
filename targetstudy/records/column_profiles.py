"""Describes one column for someone who is to write a protocol. It gives no identifier, and no value that few hold."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.records.arrays import is_number
from targetstudy.records.columns import TypedColumn, kind_of
from targetstudy.records.lists import FoundLists, lists_among
from targetstudy.records.numbers import number_text
from targetstudy.records.spellings import MOST_TEXTS

_LEAST_PERSONS = 11
_MOST_LEVELS = 30
_IDENTIFIER = r".*\b(id|nbr|number|num|no|key|npi|phone|email|address|street|zip|postcode|account)|.*(name|ssn|mrn)"


@dataclass
class ColumnProfile:
    name: str
    kind: str
    levels: dict[str, str] = field(default_factory=dict)
    """Those that enough persons hold, each with its value label if it has one."""
    remarks: list[str] = field(default_factory=list)
    missing_codes: list[str] = field(default_factory=list)
    """Values that probably mean missing. Only those among `levels` may be written out."""
    has_rare_values: bool = False
    separator: str | None = None
    """Where its values are lists. Its `levels` are then their parts."""
    boxes: dict[str, str] = field(default_factory=dict)
    """Where it stands for several columns of tick boxes: each level's."""

    @property
    def is_number(self) -> bool:
        return self.kind.endswith("number")


def describe(
    name: str, column: TypedColumn, persons: np.ndarray, *, has_faults: bool, is_person: bool
) -> ColumnProfile:
    """`persons` has a number for each row's person."""
    values = column.values
    described = ColumnProfile(name, kind_of(column))
    if has_faults:
        described.remarks.append("not all of it can be read as it stands: once it is in use, `check` says why")
    if pa.types.is_nested(values.type) or values.null_count == len(values):
        return described
    percent_blank = 5 * round(20 * values.null_count / len(values))
    if percent_blank and values.null_count >= _LEAST_PERSONS:
        described.remarks.append(f"about {percent_blank}% blank")
    if pa.types.is_temporal(values.type):
        return described
    codes, distinct = pd.factorize(values.to_pandas(), sort=True)
    holders = pd.DataFrame({"code": codes, "person": persons})[codes >= 0].drop_duplicates()
    persons_per_value = np.bincount(holders["code"])
    if is_person or look_like_identifiers(values) or _is_named_as_an_identifier(name, persons_per_value):
        return ColumnProfile(name, "identifier")
    if pa.types.is_string(values.type) and (found := lists_among(list(distinct[:MOST_TEXTS]))):
        described.separator = found.separator
        described.remarks.append(f'lists, parted by "{found.separator}"')
        distinct, persons_per_value = _parts_and_their_persons(holders, distinct, found)
    _add_levels(described, column, distinct, persons_per_value)
    return described


def _add_levels(described: ColumnProfile, column: TypedColumn, distinct: pd.Index, persons: np.ndarray) -> None:
    """`persons` counts those who hold each of the `distinct` values."""
    if len(distinct) > _MOST_LEVELS:
        described.remarks.append("many values")
        return
    common = distinct[persons >= _LEAST_PERSONS]
    texts = [number_text(value) if is_number(column.values) else str(value) for value in common]
    described.levels = {text: column.labels.get(text, "") for text in texts}
    described.has_rare_values = len(common) < len(distinct)
    if described.has_rare_values:
        described.remarks.append("rare values are not listed")


def _parts_and_their_persons(
    holders: pd.DataFrame, distinct: pd.Index, found: FoundLists
) -> tuple[pd.Index, np.ndarray]:
    """`holders` has a row for each person with each of the `distinct` values, by its code."""
    parts = distinct.str.split(found.separator, regex=False)
    held = holders.assign(part=parts[holders["code"]]).explode("part")
    held["part"] = held["part"].str.strip()
    persons = held[held["part"] != ""].groupby("part")["person"].nunique()
    return persons.index, persons.to_numpy()


def _is_named_as_an_identifier(name: str, persons_per_value: np.ndarray) -> bool:
    """Unless its values are few and widely shared, as those of `clinic id` are."""
    if not re.fullmatch(_IDENTIFIER, words_of_name(name)):
        return False
    return bool(len(persons_per_value) > _MOST_LEVELS or np.median(persons_per_value) < _LEAST_PERSONS)


def look_like_identifiers(values: pa.Array) -> bool:
    """Many values, each with a run of digits, that are neither measurements nor years."""
    if not (pa.types.is_string(values.type) or pa.types.is_integer(values.type)):
        return False
    distinct = pd.Series(values.drop_null().unique().cast(pa.string()).to_pylist(), dtype="str")
    return len(distinct) > _LEAST_PERSONS and bool(
        distinct.str.fullmatch(r"[A-Za-z]+[-_ ]?\d{2,}|\d{5,}|[0-9a-fA-F-]{16,}").all()
    )


def words_of_name(name: str) -> str:
    """`PatientID` and `patient_id` are both `patient id`."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().casefold()


def matching_names(names: list[str], patterns: tuple[str, ...]) -> list[str]:
    """Those whose words fit the first pattern, then those that fit the second, and so on."""
    matches = []
    for pattern in patterns:
        matches += [name for name in names if re.fullmatch(pattern, words_of_name(name))]
    return list(dict.fromkeys(matches))
