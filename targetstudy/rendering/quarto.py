"""`--engine quarto`: an installed Quarto turns the executed notebook into each format."""

import copy
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from targetstudy.errors import StudyError
from targetstudy.rendering.formats import Converter, as_png
from targetstudy.rendering.manuscript import FIGURE
from targetstudy.rendering.project import (
    QUARTO_FILES,
    QUARTO_SETTINGS,
    picture_paths,
    place_files,
    read_files,
    shipped,
    with_paths,
)

_NOTEBOOK = "report.ipynb"


@dataclass(frozen=True)
class Settings:
    """The scratch project: our `_quarto.yml` with the user's laid over it, and the files that those name."""

    keys: dict[str, Any]
    files: dict[str, bytes]

    @classmethod
    def read(cls, path: Path) -> "Settings":
        ours = yaml.safe_load(shipped(QUARTO_SETTINGS).read_bytes())
        try:
            theirs = yaml.safe_load(path.read_bytes()) or {}
            formats = theirs.get("format", {})
            theirs["format"] = {formats: "default"} if isinstance(formats, str) else dict(formats)
        except (OSError, yaml.YAMLError, AttributeError, TypeError, ValueError) as error:
            raise StudyError(f"{path} cannot be read as Quarto's settings: {error}") from None
        # Settings apply only to files on the `render` list. The user's list, folders and scripts are for their files.
        keys = _merged(ours, theirs) | {"project": {"type": "default", "render": [_NOTEBOOK]}}
        further_filters = [name for name in theirs.get("filters") or () if name not in ours["filters"]]
        keys["filters"] = [*ours["filters"], *further_filters]
        our_files = {name: shipped(name).read_bytes() for name in QUARTO_FILES}
        return cls(keys, our_files | read_files(path.parent, _texts(keys)))

    def with_typst_preamble(self, preamble: str) -> "Settings":
        """As a list, to which Quarto adds whatever the document includes, where it would replace a single item."""
        typst = self.keys["format"]["typst"]
        typst = typst if isinstance(typst, dict) else {}
        included = typst.get("include-in-header") or []
        included = included if isinstance(included, list) else [included]
        typst = typst | {"include-in-header": [*included, {"text": preamble}]}
        return replace(self, keys=self.keys | {"format": self.keys["format"] | {"typst": typst}})

    def write(self, folder: Path) -> None:
        text = yaml.safe_dump(self.keys, sort_keys=False, allow_unicode=True)
        for path, inside in place_files(folder, self.files).items():
            text = text.replace(path, inside)
        (folder / QUARTO_SETTINGS).write_text(text, encoding="utf-8")


def _merged(ours: Any, theirs: Any) -> Any:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours | {key: _merged(ours.get(key), value) for key, value in theirs.items()}
    return ours if theirs == "default" and ours is not None else theirs


def _texts(keys: Any) -> Iterator[str]:
    """Every text in the settings, since any of them may be a file's name."""
    if isinstance(keys, dict):
        yield from _texts(list(keys.values()))
    elif isinstance(keys, list):
        for value in keys:
            yield from _texts(value)
    elif isinstance(keys, str) and keys != _NOTEBOOK:
        yield keys


def quarto_program() -> str:
    if not (program := shutil.which("quarto")):
        raise StudyError("--engine is quarto, but Quarto is not on PATH. Install it, or leave the option out.")
    return program


def convert(notebook: Any, converter: Converter, kind: str, settings: Settings, moved: dict[str, str]) -> bytes:
    """Each format gets a folder of its own, because renders of one file collide."""
    import nbformat

    converter.check()
    folder = converter.folder / f"quarto-{kind}"
    folder.mkdir()
    if converter.typst_preamble:
        settings = settings.with_typst_preamble(converter.typst_preamble)
    settings.write(folder)
    suffix = _place_pictures(converter, folder, kind)
    nbformat.write(_with_picture_files(notebook, moved, suffix), folder / _NOTEBOOK)
    command = [quarto_program(), "render", _NOTEBOOK, "--to", "typst" if kind == "pdf" else kind, "--no-execute"]
    environment = {**os.environ, "QUARTO_PYTHON": sys.executable, "SOURCE_DATE_EPOCH": str(converter.epoch)}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", errors="replace", check=False
    )
    made = folder / f"report.{kind}"
    if done.returncode or not made.exists():
        raise StudyError(f"Quarto could not make the {kind}: {done.stderr.strip()[-600:]}")
    # Quarto reports a broken reference, and still exits with 0.
    if broken := re.search(r"resolve crossref (?P<reference>@[\w-]+)", done.stderr):
        raise StudyError(f"the document refers to {broken['reference']}, which this report does not have.")
    return made.read_bytes()


def _place_pictures(converter: Converter, folder: Path, kind: str) -> str:
    """Writes the document's own pictures and our figures into the folder. Gives the suffix of the figures to use."""
    manuscript = converter.manuscript
    place_files(folder, read_files(converter.folder, picture_paths(manuscript.markdown)) | manuscript.figures)
    if kind != "docx":
        return "svg"
    # Word can show an SVG as blank.
    paths = list(manuscript.figures)
    for path, picture in zip(paths, as_png(paths, folder), strict=True):
        (folder / path).with_suffix(".png").write_bytes(picture)
    return "png"


def _with_picture_files(notebook: Any, moved: dict[str, str], suffix: str) -> Any:
    """A copy that names each picture and figure by its file in the scratch folder."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = with_paths(cell.source, moved)
        for output in cell.get("outputs", ()):
            if "text/markdown" in output.get("data", ()):
                markdown = with_paths(output.data["text/markdown"], moved)
                output.data["text/markdown"] = FIGURE.sub(rf"\g<opening>figures/\g<name>.{suffix}", markdown)
    return notebook
