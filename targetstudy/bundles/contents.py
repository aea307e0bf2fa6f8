"""What goes into a batch's bundles, for a study or a scorecard. Rendering and verifying both get it from here."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from targetstudy.bundles.layout import Layout, Place
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import Selection, Selector, SiteCodes, matching_records
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.cohort.windows import POOLED
from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import AnyProtocol, Protocol, ScorecardProtocol
from targetstudy.results.scorecard import SCORECARD
from targetstudy.results.tables import StoredResults, Row
from targetstudy.results.within_sites import WITHIN_SITES
from targetstudy.scorecard.compute import compute_scorecard
from targetstudy.scorecard.selection import ScorecardSelector
from targetstudy.scorecard.sums import MeasureWithSums
from targetstudy.tabulation.compute import compute

_OF_A_SCORECARD = (SCORECARD, "slopes", "measures", "balanced", WITHIN_SITES)


class StudyRecords:
    """The data are read once. Each task carries only its own records, and can go to a worker."""

    def __init__(self, protocol: Protocol, data: Path | None) -> None:
        self.protocol = withheld(protocol)
        extract = read_extract(protocol, data)
        self.parameters = extract.parameters
        self._extract = extract
        self._selector = cache(lambda *names: Selector(self.protocol, extract, list(names)))

    def select(self, parameters: dict[str, str]) -> Selection:
        return self._selector(*parameters).select(parameters)

    def report(
        self, parameters: dict[str, str], across: Sequence[str], jobs: int | None
    ) -> Callable[[], StoredResults]:
        return partial(compute, self.protocol, self.select(parameters), jobs)

    def cohorts(self, results: StoredResults, across: Sequence[str]) -> Iterator[Cohort]:
        selection = self.select(results.parameters)
        return (Cohort(self.protocol, selection, groups) for groups in comparisons(self.protocol))

    def together(self, places: Sequence[Place], layout: Layout) -> Selection:
        """The records of some sites in one year."""
        site = np.full(len(self._extract.frame), -1)
        names = list(dict.fromkeys(one.site for one in layout.places))
        for place in places:
            site[matching_records(self.parameters, place.parameters, len(site))] = names.index(place.site)
        shared = {
            name: value
            for name, value in places[0].values
            if all((name, value) in one.values for one in layout.places if one.year == places[0].year)
        }
        return self._selector().cut(site >= 0, shared, SiteCodes(layout.site_name, site))


class ScorecardRecords:
    def __init__(self, protocol: ScorecardProtocol, data: Path | None) -> None:
        self.protocol = withheld(protocol)
        extract = read_scorecard(protocol, data)
        self.parameters = extract.parameters
        self.selector = ScorecardSelector(self.protocol, extract)

    def report(
        self, parameters: dict[str, str], across: Sequence[str], jobs: int | None, stored: Sequence[Row] | None = None
    ) -> Callable[[], StoredResults]:
        """With a `stored` scorecard's rows, it suppresses what they do."""
        return partial(compute_scorecard, self.protocol, self.selector.select(parameters, across, stored), jobs)

    def is_masked_as_here(self, place: Place, results: StoredResults) -> bool:
        """Another machine's solver may have broken a tie the other way."""
        sites, site = self.selector.locate(place.parameters, place.across)
        return bool((sites.hidden_in(site, results.tables[SCORECARD]) == sites.hidden(site)).all())

    def cohorts(self, results: StoredResults, across: Sequence[str]) -> Iterator[Cohort]:
        """Those of the comparisons that are shown."""
        selection = self.selector.select(results.parameters, across, results.tables[SCORECARD])
        for measure, own in zip(self.protocol.measures, selection.measures, strict=True):
            rows = MeasureWithSums(self.protocol, measure, own, selection.levels)
            yield from rows.cohorts(results.tables[SCORECARD])


def read_contents(protocol: AnyProtocol, data: Path | None) -> StudyRecords | ScorecardRecords:
    return StudyRecords(protocol, data) if isinstance(protocol, Protocol) else ScorecardRecords(protocol, data)


def headline_of(protocol: AnyProtocol, results: StoredResults) -> StoredResults:
    """All that the annual report takes from one report."""
    if isinstance(protocol, Protocol):
        tables = {
            "estimates": results.rows(
                "estimates", window=POOLED, design=protocol.designs[0], estimator=protocol.estimators[0]
            ),
            WITHIN_SITES: results.tables.get(WITHIN_SITES, []),
        }
    else:
        tables = {name: results.tables[name] for name in _OF_A_SCORECARD}
    tables |= {"verdicts": results.rows("verdicts", verdict=FAILS), "masks": [{"masks": True}] * results.masks_anything}
    return StoredResults(results.parameters, tables | {"short_year": results.tables.get("short_year", [])})
