"""Reads words as people write them: in any letter case, and with yes and no in any of their spellings."""

from collections.abc import Collection, Iterable, Sequence

from targetstudy.records.required import fold

MISSING_WORDS = (
    "NA",
    "N/A",
    "n/a",
    "na",
    "NULL",
    "null",
    "Null",
    "NaN",
    "nan",
    "NaT",
    "<NA>",
    "#N/A",
    "#NULL!",
    ".",
    r"\N",
)
SPREADSHEET_ERROR = r"#(?:REF!|DIV/0!|VALUE!|NAME\?|NUM!|SPILL!|CALC!|FIELD!|BLOCKED!|GETTING_DATA)|Err:\d{3}"
_MOST_FLAGS = 12
_WORDS = {"yes": True, "y": True, "true": True, "no": False, "n": False, "false": False}
_DIGITS = {"1": True, "0": False, "1.0": True, "0.0": False}
_TICKS = {"checked": True, "unchecked": False, "ticked": True, "unticked": False, "x": True, "✓": True, "✔": True}
_TICKS |= {"selected": True, "not selected": False, "on": True, "off": False, "t": True, "f": False}


def truths(texts: Iterable[str]) -> dict[str, bool]:
    """What each text that spells yes or no means. `F` does only beside `T`: alone, it is a sex."""
    folded = {text: fold(text) for text in texts}
    meanings = _WORDS | _DIGITS
    if {"t", "f"} <= set(folded.values()):
        meanings |= {"t": True, "f": False}
    return {text: meanings[word] for text, word in folded.items() if word in meanings}


def ticks(texts: Iterable[str]) -> dict[str, bool]:
    """The same for a tick box, which forms write in more ways."""
    meanings = _WORDS | _DIGITS | _TICKS
    return {text: meanings[fold(text)] for text in texts if fold(text) in meanings}


def are_flags(texts: Collection[str]) -> bool:
    """Whether a column's distinct texts all spell yes or no."""
    return len(texts) <= _MOST_FLAGS and len(truths(texts)) == len(texts)


def asks_for_a_flag(constants: Sequence[str | float], texts: Iterable[str]) -> bool:
    """Whether SQL tests a column for yes or no in a spelling that the column does not use."""
    spellings = {fold(text) for text in texts}
    words = [fold(str(constant)) for constant in constants]
    return all(word in _WORDS | _DIGITS for word in words) and any(word not in spellings for word in words)


def common_spellings(counts: dict[str, int], wanted: Sequence[str]) -> dict[str, str]:
    """One spelling for texts that mean the same: the protocol's, else the commonest."""
    flags = truths([*counts, *wanted])
    if not all(text in flags for text in counts):
        # In a list of codes, such as Y, N, U and 1, the 1 is a code of its own.
        wants_yes_or_no = any(fold(text) in _WORDS for text in wanted)
        flags = {text: truth for text, truth in flags.items() if wants_yes_or_no and fold(text) in _WORDS}

    def meaning(text: str) -> str | bool:
        return flags.get(text, fold(text))

    commonest_first = sorted(counts, key=lambda text: (-counts[text], text))
    chosen: dict[str | bool, str] = {}
    for text in [*wanted, *commonest_first]:
        chosen.setdefault(meaning(text), text)
    return {text: chosen[meaning(text)] for text in counts}
