"""Takes patients' identifiers out of a protocol's rules. All that comes after reading the data sees only the result."""

import re
from collections.abc import Iterator
from typing import Any

from targetstudy.errors import StudyError, listing, warn
from targetstudy.protocol.model import Protocol
from targetstudy.records.sql import Node, Sql, arguments, walk

WITHHELD = "<withheld>"
_RULE_KEYS = {
    "derive",
    "query",
    "parameters",
    "include",
    "exclude",
    "where",
    "value",
    "repeated",
    "time",
    "event",
    "competing",
}
_PROSE_KEYS = {"title", "label", "why", "context", "limitations", "action_plan"}
# What these give says nothing of who a person is.
_ANONYMOUS = {"length", "len", "strlen", "hash", "md5", "%", "count", "typeof"}
_TESTS = re.compile(
    r"!?~~?[*~]?|\^@|(list_|array_)?(contains|has|position)\w*|(starts|ends)_with|prefix|suffix|regexp_\w*match\w*|instr|strpos|nullif"
)
# A shorter one, such as 7, would be taken out of every sentence that has that number.
_SHORTEST_IN_PROSE = 4


def withheld(protocol: Protocol) -> Protocol:
    """The protocol itself, where it names nobody."""
    found = _named(protocol)
    if not found:
        return protocol
    values = {node["literal"]["text"].strip("%") for _, constants in found.values() for node in constants}
    longer = sorted((value for value in values if len(value) >= _SHORTEST_IN_PROSE), key=len, reverse=True)
    anywhere = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, longer))})(?!\w)" if longer else "(?!)", re.I)
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    for holder, key, path in _texts(mapping):
        if _RULE_KEYS.intersection(path) and holder[key] in found:
            sql, constants = found[holder[key]]
            text = sql.replacing(constants, f"'{WITHHELD}'")
            # How many there are is a small count too.
            text = re.sub(rf"'{WITHHELD}'(\s*,\s*'{WITHHELD}')+", f"'{WITHHELD}'", text)
            holder[key] = re.sub(r"'[^']*'|--.*|/\*[\s\S]*?\*/", lambda part: part[0] * (part[0][0] == "'"), text)
        elif path[-1] in _PROSE_KEYS:
            holder[key] = anywhere.sub(WITHHELD, holder[key])
    return Protocol._validated(mapping, protocol._file)


def withheld_rules(protocol: Protocol) -> list[str]:
    """The keys of a bundle's protocol that cannot be run as they stand."""
    texts = _texts(protocol.model_dump(by_alias=True, exclude_none=True))
    return list(
        dict.fromkeys(
            path[0] for holder, key, path in texts if _RULE_KEYS.intersection(path) and WITHHELD in holder[key]
        )
    )


def check_identifiers(protocol: Protocol) -> None:
    if keys := withheld_rules(protocol):
        raise StudyError(
            f"{listing(keys)} named patients, whose identifiers were withheld from this copy of the protocol. "
            "Run the original."
        )
    if _named(protocol):
        person = protocol.data.person
        warn(
            f"a rule compares {person} with particular values. They identify patients, so they are withheld from every "
            "file, and verify will need this protocol as well as the data. Better, keep them in a file: in place of "
            "data.path write data: "
            "{tables: {visits: visits.csv, opted_out: opted_out.csv}, query: SELECT * FROM visits}, "
            f"and in the rule {person} IN (SELECT {person} FROM opted_out)."
        )


def _texts(holder: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[Any, Any, tuple[str, ...]]]:
    """Each text that is a mapping's value, with that mapping, its key, and the keys that lead there."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        inner = (*path, str(key)) if isinstance(holder, dict) else path
        if isinstance(value, dict | list | tuple):
            yield from _texts(value, inner)
        elif isinstance(value, str) and isinstance(holder, dict):
            yield holder, key, inner


def _named(protocol: Protocol) -> dict[str, tuple[Sql, list[Node]]]:
    """Each rule that compares the person's identifier with constants, by its text."""
    if not protocol.data.person:
        return {}
    rules = {}
    for holder, key, path in _texts(protocol.model_dump(by_alias=True, exclude_none=True)):
        if _RULE_KEYS.intersection(path):
            try:
                rules[holder[key]] = (Sql.query if path == ("data", "query") else Sql.expression)(holder[key])
            except StudyError:
                continue  # It may be a column's name, and otherwise the study stops on it.
    names = _identifiers(protocol, rules)
    found = {text: (sql, [one for node in sql.nodes for one in _compared(node, names)]) for text, sql in rules.items()}
    return {text: pair for text, pair in found.items() if pair[1]}


def _identifiers(protocol: Protocol, rules: dict[str, Sql]) -> set[str]:
    """The person's column, and those that it is made from, made into or joined on."""
    links = [(name, rules[text].tree["select_list"][0]) for name, text in protocol.data.derive.items() if text in rules]
    links += [
        (node["alias"], node) for sql in rules.values() for node in sql.nodes if node.get("alias") and "class" in node
    ]
    pairs = [(name.casefold(), source) for name, node in links for source in _columns(node)]
    pairs += [(one.casefold(), other.casefold()) for sql in rules.values() for one, other in sql.join_keys()]
    names = {(protocol.data.person or "").casefold()}
    while more := {name for pair in pairs if names.intersection(pair) for name in pair} - names:
        names |= more
    return names


def _columns(node: Node) -> set[str]:
    """The columns whose values an expression still spells out."""
    name = node.get("function_name", "").casefold()
    if node["type"] == "COLUMN_REF":
        return {node["column_names"][-1].casefold()}
    if node["type"] == "FUNCTION" and name not in _ANONYMOUS and not _TESTS.fullmatch(name.replace("nullif", "")):
        return set().union(*map(_columns, arguments(node)))
    inner = [node["child"]] if node["type"] in ("OPERATOR_CAST", "COLLATE") else []
    return set().union(*map(_columns, node["children"] if node["type"] == "OPERATOR_COALESCE" else inner))


def _compared(node: Node, names: set[str]) -> Iterator[Node]:
    if str(node.get("type")).startswith("COMPARE_"):
        sides = node.get("children") or [
            node[key] for key in ("left", "right", "input", "lower", "upper") if key in node
        ]
    elif node.get("class") == "SUBQUERY" and "child" in node:
        sides = [node["child"], node]
    else:
        sides = arguments(node) if _TESTS.fullmatch(node.get("function_name", "").casefold()) else []
    if any(_columns(side) & names for side in sides):
        for side in (side for side in sides if not _columns(side) & names):
            # Of a subquery on a table, only what it selects is compared with the identifier.
            inner = side.get("subquery", {}).get("node", side)
            parts = (
                inner["select_list"] if inner.get("from_table", {}).get("type") in ("BASE_TABLE", "JOIN") else [inner]
            )
            constants = (one for part in parts for one in walk(part) if one.get("type") == "VALUE_CONSTANT")
            yield from (
                one
                for one in constants
                if one["literal"].get("text", "") not in ("", "0", WITHHELD) and one["query_location_length"]
            )
