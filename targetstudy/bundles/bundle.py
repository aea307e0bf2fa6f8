"""What a bundle holds, how its files are made, and whether one on disk is still good."""

import datetime as dt
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from targetstudy.bundles import manifest, store
from targetstudy.bundles.manifest import Manifest
from targetstudy.exhibits.common.branding import read_logo
from targetstudy.exhibits.scorecard.sheets import sheet_banner, sheets
from targetstudy.exhibits.study.sections import masking_notice
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import (
    AnyProtocol,
    ScorecardProtocol,
    as_yaml,
    changed,
    fingerprint,
    is_confidential,
    with_files,
)
from targetstudy.protocol.options import FORMATS
from targetstudy.records.locations import Hashes, Location
from targetstudy.rendering import notebook, quarto, stamps
from targetstudy.rendering.formats import Converter
from targetstudy.rendering.manuscript import manuscript
from targetstudy.rendering.project import QUARTO_SETTINGS, Document, place_files, users_copy, with_paths
from targetstudy.rendering.workbook import workbook
from targetstudy.results.confidential import named
from targetstudy.results.tables import StoredResults, csv_file, csv_text

RESULTS = "results.json"
PROTOCOL = "protocol.yml"
WORKBOOK = "scorecard.xlsx"
STEMS = {"report": "report", "batch": "index"}


@dataclass(frozen=True)
class Order:
    """All that decides a bundle's files, besides its results. It names no patient, and holds no `Path`, so that it
    can go to a worker on any system."""

    protocol: AnyProtocol
    data: dict[str, tuple[str, ...]]
    """Each table's paths."""
    data_hashes: dict[str, Hashes]
    document: Document
    formats: tuple[str, ...]
    date: str
    kind: str = "report"
    quarto_settings: quarto.Settings | None = None
    """Given where Quarto is the engine."""
    withheld: str | None = None
    """Where identifiers were withheld from the protocol, the `keyed_fingerprint` of the original."""
    logo: dict[str, bytes] = field(default_factory=dict)
    """By its name in the bundle."""

    @classmethod
    def new(
        cls, protocol: AnyProtocol, data: dict[str, Location], document: Document, formats: tuple[str, ...], engine: str
    ) -> "Order":
        fixed = os.environ.get("SOURCE_DATE_EPOCH", "")
        today = dt.datetime.fromtimestamp(int(fixed), dt.UTC).date() if fixed.isdigit() else dt.date.today()
        return cls(
            public := withheld(protocol),
            {name: location.resolved().texts for name, location in data.items()},
            {name: location.hashes() for name, location in data.items()},
            document,
            formats,
            str(protocol.report.date or today),
            quarto_settings=quarto.Settings.read(users_copy(protocol, QUARTO_SETTINGS)) if engine == "quarto" else None,
            withheld=None if public is protocol else keyed_fingerprint(protocol, data.values()),
            logo={named(name, is_confidential(protocol)): logo for name, logo in read_logo(protocol).items()},
        )

    @property
    def engine(self) -> str:
        return "quarto" if self.quarto_settings else "builtin"

    @property
    def is_stamped(self) -> bool:
        """Whether every page says that it is confidential."""
        return is_confidential(self.protocol) or self.document.is_second_calculation

    def named(self, path: str) -> str:
        """What one of a bundle's files is called in this one."""
        return named(path, is_confidential(self.protocol))

    @property
    def fixed_names(self) -> list[str]:
        stem = STEMS[self.kind]
        names = [
            manifest.NAME,
            RESULTS,
            PROTOCOL,
            *(["scorecard.csv", WORKBOOK] if isinstance(self.protocol, ScorecardProtocol) else ["estimates.csv"]),
            *(f"{stem}.{kind}" for kind in ("ipynb", *self.formats)),
        ]
        return [self.named(name) for name in names]

    def warm_up(self) -> None:
        """Starts the kernel, if there is to be one, so that it loads its libraries while the study is estimated."""
        if self.document.needs_a_kernel:
            from targetstudy.rendering.kernel import warm_up

            warm_up()

    def description(self, parameters: dict[str, str]) -> Manifest:
        others = (self.document.pictures, self.quarto_settings)
        return {
            **({"confidential": True} if is_confidential(self.protocol) else {}),
            "kind": self.kind,
            "date": self.date,
            "parameters": parameters,
            "seed": self.protocol.bootstrap.seed,
            "replicates": self.protocol.bootstrap.replicates,
            "formats": list(self.formats),
            "engine": self.engine,
            "versions": manifest.versions(),
            "inputs": {
                "data": {name: self._described(name) for name in self.data},
                "protocol": fingerprint(self.protocol),
                "document": manifest.sha256(self.document.text.encode()),
            }
            | {name: manifest.sha256(content) for name, content in self.logo.items()}
            | ({"withheld": self.withheld} if self.withheld else {})
            | ({"pictures and settings": manifest.sha256(repr(others).encode())} if any(others) else {}),
        }

    def _described(self, table: str) -> Manifest:
        hashes = self.data_hashes[table]
        described: Manifest = {"file": Location.of(*self.data[table]).name, "sha256": hashes.whole}
        if hashes.parts:
            described["parts"] = [{"file": name, "sha256": digest} for name, digest in hashes.parts]
        return described

    def protocol_text(self, folder: Path | None) -> str:
        """With paths to the data from `folder`, or absolute ones for `None`."""
        paths = {name: [_path_from(folder, path) for path in listed] for name, listed in self.data.items()}
        return as_yaml(changed(with_files(self.protocol, paths), report={"logo": next(iter(self.logo), None)}))


def keyed_fingerprint(protocol: AnyProtocol, data: Iterable[Location]) -> str:
    """A plain hash of a few record numbers could be guessed. This one can be worked out only with the data."""
    keys = [location.hashes(salt=b"targetstudy").whole for location in data]
    return manifest.sha256(" ".join([*keys, fingerprint(protocol)]).encode())


def _path_from(folder: Path | None, path: str) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix() if folder else path
    except ValueError:  # On another drive there is no relative path.
        return path


@dataclass(frozen=True)
class StoredBundle:
    """What a folder already holds of an order."""

    order: Order
    """With the earlier bundle's date and formats, where its results still hold."""
    results: StoredResults | None = None
    complete: bool = False


def stored_bundle(
    order: Order, folder: Path, parameters: dict[str, str], extra: Manifest | None = None
) -> StoredBundle:
    store.recover(folder.resolve())
    store.check_room(folder, order.fixed_names)
    old = manifest.read_if_any(folder)
    new = order.description(parameters) | (extra or {})
    if not old:
        return StoredBundle(order)
    altered = manifest.altered(folder, old)
    same_study = all(
        old.get(key) == new.get(key) for key in ("kind", "parameters", "versions", "across", *(extra or ()))
    )
    if (
        not same_study
        or any(old["inputs"].get(key) != new["inputs"].get(key) for key in ("data", "protocol", "withheld"))
        or order.named(RESULTS) in altered
    ):
        return StoredBundle(order)
    formats = tuple(kind for kind in FORMATS if kind in order.formats or kind in old["formats"])
    order = replace(order, date=old["date"], formats=formats)
    same_files = old["inputs"] == new["inputs"] and (old["engine"], old["formats"]) == (
        order.engine,
        list(formats),
    )
    protocol_file = folder / order.named(PROTOCOL)
    results_file = folder / order.named(RESULTS)
    complete = same_files and not altered and protocol_file.read_bytes() == order.protocol_text(folder).encode()
    return StoredBundle(order, StoredResults.from_json(results_file.read_text(encoding="utf-8")), complete)


def tables_of(results: StoredResults) -> dict[str, bytes]:
    return {
        f"{name}.csv" if name == results.main else f"tables/{name}.csv": csv_file(csv_text(rows))
        for name, rows in results.tables.items()
        if rows or name == results.main
    }


def make_files(order: Order, results: StoredResults) -> dict[str, bytes]:
    """Runs the document once, and converts it to each format. Writes only to a scratch folder."""
    import nbformat

    stem = STEMS[order.kind]
    stored = results.to_json().encode()
    with tempfile.TemporaryDirectory(prefix="targetstudy-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        executed = _run_document(order, results.parameters, stored, folder)
        moved = place_files(folder, order.document.pictures)
        written = manuscript(executed)
        written = replace(written, markdown=with_paths(written.markdown, moved))
        preamble = stamps.TYPST if order.is_stamped else ""
        converter = Converter(written, folder, order.date, str(Path(order.document.path).parent), preamble)
        files = {}
        for kind in order.formats:
            if order.quarto_settings:
                content = quarto.convert(executed, converter, kind, order.quarto_settings, moved)
            else:
                content = converter.convert(kind)
            files[f"{stem}.{kind}"] = stamps.stamped(kind, content) if order.is_stamped else content
    if order.is_stamped:
        notebook.put_first(executed, stamps.NOTEBOOK, "confidential")
    files[f"{stem}.ipynb"] = (nbformat.writes(executed) + "\n").encode()
    if isinstance(protocol := order.protocol, ScorecardProtocol):
        files[WORKBOOK] = workbook(sheets(protocol, results), protocol.title, order.date, sheet_banner(protocol))
    files |= order.logo | {RESULTS: stored} | tables_of(results) | written.figures
    return {order.named(name): content for name, content in files.items()}


def _run_document(order: Order, parameters: dict[str, str], results_json: bytes, folder: Path) -> Any:
    """Gives the executed notebook."""
    results_file = order.named(RESULTS)
    protocol_file = order.named(PROTOCOL)
    place_files(folder, {results_file: results_json, protocol_file: order.protocol_text(None).encode()} | order.logo)
    variables = notebook.cell_variables(parameters, protocol_file) if order.kind == "report" else {"batch": "."}
    executed = notebook.execute(
        notebook.to_notebook(order.document.text, variables),
        variables,
        folder,
        {notebook.RESULTS_VARIABLE: str(folder / results_file), notebook.DATE_VARIABLE: order.date},
        in_kernel=order.document.needs_a_kernel,
    )
    # The notice comes with `report.title()`, which a user's document may leave out.
    if (notice := masking_notice(order.protocol)) and notice not in manuscript(executed).markdown:
        notebook.put_first(executed, notice, "masking")
    if order.is_stamped:
        stamps.stamp_figures(executed)
    return executed


def deliver(
    order: Order,
    folder: Path,
    parameters: dict[str, str],
    files: dict[str, bytes],
    extra: Manifest | None = None,
) -> None:
    files = files | {order.named(PROTOCOL): order.protocol_text(folder).encode()}
    store.publish(folder, manifest.sealed(order.description(parameters) | (extra or {}), files))
