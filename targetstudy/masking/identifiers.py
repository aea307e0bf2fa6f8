"""Takes patients' identifiers out of a protocol's rules. All that comes after reading the data sees only the result."""

import re
from collections.abc import Iterator
from typing import Any

from targetstudy.errors import StudyError, listing, warn
from targetstudy.protocol.model import AnyProtocol, Protocol, SomeProtocol, rebuilt, studies_of
from targetstudy.records.sql import Node, Sql, arguments, walk
from targetstudy.running.corrections import Correction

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
    "target",
}
_PROSE_KEYS = {"title", "label", "why", "context", "limitations", "action_plan", "definition", "objective", "actions"}
# What these give says nothing of who a person is.
_ANONYMOUS = {"length", "len", "strlen", "hash", "md5", "%", "count", "typeof"}
_TESTS = re.compile(
    r"!?~~?[*~]?|\w*like_escape|\^@|(list_|array_)?(contains|has|position)\w*|(starts|ends)_with|prefix|suffix|regexp_\w*match\w*|instr|strpos|nullif"
)
# A shorter one, such as 7, would be taken out of every sentence that has that number.
_SHORTEST_IN_PROSE = 4
_RECORD_NUMBER = re.compile(r"[\w-]*?(?!0+\b)\d{5}[\w-]*")
_TAKE_PLACES = {"split_part", "substr", "substring", "left", "right", "lpad", "rpad", "regexp_extract"}
_RESHAPES = re.compile("|".join([*_TAKE_PLACES, r"(regexp_)?replace|[lr]?trim|concat(_ws)?|\|\|"]))
_REGEX_SYNTAX = re.compile(r"\\.|\[\^?(\w-\w|\W)+\]|\{[\d,]+\}")
# Words that each end in a mark, as Patient/ and urn:uuid: do, and then at most three letters, as MRN. No digits.
_AFFIX = re.compile(r"[\W_]*(?:[^\W\d_]+[/:#=._-][\W_]*)*[^\W\d_]{0,3}")
_PLACE = re.compile(r"-?\d{1,2}")
_COMMENT = re.compile(r"'[^']*'|--.*|/\*[\s\S]*?\*/")


def withheld(protocol: SomeProtocol) -> SomeProtocol:
    """The protocol itself, where it names nobody."""
    found = {text: named for study in studies_of(protocol) for text, named in _named(study).items()}
    if not found:
        return protocol
    texts = {node["literal"]["text"] for _, constants in found.values() for node in constants}
    # A pattern's stem, as in TEST%, is an ordinary word.
    values = {text.strip("%") for text in texts if "%" not in text or re.search(r"\d", text)}
    longer = sorted((value for value in values if len(value) >= _SHORTEST_IN_PROSE), key=len, reverse=True)
    anywhere = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, longer))})(?!\w)" if longer else "(?!)", re.I)
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    for holder, key, path in _texts(mapping):
        if _RULE_KEYS.intersection(path) and holder[key] in found:
            sql, constants = found[holder[key]]
            text = sql.replacing(constants, f"'{WITHHELD}'")
            # How many there are is a small count too.
            text = re.sub(rf"'{WITHHELD}'(\s*,\s*'{WITHHELD}')+", f"'{WITHHELD}'", text)
            holder[key] = _COMMENT.sub(lambda part: part[0] * (part[0][0] == "'"), text)
        elif path[-1] in _PROSE_KEYS:
            holder[key] = anywhere.sub(WITHHELD, holder[key])
    return rebuilt(protocol, mapping)


def withheld_rules(protocol: AnyProtocol) -> list[str]:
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
    if any(constants for _, constants in _named(protocol).values()):
        person = protocol.data.person
        warn(
            f"a rule compares {person} with particular values. They identify patients, so they are withheld from "
            "every file, and verify will need this protocol as well as the data. Better, keep them in a file: in "
            "place of data.path write data: {tables: {visits: visits.csv, opted_out: opted_out.csv}, query: SELECT * "
            f"FROM visits}}, and in the rule {person} IN (SELECT {person} FROM opted_out)."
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
    about = [sql for sql in rules.values() if _mentioned(sql.tree) & names]
    # A list may be kept in a derived column of its own.
    about += [
        rules[text]
        for name, text in protocol.data.derive.items()
        if text in rules and not _mentioned(rules[text].tree)
        if any(name.casefold() in _mentioned(sql.tree) for sql in about)
    ]
    found = {}
    for text, sql in rules.items():
        constants = [one for node in sql.nodes for one in _compared(node, names)]
        constants += _record_numbers(sql, names) if any(sql is one for one in about) else []
        comments = " ".join(part for part in _COMMENT.findall(text) if part[0] != "'").casefold()
        if constants or (names & set(re.findall(r"\w+", comments)) and re.search(r"\d", comments)):
            found[text] = sql, list({id(one): one for one in constants}.values())
    return found


def _record_numbers(sql: Sql, names: set[str]) -> list[Node]:
    """Whatever the rule's form: constants with five digits in a row, unless they are compared with something else."""
    others = {
        id(one)
        for node in sql.nodes
        if (sides := _sides(node)) and (mentioned := _mentioned({"sides": sides})) and not mentioned & names
        for one in walk({"sides": sides})
    }
    return [
        node
        for node in sql.nodes
        if node.get("type") == "VALUE_CONSTANT" and id(node) not in others and node["query_location_length"]
        if _RECORD_NUMBER.fullmatch(node["literal"].get("text", ""))
    ]


def _identifiers(protocol: Protocol, rules: dict[str, Sql]) -> set[str]:
    """The person's column and those that it is made from; then those made from them. Joins pass it on."""
    links = [(name, rules[text].value) for name, text in protocol.data.derive.items() if text in rules]
    links += [
        (node["alias"], node) for sql in rules.values() for node in sql.nodes if node.get("alias") and "class" in node
    ]
    joins = [(one.casefold(), other.casefold()) for sql in rules.values() for one, other in sql.join_keys()]
    joins += [(other, one) for one, other in joins]
    back = [(name.casefold(), source) for name, node in links for source in _columns(node, through_all=True)]
    onward = [(source, name.casefold()) for name, node in links for source in _columns(node)]
    names = {(protocol.data.person or "").casefold()}
    for pairs in (back + joins, onward + joins):
        while more := {to for start, to in pairs if start in names} - names:
            names |= more
    return names


def _mentioned(tree: Node) -> set[str]:
    columns = {node["column_names"][-1] for node in walk(tree) if node.get("type") == "COLUMN_REF"}
    # In `id.lower()` the column is parsed as a schema.
    columns |= {node["schema"] for node in walk(tree) if node.get("type") == "FUNCTION" and node.get("schema")}
    return {name.casefold() for name in columns}


def _columns(node: Node, *, through_all: bool = False) -> set[str]:
    """The columns whose values an expression still spells out; or `through_all`, that it hashes too."""
    name = node.get("function_name", "").casefold()
    kind = node["type"]
    own = set()
    if kind == "COLUMN_REF":
        return {node["column_names"][-1].casefold()}
    inner = [node["child"]] if kind in ("OPERATOR_CAST", "COLLATE") else []
    if (
        kind == "FUNCTION"
        and (through_all or name not in _ANONYMOUS)
        and not _TESTS.fullmatch(name.replace("nullif", ""))
    ):
        inner = arguments(node)
        own = {node["schema"].casefold()} - {"", "main"}
    elif kind == "CASE_EXPR":
        inner = [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    elif kind in ("OPERATOR_COALESCE", "ARRAY_SLICE", "ARRAY_EXTRACT"):
        inner = node["children"]
    return own.union(*(_columns(one, through_all=through_all) for one in inner))


def _sides(node: Node) -> list[Node]:
    """What a comparison compares."""
    if str(node.get("type")).startswith("COMPARE_"):
        return node.get("children") or [
            node[key] for key in ("left", "right", "input", "lower", "upper") if key in node
        ]
    if node.get("class") == "SUBQUERY" and "child" in node:
        return [node["child"], node]
    return arguments(node) if _TESTS.fullmatch(node.get("function_name", "").casefold()) else []


def _compared(node: Node, names: set[str]) -> Iterator[Node]:
    sides = _sides(node)
    if any(_columns(side) & names for side in sides):
        for side in (side for side in sides if not _columns(side) & names):
            # Of a subquery on a table, only what it selects is compared with the identifier.
            inner = side.get("subquery", {}).get("node", side)
            parts = (
                inner["select_list"] if inner.get("from_table", {}).get("type") in ("BASE_TABLE", "JOIN") else [inner]
            )
            constants = (one for part in parts for one in walk(part) if one.get("type") == "VALUE_CONSTANT")
            affixes = {id(affix) for part in parts for call in walk(part) for affix in _affixes(call)}
            yield from (
                one
                for one in constants
                if one["literal"].get("text", "") not in ("", "0", WITHHELD) and one["query_location_length"]
                if not (id(one) in affixes and Correction.PREFIXES.applies())
            )


def _affixes(call: Node) -> list[Node]:
    """The constants that only cut or pad another column's values, as 'Patient/' in replace(ref, 'Patient/', '')."""
    name = call.get("function_name", "").casefold()
    if not (_RESHAPES.fullmatch(name) and any(map(_columns, arguments(call)))):
        return []
    constants = [argument for argument in arguments(call) if argument["type"] == "VALUE_CONSTANT"]
    texts = [_REGEX_SYNTAX.sub("/", constant["literal"].get("text", "")) for constant in constants]
    # To replace one word by another can turn one patient into another.
    if name.endswith("replace") and sum(any(map(str.isalpha, text)) for text in texts) > 1:
        return []
    return [
        constant
        for constant, text in zip(constants, texts, strict=True)
        if _AFFIX.fullmatch(text) or (name in _TAKE_PLACES and _PLACE.fullmatch(text))
    ]
