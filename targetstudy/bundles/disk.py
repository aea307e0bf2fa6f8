"""Writes single files so that a full disk or a killed run loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from targetstudy.bundles.files import sha256
from targetstudy.errors import StudyError, warn

HIDDEN = ".targetstudy"
"""How the name of each of our unfinished files and folders starts."""


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turns the system's errors into advice."""
    try:
        yield
    except OSError as error:
        raise StudyError(
            f"cannot write {error.filename2 or place}: {error.strerror or error}. Earlier output is kept. Free some "
            "space, or close any of its files that is open, and run the same command again."
        ) from None


def hidden_beside(path: Path, role: str) -> Path:
    return path.with_name(f"{HIDDEN}-{path.name}-{role}")


def write_through(path: Path, content: bytes) -> None:
    """Returns only once the disk has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    unfinished = hidden_beside(path, f"new{os.getpid()}")
    with writing(path):
        try:
            write_through(unfinished, content)
            unfinished.replace(path)
        finally:
            with suppress(OSError):
                unfinished.unlink()


def content_if_any(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def keep_copy(path: Path, replacement: bytes | None) -> None:
    """Sets aside a file of ours that someone may have worked on, before it is replaced."""
    content = content_if_any(path)
    if content is not None and content != replacement:
        kept = path.with_stem(f"{path.stem}.kept-{sha256(content)[:8]}")
        write_through(kept, content)
        warn(f"{path.name} held something other than what replaces it. That copy is kept as {kept}.")


def path_from(folder: Path, path: str | Path) -> str | None:
    """The relative path that leads from the folder to it; or `None` on another drive, where there is none."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:
        return None
