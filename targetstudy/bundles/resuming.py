"""Finds how much of a wanted bundle a folder already holds, so that nothing is estimated or rendered twice."""

from dataclasses import dataclass, replace

from targetstudy.bundles import manifest, store
from targetstudy.bundles.files import PROTOCOL, RESULTS, read_results
from targetstudy.bundles.order import Destination, Order
from targetstudy.protocol.options import FORMATS
from targetstudy.results.stored import StoredResults


@dataclass(frozen=True)
class StoredBundle:
    """What a folder already holds of the bundle that an `Order` asks for."""

    order: Order
    """With the earlier bundle's date and formats, where its results still hold."""
    stored: StoredResults | None = None
    """Its results, where they still hold."""
    is_complete: bool = False
    """Whether all its other files do too."""


def resume(order: Order, destination: Destination) -> StoredBundle:
    """It first finishes any run that was killed there, and so can change the folder."""
    folder = destination.folder
    store.recover(folder.resolve())
    store.check_room(folder, order.fixed_names)
    earlier = manifest.read_if_any(folder)
    wanted = order.description(destination)
    if not earlier:
        return StoredBundle(order)
    altered = manifest.altered(folder, earlier)
    if not earlier.has_same_results_as(wanted) or order.named(RESULTS) in altered:
        return StoredBundle(order)

    formats = [suffix for suffix in FORMATS if suffix in order.formats or suffix in earlier.formats]
    order = replace(order, date=earlier.date, formats=tuple(formats))
    is_complete = (
        earlier.has_same_inputs_as(wanted)
        and earlier.engine == order.engine
        and earlier.formats == formats
        and not altered
        and (folder / order.named(PROTOCOL)).read_bytes() == order.protocol_text(folder).encode()
    )
    return StoredBundle(order, read_results(folder / order.named(RESULTS)), is_complete)
