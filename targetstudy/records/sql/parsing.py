"""Turns the text of some SQL into DuckDB's parse tree and back, and explains why a text is not valid."""

import json
import re
import threading
from contextlib import suppress
from functools import cache

import duckdb

from targetstudy.errors import StudyError
from targetstudy.records.sql.connection import sealed_connection
from targetstudy.records.sql.trees import Node

_GRAMMAR = {"and", "or", "not", "in", "is", "select", "where", "as", "on", "when", "then", "else", "between", "like"}
_LIKELY_NAMES = {"end", "group", "order", "table", "window", "column", "desc", "limit", "check", "default", "primary"}
_MOST_KEYWORDS_TRIED = 20
_parser_lock = threading.Lock()


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def in_sql(name: str) -> str:
    """A column's name as a rule must write it."""
    return name if name.isidentifier() and name.casefold() not in _keywords() else quoted(name)


def parse_select(text: str) -> Node:
    try:
        with _parser_lock:
            [(serialized,)] = _parser().execute("SELECT json_serialize_sql(?, skip_null := true)", [text]).fetchall()
        answer = json.loads(serialized)
    except (RecursionError, duckdb.Error):
        raise StudyError("is nested too deeply to be read. Simplify it.") from None
    if answer["error"] and answer["error_type"] != "not implemented":
        typeset = " ".join(sorted(set(text) & set("‘’“”–—−≥≤")))
        hint = f" It holds {typeset}, as from a word processor: type plain quotes, - and >=." if typeset else ""
        raise StudyError(f"is not valid SQL: {answer['error_message'].splitlines()[0][:200]}.{hint}")
    if answer["error"] or len(answer["statements"]) != 1:
        raise StudyError("must be one SELECT or one expression: no other statement is allowed.")
    select: Node = answer["statements"][0]["node"]
    return select


def parse_expression(text: str) -> Node:
    expression: Node = parse_select(f"SELECT {text}")["select_list"][0]
    return expression


def text_of_select(select: Node) -> str:
    statements = json.dumps({"error": False, "statements": [{"node": select, "named_param_map": []}]})
    with _parser_lock:
        [(text,)] = _parser().execute("SELECT json_deserialize_sql(?)", [statements]).fetchall()
    return str(text)


def parse_with_advice(lead: str, text: str) -> Node:
    """Parses `lead` and then `text`. Where quoting a word of SQL's own would mend the text, the error shows that."""
    try:
        return parse_select(f"{lead}{text}\n")
    except StudyError as error:
        if advice := _advice_on_quoting(lead, text):
            raise StudyError(str(error) + advice) from None
        raise error from None


def _advice_on_quoting(lead: str, text: str) -> str:
    for keywords in _keywords_to_quote(text):
        mended = text
        for keyword in reversed(keywords):
            mended = f'{mended[: keyword.start()]}"{keyword.group()}"{mended[keyword.end() :]}'
        first = keywords[0].group()
        if _is_valid(f"{lead}{mended}\n") and first.casefold() not in _GRAMMAR:
            return f" {first} is a word of SQL's own. If it is a column, quote it: {mended.strip()[:200]}"
    return ""


def _keywords_to_quote(text: str) -> list[list[re.Match[str]]]:
    """What to try in turn: each keyword alone, then all that are likely names, then each wherever it stands."""
    words = re.finditer(r"""'[^']*'|"[^"]*"|\w+""", text)
    keywords = [word for word in words if word.group().casefold() in _keywords()][:_MOST_KEYWORDS_TRIED]

    def spelled_as(spellings: set[str]) -> list[re.Match[str]]:
        return [keyword for keyword in keywords if keyword.group().casefold() in spellings]

    tries = [[keyword] for keyword in keywords]
    if likely_names := spelled_as(_LIKELY_NAMES):
        tries.append(likely_names)
    return tries + [spelled_as({keyword.group().casefold()}) for keyword in keywords]


def _is_valid(text: str) -> bool:
    with suppress(StudyError):
        parse_select(text)
        return True
    return False


@cache
def _parser() -> duckdb.DuckDBPyConnection:
    return sealed_connection()


@cache
def _keywords() -> set[str]:
    with _parser_lock:
        rows = _parser().execute("SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category <> 'unreserved'")
        return {name for (name,) in rows.fetchall()}
