"""What the two protocols that `init --from` writes have in common."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from targetstudy.cohort.recorded_groups import WHY_SOME_MUST_BE_KNOWN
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
_LINE_WIDTH = 118
_LONGEST_LEVEL = 60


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


def reading_keys(profile: Profile, path: str, doubts: Mapping[str, str]) -> Iterator[str]:
    """The start of `data`. `path` leads from the protocol to the file, and `doubts` has a column for each key."""
    yield "data:"
    yield f"  path: {as_text(path)}"
    yield from _settings(profile)
    for key, column in doubts.items():
        yield f"  # If you use {as_text(column)}: {_DOUBTS[key].replace('COLUMN', as_text(column))}"
        if key not in profile.settings:
            yield f"  {key}:  # DECIDE"
    if profile.person:
        yield f"  person: {as_text(profile.person)}  # a guess. A person's records are resampled together."
    else:
        yield "  # person:  # the column that tells persons apart. Without it, every row counts as a person."
        yield "  # count:  # or, in a table of counts, how many persons a row stands for. See docs/rates.md."
    if profile.dates:
        yield f"  date: {as_text(profile.dates[0])}  # a guess{or_else(profile.dates)}."


def _settings(profile: Profile) -> Iterator[str]:
    for key, value in profile.settings.items():
        if key == "columns":
            yield f"  columns: [{', '.join(value)}]  # DECIDE on their names: the file has no header"
        elif key == "types":
            yield f"  types: {as_mapping(value)}  # a guess"
        else:
            yield f"  {key}: {as_text(value)}  # a guess"


def labels_line(column: ColumnProfile) -> str | None:
    """For a column of codes. It is a comment unless the file has a label for each."""
    if not (column.levels and all(re.fullmatch(r"\d+|\w", level) for level in column.levels)):
        return None
    names = as_mapping({code: label or "a name" for code, label in column.levels.items()})
    line = f"labels: {names}  # what the report calls each code"
    return line if all(column.levels.values()) else f"# {line}"


def group_keys(column: ColumnProfile, profile: Profile) -> Iterator[str]:
    """For a column of groups: how it holds several, and what predicts it where it is not known."""
    if column.separator:
        yield f"separator: {as_text(column.separator)}  # a guess"
    if column.boxes:
        yield "boxes:  # a guess: each group, with its column"
        yield from (f"  {as_text(group)}: {as_text(box)}" for group, box in column.boxes.items())
    if column.separator or column.boxes:
        yield "several: combined  # as Two or more. Or each: in each of their groups, against the reference alone."
    if profile.predictors and is_of_race(column):
        yield f"predictors: [{', '.join(map(as_text, profile.predictors))}]  # a guess: for sharing out the unknown"


def is_of_race(column: ColumnProfile) -> bool:
    return bool(re.search(r"(?i)rac(e|ial)|ethnic", column.name))


def probabilities_alone(profile: Profile, groups: Sequence[ColumnProfile]) -> list[str]:
    """A comment, for a file that has probabilities of race and no recorded one."""
    if not profile.predictors or any(map(is_of_race, groups)):
        return []
    names = listing(map(as_text, profile.predictors), most=3)
    return as_comment(f"No column seems to record race, so {names} cannot be used. {WHY_SOME_MUST_BE_KNOWN}", "  # ")


def column_list(profile: Profile) -> Iterator[str]:
    yield "# The columns"
    for column in profile.columns:
        facts = [f"{as_text(column.name)}: {column.kind}", levels_of(column), *column.remarks]
        yield from as_comment("; ".join(filter(None, facts)), "#   ")


def as_comment(words: str, start: str = "# ") -> list[str]:
    return textwrap.wrap(words, _LINE_WIDTH, initial_indent=start, subsequent_indent=f"{start}    ")


def levels_of(column: ColumnProfile, without: Sequence[str] = ()) -> str:
    levels = []
    for code, label in column.levels.items():
        if code not in without:
            written = code if column.kind.endswith("number") else as_text(code[:_LONGEST_LEVEL])
            levels.append(f"{written} ({as_text(label[:_LONGEST_LEVEL])})" if label else written)
    return ", ".join(levels)


def or_else(guesses: Sequence[str]) -> str:
    """Offers those after the first, which was taken."""
    others = guesses[1:]
    return f"; or {listing(map(as_text, others), 'or', most=4)}" if others else ""


def as_mapping(values: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{as_text(key)}: {as_text(value)}" for key, value in values.items()) + "}"


def as_text(value: str) -> str:
    """On one line, and as YAML that stays text."""
    if re.fullmatch(r"[A-Za-z][\w./-]*", value) and value.lower() not in _WORDS_OF_YAML:
        return value
    return "".join(
        letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in json.dumps(value, ensure_ascii=False)
    )
