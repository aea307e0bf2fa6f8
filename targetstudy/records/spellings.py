"""Warns of two spellings of one thing, which would be read as two: 02139 and 2139, Y and 1, `Black` and `Black.`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing, start_of, suggestion, warn
from targetstudy.protocol.data import Reading
from targetstudy.records.keys import KEY_DIFFERENCES
from targetstudy.records.labels import MISSING_WORDS, truths
from targetstudy.records.numbers import plain_digits
from targetstudy.records.required import fold
from targetstudy.records.sql.parsing import in_sql

MOST_TEXTS = 5_000
_MARKUP = re.compile(r"</?[a-z]+\s*/?>|&nbsp;|\x1b\[[\d;]*m")
IF_REAL = "If it is a real value, list it under data.real_values."


def is_vouched_for(options: Reading, *names: str) -> bool:
    """Whether `real_values` lists any of these values, or names of a column, rule or measure."""
    return bool(set(map(fold, names)) & set(map(fold, options.real_values)))


def essence(text: str) -> str:
    """Without the zeros and marks that stray in. Signs that carry meaning, as in <30 or A-, stay."""
    text = plain_digits(_MARKUP.sub("", text))
    if flags := truths([text]) or truths(re.findall(r"^\W*([A-Za-z]+)\W*$", text)):
        [truth] = flags.values()
        return str(truth)
    if re.fullmatch(r"\d+(\.0+)?", text):
        whole, _, _ = text.partition(".")
        return whole.lstrip("0") or "0"
    has_letters = re.search(r"[^\W\d]", text)
    if not has_letters:
        return re.sub(r"\s", "", re.sub("[‐-―−]", "-", text))
    text = unicodedata.normalize("NFKD", re.sub(r"^(\w{1,2})-$", r"\1minus", text.casefold()))
    # Between digits a mark is part of a number or a range, as in "1.5 mg" and "15 mg".
    text = re.sub(r"(?<=\d)\s*[-‐-―]\s*(?=\d)", "to", text)
    is_a_diagnosis_code = re.fullmatch(r"[a-z]\d[\w.]+", text)
    if not is_a_diagnosis_code:
        text = re.sub(r"(?<=\d)[.,](?=\d)", "point", text)
    return "".join(letter for letter in text if letter.isalnum() or letter in "<>≤≥=+")


def warn_of_slips(
    name: str, values: pa.Array, wanted: Sequence[str], options: Reading, named: Iterable[str] = ()
) -> None:
    """Values that are nearly one that the protocol wants. One that it has `named` has been thought about."""
    if not (pa.types.is_string(values.type) and wanted) or is_vouched_for(options, name):
        return
    known = {fold(text) for text in (*wanted, *named, *options.real_values)}
    by_essence = {essence(label): label for label in wanted}
    for text in pc.unique(values).drop_null()[:MOST_TEXTS].to_pylist():
        if fold(text) not in known and (label := by_essence.get(essence(text))):
            warn(
                f'column {name} holds "{start_of(text)}", which is not counted as "{start_of(label)}". If it should '
                f"be, {_mend(name, text, label)} {IF_REAL}"
            )


def warn_of_two_spellings(name: str, levels: Iterable[str], options: Reading) -> None:
    """For a column whose values are each a level, a site or a period."""
    alike = defaultdict(list)
    for level in levels:
        if not is_vouched_for(options, name, level):
            alike[essence(level)].append(level)
    pairs = [sorted(texts, key=len)[:2] for texts in alike.values() if len(texts) > 1]
    if pairs:
        shown = listing((f'"{start_of(shorter)}" beside "{start_of(longer)}"' for shorter, longer in pairs), most=3)
        shorter, longer = pairs[0]
        warn(
            f"column {name} holds {shown}, and each is counted apart. If they are one thing, "
            f"{_mend(name, longer, shorter)} If not, list {name} under data.real_values."
        )


def warn_of_mixed_flags(source: str, name: str, texts: Iterable[str], options: Reading) -> None:
    """1 need not mean yes where others wrote Y: many surveys code yes as 1 and no as 2, and others the reverse."""
    flags = truths(texts)
    digits = [text for text in flags if text[0].isdigit()]
    words = [text for text in flags if text not in digits and fold(text) not in ("true", "false")]
    if digits and words and not is_vouched_for(options, name, *digits):
        warn(
            f"{source}: column {name} holds both {listing(words)}, and {listing(digits)}. 1 is read as yes, and 0 as "
            f"no. If that is right, list {name} under data.real_values."
        )


def warn_of_twin_identifiers(name: str, values: pa.Array, options: Reading) -> None:
    """No value is quoted, since each is a patient's."""
    if not pa.types.is_string(values.type) or is_vouched_for(options, name):
        return
    distinct = pc.unique(values)
    stripped = {cause: way.remove(distinct) for cause, way in KEY_DIFFERENCES.items()}
    causes = [cause for cause, keys in stripped.items() if keys != distinct and len(pc.unique(keys)) < len(distinct)]
    if causes:
        warn(
            f"column {name} holds identifiers that differ only in {listing(causes, 'or')}, and each is counted apart. "
            f"If they are one, mend them under data.derive. If not, list {name} under data.real_values."
        )


def warn_of_unmatched(key: str, named: Iterable[str], values: Sequence[str], options: Reading) -> None:
    """For values that the protocol lists under `key`, and that no record has."""
    known = set(map(fold, [*values, *options.real_values, *(options.missing_values or MISSING_WORDS)]))
    unmatched = [text for text in named if fold(text) not in known]
    if not unmatched:
        return
    by_essence = {essence(text): text for text in values}
    hints = (suggestion(by_essence.get(essence(text), text), values) for text in unmatched)
    shown = listing((f'"{text}"' for text in unmatched), most=6)
    warn(
        f"{key} names {shown}, but the column holds {listing(map(start_of, dict.fromkeys(values)))}."
        f"{next(filter(None, hints), '')} If no record should have it, remove it, or list it under data.real_values."
    )


def _mend(name: str, text: str, other: str) -> str:
    if re.fullmatch("[0-9]+", text + other):
        return f"pad them under data.derive, with lpad({in_sql(name)}, {max(len(text), len(other))}, '0')."
    return "mend it under data.derive with replace()."
