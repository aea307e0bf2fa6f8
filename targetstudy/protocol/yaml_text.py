"""YAML as plain data: every scalar stays text until the schema says what it is.

YAML's own typing would turn a site called NO into false and 007 into 7, and would let the second of two
equal keys win in silence.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from targetstudy.errors import StudyError, listing
from targetstudy.protocol import limits
from targetstudy.protocol.sections import PlainKeys

_NULLS = {"", "~", "null"}
_UNDECIDED = re.compile(r" *(?P<key>reference|adverse|value): +# DECIDE")
_END_OF_FILE_MARK = "\x1a"
"""Some Windows programs end a text file with it."""


def read_yaml(path: Path) -> PlainKeys:
    """A protocol's file as a mapping. Raises `StudyError`, which names the file, if it is no such thing."""
    try:
        with path.open("rb") as file:
            raw = file.read(limits.PROTOCOL_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot read the protocol ({error.strerror}). Check its path.") from None
    if len(raw) > limits.PROTOCOL_BYTES:
        raise StudyError(f"{path.name}: the protocol is over the limit of {limits.PROTOCOL_BYTES:,} bytes.")
    try:
        text = _decode(raw)
        _refuse_undecided(text)
        return _Builder(yaml.parse(text, Loader=yaml.BaseLoader)).document()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise StudyError(
            f"{path.name}{line}: not valid YAML ({error.problem}). "
            "Indent with spaces, and put quotes round text that holds a colon or starts with a quote."
        ) from None
    except yaml.YAMLError as error:
        raise StudyError(f"{path.name}: not a YAML text file ({str(error).splitlines()[0]}).") from None
    except StudyError as error:  # The messages below are written to follow the file's name.
        raise StudyError(f"{path.name}{error}") from None


def _refuse_undecided(text: str) -> None:
    """In a draft from `init --from`. These keys have defaults, which would stand in for a judgement never made."""
    undecided = []
    for number, line in enumerate(text.split("\n"), start=1):
        if marked := _UNDECIDED.match(line):
            undecided.append(f"{number} ({marked['key']})")
    if undecided:
        lines = "lines" if len(undecided) > 1 else "line"
        raise StudyError(f": fill in what is marked DECIDE, on {lines} {listing(undecided, most=30)}.")


def _decode(raw: bytes) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(f", line {line}: the text is not UTF-8. Save the protocol as UTF-8.") from None
    # Text pasted from a web page has no-break spaces, which YAML does not take for spaces.
    return text.rstrip(_END_OF_FILE_MARK).replace("\u00a0", " ")


_ValueStart = yaml.AliasEvent | yaml.ScalarEvent | yaml.CollectionStartEvent


class _Anchored(NamedTuple):
    value: object
    value_count: int
    """How many values it holds, itself included. Each alias of it adds as many."""


class _Builder:
    """Builds from parser events, so that nesting and alias expansion are refused before they cost anything."""

    def __init__(self, events: Iterator[Any]) -> None:  # PyYAML's parser has no types.
        self._events = events
        self._anchors: dict[str, _Anchored] = {}
        self._value_count = 0

    def document(self) -> PlainKeys:
        documents = [self._value(event, depth=0) for event in self._events if isinstance(event, _ValueStart)]
        documents = [document for document in documents if document is not None]
        if len(documents) != 1 or not isinstance(documents[0], dict):
            raise StudyError(": a protocol is one YAML mapping, with keys such as title, data and groups.")
        return documents[0]

    def _value(self, event: _ValueStart, depth: int) -> object:
        """The value that starts at this event. It reads on to that value's end."""
        if depth > limits.PROTOCOL_DEPTH:
            raise _fault_at(event, f"nesting is deeper than the limit of {limits.PROTOCOL_DEPTH}.")
        if isinstance(event, yaml.AliasEvent):
            return self._aliased(event)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise _fault_at(event, f"the tag {event.tag} is not allowed: a protocol is plain data.")
        count_before = self._value_count
        self._count(event, 1)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            is_unquoted, _ = event.implicit
            value = None if is_unquoted and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(member, depth + 1) for member in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._value_count - count_before)
        return value

    def _aliased(self, alias: yaml.AliasEvent) -> object:
        if alias.anchor not in self._anchors:
            raise _fault_at(alias, f"*{alias.anchor} names no earlier anchor. Quote text that starts with *.")
        anchored = self._anchors[alias.anchor]
        self._count(alias, anchored.value_count)
        return anchored.value

    def _mapping(self, depth: int) -> PlainKeys:
        mapping = {}
        for event in self._members():
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise _fault_at(event, "a key must be plain text.")
            if key in mapping:
                raise _fault_at(event, f'the key "{key}" is given twice. Keep one.')
            mapping[key] = self._value(next(self._events), depth + 1)
        return mapping

    def _members(self) -> Iterator[_ValueStart]:
        """The event that starts each item of a list, or each key of a mapping, up to its end."""
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield event

    def _count(self, event: yaml.Event, value_count: int) -> None:
        self._value_count += value_count
        if self._value_count > limits.PROTOCOL_VALUES:
            raise _fault_at(event, f"the protocol holds more than the limit of {limits.PROTOCOL_VALUES:,} values.")


def _fault_at(event: yaml.Event, problem: str) -> StudyError:
    line = f", line {event.start_mark.line + 1}" if event.start_mark else ""
    return StudyError(f"{line}: {problem}")
