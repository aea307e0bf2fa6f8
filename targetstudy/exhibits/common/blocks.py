"""Markdown that both engines read, in which a user's text stays text."""

import base64
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from great_tables import GT

from targetstudy.exhibits.common.canvas import Chart
from targetstudy.exhibits.common.table_html import with_cells, with_glosses

FIRST_PAGE_FIGURE = "finding"
"""A figure of this name stays where it is put, even if that leaves a gap."""


@dataclass(frozen=True)
class TableBlock:
    """A numbered table, with its caption."""

    name: str
    caption: str
    table: GT
    is_dense: bool = False
    """Whether it needs smaller type to fit a page."""
    glosses: Sequence[str] = ()
    """What follows each section's title."""
    linked_cells: Sequence[str | None] = ()
    """For the HTML report: each cell's HTML, where it has a link."""

    @property
    def ref(self) -> str:
        """What a sentence writes to cite it by number."""
        return f"@tbl-{self.name}"

    def markdown(self) -> str:
        html = self.table.as_raw_html()
        if self.glosses:
            html = with_glosses(html, self.glosses)
        body = raw_html(html)
        if self.linked_cells:  # What they lead to is in the HTML alone, and a dead link would stop Typst.
            body = f"{html_only(raw_html(with_cells(html, self.linked_cells)))}\n\n{not_in_html(body)}"
        dense = " .dense" if self.is_dense else ""
        # Quarto would centre every cell in Word, and takes this key from nowhere else.
        return f"::: {{#tbl-{self.name}{dense} tbl-align=left}}\n\n{body}\n\n{text(self.caption)}\n:::"


@dataclass(frozen=True)
class FigureBlock:
    """A numbered figure, with its caption and the text that stands in for it."""

    name: str
    caption: str
    alt: str
    figure: Chart
    on_phones: str = ""
    """HTML that a narrow screen shows in its place."""

    @property
    def ref(self) -> str:
        """What a sentence writes to cite it by number."""
        return f"@fig-{self.name}"

    def markdown(self) -> str:
        image = f'![]({self._address()}){{fig-alt="{_as_attribute(self.alt)}" width=100%}}'
        narrow = f"{html_only(raw_html(self.on_phones))}\n\n" if self.on_phones else ""
        return f"::: {{#fig-{self.name}}}\n\n{image}\n\n{narrow}{text(self.caption)}\n:::"

    def _address(self) -> str:
        """The image itself, as a data address."""
        # Word can show an SVG as blank. Our own engine converts it; Quarto must be handed a PNG.
        if quarto_document_folder():
            return _data_address("image/png", self.figure.encoded("png"))
        return _data_address("image/svg+xml", self.figure.encoded("svg"))


Block = str | TableBlock | FigureBlock | None
"""A paragraph of Markdown, a table or a figure. A passage passes over one that is empty or `None`."""


class Passage:
    """Part of a report. A notebook shows it as Markdown."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks = [block for block in blocks if block]

    def _repr_markdown_(self) -> str:
        return "\n\n".join(block if isinstance(block, str) else block.markdown() for block in self.blocks) + "\n"

    def __repr__(self) -> str:
        return "<part of a targetstudy report>"


def quarto_document_folder() -> str | None:
    """Set only where Quarto itself is running a document's cells."""
    return os.environ.get("QUARTO_DOCUMENT_PATH") or None


def part_name(name: str, part: int) -> str:
    """Names one page of a table or figure that may run to several. The first is part 0, and has the plain name."""
    return f"{name}-part{part + 1}" if part else name


def text(plain: str) -> str:
    """Escapes whatever Markdown, pandoc's typography or Quarto would read as anything but text."""
    line = re.sub(r"[\x00-\x1f\x7f]", " ", plain).strip()
    return re.sub(r"""[\\`*_{}\[\]<>#$@&~^|"'!:+=()%.-]""", r"\\\g<0>", line)


def _as_attribute(plain: str) -> str:
    """Escapes text for the inside of an attribute's quotation marks."""
    line = " ".join(plain.split())
    return re.sub(r'["\\&<>{}]', lambda match: f"&#{ord(match.group())};", line)


def _data_address(media_type: str, content: bytes) -> str:
    """An address that holds a file's content itself."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def raw_html(html: str) -> str:
    # Quarto looks for shortcodes inside raw HTML too.
    return "```{=html}\n" + html.replace("{{", "&#123;&#123;").replace("`", "&#96;").strip() + "\n```"


def html_only(markdown: str) -> str:
    return f':::: {{.content-visible when-format="html"}}\n\n{markdown}\n\n::::'


def not_in_html(markdown: str) -> str:
    return f':::: {{.content-hidden when-format="html"}}\n\n{markdown}\n\n::::'


def strong(plain: str) -> str:
    return f"**{text(plain)}**"


def led_by(lead: str, rest: str) -> str:
    """A paragraph of plain text that opens in bold."""
    return f"{strong(lead)} {text(rest)}"


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def paragraphs(plain: str) -> str:
    """Sets the authors' own words. Blank lines part paragraphs, and a line that starts with a dash is a list item."""
    parts = re.split(r"\n\s*\n|\n(?=\s*- )", plain.strip())
    return "\n\n".join(_paragraph(part) for part in parts)


def _paragraph(plain: str) -> str:
    if plain.strip().startswith("- "):
        return "- " + text(plain.strip().removeprefix("- "))
    return text(plain)


def callout(kind: str, *blocks: str) -> str:
    return f'::: {{.callout-{kind} appearance="simple" icon=false}}\n\n' + "\n\n".join(blocks) + "\n\n:::"


def heading(title: str, level: int = 1) -> str:
    return f"{'#' * level} {text(title)}"


def code(sql: str) -> str:
    """Sets SQL as text, line by line: a fence could be closed from inside, and Quarto runs shortcodes in one."""
    lines = []
    for line in sql.strip().splitlines():
        if line.strip():
            indent = "\u00a0" * (len(line) - len(line.lstrip()))
            lines.append(indent + text(line))
    return "::: {.sql}\n" + "\\\n".join(lines) + "\n:::"
