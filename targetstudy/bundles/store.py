"""Puts a bundle on disk whole or not at all, and touches no file that is not ours.

Everything is first written to a hidden folder. A bundle that has its folder to itself then takes its place by
renaming. One that shares its folder is marked as ready and copied in file by file. If any file is refused, those
before it are put back; if the run is killed, the next one finishes.
"""

import os
import re
import shutil
from collections.abc import Collection
from pathlib import Path

import psutil

from targetstudy.bundles import manifest, separation
from targetstudy.bundles.disk import HIDDEN, content_if_any, hidden_beside, keep_copy, write_through, writing
from targetstudy.bundles.files import sha256
from targetstudy.bundles.manifest import Manifest
from targetstudy.errors import StudyError, listing

_READY = f"{HIDDEN}-ready"
_FOLDERS = ("tables", "figures")


def publish(folder: Path, files: dict[str, bytes]) -> None:
    """`files` ends with the manifest."""
    folder = folder.resolve()
    recover(folder)
    earlier = manifest.read_if_any(folder)
    check_room(folder, files)
    with writing(folder):
        is_alone = _holds_only(folder, earlier)
        folder.parent.mkdir(parents=True, exist_ok=True)
        swaps = is_alone and _can_be_renamed(folder)
        new = f"new{os.getpid()}"
        staging = hidden_beside(folder, new) if swaps else folder / f"{HIDDEN}-{new}"
        try:
            for name, content in files.items():
                write_through(staging / name, content)
            if swaps:
                _swap(staging, folder)
            else:
                staging.rename(folder / _READY)
                _copy_in(folder, is_resumed=False)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def check_room(folder: Path, names: Collection[str]) -> None:
    """Refuses a folder in which files of these names would overwrite another's. `names` has the manifest's."""
    if folder.exists() and not folder.is_dir():
        raise StudyError(f"--out names {folder}, which is a file. Name a folder.")
    separation.check_folder(folder, is_confidential=manifest.CONFIDENTIAL_NAME in names)
    ours = _files_of(manifest.read_if_any(folder))
    taken = [name for name in names if name not in ours and os.path.lexists(folder / name)]
    taken += [name for name in _FOLDERS if os.path.lexists(folder / name) and not _is_our_folder(folder, name)]
    if taken:
        raise StudyError(
            f"{folder} holds {listing(taken, most=4)}, which targetstudy did not write and will not overwrite. "
            "Choose another --out, or move them."
        )


def recover(folder: Path) -> None:
    """Finishes or undoes what a killed run left."""
    with writing(folder):
        old = hidden_beside(folder, "old")
        if old.is_dir() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(old, ignore_errors=True)
        if (folder / _READY).is_dir():
            _copy_in(folder, is_resumed=True)
        _remove_abandoned(folder.parent, hidden_beside(folder, "new").name)
        _remove_abandoned(folder, f"{HIDDEN}-new")


def _files_of(bundle: Manifest | None) -> set[str]:
    return {*bundle.outputs, bundle.file_name} if bundle else set()


def _is_our_folder(folder: Path, name: str) -> bool:
    return name in _FOLDERS and (folder / name).is_dir() and not (folder / name).is_symlink()


def _holds_only(folder: Path, earlier: Manifest | None) -> bool:
    """Whether the folder has nothing but the earlier bundle's files, as they were written."""
    if earlier and any((folder / name).is_file() for name in manifest.altered(folder, earlier)):
        return False
    ours = _files_of(earlier)
    present = [path.relative_to(folder).as_posix() for path in folder.rglob("*")]
    return all(name in ours or _is_our_folder(folder, name) for name in present)


def _can_be_renamed(folder: Path) -> bool:
    if Path.cwd().is_relative_to(folder) or os.path.ismount(folder):
        return False
    return os.access(folder.parent, os.W_OK)


def _remove_abandoned(parent: Path, prefix: str) -> None:
    """Each staging folder is named by the prefix and its process. Those of other living processes stay."""
    if not parent.is_dir():
        return
    for path in parent.iterdir():
        if match := re.fullmatch(re.escape(prefix) + r"(?P<process>\d+)", path.name):
            process = int(match["process"])
            if process == os.getpid() or not psutil.pid_exists(process):
                shutil.rmtree(path, ignore_errors=True)


def _swap(staging: Path, folder: Path) -> None:
    old = hidden_beside(folder, "old")
    try:
        if folder.exists():
            shutil.copymode(folder, staging)
            folder.rename(old)
        staging.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(old, ignore_errors=True)


def _copy_in(folder: Path, *, is_resumed: bool) -> None:
    """Safe to repeat, since the ready bundle stays whole until the end."""
    copying = _Copying(folder)
    try:
        copying.copy_all()
    except OSError:
        # After a kill there is no whole earlier bundle to go back to, so the ready one stays for the next run.
        if not is_resumed:
            copying.undo()
            copying.discard_ready()
        raise
    copying.discard_ready()


class _Copying:
    """Copies a folder's ready bundle over its earlier one, and remembers what it replaces."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ready = folder / _READY
        self._replaced: dict[Path, bytes | None] = {}

    def copy_all(self) -> None:
        """The manifest goes last."""
        new = manifest.read_if_any(self._ready)
        if new is None:
            return
        earlier = manifest.read_if_any(self._folder)
        earlier_hashes = earlier.outputs if earlier else {}
        obsolete = sorted(earlier_hashes.keys() - new.outputs.keys())
        for name in [*new.outputs, *obsolete, new.file_name]:
            path = self._folder / name
            present = content_if_any(path)
            wanted = self._wanted(name, new, present)
            if wanted == present:
                continue
            if present is not None and name != new.file_name and sha256(present) != earlier_hashes.get(name):
                keep_copy(path, wanted)
            self._put(path, wanted)
            self._replaced[path] = present

    def _wanted(self, name: str, new: Manifest, present: bytes | None) -> bytes | None:
        """`None` for a file that is to go."""
        if (self._ready / name).exists():
            return (self._ready / name).read_bytes()
        # Release 0.1.0 moved files out of the ready bundle, so one that it left may lack some.
        return present if name in new.outputs else None

    def _put(self, path: Path, content: bytes | None) -> None:
        if content is None:
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(exist_ok=True)
        write_through(self._ready / ".next", content)
        (self._ready / ".next").replace(path)

    def undo(self) -> None:
        for path, content in reversed(self._replaced.items()):
            self._put(path, content)

    def discard_ready(self) -> None:
        manifest.path_in(self._ready).unlink(missing_ok=True)
        shutil.rmtree(self._ready)
