"""Says whether a bundle is as it was written, and whether its numbers come out again.

Nothing from the bundle is run: its protocol is data, and a report is remade only with our own document.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from targetstudy.bundles import integrity, older, zips
from targetstudy.bundles.files import PROTOCOL, RESULTS, read_results, sha256
from targetstudy.bundles.inputs import GivenInputs
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.manifest import Manifest, unlisted
from targetstudy.bundles.manifest import read as read_manifest
from targetstudy.bundles.order import keyed_fingerprint
from targetstudy.bundles.reproducing import Reproducer
from targetstudy.bundles.rerun import BundleToRun
from targetstudy.errors import DamagedResults, StudyError, listing
from targetstudy.protocol.model import AnyProtocol, Protocol, fingerprint
from targetstudy.results.confidential import named
from targetstudy.results.stored import StoredResults


class VerifiedLine(NamedTuple):
    report: str
    """The folder of one of a batch's reports; or empty, for the bundle that was named."""
    judgement: Judgement


def verify(
    path: Path, data: Path | None, original: AnyProtocol | None = None, *, independent: bool = False
) -> Iterator[VerifiedLine]:
    """`original` is the protocol with any identifiers that the bundle's own withholds."""
    if not path.exists():
        raise StudyError(f"{path} does not exist. Name a bundle's folder or zip file.")
    verifier = _Verifier(data, original, independent=independent)
    if path.is_dir():
        yield from verifier.bundle_and_its_reports(path, home=path)
        return
    with tempfile.TemporaryDirectory(prefix="targetstudy-") as scratch:
        yield from verifier.bundle_and_its_reports(zips.unpack(path, Path(scratch)), home=zips.zipped_folder(path))


class _Verifier:
    """`folder` is where a bundle's files are, and `home` where its paths to the data start. A zip file's differ."""

    def __init__(self, data: Path | None, original: AnyProtocol | None, *, independent: bool) -> None:
        self._inputs = GivenInputs(data, original)
        self._independent = independent
        self._for_todays_format = Reproducer(data)
        self._for_older_formats = older.OlderReproducer(data)

    def bundle_and_its_reports(self, folder: Path, home: Path) -> Iterator[VerifiedLine]:
        try:
            manifest = read_manifest(folder)
        except StudyError as error:
            if not _holds_results(folder):
                raise
            yield VerifiedLine("", Judgement(Subject.FILES, Agreement.DIFFERS, str(error)))
            return
        for report, digest in (manifest.reports or {}).items():
            manifest_file = folder / Path(report).name / manifest.file_name
            for judgement in self._report_of_batch(manifest_file, digest, home):
                yield VerifiedLine(report, judgement)
        for judgement in self._bundle(folder, home, manifest):
            yield VerifiedLine("", judgement)

    def _report_of_batch(self, manifest_file: Path, listed_hash: str, home_of_batch: Path) -> Iterator[Judgement]:
        if not manifest_file.is_file() or sha256(manifest_file.read_bytes()) != listed_hash:
            detail = "its manifest is missing, or is not the one that the batch lists"
            yield Judgement(Subject.FILES, Agreement.DIFFERS, detail)
        if not manifest_file.is_file():
            return
        folder = manifest_file.parent
        try:
            manifest = read_manifest(folder)
        except StudyError as error:
            yield Judgement(Subject.FILES, Agreement.DIFFERS, str(error))
            return
        yield from self._bundle(folder, home_of_batch / folder.name, manifest)

    def _bundle(self, folder: Path, home: Path, manifest: Manifest) -> Iterator[Judgement]:
        if manifest.reports is not None and (others := unlisted(folder, manifest.reports)):
            detail = f"{listing(others)}: no part of this batch, and not checked"
            yield Judgement(Subject.FOLDERS, Agreement.NOTE, detail)
        if manifest.is_confidential:
            yield Judgement(Subject.COPY, Agreement.NOTE, "confidential: nothing in it is masked")
        try:
            yield from self._each_part(folder, home, manifest)
        except (KeyError, TypeError, AttributeError, DamagedResults) as error:
            yield Judgement(Subject.FILES, Agreement.DIFFERS, f"the manifest or the results are damaged ({error!r})")

    def _each_part(self, folder: Path, home: Path, manifest: Manifest) -> Iterator[Judgement]:
        of_files = integrity.judge_files(folder, manifest)
        yield of_files
        of_software = integrity.judge_software(manifest)
        yield of_software

        try:
            protocol = Protocol.load(folder / manifest.named(PROTOCOL))
        except StudyError as error:
            yield Judgement(Subject.PROTOCOL, Agreement.DIFFERS, error.problems[0])
            return
        protocol._file = str(home.absolute() / manifest.named(PROTOCOL))
        of_protocol = integrity.judge_protocol(protocol, manifest)
        yield of_protocol

        try:
            stored = read_results(folder / manifest.named(RESULTS))
        except (OSError, ValueError):
            yield Judgement(Subject.RESULTS, Agreement.DIFFERS, f"{manifest.named(RESULTS)} cannot be read")
            return
        of_results = list(self._results(folder, manifest, protocol, stored))
        yield from of_results
        if self._independent and not manifest.is_of_batch:
            yield from self._second_calculation(manifest, stored, of_results)

        if of_files.agreement is Agreement.SAME and of_protocol.agreement is Agreement.SAME:
            is_same_software = of_software.agreement is Agreement.SAME
            yield integrity.judge_reports(folder, manifest, protocol, stored, is_same_software=is_same_software)

    def _results(
        self, folder: Path, manifest: Manifest, protocol: AnyProtocol, stored: StoredResults
    ) -> Iterator[Judgement]:
        problem = integrity.inconsistency(folder, manifest, stored)
        locations = self._inputs.locations(protocol)
        if lacking := self._inputs.lacking(protocol, locations):
            yield from lacking
            yield _not_run_again(problem)
            return
        of_data = self._inputs.judge_data(manifest, locations)
        yield of_data
        has_same_data = of_data.agreement is Agreement.SAME

        reproducer = self._reproducer_of(manifest)
        if original := self._inputs.original_of(protocol):
            if fingerprint(reproducer.withheld(original)) != fingerprint(protocol):
                detail = "the protocol that --protocol names is not the original of the bundle's"
                yield Judgement(Subject.RULES, Agreement.DIFFERS, detail)
                return
            # With other bytes of data the key is another, and only running again can tell.
            if has_same_data and keyed_fingerprint(original, locations.values()) != manifest.withheld_fingerprint:
                detail = "the protocol that --protocol names lists other identifiers than were used"
                yield Judgement(Subject.RULES, Agreement.DIFFERS, detail)

        data_hashes = tuple(self._inputs.hashes(location).whole for location in locations.values())
        bundle = BundleToRun(original or protocol, manifest, stored, data_hashes)
        yield from reproducer.judge(bundle, problem, has_same_data=has_same_data)

    def _second_calculation(
        self, manifest: Manifest, stored: StoredResults, of_results: list[Judgement]
    ) -> list[Judgement]:
        if any(judgement.says(Subject.RESULTS, Agreement.SAME) for judgement in of_results):
            return self._reproducer_of(manifest).judge_independently(manifest, stored)
        detail = "it needs a study that has been run again and agrees"
        return [Judgement(Subject.INDEPENDENT, Agreement.SKIPPED, detail)]

    def _reproducer_of(self, manifest: Manifest) -> Reproducer | older.OlderReproducer:
        return self._for_older_formats if older.is_older(manifest) else self._for_todays_format


def _holds_results(folder: Path) -> bool:
    return (folder / RESULTS).exists() or (folder / named(RESULTS, is_confidential=True)).exists()


def _not_run_again(problem: str | None) -> Judgement:
    if problem:
        return Judgement(Subject.RESULTS, Agreement.DIFFERS, problem)
    detail = "the tables agree with each other, but the study was not run again"
    return Judgement(Subject.RESULTS, Agreement.SKIPPED, detail)
