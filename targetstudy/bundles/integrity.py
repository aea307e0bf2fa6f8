"""Says whether a bundle's files are as they were written. None of this needs the data."""

from pathlib import Path

from targetstudy.bundles import software
from targetstudy.bundles.differences import first_difference
from targetstudy.bundles.files import PROTOCOL, RESULTS, STEMS, csv_files, sha256
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.making import make_files
from targetstudy.bundles.manifest import Manifest, altered
from targetstudy.bundles.order import Order
from targetstudy.cohort.sources import data_paths
from targetstudy.errors import listing
from targetstudy.kinds import kind_of
from targetstudy.kinds.scorecard import ScorecardKind
from targetstudy.kinds.study import StudyKind
from targetstudy.protocol.model import AnyProtocol, fingerprint
from targetstudy.protocol.options import FORMATS
from targetstudy.rendering.project import Document, shipped
from targetstudy.results.stored import StoredResults


def judge_files(folder: Path, manifest: Manifest) -> Judgement:
    """A report or a main table that the manifest does not list counts as an edit, since a reader would trust it."""
    reports = [f"{STEMS[manifest.scope]}.{suffix}" for suffix in FORMATS]
    trusted = [manifest.named(name) for name in (*reports, *StudyKind.main_files, *ScorecardKind.main_files)]
    added = [name for name in trusted if name not in manifest.outputs and (folder / name).exists()]
    if edited := altered(folder, manifest) + added:
        return Judgement(Subject.FILES, Agreement.DIFFERS, f"{listing(edited)}: edited or missing")
    return Judgement(Subject.FILES, Agreement.SAME, f"all {len(manifest.outputs)} match their hashes")


def judge_software(manifest: Manifest) -> Judgement:
    here = software.versions()
    others = [
        f"{name} was {version}, here {here.get(name)}"
        for name, version in manifest.versions.items()
        if here.get(name) != version
    ]
    if others:
        return Judgement(Subject.SOFTWARE, Agreement.NOTE, "differs: " + "; ".join(others))
    return Judgement(Subject.SOFTWARE, Agreement.SAME, "the same versions")


def judge_protocol(protocol: AnyProtocol, manifest: Manifest) -> Judgement:
    if manifest.is_of_protocol(fingerprint(protocol), protocol.bootstrap.seed, protocol.bootstrap.replicates):
        return Judgement(Subject.PROTOCOL, Agreement.SAME, "as it was run")
    detail = f"{manifest.named(PROTOCOL)} is not the protocol that was run"
    return Judgement(Subject.PROTOCOL, Agreement.DIFFERS, detail)


def inconsistency(folder: Path, manifest: Manifest, stored: StoredResults) -> str | None:
    """How the manifest or a CSV file disagrees with the stored results, if one does."""
    expected = csv_files(stored)
    if stored.parameters != manifest.parameters:
        return "the manifest's parameters are not those of the results"
    paths = {name: folder / manifest.named(name) for name in expected}
    present = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    return first_difference(present, expected, f"in {RESULTS}", is_strict=True)


def judge_reports(
    folder: Path, manifest: Manifest, protocol: AnyProtocol, stored: StoredResults, *, is_same_software: bool
) -> Judgement:
    """Catches a report that was edited together with its hash."""
    kind = kind_of(protocol)
    document = Document.read(shipped(kind.annual_document if manifest.is_of_batch else kind.document))
    if not is_same_software or manifest.engine != "builtin":
        return Judgement(Subject.REPORTS, Agreement.SKIPPED, "by hash only, since other software made them")
    if sha256(document.text.encode()) != manifest.document_hash:
        detail = "by hash only, since they come from an edited document, whose code is not run"
        return Judgement(Subject.REPORTS, Agreement.SKIPPED, detail)
    try:
        order = _order_behind(folder, manifest, protocol, document)
        made = make_files(order, order.open_results(stored))
    except ValueError as error:
        return Judgement(Subject.REPORTS, Agreement.DIFFERS, f"they cannot be made from the bundle's results: {error}")
    if edited := [name for name, content in made.items() if sha256(content) != manifest.outputs.get(name)]:
        return Judgement(Subject.REPORTS, Agreement.DIFFERS, f"{listing(edited)}: not what the bundle's results give")
    return Judgement(Subject.REPORTS, Agreement.SAME, "made again from the results, byte for byte")


def _order_behind(folder: Path, manifest: Manifest, protocol: AnyProtocol, document: Document) -> Order:
    stem = manifest.named(STEMS[manifest.scope])
    return Order(
        protocol=protocol,
        data={name: location.texts for name, location in data_paths(protocol).items()},
        data_hashes={},
        document=document,
        formats=tuple(suffix for suffix in FORMATS if f"{stem}.{suffix}" in manifest.outputs),
        date=manifest.date,
        scope=manifest.scope,
        logo={name: (folder / name).read_bytes() for name in manifest.outputs if name == protocol.report.logo},
    )
