"""Describes every column of a file, for a first protocol. It gives no identifier, and no value that few hold."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import Problems, StudyError, collecting_warnings
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.arrays import is_number
from targetstudy.records.column_profiles import ColumnProfile, describe, look_like_identifiers, matching_names
from targetstudy.records.column_types.missing_codes import codes_for_missing
from targetstudy.records.column_types.parser import ColumnParser
from targetstudy.records.columns import TypedColumn
from targetstudy.records.dates import DATE_LIKE
from targetstudy.records.files import read_table
from targetstudy.records.group_columns import boxes_of_race, probabilities_of_race
from targetstudy.records.locations import Location
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns

__all__ = ["ColumnProfile", "Profile", "profile"]

# By preference.
_PERSON = (
    r"(patient|person|pat|member|subject|participant|client|bene) ?(id|nbr|number|num|no|key)?|mrn|seqn|usubjid",
    r"medical record.*|record id|id",
    r".*\b(mrn|(patient|person) ?id)\b.*",
    r"(p|pt|pers|subj|sub|case|study|rec|mem|resp|usr|user) ?(id|no|num|key)",
)
_DATE = (
    r".*\b(visit|encounter|enc|admi\w*|discharge\w*|service|index|seen|arriv\w*|start)\b.*",
    r"(?!.*(birth|dob|death|died|\bend\b)).*",
)
# Each key of `data`, with words of the fault that calls for it.
_DOUBTS = {
    "date_format": "Say how dates are written",
    "latest_year": "two-digit year",
    "decimal": "Set data.decimal",
    "types": "though the column holds numbers",
}
_ADVISED_TYPE = r"declare data\.types: \{.*: (?P<kind>lab|money|percent)\}"
_GROUP = (r".*(race|ethnic|ridreth).*", r".*(language|payer|payor|insurance|depriv).*", r".*\b(sex|gender)\b.*")


@dataclass(frozen=True)
class Profile:
    settings: dict[str, Any]
    """The keys of `data` that the file settles, with values as YAML would give them."""
    doubts: dict[str, list[str]]
    """Those that only its owner can, each with the columns that raise the doubt."""
    columns: list[ColumnProfile]
    missing_codes: list[str]
    """Texts that probably mean missing, and that may be written out."""
    person: str | None
    dates: list[str]
    """The columns that may date a record, the likeliest first."""
    groups: list[str]
    """The columns that may hold the groups, the likeliest first."""
    boxes: ColumnProfile | None
    """Tick boxes for race, as one column."""
    predictors: list[str]
    """The columns that may be probabilities of a race, such as BISG's."""
    repeats: bool
    """Whether any person has several records."""
    is_simulated: bool


def profile(location: Location) -> Profile:
    reader = _TrialReader(location)
    person = next(iter(matching_names(list(reader.table.columns), _PERSON)), None)
    columns = {}
    faults = {}
    for name in reader.table.columns:
        columns[name], faults[name] = reader.typed(name, is_person=name == person)
    persons = _numbered(columns[person]) if person else _likely_persons(columns.values(), reader.table.size)
    described = [
        describe(name, column, persons, has_faults=bool(faults[name]), is_person=name == person)
        for name, column in columns.items()
    ]
    missing_codes = []
    for description in described:
        if description.kind != "identifier":
            missing_codes += _note_missing_codes(description, columns[description.name])
    of_dates = [column.name for column in described if column.kind.startswith("date")]
    of_categories = [column.name for column in described if column.kind in ("text", "whole number", "yes or no")]
    boxes = boxes_of_race(described)
    box_columns = list(boxes.boxes.values()) if boxes else []
    return Profile(
        settings=reader.settings,
        doubts=_doubts(faults),
        columns=described,
        missing_codes=list(dict.fromkeys(missing_codes)),
        person=person,
        dates=matching_names(of_dates, _DATE),
        groups=[name for name in matching_names(of_categories, _GROUP) if name not in box_columns],
        boxes=boxes,
        predictors=probabilities_of_race(described),
        repeats=len(set(persons)) < len(persons),
        is_simulated=any(list(column.levels) == ["simulated"] for column in described),
    )


class _TrialReader:
    """Reads every column of a file, and reads again with each setting that the file turns out to need."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self.settings: dict[str, Any] = {}
        self._read()
        if _is_a_record(self.table.header):
            if self.table.delimiter is None:
                raise StudyError(f"{self.table.source} has no row of column names. Add one.")
            self.settings["columns"] = [f"column{place + 1}" for place in range(len(self.table.header))]
            self._read()
        self.settings |= {key.removeprefix("data."): name for key, name in self._required.picked.items() if name}
        if ALL_PARTS in self.settings.values():
            self._read()

    def _read(self) -> None:
        self._required = RequiredColumns()
        self._required.every_column = True
        try:
            self.table: RawTable = read_table(self._location, Reading(**self.settings), self._required)
        except StudyError as error:
            if "data.encoding" not in str(error) or "encoding" in self.settings:
                raise
            self.settings["encoding"] = "cp1252"
            self._read()

    def typed(self, name: str, *, is_person: bool) -> tuple[TypedColumn, str]:
        """With what is wrong with it, if anything. That can quote a patient's value, so it is never written out."""
        self._required.use(name).is_identifier = is_person
        column, faults = self._parse(name)
        if advice := re.search(_ADVISED_TYPE, faults):
            self.settings.setdefault("types", {})[name] = advice["kind"]
            return self._parse(name)
        return column, faults

    def _parse(self, name: str) -> tuple[TypedColumn, str]:
        table = self.table
        alone = RawTable(
            table.source, table.header, {name: table.columns[name]}, table.value_labels, delimiter=table.delimiter
        )
        problems = Problems()
        with collecting_warnings():
            column = ColumnParser(alone, Reading(**self.settings), self._required, problems).columns()[name]
        return column, " ".join(problems.found)


def _is_a_record(header: list[str]) -> bool:
    """As where bcp wrote the file. Its first patient must not end up in the protocol as the columns' names."""
    dated = any(re.fullmatch(DATE_LIKE, cell.strip()) for cell in header)
    numbers = sum(bool(re.fullmatch(r"(?!(19|20)\d\d$)-?[\d.,]+", cell.strip())) for cell in header)
    return dated or 5 * numbers >= len(header)


def _numbered(column: TypedColumn) -> np.ndarray:
    codes, _ = pd.factorize(column.values.to_pandas())
    return np.asarray(codes)


def _likely_persons(columns: Iterable[TypedColumn], rows: int) -> np.ndarray:
    """Any column that could tell persons apart might, so a level must be common by the strictest of them."""
    candidates = (_numbered(column) for column in columns if look_like_identifiers(column.values))
    return min(candidates, key=np.max, default=np.arange(rows))


def _doubts(faults: dict[str, str]) -> dict[str, list[str]]:
    doubts = {}
    for key, words in _DOUBTS.items():
        if names := [name for name, fault in faults.items() if re.search(words, fault)]:
            doubts[key] = names
    return doubts


def _note_missing_codes(description: ColumnProfile, column: TypedColumn) -> list[str]:
    """Adds them to the description. Returns those that `missing_values` could list, which holds for every column."""
    if description.separator:
        column = TypedColumn(pa.array(list(description.levels), pa.string()), column.labels)
    description.missing_codes = codes_for_missing(column.values, column.labels)
    codes = codes_for_missing(column.values, {})
    if is_number(column.values):
        description.remarks += [f"if {code} means missing, derive it with nullif()" for code in codes if len(code) < 6]
        return []
    return [code for code in codes if code in description.levels or not re.search(r"\w", code)]
