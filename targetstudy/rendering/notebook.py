"""From a `.qmd` document to an executed notebook, by way of papermill."""

import keyword
import os
import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from targetstudy.errors import StudyError, warn

RESULTS_VARIABLE = "TARGETSTUDY_RESULTS"
DATE_VARIABLE = "TARGETSTUDY_DATE"
RESERVED_NAMES = {"protocol", "parameters", "data", "replicates", "report", "Report", "globals"}
_settings: ContextVar[Mapping[str, str]] = ContextVar("settings")
_FRONT_MATTER = re.compile(r"\A---[ \t]*\n.*?\n---[ \t]*\n", re.S)
_FENCE = re.compile(r"^(?P<ticks>`{3,})(?P<language>[^\n`]*)\n(?P<code>.*?)^(?P=ticks)`*[ \t]*$", re.S | re.M)
_KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def cell_variables(parameters: Mapping[str, str], protocol_file: str) -> dict[str, Any]:
    """A study's parameters as the document takes them: by name, or in `parameters` where no variable can be."""
    plain = {
        name: value
        for name, value in parameters.items()
        if name.isidentifier() and not keyword.iskeyword(name) and name not in RESERVED_NAMES
    }
    others = {name: value for name, value in parameters.items() if name not in plain}
    return {"protocol": protocol_file, **plain} | ({"parameters": others} if others else {})


def cell_options(source: str) -> dict[str, Any]:
    """Quarto's `#|` lines."""
    lines = [line[2:] for line in source.splitlines() if line.startswith("#|")]
    try:
        options = yaml.safe_load("\n".join(lines))
    except yaml.YAMLError:
        raise StudyError(f"the document has cell options that are not valid YAML: {lines[0].strip()}") from None
    return options if isinstance(options, dict) else {}


def to_notebook(document: str, variables: Mapping[str, Any]) -> Any:
    """`variables` become the parameters cell's defaults, so that a later run that changes one keeps the rest."""
    import nbformat

    cells = []
    for kind, source in parts_of(document):
        cell = getattr(nbformat.v4, f"new_{kind}_cell")(source)
        options = cell_options(source) if kind == "code" else {}
        if options.get("eval") is False:
            cell = nbformat.v4.new_markdown_cell(f"```python\n{source}\n```" if options.get("echo") else "")
        elif "parameters" in options.get("tags", ()):
            cell.metadata["tags"] = ["parameters"]
            cell.source += "\n\n# This bundle's run.\n" + "\n".join(
                f"{name} = {value!r}" for name, value in variables.items()
            )
        cells.append(cell)
    if not any(cell.metadata.get("tags") for cell in cells):
        raise StudyError("the document has no parameters cell. Start one cell with the line #| tags: [parameters]")
    return nbformat.v4.new_notebook(cells=cells, metadata=_KERNEL)


def put_first(notebook: Any, markdown: str, name: str) -> None:
    """Adds a cell at the top, but below any front matter, which is read only where it comes first."""
    import nbformat

    place = 1 if notebook.cells[0].cell_type == "raw" else 0
    notebook.cells.insert(place, nbformat.v4.new_markdown_cell(markdown, id=name))


def _prose(markdown: str) -> str:
    """A rule with text straight after it would be read as the start of more front matter."""
    return re.sub(
        r"(\A|\n\n)---\n(?=\S)(?![\w-]+:(?s:.*?)\n(?:---|\.\.\.)$)", r"\1---\n\n", markdown.strip(), flags=re.M
    )


def parts_of(document: str) -> Iterator[tuple[str, str]]:
    document = document.removeprefix("\ufeff").replace("\r\n", "\n")
    place = 0
    if front := _FRONT_MATTER.match(document):
        yield "raw", front[0].strip()
        place = front.end()
    for fence in _FENCE.finditer(document, place):
        if re.fullmatch(r"\s*\{python[^}]*\}\s*", fence["language"]):
            if prose := _prose(document[place : fence.start()]):
                yield "markdown", prose
            yield "code", fence["code"].strip()
            place = fence.end()
    if prose := _prose(document[place:]):
        yield "markdown", prose


def setting(name: str) -> str | None:
    """What `render` tells a running document: through its kernel's environment, or else this thread's context."""
    return _settings.get(os.environ).get(name)


def execute(
    notebook: Any, variables: Mapping[str, Any], folder: Path, environment: dict[str, str], *, in_kernel: bool
) -> Any:
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    from targetstudy.rendering import inline
    from targetstudy.rendering.kernel import clean_kernel

    path = folder / "document.ipynb"
    nbformat.write(notebook, path)
    run = partial(papermill.execute_notebook, str(path), None, parameters=dict(variables), progress_bar=False)
    if not in_kernel:
        token = _settings.set(environment)
        try:
            return _without_traces(run(engine_name=inline.NAME))
        finally:
            _settings.reset(token)
    try:
        with clean_kernel(folder, environment) as (manager, client):
            executed = run(engine_name="targetstudy", km=manager, kc=client)
    except papermill.PapermillExecutionError as error:
        raise inline.cell_failed(error.source, error.ename, error.evalue) from None
    except DeadKernelError:
        raise StudyError("Python died while it ran the document, perhaps for want of memory.") from None
    return _without_traces(executed)


def _without_traces(notebook: Any) -> Any:
    """Drops timings, paths and warnings, which describe this machine and not the study."""
    notebook.metadata = type(notebook)(_KERNEL | {"language_info": {"name": "python"}})
    count = 0
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = type(notebook)(tags=cell.metadata["tags"]) if cell.metadata.get("tags") else type(notebook)()
        if cell.cell_type != "code":
            continue
        count += 1
        cell.execution_count = count
        for output in list(cell.outputs):
            if output.get("name") == "stderr":
                warn(f"the document printed: {output.text.strip()}")
                cell.outputs.remove(output)
            elif "execution_count" in output:
                output.execution_count = count
    return notebook
