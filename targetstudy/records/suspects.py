"""Values that are read as they stand, but probably mean something else: a code for missing, or a mistyped label."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, start_of, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.labels import MISSING_WORDS
from targetstudy.records.numbers import number_text
from targetstudy.records.required import Use, fold
from targetstudy.records.spellings import IF_REAL, MOST_TEXTS, is_vouched_for, warn_of_slips
from targetstudy.records.sql.parsing import in_sql

_MISSING_TEXT = re.compile(
    r"[?._*-]+|-9+|unk|n[./ ]?a\.?|n/[dk]|dk|(?:data )?missing(?: data| value)?|\(?(?:blank|null|nan)\)?|invalid"
    r"|.*\b(?:unknown|declined?|refused)\b.*|un(?:specified|available|determined|reported|recorded|disclosed)"
    r"|not (?:known|recorded|reported|available|stated|specified|given|asked|answered|collected|documented|provided)"
    r"|(?:prefers?|cho+ses?) not to .*|unable to (?:answer|determine|obtain|provide).*|do(?:n.?t| not) know"
    r"|no (?:answer|data|information|response|value)|not (?:entered|applicable|obtained)|utd|asku|\.[a-z]"
)
_MISSING_NUMBER = re.compile(r"-[1-9]|[7-9]|-?(?:9+[6-9]|7{2,}|8{2,})(?:\.9+)?|-?9\.9{2,}")


def warn_of_suspects(source: str, values: pa.Array, labels: dict[str, str], use: Use, options: Reading) -> None:
    """A value that the protocol names has been thought about, and draws no warning."""
    is_text = pa.types.is_string(values.type)
    wanted = [*use.groups, *(one if isinstance(one, str) else number_text(one) for one in use.compared_with)]
    nulled = [value if isinstance(value, str) else number_text(value) for value in use.nulled]
    named = {fold(text) for text in (*wanted, *nulled, *options.real_values)}
    if use.separator and is_text:
        values = pc.utf8_trim_whitespace(pc.split_pattern(pc.unique(values), use.separator).flatten())
        named |= set(map(fold, options.missing_values or MISSING_WORDS))
    suspects = _placeholders(values) if use.is_identifier else codes_for_missing(values, labels)
    suspects = [text for text in suspects if not named & {fold(text), fold(labels.get(text, text))}]
    if suspects and not is_vouched_for(options, use.name):
        shown = listing(
            (f'"{start_of(text)}"' + (f" ({start_of(labels[text])})" if text in labels else "") for text in suspects),
            most=6,
        )
        kept = ["NA", "NULL"] if options.missing_values is None else list(options.missing_values)
        mend = "data.missing_values: [" + ", ".join(f'"{start_of(text)}"' for text in [*kept, *suspects[:6]]) + "]"
        if not is_text or (use.is_identifier and suspects[0].isdigit()):
            mend = f"data.derive.{use.name} to nullif({in_sql(use.name)}, {suspects[0]}); or for every column, {mend}"
        warn(
            f"{source}: column {use.name} holds {shown}, which is read as a value. If it means missing, set "
            f"{mend}. {IF_REAL}"
        )
    if not use.is_identifier:
        warn_of_slips(use.name, values, use.words, options, wanted)


def codes_for_missing(values: pa.Array, labels: dict[str, str]) -> list[str]:
    if pa.types.is_string(values.type):
        texts = pc.unique(values).drop_null()[:MOST_TEXTS].to_pylist()
        numbers = [text for text in texts if re.fullmatch(r"-?\d+", text)]
        # Among words, a number such as 999 is no code of a list.
        coded = (
            numbers
            if all(map(_MISSING_NUMBER.fullmatch, numbers))
            and not any(re.search(r"\d", text) for text in set(texts) - set(numbers))
            else []
        )
        return [text for text in texts if text in coded or _means_missing(text) or _means_missing(labels.get(text, ""))]
    if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        return []
    numbers = pc.unique(values).drop_null().to_numpy()
    held = set(map(number_text, numbers[:MOST_TEXTS])) if labels else set()
    unlabelled = [
        code
        for code in dict.fromkeys([*_outlying_codes(numbers), *_heaped_codes(values, numbers)])
        if code not in labels
    ]
    return unlabelled + [code for code, label in labels.items() if code in held and _means_missing(label)]


def _placeholders(identifiers: pa.Array) -> list[str]:
    """Everyone with such an identifier would be one person. A number is one only if it has far too many records."""
    if (
        pa.types.is_temporal(identifiers.type)
        or pa.types.is_nested(identifiers.type)
        or pa.types.is_null(identifiers.type)
    ):
        return []
    held = pc.value_counts(identifiers.drop_null())
    texts = held.field("values").cast(pa.string())
    counts = held.field("counts").to_numpy()
    if not len(counts):
        return []
    usual = np.quantile(counts, 0.9, method="lower")
    commonest = [place for place in np.argsort(-counts, kind="stable")[:MOST_TEXTS] if counts[place] > 1]
    return [
        text
        for place, text in zip(commonest, texts.take(pa.array(commonest, pa.int64())).to_pylist(), strict=True)
        if _means_missing(text) or (counts[place] > 5 * usual and re.fullmatch(r"0+|-\d+|9{2,}", text))
    ]


def _heaped_codes(values: pa.Array, distinct: np.ndarray) -> list[str]:
    """A code such as 999 that several records hold, far from nearly all others, though a slip may lie beyond it."""
    codes = [code for code in (-9999, -999, -99, 999, 9999, 99999) if code in distinct]
    numbers = values.drop_null().to_numpy() if codes else distinct[:0]
    if not len(rest := numbers[~np.isin(numbers, codes)]):
        return []
    low, high = np.quantile(rest, [0.01, 0.99])
    return [str(code) for code in codes if abs(code - (low + high) / 2) > high - low and (numbers == code).sum() > 2]


def _means_missing(text: str) -> bool:
    is_a_list = ";" in text or "|" in text
    return text in MISSING_WORDS or bool(_MISSING_TEXT.fullmatch(fold(text)) and not is_a_list)


def _outlying_codes(distinct: np.ndarray) -> list[str]:
    """Numbers such as -1, 99 and 999 that lie well apart from all the others."""
    ordered = np.sort(distinct.astype(float))
    coded = [bool(_MISSING_NUMBER.fullmatch(number_text(value))) for value in (*ordered[:6], *ordered[-6:])]
    low, high = ([*side, False].index(False) for side in (coded[: len(coded) // 2], coded[len(coded) // 2 :][::-1]))
    low = min(low, int((ordered < 0).sum()))
    for first, last in sorted(((i, j) for i in range(low + 1) for j in range(high + 1)), key=sum, reverse=True):
        rest = ordered[first : len(ordered) - last]
        if not len(rest):
            continue
        apart = max((rest[-1] - rest[0]) / 2, 2)
        below = (
            not first
            or rest[0] - ordered[first - 1] > apart
            or (rest[0] >= 0 and (len(rest) > 2 * first + 1 or ordered[0] < -3))
        )
        above = not last or ordered[-last] - rest[-1] > apart
        if below and above:
            return list(map(number_text, (*ordered[:first], *ordered[len(ordered) - last :])))
    return []
