"""Finds the study or the batch that a document's parameters cell names."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from targetstudy.api import Study, open_protocol, run
from targetstudy.bundles.files import PROTOCOL, RESULTS, read_results
from targetstudy.errors import StudyError, SuppressionWarning
from targetstudy.kinds import kind_of
from targetstudy.protocol.model import AnyProtocol
from targetstudy.rendering.notebook import RESERVED_NAMES, RESULTS_VARIABLE, setting
from targetstudy.results.confidential import named

CellVariables = Mapping[str, Any]
"""A notebook's `globals()`, which may hold anything."""
_CONFIDENTIAL_RESULTS = named(RESULTS, is_confidential=True)


class NoBatch(StudyError):
    """The folder that a document names holds none."""


class NamedBatch(NamedTuple):
    protocol: AnyProtocol
    results_file: Path


def study_named_in(cell: CellVariables) -> Study:
    protocol = open_protocol(_locate(cell["protocol"], cell), cell.get("replicates"))
    parameters = _parameters(cell, protocol)
    if prepared := setting(RESULTS_VARIABLE):
        # `render` has done the estimating, so that formats and failed cells cost none.
        stored = read_results(Path(prepared))
        if stored.parameters == parameters and protocol == _protocol_beside(Path(prepared)):
            return Study(protocol, kind_of(protocol).open(stored))
    with warnings.catch_warnings(action="ignore", category=SuppressionWarning):
        return run(protocol, cell.get("data"), parameters)


def batch_named_in(cell: CellVariables) -> NamedBatch:
    for name in (RESULTS, _CONFIDENTIAL_RESULTS):
        file = _locate(Path(cell["batch"]) / name, cell)
        if file.exists():
            return NamedBatch(_protocol_beside(file), file)
    raise NoBatch(f'batch is "{cell["batch"]}", which holds no batch. Run targetstudy render with --each first.')


def _parameters(cell: CellVariables, protocol: AnyProtocol) -> dict[str, object]:
    """A variable of a parameter's name overrides that entry of `parameters`."""
    listed = cell.get("parameters") or {}
    parameters = _parameters_in_text(listed) if isinstance(listed, str) else {**listed}
    for name in {"system", "year", *protocol.parameters} - RESERVED_NAMES:
        if cell.get(name) is not None:
            parameters[name] = cell[name]
    return parameters


def _parameters_in_text(text: str) -> dict[str, object]:
    """Such as `cycle=2015-2016, site=A`."""
    parameters: dict[str, object] = {}
    for pair in text.split(","):
        name, _, value = pair.partition("=")
        parameters[name.strip()] = value
    return parameters


def _protocol_beside(results_file: Path) -> AnyProtocol:
    name = named(PROTOCOL, is_confidential=results_file.name == _CONFIDENTIAL_RESULTS)
    return open_protocol(results_file.with_name(name))


def _locate(path: str | Path, cell: CellVariables) -> Path:
    """Beside the notebook; or from the working folder, or the one above, since Jupyter starts in `reports`."""
    for folder in [*_folders_of_the_notebook(cell), Path.cwd(), Path.cwd().parent]:
        if (folder / path).exists():
            return folder / path
    return Path(path)


def _folders_of_the_notebook(cell: CellVariables) -> list[Path]:
    if prepared := setting(RESULTS_VARIABLE):
        return [Path(prepared).parent]
    if notebook := cell.get("PAPERMILL_INPUT_PATH"):
        return [Path(notebook).absolute().parent]
    return _folders_on_the_command_line()


def _folders_on_the_command_line() -> list[Path]:
    """For papermill without `--inject-input-path`, which is how release 0.1.0 said to run a bundle's notebook."""
    folders = []
    with suppress(psutil.Error):
        for parent in psutil.Process().parents()[:2]:
            if notebooks := [word for word in parent.cmdline() if word.endswith(".ipynb")]:
                folders.append(Path(parent.cwd(), notebooks[0]).parent)
    return folders
