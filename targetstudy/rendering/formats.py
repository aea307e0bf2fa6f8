"""Turns a report's Markdown into HTML, PDF and Word, with pandoc for all three and then Typst for the PDF."""

import datetime as dt
import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from targetstudy.errors import StudyError, listing, warn
from targetstudy.rendering.manuscript import Manuscript
from targetstudy.rendering.pagination import TYPST, Position, paginated
from targetstudy.rendering.pandoc import pandoc_program
from targetstudy.rendering.project import LAYOUT_FILES, shipped
from targetstudy.rendering.word import styled_reference, with_pictures
from targetstudy.rendering.word_pagination import with_figures_placed

_ASSETS = Path(__file__).parent / "assets"
_READER = "markdown-implicit_figures-autolink_bare_uris"


@dataclass(frozen=True)
class Converter:
    """Converts one manuscript, in a scratch folder."""

    manuscript: Manuscript
    folder: Path
    date: str
    resources: str | None = None
    """The folder of the document, where its own images are."""
    typst_preamble: str = ""

    def check(self) -> None:
        """Refuses what no engine may be given: anything from the network."""
        self._pandoc(self.manuscript.markdown, "plain")

    def convert(self, kind: str) -> bytes:
        (self.folder / "figures").mkdir(exist_ok=True)
        for path, content in self.manuscript.figures.items():
            (self.folder / path).write_bytes(content)
        return {"html": self._html, "pdf": self._pdf, "docx": self._docx}[kind]()

    @property
    def epoch(self) -> int:
        return max(int(dt.datetime.fromisoformat(self.date).replace(tzinfo=dt.UTC).timestamp()), 0)

    def _html(self) -> bytes:
        options = [f"--template={_ASSETS / 'report.html'}", "--mathml", "--embed-resources"]
        return self._pandoc(self.manuscript.markdown, "html5", *options, f"--css={_ASSETS / 'report.css'}")

    def _docx(self) -> bytes:
        markdown = with_pictures(self.manuscript.markdown, drawn_for_word(list(self.manuscript.figures), self.folder))
        accent = re.search(r'{\.report-title accent="#(?P<colour>\w{6})"', markdown)
        (self.folder / "reference.docx").write_bytes(reference_docx(accent and accent["colour"]))
        return with_figures_placed(self._pandoc(markdown, "docx", "--reference-doc=reference.docx"))

    def _pdf(self) -> bytes:
        import typst

        source = self.folder / "report.typ"
        options = [f"--template={_ASSETS / 'report.typ'}", "--extract-media=media"]
        body = self._pandoc(self.manuscript.markdown, "typst-smart", *options)
        text = self.typst_preamble + body.decode()
        source.write_bytes(text.encode())
        foreign = _beyond_our_fonts(text)
        compiler = _compiler(source, system_fonts=bool(foreign))

        def ends_of_parts(trial: str) -> list[Position]:
            source.write_bytes(trial.encode())
            return [Position(**end) for end in json.loads(compiler.query("<end-of-part>", field="value"))]

        try:
            source.write_bytes(paginated(text, ends_of_parts, TYPST).encode())
            return bytes(compiler.compile(format="pdf", pdf_standards="a-2a", timestamp=self.epoch))
        except typst.TypstError as error:
            if foreign and re.search("font|glyph|displayed", error.message):
                raise StudyError(
                    f"the PDF has no font for {listing(foreign, most=6)}. Install one that has, name a folder of "
                    "fonts in the environment variable TYPST_FONT_PATHS, or render html."
                ) from None
            raise StudyError(f"Typst could not make the PDF: {error.message}") from None

    def _pandoc(self, markdown: str, writer: str, *options: str) -> bytes:
        for path in map(shipped, LAYOUT_FILES):
            shutil.copyfile(path, self.folder / path.name)
        search = os.pathsep.join([".", self.resources]) if self.resources else "."
        command = [
            pandoc_program(),
            f"--from={_READER}",
            f"--to={writer}",
            "--output=-",
            "--standalone",
            "--eol=lf",
            "--wrap=none",
            f"--lua-filter={_ASSETS / 'report.lua'}",
            f"--resource-path={search}",
            *options,
            # Less garbage collection: a quarter off pandoc's time.
            *("+RTS", "-A32m", "-RTS"),
        ]
        environment = {**os.environ, "SOURCE_DATE_EPOCH": str(self.epoch)}
        done = subprocess.run(
            command, input=markdown.encode(), capture_output=True, cwd=self.folder, env=environment, check=False
        )
        told = done.stderr.decode(errors="replace").strip()
        if done.returncode:
            if from_our_filter := re.search(r"targetstudy: (?P<fault>.*)", told):
                raise StudyError(f"the document {from_our_filter['fault']}")
            raise StudyError(f"pandoc could not convert the document: {told[:500]}")
        if told:
            warn(f"pandoc: {told[:500]}")
        return done.stdout


def drawn_for_word(figures: list[str], folder: Path) -> dict[str, bytes]:
    """Draws each of these SVG files of `folder` as a PNG beside it, since Word can show an SVG as blank."""
    if not figures:
        return {}
    pages = "#pagebreak()\n".join(f'#image("{path}")\n' for path in figures)
    source = folder / "figures.typ"
    source.write_text(f"#set page(width: auto, height: auto, margin: 0pt)\n{pages}", encoding="utf-8")
    foreign = _beyond_our_fonts("".join((folder / path).read_text(encoding="utf-8") for path in figures))
    if foreign:
        warn(f"figures in the Word file need an installed font for {listing(foreign, most=6)}. Check that they show.")
    drawn = _compiler(source, system_fonts=bool(foreign)).compile(format="png", ppi=200)
    pictures = dict(zip(figures, drawn if isinstance(drawn, list) else [drawn], strict=True))
    for path, picture in pictures.items():
        (folder / path).with_suffix(".png").write_bytes(picture)
    return pictures


def _compiler(source: Path, *, system_fonts: bool) -> Any:
    """The machine's fonts are used only where ours fall short, so that a PDF is the same everywhere."""
    import typst

    # Copied out, because matplotlib keeps beside them a last-resort font that draws boxes.
    fonts = source.parent / "fonts"
    fonts.mkdir(exist_ok=True)
    for font in _font_files():
        shutil.copyfile(font, fonts / font.name)
    paths = [str(fonts), *filter(None, os.environ.get("TYPST_FONT_PATHS", "").split(os.pathsep))]
    return typst.Compiler(
        str(source), root=str(source.parent), font_paths=[*paths], ignore_system_fonts=not system_fonts
    )


def _font_files() -> list[Path]:
    return [_font_file(style) for style in ("", "-Bold", "-Oblique")]


def _font_file(style: str = "") -> Path:
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{style}.ttf")


def _beyond_our_fonts(content: str) -> list[str]:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(_font_file()))
    return sorted(letter for letter in set(content) if letter.isprintable() and not font.get_char_index(ord(letter)))


@cache
def reference_docx(accent: str | None) -> bytes:
    command = [pandoc_program(), "--print-default-data-file", "reference.docx"]
    return styled_reference(subprocess.run(command, capture_output=True, check=True).stdout, accent)
