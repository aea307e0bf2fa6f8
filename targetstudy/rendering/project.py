"""The files of a study project: those that ship with the package, and a user's own copies."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from targetstudy.errors import StudyError
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol, folder_of

QUARTO_SETTINGS = "_quarto.yml"
QUARTO_FILES = ("reports/quarto/title.lua", "reports/quarto/reference.docx")
EXAMPLES = ("parameters/example.yml", "parameters/scorecard.yml")
CHECK_DOCUMENT = "reports/check.qmd"
_DOCUMENTS = {
    (Protocol, "report"): "reports/study.qmd",
    (Protocol, "batch"): "reports/annual.qmd",
    (ScorecardProtocol, "report"): "reports/scorecard.qmd",
    (ScorecardProtocol, "batch"): "reports/annual-scorecard.qmd",
}
PROJECT_FILES = (QUARTO_SETTINGS, *QUARTO_FILES, *_DOCUMENTS.values(), CHECK_DOCUMENT, *EXAMPLES)
_REFERENCES = re.compile(
    r"""\]\(<([^>\n]+)>|\]\(((?:[^()\n"]|\([^()\n]*\))+?)(?:\s+(?:"[^"]*"|'[^']*'))?\)"""
    r"""|\bsrc=["']([^"']+)|^\[[^\]]+\]:\s*(\S+)""",
    re.M,
)
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp", ".pdf")


@dataclass(frozen=True)
class Document:
    """With the files that it refers to, since it may be rendered where they are not."""

    text: str
    path: str
    pictures: dict[str, bytes] = field(default_factory=dict)
    """By the path that the text gives each."""

    @property
    def needs_a_kernel(self) -> bool:
        return all(self.text != shipped(name).read_text(encoding="utf-8") for name in _DOCUMENTS.values())

    @property
    def is_second_calculation(self) -> bool:
        """Whether it is `check.qmd`, of any release. Its models and means are not masked."""
        return "analytic_rows" in self.text and "tags: [calculation]" in self.text

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            text = path.read_text(encoding="utf-8-sig")
            return cls(text, str(path.absolute()), read_files(path.parent, picture_paths(text)))
        except (OSError, UnicodeDecodeError) as error:
            raise StudyError(f"{path}: cannot read the document ({error}). It must be UTF-8 text.") from None


def picture_paths(markdown: str) -> list[str]:
    paths = ("".join(found) for found in _REFERENCES.findall(markdown))
    return [path for path in paths if path.lower().endswith(_PICTURES) and "//" not in path]


def read_files(folder: Path, paths: Iterable[str]) -> dict[str, bytes]:
    """Those of the paths that lead to a file."""
    found = {}
    for path in paths:
        with suppress(OSError, ValueError):
            found[path] = (folder / unquote(path)).read_bytes()
    return found


def place_files(folder: Path, files: dict[str, bytes]) -> dict[str, str]:
    """Writes them under a scratch folder. Gives the new path of each whose own would lead out of it."""
    moved = {}
    for number, (path, content) in enumerate(files.items()):
        inner = PurePosixPath(unquote(path).replace("\\", "/"))
        if inner.is_absolute() or ".." in inner.parts or ":" in path:
            moved[path] = str(inner := PurePosixPath(f"outside/{number}{inner.suffix}"))
        (folder / inner).parent.mkdir(parents=True, exist_ok=True)
        (folder / inner).write_bytes(content)
    return moved


def with_paths(markdown: str, moved: dict[str, str]) -> str:
    def replaced(found: re.Match[str]) -> str:
        path = "".join(found.groups(""))
        return found[0].replace(path, moved.get(path, path), 1)

    return _REFERENCES.sub(replaced, markdown) if moved else markdown


def document_name(protocol: AnyProtocol, kind: str) -> str:
    return _DOCUMENTS[Protocol if isinstance(protocol, Protocol) else ScorecardProtocol, kind]


def shipped(name: str) -> Path:
    """Inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "project" if (package / "project").is_dir() else package.parent) / name


def users_copy(protocol: AnyProtocol, name: str) -> Path:
    """In the protocol's project or the working folder; or else ours."""
    folder = folder_of(protocol)
    return next(
        (path for place in (folder, folder.parent, Path.cwd()) if (path := place / name).is_file()), shipped(name)
    )
