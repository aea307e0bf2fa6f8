"""Markdown that both engines read, in which a user's text stays text."""

import base64
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass

from great_tables import GT

from targetstudy.exhibits.common.canvas import Chart

_TALL = 3.2
"""In inches."""


@dataclass(frozen=True)
class TableBlock:
    name: str
    caption: str
    table: GT

    @property
    def ref(self) -> str:
        return f"@tbl-{self.name}"

    def markdown(self) -> str:
        return f"::: {{#tbl-{self.name}}}\n\n{raw_html(self.table.as_raw_html())}\n\n{text(self.caption)}\n:::"


@dataclass(frozen=True)
class FigureBlock:
    name: str
    caption: str
    alt: str
    figure: Chart
    on_phones: str = ""
    """HTML that a narrow screen shows in its place."""

    @property
    def ref(self) -> str:
        return f"@fig-{self.name}"

    def markdown(self) -> str:
        # Word can show an SVG as blank. Our own engine converts it; Quarto must be handed a PNG.
        kind = "png" if os.environ.get("QUARTO_DOCUMENT_PATH") else "svg"
        data = base64.b64encode(self.figure.encoded(kind)).decode()
        alt = re.sub(r'["\\&<>{}]', lambda found: f"&#{ord(found[0])};", " ".join(self.alt.split()))
        source = f"data:image/{'png' if kind == 'png' else 'svg+xml'};base64,{data}"
        tall = " .tall" * bool(self.figure.get_figheight() > _TALL and self.name != "finding")
        narrow = f"{html_only(raw_html(self.on_phones))}\n\n" if self.on_phones else ""
        image = f'![]({source}){{fig-alt="{alt}" width=100%}}'
        return f"::: {{#fig-{self.name}{tall}}}\n\n{image}\n\n{narrow}{text(self.caption)}\n:::"


Block = str | TableBlock | FigureBlock | None


class Passage:
    """Part of a report. A notebook shows it as Markdown."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks = [block for block in blocks if block]

    def _repr_markdown_(self) -> str:
        return "\n\n".join(block if isinstance(block, str) else block.markdown() for block in self.blocks) + "\n"

    def __repr__(self) -> str:
        return "<part of a targetstudy report>"


def text(plain: str) -> str:
    """Escapes whatever Markdown, pandoc's typography or Quarto would read as anything but text."""
    line = " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", plain).split(" ")).strip()
    return re.sub(r"""[\\`*_{}\[\]<>#$@&~^|"'!:+=()%.-]""", r"\\\g<0>", line)


def raw_html(html: str) -> str:
    # Quarto looks for shortcodes inside raw HTML too.
    return "```{=html}\n" + html.replace("{{", "&#123;&#123;").replace("`", "&#96;").strip() + "\n```"


def html_only(markdown: str) -> str:
    return f':::: {{.content-visible when-format="html"}}\n\n{markdown}\n\n::::'


def strong(plain: str) -> str:
    return f"**{text(plain)}**"


def bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {item}" for item in items)


def paragraphs(plain: str) -> str:
    """The authors' own words. Blank lines part paragraphs, and a line that starts with a dash is a list item."""
    parts = re.split(r"\n\s*\n|\n(?=\s*- )", plain.strip())
    return "\n\n".join(f"- {text(part.strip()[2:])}" if part.strip().startswith("- ") else text(part) for part in parts)


def callout(kind: str, *blocks: str) -> str:
    return f'::: {{.callout-{kind} appearance="simple" icon=false}}\n\n' + "\n\n".join(blocks) + "\n\n:::"


def heading(title: str, level: int = 1) -> str:
    return f"{'#' * level} {text(title)}"


def code(sql: str) -> str:
    """Set as text, line by line: a fence could be closed from inside, and Quarto runs shortcodes in one."""
    lines = [
        "\u00a0" * (len(line) - len(line.lstrip())) + text(line) for line in sql.strip().splitlines() if line.strip()
    ]
    return "::: {.sql}\n" + "\\\n".join(lines) + "\n:::"
