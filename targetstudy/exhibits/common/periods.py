"""Puts a span of windows into English. It is stored by their labels, such as `2016-01 to 2016-12` or `1 to 5`."""

import re

from targetstudy.cohort.years import MONTH_NAMES
from targetstudy.protocol.model import Protocol

_QUARTERS = ("first", "second", "third", "fourth")
_DATE = re.compile(r"(?P<year>\d{4})(?:-Q(?P<quarter>[1-4])|-(?P<month>\d\d)(?:-(?P<day>\d\d))?)?")
_ONLY_NUMBERS = re.compile(r"\d{1,3}(?P<others>(?:(?: to | and |, )\d{1,3})*)")
_SPAN = re.compile(r"\d{4}[-Q\d]*(?: to \d{4}[-Q\d]*)?")


def with_noun(span: str) -> str:
    """`periods 1 to 5`, where the labels are bare numbers. Any others stay as they are."""
    numbers = _ONLY_NUMBERS.fullmatch(span)
    if not numbers:
        return span
    return f"{'periods' if numbers['others'] else 'period'} {span}"


def in_words(span: str, study: Protocol) -> str:
    """Such as `January to December 2016`. A period's label is the user's, and `2011-12` need not be a month."""
    if study.data.period:
        return with_noun(span)
    return _SPAN.sub(lambda dates: _dates_in_words(dates.group(), study), span)


def during(span: str, study: Protocol) -> str:
    """The same with its preposition: `in 2016`, or `from January to December 2016`."""
    words = in_words(span, study)
    if " to " in words and not words.startswith(("periods ", "the weeks ")):
        return f"from {words}"
    return f"{'on' if study.windows.unit == 'day' else 'in'} {words}"


def _dates_in_words(span: str, study: Protocol) -> str:
    dates = list(_DATE.finditer(span))
    words = [_in_full(date) for date in dates]
    if len(dates) > 1 and dates[0]["year"] == dates[-1]["year"]:
        words[0] = _part_of_year(dates[0])
    if study.windows.unit == "week":  # A week's label is its first day.
        return f"the {'weeks' if len(dates) > 1 else 'week'} of {' to '.join(words)}"
    return " to ".join(words)


def _part_of_year(date: re.Match[str]) -> str:
    if date["quarter"]:
        return f"the {_QUARTERS[int(date['quarter']) - 1]}"
    month = MONTH_NAMES[int(date["month"]) - 1]
    return f"{int(date['day'])} {month}" if date["day"] else month


def _in_full(date: re.Match[str]) -> str:
    if date["quarter"]:
        return f"{_part_of_year(date)} quarter of {date['year']}"
    return f"{_part_of_year(date)} {date['year']}" if date["month"] else date["year"]
