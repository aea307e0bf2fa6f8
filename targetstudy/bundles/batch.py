"""Renders a report for every combination of some parameters, and the annual report over them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from targetstudy.bundles import manifest
from targetstudy.bundles.bundle import Order, StoredBundle, deliver, make_files, stored_bundle
from targetstudy.bundles.contents import ScorecardRecords, headline_of, read_contents
from targetstudy.bundles.executors import Workers, start_workers
from targetstudy.bundles.layout import Place, lay_out
from targetstudy.bundles.over_years.shim import in_this_process  # SHIM
from targetstudy.errors import StudyError, TooFewRecords, listing, warn
from targetstudy.protocol.model import AnyProtocol
from targetstudy.rendering.project import Document
from targetstudy.results.tables import StoredResults
from targetstudy.running.progress import progress_bar
from targetstudy.running.workers import available_cores

Tell = Callable[[str], None]
_FAILED = "it could not be made. The messages of the run say why."


@dataclass(frozen=True)
class RenderedReport:
    files: dict[str, bytes]
    results: StoredResults


def make_report(order: Order, source: Callable[[], StoredResults] | StoredResults) -> RenderedReport:
    """A worker's task. It gets one report's records and writes nothing: the files go back to the caller."""
    order.warm_up()
    results = source if isinstance(source, StoredResults) else source()
    return RenderedReport(make_files(order, results), headline_of(order.protocol, results))


class BatchRun:
    def __init__(
        self,
        protocol: AnyProtocol,
        order: Order,
        annual: Document,
        folder: Path,
        fixed: dict[str, str],
        each: list[str],
        data: Path | None,
    ) -> None:
        """`protocol` is the original of the order's, and is used only to read the data."""
        self.order = order
        self.folder = folder
        self.fixed = fixed
        self.each = each
        formats = tuple(dict.fromkeys(("html", *order.formats)))
        self.index = stored_bundle(
            replace(order, document=annual, formats=formats, kind="batch"), folder, fixed, {"each": each}
        )
        self.contents = read_contents(protocol, data)
        self.layout = lay_out(order.protocol, self.contents.parameters, fixed, each)
        if not self.layout.places:
            raise StudyError("--each finds no records with a value for every name.")
        self.headlines: dict[Place, StoredResults] = {}
        self.problems: dict[Place, str] = {}

    def render(self, jobs: int | None, scheduler: str | None, tell: Tell) -> int:
        """Gives how many reports are missing. Those that are up to date are left alone."""
        waiting = self._unfinished(tell)
        with start_workers(min(jobs or available_cores(), len(waiting)), scheduler) as workers:
            self._render_reports(workers, waiting, tell)
            link = self.order.named(f"report.{self.order.formats[0]}")
            more = {"problems": self.problems, "link": link, "earlier": self.index.results}
            tables = in_this_process(self.contents, self.layout, self.headlines, run=partial(self._run, workers), **more)
        results = StoredResults(self.fixed, tables)
        reports = {
            place.folder: manifest.sha256(manifest.path_in(self.folder / place.folder).read_bytes())
            for place in self.layout.places
            if place in self.headlines
        }
        if not (
            self.index.complete
            and self.index.results == results
            and manifest.read(self.folder).get("reports") == reports
        ):
            deliver(
                self.index.order,
                self.folder,
                self.fixed,
                make_files(self.index.order, results),
                {"each": self.each, "reports": reports},
            )
        # The folder of a report that has just failed may hold the user's edits, and the next run needs it.
        failed = [place.folder for place, problem in self.problems.items() if problem == _FAILED]
        if left := manifest.unlisted(self.folder, [*reports, *failed]):
            warn(
                f"{self.folder} also holds {listing(left)}, from an earlier run. "
                "Remove that before you send the folder."
            )
        return len(self.problems)

    @property
    def can_be_finished(self) -> bool:
        """Whether a report is missing that another run might make."""
        return _FAILED in self.problems.values()

    def _unfinished(self, tell: Tell) -> dict[Place, StoredBundle]:
        stored = dict(self._stored(tell))
        waiting = {}
        years_to_compute = {place.year for place, found in stored.items() if not found.results}
        for place, found in stored.items():
            if place.year in years_to_compute and found.results and not self._fits_the_rest(place, found.results):
                waiting[place] = StoredBundle(found.order)
            elif found.complete and found.results:
                self.headlines[place] = headline_of(self.order.protocol, found.results)
                tell(f"{place.title}: up to date")
            else:
                waiting[place] = found
        return waiting

    def _stored(self, tell: Tell) -> Iterator[tuple[Place, StoredBundle]]:
        for place in self.layout.places:
            try:
                yield place, stored_bundle(self.order, self.folder / place.folder, place.parameters, place.in_manifest)
            except StudyError as error:
                self._failed(place, error, tell)

    def _fits_the_rest(self, place: Place, results: StoredResults) -> bool:
        """Parts of two safe patterns of suppressed rows need not make a safe one."""
        return not isinstance(self.contents, ScorecardRecords) or self.contents.is_masked_as_here(place, results)

    def _render_reports(self, workers: Workers, waiting: dict[Place, StoredBundle], tell: Tell) -> None:
        tasks = (
            (
                place,
                partial(
                    make_report, found.order, found.results or self.contents.report(place.parameters, place.across, 1)
                ),
            )
            for place, found in waiting.items()
        )
        with progress_bar("Reports", len(waiting)) as advance:
            for number, (place, finished) in enumerate(workers.finishing(tasks), start=1):
                for message in finished.warnings:
                    warn(f"{place.title}: {message}")
                try:
                    if finished.error:
                        raise finished.error
                    made = finished.value
                    deliver(
                        waiting[place].order,
                        self.folder / place.folder,
                        place.parameters,
                        made.files,
                        place.in_manifest,
                    )
                except Exception as error:  # Whatever befell one report, the rest go on.
                    self._failed(place, error, tell)
                else:
                    self.headlines[place] = made.results
                    tell(f"{place.title}: done ({number} of {len(waiting)})")
                advance(1)

    def _failed(self, place: Place, error: Exception, tell: Tell) -> None:
        """Other messages can quote a patient's value or a path, so the annual report gets only this kind."""
        self.problems[place] = (
            f"too few records to estimate from: {error}" if isinstance(error, TooFewRecords) else _FAILED
        )
        tell(f"{place.title}: no report: {error if isinstance(error, StudyError) else repr(error)}")

    def _run(self, workers, makers):  # SHIM
        done = {}
        with progress_bar("Changes", len(makers)) as advance:
            for number, finished in workers.finishing(enumerate(make() for make in makers)):
                if error := finished.error:
                    raise StudyError(f"comparing the years and sites failed: {error!r}. Run the same command again.")
                done[number] = finished.value
                advance(1)
        return [done[number] for number in sorted(done)]
