"""The files of a study project: those that ship with the package, and a user's own copies."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from targetstudy.errors import StudyError
from targetstudy.protocol.model import AnyProtocol, folder_of

QUARTO_SETTINGS = "_quarto.yml"
LAYOUT_FILES = tuple(
    f"reports/quarto/{name}" for name in ("tables.lua", "typst_table.lua", "word_table.lua", "parts.lua", "tables.typ")
)
"""Both engines use these. The built-in one never reads a user's copy."""
QUARTO_FILES = (
    *(f"reports/quarto/{name}" for name in ("exhibits.lua", "title.lua", "offline.lua", "pages.lua", "reference.docx")),
    *LAYOUT_FILES,
)
STUDY_EXAMPLE = "parameters/example.yml"
SCORECARD_EXAMPLE = "parameters/scorecard.yml"
EXAMPLES = (STUDY_EXAMPLE, SCORECARD_EXAMPLE)
STUDY_DOCUMENT = "reports/study.qmd"
ANNUAL_STUDY_DOCUMENT = "reports/annual.qmd"
SCORECARD_DOCUMENT = "reports/scorecard.qmd"
ANNUAL_SCORECARD_DOCUMENT = "reports/annual-scorecard.qmd"
CHECK_DOCUMENT = "reports/check.qmd"
_REPORT_DOCUMENTS = (STUDY_DOCUMENT, ANNUAL_STUDY_DOCUMENT, SCORECARD_DOCUMENT, ANNUAL_SCORECARD_DOCUMENT)
PROJECT_FILES = (QUARTO_SETTINGS, *QUARTO_FILES, *_REPORT_DOCUMENTS, CHECK_DOCUMENT, *EXAMPLES)

# The ways in which Markdown names a file. The one group of each is the path.
_IN_ANGLE_BRACKETS = r"\]\(<([^>\n]+)>"  # ![](<my map.png>)
_IN_PARENTHESES = r"""\]\(((?:[^()\n"]|\([^()\n]*\))+?)(?:\s+(?:"[^"]*"|'[^']*'))?\)"""  # ![](map(1).png "A title")
_IN_HTML = r"""\bsrc=["']([^"']+)"""  # <img src="map.png">
_IN_A_DEFINITION = r"^\[[^\]]+\]:\s*(\S+)"  # [map]: map.png
_REFERENCES = re.compile("|".join([_IN_ANGLE_BRACKETS, _IN_PARENTHESES, _IN_HTML, _IN_A_DEFINITION]), re.MULTILINE)
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".pdf")


@dataclass(frozen=True)
class Document:
    """A `.qmd` file, with the files that it refers to, since it may be rendered where they are not."""

    text: str
    path: str
    pictures: dict[str, bytes] = field(default_factory=dict)
    """By the path that the text gives each."""

    @property
    def needs_a_kernel(self) -> bool:
        """Only the reports' documents, just as they ship, run in this process."""
        return all(self.text != shipped(name).read_text(encoding="utf-8") for name in _REPORT_DOCUMENTS)

    @property
    def reads_analytic_rows(self) -> bool:
        return "analytic_rows" in self.text

    @property
    def is_second_calculation(self) -> bool:
        """Whether it is `check.qmd`, of any release. Its models and means are not masked."""
        return self.reads_analytic_rows and "tags: [calculation]" in self.text

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            text = path.read_text(encoding="utf-8-sig")
            return cls(text, str(path.absolute()), read_files(path.parent, picture_paths(text)))
        except (OSError, UnicodeDecodeError) as error:
            raise StudyError(f"{path}: cannot read the document ({error}). It must be UTF-8 text.") from None


def picture_paths(markdown: str) -> list[str]:
    """Those of files, and not of web addresses."""
    paths = (_path_in(reference) for reference in _REFERENCES.finditer(markdown))
    return [path for path in paths if path.lower().endswith(_PICTURES) and "//" not in path]


def _path_in(reference: re.Match[str]) -> str:
    return "".join(reference.groups(default=""))


def read_files(folder: Path, paths: Iterable[str]) -> dict[str, bytes]:
    """Those of the paths that lead to a file."""
    files = {}
    for path in paths:
        with suppress(OSError, ValueError):
            files[path] = (folder / unquote(path)).read_bytes()
    return files


def place_files(folder: Path, files: dict[str, bytes]) -> dict[str, str]:
    """Writes them under a scratch folder. Gives the new path of each whose own would lead out of it."""
    moved = {}
    for number, (path, content) in enumerate(files.items()):
        inner = PurePosixPath(unquote(path).replace("\\", "/"))
        if inner.is_absolute() or ".." in inner.parts or ":" in path:
            inner = PurePosixPath(f"outside/{number}{inner.suffix}")
            moved[path] = str(inner)
        (folder / inner).parent.mkdir(parents=True, exist_ok=True)
        (folder / inner).write_bytes(content)
    return moved


def with_paths(markdown: str, moved: dict[str, str]) -> str:
    """The same text, in which each file that was moved goes by its new path."""

    def with_new_path(reference: re.Match[str]) -> str:
        path = _path_in(reference)
        return reference.group().replace(path, moved.get(path, path), 1)

    return _REFERENCES.sub(with_new_path, markdown) if moved else markdown


def shipped(name: str) -> Path:
    """Inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "project" if (package / "project").is_dir() else package.parent) / name


def users_copy(protocol: AnyProtocol, name: str) -> Path:
    """In the protocol's project or the working folder; or else ours."""
    folder = folder_of(protocol)
    for place in (folder, folder.parent, Path.cwd()):
        if (place / name).is_file():
            return place / name
    return shipped(name)
