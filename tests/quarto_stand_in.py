"""Stands in for `quarto render` where Quarto is not installed, and has each fault that Quarto 1.10.18 was seen to.

It converts with pandoc, so the project's Lua filter and reference document really run.
"""

import json
import subprocess
import sys
from pathlib import Path

import yaml

from targetstudy.rendering.pandoc import pandoc_program


def markdown_of(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    parts = (
        part
        for cell in cells
        for part in (
            [cell["source"]]
            if cell["cell_type"] != "code"
            else (out["data"]["text/markdown"] for out in cell["outputs"])
        )
    )
    return "\n\n".join(map("".join, parts))


def render(file, *options):
    project = yaml.safe_load(Path("_quarto.yml").read_text(encoding="utf-8"))
    settings = project if file in project["project"]["render"] else {}
    declared = settings.get("format", {"html": {}})
    asked = [options[place + 1] for place, word in enumerate(options) if word == "--to"] or list(declared)
    if unknown := set(asked) - {"html", "docx", "typst"}:
        sys.exit(f"Unknown format {unknown}: each --to takes one")
    if "typst" in asked[:-1]:
        sys.exit("Typst compilation failed: another format's clean-up deleted its figures")
    for kind in asked:
        own = declared.get(kind) if isinstance(declared.get(kind), dict) else {}
        made = Path(file).with_suffix(".pdf" if kind == "typst" else f".{kind}")
        command = [pandoc_program(), "--standalone", "--to", kind, "--output", made, "--mathml", "--fail-if-warnings"]
        command += [f"--lua-filter={one['path']}" for one in settings.get("filters", ()) if one["at"] == "post-quarto"]
        command += [f"--{key}={own[key]}" for key in ("reference-doc", "css") if key in own]
        command += ["--embed-resources"] * (kind == "html" and own.get("embed-resources", False))
        if kind == "typst":
            # With no settings, Quarto leaves a .typ file and no PDF.
            command[command.index(made)] = Path(file).with_suffix(".typ")
            command.append("--extract-media=media")
        if kind == "docx" and file.endswith(".qmd"):
            # Under Quarto our cells give PNG, but the notebook that stands in for this document holds SVG.
            command.remove("--fail-if-warnings")
        subprocess.run(command, input=markdown_of(Path(file)).encode(), check=True)
        if kind == "typst" and own:
            included = own.get("include-in-header", [])
            included = included if isinstance(included, list) else [included]
            made.write_text("%PDF stand-in " + "".join(item["text"] for item in included))
        if kind == "html":
            extras = '<script src="https://cdn.invalid/x.js"></script>' * (not own.get("embed-resources"))
            extras += "<h2>Other Formats</h2>" * (len(declared) > 1 and own.get("format-links", True))
            made.write_text(made.read_text(encoding="utf-8") + extras, encoding="utf-8")


if __name__ == "__main__":
    render(*sys.argv[2:])
