"""The protocol: a whole study, as frozen data."""

import hashlib
import json
from pathlib import Path
from typing import Any, Self

import yaml
from pydantic import PrivateAttr, ValidationError, model_validator

from targetstudy.errors import StudyError
from targetstudy.protocol.keys import Keys
from targetstudy.protocol.messages import explain
from targetstudy.protocol.rules import broken_rules
from targetstudy.protocol.yaml_text import read_yaml


class Protocol(Keys):
    """A study. Read one with `Protocol.load(path)`, or build one with `Protocol.from_dict(mapping)`."""

    # Text, since a pickled Path does not load on another system or version of Python, as a cluster may have.
    _file: str | None = PrivateAttr(None)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and validate a YAML file. Raises `StudyError` with every fault found."""
        return cls._validated(read_yaml(Path(path)), str(Path(path).absolute()))

    @classmethod
    def from_dict(cls, mapping: dict[str, Any]) -> Self:
        """Validate a mapping with the YAML file's keys. Its paths are relative to the working folder."""
        return cls._validated(mapping, None)

    @classmethod
    def _validated(cls, mapping: dict[str, Any], file: str | None) -> Self:
        name = Path(file).name if file else "protocol"
        try:
            protocol = cls.model_validate(mapping)
        except ValidationError as error:
            raise StudyError(*(f"{name}: {problem}" for problem in explain(error, cls))) from None
        protocol._file = file
        return protocol

    @model_validator(mode="after")
    def _rules_hold(self) -> Self:
        if problems := list(broken_rules(self)):
            raise ValueError("\n".join(problems))
        return self


def file_name(protocol: Protocol) -> str:
    """What messages call the protocol."""
    return Path(protocol._file).name if protocol._file else "protocol"


def folder_of(protocol: Protocol) -> Path:
    return Path(protocol._file).parent if protocol._file else Path.cwd()


def as_mapping(protocol: Protocol) -> dict[str, Any]:
    """The protocol with its defaults filled in, but for those that depend on the data."""
    mapping = protocol.model_dump(mode="json", by_alias=True, exclude_none=True)
    if protocol.data.date:
        mapping["windows"].setdefault("unit", "month")
    return mapping


def as_yaml(protocol: Protocol) -> str:
    return yaml.safe_dump(as_mapping(protocol), sort_keys=False, allow_unicode=True, width=110)


def changed(protocol: Protocol, **sections: dict[str, Any]) -> Protocol:
    """A validated copy with some keys of some sections replaced."""
    mapping = protocol.model_dump(by_alias=True, exclude_none=True)
    for name, keys in sections.items():
        mapping[name] |= keys
    return Protocol._validated(mapping, protocol._file)


def fingerprint(protocol: Protocol) -> str:
    """A hash of what the protocol says, wherever its data lie.

    Defaults are left out, so that a key added in a later release does not change it.
    """
    complete = Protocol.from_dict(as_mapping(protocol))
    mapping = complete.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    mapping["data"].pop("path", None)
    # Their order matters, and the keys are sorted below.
    mapping["data"] |= {"tables": list(protocol.data.tables), "derive": list(protocol.data.derive.items())}
    return hashlib.sha256(json.dumps(mapping, sort_keys=True).encode()).hexdigest()
