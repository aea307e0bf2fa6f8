"""The protocol: a whole study or scorecard, as frozen data."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

import yaml
from pydantic import PrivateAttr, ValidationError, model_validator

from targetstudy.errors import StudyError
from targetstudy.protocol.keys import Keys
from targetstudy.protocol.messages import explain
from targetstudy.protocol.rules import broken_rules
from targetstudy.protocol.scorecard import Measure, ScorecardKeys, broken_scorecard_rules
from targetstudy.protocol.sections import Outcome, Section, as_list
from targetstudy.protocol.yaml_text import read_yaml

RECORDS = "records"
"""The name of the table that `data.path` gives."""
# For a measure's study before it has a stratifier. No column can have this name.
NO_GROUPS = {"column": "\x01", "marginalized": "some", "privileged": "others"}


class _Validated(Section):
    # Text, since a pickled Path does not load on another system or version of Python, as a cluster may have.
    _file: str | None = PrivateAttr(None)

    @classmethod
    def _validated(cls, mapping: dict[str, Any], file: str | None) -> Self:
        name = Path(file).name if file else "protocol"
        try:
            protocol = cls.model_validate(mapping)
        except ValidationError as error:
            raise StudyError(*(f"{name}: {problem}" for problem in explain(error, cls))) from None
        protocol._file = file
        return protocol


class Protocol(_Validated, Keys):
    """A study. Read one with `Protocol.load(path)`, or build one with `Protocol.from_dict(mapping)`.

    Both give a scorecard's protocol instead, where the keys have `measures` and `stratifiers`.
    """

    @classmethod
    def load(cls, path: str | Path) -> "Self | ScorecardProtocol":
        """Read and validate a YAML file. Raises `StudyError` with every fault found."""
        mapping = read_yaml(Path(path))
        return (ScorecardProtocol if _is_scorecard(mapping) else cls)._validated(mapping, str(Path(path).absolute()))

    @classmethod
    def from_dict(cls, mapping: dict[str, Any]) -> "Self | ScorecardProtocol":
        """Validate a mapping with the YAML file's keys. Its paths are relative to the working folder."""
        return (ScorecardProtocol if _is_scorecard(mapping) else cls)._validated(mapping, None)

    @model_validator(mode="after")
    def _rules_hold(self) -> Self:
        if problems := list(broken_rules(self)):
            raise ValueError("\n".join(problems))
        return self


class ScorecardProtocol(_Validated, ScorecardKeys):
    """Every measure by every stratifier."""

    def study(self, measure: Measure, groups: dict[str, Any] = NO_GROUPS, without: Collection[str] = ()) -> Protocol:
        return Protocol._validated(self.study_keys(measure, groups, without), self._file)

    @model_validator(mode="after")
    def _rules_hold(self) -> Self:
        problems = list(broken_scorecard_rules(self))
        of_measures = []
        for measure in self.measures:
            try:
                Protocol.model_validate(self.study_keys(measure, NO_GROUPS))
            except ValidationError as error:
                of_measures += [(measure.name, problem) for problem in explain(error, Protocol)]
        for problem in dict.fromkeys(problem for _, problem in of_measures):
            names = [name for name, own in of_measures if own == problem]
            problems += [problem] if len(names) == len(self.measures) else [f"for {name}, {problem}" for name in names]
        if problems:
            raise ValueError("\n".join(problems))
        return self


AnyProtocol = Protocol | ScorecardProtocol
SomeProtocol = TypeVar("SomeProtocol", bound=AnyProtocol)


def _is_scorecard(mapping: object) -> bool:
    return isinstance(mapping, dict) and bool(mapping.keys() & {"measures", "stratifiers"})


def studies_of(protocol: AnyProtocol) -> list[Protocol]:
    """A study itself; or a scorecard's, one a measure, with no groups yet."""
    return [protocol] if isinstance(protocol, Protocol) else [protocol.study(one) for one in protocol.measures]


def outcomes_of(protocol: AnyProtocol) -> Sequence[Outcome]:
    return protocol.outcomes if isinstance(protocol, Protocol) else protocol.measures


def file_name(protocol: AnyProtocol) -> str:
    """What messages call the protocol."""
    return Path(protocol._file).name if protocol._file else "protocol"


def folder_of(protocol: AnyProtocol) -> Path:
    return Path(protocol._file).parent if protocol._file else Path.cwd()


def as_mapping(protocol: AnyProtocol) -> dict[str, Any]:
    """The protocol with its defaults filled in, but for those that depend on the data."""
    mapping = protocol.model_dump(mode="json", by_alias=True, exclude_none=True)
    if protocol.data.date and isinstance(protocol, Protocol):
        mapping["windows"].setdefault("unit", "month")
    return mapping


def as_yaml(protocol: AnyProtocol) -> str:
    return yaml.safe_dump(as_mapping(protocol), sort_keys=False, allow_unicode=True, width=110)


def rebuilt(protocol: SomeProtocol, mapping: dict[str, Any]) -> SomeProtocol:
    """Another protocol of the same kind and file."""
    return type(protocol)._validated(mapping, protocol._file)  # type: ignore[return-value]


def changed(protocol: SomeProtocol, **sections: dict[str, Any]) -> SomeProtocol:
    """A validated copy with some keys of some sections replaced."""
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    for name, keys in sections.items():
        mapping[name] |= keys
    return rebuilt(protocol, mapping)


def confidential_copy(protocol: SomeProtocol) -> SomeProtocol:
    """With nothing masked, and so with no rounding that is for masking's sake."""
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    return rebuilt(protocol, mapping | {"privacy": {"min_count": 0, "confidential": True}})


def is_confidential(protocol: AnyProtocol) -> bool:
    return bool(protocol.privacy.confidential)


def _data_sections(mapping: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Those that name files, by what the names of their tables start with."""
    own = {f"{one['name']}: ": one.get("data", {}) for one in mapping.get("measures", ())}
    return {"": mapping["data"]} | {
        start: data for start, data in own.items() if data.get("path") or data.get("tables")
    }


def files_of(protocol: AnyProtocol) -> dict[str, tuple[str, ...]]:
    """Each table's paths as written. A measure's own tables go by `measure: table`."""
    found: dict[str, tuple[str, ...]] = {}
    for start, data in _data_sections(protocol.model_dump(exclude_none=True)).items():
        tables = data["tables"] or ({RECORDS: data["path"]} if "path" in data else {})
        for name, table in tables.items():
            found[start + name] = tuple(as_list(table["path"] if isinstance(table, dict) else table))
    return found


def with_files(protocol: SomeProtocol, paths: Mapping[str, Sequence[str]]) -> SomeProtocol:
    """`paths` has the names that `files_of` gives."""
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    written = {name: listed[0] if len(listed) == 1 else list(listed) for name, listed in paths.items()}
    for start, data in _data_sections(mapping).items():
        if not data["tables"]:
            data["path"] = written.get(start + RECORDS)
        for name, table in data["tables"].items():
            if path := written.get(start + name):
                data["tables"][name] = table | {"path": path} if isinstance(table, dict) else path
    return rebuilt(protocol, mapping)


def fingerprint(protocol: AnyProtocol) -> str:
    """A hash of what the protocol says, wherever its data lie.

    Defaults are left out, so that a key added in a later release does not change it.
    """
    mapping = rebuilt(protocol, as_mapping(protocol)).model_dump(mode="json", by_alias=True, exclude_defaults=True)
    if mapping.get("report", {}).pop("logo", None) and not mapping["report"]:
        del mapping["report"]
    for data in [mapping["data"], *(one["data"] for one in mapping.get("measures", ()) if "data" in one)]:
        if data.pop("path", None) and data is not mapping["data"]:
            data["path"] = "its own"
        for name, table in data.get("tables", {}).items():
            if isinstance(table, dict) and table.keys() != {"path"}:
                data[f"how {name} is read"] = table | {"path": None}
        # Their order matters, and the keys are sorted below.
        data |= {"tables": list(data.get("tables", ())), "derive": list(data.get("derive", {}).items())}
    return hashlib.sha256(json.dumps(mapping, sort_keys=True).encode()).hexdigest()
