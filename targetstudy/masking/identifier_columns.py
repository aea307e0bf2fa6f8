"""Follows a person's identifier through a protocol's SQL, to every column that holds it under another name.

Nodes are those of DuckDB's parse tree. Columns' names are compared without letter case.
"""

import re
from collections.abc import Mapping

from targetstudy.records.sql import Node, Sql, arguments, walk
from targetstudy.running.corrections import Correction

TEST_FUNCTIONS = re.compile(
    r"!?~~?[*~]?|\w*like_escape|\^@|(list_|array_)?(contains|has|position)\w*|(starts|ends)_with|prefix|suffix"
    r"|regexp_\w*match\w*|instr|strpos|nullif"
)
"""The functions and operators that compare their arguments. The parser calls LIKE `~~`."""
_ANONYMOUS_FUNCTIONS = {"length", "len", "strlen", "hash", "md5", "%", "count", "typeof"}
"""What these give says nothing of who a person is."""

_Link = tuple[str, str]
"""If the first column is an identifier, so is the second."""


def identifier_columns(rules: Mapping[str, Sql], person: str, derive: Mapping[str, str]) -> set[str]:
    """The person's column and those that it is made from; then those made from them. Joins pass it on.

    `rules` go by their text, and `derive` gives the text of each derived column's.
    """
    to_sources: list[_Link] = []
    to_derived: list[_Link] = []
    for name, expression in _named_expressions(rules, derive):
        to_sources += [(name, source) for source in spelled_columns(expression, even_if_hashed=True)]
        to_derived += [(source, name) for source in spelled_columns(expression)]
    joins = _joins(rules)
    sources = _reached_from({person.casefold()}, to_sources + joins)
    return _reached_from(sources, to_derived + joins)


def _named_expressions(rules: Mapping[str, Sql], derive: Mapping[str, str]) -> list[tuple[str, Node]]:
    """Each derived column, and each `expression AS name`."""
    named = [(name.casefold(), rules[text].value) for name, text in derive.items() if text in rules]
    for sql in rules.values():
        for node in sql.nodes:
            is_expression = "class" in node
            if is_expression and node.get("alias"):
                named.append((node["alias"].casefold(), node))
    return named


def _joins(rules: Mapping[str, Sql]) -> list[_Link]:
    links = []
    for sql in rules.values():
        for left, right in sql.join_keys():
            links.append((left.casefold(), right.casefold()))
            links.append((right.casefold(), left.casefold()))
    return links


def _reached_from(columns: set[str], links: list[_Link]) -> set[str]:
    reached = set(columns)
    while further := {end for start, end in links if start in reached} - reached:
        reached |= further
    return reached


def mentioned_columns(*trees: Node) -> set[str]:
    """Every column that is named anywhere in the trees."""
    columns = set()
    for tree in trees:
        for node in walk(tree):
            if node.get("type") == "COLUMN_REF":
                columns.add(_column_name(node))
            elif node.get("type") == "FUNCTION" and node.get("schema"):
                columns.add(node["schema"].casefold())  # In `id.lower()` the column is parsed as a schema.
    return columns


def spelled_columns(expression: Node, *, even_if_hashed: bool = False) -> set[str]:
    """The columns whose values an expression's answer still spells out, as `upper(id)` does and `id = 7` does not."""
    columns = set()
    parts = []
    match expression["type"]:
        case "COLUMN_REF":
            columns = {_column_name(expression)}
        case "OPERATOR_CAST" | "COLLATE":
            parts = [expression["child"]]
        case "OPERATOR_COALESCE" | "ARRAY_SLICE" | "ARRAY_EXTRACT":
            parts = expression["children"]
        case "CASE_EXPR":
            parts = [*(check["then_expr"] for check in expression["case_checks"]), expression["else_expr"]]
        case "FUNCTION" if _passes_values_on(expression, even_if_hashed=even_if_hashed):
            columns = {expression["schema"].casefold()} - {"", "main"}
            parts = arguments(expression)
    for part in parts:
        columns |= spelled_columns(part, even_if_hashed=even_if_hashed)
    return columns


def _passes_values_on(call: Node, *, even_if_hashed: bool) -> bool:
    name = function_name(call)
    if name == "hash":
        return even_if_hashed and Correction.HASHED_PERSON.applies()
    if name in _ANONYMOUS_FUNCTIONS:
        return even_if_hashed
    return name == "nullif" or not TEST_FUNCTIONS.fullmatch(name)  # nullif compares, but gives its first argument.


def function_name(node: Node) -> str:
    """Empty for a node that is no call."""
    return str(node.get("function_name", "")).casefold()


def _column_name(reference: Node) -> str:
    """Without the table's name."""
    return str(reference["column_names"][-1]).casefold()
