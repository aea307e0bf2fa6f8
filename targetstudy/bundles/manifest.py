"""A bundle's manifest: what went in, what came out, and with which software."""

import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from targetstudy.bundles.files import REPORT, sha256
from targetstudy.errors import StudyError
from targetstudy.results.confidential import named

NAME = "manifest.json"
# No release takes a folder for a masked bundle unless it has a manifest.json.
CONFIDENTIAL_NAME = named(NAME, is_confidential=True)
NAMES = (NAME, CONFIDENTIAL_NAME)
FORMAT = 3
_REQUIRED = {"kind": str, "date": str, "parameters": dict, "inputs": dict, "outputs": dict, "versions": dict}
# The names that we write. No other can be deleted or read on a manifest's word.
_OUTPUT = re.compile(r"((tables|figures)/)?\w[\w.-]*")


@dataclass(frozen=True)
class Manifest:
    """An entry is looked up only when it is asked for, so that `verify` can check what is whole in a damaged one."""

    entries: dict[str, Any]
    """As the JSON file has them."""

    @property
    def format(self) -> int:
        return int(self.entries["format"])

    @property
    def is_confidential(self) -> bool:
        return bool(self.entries.get("confidential"))

    def named(self, path: str) -> str:
        """What one of a bundle's files is called in this one."""
        return named(path, is_confidential=self.is_confidential)

    @property
    def file_name(self) -> str:
        return self.named(NAME)

    @property
    def scope(self) -> str:
        """`REPORT` or `BATCH`."""
        return str(self.entries["kind"])

    @property
    def is_of_batch(self) -> bool:
        return self.scope != REPORT

    @property
    def date(self) -> str:
        return str(self.entries["date"])

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self.entries["parameters"])

    @property
    def formats(self) -> list[str]:
        """Which of HTML, PDF and Word were made."""
        return list(self.entries["formats"])

    @property
    def engine(self) -> str:
        return str(self.entries["engine"])

    @property
    def versions(self) -> dict[str, str]:
        return dict(self.entries["versions"])

    @property
    def outputs(self) -> dict[str, str]:
        """Each file's hash."""
        return dict(self.entries["outputs"])

    @property
    def across(self) -> tuple[str, ...]:
        """For a scorecard of a batch: the parameters that tell apart the sites with which it is masked."""
        return tuple(self.entries.get("across", ()))

    @property
    def each(self) -> list[str]:
        """For a batch: the parameters that `--each` named."""
        return list(self.entries["each"])

    @property
    def reports(self) -> dict[str, str] | None:
        """For a batch: the hash of each report's manifest, by its folder."""
        return self.entries.get("reports")

    @property
    def document_hash(self) -> str:
        return str(self.entries["inputs"]["document"])

    @property
    def withheld_fingerprint(self) -> str | None:
        """Where identifiers were withheld from the bundle's protocol: that of the original."""
        fingerprint: str | None = self.entries["inputs"].get("withheld")
        return fingerprint

    def data_hash(self, table: str) -> str:
        return str(self.entries["inputs"]["data"][table]["sha256"])

    def data_parts(self, table: str) -> set[tuple[str, str]]:
        """Each file's name and hash, unless the table is one file."""
        parts = self.entries["inputs"]["data"][table].get("parts", ())
        return {(part["file"], part["sha256"]) for part in parts}

    def is_of_protocol(self, fingerprint: str, seed: int, replicates: int) -> bool:
        recorded = (self.entries["inputs"]["protocol"], self.entries["seed"], self.entries["replicates"])
        return recorded == (fingerprint, seed, replicates)

    def has_same_results_as(self, other: "Manifest") -> bool:
        """Whether all that decides a bundle's numbers is the same."""
        of_the_run = ("kind", "parameters", "versions", "across", "each")
        if any(self.entries.get(key) != other.entries.get(key) for key in of_the_run):
            return False
        inputs = self.entries["inputs"]
        other_inputs = other.entries["inputs"]
        return all(inputs.get(key) == other_inputs.get(key) for key in ("data", "protocol", "withheld"))

    def has_same_inputs_as(self, other: "Manifest") -> bool:
        """The document, its pictures and the logo among them."""
        return bool(self.entries["inputs"] == other.entries["inputs"])


def sealed(description: Manifest, files: dict[str, bytes]) -> dict[str, bytes]:
    """The files, and last a manifest that lists them."""
    outputs = {name: sha256(content) for name, content in sorted(files.items())}
    entries = {"format": FORMAT, **description.entries, "outputs": outputs}
    text = json.dumps(entries, indent=1, ensure_ascii=False) + "\n"
    return files | {description.file_name: text.encode()}


def path_in(folder: Path) -> Path:
    """Where the folder's manifest is, if it has one."""
    return folder / (CONFIDENTIAL_NAME if (folder / CONFIDENTIAL_NAME).is_file() else NAME)


def read(folder: Path) -> Manifest:
    path = folder / NAME
    try:
        path = path_in(folder)
        entries = json.loads(path.read_bytes())
        if entries["format"] not in range(1, FORMAT + 1):
            raise StudyError(
                f"{folder} is a bundle of format {entries['format']}, but this version reads up to {FORMAT}. "
                "Upgrade targetstudy."
            )
        manifest = Manifest(entries)
        if _is_ours(manifest, path.name):
            return manifest
    except StudyError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise StudyError(f"{folder} is not a bundle: it has no {path.name} that targetstudy wrote.")


def _is_ours(manifest: Manifest, file_name: str) -> bool:
    return (
        all(isinstance(manifest.entries[key], shape) for key, shape in _REQUIRED.items())
        and manifest.file_name == file_name
        and "targetstudy" in manifest.versions
        and all(_OUTPUT.fullmatch(name) for name in manifest.outputs)
    )


def read_if_any(folder: Path) -> Manifest | None:
    try:
        return read(folder)
    except StudyError:
        return None


def unlisted(folder: Path, reports: Collection[str]) -> list[str]:
    """Bundles in a batch's folder that are no part of it. Two versions of one site's counts can be subtracted."""
    bundles = {path.parent.name for name in NAMES for path in folder.glob(f"[!.]*/{name}")}
    return sorted(bundles.difference(reports))


def altered(folder: Path, manifest: Manifest) -> list[str]:
    """The outputs that are missing, or no longer as they were written."""
    return [
        name
        for name, digest in manifest.outputs.items()
        if not (folder / name).is_file() or sha256((folder / name).read_bytes()) != digest
    ]
