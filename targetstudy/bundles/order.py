"""An order for a bundle: what is to be made, from what, and where it is to go."""

import datetime as dt
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from targetstudy.bundles import manifest, software
from targetstudy.bundles.disk import path_from
from targetstudy.bundles.files import PROTOCOL, REPORT, RESULTS, STEMS, sha256
from targetstudy.bundles.manifest import Manifest
from targetstudy.exhibits.common.branding import read_logo
from targetstudy.kinds import kind_of
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, as_yaml, changed, fingerprint, is_confidential, with_files
from targetstudy.records.locations import Hashes, Location
from targetstudy.rendering.project import QUARTO_SETTINGS, Document, users_copy
from targetstudy.rendering.quarto_settings import Settings
from targetstudy.results.confidential import named
from targetstudy.results.masked import MaskedResults
from targetstudy.results.stored import StoredResults


@dataclass(frozen=True)
class Destination:
    """Where a bundle goes, and which records it is of."""

    folder: Path
    parameters: dict[str, str]
    across: Sequence[str] = ()
    """For a scorecard of a batch: the parameters that tell apart the sites with which it is masked."""
    each: Sequence[str] = ()
    """For an annual report: the parameters that `--each` named."""
    reports: dict[str, str] | None = None
    """For an annual report, once its reports are made: the hash of each one's manifest, by its folder."""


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
    scope: str = REPORT
    """Or `BATCH`, for an annual report."""
    quarto_settings: Settings | None = None
    """Given where Quarto is the engine."""
    withheld: str | None = None
    """Where identifiers were withheld from the protocol, the `keyed_fingerprint` of the original."""
    logo: dict[str, bytes] = field(default_factory=dict)
    """By its name in the bundle."""

    @classmethod
    def new(
        cls, protocol: AnyProtocol, data: dict[str, Location], document: Document, formats: tuple[str, ...], engine: str
    ) -> "Order":
        today = _today()
        public = withheld(protocol)
        return cls(
            protocol=public,
            data={name: location.resolved().texts for name, location in data.items()},
            data_hashes={name: location.hashes() for name, location in data.items()},
            document=document,
            formats=formats,
            date=str(protocol.report.date or today),
            quarto_settings=Settings.read(users_copy(protocol, QUARTO_SETTINGS)) if engine == "quarto" else None,
            withheld=None if public is protocol else keyed_fingerprint(protocol, data.values()),
            logo=_logo(protocol),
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
        return named(path, is_confidential=is_confidential(self.protocol))

    @property
    def fixed_names(self) -> list[str]:
        """Those of the files that are known before anything is made."""
        reports = [f"{STEMS[self.scope]}.{suffix}" for suffix in ("ipynb", *self.formats)]
        names = [manifest.NAME, RESULTS, PROTOCOL, *kind_of(self.protocol).main_files, *reports]
        return [self.named(name) for name in names]

    def open_results(self, stored: StoredResults) -> MaskedResults:
        """Those that this release stored for such an order."""
        kind = kind_of(self.protocol)
        return kind.open(stored) if self.scope == REPORT else kind.open_annual(stored)

    def warm_up(self) -> None:
        """Starts the kernel, if there is to be one, so that it loads its libraries while the study is estimated."""
        if self.document.needs_a_kernel:
            from targetstudy.rendering.kernel import warm_up

            warm_up()

    def protocol_text(self, folder: Path | None) -> str:
        """With paths to the data from `folder`, or absolute ones for `None`."""
        paths = self.data
        if folder:
            paths = {name: tuple(path_from(folder, path) or path for path in paths[name]) for name in paths}
        logo_name = next(iter(self.logo), None)
        return as_yaml(changed(with_files(self.protocol, paths), report={"logo": logo_name}))

    def description(self, destination: Destination) -> Manifest:
        """The bundle's manifest, but for its format and its outputs."""
        entries: dict[str, object] = {"confidential": True} if is_confidential(self.protocol) else {}
        entries |= {
            "kind": self.scope,
            "date": self.date,
            "parameters": destination.parameters,
            "seed": self.protocol.bootstrap.seed,
            "replicates": self.protocol.bootstrap.replicates,
            "formats": list(self.formats),
            "engine": self.engine,
            "versions": software.versions(),
            "inputs": self._described_inputs(),
        }
        if destination.across:
            entries["across"] = list(destination.across)
        if destination.each:
            entries["each"] = list(destination.each)
        if destination.reports is not None:
            entries["reports"] = destination.reports
        return Manifest(entries)

    def _described_inputs(self) -> dict[str, object]:
        inputs: dict[str, object] = {
            "data": {table: self._described_table(table) for table in self.data},
            "protocol": fingerprint(self.protocol),
            "document": sha256(self.document.text.encode()),
        }
        for name, content in self.logo.items():
            inputs[name] = sha256(content)
        if self.withheld:
            inputs["withheld"] = self.withheld
        if self.document.pictures or self.quarto_settings:
            inputs["pictures and settings"] = sha256(repr((self.document.pictures, self.quarto_settings)).encode())
        return inputs

    def _described_table(self, table: str) -> dict[str, object]:
        hashes = self.data_hashes[table]
        described: dict[str, object] = {"file": Location.of(*self.data[table]).name, "sha256": hashes.whole}
        if hashes.parts:
            described["parts"] = [{"file": name, "sha256": digest} for name, digest in hashes.parts]
        return described


def keyed_fingerprint(protocol: AnyProtocol, data: Iterable[Location]) -> str:
    """A plain hash of a few record numbers could be guessed. This one can be worked out only with the data."""
    keys = [location.hashes(salt=b"targetstudy").whole for location in data]
    return sha256(" ".join([*keys, fingerprint(protocol)]).encode())


def _today() -> dt.date:
    """Or the day that `SOURCE_DATE_EPOCH` fixes, as is usual for builds that must give the same bytes."""
    seconds = os.environ.get("SOURCE_DATE_EPOCH", "")
    return dt.datetime.fromtimestamp(int(seconds), dt.UTC).date() if seconds.isdigit() else dt.date.today()


def _logo(protocol: AnyProtocol) -> dict[str, bytes]:
    logos = read_logo(protocol)
    return {named(name, is_confidential=is_confidential(protocol)): content for name, content in logos.items()}
