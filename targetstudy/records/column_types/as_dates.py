"""Reads a column as dates or times, and refuses any whose day, month or century is in doubt."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import warn
from targetstudy.records import dates
from targetstudy.records.arrays import instants
from targetstudy.records.column_types.context import ColumnContext
from targetstudy.records.columns import TypedColumn
from targetstudy.records.distinct import Distinct
from targetstudy.records.misreadings import note_misreading
from targetstudy.records.required import Use

_YEARS_AHEAD = 2
_SAY_DATE_FORMAT = 'Say how dates are written in data.date_format, such as "%d/%m/%Y" or "%m/%d/%y".'


def holds_dates(distinct: Distinct, use: Use) -> bool:
    if use.is_date or use.declared == "date":
        return True
    like_dates = distinct.match(dates.DATE_LIKE)
    if use.is_identifier or use.is_label:
        return bool(like_dates.all()) and not distinct.match(r"\d{1,2}[-.]\d{1,2}[-.]\d\d").any()
    return distinct.mostly(like_dates) or bool(distinct.match(dates.COMPACT).all())


def read_dates(distinct: Distinct, context: ColumnContext) -> TypedColumn:
    options = context.options
    try:
        times = dates.parse(distinct.texts, options.date_format, options.latest_year)
        _check_each_part_proves_its_order(distinct, context)
    except dates.Unsettled as unsettled:
        context.refuse_text(distinct, unsettled.place, f"{unsettled.doubt}. {_SAY_DATE_FORMAT}")
        return TypedColumn(pa.nulls(len(distinct.codes), pa.date32()))
    except ValueError as error:
        context.problems.add(f'data.date_format is "{options.date_format}", which is not usable: {error}.')
        return TypedColumn(pa.nulls(len(distinct.codes), pa.date32()))
    if times.short_years.any() and not options.latest_year:
        _doubt_the_century(distinct, times, context)
    if np.isnat(times.wall).any():
        _refuse_as_no_date(distinct, int(np.isnat(times.wall).argmax()), context)
    if np.isnan(times.offsets).all():
        return TypedColumn(distinct.spread(plain_dates(pa.array(times.wall, from_pandas=True))))
    return plain_instants(distinct.spread(instants(times.wall, times.wall - _filled_offsets(times))))


def plain_dates(times: pa.Array) -> pa.Array:
    """Dates where no value has a time of day, as a CSV file of the same records would give."""
    times = times.cast(pa.timestamp("us"), safe=False)
    days = pc.floor_temporal(times, unit="day")
    return days.cast(pa.date32()) if days.equals(times) else times


def plain_instants(values: pa.Array) -> TypedColumn:
    """Times with offsets, which are only dates if all are at local midnight."""
    column = TypedColumn.of(values)
    days = plain_dates(column.values)
    return TypedColumn(days) if pa.types.is_date(days.type) else column


def _filled_offsets(times: dates.Times) -> np.ndarray:
    """A time with no offset, among others that have one, takes that of the nearest in time."""
    known = np.flatnonzero(~np.isnan(times.offsets))
    known = known[np.argsort(times.wall[known])]
    nearest = known[np.searchsorted(times.wall[known], times.wall).clip(max=len(known) - 1)]
    hours = np.where(np.isnan(times.offsets), times.offsets[nearest], times.offsets)
    return np.asarray(np.round(3600 * hours).astype("timedelta64[s]"))


def _refuse_as_no_date(distinct: Distinct, place: int, context: ColumnContext) -> None:
    mend = "Correct it, list it under data.missing_values, or set data.date_format."
    if distinct.match(r"\d{1,5}(?:\.\d+)?")[place]:
        mend = (
            "If it counts days, make the date under data.derive, as DATE '1899-12-30' + days for Excel, or "
            "DATE '1960-01-01' + days for SAS and Stata."
        )
    context.refuse_text(distinct, place, f"is not a date. {mend}")


def _check_each_part_proves_its_order(distinct: Distinct, context: ColumnContext) -> None:
    """That one file has its months first says nothing of another's 01/02/2024."""
    table = context.table
    if context.options.date_format or table.is_one_export or not table.parts:
        return
    has_year_last = distinct.rows_marked(distinct.match(r"\d{1,2}[-/.] ?\d{1,2}[-/.].*"))
    for rows in table.rows_of_parts():
        codes = distinct.codes[rows]
        places = np.unique(codes[has_year_last[rows]])
        if not len(places):
            continue
        try:
            dates.parse(distinct.texts[places].reset_index(drop=True), None)
        except dates.Unsettled as unsettled:
            place = places[unsettled.place]
            fault = f"{unsettled.doubt}, for all that its part shows. {_SAY_DATE_FORMAT}"
            context.refuse(rows.start + int(np.argmax(codes == place)), distinct.texts[place], fault)
            return


def _doubt_the_century(distinct: Distinct, times: dates.Times, context: ColumnContext) -> None:
    """Read as 1969 to 2068. Dates well in the future are surely of the century before, and others may be."""
    years = np.where(times.short_years, times.wall.astype("datetime64[Y]").astype(int) + 1970, 0)
    last = years.max()
    mend = "Set data.latest_year to the last year that a date of the file can be in, which settles the century."
    if last > dt.date.today().year + _YEARS_AHEAD:
        note_misreading("a doubtful century is now refused")
        fault = f"has a two-digit year, and could be in {last - 100} or {last}. {mend}"
        context.refuse_text(distinct, int(years.argmax()), fault)
    else:
        first = years[years > 0].min()
        span = f"{first}" if first == last else f"{first} to {last}"
        warn(
            f"{context.table.source}: column {context.use.name} has two-digit years, which were read as {span}. {mend}"
        )
