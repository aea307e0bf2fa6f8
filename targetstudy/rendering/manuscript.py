"""An executed notebook as one Markdown text, with its figures as files."""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from targetstudy.exhibits.common.blocks import text
from targetstudy.rendering.notebook import cell_options

FIGURE = re.compile(r"(::: \{#fig-([\w-]+)(?: \.tall)?\}\n\n!\[\]\()data:image/svg\+xml;base64,([\w+/=]+)")


@dataclass(frozen=True)
class Manuscript:
    markdown: str
    """It names each of our figures as `figures/NAME.svg`."""
    figures: dict[str, bytes]


def manuscript(notebook: Any) -> Manuscript:
    figures = {}

    def to_file(found: re.Match[str]) -> str:
        figures[path := f"figures/{found[2]}.svg"] = base64.b64decode(found[3])
        return found[1] + path

    parts = [part for cell in notebook.cells for part in (_shown(cell) if cell.cell_type == "code" else [cell.source])]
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
    if body and re.match(r"(fig|tbl)-", label):
        body = f"::: {{#{label}}}\n\n{body}\n\n{options.get(f'{label[:3]}-cap', text(label))}\n:::"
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
    fence = "`" * max(3, max(map(len, re.findall(r"`+", content)), default=0) + 1)
    lines = content.rstrip().lstrip("\n")  # A printed table's first line starts with spaces.
    return f"{fence}{kind}\n{lines}\n{fence}"
