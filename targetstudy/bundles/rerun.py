"""Runs a bundle's study again, by today's rules or as an earlier release did."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from targetstudy.bundles import manifest, migration
from targetstudy.bundles.contents import ScorecardRecords, StudyRecords, headline_of, read_contents
from targetstudy.bundles.independent import SecondCalculation, second_calculation
from targetstudy.bundles.layout import Place, lay_out
from targetstudy.bundles.over_years import shim as over_years  # SHIM
from targetstudy.bundles.suppressed_rows import StoredScorecard, audited
from targetstudy.cohort.selection import named_parameters
from targetstudy.errors import TooFewRecords
from targetstudy.protocol.model import AnyProtocol, fingerprint
from targetstudy.records.misreadings import noting_misreadings
from targetstudy.results.scorecard import SCORECARD
from targetstudy.results.tables import Row, StoredResults
from targetstudy.running.corrections import Correction, as_released


class Rerun:
    """It keeps the last study's data and headlines, so that a batch's reports are read and run once."""

    def __init__(self, data: Path | None, *, undoes_corrections: bool) -> None:
        self._data = data
        self._undoes = undoes_corrections
        self._study: object = None
        self._contents: StudyRecords | ScorecardRecords
        self._headlines: dict[object, StoredResults] = {}
        self.misread: list[str] = []
        """What release 0.1.0 read otherwise in these data."""
        self.bearing: set[Correction] = set()
        """The corrections that were undone in the last run."""
        self._of_all_sites: set[Correction] = set()
        self._of_any_report: set[Correction] = set()

    def _rules(self, noted: set[Correction]) -> AbstractContextManager[None]:
        return as_released(noted) if self._undoes else nullcontext()

    def results(
        self, protocol: AnyProtocol, record: manifest.Manifest, stored: StoredResults, hashes: tuple[str, ...]
    ) -> StoredResults:
        """`protocol` has any identifiers that the bundle's own withholds."""
        if (study := (fingerprint(protocol), hashes)) != self._study:
            of_the_rules = set[Correction]()
            with noting_misreadings() as self.misread, self._rules(of_the_rules):
                self._contents = read_contents(protocol, self._data)
            self._study, self._headlines, self._of_all_sites, self._of_any_report = study, {}, of_the_rules, set()
        parameters = named_parameters(protocol, record["parameters"])
        if record["kind"] != "report":
            return self._batch(record, stored, parameters)
        results = self._report(record, parameters, across := record.get("across", ()), stored.tables.get(SCORECARD))
        # Where corrections may have moved a report's numbers, the annual report must still quote them as stored.
        quoted = stored if record["format"] == 1 else results
        self._headlines[*parameters.items(), *across] = headline_of(protocol, quoted)
        return results

    def _report(
        self, record: manifest.Manifest, parameters: dict[str, str], across: Sequence[str], rows: list[Row] | None
    ) -> StoredResults:
        """`rows` are those that a scorecard has stored."""
        contents = self._contents
        own = set[Correction]()
        if record["format"] == 1 and isinstance(contents, StudyRecords):
            with self._rules(own):
                results = migration.run_as_released(contents.protocol, contents.select(parameters))
        else:
            # A worker would not tell of the corrections that it meets. A study's workers only resample, and meet none.
            jobs = 1 if self._undoes and isinstance(contents, ScorecardRecords) else None
            # A solver's ties differ between machines, so a bundle keeps its suppressed rows, and they are audited.
            keeps_pattern = self._undoes or record["format"] == manifest.FORMAT
            with self._rules(self._of_all_sites):
                if isinstance(contents, ScorecardRecords) and keeps_pattern:
                    work = contents.report(parameters, across, jobs, rows)
                else:
                    work = contents.report(parameters, across, jobs)
            with self._rules(own):
                results = work()
        self.bearing = own | self._of_all_sites
        self._of_any_report |= self.bearing
        return results

    def _batch(self, record: manifest.Manifest, stored: StoredResults, parameters: dict[str, str]) -> StoredResults:
        contents = self._contents
        protocol = self._contents.protocol
        layout = lay_out(protocol, contents.parameters, parameters, record["each"])
        headlines = {}
        for place in layout.places:
            with suppress(TooFewRecords):
                headlines[place] = self._headlines.get((*place.values, *place.across)) or headline_of(
                    protocol, self._report(record, place.parameters, place.across, _rows_at(place, stored))
                )
        self.bearing = set(self._of_any_report)
        with self._rules(self.bearing):
            tables = over_years.in_this_process(contents, layout, headlines)
        return StoredResults(parameters, tables | {"reports": stored.tables["reports"]})

    def audit(self, record: manifest.Manifest, stored: StoredResults) -> Iterator[tuple[str, str, str]]:
        """Of the suppressed rows of the scorecard, or of all the batch's together, that was last run."""
        contents = self._contents
        if not isinstance(contents, ScorecardRecords):
            return
        parameters = named_parameters(contents.protocol, record["parameters"])
        if record["kind"] == "report":
            scorecards = [StoredScorecard(parameters, record.get("across", ()), stored.tables[SCORECARD])]
        else:
            places = lay_out(contents.protocol, contents.parameters, parameters, record["each"]).places
            scorecards = [
                StoredScorecard(place.parameters, place.across, rows)
                for place in places
                if (rows := _rows_at(place, stored))
            ]
        yield from audited(contents.selector, scorecards, is_as_released=self._undoes)

    def second_calculation(self, stored: StoredResults, across: list[str]) -> SecondCalculation:
        with self._rules(set()):
            return second_calculation(self._contents, stored, across)


def _rows_at(place: Place, annual: StoredResults) -> list[Row] | None:
    rows = annual.tables.get(SCORECARD, [])
    return [row for row in rows if (row["site"], row["year"]) == (place.site, place.year)] or None
