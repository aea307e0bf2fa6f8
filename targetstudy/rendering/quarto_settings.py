"""The settings of the scratch project in which `--engine quarto` works."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import yaml

from targetstudy.errors import StudyError
from targetstudy.rendering.project import (
    QUARTO_FILES,
    QUARTO_SETTINGS,
    place_files,
    read_files,
    shipped,
)
from targetstudy.rendering.word import with_missing_styles

NOTEBOOK = "report.ipynb"
EMPTY_NOTEBOOK = "moved.ipynb"


@dataclass(frozen=True)
class Settings:
    """The scratch project: our `_quarto.yml` with the user's laid over it, and the files that those name."""

    keys: dict[str, Any]
    files: dict[str, bytes]

    @classmethod
    def read(cls, path: Path) -> "Settings":
        ours = yaml.safe_load(shipped(QUARTO_SETTINGS).read_bytes())
        try:
            theirs = yaml.safe_load(path.read_bytes()) or {}
            formats = theirs.get("format", {})
            theirs["format"] = {formats: "default"} if isinstance(formats, str) else dict(formats)
        except (OSError, yaml.YAMLError, AttributeError, TypeError, ValueError) as error:
            raise StudyError(f"{path} cannot be read as Quarto's settings: {error}") from None
        # Settings apply only to files on the `render` list. The user's list, folders and scripts are for their files.
        keys = _merged(ours, theirs) | {"project": {"type": "default", "render": [NOTEBOOK, EMPTY_NOTEBOOK]}}
        further_filters = [name for name in theirs.get("filters") or () if name not in ours["filters"]]
        keys["filters"] = [*ours["filters"], *further_filters]
        our_files = {name: shipped(name).read_bytes() for name in QUARTO_FILES}
        # Our filters load each other, so a project's copies are taken together, whether named or not.
        return cls(keys, our_files | read_files(path.parent, [*QUARTO_FILES, *_texts(keys)]))

    def with_typst_preamble(self, preamble: str) -> "Settings":
        """As a list, to which Quarto adds whatever the document includes, where it would replace a single item."""
        typst = self.keys["format"]["typst"]
        typst = typst if isinstance(typst, dict) else {}
        included = typst.get("include-in-header") or []
        included = included if isinstance(included, list) else [included]
        typst = typst | {"include-in-header": [*included, {"text": preamble}]}
        return replace(self, keys=self.keys | {"format": self.keys["format"] | {"typst": typst}})

    def with_our_word_styles(self) -> "Settings":
        references = {path: content for path, content in self.files.items() if path.lower().endswith(".docx")}
        with suppress(BadZipFile, KeyError, UnicodeDecodeError):  # Quarto will say what is wrong with it.
            references = {path: with_missing_styles(content) for path, content in references.items()}
        return replace(self, files=self.files | references)

    def write(self, folder: Path) -> None:
        text = yaml.safe_dump(self.keys, sort_keys=False, allow_unicode=True)
        for path, inside in place_files(folder, self.files).items():
            text = text.replace(path, inside)
        (folder / QUARTO_SETTINGS).write_text(text, encoding="utf-8")


def _merged(ours: Any, theirs: Any) -> Any:
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return ours | {key: _merged(ours.get(key), value) for key, value in theirs.items()}
    return ours if theirs == "default" and ours is not None else theirs


def _texts(keys: Any) -> Iterator[str]:
    """Every text in the settings, since any of them may be a file's name."""
    if isinstance(keys, dict):
        yield from _texts(list(keys.values()))
    elif isinstance(keys, list):
        for value in keys:
            yield from _texts(value)
    elif isinstance(keys, str) and keys not in (NOTEBOOK, EMPTY_NOTEBOOK):
        yield keys
