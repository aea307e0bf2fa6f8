"""Computes a bundle's results again from its protocol and the data."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from targetstudy.bundles.contents import AnyContents, read_contents
from targetstudy.bundles.layout import Layout, Place, lay_out
from targetstudy.bundles.manifest import Manifest
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.bundles.suppressed_rows import Suppression, suppression_at, suppression_in
from targetstudy.cohort.selection import named_parameters
from targetstudy.errors import TooFewRecords
from targetstudy.kinds import kind_of
from targetstudy.kinds.interface import ReportResults
from targetstudy.protocol.model import AnyProtocol, fingerprint
from targetstudy.results.annual import AnnualResults
from targetstudy.results.stored import StoredResults


@dataclass(frozen=True)
class BundleToRun:
    protocol: AnyProtocol
    """With any identifiers that the bundle's own withholds."""
    manifest: Manifest
    stored: StoredResults
    data_hashes: tuple[str, ...]
    """Of the data that are here, which may not be those that it was made from."""


class WhichReport(NamedTuple):
    values: tuple[tuple[str, str], ...]
    """Each parameter's name and value."""
    across: tuple[str, ...]

    @property
    def parameters(self) -> dict[str, str]:
        return dict(self.values)


class Rerun:
    """By today's rules. It keeps the last study's data and headlines, so that a batch is read and run once."""

    contents: AnyContents
    """Those of the last bundle that was run."""

    def __init__(self, data: Path | None) -> None:
        self._data = data
        self._last_inputs: tuple[str, ...] = ()
        self._headlines: dict[WhichReport, ReportResults] = {}

    def results(self, bundle: BundleToRun) -> StoredResults:
        inputs = (fingerprint(bundle.protocol), *bundle.data_hashes)
        if inputs != self._last_inputs:
            self.contents = self._read(bundle.protocol)
            self._last_inputs = inputs
            self._headlines = {}
        parameters = named_parameters(bundle.protocol, bundle.manifest.parameters)
        if bundle.manifest.is_of_batch:
            return self._batch(bundle, parameters)
        which = WhichReport(tuple(parameters.items()), bundle.manifest.across)
        results = self._report(bundle, which, suppression_in(bundle.stored))
        self._headlines[which] = kind_of(bundle.protocol).headline(self._to_be_quoted(bundle, results))
        return results.stored()

    def _batch(self, bundle: BundleToRun, parameters: dict[str, str]) -> StoredResults:
        layout = self._layout(parameters, bundle.manifest.each)
        headlines = {}
        for place in layout.places:
            with suppress(TooFewRecords):
                headlines[place] = self._headline_at(place, bundle)
        annual = self._annual(headlines, AnnualRequest(layout=layout, parameters=parameters)).stored()
        # Which reports were made, and their links, depend on the run and not on the data.
        return StoredResults(parameters, annual.tables | {"reports": bundle.stored.tables["reports"]})

    def _headline_at(self, place: Place, batch: BundleToRun) -> ReportResults:
        which = WhichReport(place.values, place.across)
        if which in self._headlines:
            return self._headlines[which]
        results = self._report(batch, which, suppression_at(place, batch.stored))
        headline: ReportResults = kind_of(batch.protocol).headline(results)
        return headline

    # A rerun of an earlier release's bundle does these five steps otherwise.

    def _read(self, protocol: AnyProtocol) -> AnyContents:
        return read_contents(protocol, self._data)

    def _layout(self, parameters: dict[str, str], each: list[str]) -> Layout:
        records = self.contents.records
        return lay_out(records.protocol, records.parameters, parameters, each)

    def _report(self, bundle: BundleToRun, which: WhichReport, suppression: Suppression) -> ReportResults:
        """A solver's ties differ between machines, so a bundle keeps its suppressed rows, and they are audited."""
        results: ReportResults = self.contents.report(which.parameters, which.across, None, suppression)()
        return results

    def _to_be_quoted(self, bundle: BundleToRun, results: ReportResults) -> ReportResults:
        """What the annual report should have taken its figures from."""
        return results

    def _annual(self, headlines: Mapping[Place, ReportResults], request: AnnualRequest) -> AnnualResults:
        return self.contents.annual(headlines, request)
