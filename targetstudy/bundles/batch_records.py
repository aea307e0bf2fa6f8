"""A batch's data, which are read once, and from which each report's records are then selected."""

from collections.abc import Sequence

import numpy as np

from targetstudy.bundles.layout import Layout, Place
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.cohort.selection import Selection, Selector, SiteCodes, matching_records
from targetstudy.cohort.sources import Source
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.model import Protocol, ScorecardProtocol
from targetstudy.scorecard.selection import ScorecardSelector

_AT_NO_SITE = -1


class StudyRecords:
    def __init__(self, protocol: Protocol, data: Source) -> None:
        self.protocol = withheld(protocol)
        self._extract = read_extract(protocol, data)
        self.parameters = self._extract.parameters
        self._selectors: dict[tuple[str, ...], Selector] = {}

    def select(self, parameters: dict[str, str]) -> Selection:
        return self._selector(tuple(parameters)).select(parameters)

    def together(self, places: Sequence[Place], layout: Layout) -> Selection:
        """The records of some sites in one year."""
        site_names = list(dict.fromkeys(place.site for place in layout.places))
        site = np.full(len(self._extract.frame), _AT_NO_SITE)
        for place in places:
            site[matching_records(self.parameters, place.parameters, len(site))] = site_names.index(place.site)
        of_the_year = [place for place in layout.places if place.year == places[0].year]
        shared = {
            name: value
            for name, value in places[0].values
            if all((name, value) in place.values for place in of_the_year)
        }
        return self._selector(()).cut(site != _AT_NO_SITE, shared, SiteCodes(layout.site_name, site))

    def _selector(self, names: tuple[str, ...]) -> Selector:
        if names not in self._selectors:
            self._selectors[names] = Selector(self.protocol, self._extract, list(names))
        return self._selectors[names]


class ScorecardRecords:
    def __init__(self, protocol: ScorecardProtocol, data: Source) -> None:
        self.protocol = withheld(protocol)
        extract = read_scorecard(protocol, data)
        self.parameters = extract.parameters
        self.selector = ScorecardSelector(self.protocol, extract)
