"""Says whether a bundle is as it was written, and whether its numbers come out again.

Nothing from the bundle is run: its protocol is data, and a report is remade only with our own document.
"""

import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from targetstudy.bundles import manifest, migration
from targetstudy.bundles.bundle import (
    PROTOCOL,
    RESULTS,
    STEMS,
    WORKBOOK,
    Order,
    keyed_fingerprint,
    make_files,
    tables_of,
)
from targetstudy.bundles.differences import (
    CORRECTED,
    DIFFERS,
    METHOD,
    NOTE,
    SAME,
    SKIPPED,
    first_difference,
    format_1_results,
    other_data,
    since_format_2,
)
from targetstudy.bundles.rerun import Rerun
from targetstudy.bundles.store import zipped_folder
from targetstudy.cohort.sources import data_paths, existing_paths
from targetstudy.errors import StudyError, listing
from targetstudy.masking.identifiers import withheld, withheld_rules
from targetstudy.protocol.model import (
    AnyProtocol,
    Protocol,
    changed,
    confidential_copy,
    files_of,
    fingerprint,
    with_files,
)
from targetstudy.protocol.options import FORMATS
from targetstudy.records.locations import Hashes, Location
from targetstudy.rendering.project import Document, document_name, shipped
from targetstudy.results.confidential import named
from targetstudy.results.tables import TOLERANCE, StoredResults
from targetstudy.running.corrections import RELEASE, as_released

COPY = "copy"
"""The subject of the line which says that a bundle is confidential."""
_SECOND = "independent"
_MOST_UNPACKED_BYTES = 4_000_000_000


@dataclass(frozen=True)
class Line:
    bundle: str
    subject: str
    status: str
    detail: str


def verify(
    path: Path, data: Path | None, original: AnyProtocol | None = None, *, independent: bool = False
) -> Iterator[Line]:
    if not path.exists():
        raise StudyError(f"{path} does not exist. Name a bundle's folder or zip file.")
    if path.is_dir():
        yield from _Verifier(data, original, independent).bundle(path, path)
        return
    with tempfile.TemporaryDirectory(prefix="targetstudy-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                    raise StudyError(f"{path} unpacks to more than any bundle does.")
                archive.extractall(scratch)
        except (zipfile.BadZipFile, RuntimeError) as error:
            raise StudyError(f"{path} is neither a bundle's folder nor a whole zip file: {error}.") from None
        # Someone may have zipped the folder, and not its contents.
        manifests = [found for name in manifest.NAMES for found in Path(scratch).rglob(name)]
        top = min(manifests, key=lambda found: len(found.parts), default=None)
        if top is None:
            raise StudyError(f"{path} is not a bundle: it has no {manifest.NAME}.")
        yield from _Verifier(data, original, independent).bundle(top.parent, zipped_folder(path))


class _Verifier:
    def __init__(self, data: Path | None, original: AnyProtocol | None, independent: bool) -> None:
        self.data = data
        self.original = original
        self.independent = independent
        self._hashes: dict[Location, Hashes] = {}
        self._today = Rerun(data, undoes_corrections=False)
        self._as_released = Rerun(data, undoes_corrections=True)

    def bundle(self, folder: Path, home: Path, name: str = "") -> Iterator[Line]:
        """`home` is where the bundle's paths to the data start from."""
        try:
            record = manifest.read(folder)
        except StudyError as error:
            if not (name or (folder / RESULTS).exists() or (folder / named(RESULTS, is_confidential=True)).exists()):
                raise
            yield Line(name, "files", DIFFERS, str(error))
            return
        for inner, digest in record.get("reports", {}).items() if not name else ():
            own = folder / Path(inner).name / manifest.name_of(record)
            if not own.is_file() or manifest.sha256(own.read_bytes()) != digest:
                yield Line(inner, "files", DIFFERS, "its manifest is missing, or is not the one that the batch lists")
            yield from self.bundle(own.parent, home / own.parent.name, inner) if own.is_file() else ()
        if "reports" in record and (left := manifest.unlisted(folder, record["reports"])):
            yield Line(name, "folders", NOTE, f"{listing(left)}: no part of this batch, and not checked")
        try:
            yield from (Line(name, *line) for line in self._checks(folder, home, record))
        except (KeyError, TypeError, AttributeError) as error:
            yield Line(name, "files", DIFFERS, f"the manifest or the results are damaged ({error!r})")

    def _checks(self, folder: Path, home: Path, record: manifest.Manifest) -> Iterator[tuple[str, str, str]]:
        called = partial(named, is_confidential=manifest.is_confidential(record))
        if manifest.is_confidential(record):
            yield COPY, NOTE, "confidential: nothing in it is masked"
        altered = manifest.altered(folder, record)
        reports = [f"{STEMS[record['kind']]}.{kind}" for kind in FORMATS]
        altered += [
            name
            for name in map(called, (*reports, "estimates.csv", "scorecard.csv", WORKBOOK))
            if name not in record["outputs"] and (folder / name).exists()
        ]
        yield (
            ("files", DIFFERS, f"{listing(altered)}: edited or missing")
            if altered
            else ("files", SAME, f"all {len(record['outputs'])} match their hashes")
        )
        ours = manifest.versions()
        others = [
            f"{name} was {version}, here {ours.get(name)}"
            for name, version in record["versions"].items()
            if ours.get(name) != version
        ]
        yield (
            ("software", NOTE, "differs: " + "; ".join(others)) if others else ("software", SAME, "the same versions")
        )
        try:
            protocol = Protocol.load(folder / called(PROTOCOL))
        except StudyError as error:
            yield "protocol", DIFFERS, error.problems[0]
            return
        protocol._file = str(home.absolute() / called(PROTOCOL))
        bootstrap = protocol.bootstrap
        same = (fingerprint(protocol), bootstrap.seed, bootstrap.replicates) == (
            record["inputs"]["protocol"],
            record["seed"],
            record["replicates"],
        )
        yield (
            ("protocol", SAME, "as it was run")
            if same
            else ("protocol", DIFFERS, f"{called(PROTOCOL)} is not the protocol that was run")
        )
        try:
            stored = StoredResults.from_json((folder / called(RESULTS)).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            yield "results", DIFFERS, f"{called(RESULTS)} cannot be read"
            return
        files = {name: path.read_bytes() for name in tables_of(stored) if (path := folder / called(name)).is_file()}
        lines = list(self._results(protocol, record, stored, files))
        yield from lines
        if self.independent and record["kind"] == "report":
            yield from self._second_calculation(
                record, stored, was_run=("results", SAME) in [line[:2] for line in lines]
            )
        if not altered and same:
            yield self._reports(folder, protocol, record, stored, same_software=not others)

    def _results(
        self, protocol: AnyProtocol, record: manifest.Manifest, stored: StoredResults, files: dict[str, bytes]
    ) -> Iterator[tuple[str, str, str]]:
        problem = first_difference(files, tables_of(stored), True, f"in {RESULTS}")
        if stored.parameters != record["parameters"]:
            problem = "the manifest's parameters are not those of the results"
        paths = existing_paths(protocol, self.data) if self.data else data_paths(protocol)
        lacking = []
        if any(location.missing() for location in paths.values()):
            lacking.append(
                ("data", SKIPPED, f"{listing(path.name for path in paths.values())} not found. Name it with --data.")
            )
        if withheld_rules(protocol) and not self.original:
            lacking.append(
                (
                    "rules",
                    SKIPPED,
                    "patients' identifiers were withheld from them. Name the original protocol with --protocol.",
                )
            )
        if lacking:
            yield from lacking
            yield (
                ("results", DIFFERS, problem)
                if problem
                else (
                    "results",
                    SKIPPED,
                    "the tables agree with each other, but the study was not run again",
                )
            )
            return
        for path in set(paths.values()) - set(self._hashes):
            self._hashes[path] = path.hashes()
        other = [
            other_data(path, self._hashes[path], record["inputs"]["data"][name])
            for name, path in paths.items()
            if self._hashes[path].whole != record["inputs"]["data"][name]["sha256"]
        ]
        yield (("data", DIFFERS, "; ".join(other)) if other else ("data", SAME, "the same bytes"))
        if self.original and withheld_rules(protocol):
            rules = self._original_for(protocol)
            with as_released(set()) if record["format"] < manifest.FORMAT else nullcontext():
                public = withheld(rules)
            if fingerprint(public) != fingerprint(protocol):
                yield "rules", DIFFERS, "the protocol that --protocol names is not the original of the bundle's"
                return
            # With other bytes of data the key is another, and only running again can tell.
            if not other and keyed_fingerprint(rules, paths.values()) != record["inputs"].get("withheld"):
                yield "rules", DIFFERS, "the protocol that --protocol names lists other identifiers than were used"
        hashes = tuple(self._hashes[path].whole for path in paths.values())
        yield from self._run_again(protocol, record, stored, hashes, problem, same_data=not other)

    def _run_again(
        self,
        protocol: AnyProtocol,
        record: manifest.Manifest,
        stored: StoredResults,
        hashes: tuple[str, ...],
        problem: str | None,
        *,
        same_data: bool,
    ) -> Iterator[tuple[str, str, str]]:
        """`problem` is any that the bundle's own files show."""
        rerun = self._rerun_of(record)
        asked = (self._original_for(protocol), record, stored, hashes)
        try:
            again = rerun.results(*asked)
        except StudyError as error:
            if record["format"] == 1 and rerun.misread and same_data and not problem:
                misread = f"targetstudy {migration.RELEASE} misread these data, and reproduces the bundle"
                yield "estimates", CORRECTED, f"{misread}. Now: {error.problems[0]}"
            else:
                yield "results", DIFFERS, f"the study no longer runs: {error.problems[0]}"
            return
        # Wording may be improved in a later release. Numbers may not move.
        wording = record["versions"].get("targetstudy source") == manifest.versions()["targetstudy source"]
        claimed, found = (
            (stored, again) if rerun is self._today else map(migration.without_chance_signs, (stored, again))
        )
        if record["format"] == 1 and not problem and isinstance(protocol, Protocol):
            yield from format_1_results(protocol, claimed, found, rerun.misread)
        elif problem := problem or first_difference(tables_of(claimed), tables_of(found), wording, "when run again"):
            yield "results", DIFFERS, problem
            return
        else:
            rules = "" if rerun is self._today else f" by the rules of {RELEASE}"
            yield "results", SAME, f"run again{rules}, and every number is within {TOLERANCE:g}"
        yield from rerun.audit(record, stored)
        try:
            now = self._today.results(*asked) if rerun.bearing else again
        except StudyError as error:
            yield METHOD, CORRECTED, f"these data were misread, and are now refused: {error.problems[0]}"
            return
        yield from since_format_2(stored, again, now, rerun.bearing)

    def _second_calculation(
        self, record: manifest.Manifest, stored: StoredResults, *, was_run: bool
    ) -> Iterator[tuple[str, str, str]]:
        if record["format"] == 1 or not was_run:
            reason = (
                "render a format 1 bundle again first"
                if was_run
                else "it needs a study that has been run again and agrees"
            )
            yield _SECOND, SKIPPED, reason
            return
        found = self._rerun_of(record).second_calculation(stored, record.get("across", []))
        if found.differing:
            yield _SECOND, DIFFERS, f"statsmodels gives other means for {listing(found.differing, most=6)}"
        elif found.agreeing:
            yield _SECOND, SAME, f"all {found.agreeing} means worked out again with statsmodels agree"
        yield _SECOND, SKIPPED, "; ".join(found.not_covered)

    def _original_for(self, protocol: AnyProtocol) -> AnyProtocol:
        """With the bundle's own paths and replicates, which a command line can change."""
        if not (self.original and withheld_rules(protocol)):
            return protocol
        original = changed(
            with_files(self.original, files_of(protocol)), bootstrap={"replicates": protocol.bootstrap.replicates}
        )
        original._file = protocol._file
        return confidential_copy(original) if protocol.privacy.confidential else original

    def _rerun_of(self, record: manifest.Manifest) -> Rerun:
        return self._as_released if record["format"] < manifest.FORMAT else self._today

    def _reports(
        self,
        folder: Path,
        protocol: AnyProtocol,
        record: manifest.Manifest,
        stored: StoredResults,
        *,
        same_software: bool,
    ) -> tuple[str, str, str]:
        """Catches a report that was edited together with its hash."""
        document = Document.read(shipped(document_name(protocol, record["kind"])))
        if not same_software or record["engine"] != "builtin":
            return "reports", SKIPPED, "by hash only, since other software made them"
        if manifest.sha256(document.text.encode()) != record["inputs"]["document"]:
            return (
                "reports",
                SKIPPED,
                "by hash only, since they come from an edited document, whose code is not run",
            )
        stem = named(STEMS[record["kind"]], manifest.is_confidential(record))
        formats = tuple(kind for kind in FORMATS if f"{stem}.{kind}" in record["outputs"])
        try:
            paths = {name: location.texts for name, location in data_paths(protocol).items()}
            logo = {name: (folder / name).read_bytes() for name in record["outputs"] if name == protocol.report.logo}
            order = Order(protocol, paths, {}, document, formats, record["date"], record["kind"], logo=logo)
            made = make_files(order, stored)
        except ValueError as error:
            return "reports", DIFFERS, f"they cannot be made from the bundle's results: {error}"
        if edited := [name for name in made if manifest.sha256(made[name]) != record["outputs"].get(name)]:
            return "reports", DIFFERS, f"{listing(edited)}: not what the bundle's results give"
        return "reports", SAME, "made again from the results, byte for byte"
