"""Renders a report for every combination of some parameters, and the annual report over them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from targetstudy.bundles import manifest
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.executors import Workers, start_workers
from targetstudy.bundles.files import BATCH, sha256
from targetstudy.bundles.layout import Place, lay_out
from targetstudy.bundles.making import deliver, make_files
from targetstudy.bundles.order import Destination, Order
from targetstudy.bundles.over_years.request import AnnualRequest
from targetstudy.bundles.resuming import StoredBundle, resume
from targetstudy.errors import StudyError, TooFewRecords, listing, warn
from targetstudy.kinds import kind_of
from targetstudy.kinds.interface import ReportResults
from targetstudy.protocol.model import AnyProtocol
from targetstudy.rendering.project import Document
from targetstudy.results.annual import AnnualResults
from targetstudy.running.progress import progress_bar
from targetstudy.running.workers import available_cores

_FAILED = "it could not be made. The messages of the run say why."
_Rows = TypeVar("_Rows")


@dataclass(frozen=True)
class _Summary:
    """All that is kept of a finished report."""

    headline: ReportResults
    masks_anything: bool

    @classmethod
    def of(cls, protocol: AnyProtocol, results: ReportResults) -> "_Summary":
        return cls(kind_of(protocol).headline(results), results.masks_anything)


@dataclass(frozen=True)
class _RenderedReport:
    files: dict[str, bytes]
    summary: _Summary


@dataclass(frozen=True)
class _UnfinishedReport:
    order: Order
    results: ReportResults | None = None
    """Those of an earlier run, where they still hold."""


def _make_report(order: Order, source: Callable[[], ReportResults] | ReportResults) -> _RenderedReport:
    """A worker's task. It gets one report's records and writes nothing: the files go back to the caller."""
    order.warm_up()
    results = source() if callable(source) else source
    return _RenderedReport(make_files(order, results), _Summary.of(order.protocol, results))


class BatchRun:
    def __init__(
        self,
        protocol: AnyProtocol,
        order: Order,
        annual_document: Document,
        destination: Destination,
        *,
        data: Path | None,
        tell: Callable[[str], None],
    ) -> None:
        """`protocol` is the original of the order's, and is used only to read the data."""
        self._order = order
        self._destination = destination
        self._tell = tell
        formats = tuple(dict.fromkeys(("html", *order.formats)))
        annual_order = replace(order, document=annual_document, formats=formats, scope=BATCH)
        self._earlier_annual = resume(annual_order, destination)
        self._contents = read_contents(protocol, data)
        parameters = self._contents.records.parameters
        self._layout = lay_out(order.protocol, parameters, destination.parameters, list(destination.each))
        if not self._layout.places:
            raise StudyError("--each finds no records with a value for every name.")
        self._summaries: dict[Place, _Summary] = {}
        self._problems: dict[Place, str] = {}

    def render(self, jobs: int | None, scheduler: str | None) -> None:
        """Reports that are up to date are left alone."""
        unfinished = self._unfinished_reports()
        with start_workers(min(jobs or available_cores(), len(unfinished)), scheduler) as workers:
            self._render_reports(workers, unfinished)
            results = self._annual_results(workers)
        self._render_annual_report(results)
        self._warn_of_other_bundles()

    @property
    def missing_count(self) -> int:
        """How many reports could not be made."""
        return len(self._problems)

    @property
    def can_be_finished(self) -> bool:
        """Whether a report is missing that another run might make."""
        return _FAILED in self._problems.values()

    @property
    def masks_anything(self) -> bool:
        return any(summary.masks_anything for summary in self._summaries.values())

    def _destination_of(self, place: Place) -> Destination:
        return Destination(self._destination.folder / place.folder, place.parameters, across=place.across)

    def _unfinished_reports(self) -> dict[Place, _UnfinishedReport]:
        """The rest are noted as up to date."""
        bundles = self._earlier_bundles()
        years_to_compute = {place.year for place, bundle in bundles.items() if bundle.stored is None}
        unfinished = {}
        for place, bundle in bundles.items():
            results = kind_of(self._order.protocol).open(bundle.stored) if bundle.stored else None
            # Parts of two safe patterns of suppressed rows need not make a safe one.
            if results and place.year in years_to_compute and not self._contents.is_masked_as_here(place, results):
                results = None
            if results and bundle.is_complete:
                self._summaries[place] = _Summary.of(self._order.protocol, results)
                self._tell(f"{place.title}: up to date")
            else:
                unfinished[place] = _UnfinishedReport(bundle.order, results)
        return unfinished

    def _earlier_bundles(self) -> dict[Place, StoredBundle]:
        bundles = {}
        for place in self._layout.places:
            try:
                bundles[place] = resume(self._order, self._destination_of(place))
            except StudyError as error:
                self._note_failure(place, error)
        return bundles

    def _render_reports(self, workers: Workers, unfinished: dict[Place, _UnfinishedReport]) -> None:
        # A generator, so that a report's records are cut out only when a worker is free.
        tasks = ((place, self._task(place, report)) for place, report in unfinished.items())
        with progress_bar("Reports", len(unfinished)) as advance:
            for number, (place, finished) in enumerate(workers.finishing(tasks), start=1):
                for message in finished.warnings:
                    warn(f"{place.title}: {message}")
                try:
                    rendered = finished.result()
                    deliver(unfinished[place].order, self._destination_of(place), rendered.files)
                except Exception as error:  # Whatever befell one report, the rest go on.
                    self._note_failure(place, error)
                else:
                    self._summaries[place] = rendered.summary
                    self._tell(f"{place.title}: done ({number} of {len(unfinished)})")
                advance(1)

    def _task(self, place: Place, report: _UnfinishedReport) -> Callable[[], _RenderedReport]:
        source = report.results or self._contents.report(place.parameters, place.across, jobs=1)
        return partial(_make_report, report.order, source)

    def _note_failure(self, place: Place, error: Exception) -> None:
        """Other messages can quote a patient's value or a path, so the annual report gets only this kind."""
        is_too_small = isinstance(error, TooFewRecords)
        self._problems[place] = f"too few records to estimate from: {error}" if is_too_small else _FAILED
        self._tell(f"{place.title}: no report: {error if isinstance(error, StudyError) else repr(error)}")

    def _annual_results(self, workers: Workers) -> AnnualResults:
        request = AnnualRequest(
            layout=self._layout,
            parameters=self._destination.parameters,
            problems=self._problems,
            link=self._order.named(f"report.{self._order.formats[0]}"),
            earlier=self._earlier_annual.stored,
            run=_OnWorkers(workers),
        )
        headlines = {place: summary.headline for place, summary in self._summaries.items()}
        return self._contents.annual(headlines, request)

    def _render_annual_report(self, results: AnnualResults) -> None:
        folder = self._destination.folder
        reports = {
            place.folder: sha256(manifest.path_in(folder / place.folder).read_bytes())
            for place in self._layout.places
            if place in self._summaries
        }
        earlier = self._earlier_annual
        if earlier.is_complete and earlier.stored == results.stored() and manifest.read(folder).reports == reports:
            return
        deliver(earlier.order, replace(self._destination, reports=reports), make_files(earlier.order, results))

    def _warn_of_other_bundles(self) -> None:
        folder = self._destination.folder
        made = [place.folder for place in self._summaries]
        # The folder of a report that has just failed may hold the user's edits, and the next run needs it.
        failed = [place.folder for place, problem in self._problems.items() if problem == _FAILED]
        if others := manifest.unlisted(folder, [*made, *failed]):
            warn(f"{folder} also holds {listing(others)}, from an earlier run. Remove that before you send the folder.")


@dataclass(frozen=True)
class _OnWorkers:
    """Runs the tasks that compare a batch's years and sites, and gives their rows in order."""

    workers: Workers

    def __call__(self, makers: Sequence[Callable[[], Callable[[], _Rows]]]) -> list[_Rows]:
        rows = {}
        with progress_bar("Changes", len(makers)) as advance:
            for number, finished in self.workers.finishing(enumerate(make_task() for make_task in makers)):
                if error := finished.error:
                    raise StudyError(f"comparing the years and sites failed: {error!r}. Run the same command again.")
                rows[number] = finished.result()
                advance(1)
        return [rows[number] for number in sorted(rows)]
