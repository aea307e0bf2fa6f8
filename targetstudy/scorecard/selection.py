"""One site's records, with the references and the suppressed rows that hold across all the sites and their total."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.account import Account
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.scorecard_extract import ScorecardExtract, about_measure
from targetstudy.cohort.selection import Selection, Selector, matching_records, site_codes
from targetstudy.cohort.years import is_time
from targetstudy.errors import TooFewRecords, listing, warn
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.protocol.model import ScorecardProtocol, studies_of
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.scorecard.by_level import ByLevel, by_level
from targetstudy.scorecard.classifying import CountedAtSite
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.denominator import Denominator
from targetstudy.scorecard.sites import TOTAL, Site, Sites


@dataclass(frozen=True)
class MeasureSelection:
    """One measure's records in one report, with what was settled for it across the sites."""

    selection: Selection
    hidden: ByLevel[bool]
    """Which rows are suppressed."""
    references: list[int | None]
    """For each stratifier, the code of the level that the others are compared with."""
    sites_with: ByLevel[int]
    """Of the sites that this report adds up, how many have each level. One site's report has 1."""


@dataclass(frozen=True)
class ScorecardSelection:
    """All that one scorecard is made from."""

    parameters: dict[str, str]
    levels: list[StratifierLevels]
    measures: list[MeasureSelection]
    losses: list[str]
    """Warnings of the large rows that are suppressed."""
    account: Account


class ScorecardSelector:
    """Selects for any report of a batch. Sites that are masked together are counted once, for all their reports."""

    def __init__(self, protocol: ScorecardProtocol, extract: ScorecardExtract) -> None:
        self.protocol = protocol
        self.extract = extract
        self.levels = extract.levels
        self._studies = studies_of(protocol)
        self._selectors = [
            Selector(study, records, []) for study, records in zip(self._studies, extract.measures, strict=True)
        ]
        self._sites: dict[object, Sites] = {}

    def select(
        self, parameters: dict[str, str], across: Sequence[str] = (), stored: Sequence[ScorecardRow] | None = None
    ) -> ScorecardSelection:
        """With a `stored` scorecard's rows, those that it suppresses are suppressed, and no pattern is chosen."""
        sites, site = self.locate(parameters, across)
        hidden = sites.hidden(site) if stored is None else sites.hidden_in(site, stored)
        place = sites.sites.index(site)
        sites_with = sites.sites_with(site)
        measures = [
            MeasureSelection(
                selection=sites.selections[measure][place],
                hidden=by_level(hidden[measure].tolist(), self.levels),
                references=sites.references[measure][place],
                sites_with=by_level(sites_with[measure].tolist(), self.levels),
            )
            for measure in range(len(self.protocol.measures))
        ]
        losses = sites.losses(site) if stored is None else []
        return ScorecardSelection(parameters, self.levels, measures, losses, self.extract.account)

    def locate(self, parameters: dict[str, str], across: Sequence[str] = ()) -> tuple[Sites, Site]:
        """The sites that a report is masked with, and its own.

        `across` names the parameters that tell sites apart. With none of them given, the report is the sites' total.
        """
        if parameters and not self._records_with(parameters).any():
            asked = listing(f"{name} {value}" for name, value in parameters.items())
            raise TooFewRecords(f"no record has {asked} together.")
        across = list(across) or self._usual_site_parameters(parameters)
        shared = {name: value for name, value in parameters.items() if name not in across}
        key = (*shared.items(), *across)
        if key not in self._sites:
            with arithmetic():
                self._sites[key] = self._count_sites(shared, across)
        site = tuple(parameters[name] for name in across if name in parameters)
        return self._sites[key], site

    def _records_with(self, parameters: dict[str, str]) -> np.ndarray:
        """Marks those that have these values, among the records of all the measures."""
        any_column = next(iter(self.extract.parameters.values()))
        return matching_records(self.extract.parameters, parameters, len(any_column))

    def _usual_site_parameters(self, parameters: dict[str, str]) -> list[str]:
        """So that a scorecard made alone is masked as it would be in the batch."""
        of_sites = [name for name in self.protocol.parameters if not is_time(self.protocol, name)]
        given = [name for name in of_sites if name in parameters]
        if given or not of_sites:
            return given
        first = of_sites[0]
        if (self.extract.parameters[first].codes < 0).any():
            warn(
                f"some records have no {first}. They are in this scorecard, but not in the total that --each "
                f"{first} makes, so the two can be subtracted to give small counts. Publish only one of them, or "
                f"give those records a {first} with coalesce()."
            )
            return []
        return [first]

    def _count_sites(self, shared: dict[str, str], across: list[str]) -> Sites:
        """`shared` has the parameters that all these sites' reports have alike, such as the year."""
        sites = [*self._sites_with_records(shared, across), TOTAL]
        measures = []
        for measure in range(len(self.protocol.measures)):
            measures.append([self._count(measure, shared, across, site) for site in sites])
        return Sites(self.protocol, self.extract, sites, measures)

    def _sites_with_records(self, shared: dict[str, str], across: list[str]) -> list[Site]:
        if not across:
            return []
        columns = [self.extract.parameters[name] for name in across]
        codes = np.column_stack([column.codes for column in columns])[self._records_with(shared)]
        has_site = (codes >= 0).all(axis=1)
        sites = []
        for of_site in np.unique(codes[has_site], axis=0):
            sites.append(tuple(column.categories[code] for column, code in zip(columns, of_site, strict=True)))
        return sites

    def _count(self, measure: int, shared: dict[str, str], across: list[str], site: Site) -> CountedAtSite:
        extract = self.extract.measures[measure]
        parameters = shared | dict(zip(across, site, strict=False))
        kept = matching_records(extract.parameters, parameters, len(extract.frame))
        for name in across:
            kept &= extract.parameters[name].codes >= 0
        with about_measure(measure):
            sites = site_codes(self.protocol, extract, parameters, across)
            selection = self._selectors[measure].cut(kept, parameters, sites)
            denominator = Denominator(self._studies[measure], selection)
        counted = CountedMeasure(self.protocol, self.protocol.measures[measure], denominator, self.levels)
        return CountedAtSite(counted, np.flatnonzero(kept), is_total=site == TOTAL)
