"""Finds the rules that name particular patients, as `patient_id NOT IN ('A17', 'B52')` does, and the constants that do.

Nodes are those of DuckDB's parse tree. Two constants can be equal, so they are told apart by `id`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from targetstudy.masking.identifier_columns import (
    TEST_FUNCTIONS,
    function_name,
    identifier_columns,
    mentioned_columns,
    spelled_columns,
)
from targetstudy.records.sql import Node, Sql, arguments, walk
from targetstudy.running.corrections import Correction

WITHHELD = "<withheld>"
_RECORD_NUMBER = re.compile(r"[\w-]*?(?!0+\b)\d{5}[\w-]*")
_FUNCTIONS_WITH_POSITIONS = {"split_part", "substr", "substring", "left", "right", "lpad", "rpad", "regexp_extract"}
_RESHAPING_FUNCTIONS = {
    *_FUNCTIONS_WITH_POSITIONS,
    *("replace", "regexp_replace", "trim", "ltrim", "rtrim", "concat", "concat_ws", "||"),
}
_REGEX_SYNTAX = re.compile(r"\\.|\[\^?(\w-\w|\W)+\]|\{[\d,]+\}")
# Words that each end in a mark, as Patient/ and urn:uuid: do, and then at most three letters, as MRN. No digits.
_AFFIX = re.compile(r"[\W_]*(?:[^\W\d_]+[/:#=._-][\W_]*)*[^\W\d_]{0,3}")
_POSITION = re.compile(r"-?\d{1,2}")
# Quoted text is matched too, so that -- within it is not taken for a comment.
_QUOTED_OR_COMMENT = re.compile(r"(?P<quoted>'[^']*')|(?P<comment>--.*|/\*[\s\S]*?\*/)")


@dataclass(frozen=True)
class NamingRule:
    """A rule that names patients, in its constants or in a comment."""

    sql: Sql
    constants: list[Node]
    """Those that are identifiers. There is none where only a comment names somebody."""

    @property
    def identifiers(self) -> list[str]:
        return [constant["literal"]["text"] for constant in self.constants]

    def text_without_identifiers(self) -> str:
        """The rule with WITHHELD in their place, and with no comments."""
        stand_in = f"'{WITHHELD}'"
        text = self.sql.replacing(self.constants, stand_in)
        text = re.sub(rf"{stand_in}(\s*,\s*{stand_in})+", stand_in, text)  # How many there are is a small count too.
        return _QUOTED_OR_COMMENT.sub(lambda part: part["quoted"] or "", text)


def naming_rules(rules: Mapping[str, Sql], person: str, derive: Mapping[str, str]) -> dict[str, NamingRule]:
    """Those of the rules that name patients. All go by their text, and `derive` gives that of each derived column."""
    id_columns = identifier_columns(rules, person, derive)
    about_persons = _rules_about_persons(rules, id_columns, derive)
    naming = {}
    for text, sql in rules.items():
        constants = list(_compared_with_identifiers(sql, id_columns))
        if text in about_persons:
            constants += _record_numbers(sql, id_columns)
        if constants or _comments_name_somebody(text, id_columns):
            distinct_constants = {id(constant): constant for constant in constants}
            naming[text] = NamingRule(sql, list(distinct_constants.values()))
    return naming


def _rules_about_persons(rules: Mapping[str, Sql], id_columns: set[str], derive: Mapping[str, str]) -> set[str]:
    """Those that mention an identifier; and any derived column of constants that those use, which may be a list."""
    mentioned_by = {text: mentioned_columns(sql.tree) for text, sql in rules.items()}
    about_persons = {text for text, columns in mentioned_by.items() if columns & id_columns}
    used_with_identifiers = {column for text in about_persons for column in mentioned_by[text]}
    for name, text in derive.items():
        is_constant = text in rules and not mentioned_by[text]
        if is_constant and name.casefold() in used_with_identifiers:
            about_persons.add(text)
    return about_persons


def _comments_name_somebody(text: str, id_columns: set[str]) -> bool:
    """Whether a rule's comments have both an identifier's column and a digit."""
    comments = " ".join(part["comment"] for part in _QUOTED_OR_COMMENT.finditer(text) if part["comment"]).casefold()
    words = re.findall(r"\w+", comments)
    return not id_columns.isdisjoint(words) and bool(re.search(r"\d", comments))


def _record_numbers(sql: Sql, id_columns: set[str]) -> list[Node]:
    """Whatever the rule's form: constants with five digits in a row, unless they are compared with something else."""
    compared_with_others = set()
    for node in sql.nodes:
        sides = _sides(node)
        columns = mentioned_columns(*sides)
        if columns and columns.isdisjoint(id_columns):
            compared_with_others |= {id(constant) for constant in _written_constants(*sides)}
    return [
        constant
        for constant in _written_constants(sql.tree)
        if id(constant) not in compared_with_others and _RECORD_NUMBER.fullmatch(_text(constant))
    ]


def _compared_with_identifiers(sql: Sql, id_columns: set[str]) -> Iterator[Node]:
    """The constants on the far side of each comparison that has an identifier on one side."""
    for node in sql.nodes:
        sides = _sides(node)
        far_sides = [side for side in sides if spelled_columns(side).isdisjoint(id_columns)]
        if len(far_sides) < len(sides):
            for side in far_sides:
                yield from _possible_identifiers(side)


def _sides(node: Node) -> list[Node]:
    """What a comparison compares. Any other node has no sides."""
    if str(node.get("type")).startswith("COMPARE_"):
        operands = [node[key] for key in ("left", "right", "input", "lower", "upper") if key in node]
        return node.get("children") or operands
    if node.get("class") == "SUBQUERY" and "child" in node:  # As in `id IN (SELECT ...)`.
        return [node["child"], node]
    return arguments(node) if TEST_FUNCTIONS.fullmatch(function_name(node)) else []


def _possible_identifiers(side: Node) -> Iterator[Node]:
    """The constants of one side of a comparison, but for those that cannot be anybody's identifier."""
    parts = _compared_parts(side)
    affixes = set()
    for part in parts:
        for node in walk(part):
            affixes |= {id(affix) for affix in _affixes(node)}
    for constant in _written_constants(*parts):
        if _text(constant) in ("", "0", WITHHELD):
            continue
        if id(constant) in affixes and Correction.PREFIXES.applies():
            continue
        yield constant


def _compared_parts(side: Node) -> list[Node]:
    """Of a subquery on a table, only what it selects is compared with the identifier."""
    inner = side.get("subquery", {}).get("node", side)
    reads_a_table = inner.get("from_table", {}).get("type") in ("BASE_TABLE", "JOIN")
    return list(inner["select_list"]) if reads_a_table else [inner]


def _affixes(call: Node) -> list[Node]:
    """The constants that only cut or pad another column's values, as 'Patient/' in replace(ref, 'Patient/', '')."""
    name = function_name(call)
    if name not in _RESHAPING_FUNCTIONS or not any(map(spelled_columns, arguments(call))):
        return []
    constants = [argument for argument in arguments(call) if argument["type"] == "VALUE_CONSTANT"]
    texts = [_REGEX_SYNTAX.sub("/", _text(constant)) for constant in constants]
    words = [text for text in texts if any(map(str.isalpha, text))]
    if name.endswith("replace") and len(words) > 1:
        return []  # To replace one word by another can turn one patient into another.
    return [
        constant
        for constant, text in zip(constants, texts, strict=True)
        if _AFFIX.fullmatch(text) or (name in _FUNCTIONS_WITH_POSITIONS and _POSITION.fullmatch(text))
    ]


def _written_constants(*trees: Node) -> Iterator[Node]:
    """The constants that stand in the rule's text. The parser adds others, which have no length there."""
    for tree in trees:
        for node in walk(tree):
            if node.get("type") == "VALUE_CONSTANT" and node.get("query_location_length"):
                yield node


def _text(constant: Node) -> str:
    """Empty for NULL."""
    return str(constant["literal"].get("text", ""))
