"""`render` and `verify`."""

from dataclasses import dataclass, field
from pathlib import Path

from targetstudy.api import naming, opened
from targetstudy.bundles import separation, store
from targetstudy.bundles import verify as verification
from targetstudy.bundles.batch import BatchRun
from targetstudy.bundles.bundle import Order
from targetstudy.bundles.differences import CORRECTED, DIFFERS, METHOD, SKIPPED, SUPPRESSION
from targetstudy.bundles.layout import folder_names
from targetstudy.bundles.migration import RELEASE
from targetstudy.bundles.single import render as render_one
from targetstudy.cli import tell
from targetstudy.cli.estimating import warn_of_results
from targetstudy.cli.scorecards import Comparison, comparison_study
from targetstudy.cohort.selection import check_parameter_name, named_parameters
from targetstudy.cohort.sources import existing_paths
from targetstudy.errors import StudyError, listing, warn
from targetstudy.protocol.model import AnyProtocol, confidential_copy, is_confidential
from targetstudy.rendering.project import Document, document_name, shipped, users_copy
from targetstudy.rendering.quarto import quarto_program
from targetstudy.results.confidential import WORD, named


@dataclass(frozen=True)
class Request:
    parameters: dict[str, str]
    data: Path | None
    formats: tuple[str, ...]
    engine: str = "builtin"
    each: list[str] = field(default_factory=list)
    scheduler: str | None = None
    document: Path | None = None
    zipped: bool = False
    replicates: int | None = None
    jobs: int | None = None
    comparison: Comparison | None = None
    unmasked: bool = False


def render(file: Path, out: Path | None, request: Request) -> int:
    """Gives the exit status."""
    protocol = opened(file, request.replicates)
    missing = 0
    zipped = request.zipped
    stem = [file.stem]
    if request.unmasked and not is_confidential(protocol):
        protocol = confidential_copy(protocol)
        stem = [f"{WORD}-{file.stem}"]
    confidential = is_confidential(protocol)
    if request.scheduler and not request.each:
        raise StudyError("--scheduler runs a batch. Add --each, or leave it out.")
    if request.engine == "quarto":
        quarto_program()
    if request.comparison:
        if request.each:
            raise StudyError("--comparison gives one report. Use -P in place of --each.")
        protocol = comparison_study(protocol, request.comparison, request.parameters, request.data)
        stem += folder_names([{request.comparison[0]: "-".join(request.comparison[1:])}])
    with naming(protocol):
        parameters = named_parameters(protocol, request.parameters)
        for name in request.each:
            check_parameter_name(protocol, name, "--each")
            if name in parameters:
                raise StudyError(f"{name} is given to both -P and --each. Keep one.")
        paths = existing_paths(protocol, request.data)
    if parameters:
        stem += folder_names([parameters])
    out = out or Path("out", named("_".join(stem), confidential))
    if zipped:
        separation.check_zip(store.zip_path(out, confidential), confidential)
    document = Document.read(request.document) if request.document else _document(protocol, "report")
    if document.is_second_calculation and not confidential:
        separation.check_folder_for_second_calculation(out)
    order = Order.new(protocol, paths, document, request.formats, request.engine)
    if request.each:
        with naming(protocol):
            batch = BatchRun(protocol, order, _document(protocol, "batch"), out, parameters, request.each, request.data)
        missing = batch.render(request.jobs, request.scheduler, tell)
        if zipped and batch.can_be_finished and store.zip_path(out, confidential).exists():
            zipped = False
            tell("A report is missing, so the earlier zip file is left as it was.")
        written = ["index.html"]
        masks = any(one.tables["masks"] for one in batch.headlines.values())
    else:
        results, made = render_one(protocol, order, out, parameters, request.data, request.jobs)
        warn_of_results(protocol, results)
        written = [f"report.{kind}" for kind in request.formats]
        masks = results.masks_anything
        if not made:
            tell("The bundle is up to date.")
    if "analytic_rows" in document.text and protocol.privacy.min_count > 1:
        warn(
            "the document reads the analytic rows, and what it shows of them is not masked. Do not send this bundle on."
        )
    if masks and protocol.privacy.decimals is None:
        warn(
            "the bundle masks some counts, but its estimates are exact, and can sometimes be solved for them. "
            "Before you send it, set privacy.decimals: auto."
        )
    if confidential:
        tell("This is a confidential copy: nothing in it is masked. Do not publish it.")
    for path in [*(out / order.named(name) for name in written), *([store.write_zip(out)] if zipped else ())]:
        print(path)
    if missing:
        tell(f"{missing} of the reports could not be made. The rest are done.")
    return int(missing > 0)


def _document(protocol: AnyProtocol, kind: str) -> Document:
    """A document is code, so the user is told when it is not ours."""
    document = Document.read(users_copy(protocol, name := document_name(protocol, kind)))
    if document.text != Document.read(shipped(name)).text:
        tell(f"Using your copy of the document: {document.path}")
    return document


def verify(bundle: Path, data: Path | None, protocol: Path | None, *, independent: bool = False) -> int:
    lines = []
    current = ""
    for line in verification.verify(bundle, data, opened(protocol) if protocol else None, independent=independent):
        if line.bundle != current:
            print(f"{(current := line.bundle) or 'the annual report'}:")
        print(f"  {line.subject:<11} {line.status:<12} {line.detail}", flush=True)
        lines.append(line)
    if any(line.subject == verification.COPY for line in lines):
        print("This is a confidential copy. Do not publish it.")
    if differing := list(dict.fromkeys(line.subject for line in lines if line.status == DIFFERS)):
        print(f"Verification FAILED. What differs: {', '.join(differing)}.")
    elif any(line.subject == "results" and line.status == SKIPPED for line in lines):
        needed = (
            "the original protocol"
            if any(line.subject == "rules" and line.status == SKIPPED for line in lines)
            else "the data"
        )
        print(f"The bundle is intact. Without {needed}, its numbers were not reproduced.")
    elif corrected := {line.subject for line in lines if line.status == CORRECTED} - {METHOD, SUPPRESSION}:
        lead = "The bundle is intact" if "estimates" in corrected else "The bundle reproduces"
        print(
            f"{lead}. Corrections have since moved some of its {listing(sorted(corrected))}, as named above. "
            f"To reproduce those too, verify it with targetstudy {RELEASE}."
        )
    elif any(line.status == CORRECTED for line in lines):
        print("The bundle reproduces. But corrections have since moved some of its results, as named above.")
    else:
        print("The bundle reproduces.")
    return int(bool(differing))
