"""The commented protocol that `init --from` writes. What is a judgement is left blank."""

import json
import re
import textwrap
from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.records.profile import Described, Profile

_DOUBTS = {
    "date_format": '"%d/%m/%Y" is day first, and "%m/%d/%Y" month first. Write %y for a two-digit year.',
    "latest_year": "the last year that a two-digit year can stand for. With 2025, 26 is 1926.",
    "decimal": 'the decimal mark, "." or ",".',
    "types": "it mixes numbers and text. If it holds codes, write {COLUMN: text}.",
}


def protocol_text(found: Profile, path: str, name: str) -> str:
    """`path` leads from the protocol to the data, and `name` from the project to the protocol."""
    return "\n".join(_lines(found, path, name)) + "\n"


def _lines(found: Profile, path: str, name: str) -> Iterator[str]:
    yield from (
        "# yaml-language-server: $schema=protocol.schema.json",
        "#",
        "# Fill in each line marked DECIDE, look over the guesses, and then run:",
        f"#   targetstudy check {name}",
        f"#   targetstudy render {name} --to html,pdf",
        "# The file's columns are listed at the end.",
        "title: Disparity report",
        "",
        "data:",
        f"  path: {_text(path)}",
    )
    for key, value in found.settings.items():
        if key == "columns":
            yield f"  columns: [{', '.join(value)}]  # DECIDE on their names: the file has no header"
        else:
            yield f"  {key}: {_text(value)}  # a guess"
    for key, doubted in found.doubts.items():
        yield f"  # If you use {_text(doubted)}: {_DOUBTS[key].replace('COLUMN', _text(doubted))}"
        yield f"  {key}:  # DECIDE"
    if found.person:
        yield f"  person: {_text(found.person)}  # a guess. A person's records are resampled together."
    else:
        yield "  # person:  # the column that tells persons apart. Without it, every row counts as a person."
    if found.dates:
        yield f"  date: {_text(found.dates[0])}  # a guess{_or_else(found.dates)}."
    else:
        yield "  # date:  # the column that dates a record, so that a season cannot pass for a disparity"
    if found.missing_codes:
        codes = ", ".join(map(_text, ["NA", "NULL", *found.missing_codes]))
        yield f"  # missing_values: [{codes}]  # DECIDE: uncomment this if those codes mean missing"
    yield """  # derive: {older: "age >= 65"}  # new columns, by SQL"""
    if found.person and found.repeats:
        yield "\n# windows: {keep: all}  # a rate per record. By default a person's first record in each window counts."

    group = next((one for one in found.columns if found.groups[:1] == [one.name]), None)
    yield "\ngroups:"
    yield f"  column: {_text(group.name)}  # a guess{_or_else(found.groups)}" if group else "  column:  # DECIDE"
    yield f"  marginalized:  # DECIDE: one group, or a list{f', of {_levels(group)}' if group and group.levels else ''}"
    yield "  privileged:  # DECIDE: the group that each is compared with"
    if group and group.levels and all(re.fullmatch(r"\d+|\w", level) for level in group.levels):
        names = ", ".join(f"{_text(code)}: {_text(label or 'a name')}" for code, label in group.levels.items())
        yield f"  {'' if all(group.levels.values()) else '# '}labels: {{{names}}}  # what the report calls each code"
    yield from (
        "",
        "# eligibility:",
        '#   - {label: Adult, include: "age >= 18"}',
        "",
        "# DECIDE what the groups are made alike in: only what could fairly explain a gap. Having none is valid.",
        "allowable:",
        "#  - {column: age, label: Age, why: Why a gap that runs through this would be fair.}",
        "",
        "outcomes:",
        "  - name:  # DECIDE: a column of yes and no, or a name of your own with a rule under `value`",
        '    # value: "sbp >= 140"',
        "    # type: continuous  # binary by default; or time_to_event",
        "    # adverse: false  # where more is better",
        "",
        "privacy: {min_count: 11, decimals: auto}  # small counts are masked, and estimates rounded to keep them so",
        "",
        "# The columns",
    )
    for column in found.columns:
        words = "; ".join(filter(None, [f"{_text(column.name)}: {column.kind}", _levels(column), *column.remarks]))
        yield from textwrap.wrap(words, 118, initial_indent="#   ", subsequent_indent="#       ")


def _levels(column: Described) -> str:
    return ", ".join(
        (code if column.kind.endswith("number") else _text(code[:60])) + (f" ({_text(label[:60])})" if label else "")
        for code, label in column.levels.items()
    )


def _or_else(names: list[str]) -> str:
    return f"; or {listing(map(_text, names[1:]), 'or', most=4)}" if names[1:] else ""


def _text(value: str) -> str:
    """On one line, and as YAML that stays text."""
    if re.fullmatch(r"[A-Za-z][\w./-]*", value) and value.lower() not in (
        "null",
        "true",
        "false",
        "yes",
        "no",
        "on",
        "off",
    ):
        return value
    return "".join(
        letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in json.dumps(value, ensure_ascii=False)
    )
