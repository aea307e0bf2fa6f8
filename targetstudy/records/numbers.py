"""Reads numbers as people write them: with a decimal point or comma, and with or without thousands marks."""

import re

import numpy as np
import pandas as pd

_SPACE = "[ \u00a0\u202f'’]"
_POWER = r"(?:[eE][-+]?\d+)?"
INTEGER = r"[-+]?\d+"
PADDED = r"0\d+"
# A number with a unit or a bound, such as `$1,200`, `12%` or `<5`.
DECORATED = r"[$€£<>]?\s*[-+(]?[$€£]?\d[\d.,\s]*\)?\s*[%€]?"


def _written_with(mark: str) -> str:
    """The pattern of a number with that decimal mark."""
    point = re.escape(mark)
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{_thousands_mark(mark)}\d{{3}})+|(?:{_SPACE}\d{{3}})+)"
    return rf"[-+−]?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+){_POWER}"


def _thousands_mark(decimal_mark: str) -> str:
    return "," if decimal_mark == "." else r"\."


def plain_digits(text: str) -> str:
    """0 to 9 in place of another script's digits, such as the full-width ones of a Japanese keyboard."""
    return re.sub(r"\d", lambda digit: str(int(digit.group())), text)


def readable(texts: pd.Series, mark: str) -> np.ndarray:
    """Marks the texts that are numbers, if that is the decimal mark."""
    return np.asarray(texts.str.fullmatch(_written_with(mark)).to_numpy(bool, na_value=False))


def two_ways(texts: pd.Series) -> np.ndarray:
    """Marks texts such as `1,234` and `1.234`, which are a thousand times apart by which mark is the decimal one."""
    return np.asarray(texts.str.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}").to_numpy(bool, na_value=False))


def parse(texts: pd.Series, mark: str) -> np.ndarray:
    """NaN where a text is no number."""
    digits = texts.where(readable(texts, mark)).str.replace(f"{_thousands_mark(mark)}|{_SPACE}", "", regex=True)
    digits = digits.str.replace(",", ".").str.replace("−", "-")
    return np.asarray(digits.to_numpy(object, na_value="nan").astype(float))


def number_text(number: float) -> str:
    """One spelling for a number, whichever format stored it: 7, never 7.0."""
    return str(int(number)) if float(number).is_integer() else repr(float(number))


def value_text(value: str | float) -> str:
    return value if isinstance(value, str) else number_text(value)
