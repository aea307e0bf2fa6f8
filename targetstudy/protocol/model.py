"""The protocol: a whole study or scorecard as frozen data, with the ways to write it out and to make a changed copy."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeVar

import yaml
from pydantic import PrivateAttr, ValidationError, model_validator

from targetstudy.errors import StudyError
from targetstudy.protocol.keys import Keys
from targetstudy.protocol.measure_study import study_keys
from targetstudy.protocol.messages import explain
from targetstudy.protocol.rules import broken_rules
from targetstudy.protocol.scorecard import Measure, ScorecardKeys
from targetstudy.protocol.scorecard_rules import broken_scorecard_rules
from targetstudy.protocol.sections import Outcome, PlainKeys, Section, as_list
from targetstudy.protocol.yaml_text import read_yaml

RECORDS = "records"
"""The name of the table that `data.path` gives."""
# For a measure's study before it has a stratifier. No column can have this name.
NO_GROUPS = {"column": "\x01", "marginalized": "some", "privileged": "others"}


class _Validated(Section):
    """A protocol that knows its file, and whose faults are raised as sentences."""

    # Text, since a pickled Path does not load on another system or version of Python, as a cluster may have.
    _file: str | None = PrivateAttr(None)

    @classmethod
    def _validated(cls, mapping: PlainKeys, file: str | None) -> Self:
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
        kind = ScorecardProtocol if _is_scorecard(mapping) else cls
        return kind._validated(mapping, str(Path(path).absolute()))

    @classmethod
    def from_dict(cls, mapping: PlainKeys) -> "Self | ScorecardProtocol":
        """Validate a mapping with the YAML file's keys. Its paths are relative to the working folder."""
        kind = ScorecardProtocol if _is_scorecard(mapping) else cls
        return kind._validated(mapping, None)

    @model_validator(mode="after")
    def _rules_hold(self) -> Self:
        if problems := list(broken_rules(self)):
            raise ValueError("\n".join(problems))
        return self


class ScorecardProtocol(_Validated, ScorecardKeys):
    """Every measure by every stratifier."""

    def study(self, measure: Measure, groups: PlainKeys = NO_GROUPS, without: Collection[str] = ()) -> Protocol:
        """One measure as a study of these groups, with no covariate of `without`."""
        return Protocol._validated(study_keys(self, measure, groups, without), self._file)

    @model_validator(mode="after")
    def _rules_hold(self) -> Self:
        if problems := [*broken_scorecard_rules(self), *self._faults_as_studies()]:
            raise ValueError("\n".join(problems))
        return self

    def _faults_as_studies(self) -> Iterator[str]:
        """Each measure must make a valid study. A fault that all have is told once, and any other under its measure."""
        measures_with: dict[str, list[str]] = {}
        for measure in self.measures:
            try:
                Protocol.model_validate(study_keys(self, measure, NO_GROUPS))
            except ValidationError as error:
                for problem in explain(error, Protocol):
                    measures_with.setdefault(problem, []).append(measure.name)
        for problem, names in measures_with.items():
            if len(names) == len(self.measures):
                yield problem
            else:
                yield from (f"for {name}, {problem}" for name in names)


AnyProtocol = Protocol | ScorecardProtocol
SomeProtocol = TypeVar("SomeProtocol", bound=AnyProtocol)
_SomeValidated = TypeVar("_SomeValidated", bound=_Validated)


def _is_scorecard(mapping: object) -> bool:
    return isinstance(mapping, dict) and bool(mapping.keys() & {"measures", "stratifiers"})


def studies_of(protocol: AnyProtocol) -> list[Protocol]:
    """A study itself; or a scorecard's, one a measure, with no groups yet."""
    if isinstance(protocol, Protocol):
        return [protocol]
    return [protocol.study(measure) for measure in protocol.measures]


def outcomes_of(protocol: AnyProtocol) -> Sequence[Outcome]:
    """A study's outcomes, or a scorecard's measures."""
    return protocol.outcomes if isinstance(protocol, Protocol) else protocol.measures


def file_name(protocol: AnyProtocol) -> str:
    """What messages call the protocol."""
    return Path(protocol._file).name if protocol._file else "protocol"


def folder_of(protocol: AnyProtocol) -> Path:
    """The folder that the protocol's paths are relative to."""
    return Path(protocol._file).parent if protocol._file else Path.cwd()


def as_mapping(protocol: AnyProtocol) -> PlainKeys:
    """The protocol with its defaults filled in, but for those that depend on the data."""
    mapping = protocol.model_dump(mode="json", by_alias=True, exclude_none=True)
    if protocol.data.date and isinstance(protocol, Protocol):
        mapping["windows"].setdefault("unit", "month")
    return mapping


def as_yaml(protocol: AnyProtocol) -> str:
    return yaml.safe_dump(as_mapping(protocol), sort_keys=False, allow_unicode=True, width=110)


def as_written(protocol: AnyProtocol) -> PlainKeys:
    """The protocol's keys, as a fresh copy that can be changed and then `rebuilt`."""
    return protocol.model_dump(by_alias=True, exclude_none=True)


def rebuilt(protocol: _SomeValidated, mapping: PlainKeys) -> _SomeValidated:
    """Another protocol of the same kind and file."""
    return type(protocol)._validated(mapping, protocol._file)


def changed(protocol: SomeProtocol, **sections: PlainKeys) -> SomeProtocol:
    """A validated copy with some keys of some sections replaced."""
    mapping = as_written(protocol)
    for name, keys in sections.items():
        mapping[name] |= keys
    return rebuilt(protocol, mapping)


def confidential_copy(protocol: SomeProtocol) -> SomeProtocol:
    """With nothing masked, and so with no rounding that is for masking's sake."""
    mapping = as_written(protocol)
    return rebuilt(protocol, mapping | {"privacy": {"min_count": 0, "confidential": True}})


def is_confidential(protocol: AnyProtocol) -> bool:
    return bool(protocol.privacy.confidential)


def files_of(protocol: AnyProtocol) -> dict[str, tuple[str, ...]]:
    """Each table's paths as written. A measure's own tables go by `measure: table`."""
    files = {}
    for prefix, data in _data_with_files(as_written(protocol)).items():
        if "path" in data:
            files[prefix + RECORDS] = tuple(as_list(data["path"]))
        for name, table in data["tables"].items():
            paths = table["path"] if isinstance(table, dict) else table
            files[prefix + name] = tuple(as_list(paths))
    return files


def with_files(protocol: SomeProtocol, paths: Mapping[str, Sequence[str]]) -> SomeProtocol:
    """A copy that reads other files. `paths` has the names that `files_of` gives."""
    mapping = as_written(protocol)
    written = {name: listed[0] if len(listed) == 1 else list(listed) for name, listed in paths.items()}
    for prefix, data in _data_with_files(mapping).items():
        if not data["tables"]:
            data["path"] = written.get(prefix + RECORDS)
        for name, table in data["tables"].items():
            if path := written.get(prefix + name):
                data["tables"][name] = (table | {"path": path}) if isinstance(table, dict) else path
    return rebuilt(protocol, mapping)


def _data_with_files(mapping: PlainKeys) -> dict[str, PlainKeys]:
    """The protocol's `data` and each measure's that names files, by the prefix that their tables' names take."""
    sections = {"": mapping["data"]}
    for measure in mapping.get("measures", ()):
        data = measure.get("data", {})
        if data.get("path") or data.get("tables"):
            sections[f"{measure['name']}: "] = data
    return sections


def fingerprint(protocol: AnyProtocol) -> str:
    """A hash of what the protocol says, wherever its data lie.

    Defaults are left out, so that a key added in a later release does not change it.
    """
    mapping = rebuilt(protocol, as_mapping(protocol)).model_dump(mode="json", by_alias=True, exclude_defaults=True)
    if "logo" in mapping.get("report", {}):  # It is a path too.
        del mapping["report"]["logo"]
        if not mapping["report"]:
            del mapping["report"]
    mapping["data"] = _data_to_hash(mapping["data"])
    for measure in mapping.get("measures", ()):
        if "data" in measure:
            has_path = "path" in measure["data"]
            measure["data"] = _data_to_hash(measure["data"])
            if has_path:
                measure["data"]["path"] = "its own"
    return hashlib.sha256(json.dumps(mapping, sort_keys=True).encode()).hexdigest()


def _data_to_hash(data: PlainKeys) -> PlainKeys:
    """A `data` section without its paths."""
    hashed = {key: value for key, value in data.items() if key != "path"}
    tables = data.get("tables", {})
    for name, table in tables.items():
        if isinstance(table, dict) and table.keys() != {"path"}:
            hashed[f"how {name} is read"] = table | {"path": None}
    # As lists, since their order matters, and the keys of a mapping are sorted for the hash.
    hashed["tables"] = list(tables)
    hashed["derive"] = list(data.get("derive", {}).items())
    return hashed
