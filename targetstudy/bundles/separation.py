"""Keeps confidential copies and masked bundles out of each other's folders and zip files.

A folder is sent whole, so neither kind may be at, inside or around the other.
"""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

from targetstudy.bundles import manifest
from targetstudy.errors import StudyError
from targetstudy.results.confidential import named

ZIP_COMMENTS = {False: "A targetstudy submission", True: "A confidential copy from targetstudy"}
_KINDS = {False: "a masked bundle", True: "a confidential copy"}


def check_folder(folder: Path, *, is_confidential: bool) -> None:
    """Refuses a folder for a bundle of one kind if the other kind is near it."""
    if problem := _bundle_nearby(folder, is_confidential=not is_confidential):
        raise StudyError(
            f"{problem}, and {_KINDS[is_confidential]} is never kept with one. Name a folder of its own with --out."
        )


def _bundle_nearby(folder: Path, *, is_confidential: bool) -> str | None:
    """Says where there is a bundle of the kind that `is_confidential` names, if there is one."""
    place = folder.resolve()
    kind = _KINDS[is_confidential]
    for path in _nearby(place):
        if not _is_of_kind(path, is_confidential=is_confidential):
            continue
        bundle = path if path.suffix == ".zip" else path.parent
        if bundle == place:
            return f"{folder} is {kind}"
        if place.is_relative_to(bundle):
            return f"{folder} is inside {bundle}, which is {kind}"
        return f"{folder} holds {bundle}, which is {kind}"
    # A batch writes its own manifest last, so one that was stopped is known only by its reports'.
    for path in place.parent.glob(f"*/{named(manifest.NAME, is_confidential=is_confidential)}"):
        neighbour = manifest.read_if_any(path.parent)
        if neighbour and neighbour.across:
            return f"{folder} is beside {path.parent}, which is {kind} from a batch"
    return None


def check_folder_for_second_calculation(folder: Path) -> None:
    """It is not masked, though its bundle has a masked one's names. It may replace only an earlier one of its kind."""
    place = folder.resolve()
    for bundle in (place, *place.parents):
        if not _is_of_kind(bundle / manifest.NAME, is_confidential=False):
            continue
        notebooks = [*bundle.glob("report.ipynb"), *bundle.glob("*/report.ipynb")]
        if not all(b"analytic_rows" in notebook.read_bytes() for notebook in notebooks):
            raise StudyError(
                f"{bundle} is a masked bundle, and the second calculation is not masked. Name a folder of its own "
                "with --out."
            )


def check_zip(path: Path, *, is_confidential: bool) -> None:
    if _is_of_kind(path, is_confidential=not is_confidential):
        raise StudyError(
            f"{path} is the zip file of {_KINDS[not is_confidential]}, which that of {_KINDS[is_confidential]} "
            "never replaces. Move it, or choose another --out."
        )


def _nearby(folder: Path) -> Iterator[Path]:
    """The manifests that the folder and those above it may have, and then every file below."""
    for above in (folder, *folder.parents):
        yield from (above / name for name in manifest.NAMES)
    for below, _, names in os.walk(folder):
        yield from (Path(below, name) for name in sorted(names))


def _is_of_kind(path: Path, *, is_confidential: bool) -> bool:
    """Whether a file is the manifest, or the zip, of that kind of bundle."""
    if path.suffix == ".zip":
        return _comment(path).startswith(ZIP_COMMENTS[is_confidential].encode())
    if is_confidential:
        return path.name == manifest.CONFIDENTIAL_NAME and path.is_file()
    # Other programs write a manifest.json too.
    return path.name == manifest.NAME and path.is_file() and manifest.read_if_any(path.parent) is not None


def _comment(path: Path) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment
    except (OSError, zipfile.BadZipFile):
        return b""
