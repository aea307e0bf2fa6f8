"""Notes where release 0.1.0 read the same data otherwise, so that `verify` can tell that from an edit."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noted: ContextVar[list[str] | None] = ContextVar("corrections", default=None)


def corrected(what: str) -> None:
    if (noted := _noted.get()) is not None and what not in noted:
        noted.append(what)


def are_noted() -> bool:
    return _noted.get() is not None


@contextmanager
def corrections() -> Iterator[list[str]]:
    noted: list[str] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
