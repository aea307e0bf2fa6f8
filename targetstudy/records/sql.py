"""What a piece of SQL refers to, read from DuckDB's own parse tree, and what it may not do."""

import json
import re
import threading
from collections.abc import Collection, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import duckdb

from targetstudy.errors import StudyError, listing, suggestion

Node = dict[str, Any]

_TABLE_FUNCTIONS = {"range", "generate_series", "unnest"}
# Their answers depend on the day, the machine or chance, so a reviewer would get other numbers.
_UNREPEATABLE = {
    *("random", "setseed", "uuid", "uuidv4", "uuidv7", "gen_random_uuid", "now", "today", "ago"),
    *("get_current_time", "get_current_timestamp", "transaction_timestamp", "localtime", "localtimestamp"),
    *("getenv", "getvariable", "nextval", "setval", "sleep_ms", "pg_sleep", "write_log", "txid_current"),
}
_CLOCK_WORDS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}
_EQUALITIES = {"COMPARE_EQUAL", "COMPARE_NOTEQUAL", "COMPARE_DISTINCT_FROM", "COMPARE_NOT_DISTINCT_FROM"}
_GRAMMAR = {"and", "or", "not", "in", "is", "select", "where", "as", "on", "when", "then", "else", "between", "like"}
_LIKELY_NAMES = {"end", "group", "order", "table", "window", "column", "desc", "limit", "check", "default", "primary"}
_MOST_KEYWORDS_TRIED = 20
_SCHEMAS = {"", "main", "pg_catalog", "information_schema", "system", "temp", "memory"}
_parser_lock = threading.Lock()


def sealed_connection(**settings: str) -> duckdb.DuckDBPyConnection:
    """A connection that reaches no file, extension, network or Python variable, and cannot be unsealed."""
    connection = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "temp_directory": "",  # Patient rows never spill to disk.
            "threads": 1,  # A join then gives its rows in the same order every time.
            **settings,
        }
    )
    with suppress(duckdb.InvalidInputException):  # In a notebook with no widgets there is no bar to turn off.
        connection.execute("SET enable_progress_bar = false")
    connection.execute("SET GLOBAL TimeZone = 'UTC'")
    connection.execute("SET ieee_floating_point_ops = false; SET error_on_division_by_zero = false")
    # DuckDB's // keeps the fraction of a decimal, so one age of 0.5 would undo `age // 10` for everyone.
    connection.execute('CREATE MACRO "//"(a, b) AS trunc(system.main."//"(a, b))')
    connection.execute(
        "CREATE MACRO targetstudy_wide(x TINYINT) AS x::BIGINT, (x SMALLINT) AS x::BIGINT, (x INTEGER) AS x::BIGINT, "
        "(x BIGINT) AS x::HUGEINT, (x) AS x;"
        "CREATE MACRO targetstudy_utc(x STRUCT(utc TIMESTAMP, wall TIMESTAMP)) AS x.utc, (x) AS x;"
        "CREATE MACRO targetstudy_wall(x STRUCT(utc TIMESTAMP, wall TIMESTAMP)) AS x.wall, (x) AS x"
    )
    for name in ("strptime", "try_strptime"):
        # DuckDB's %Y reads 91 as the year 91. The year 1 stands for "never".
        parsed = f"system.main.{name}(text, pattern)"
        connection.execute(
            f"CREATE MACRO {name}(text, pattern) AS CASE WHEN year({parsed}) BETWEEN 2 AND 99 THEN error('a year has "
            f"two digits. Read that column by data.date_format, with data.latest_year') ELSE {parsed} END"
        )
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    return connection


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def in_sql(name: str) -> str:
    """A column's name as a rule must write it."""
    return name if name.isidentifier() and name.casefold() not in _keywords() else quoted(name)


@cache
def _parser() -> duckdb.DuckDBPyConnection:
    return sealed_connection()


@dataclass(frozen=True)
class Sql:
    """One SELECT, or one expression."""

    text: str
    tree: Node
    is_query: bool

    @classmethod
    def query(cls, text: str) -> "Sql":
        text = text.strip().rstrip("; \t\r\n")
        return cls(text, _parse_explaining("", text), is_query=True)

    @classmethod
    def expression(cls, text: str) -> "Sql":
        # Parsed bare and in brackets, so that it can neither trail a clause nor close our bracket.
        items = _parse_explaining("SELECT ", text).get("select_list", ())
        bracketed = _parse(f"SELECT ({text}\n)")
        if len(items) != 1 or items[0].get("alias") or items[0]["class"] == "STAR":
            raise StudyError('is not one SQL expression. Put a column name with spaces in "double quotes".')
        return cls(text, bracketed, is_query=False)

    @cached_property
    def nodes(self) -> list[Node]:
        return list(walk(self.tree))

    @property
    def value(self) -> Node:
        """An expression's own tree."""
        value: Node = self.tree["select_list"][0]
        return value

    def of(self, *kinds: str) -> list[Node]:
        return [node for node in self.nodes if node.get("type") in kinds]

    def columns(self) -> list[str]:
        names = [node["column_names"][-1] for node in self.of("COLUMN_REF")]
        names += [name for node in self.of("FUNCTION") if (name := _receiver(node))]
        for node in self.nodes:
            names += [*node.get("using_columns", ()), *node.get("exclude_list", ())]
        return names

    def tables(self) -> set[str]:
        return {node["table_name"].casefold() for node in self.of("BASE_TABLE")}

    def depends_on_unnamed_columns(self) -> bool:
        """Whether leaving out a column that it never names could change its answer."""
        stars = self.of("STAR")
        whole_rows = self.of("DISTINCT_MODIFIER", "SET_OPERATION_NODE", "PIVOT") or any(
            node.get("column_name_alias")
            or node.get("aliases")
            or node.get("columns") is True
            or node.get("aggregate_handling") == "FORCE_AGGREGATES"
            for node in self.nodes
        )
        return bool(stars and whole_rows) or any(node.get("ref_type") == "NATURAL" for node in self.nodes)

    def comparisons(self) -> Iterator[tuple[Node, Node]]:
        """Both sides of each test for equality, either way round."""
        for node in self.of(*_EQUALITIES):
            yield node["left"], node["right"]
            yield node["right"], node["left"]
        for node in self.of("COMPARE_IN", "COMPARE_NOT_IN"):
            yield from ((node["children"][0], other) for other in node["children"][1:])

    def constants(self) -> Iterator[tuple[str, str | float]]:
        """Each column with a value that it is compared with."""
        return filter(None, (with_constant(*pair) for pair in self.comparisons()))

    def join_keys(self) -> Iterator[tuple[str, str]]:
        for one, other in self.comparisons() if self.tables() else ():
            if one["type"] == other["type"] == "COLUMN_REF":
                yield one["column_names"][-1], other["column_names"][-1]
        for node in self.nodes:
            yield from ((name, name) for name in node.get("using_columns", ()))

    def ordered_columns(self) -> list[str]:
        """Those that are tested for being larger or smaller."""
        tests = [node for node in self.nodes if re.search("LESSTHAN|GREATERTHAN|BETWEEN", str(node.get("type")))]
        sides = [side for node in tests for side in node.values() if isinstance(side, dict)]
        return [side["column_names"][-1] for side in sides if side.get("type") == "COLUMN_REF"]

    def matched_columns(self) -> list[str]:
        """Those that LIKE tests against a pattern."""
        calls = [node for node in self.of("FUNCTION") if "~~" in node["function_name"]]
        return [node["column_names"][-1] for call in calls for node in _bare_columns(arguments(call)[0]) or ()]

    def replacing(self, nodes: list[Node], new: str) -> str:
        """The text, with `new` in place of each of the nodes."""
        text = self.text.encode()
        offset = 0 if self.is_query else len("SELECT (")
        spans = {(node["query_location"] - offset, node["query_location_length"]) for node in nodes}
        for start, length in sorted(spans, reverse=True):
            text = text[:start] + new.encode() + text[start + length :]
        return text.decode()

    def rewritten(self, tree: Node) -> str:
        """The text of an altered copy of the tree."""
        statements = json.dumps({"error": False, "statements": [{"node": tree, "named_param_map": []}]})
        with _parser_lock:
            text: str = _parser().execute("SELECT json_deserialize_sql(?)", [statements]).fetchall()[0][0]
        return text if self.is_query else text.removeprefix("SELECT ")

    def outer_names(self) -> set[str]:
        """Qualifiers that nothing inside binds, and which so mean the record at hand."""
        sources = self.of("BASE_TABLE", "SUBQUERY", "TABLE_FUNCTION", "EXPRESSION_LIST")
        bound = {(node.get("alias") or node.get("table_name", "")).casefold() for node in sources}
        paths = [node["column_names"] for node in self.of("COLUMN_REF")]
        return {path[0].casefold() for path in paths if len(path) == 2} - bound

    def check(self, tables: Collection[str]) -> None:
        """Refuse whatever reaches past `tables`, or would not give the same answer twice."""
        own = [entry["key"] for node in self.nodes for entry in node.get("cte_map", {}).get("map", ())]
        allowed = {name.casefold() for name in [*tables, *own]}
        for node in self.of("BASE_TABLE"):
            name = ".".join(node["qualified_name"]["path"])
            if name.casefold() not in allowed:
                raise StudyError(
                    f'reads "{name}", but a protocol\'s SQL can reach only {listing(tables)}. '
                    f"Declare the file under data.tables.{suggestion(name, tables)}"
                )
        for node in self.of("TABLE_FUNCTION"):
            if (name := node["function"].get("function_name", "")) not in _TABLE_FUNCTIONS:
                raise StudyError(f"calls {name}(), which is not allowed. Declare files under data.tables.")
        if self.of("SHOW_REF", "RECURSIVE_CTE_NODE") or any(node.get("sample") for node in self.nodes):
            raise StudyError("uses DESCRIBE, SHOW, RECURSIVE or SAMPLE, which a protocol's SQL may not.")
        for name in self._unrepeatable():
            raise StudyError(f"uses {name}, so a second run could give other numbers. Write a fixed value.")
        if not self.is_query:
            self._check_look_backs()

    def _unrepeatable(self) -> Iterator[str]:
        for node in self.of("FUNCTION"):
            name = node["function_name"].casefold()
            if name in _UNREPEATABLE or name.startswith("current_"):
                yield f"{name}()"
            elif name == "age" and len(node["arguments"]) + bool(_receiver(node)) < 2:
                yield "age() of one date, which counts to today"
            elif name in _CLOCK_WORDS:
                yield name
        yield from _CLOCK_WORDS.intersection(map(str.casefold, self.columns()))

    def _check_look_backs(self) -> None:
        """Inside a subquery, `d.id = id` compares a column with itself and matches everyone."""
        for one, other in self.comparisons():
            paths = [[step.casefold() for step in side.get("column_names", ())] for side in (one, other)]
            if self.tables() and len(paths[0]) == 1 and paths[0] == paths[1][-1:]:
                name = one["column_names"][0]
                raise StudyError(
                    f"compares {name} with itself, which every row passes. Write records.{name} for the record at hand."
                )


def with_constant(column: Node, value: Node) -> tuple[str, str | float] | None:
    if column["type"] == "OPERATOR_COALESCE":
        column = column["children"][0]
    if column["type"] != "COLUMN_REF" or value["type"] != "VALUE_CONSTANT":
        return None
    name = column["column_names"][-1]
    kind = value["literal"]["kind"]
    text = value["literal"].get("text", "")
    if kind in ("BOOLEAN", "INTEGER", "NUMERIC"):
        return name, float(text == "true" if kind == "BOOLEAN" else text)
    return (name, text) if kind == "STRING" else None


def wrap(template: str, node: Node) -> None:
    """Makes `node` the expression `template`, with what it was in place of the x."""
    tree = _parse(f"SELECT {template}")["select_list"][0]
    slot = next(one for one in walk(tree) if one.get("column_names") == ["x"])
    slot.clear()
    slot.update(node | {"alias": ""})
    alias = node.get("alias", "")
    node.clear()
    node.update(tree | {"alias": alias})


def widened(tree: Node, operators: Collection[str]) -> Node:
    """A copy in which whole numbers are given more room before those operators get them."""
    tree = deepcopy(tree)
    for call in reversed([node for node in walk(tree) if node.get("function_name") in operators]):
        for argument in arguments(call):
            wrap("targetstudy_wide(x)", argument)
    return tree


def as_plain_calls(tree: Node) -> None:
    """Makes `a.age(b)` into `age(a, b)`, in place."""
    for call in [node for node in walk(tree) if node.get("type") == "FUNCTION" and _receiver(node)]:
        *column, name = call["qualified_name"]["path"]
        receiver = _parse(f"SELECT {'.'.join(map(quoted, column))}")["select_list"][0]
        call.update(schema="", catalog="", qualified_name={"path": [name]})
        call["arguments"].insert(0, {"name": "", "expression": receiver})


def _receiver(call: Node) -> str | None:
    """The column of `birth.age()`, which the parser takes for a schema."""
    return call["schema"] if call.get("schema", "").casefold() not in _SCHEMAS else None


def arguments(call: Node) -> list[Node]:
    return [argument["expression"] for argument in call.get("arguments", ())]


def _bare_columns(node: Node) -> list[Node] | None:
    if node["type"] == "OPERATOR_COALESCE":
        parts = [_bare_columns(child) for child in node["children"]]
        return None if None in parts else [column for part in parts for column in part or ()]
    return [node] if node["type"] == "COLUMN_REF" else None


def _parse_explaining(lead: str, text: str) -> Node:
    """Where quoting a word of SQL's own would mend it, shows that."""
    try:
        return _parse(f"{lead}{text}\n")
    except StudyError as error:
        words = list(re.finditer(r"""'[^']*'|"[^"]*"|\w+""", text))
        reserved = [word for word in words if word[0].casefold() in _keywords()][:_MOST_KEYWORDS_TRIED]
        tries = [[word] for word in reserved]
        tries += [
            [word for word in reserved if word[0].casefold() in names]
            for names in (_LIKELY_NAMES, *({word[0].casefold()} for word in reserved))
        ]
        for chosen in filter(None, tries):
            mended = text
            for word in reversed(chosen):
                mended = f'{mended[: word.start()]}"{word[0]}"{mended[word.end() :]}'
            with suppress(StudyError):
                _parse(f"{lead}{mended}\n")
                if chosen[0][0].casefold() not in _GRAMMAR:
                    hint = (
                        f" {chosen[0][0]} is a word of SQL's own. If it is a column, quote it: {mended.strip()[:200]}"
                    )
                    error = StudyError(str(error) + hint)
                    break
        raise error from None


@cache
def _keywords() -> set[str]:
    with _parser_lock:
        found = _parser().execute("SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'")
        return {name for (name,) in found.fetchall()}


def _parse(text: str) -> Node:
    try:
        with _parser_lock:
            rows = _parser().execute("SELECT json_serialize_sql(?, skip_null := true)", [text]).fetchall()
        answer = json.loads(rows[0][0])
    except (RecursionError, duckdb.Error):
        raise StudyError("is nested too deeply to be read. Simplify it.") from None
    if answer["error"] and answer["error_type"] != "not implemented":
        typeset = " ".join(sorted(set(text) & set("‘’“”–—−≥≤")))
        hint = f" It holds {typeset}, as from a word processor: type plain quotes, - and >=." if typeset else ""
        raise StudyError(f"is not valid SQL: {answer['error_message'].splitlines()[0][:200]}.{hint}")
    if answer["error"] or len(answer["statements"]) != 1:
        raise StudyError("must be one SELECT or one expression: no other statement is allowed.")
    return answer["statements"][0]["node"]


def walk(tree: Node) -> Iterator[Node]:
    waiting: list[Any] = [tree]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict):
            yield item
            waiting += reversed(item.values())
        elif isinstance(item, list):
            waiting += reversed(item)
