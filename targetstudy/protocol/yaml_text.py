"""YAML as plain data: every scalar stays text until the schema says what it is.

YAML's own typing would turn a site called NO into false and 007 into 7, and would let the second of two
equal keys win in silence.
"""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from targetstudy.errors import StudyError, listing
from targetstudy.protocol import limits

_NULLS = {"", "~", "null"}
_UNDECIDED = re.compile(r" *(reference|adverse|value): +# DECIDE")


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.PROTOCOL_BYTES + 1)
    except OSError as error:
        raise StudyError(f"{path}: cannot read the protocol ({error.strerror}). Check its path.") from None
    if len(raw) > limits.PROTOCOL_BYTES:
        raise StudyError(f"{path.name}: the protocol is over the limit of {limits.PROTOCOL_BYTES:,} bytes.")
    try:
        _refuse_undecided(text := _decode(raw))
        return _Builder(yaml.parse(text, Loader=yaml.BaseLoader)).document()
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise StudyError(
            f"{path.name}{line}: not valid YAML ({error.problem}). "
            "Indent with spaces, and put quotes round text that holds a colon or starts with a quote."
        ) from None
    except yaml.YAMLError as error:
        raise StudyError(f"{path.name}: not a YAML text file ({str(error).splitlines()[0]}).") from None
    except StudyError as error:
        raise StudyError(f"{path.name}{error}") from None


def _refuse_undecided(text: str) -> None:
    """In a draft from `init --from`. These keys have defaults, which would stand in for a judgement never made."""
    blank = [(number, found[1]) for number, line in enumerate(text.split("\n"), 1) if (found := _UNDECIDED.match(line))]
    if blank:
        lines = listing((f"{number} ({key})" for number, key in blank), most=30)
        raise StudyError(f": fill in what is marked DECIDE, on {'lines' if blank[1:] else 'line'} {lines}.")


def _decode(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        # Text pasted from a web page has no-break spaces, which YAML does not take for spaces.
        return raw.decode("utf-16" if wide else "utf-8-sig").rstrip("\x1a").replace("\u00a0", " ")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise StudyError(f", line {line}: the text is not UTF-8. Save the protocol as UTF-8.") from None


class _Builder:
    """Builds from parser events, so that nesting and alias expansion are refused before they cost anything."""

    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def document(self) -> Any:
        found = [self._value(event, 0) for event in self.events if isinstance(event, yaml.NodeEvent)]
        found = [document for document in found if document is not None]
        if len(found) != 1 or not isinstance(found[0], dict):
            raise StudyError(": a protocol is one YAML mapping, with keys such as title, data and groups.")
        return found[0]

    def _value(self, event: Any, depth: int) -> Any:
        before = self.values
        if depth > limits.PROTOCOL_DEPTH:
            raise _at(event, f"nesting is deeper than the limit of {limits.PROTOCOL_DEPTH}.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _at(event, f"*{event.anchor} names no earlier anchor. Quote text that starts with *.")
            value, size = self.anchors[event.anchor]
            self._count(event, size)
            return value
        if event.tag is not None and event.tag != "tag:yaml.org,2002:str":
            raise _at(event, f"the tag {event.tag} is not allowed: a protocol is plain data.")
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._members():
            key = self._value(event, depth + 1)
            if not isinstance(key, str):
                raise _at(event, "a key must be plain text.")
            if key in mapping:
                raise _at(event, f'the key "{key}" is given twice. Keep one.')
            mapping[key] = self._value(next(self.events), depth + 1)
        return mapping

    def _members(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: yaml.Event, size: int) -> None:
        self.values += size
        if self.values > limits.PROTOCOL_VALUES:
            raise _at(event, f"the protocol holds more than the limit of {limits.PROTOCOL_VALUES:,} values.")


def _at(event: Any, problem: str) -> StudyError:
    return StudyError(f", line {event.start_mark.line + 1}: {problem}")
