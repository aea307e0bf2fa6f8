"""`--engine quarto`: an installed Quarto turns the executed notebook into each format."""

import base64
import copy
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from targetstudy.errors import StudyError
from targetstudy.publishing.formats import Press, as_png
from targetstudy.publishing.manuscript import FIGURE
from targetstudy.publishing.project import shipped


def quarto_program() -> str:
    if not (program := shutil.which("quarto")):
        raise StudyError("--engine is quarto, but Quarto is not on PATH. Install it, or leave the option out.")
    return program


def convert(notebook: Any, press: Press, kind: str) -> bytes:
    """Each format gets a folder of its own, because renders of one file collide."""
    import nbformat

    folder = press.folder / f"quarto-{kind}"
    (folder / "figures").mkdir(parents=True)
    shutil.copyfile(shipped("_quarto.yml"), folder / "_quarto.yml")
    notebook = copy.deepcopy(notebook)
    for data in (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())):
        if "text/markdown" in data:
            data["text/markdown"] = FIGURE.sub(
                lambda found: found[1] + _saved(found, folder, kind), data["text/markdown"]
            )
    nbformat.write(notebook, folder / "report.ipynb")
    command = [
        quarto_program(),
        "render",
        "report.ipynb",
        "--to",
        "typst" if kind == "pdf" else kind,
        "--no-execute",
    ]
    environment = {**os.environ, "QUARTO_PYTHON": sys.executable, "SOURCE_DATE_EPOCH": str(press.epoch)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", errors="replace")
    made = folder / f"report.{kind}"
    if done.returncode or not made.exists():
        raise StudyError(f"Quarto could not make the {kind}: {done.stderr.strip()[-600:]}")
    # Quarto reports a broken reference, and still exits with 0.
    if broken := re.search(r"resolve crossref (@[\w-]+)", done.stderr):
        raise StudyError(f"the document refers to {broken[1]}, which this report does not have.")
    return made.read_bytes()


def _saved(figure: re.Match[str], folder: Path, kind: str) -> str:
    path = f"figures/{figure[2]}.svg"
    (folder / path).write_bytes(base64.b64decode(figure[3]))
    if kind != "docx":
        return path
    (folder / path).with_suffix(".png").write_bytes(as_png([path], folder)[0])
    return path.removesuffix(".svg") + ".png"
