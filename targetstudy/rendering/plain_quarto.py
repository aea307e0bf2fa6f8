"""What the annual documents do otherwise when plain `quarto render` runs them, and not `targetstudy render`."""

import os
import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from targetstudy.exhibits.common.blocks import Passage, code, quarto_document_folder, text
from targetstudy.results.annual import AnnualResults

_Results = TypeVar("_Results", bound=AnnualResults)


def with_links_from_the_document(results: _Results, batch: Path) -> _Results:
    """A report's link starts from the batch's folder, but Quarto writes its pages beside their documents."""
    document = quarto_document_folder()
    if document is None:
        return results
    try:
        way = quote(Path(os.path.relpath(batch, document)).as_posix())
    except ValueError:  # On Windows, no path leads from one drive to another.
        way = batch.absolute().as_uri()
    return replace(results, reports=[replace(row, link=row.link and f"{way}/{row.link}") for row in results.reports])


class NoBatchYet:
    """Stands in for an annual report. `quarto render` runs every document of a project, and must not stop at this."""

    def __init__(self, folder: str, protocol_file: str) -> None:
        self._folder = folder
        self._protocol_file = protocol_file

    def title(self) -> Passage:
        each = ["--each", "system", "--each", "year"]
        command = shlex.join(["targetstudy", "render", self._protocol_file, *each, "--out", self._folder])
        words = f"There is no report yet, since {self._folder} holds no batch. Make one, and then render this again:"
        return Passage(f"::: {{.no-batch}}\n{text(words)}\n:::", code(command))

    def __getattr__(self, name: str) -> Callable[..., Passage]:
        """Every other passage is empty."""
        if name.startswith("_"):
            raise AttributeError(name)
        return lambda *_keys: Passage()
