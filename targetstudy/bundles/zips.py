"""Packs a bundle or a batch as one zip file, and unpacks one."""

import io
import zipfile
from pathlib import Path

from targetstudy.bundles import manifest, separation
from targetstudy.bundles.disk import write_file
from targetstudy.bundles.files import sha256
from targetstudy.errors import StudyError
from targetstudy.results.confidential import WORD, named

_MOST_UNPACKED_BYTES = 4_000_000_000
_ORDINARY_FILE = 0o100644 << 16
"""A Unix file's mode, as a zip file holds it."""


def zip_path(folder: Path, *, is_confidential: bool) -> Path:
    folder = folder.resolve()
    return folder.with_name(named(f"{folder.name}.zip", is_confidential=is_confidential))


def zipped_folder(path: Path) -> Path:
    """The folder that a zip file was made of, which may lack the word that a confidential copy's zip gains."""
    folder = path.with_suffix("")
    return folder if folder.is_dir() else folder.parent / folder.name.removeprefix(f"{WORD}-")


def write_zip(folder: Path) -> Path:
    """Only what the manifests list, so that nothing else in the folder is sent by mistake."""
    folder = folder.resolve()
    top = manifest.read(folder)
    target = zip_path(folder, is_confidential=top.is_confidential)
    separation.check_zip(target, is_confidential=top.is_confidential)
    if target.exists() and not _is_our_zip(target):
        raise StudyError(f"{target} exists, and is not as targetstudy wrote it. Move it, or choose another --out.")
    reports = [folder / name for name in top.reports or ()]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for bundle in [folder, *reports]:
            for name in [*manifest.read(bundle).outputs, top.file_name]:
                entry = zipfile.ZipInfo((bundle / name).relative_to(folder).as_posix())
                entry.external_attr = _ORDINARY_FILE
                archive.writestr(entry, (bundle / name).read_bytes(), zipfile.ZIP_DEFLATED)
        archive.comment = _seal(archive)
    write_file(target, packed.getvalue())
    return target


def _seal(archive: zipfile.ZipFile) -> bytes:
    """A comment that no longer fits once a file is added or changed."""
    members = repr([(entry.filename, entry.CRC) for entry in archive.infolist()])
    is_confidential = manifest.CONFIDENTIAL_NAME in archive.namelist()
    return f"{separation.ZIP_COMMENTS[is_confidential]}: {sha256(members.encode())}".encode()


def _is_our_zip(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return archive.comment == _seal(archive)


def unpack(path: Path, scratch: Path) -> Path:
    """Gives the folder, at or under `scratch`, that then holds the bundle."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise StudyError(f"{path} unpacks to more than any bundle does.")
            archive.extractall(scratch)
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise StudyError(f"{path} is neither a bundle's folder nor a whole zip file: {error}.") from None
    # Someone may have zipped the folder, and not its contents.
    folders = [file.parent for name in manifest.NAMES for file in scratch.rglob(name)]
    if not folders:
        raise StudyError(f"{path} is not a bundle: it has no {manifest.NAME}.")
    return min(folders, key=lambda folder: len(folder.parts))
