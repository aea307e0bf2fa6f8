"""Puts a bundle on disk whole or not at all, and touches no file that is not ours.

Everything is first written to a hidden folder. A bundle that has its folder to itself then takes its place by
renaming. One that shares its folder is marked as ready and copied in file by file. If any file is refused, those
before it are put back; if the run is killed, the next one finishes.
"""

import io
import os
import re
import shutil
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from targetstudy.bundles import manifest, separation
from targetstudy.errors import StudyError, listing, warn
from targetstudy.results.confidential import WORD, named

_HIDDEN = ".targetstudy"
_FOLDERS = ("tables", "figures")


def publish(folder: Path, files: dict[str, bytes]) -> None:
    """`files` ends with the manifest."""
    folder = folder.resolve()
    recover(folder)
    old = manifest.read_if_any(folder)
    check_room(folder, files)
    with writing(folder):
        ours = {*old["outputs"], manifest.name_of(old)} if old else set()
        edited = old and any((folder / name).is_file() for name in manifest.altered(folder, old))
        held = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
        alone = not edited and all(name in ours or _is_our_folder(name, path) for name, path in held.items())
        swaps = alone and not Path.cwd().is_relative_to(folder) and not os.path.ismount(folder)
        folder.parent.mkdir(parents=True, exist_ok=True)
        swaps = swaps and os.access(folder.parent, os.W_OK)
        staging = _beside(folder, f"new{os.getpid()}") if swaps else folder / f"{_HIDDEN}-new{os.getpid()}"
        try:
            for name, content in files.items():
                _write(staging / name, content)
            if swaps:
                _swap(staging, folder)
            else:
                staging.rename(folder / f"{_HIDDEN}-ready")
                _copy_in(folder, resumed=False)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def _is_our_folder(name: str, path: Path) -> bool:
    return name in _FOLDERS and path.is_dir() and not path.is_symlink()


def check_room(folder: Path, names: Collection[str]) -> None:
    """`names` has the manifest's."""
    if folder.exists() and not folder.is_dir():
        raise StudyError(f"--out names {folder}, which is a file. Name a folder.")
    separation.check_folder(folder, is_confidential=manifest.CONFIDENTIAL_NAME in names)
    old = manifest.read_if_any(folder)
    ours = {*old["outputs"], manifest.name_of(old)} if old else set()
    taken = [name for name in names if name not in ours and os.path.lexists(folder / name)]
    taken += [name for name in _FOLDERS if os.path.lexists(folder / name) and not _is_our_folder(name, folder / name)]
    if taken:
        raise StudyError(
            f"{folder} holds {listing(taken, most=4)}, which targetstudy did not write and will not overwrite. "
            "Choose another --out, or move them."
        )


def recover(folder: Path) -> None:
    """Finishes or undoes what a killed run left."""
    with writing(folder):
        old = _beside(folder, "old")
        if old.is_dir() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(old, ignore_errors=True)
        if (folder / f"{_HIDDEN}-ready").is_dir():
            _copy_in(folder, resumed=True)
        for parent, start in [(folder.parent, _beside(folder, "new").name), (folder, f"{_HIDDEN}-new")]:
            for path in parent.iterdir() if parent.is_dir() else ():
                owner = re.fullmatch(re.escape(start) + r"(\d+)", path.name)
                if owner and (int(owner[1]) == os.getpid() or not psutil.pid_exists(int(owner[1]))):
                    shutil.rmtree(path, ignore_errors=True)


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StudyError(
            f"cannot write {error.filename2 or place}: {error.strerror or error}. Earlier output is kept. Free some "
            "space, or close any of its files that is open, and run the same command again."
        ) from None


def _beside(folder: Path, role: str) -> Path:
    return folder.with_name(f"{_HIDDEN}-{folder.name}-{role}")


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _swap(staging: Path, folder: Path) -> None:
    old = _beside(folder, "old")
    try:
        if folder.exists():
            shutil.copymode(folder, staging)
            folder.rename(old)
        staging.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(old, ignore_errors=True)


def keep_copy(path: Path, replacement: bytes | None) -> None:
    """Sets aside a file of ours that someone may have worked on, before it is replaced."""
    if path.is_file() and (content := path.read_bytes()) != replacement:
        kept = path.with_stem(f"{path.stem}.kept-{manifest.sha256(content)[:8]}")
        _write(kept, content)
        warn(f"{path.name} held something other than what replaces it. That copy is kept as {kept}.")


def _copy_in(folder: Path, *, resumed: bool) -> None:
    """Safe to repeat, since the ready bundle stays whole until the end. The manifest goes last."""
    ready = folder / f"{_HIDDEN}-ready"
    new = manifest.read_if_any(ready)
    old = manifest.read_if_any(folder)
    written = old["outputs"] if old else {}
    last = manifest.path_in(ready).name
    before: dict[Path, bytes | None] = {}

    def put(path: Path, content: bytes | None) -> None:
        if content is None:
            path.unlink(missing_ok=True)
            return
        path.parent.mkdir(exist_ok=True)
        _write(ready / ".next", content)
        (ready / ".next").replace(path)

    try:
        for name in [*new["outputs"], *sorted(written.keys() - new["outputs"].keys()), last] if new else ():
            path = folder / name
            held = (folder / name).read_bytes() if (folder / name).is_file() else None
            # Release 0.1.0 moved files out of the ready bundle, so one that it left may lack some.
            content = (
                (ready / name).read_bytes()
                if (ready / name).exists()
                else held
                if new and name in new["outputs"]
                else None
            )
            if content != held:
                if held is not None and name != last and manifest.sha256(held) != written.get(name):
                    keep_copy(path, content)
                put(path, content)
                before[path] = held
    except OSError:
        # After a kill there is no whole earlier bundle to go back to, so the ready one stays for the next run.
        if not resumed:
            for path, held in reversed(before.items()):
                put(path, held)
            _discard(ready)
        raise
    _discard(ready)


def _discard(ready: Path) -> None:
    manifest.path_in(ready).unlink(missing_ok=True)
    shutil.rmtree(ready)


def write_file(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    partial = _beside(path, f"new{os.getpid()}")
    with writing(path):
        try:
            _write(partial, content)
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


def _seal(archive: zipfile.ZipFile) -> bytes:
    members = repr([(entry.filename, entry.CRC) for entry in archive.infolist()])
    title = separation.ZIP_COMMENTS[manifest.CONFIDENTIAL_NAME in archive.namelist()]
    return f"{title}: {manifest.sha256(members.encode())}".encode()


def _is_our_zip(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return archive.comment == _seal(archive)


def zip_path(folder: Path, is_confidential: bool) -> Path:
    folder = folder.resolve()
    return folder.with_name(named(f"{folder.name}.zip", is_confidential))


def zipped_folder(path: Path) -> Path:
    """The folder that a zip file was made of, which may lack the word that a confidential copy's zip gains."""
    folder = path.with_suffix("")
    return folder if folder.is_dir() else folder.parent / folder.name.removeprefix(f"{WORD}-")


def write_zip(folder: Path) -> Path:
    """Only what the manifests list, so that nothing else in the folder is sent by mistake."""
    folder = folder.resolve()
    is_confidential = manifest.is_confidential(manifest.read(folder))
    target = zip_path(folder, is_confidential)
    separation.check_zip(target, is_confidential)
    if target.exists() and not _is_our_zip(target):
        raise StudyError(f"{target} exists, and is not as targetstudy wrote it. Move it, or choose another --out.")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for bundle in [folder, *(folder / name for name in manifest.read(folder).get("reports", ()))]:
            for name in [*manifest.read(bundle)["outputs"], named(manifest.NAME, is_confidential)]:
                entry = zipfile.ZipInfo((bundle / name).relative_to(folder).as_posix())
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, (bundle / name).read_bytes(), zipfile.ZIP_DEFLATED)
        archive.comment = _seal(archive)
    write_file(target, packed.getvalue())
    return target
