"""`--engine quarto`: an installed Quarto turns the executed notebook into each format."""

import copy
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from targetstudy.errors import StudyError
from targetstudy.rendering.formats import Converter, drawn_for_word
from targetstudy.rendering.manuscript import FIGURE
from targetstudy.rendering.pagination import TYPST, Position, paginated
from targetstudy.rendering.project import (
    picture_paths,
    place_files,
    read_files,
    with_paths,
)
from targetstudy.rendering.quarto_settings import EMPTY_NOTEBOOK, NOTEBOOK, Settings
from targetstudy.rendering.word import with_pictures
from targetstudy.rendering.word_pagination import with_figures_placed

_PACKAGES = ".quarto/typst/packages"
"""Where Quarto puts the Typst packages that come with it."""


_KEEP_SOURCE = ("--metadata", "keep-typ:true")


def quarto_program() -> str:
    if not (program := shutil.which("quarto")):
        raise StudyError("--engine is quarto, but Quarto is not on PATH. Install it, or leave the option out.")
    return program


def convert(notebook: Any, converter: Converter, kind: str, settings: Settings, moved: dict[str, str]) -> bytes:
    """Each format gets a folder of its own, because renders of one file collide."""
    converter.check()
    folder = converter.folder / f"quarto-{kind}"
    folder.mkdir()
    if converter.typst_preamble:
        settings = settings.with_typst_preamble(converter.typst_preamble)
    settings.with_our_word_styles().write(folder)
    pictures = _place_pictures(converter, folder, kind)
    quarto = _Quarto(folder, converter.epoch)
    quarto.write(NOTEBOOK, _with_picture_files(notebook, moved, pictures))
    if kind == "pdf":
        return _pdf(quarto, notebook)
    made = quarto.render(NOTEBOOK, kind)
    return with_figures_placed(made) if kind == "docx" else made


@dataclass(frozen=True)
class _Quarto:
    """Runs it in the scratch project."""

    folder: Path
    epoch: int

    def write(self, document: str, notebook: Any) -> None:
        import nbformat

        nbformat.write(notebook, self.folder / document)

    def render(self, document: str, kind: str, *options: str) -> bytes:
        done = self.run("render", document, "--to", "typst" if kind == "pdf" else kind, "--no-execute", *options)
        made = (self.folder / document).with_suffix(f".{kind}")
        if done.returncode or not made.exists():
            raise StudyError(f"Quarto could not make the {kind}: {done.stderr.strip()[-600:]}")
        # Quarto reports a broken reference, and still exits with 0.
        if broken := re.search(r"resolve crossref (?P<reference>@[\w-]+)", done.stderr):
            raise StudyError(f"the document refers to {broken['reference']}, which this report does not have.")
        return made.read_bytes()

    def positions(self, typst_file: str) -> list[Position]:
        """Where each part ends. They are not asked for by their label, since Windows' shell would read its < and >."""
        done = self.run("typst", "query", typst_file, "metadata", "--field", "value", "--package-cache-path", _PACKAGES)
        # Quarto passes Typst's answer on among its own messages.
        found = re.finditer(r'{"page":(?P<page>\d+),"y":(?P<y>[\d.]+)}', done.stdout + done.stderr)
        return [Position(int(end["page"]), float(end["y"])) for end in found]

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        environment = {**os.environ, "QUARTO_PYTHON": sys.executable, "SOURCE_DATE_EPOCH": str(self.epoch)}
        return subprocess.run(
            [quarto_program(), *arguments],
            cwd=self.folder,
            env=environment,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )


def _pdf(quarto: _Quarto, notebook: Any) -> bytes:
    """Typeset a second time, if a figure must move to fill a page."""
    as_ordered = quarto.render(NOTEBOOK, "pdf", *_KEEP_SOURCE)
    file = (quarto.folder / NOTEBOOK).with_suffix(".typ")
    source = file.read_text(encoding="utf-8")

    imported = re.findall(r'^#import "@(preview/[\w-]+):([\d.]+)"', source, flags=re.MULTILINE)
    if not all((quarto.folder / _PACKAGES / name / version).is_dir() for name, version in imported):
        return as_ordered  # Typst would download it.

    def ends_of_parts(trial: str) -> list[Position]:
        file.write_text(trial, encoding="utf-8")
        return quarto.positions(file.name)

    moved = paginated(source, ends_of_parts, TYPST)
    if moved == source:
        return as_ordered
    return _compiled(quarto, moved, notebook) or as_ordered


def _compiled(quarto: _Quarto, source: str, notebook: Any) -> bytes | None:
    """As the template of a document with no text, so that Quarto uses the fonts and PDF standard that the user set."""
    (quarto.folder / "moved-source.typ").write_text(source.replace("$", "$$"), encoding="utf-8")
    front_matter = [cell for cell in notebook.cells[:1] if cell.cell_type == "raw"]
    quarto.write(EMPTY_NOTEBOOK, type(notebook)(notebook | {"cells": front_matter}))
    pdf = quarto.render(EMPTY_NOTEBOOK, "pdf", "--metadata", "template:moved-source.typ", *_KEEP_SOURCE)
    used = (quarto.folder / EMPTY_NOTEBOOK).with_suffix(".typ").read_text(encoding="utf-8")
    # A template of the document's own may have been preferred.
    return pdf if used.split() == source.split() else None


def _place_pictures(converter: Converter, folder: Path, kind: str) -> dict[str, bytes]:
    """Writes the document's own pictures and our figures into the folder. For Word, gives each figure as PNG."""
    manuscript = converter.manuscript
    place_files(folder, read_files(converter.folder, picture_paths(manuscript.markdown)) | manuscript.figures)
    return drawn_for_word(list(manuscript.figures), folder) if kind == "docx" else {}


def _with_picture_files(notebook: Any, moved: dict[str, str], pictures: dict[str, bytes]) -> Any:
    """A copy that names each picture and figure by its file in the scratch folder."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = with_paths(cell.source, moved)
        for output in cell.get("outputs", ()):
            if "text/markdown" in output.get("data", ()):
                markdown = with_paths(output.data["text/markdown"], moved)
                markdown = FIGURE.sub(r"\g<opening>figures/\g<name>.svg", markdown)
                output.data["text/markdown"] = with_pictures(markdown, pictures)
    return notebook
