"""Finds a pandoc that runs."""

import platform
import re
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from targetstudy.errors import StudyError

_OLDEST = (3, 4)
_INSTALL = {"Darwin": "brew install pandoc", "Windows": "winget install JohnMacFarlane.Pandoc"}


def pandoc_program() -> str:
    """The one that came with the package, though another may be on PATH: reports must not depend on that."""
    bundled = _bundled()
    other = shutil.which("pandoc")
    for program in (bundled, other):
        if program and _version(program) >= _OLDEST:
            return program
    ours = (
        "the pandoc that came with targetstudy cannot run on this machine"
        if bundled
        else "pypandoc_binary is not installed"
    )
    theirs = f"the one on PATH is {_dotted(_version(other)) or 'broken'}" if other else "there is none on PATH"
    commands = ", or ".join(filter(None, [_INSTALL.get(platform.system()), "conda install -c conda-forge pandoc"]))
    raise StudyError(f"{ours}, and {theirs}. Install pandoc {_dotted(_OLDEST)} or later: {commands}.")


def pandoc_in_place_of_ours() -> str | None:
    """Its version, for the manifest."""
    return None if _version(_bundled()) else _dotted(_version(shutil.which("pandoc"))) or None


def _bundled() -> str | None:
    spec = find_spec("pypandoc")
    return shutil.which("pandoc", path=Path(spec.origin).parent / "files") if spec and spec.origin else None


@cache
def _version(program: str | None) -> tuple[int, ...]:
    """Empty where it does not run. pypandoc_binary's wheel for Apple silicon holds an Intel program."""
    try:
        said = subprocess.run([program, "--version"], capture_output=True, check=True).stdout if program else b""
    except (OSError, subprocess.CalledProcessError):
        return ()
    number = re.search(rb"\d+(?:\.\d+)+", said)
    return tuple(map(int, number[0].split(b"."))) if number else ()


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
