"""Renders one report."""

from pathlib import Path

from targetstudy.api import run
from targetstudy.bundles.bundle import Order, deliver, make_files, stored_bundle
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.tables import StoredResults


def render(
    protocol: AnyProtocol, order: Order, folder: Path, parameters: dict[str, str], data: Path | None, jobs: int | None
) -> tuple[StoredResults, bool]:
    """`protocol` is the original of the order's. Gives the results, and whether anything had to be made."""
    found = stored_bundle(order, folder, parameters)
    if found.complete and found.results:
        return found.results, False
    found.order.warm_up()
    results = found.results or run(protocol, data, parameters, jobs=jobs)._results
    deliver(found.order, folder, parameters, make_files(found.order, results))
    return results, True
