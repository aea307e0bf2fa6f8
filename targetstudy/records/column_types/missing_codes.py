"""Finds the values of a column that probably stand for missing, such as 999, -1 and `Unknown`."""

import re
from itertools import product, takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.numbers import number_text
from targetstudy.records.required import fold
from targetstudy.records.spellings import MOST_TEXTS

_MISSING_TEXT = re.compile(
    r"[?._*-]+|-9+|unk|n[./ ]?a\.?|n/[dk]|dk|(?:data )?missing(?: data| value)?|\(?(?:blank|null|nan)\)?|invalid"
    r"|.*\b(?:unknown|declined?|refused)\b.*|un(?:specified|available|determined|reported|recorded|disclosed)"
    r"|not (?:known|recorded|reported|available|stated|specified|given|asked|answered|collected|documented|provided)"
    r"|(?:prefers?|cho+ses?) not to .*|unable to (?:answer|determine|obtain|provide).*|do(?:n.?t| not) know"
    r"|no (?:answer|data|information|response|value)|not (?:entered|applicable|obtained)|utd|asku|\.[a-z]"
)
_MISSING_NUMBER = re.compile(r"-[1-9]|[7-9]|-?(?:9+[6-9]|7{2,}|8{2,})(?:\.9+)?|-?9\.9{2,}")
_HEAPED_CODES = (-9999, -999, -99, 999, 9999, 99999)
_MOST_CODES_AT_AN_END = 6


def codes_for_missing(values: pa.Array, labels: dict[str, str]) -> list[str]:
    if pa.types.is_string(values.type):
        return _codes_among_texts(values, labels)
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return _codes_among_numbers(values, labels)
    return []


def placeholders(identifiers: pa.Array) -> list[str]:
    """Everyone with such an identifier would be one person. A number is one only if it has far too many records."""
    kind = identifiers.type
    if pa.types.is_temporal(kind) or pa.types.is_nested(kind) or pa.types.is_null(kind):
        return []
    tally = pc.value_counts(identifiers.drop_null())
    texts = tally.field("values").cast(pa.string())
    counts = tally.field("counts").to_numpy()
    if not len(counts):
        return []
    usual = np.quantile(counts, 0.9, method="lower")
    commonest = [place for place in np.argsort(-counts, kind="stable")[:MOST_TEXTS] if counts[place] > 1]
    commonest_texts = texts.take(pa.array(commonest, pa.int64())).to_pylist()
    return [
        text
        for place, text in zip(commonest, commonest_texts, strict=True)
        if _means_missing(text) or (counts[place] > 5 * usual and re.fullmatch(r"0+|-\d+|9{2,}", text))
    ]


def _means_missing(text: str) -> bool:
    is_a_list = ";" in text or "|" in text
    return text in MISSING_WORDS or bool(_MISSING_TEXT.fullmatch(fold(text)) and not is_a_list)


def _codes_among_texts(values: pa.Array, labels: dict[str, str]) -> list[str]:
    texts = pc.unique(values).drop_null()[:MOST_TEXTS].to_pylist()
    integers = {text for text in texts if re.fullmatch(r"-?\d+", text)}
    # Among words, a number such as 999 is no code of a list.
    others_are_words = not any(re.search(r"\d", text) for text in set(texts) - integers)
    codes = integers if others_are_words and all(map(_MISSING_NUMBER.fullmatch, integers)) else set()
    return [text for text in texts if text in codes or _means_missing(text) or _means_missing(labels.get(text, ""))]


def _codes_among_numbers(values: pa.Array, labels: dict[str, str]) -> list[str]:
    """A number that has a label is judged by that alone."""
    distinct = pc.unique(values).drop_null().to_numpy()
    present = set(map(number_text, distinct[:MOST_TEXTS])) if labels else set()
    far_out = dict.fromkeys([*_outlying_codes(distinct), *_heaped_codes(values, distinct)])
    unlabelled = [code for code in far_out if code not in labels]
    return unlabelled + [code for code, label in labels.items() if code in present and _means_missing(label)]


def _heaped_codes(values: pa.Array, distinct: np.ndarray) -> list[str]:
    """A code such as 999 that several records hold, far from nearly all others, though a slip may lie beyond it."""
    codes = [code for code in _HEAPED_CODES if code in distinct]
    if not codes:
        return []
    known = values.drop_null().to_numpy()
    rest = known[~np.isin(known, codes)]
    if not len(rest):
        return []
    low, high = np.quantile(rest, [0.01, 0.99])
    return [str(code) for code in codes if abs(code - (low + high) / 2) > high - low and (known == code).sum() > 2]


def _outlying_codes(distinct: np.ndarray) -> list[str]:
    """Numbers such as -1, 99 and 999 that lie well apart from all the others. As many are taken as do."""
    ordered = np.sort(distinct.astype(float))
    most_below = min(_leading_codes(ordered), int((ordered < 0).sum()))
    most_above = _leading_codes(ordered[::-1])
    choices = product(range(most_below + 1), range(most_above + 1))
    for below, above in sorted(choices, key=sum, reverse=True):
        if _lie_apart(ordered, below, above):
            return list(map(number_text, (*ordered[:below], *ordered[len(ordered) - above :])))
    return []


def _leading_codes(ordered: np.ndarray) -> int:
    """How many of the first numbers look like codes."""
    texts = map(number_text, ordered[:_MOST_CODES_AT_AN_END])
    return len(list(takewhile(_MISSING_NUMBER.fullmatch, texts)))


def _lie_apart(ordered: np.ndarray, below: int, above: int) -> bool:
    """Whether that many of the lowest numbers, and that many of the highest, are far from the rest."""
    rest = ordered[below : len(ordered) - above]
    if not len(rest):
        return False
    lowest = rest[0]
    highest = rest[-1]
    far = max((highest - lowest) / 2, 2)
    # A negative code need not be far from numbers that are never negative, unless all could be a scale from -3 to 3.
    only_codes_are_negative = lowest >= 0 and (len(rest) > 2 * below + 1 or ordered[0] < -3)
    is_apart_below = not below or lowest - ordered[below - 1] > far or only_codes_are_negative
    is_apart_above = not above or ordered[-above] - highest > far
    return bool(is_apart_below and is_apart_above)
