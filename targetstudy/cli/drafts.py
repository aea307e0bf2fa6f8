"""What the two protocols that `init --from` writes have in common."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from targetstudy.errors import listing
from targetstudy.records.profile import ColumnProfile, Profile

PRIVACY = "privacy: {min_count: 11, decimals: auto}  # small counts are masked, and estimates rounded to keep them so"
_DOUBTS = {
    "date_format": '"%d/%m/%Y" is day first, and "%m/%d/%Y" month first. Write %y for a two-digit year.',
    "latest_year": "the last year that a two-digit year can stand for. With 2025, 26 is 1926.",
    "decimal": 'the decimal mark, "." or ",".',
    "types": "it mixes numbers and text. If it holds codes, write {COLUMN: text}.",
}
_WORDS_OF_YAML = ("null", "true", "false", "yes", "no", "on", "off")


def opening(title: str, name: str) -> Iterator[str]:
    """`name` leads from the project to the protocol."""
    yield from (
        "# yaml-language-server: $schema=protocol.schema.json",
        "#",
        "# Fill in each line marked DECIDE, look over the guesses, and then run:",
        f"#   targetstudy check {name}",
        f"#   targetstudy render {name} --to html,pdf",
        "# The file's columns are listed at the end.",
        f"title: {title}",
        "",
    )


def reading_keys(found: Profile, path: str, doubts: Mapping[str, str]) -> Iterator[str]:
    """The start of `data`. `path` leads from the protocol to the file."""
    yield "data:"
    yield f"  path: {as_text(path)}"
    for key, value in found.settings.items():
        if key == "columns":
            yield f"  columns: [{', '.join(value)}]  # DECIDE on their names: the file has no header"
        elif key == "types":
            yield f"  types: {as_mapping(value)}  # a guess"
        else:
            yield f"  {key}: {as_text(value)}  # a guess"
    for key, doubted in doubts.items():
        yield f"  # If you use {as_text(doubted)}: {_DOUBTS[key].replace('COLUMN', as_text(doubted))}"
        if key not in found.settings:
            yield f"  {key}:  # DECIDE"
    if found.person:
        yield f"  person: {as_text(found.person)}  # a guess. A person's records are resampled together."
    else:
        yield "  # person:  # the column that tells persons apart. Without it, every row counts as a person."
    if found.dates:
        yield f"  date: {as_text(found.dates[0])}  # a guess{or_else(found.dates)}."


def labels_line(column: ColumnProfile) -> str | None:
    """For a column of codes. It is a comment unless the file has a label for each."""
    if not (column.levels and all(re.fullmatch(r"\d+|\w", level) for level in column.levels)):
        return None
    names = as_mapping({code: label or "a name" for code, label in column.levels.items()})
    return f"{'' if all(column.levels.values()) else '# '}labels: {names}  # what the report calls each code"


def column_list(found: Profile) -> Iterator[str]:
    yield "# The columns"
    for column in found.columns:
        yield from as_comment(
            "; ".join(filter(None, [f"{as_text(column.name)}: {column.kind}", levels_of(column), *column.remarks])),
            "#   ",
        )


def as_comment(words: str, start: str = "# ") -> list[str]:
    return textwrap.wrap(words, 118, initial_indent=start, subsequent_indent=f"{start}    ")


def levels_of(column: ColumnProfile, without: Sequence[str] = ()) -> str:
    return ", ".join(
        (code if column.kind.endswith("number") else as_text(code[:60]))
        + (f" ({as_text(label[:60])})" if label else "")
        for code, label in column.levels.items()
        if code not in without
    )


def or_else(names: Sequence[str]) -> str:
    return f"; or {listing(map(as_text, names[1:]), 'or', most=4)}" if names[1:] else ""


def as_mapping(values: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{as_text(key)}: {as_text(value)}" for key, value in values.items()) + "}"


def as_text(value: str) -> str:
    """On one line, and as YAML that stays text."""
    if re.fullmatch(r"[A-Za-z][\w./-]*", value) and value.lower() not in _WORDS_OF_YAML:
        return value
    return "".join(
        letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in json.dumps(value, ensure_ascii=False)
    )
