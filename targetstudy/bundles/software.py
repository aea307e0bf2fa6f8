"""The versions of all the software that can change a bundle's bytes."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from targetstudy.bundles.files import sha256
from targetstudy.rendering.pandoc import pandoc_in_place_of_ours
from targetstudy.version import __version__

SOURCE = "targetstudy source"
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


@cache
def versions() -> dict[str, str]:
    installed = {"targetstudy": __version__, SOURCE: _source_hash(), "python": platform.python_version()}
    for name in _LIBRARIES:
        installed[name] = next((library.version for library in metadata.distributions(name=name)), "unknown")
    if other_pandoc := pandoc_in_place_of_ours():
        installed["pypandoc_binary"] = f"not used: pandoc {other_pandoc}"
    installed["platform"] = f"{platform.system()} {platform.machine()}"
    return installed


def _source_hash() -> str:
    """Tells apart two installs from git that carry one version number."""
    package = Path(__file__).parents[1]
    files = [*package.rglob("*.py"), *package.rglob("*.js"), *package.glob("rendering/assets/*")]
    files.sort(key=lambda path: path.parts)
    return sha256(b"".join(path.read_bytes() for path in files))[:16]
