"""`render`: writes one report's bundle, or a batch of them with their annual report."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from targetstudy.api import naming_faults, open_protocol
from targetstudy.bundles import separation, zips
from targetstudy.bundles.batch import BatchRun
from targetstudy.bundles.layout import folder_names
from targetstudy.bundles.order import Destination, Order
from targetstudy.bundles.single import render_report
from targetstudy.cli import tell
from targetstudy.cli.comparison import AskedComparison, comparison_study
from targetstudy.cli.console import console_for
from targetstudy.cohort.selection import check_parameter_name, named_parameters
from targetstudy.cohort.sources import existing_paths
from targetstudy.errors import StudyError, warn
from targetstudy.kinds import kind_of
from targetstudy.protocol.model import AnyProtocol, confidential_copy, is_confidential
from targetstudy.rendering.project import Document, shipped, users_copy
from targetstudy.rendering.quarto import quarto_program
from targetstudy.results.confidential import WORD, named


@dataclass(frozen=True, kw_only=True)
class RenderOptions:
    """Those of the command line."""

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
    comparison: AskedComparison | None = None
    unmasked: bool = False


@dataclass(frozen=True)
class _Rendered:
    pages: list[str]
    """The files for the user to open."""
    masks_anything: bool
    is_to_be_zipped: bool
    missing_count: int = 0


def render(file: Path, out: Path | None, options: RenderOptions) -> int:
    """Gives the exit status."""
    protocol = open_protocol(file, options.replicates)
    name = file.stem
    if options.unmasked and not is_confidential(protocol):
        protocol = confidential_copy(protocol)
        name = f"{WORD}-{name}"
    confidential = is_confidential(protocol)
    _check_options(options)
    if options.comparison:
        protocol = comparison_study(protocol, options.comparison, options.parameters, options.data)
    with naming_faults(protocol):
        options = replace(options, parameters=_checked_parameters(protocol, options))
        data = existing_paths(protocol, options.data)
    out = out or Path("out", named(_folder_name(name, options), is_confidential=confidential))
    if options.zipped:
        separation.check_zip(zips.zip_path(out, is_confidential=confidential), is_confidential=confidential)
    document = Document.read(options.document) if options.document else _document(protocol, kind_of(protocol).document)
    if document.is_second_calculation and not confidential:
        separation.check_folder_for_second_calculation(out)

    order = Order.new(protocol, data, document, options.formats, options.engine)
    destination = Destination(out, options.parameters, each=options.each)
    render_all = _render_batch if options.each else _render_single
    rendered = render_all(protocol, order, destination, options)
    _warn_of_disclosure(protocol, document, rendered)
    _print_paths(order, out, rendered)
    return 1 if rendered.missing_count else 0


def _check_options(options: RenderOptions) -> None:
    if options.scheduler and not options.each:
        raise StudyError("--scheduler runs a batch. Add --each, or leave it out.")
    if options.engine == "quarto":
        quarto_program()  # Raises if there is none.
    if options.comparison and options.each:
        raise StudyError("--comparison gives one report. Use -P in place of --each.")


def _checked_parameters(protocol: AnyProtocol, options: RenderOptions) -> dict[str, str]:
    parameters = named_parameters(protocol, options.parameters)
    for name in options.each:
        check_parameter_name(protocol, name, "--each")
        if name in parameters:
            raise StudyError(f"{name} is given to both -P and --each. Keep one.")
    return parameters


def _folder_name(protocol_name: str, options: RenderOptions) -> str:
    parts = [protocol_name]
    if asked := options.comparison:
        parts += folder_names([{asked.measure: f"{asked.stratifier}-{asked.level}"}])
    if options.parameters:
        parts += folder_names([options.parameters])
    return "_".join(parts)


def _document(protocol: AnyProtocol, name: str) -> Document:
    """A document is code, so the user is told when it is not ours."""
    document = Document.read(users_copy(protocol, name))
    if document.text != Document.read(shipped(name)).text:
        tell(f"Using your copy of the document: {document.path}")
    return document


def _render_single(protocol: AnyProtocol, order: Order, destination: Destination, options: RenderOptions) -> _Rendered:
    report = render_report(protocol, order, destination, options.data, options.jobs)
    console_for(protocol).warn_of(report.results)
    if report.was_up_to_date:
        tell("The bundle is up to date.")
    pages = [f"report.{suffix}" for suffix in options.formats]
    return _Rendered(pages, report.results.masks_anything, options.zipped)


def _render_batch(protocol: AnyProtocol, order: Order, destination: Destination, options: RenderOptions) -> _Rendered:
    with naming_faults(protocol):
        annual_document = _document(protocol, kind_of(protocol).annual_document)
        batch = BatchRun(protocol, order, annual_document, destination, data=options.data, tell=tell)
    batch.render(options.jobs, options.scheduler)
    is_to_be_zipped = options.zipped
    zip_file = zips.zip_path(destination.folder, is_confidential=is_confidential(protocol)) if options.zipped else None
    if zip_file and batch.can_be_finished and zip_file.exists():
        is_to_be_zipped = False
        tell("A report is missing, so the earlier zip file is left as it was.")
    return _Rendered(["index.html"], batch.masks_anything, is_to_be_zipped, batch.missing_count)


def _warn_of_disclosure(protocol: AnyProtocol, document: Document, rendered: _Rendered) -> None:
    if document.reads_analytic_rows and protocol.privacy.min_count > 1:
        warn(
            "the document reads the analytic rows, and what it shows of them is not masked. Do not send this bundle on."
        )
    if rendered.masks_anything and protocol.privacy.decimals is None:
        warn(
            "the bundle masks some counts, but its estimates are exact, and can sometimes be solved for them. "
            "Before you send it, set privacy.decimals: auto."
        )
    if is_confidential(protocol):
        tell("This is a confidential copy: nothing in it is masked. Do not publish it.")


def _print_paths(order: Order, out: Path, rendered: _Rendered) -> None:
    paths = [out / order.named(name) for name in rendered.pages]
    if rendered.is_to_be_zipped:
        paths.append(zips.write_zip(out))
    for path in paths:
        print(path)
    if rendered.missing_count:
        tell(f"{rendered.missing_count} of the reports could not be made. The rest are done.")
