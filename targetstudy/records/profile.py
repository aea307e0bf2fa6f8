"""Describes every column of a file, for a first protocol. It gives no identifier, and no value that few hold."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targetstudy.errors import Problems, StudyError, collecting_warnings
from targetstudy.protocol.data import ALL_PARTS, Reading
from targetstudy.records.arrays import is_number
from targetstudy.records.columns import ColumnParser, TypedColumn, kind_of
from targetstudy.records.dates import DATE_LIKE
from targetstudy.records.files import read_table
from targetstudy.records.locations import Location
from targetstudy.records.numbers import number_text
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns
from targetstudy.records.suspects import codes_for_missing

_LEAST_PERSONS = 11
_MOST_LEVELS = 30
# By preference.
_PERSON = (
    r"(patient|person|pat|member|subject|participant|client|bene) ?(id|nbr|number|num|no|key)?|mrn|seqn|usubjid",
    r"medical record.*|record id|id",
    r".*\b(mrn|(patient|person) ?id)\b.*",
    r"(p|pt|pers|subj|sub|case|study|rec|mem|resp|usr|user) ?(id|no|num|key)",
)
_IDENTIFIER = r".*\b(id|nbr|number|num|no|key|npi|phone|email|address|street|zip|postcode|account)|.*(name|ssn|mrn)"
_DATE = (
    r".*\b(visit|encounter|enc|admi\w*|discharge\w*|service|index|seen|arriv\w*|start)\b.*",
    r"(?!.*(birth|dob|death|died|\bend\b)).*",
)
_DOUBTS = {
    "date_format": "Say how dates are written",
    "latest_year": "two-digit year",
    "decimal": "Set data.decimal",
    "types": "though the column holds numbers",
}
_ADVISED_TYPE = r"declare data\.types: \{.*: (lab|money|percent)\}"
_GROUP = (r".*(race|ethnic|ridreth).*", r".*(language|payer|payor|insurance|depriv).*", r".*\b(sex|gender)\b.*")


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


@dataclass
class Profile:
    settings: dict[str, Any]
    """The keys of `data` that the file settles."""
    doubts: dict[str, list[str]]
    """Those that only its owner can, each with the columns that raise the doubt."""
    columns: list[ColumnProfile]
    missing_codes: list[str]
    person: str | None
    dates: list[str]
    groups: list[str]
    repeats: bool
    is_simulated: bool


def profile(path: Location) -> Profile:
    settings: dict[str, Any] = {}
    table, required = _read(path, settings)
    if _is_a_record(table.header):
        if table.delimiter is None:
            raise StudyError(f"{table.source} has no row of column names. Add one.")
        settings["columns"] = [f"column{place + 1}" for place in range(len(table.header))]
        table, required = _read(path, settings)
    settings |= {key.removeprefix("data."): name for key, name in required.picked.items() if name}
    if ALL_PARTS in settings.values():
        table, required = _read(path, settings)
    person = next(iter(matching_names(list(table.columns), _PERSON)), None)
    columns = {}
    faults = {}
    for name in table.columns:
        required.use(name).is_identifier = name == person
        columns[name], faults[name] = _typed(table, name, required, settings)
        if kind := re.search(_ADVISED_TYPE, faults[name]):
            settings["types"] = settings.get("types", {}) | {name: kind[1]}
            columns[name], faults[name] = _typed(table, name, required, settings)
    who = (
        pd.factorize(columns[person].values.to_pandas())[0]
        if person
        else np.arange(len(next(iter(columns.values())).values))
    )
    if not person:
        # Any column that could tell persons apart might, so a level must be common by the strictest of them.
        likely = [one.values.to_pandas() for one in columns.values() if _look_like_identifiers(one.values)]
        who = min((pd.factorize(one)[0] for one in likely), key=np.max, default=who)
    doubted = {key: [name for name in faults if re.search(words, faults[name])] for key, words in _DOUBTS.items()}
    doubts = {key: names for key, names in doubted.items() if names}
    described = [_describe(name, column, who, faults[name], name == person) for name, column in columns.items()]
    codes = []
    for one in (one for one in described if one.kind != "identifier"):
        found = codes_for_missing(columns[one.name].values, {})
        one.missing_codes = codes_for_missing(columns[one.name].values, columns[one.name].labels)
        if is_number(columns[one.name].values):
            one.remarks += [f"if {code} means missing, derive it with nullif()" for code in found if len(code) < 6]
        else:
            codes += [code for code in found if code in one.levels or not re.search(r"\w", code)]
    dates = matching_names([one.name for one in described if one.kind.startswith("date")], _DATE)
    groups = matching_names(
        [one.name for one in described if one.kind in ("text", "whole number", "yes or no")], _GROUP
    )
    is_simulated = any(list(column.levels) == ["simulated"] for column in described)
    repeats = len(set(who)) < len(who)
    return Profile(
        settings, doubts, described, list(dict.fromkeys(codes)), person, dates, groups, repeats, is_simulated
    )


def _read(path: Location, settings: dict[str, Any]) -> tuple[RawTable, RequiredColumns]:
    required = RequiredColumns()
    required.every_column = True
    try:
        return read_table(path, Reading(**settings), required), required
    except StudyError as error:
        if "data.encoding" not in str(error) or "encoding" in settings:
            raise
    settings["encoding"] = "cp1252"
    return _read(path, settings)


def _is_a_record(header: list[str]) -> bool:
    """As where bcp wrote the file. Its first patient must not end up in the protocol as the columns' names."""
    dated = any(re.fullmatch(DATE_LIKE, cell.strip()) for cell in header)
    numbers = sum(bool(re.fullmatch(r"(?!(19|20)\d\d$)-?[\d.,]+", cell.strip())) for cell in header)
    return dated or 5 * numbers >= len(header)


def _typed(table: RawTable, name: str, required: RequiredColumns, settings: dict[str, Any]) -> tuple[TypedColumn, str]:
    """With what is wrong with it, if anything. That can quote a patient's value, so it is never written out."""
    problems = Problems()
    alone = RawTable(
        table.source, table.header, {name: table.columns[name]}, table.value_labels, delimiter=table.delimiter
    )
    with collecting_warnings():
        column = ColumnParser(alone, Reading(**settings), required, problems).columns()[name]
    return column, " ".join(problems.found)


def _look_like_identifiers(values: pa.Array) -> bool:
    """Many values, each with a run of digits, that are neither measurements nor years."""
    if not (pa.types.is_string(values.type) or pa.types.is_integer(values.type)):
        return False
    distinct = pd.Series(values.drop_null().unique().cast(pa.string()).to_pylist(), dtype="str")
    return len(distinct) > _LEAST_PERSONS and bool(
        distinct.str.fullmatch(r"[A-Za-z]+[-_ ]?\d{2,}|\d{5,}|[0-9a-fA-F-]{16,}").all()
    )


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().casefold()


def matching_names(names: list[str], patterns: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(name for pattern in patterns for name in names if re.fullmatch(pattern, _words(name))))


def _describe(name: str, column: TypedColumn, who: np.ndarray, fault: str, is_person: bool) -> ColumnProfile:
    values = column.values
    found = ColumnProfile(name, kind_of(column))
    if fault:
        found.remarks.append("not all of it can be read as it stands: once it is in use, `check` says why")
    if pa.types.is_nested(values.type) or values.null_count == len(values):
        return found
    if percent := 5 * round(20 * values.null_count / len(values)) * (values.null_count >= _LEAST_PERSONS):
        found.remarks.append(f"about {percent}% blank")
    if pa.types.is_temporal(values.type):
        return found
    codes, distinct = pd.factorize(values.to_pandas(), sort=True)
    persons = np.bincount(pd.DataFrame({"code": codes, "who": who})[codes >= 0].drop_duplicates()["code"])
    if (
        is_person
        or _look_like_identifiers(values)
        or (
            re.fullmatch(_IDENTIFIER, _words(name))
            and (len(distinct) > _MOST_LEVELS or np.median(persons) < _LEAST_PERSONS)
        )
    ):
        return ColumnProfile(name, "identifier")
    if len(distinct) > _MOST_LEVELS:
        found.remarks.append("many values")
        return found
    texts = [number_text(value) if is_number(values) else str(value) for value in distinct[persons >= _LEAST_PERSONS]]
    found.levels = {text: column.labels.get(text, "") for text in texts}
    found.has_rare_values = len(texts) < len(distinct)
    if found.has_rare_values:
        found.remarks.append("rare values are not listed")
    return found
