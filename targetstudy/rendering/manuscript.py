"""An executed notebook as one Markdown text, with its figures as files."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from targetstudy.exhibits.common.blocks import text
from targetstudy.rendering.notebook import cell_options

FIGURE = re.compile(
    r"(?P<opening>::: \{#fig-(?P<name>[\w-]+)\}\n\n!\[\]\()data:image/svg\+xml;base64,(?P<svg>[\w+/=]+)"
)


@dataclass(frozen=True)
class Manuscript:
    markdown: str
    """It names each of our figures as `figures/NAME.svg`."""
    figures: dict[str, bytes]


def manuscript(notebook: Any) -> Manuscript:
    figures = {}

    def to_file(figure: re.Match[str]) -> str:
        path = f"figures/{figure['name']}.svg"
        figures[path] = base64.b64decode(figure["svg"])
        return figure["opening"] + path

    parts: list[str] = []
    for cell in notebook.cells:
        parts += _shown(cell) if cell.cell_type == "code" else [cell.source]
    return Manuscript(FIGURE.sub(to_file, "\n\n".join(parts)) + "\n", figures)


def _shown(cell: Any) -> Iterator[str]:
    """Honours the cell options that the built-in engine shares with Quarto."""
    options = cell_options(cell.source)
    if options.get("include") is False:
        return
    if options.get("echo"):
        yield _fenced("\n".join(line for line in cell.source.splitlines() if not line.startswith("#|")))
    if options.get("output") is False:
        return
    body = "\n\n".join(_output(output, options) for output in cell.outputs)
    label = str(options.get("label", ""))
    if body and (labelled := re.match(r"(?P<kind>fig|tbl)-", label)):
        caption = options.get(f"{labelled['kind']}-cap", text(label))
        body = f"::: {{#{label}}}\n\n{body}\n\n{caption}\n:::"
    yield body


def _output(output: Any, options: dict[str, Any]) -> str:
    if output.output_type == "stream":
        return str(output.text) if options.get("output") == "asis" else _fenced(output.text)
    data = output.get("data", {})
    if "text/markdown" in data:
        return str(data["text/markdown"])
    if "text/html" in data:
        return _fenced(data["text/html"], "{=html}")
    for kind in ("image/png", "image/jpeg", "image/svg+xml"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else "".join(data[kind].split())
            alt = str(options.get("fig-alt") or options.get("fig-cap") or "A figure")
            return f"![{text(alt)}](data:{kind};base64,{encoded})"
    return _fenced(data.get("text/plain", ""))


def _fenced(content: str, kind: str = "") -> str:
    longest_run = max(map(len, re.findall(r"`+", content)), default=0)
    width = max(3, longest_run + 1)
    fence = "`" * width
    lines = content.rstrip().lstrip("\n")  # A printed table's first line starts with spaces.
    return f"{fence}{kind}\n{lines}\n{fence}"
