"""Makes a bundle's files from its results, and delivers them to its folder."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from targetstudy.bundles import manifest, store
from targetstudy.bundles.files import PROTOCOL, REPORT, RESULTS, STEMS, csv_files
from targetstudy.bundles.order import Destination, Order
from targetstudy.exhibits.common.front_matter import masking_notice
from targetstudy.kinds import kind_of
from targetstudy.rendering import notebook, quarto, stamps
from targetstudy.rendering.formats import Converter
from targetstudy.rendering.manuscript import Manuscript, manuscript
from targetstudy.rendering.project import place_files, with_paths
from targetstudy.results.masked import MaskedResults

if TYPE_CHECKING:
    from nbformat import NotebookNode


def make_files(order: Order, results: MaskedResults) -> dict[str, bytes]:
    """Runs the document once, and converts it to each format. Writes only to a scratch folder."""
    import nbformat

    stored = results.stored()
    results_json = stored.to_json().encode()
    with tempfile.TemporaryDirectory(prefix="targetstudy-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        executed = _run_document(order, results.parameters, results_json, folder)
        written = manuscript(executed)
        files = _in_each_format(order, executed, written, folder)
    if order.is_stamped:
        notebook.put_first(executed, stamps.NOTEBOOK, "confidential")
    files[f"{STEMS[order.scope]}.ipynb"] = (nbformat.writes(executed) + "\n").encode()
    files |= kind_of(order.protocol).workbooks(results, order.date)
    files |= order.logo
    files[RESULTS] = results_json
    files |= csv_files(stored)
    files |= written.figures
    return {order.named(name): content for name, content in files.items()}


def _run_document(order: Order, parameters: dict[str, str], results_json: bytes, folder: Path) -> "NotebookNode":
    """Gives the executed notebook."""
    results_file = order.named(RESULTS)
    protocol_file = order.named(PROTOCOL)
    place_files(folder, {results_file: results_json, protocol_file: order.protocol_text(None).encode()} | order.logo)
    variables = notebook.cell_variables(parameters, protocol_file) if order.scope == REPORT else {"batch": "."}
    executed = notebook.execute(
        notebook.to_notebook(order.document.text, variables),
        variables,
        folder,
        {notebook.RESULTS_VARIABLE: str(folder / results_file), notebook.DATE_VARIABLE: order.date},
        in_kernel=order.document.needs_a_kernel,
    )
    # The notice comes with `report.title()`, which a user's document may leave out.
    notice = masking_notice(order.protocol)
    if notice and notice not in manuscript(executed).markdown:
        notebook.put_first(executed, notice, "masking")
    if order.is_stamped:
        stamps.stamp_figures(executed)
    return executed


def _in_each_format(order: Order, executed: "NotebookNode", written: Manuscript, folder: Path) -> dict[str, bytes]:
    """The HTML, PDF and Word files that the order asks for."""
    moved = place_files(folder, order.document.pictures)
    written = replace(written, markdown=with_paths(written.markdown, moved))
    preamble = stamps.TYPST if order.is_stamped else ""
    converter = Converter(written, folder, order.date, str(Path(order.document.path).parent), preamble)
    files = {}
    for suffix in order.formats:
        if order.quarto_settings:
            content = quarto.convert(executed, converter, suffix, order.quarto_settings, moved)
        else:
            content = converter.convert(suffix)
        files[f"{STEMS[order.scope]}.{suffix}"] = stamps.stamped(suffix, content) if order.is_stamped else content
    return files


def deliver(order: Order, destination: Destination, files: dict[str, bytes]) -> None:
    """Adds the protocol, whose paths to the data depend on the folder, and the manifest."""
    files = files | {order.named(PROTOCOL): order.protocol_text(destination.folder).encode()}
    store.publish(destination.folder, manifest.sealed(order.description(destination), files))
