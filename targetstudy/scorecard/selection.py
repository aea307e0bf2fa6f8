"""One site's records, with the references and the suppressed rows that hold across all the sites and their total."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.account import Account
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.scorecard_extract import ScorecardExtract, about_measure
from targetstudy.cohort.selection import Selection, Selector, matching_records, site_codes
from targetstudy.cohort.years import is_time
from targetstudy.errors import TooFewRecords, listing, warn
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.protocol.model import ScorecardProtocol, studies_of
from targetstudy.results.tables import Cells
from targetstudy.scorecard.classifying import CountedAt
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.sites import Site, Sites


@dataclass(frozen=True)
class MeasureSelection:
    selection: Selection
    hidden: np.ndarray
    """For every level of every stratifier, and last All."""
    references: list[int | None]
    """For each stratifier."""
    sites_with: np.ndarray
    """For every level: of the sites that this report adds up, how many have it. One site's report has 1."""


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
    def __init__(self, protocol: ScorecardProtocol, extract: ScorecardExtract) -> None:
        self.protocol = protocol
        self.extract = extract
        self.levels = extract.levels
        self._studies = studies_of(protocol)
        self._selectors = [Selector(*pair, []) for pair in zip(self._studies, extract.measures, strict=True)]
        self._sites: dict[object, Sites] = {}

    def select(
        self, parameters: dict[str, str], across: Sequence[str] = (), stored: Sequence[Cells] | None = None
    ) -> ScorecardSelection:
        """With a `stored` scorecard's rows, those that it suppresses are suppressed, and no pattern is chosen."""
        sites, site = self.locate(parameters, across)
        hidden = sites.hidden(site) if stored is None else sites.hidden_in(site, stored)
        place = sites.sites.index(site)
        sites_with = sites.sites_with(site)
        measures = [
            MeasureSelection(sites.selections[n][place], hidden[n], sites.references[n][place], sites_with[n])
            for n in range(len(hidden))
        ]
        losses = sites.losses(site) if stored is None else []
        return ScorecardSelection(parameters, self.levels, measures, losses, self.extract.account)

    def locate(self, parameters: dict[str, str], across: Sequence[str] = ()) -> tuple[Sites, Site]:
        """The sites that a report is masked with, and its own.

        `across` names the parameters that tell sites apart. With none of them given, the report is the sites' total.
        """
        if parameters and not self._matching(self.extract.parameters, parameters).any():
            raise TooFewRecords(f"no record has {listing(f'{k} {v}' for k, v in parameters.items())} together.")
        across = list(across) or self._usual_sites(parameters)
        shared = {name: value for name, value in parameters.items() if name not in across}
        if (key := (*shared.items(), *across)) not in self._sites:
            with arithmetic():
                self._sites[key] = self._count_sites(shared, across)
        return self._sites[key], tuple(parameters[name] for name in across if name in parameters)

    @staticmethod
    def _matching(held: dict[str, pd.Categorical], parameters: dict[str, str]) -> np.ndarray:
        return matching_records(held, parameters, len(next(iter(held.values()))))

    def _usual_sites(self, parameters: dict[str, str]) -> list[str]:
        """So that a scorecard made alone is masked as it would be in the batch."""
        sites = [name for name in self.protocol.parameters if not is_time(self.protocol, name)]
        given = [name for name in sites if name in parameters]
        if sites and not given and (self.extract.parameters[sites[0]].codes < 0).any():
            warn(
                f"some records have no {sites[0]}. They are in this scorecard, but not in the total that --each "
                f"{sites[0]} makes, so the two can be subtracted to give small counts. Publish only one of them, or "
                f"give those records a {sites[0]} with coalesce()."
            )
            return []
        return given or sites[:1]

    def _count_sites(self, shared: dict[str, str], across: list[str]) -> Sites:
        sites: list[Site] = []
        if across:
            held = [self.extract.parameters[name] for name in across]
            codes = np.column_stack([one.codes for one in held])[self._matching(self.extract.parameters, shared)]
            sites = [
                tuple(one.categories[code] for one, code in zip(held, row, strict=True))
                for row in np.unique(codes[(codes >= 0).all(axis=1)], axis=0)
            ]
        sites.append(())
        counted = [[self._counted(n, shared, across, site) for site in sites] for n in range(len(self._studies))]
        return Sites(self.protocol, self.extract, sites, counted)

    def _counted(self, number: int, shared: dict[str, str], across: list[str], site: Site) -> CountedAt:
        extract = self.extract.measures[number]
        parameters = shared | dict(zip(across, site, strict=False))
        kept = matching_records(extract.parameters, parameters, len(extract.frame))
        for name in across:
            kept &= extract.parameters[name].codes >= 0
        with about_measure(number):
            sites = site_codes(self.protocol, extract, parameters, across)
            selection = self._selectors[number].cut(kept, parameters, sites)
            return CountedAt(Counted(self._studies[number], selection, self.levels), np.flatnonzero(kept))
