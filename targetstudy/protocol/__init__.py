"""From YAML to a frozen, validated `Protocol`. Knows nothing of data."""

from targetstudy.protocol.model import Protocol

__all__ = ["Protocol"]
