"""Notes where release 0.1.0 misread the same data, so that `verify` can tell a mended reader from an edited bundle.

A note changes nothing in how the data are read.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_noted: ContextVar[list[str] | None] = ContextVar("misreadings", default=None)


def note_misreading(correction: str) -> None:
    """`correction` is what `verify` says of it."""
    noted = _noted.get()
    if noted is not None and correction not in noted:
        noted.append(correction)


def misreadings_are_noted() -> bool:
    """Whether it is worth reading a file a second time to look for one."""
    return _noted.get() is not None


@contextmanager
def noting_misreadings() -> Iterator[list[str]]:
    noted: list[str] = []
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)
