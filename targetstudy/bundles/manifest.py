"""A bundle's manifest: what went in, what came out, and with which software."""

import hashlib
import json
import platform
import re
from collections.abc import Collection
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from targetstudy.errors import StudyError
from targetstudy.rendering.pandoc import pandoc_in_place_of_ours
from targetstudy.results.confidential import named
from targetstudy.version import __version__

NAME = "manifest.json"
# No release takes a folder for a masked bundle unless it has a manifest.json.
CONFIDENTIAL_NAME = named(NAME, is_confidential=True)
NAMES = (NAME, CONFIDENTIAL_NAME)
FORMAT = 3
Manifest = dict[str, Any]
_LIBRARIES = (
    "duckdb",
    "great-tables",
    "matplotlib",
    "numpy",
    "pandas",
    "papermill",
    "pyarrow",
    "pypandoc_binary",
    "scipy",
    "typst",
)
# The names that we write. No other can be deleted or read on a manifest's word.
_OUTPUT = re.compile(r"((tables|figures)/)?\w[\w.-]*")


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def versions() -> dict[str, str]:
    found = {"targetstudy": __version__, "targetstudy source": _source_hash(), "python": platform.python_version()}
    for name in _LIBRARIES:
        found[name] = next((one.version for one in metadata.distributions(name=name)), "unknown")
    if other := pandoc_in_place_of_ours():
        found["pypandoc_binary"] = f"not used: pandoc {other}"
    return found | {"platform": f"{platform.system()} {platform.machine()}"}


def _source_hash() -> str:
    """Tells apart two installs from git that carry one version number."""
    package = Path(__file__).parents[1]
    files = sorted(
        [*package.rglob("*.py"), *package.rglob("*.js"), *package.glob("rendering/assets/*")],
        key=lambda path: path.parts,
    )
    return sha256(b"".join(path.read_bytes() for path in files))[:16]


def sealed(description: Manifest, files: dict[str, bytes]) -> dict[str, bytes]:
    """The files, and last a manifest that lists them."""
    outputs = {name: sha256(content) for name, content in sorted(files.items())}
    manifest = {"format": FORMAT, **description, "outputs": outputs}
    return files | {name_of(manifest): (json.dumps(manifest, indent=1, ensure_ascii=False) + "\n").encode()}


def is_confidential(manifest: Manifest) -> bool:
    return bool(manifest.get("confidential"))


def name_of(manifest: Manifest) -> str:
    return named(NAME, is_confidential(manifest))


def path_in(folder: Path) -> Path:
    """Where the folder's manifest is, if it has one."""
    return folder / (CONFIDENTIAL_NAME if (folder / CONFIDENTIAL_NAME).is_file() else NAME)


def read(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        path = path_in(folder)
        manifest = json.loads(path.read_bytes())
        if manifest["format"] not in range(1, FORMAT + 1):
            raise StudyError(
                f"{folder} is a bundle of format {manifest['format']}, but this version reads up to {FORMAT}. "
                "Upgrade targetstudy."
            )
        shapes = {
            "kind": str,
            "date": str,
            "parameters": dict,
            "inputs": dict,
            "outputs": dict,
            "versions": dict,
        }
        whole = all(isinstance(manifest[key], shape) for key, shape in shapes.items())
        whole = whole and name_of(manifest) == path.name
        if whole and "targetstudy" in manifest["versions"] and all(map(_OUTPUT.fullmatch, manifest["outputs"])):
            return dict(manifest)
    except StudyError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise StudyError(f"{folder} is not a bundle: it has no {path.name} that targetstudy wrote.")


def read_if_any(folder: Path) -> Manifest | None:
    try:
        return read(folder)
    except StudyError:
        return None


def unlisted(folder: Path, reports: Collection[str]) -> list[str]:
    """Bundles in a batch's folder that are no part of it. Two versions of one site's counts can be subtracted."""
    bundles = {path.parent.name for name in NAMES for path in folder.glob(f"[!.]*/{name}")}
    return sorted(bundles.difference(reports))


def altered(folder: Path, manifest: Manifest) -> list[str]:
    """The outputs that are missing, or no longer as they were written."""
    return [
        name
        for name, digest in manifest["outputs"].items()
        if not (folder / name).is_file() or sha256((folder / name).read_bytes()) != digest
    ]
