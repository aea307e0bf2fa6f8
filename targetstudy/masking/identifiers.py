"""Takes patients' identifiers out of a protocol's rules. All that comes after reading the data sees only the result."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from targetstudy.errors import StudyError, listing, warn
from targetstudy.masking.naming_rules import WITHHELD, NamingRule, naming_rules
from targetstudy.protocol.model import AnyProtocol, Protocol, SomeProtocol, as_written, rebuilt, studies_of
from targetstudy.protocol.sections import PlainKeys
from targetstudy.records.sql import Sql

_RULE_KEYS = {
    *("derive", "query", "parameters", "include", "exclude", "where"),
    *("value", "repeated", "time", "event", "competing", "target", "exposure", "events"),
}
_PROSE_KEYS = {"title", "label", "why", "context", "limitations", "action_plan", "definition", "objective", "actions"}
# A shorter one, such as 7, would be taken out of every sentence that has that number.
_SHORTEST_IN_PROSE = 4


@dataclass(frozen=True)
class _ProtocolText:
    """A key of a protocol whose value is text."""

    section: PlainKeys
    key: str
    path: tuple[str, ...]
    """The keys that lead here from the top, this one included."""

    @property
    def text(self) -> str:
        return str(self.section[self.key])

    @property
    def top_key(self) -> str:
        return self.path[0]

    @property
    def is_rule(self) -> bool:
        return not _RULE_KEYS.isdisjoint(self.path)

    @property
    def is_prose(self) -> bool:
        return self.key in _PROSE_KEYS

    def replace_with(self, text: str) -> None:
        self.section[self.key] = text


def withheld(protocol: SomeProtocol) -> SomeProtocol:
    """A copy whose rules and prose lack the identifiers that its rules name; or itself, where it names nobody."""
    naming: dict[str, NamingRule] = {}
    for study in studies_of(protocol):
        naming |= _naming_rules_of(study)
    if not naming:
        return protocol
    in_prose = _pattern_in_prose(naming.values())
    mapping = as_written(protocol)
    for entry in _texts(mapping):
        if entry.is_rule and entry.text in naming:
            entry.replace_with(naming[entry.text].text_without_identifiers())
        elif entry.is_prose and in_prose:
            entry.replace_with(in_prose.sub(WITHHELD, entry.text))
    return rebuilt(protocol, mapping)


def withheld_rules(protocol: AnyProtocol) -> list[str]:
    """The keys of a bundle's protocol that cannot be run as they stand."""
    keys = [entry.top_key for entry in _texts(as_written(protocol)) if entry.is_rule and WITHHELD in entry.text]
    return list(dict.fromkeys(keys))


def check_identifiers(protocol: Protocol) -> None:
    """Refuses a protocol whose identifiers were withheld, and warns of one whose identifiers will be."""
    if keys := withheld_rules(protocol):
        raise StudyError(
            f"{listing(keys)} named patients, whose identifiers were withheld from this copy of the protocol. "
            "Run the original."
        )
    if any(rule.constants for rule in _naming_rules_of(protocol).values()):
        person = protocol.data.person
        warn(
            f"a rule compares {person} with particular values. They identify patients, so they are withheld from "
            "every file, and verify will need this protocol as well as the data. Better, keep them in a file: in "
            "place of data.path write data: {tables: {visits: visits.csv, opted_out: opted_out.csv}, query: SELECT * "
            f"FROM visits}}, and in the rule {person} IN (SELECT {person} FROM opted_out)."
        )


def _naming_rules_of(protocol: Protocol) -> dict[str, NamingRule]:
    """Each of a study's rules that names patients, by its text."""
    if not protocol.data.person:
        return {}
    rules = {}
    for entry in _texts(as_written(protocol)):
        if entry.is_rule:
            parse = Sql.query if entry.path == ("data", "query") else Sql.expression
            with suppress(StudyError):  # It may be a column's name, and otherwise the study stops on it.
                rules[entry.text] = parse(entry.text)
    return naming_rules(rules, protocol.data.person, protocol.data.derive)


def _pattern_in_prose(rules: Iterable[NamingRule]) -> re.Pattern[str] | None:
    """Finds the rules' identifiers as whole words, the longest first. `None` if none is worth looking for."""
    identifiers = set()
    for rule in rules:
        for text in rule.identifiers:
            is_a_stem = "%" in text and not re.search(r"\d", text)  # As in TEST%, which is an ordinary word.
            if not is_a_stem:
                identifiers.add(text.strip("%"))
    long_enough = [identifier for identifier in identifiers if len(identifier) >= _SHORTEST_IN_PROSE]
    if not long_enough:
        return None
    any_of_them = "|".join(map(re.escape, sorted(long_enough, key=len, reverse=True)))
    return re.compile(rf"(?<!\w)(?:{any_of_them})(?!\w)", re.IGNORECASE)


def _texts(part: object, path: tuple[str, ...] = ()) -> Iterator[_ProtocolText]:
    """Every key whose value is text, at any depth in a part of a protocol."""
    if isinstance(part, list | tuple):
        for member in part:
            yield from _texts(member, path)
    elif isinstance(part, dict):
        for key, value in part.items():
            path_to_key = (*path, str(key))
            if isinstance(value, str):
                yield _ProtocolText(part, key, path_to_key)
            else:
                yield from _texts(value, path_to_key)
