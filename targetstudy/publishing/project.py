"""The files of a study project: those that ship with the package, and a user's own copies."""

from dataclasses import dataclass
from pathlib import Path

from targetstudy.errors import StudyError
from targetstudy.protocol.model import Protocol, folder_of

PROJECT_FILES = ("_quarto.yml", "reports/study.qmd", "reports/annual.qmd", "parameters/example.yml")


@dataclass(frozen=True)
class Document:
    text: str
    path: Path

    @classmethod
    def read(cls, path: Path) -> "Document":
        try:
            return cls(path.read_text(encoding="utf-8-sig"), path.absolute())
        except (OSError, UnicodeDecodeError) as error:
            raise StudyError(f"{path}: cannot read the document ({error}). It must be UTF-8 text.") from None


def shipped(name: str) -> Path:
    """Inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return (package / "project" if (package / "project").is_dir() else package.parent) / name


def document_for(protocol: Protocol, name: str) -> Document:
    """The user's copy, in the protocol's project or the working folder, or else ours."""
    folder = folder_of(protocol)
    copies = [place / "reports" / name for place in (folder, folder.parent, Path.cwd())]
    return Document.read(next((path for path in copies if path.is_file()), shipped(f"reports/{name}")))
