"""The ways in which one identifier comes to be written two ways, so that a join misses it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from targetstudy.errors import listing


@dataclass(frozen=True)
class KeyDifference:
    sql: str
    """Takes it out of the key `x`."""
    remove: Callable[[pa.Array], pa.Array]
    """Does the same to a column of text."""
    mend: str
    """The SQL that a message advises. Any that makes the keys alike will do."""


KEY_DIFFERENCES = {
    "leading zeros": KeyDifference(
        "ltrim(CAST(x AS VARCHAR), '0')", lambda keys: pc.utf8_ltrim(keys, "0"), "ltrim(CAST(... AS VARCHAR), '0')"
    ),
    "letter case": KeyDifference("lower(CAST(x AS VARCHAR))", pc.utf8_lower, "upper(...)"),
    "spaces": KeyDifference(
        "replace(CAST(x AS VARCHAR), ' ', '')",
        lambda keys: pc.replace_substring(keys, " ", ""),
        "replace(..., ' ', '')",
    ),
}
WITHOUT_ANY = "ltrim(lower(replace(CAST(x AS VARCHAR), ' ', '')), '0')"
"""Takes all of those differences out of the key `x`. Spaces go first, since they can stand before the zeros."""


def cause_and_mend(causes: Iterable[str]) -> str:
    named = list(dict.fromkeys(causes))
    mends = listing((KEY_DIFFERENCES[cause].mend for cause in named), "or")
    return f"differs only in {listing(named, 'or')}. Make the keys alike, with {mends} on both sides."
