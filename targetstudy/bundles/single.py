"""Renders one report."""

from pathlib import Path
from typing import NamedTuple

from targetstudy.api import run
from targetstudy.bundles.making import deliver, make_files
from targetstudy.bundles.order import Destination, Order
from targetstudy.bundles.resuming import resume
from targetstudy.kinds import kind_of
from targetstudy.kinds.interface import ReportResults
from targetstudy.protocol.model import AnyProtocol


class SingleReport(NamedTuple):
    results: ReportResults
    was_up_to_date: bool


def render_report(
    protocol: AnyProtocol, order: Order, destination: Destination, data: Path | None, jobs: int | None
) -> SingleReport:
    """`protocol` is the original of the order's."""
    earlier = resume(order, destination)
    results = kind_of(protocol).open(earlier.stored) if earlier.stored else None
    if results and earlier.is_complete:
        return SingleReport(results, was_up_to_date=True)
    earlier.order.warm_up()
    if results is None:
        results = run(protocol, data, destination.parameters, jobs=jobs)._results
    deliver(earlier.order, destination, make_files(earlier.order, results))
    return SingleReport(results, was_up_to_date=False)
