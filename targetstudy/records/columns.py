"""Gives each column in use its type, from all of its values. Whatever does not fit is named, never bent."""

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import Problems, listing, start_of, suggestion, warn
from targetstudy.protocol.data import Reading
from targetstudy.records import amounts, dates, labels, numbers
from targetstudy.records.arrays import are_instants, instants, is_number
from targetstudy.records.distinct import Distinct, is_text
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.raw import RawTable
from targetstudy.records.required import RequiredColumns, Use, fold
from targetstudy.records.spellings import warn_of_mixed_flags
from targetstudy.records.suspects import warn_of_suspects

_EXACT_DIGITS = 15
_YEARS_AHEAD = 2
_MOST_FLAGS = 12
_SAY_DATE_FORMAT = 'Say how dates are written in data.date_format, such as "%d/%m/%Y" or "%m/%d/%y".'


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


class ColumnParser:
    """Types one table. Faults go to `problems`, and their values become missing so that the rest is checked."""

    def __init__(self, table: RawTable, options: Reading, required: RequiredColumns, problems: Problems) -> None:
        self.table = table
        self.options = options
        self.required = required
        self.problems = problems
        self.texts = {
            name: Distinct.of(values, self._missing_words(name))
            for name, values in table.columns.items()
            if is_text(values)
        }

    def _missing_words(self, name: str) -> tuple[str, ...]:
        """A code such as 999 may stand for a missing pressure, but patient 999 is a patient."""
        words = labels.MISSING_WORDS if self.options.missing_values is None else self.options.missing_values
        use = self.required.uses.get(name.casefold())
        return tuple(word for word in words if not (use and use.is_identifier and word.isdigit()))

    def columns(self) -> dict[str, TypedColumn]:
        found = {}
        for name, values in self.table.columns.items():
            use = self.required.uses.get(name.casefold()) or Use(name, declared="text")
            use = replace(use, declared=self.options.type_of(name) or use.declared)
            column = self._from_text(self.texts[name], use) if name in self.texts else self._stored(values, use)
            found[name] = self._as_compared(column, use)
            if name.casefold() in self.required.uses:
                warn_of_suspects(self.table.source, found[name].values, found[name].labels, use, self.options)
        return found

    def _refuse(self, use: Use, row: int, value: object, fault: str) -> None:
        self.problems.add(
            f'{self.table.source}: column {use.name}, {self.table.place(row, use.name)}: "{start_of(value)}" {fault}'
        )

    def _refuse_text(self, distinct: Distinct, use: Use, place: int, fault: str) -> None:
        self._refuse(use, int(np.argmax(distinct.codes == place)), distinct.texts[place], fault)

    def _from_text(self, distinct: Distinct, use: Use) -> TypedColumn:
        if distinct.texts.empty:
            return TypedColumn(pa.nulls(len(distinct.codes)))
        if (errors := distinct.match(labels.SPREADSHEET_ERROR)).any():
            note_misreading("error cells are now refused")
            fault = "is a spreadsheet's error. Correct it, or list it under data.missing_values."
            self._refuse_text(distinct, use, int(errors.argmax()), fault)
            return TypedColumn(pa.nulls(len(distinct.codes)))
        if use.declared == "text":
            return TypedColumn(distinct.spread(pa.array(distinct.texts, pa.string())))
        plain = distinct.with_plain_digits()
        if use.declared in amounts.AMOUNTS:
            return self._amounts(plain, use)
        if use.declared != "number" and self._holds_dates(plain, use):
            return self._dates(plain, use)
        if use.declared == "number" or self._holds_numbers(plain, use):
            return TypedColumn(self._numbers(plain, use))
        texts = list(distinct.texts)
        wanted = use.words
        if not use.is_identifier:
            if len(texts) <= _MOST_FLAGS and len(labels.truths(texts)) == len(texts):
                warn_of_mixed_flags(self.table.source, use.name, texts, self.options)
            spelling = labels.common_spellings(dict(zip(texts, distinct.counts, strict=True)), wanted)
            texts = [spelling[text] for text in texts]
        spellings = {*wanted, *distinct.texts}
        any_case = not use.is_identifier and len(spellings) > len(set(map(str.casefold, spellings)))
        return TypedColumn(distinct.spread(pa.array(texts, pa.string())), any_case=any_case)

    def _holds_dates(self, distinct: Distinct, use: Use) -> bool:
        if use.is_date or use.declared == "date":
            return True
        marked = distinct.match(dates.DATE_LIKE)
        if use.is_identifier or use.is_label:
            return bool(marked.all()) and not distinct.match(r"\d{1,2}[-.]\d{1,2}[-.]\d\d").any()
        return distinct.mostly(marked) or bool(distinct.match(dates.COMPACT).all())

    def _holds_numbers(self, distinct: Distinct, use: Use) -> bool:
        # 007 is a code, and so is a number too long to hold exactly.
        if distinct.match(rf"{numbers.PADDED}|{numbers.INTEGER}\d{{18}}(?:\.0+)?").any():
            return False
        # Quotes round 401.10 say that it is a code, and not the number 401.1.
        quoted = any(isinstance(constant, str) for constant in use.compared_with)
        if use.is_matched:
            return False
        if (use.is_identifier or use.is_label or quoted) and not use.is_ordered:
            return bool(distinct.match(r"-?\d+(?:\.0)?").all())
        if len(distinct.texts) <= _MOST_FLAGS and len(labels.truths(distinct.texts)) == len(distinct.texts):
            return bool(distinct.match(r"[01](?:\.0)?").all())
        numeric = numbers.readable(distinct.texts, ".") | distinct.match(numbers.DECORATED)
        return distinct.mostly(numeric)

    def _dates(self, distinct: Distinct, use: Use) -> TypedColumn:
        try:
            parsed = dates.parse(distinct.texts, self.options.date_format, self.options.latest_year)
            self._check_each_part_proves_its_order(distinct, use)
        except dates.Unsettled as doubt:
            self._refuse_text(distinct, use, doubt.place, f"{doubt.doubt}. {_SAY_DATE_FORMAT}")
            return TypedColumn(pa.nulls(len(distinct.codes), pa.date32()))
        except ValueError as error:
            self.problems.add(f'data.date_format is "{self.options.date_format}", which is not usable: {error}.')
            return TypedColumn(pa.nulls(len(distinct.codes), pa.date32()))
        if parsed.short_years.any() and not self.options.latest_year:
            self._doubt_the_century(distinct, use, parsed)
        if np.isnat(times := parsed.wall).any():
            place = int(np.isnat(times).argmax())
            mend = (
                "If it counts days, make the date under data.derive, as DATE '1899-12-30' + days for Excel, or "
                "DATE '1960-01-01' + days for SAS and Stata."
                if distinct.match(r"\d{1,5}(?:\.\d+)?")[place]
                else "Correct it, list it under data.missing_values, or set data.date_format."
            )
            self._refuse_text(distinct, use, place, f"is not a date. {mend}")
        if np.isnan(parsed.offsets).all():
            return TypedColumn(distinct.spread(_plain_dates(pa.array(times, from_pandas=True))))
        # A time with no offset, among others that have one, takes that of the nearest in time.
        known = np.flatnonzero(~np.isnan(parsed.offsets))
        known = known[np.argsort(times[known])]
        nearest = parsed.offsets[known[np.searchsorted(times[known], times).clip(max=len(known) - 1)]]
        offsets = np.round(3600 * np.where(np.isnan(parsed.offsets), nearest, parsed.offsets)).astype("timedelta64[s]")
        return self._stored(distinct.spread(instants(times, times - offsets)), use)

    def _check_each_part_proves_its_order(self, distinct: Distinct, use: Use) -> None:
        """That one file has its months first says nothing of another's 01/02/2024."""
        if self.options.date_format or self.table.is_one_export or not self.table.parts:
            return
        is_year_last = np.append(distinct.match(r"\d{1,2}[-/.] ?\d{1,2}[-/.].*"), False)
        for rows in self.table.rows_of_parts():
            codes = distinct.codes[rows]
            if len(places := np.unique(codes[is_year_last[codes]])):
                try:
                    dates.parse(distinct.texts[places].reset_index(drop=True), None)
                except dates.Unsettled as doubt:
                    row = rows.start + int(np.argmax(codes == places[doubt.place]))
                    fault = f"{doubt.doubt}, for all that its part shows. {_SAY_DATE_FORMAT}"
                    self._refuse(use, row, distinct.texts[places[doubt.place]], fault)
                    return

    def _doubt_the_century(self, distinct: Distinct, use: Use, parsed: dates.Times) -> None:
        """Read as 1969 to 2068. Dates well in the future are surely of the century before, and others may be."""
        years = np.where(parsed.short_years, parsed.wall.astype("datetime64[Y]").astype(int) + 1970, 0)
        mend = "Set data.latest_year to the last year that a date of the file can be in, which settles the century."
        if years.max() > dt.date.today().year + _YEARS_AHEAD:
            note_misreading("a doubtful century is now refused")
            self._refuse_text(
                distinct,
                use,
                int(years.argmax()),
                f"has a two-digit year, and could be in {years.max() - 100} or {years.max()}. {mend}",
            )
        else:
            span = " to ".join(map(str, dict.fromkeys([years[years > 0].min(), years.max()])))
            warn(f"{self.table.source}: column {use.name} has two-digit years, which were read as {span}. {mend}")

    def _numbers(self, distinct: Distinct, use: Use) -> pa.Array:
        if distinct.match(r"-?\d{1,18}(?:\.0)?").all():
            whole = pa.array(distinct.texts.str.removesuffix(".0"), pa.string()).cast(pa.int64())
            return _plain_numbers(distinct.spread(whole), self._missing_words(use.name))
        mark = self.options.decimal or distinct.decimal_mark or self._file_mark
        if mark is None:
            doubtful = numbers.two_ways(distinct.texts)
            if self.table.delimiter != ";" and use.declared != "money":
                doubtful = doubtful & distinct.match(".*,.*")
            if doubtful.any():
                fault = 'could hold a decimal mark or a thousands mark. Set data.decimal to "." or ",".'
                self._refuse_text(distinct, use, int(doubtful.argmax()), fault)
        values = numbers.parse(distinct.texts, mark or ".")
        if not np.isfinite(values).all():
            self._refuse_as_no_number(distinct, use, np.flatnonzero(~np.isfinite(values)))
        return _plain_numbers(
            distinct.spread(pa.array(values, mask=~np.isfinite(values))), self._missing_words(use.name)
        )

    def _refuse_as_no_number(self, distinct: Distinct, use: Use, places: np.ndarray) -> None:
        place = int(places[0])
        mend = "Correct it, or list it under data.missing_values."
        if use.declared not in amounts.AMOUNTS:
            mend = f"Correct it, list it under data.missing_values, or declare data.types: {{{use.name}: text}}."
            for odd in places[:100].tolist():
                if kind := amounts.kind_suggested_by(distinct.texts[odd]):
                    place = odd
                    mend = f"To read such values, declare data.types: {{{use.name}: {kind}}}."
                    break
        self._refuse_text(distinct, use, place, f"is not a number, though the column holds numbers. {mend}")

    def _amounts(self, distinct: Distinct, use: Use) -> TypedColumn:
        kind = use.declared or ""
        found = amounts.Amounts.of(distinct.texts, kind)
        values = self._numbers(distinct.with_texts(found.numbers), use)
        if (place := found.odd_unit(distinct, values, kind)) is not None:
            self._refuse_text(distinct, use, place, "has another unit than the rest. Export the column in one unit.")
        if kind == "percent":
            bare = pc.if_else(distinct.spread(pa.array(found.units == "")), values, None)
            amounts.warn_of_fractions(self.table, use.name, bare, self.options)
        return TypedColumn(*found.past_their_bounds(values, distinct), unit=found.units.max())

    @cached_property
    def _file_mark(self) -> str | None:
        marks = {distinct.decimal_mark for distinct in self.texts.values()} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _stored(self, values: pa.Array, use: Use) -> TypedColumn:
        """A column whose source gave it a type."""
        if are_instants(values):
            column = TypedColumn.of(values)
            days = _plain_dates(column.values)
            return TypedColumn(days) if pa.types.is_date(days.type) else column
        if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
            return TypedColumn(_plain_dates(values))
        if not is_number(values):
            return TypedColumn(values)
        values = _plain_numbers(values, self._missing_words(use.name))
        if use.is_identifier and pa.types.is_floating(values.type):
            row = pc.index(pc.greater_equal(pc.abs(values), 10.0**_EXACT_DIGITS), True).as_py()
            if row >= 0:
                fault = "is too long for the way it is stored, and has lost digits. Export the column as text."
                self._refuse(use, row, values[row].as_py(), fault)
        if not is_number(values):  # They were too long to be anything but codes.
            return TypedColumn(values)
        if use.declared == "percent":
            amounts.warn_of_fractions(self.table, use.name, values, self.options)
        if use.declared in amounts.AMOUNTS:
            return TypedColumn(values)
        ends = pc.min_max(values).as_py()
        compact = not (use.is_identifier or use.is_label) and 19e6 < (ends["min"] or 0) <= ends["max"] < 21e6
        if use.declared in ("text", "date") or use.is_date or use.is_matched or compact:
            return self._from_text(Distinct.of(values.cast(pa.string()), ()), use)
        return TypedColumn(values)

    def _as_compared(self, column: TypedColumn, use: Use) -> TypedColumn:
        """Meets the protocol's spelling, where it tests for a value label or for yes and no."""
        if use.declared in amounts.AMOUNTS:
            return column
        named = self.table.value_labels.get(use.name, {})
        if not use.compared_with or use.declared == "text" or pa.types.is_temporal(column.values.type):
            return replace(column, labels=named)
        distinct = Distinct.of(column.values.cast(pa.string()), ())
        words = use.words
        label_texts = {fold(label) for label in named.values()}
        by_label = any(fold(word) in label_texts for word in words) or (
            words and len(labels.truths([*words, *named.values()])) == len({*words, *named.values()}) and named
        )
        if by_label:
            if len(words) < len(use.compared_with):
                self.problems.add(f"column {use.name} is compared with both codes and labels. Use one or the other.")
            labelled = pa.array([named.get(text, text) for text in distinct.texts], pa.string())
            return self._from_text(Distinct.of(distinct.spread(labelled), ()), use)
        flags = labels.truths(distinct.texts[:20])
        constants = words if is_number(column.values) else use.compared_with
        if flags and len(flags) == len(distinct.texts) and labels.asks_for_a_flag(constants, flags):
            shown = {str(truth).lower(): named.get(text, text) for text, truth in flags.items()}
            return TypedColumn(distinct.spread(pa.array(list(flags.values()))), shown)
        if pa.types.is_string(column.values.type) and len(distinct.texts) <= 30:
            held = sorted(distinct.texts)
            for word in dict.fromkeys(words):
                if word not in held and not (column.any_case and fold(word) in map(fold, held)):
                    warn(
                        f"{self.table.source}: the protocol tests column {use.name} for '{word}', but it holds "
                        f"only {listing(map(start_of, held))}.{suggestion(word, held)}"
                    )
        return replace(column, labels=named)


def kind_of(column: TypedColumn) -> str:
    kinds = {
        "date": pa.types.is_date,
        "date and time": pa.types.is_timestamp,
        "yes or no": pa.types.is_boolean,
        "whole number": pa.types.is_integer,
        "empty": pa.types.is_null,
        "text": pa.types.is_string,
    }
    return next(
        (name for name, fits in kinds.items() if fits(column.values.type)),
        "number" if is_number(column.values) else str(column.values.type),
    )


def _plain_dates(times: pa.Array) -> pa.Array:
    """Dates where no value has a time of day, as a CSV file of the same records would give."""
    times = times.cast(pa.timestamp("us"), safe=False)
    days = pc.floor_temporal(times, unit="day")
    return days.cast(pa.date32()) if days.equals(times) else times


def _plain_numbers(values: pa.Array, missing: tuple[str, ...]) -> pa.Array:
    """Integers where every value is whole, so that `age // 10` means the same from every format."""
    if (pa.types.is_decimal(values.type) and values.type.scale == 0) or pa.types.is_uint64(values.type):
        if (pc.max(pc.utf8_length(values.cast(pa.string()))).as_py() or 0) > 18:
            return values.cast(pa.string())
        values = values.cast(pa.int64())
    if not pa.types.is_integer(values.type):
        # By way of text, so that a 32-bit 25.1 stays 25.1.
        values = values if pa.types.is_float64(values.type) else values.cast(pa.string()).cast(pa.float64())
        values = pc.if_else(pc.is_nan(values), None, values)
    codes = numbers.parse(pd.Series(missing, dtype="str"), ".")
    if len(codes := codes[~np.isnan(codes)]):
        coded = pc.is_in(values.cast(pa.float64(), safe=False), pa.array(codes))
        values = pc.if_else(coded, None, values)
    largest = pc.max(pc.abs(values.cast(pa.float64(), safe=False))).as_py() or 0
    if pa.types.is_integer(values.type) or (largest < 10**_EXACT_DIGITS and pc.floor(values).equals(values)):
        return values.cast(pa.int32() if largest < 2**31 else pa.int64())
    return values
