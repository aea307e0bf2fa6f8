"""The sites of a batch and their total, whose rows are suppressed together so that none gives away another's."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from targetstudy.cohort.scorecard_extract import ScorecardExtract
from targetstudy.masking.row_counts import RowCounts, are_small
from targetstudy.masking.suppression.batch import BatchRows
from targetstudy.masking.suppression.choice import Pattern
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.scorecard.classifying import CountedAtSite, classified
from targetstudy.scorecard.costs import row_costs
from targetstudy.scorecard.counting import CountedMeasure
from targetstudy.scorecard.losses import SiteLosses, shared_persons_warnings
from targetstudy.scorecard.references import reference_of
from targetstudy.scorecard.row_names import RowNames

Site = tuple[str, ...]
"""Its values of the parameters that tell sites apart."""
TOTAL: Site = ()
StoredScorecards = Mapping[Site, Sequence[ScorecardRow]]

_RECORDS = RowCounts._fields.index("records")


class Sites:
    """Arrays are measures by sites by levels. The total is the last site, and All the last level."""

    def __init__(
        self,
        protocol: ScorecardProtocol,
        extract: ScorecardExtract,
        sites: list[Site],
        measures: list[list[CountedAtSite]],
    ) -> None:
        self.sites = sites
        self._privacy = protocol.privacy
        titles = [", ".join(site) or "the total" for site in sites]
        self.names = RowNames([measure.name for measure in protocol.measures], titles, extract.levels)

        self.selections = []
        """Measures by sites, as are the `references`."""
        self.references = []
        counts = []
        for at_sites in measures:
            self.selections.append([at_site.counted.denominator.selection for at_site in at_sites])
            self.references.append([_references(at_site.counted) for at_site in at_sites])
            counts.append([at_site.counted.counts.in_order() for at_site in at_sites])
        every_count = np.array(counts)
        self.records = every_count[..., _RECORDS]
        self.small = np.asarray(are_small(every_count, protocol.privacy).any(axis=-1))
        """The rows with a small count of any kind."""
        self._never_shown = np.array([level.is_implied for level in self.names.levels]) & (self.records > 0)

        # With no small count, there is nothing to suppress or to audit.
        self._rows: BatchRows | None = None
        self.costs = np.zeros(self.small.shape)
        if self.small.any():
            self._rows = BatchRows(classified(extract, measures), every_count, protocol.privacy)
            self._fill_costs(measures)

    def _fill_costs(self, measures: list[list[CountedAtSite]]) -> None:
        for measure, at_sites in enumerate(measures):
            for site, at_site in enumerate(at_sites):
                references = self.references[measure][site]
                self.costs[measure, site] = row_costs(at_site.counted, references, is_total=at_site.is_total)

    @cached_property
    def _pattern(self) -> Pattern:
        if self._rows is None:
            return Pattern(self.small, {}, [], is_fallback=False)
        return self._rows.pattern(self.costs)

    @property
    def _hidden(self) -> np.ndarray:
        return np.asarray(self._pattern.hidden.reshape(self.small.shape) | self._never_shown)

    @property
    def _records_without_the_total(self) -> np.ndarray:
        return np.delete(self.records, self.sites.index(TOTAL), axis=1)

    def hidden(self, site: Site) -> np.ndarray:
        """Measures by levels: the rows that are chosen to be suppressed."""
        return self._hidden[:, self.sites.index(site)]

    def sites_with(self, site: Site) -> np.ndarray:
        """Measures by levels: of the sites that a report adds up, how many have records there. At least 1."""
        if site != TOTAL:
            return np.ones_like(self.records[:, self.sites.index(site)])
        return np.asarray(np.count_nonzero(self._records_without_the_total, axis=1).clip(min=1))

    def losses(self, site: Site) -> list[str]:
        """Warnings for one report, of what its suppression loses or leaves open."""
        place = self.sites.index(site)
        warnings = SiteLosses(self.names, self.records, self.small, place).warnings(self._pattern)
        if site == TOTAL and len(self.sites) > 1:
            counted_twice = self._records_without_the_total.sum(axis=1) - self.records[:, place]
            shows_everywhere = ~self._hidden.any(axis=1)
            warnings += shared_persons_warnings(self.names, are_small(counted_twice, self._privacy) & shows_everywhere)
        return warnings

    def hidden_in(self, site: Site, scorecard: Sequence[ScorecardRow]) -> np.ndarray:
        """As a stored scorecard has it. Whatever that says, a small row is suppressed and an empty one is not."""
        suppressed = set()
        for row in scorecard:
            if row.status is RateStatus.SUPPRESSED:
                stratifier = "" if row.level == ALL else row.stratifier
                suppressed.add((row.measure, stratifier, row.level))
        as_stored = []
        for measure in self.names.measures:
            as_stored.append([(measure, level.stratifier, level.name) in suppressed for level in self.names.levels])
        place = self.sites.index(site)
        must_be_hidden = self.small[:, place] | self._never_shown[:, place]
        return np.asarray((np.array(as_stored) | must_be_hidden) & (self.records[:, place] > 0))

    def exposed(self, scorecards: StoredScorecards) -> list[str]:
        """The rows whose small count a reader of these stored scorecards, and no others, could tell to be small."""
        if self._rows is None:
            return []
        is_published = np.zeros(self.small.shape, bool)
        for site in scorecards:
            is_published[:, self.sites.index(site)] = True
        return self.names.rows(self._rows.exposed(self._hidden_in_all(scorecards), is_published, self._pattern.hints))

    def shown_here(self, scorecards: StoredScorecards) -> list[str]:
        """The rows that these stored scorecards suppress, and a new run would show."""
        return self.names.rows(self._hidden_in_all(scorecards) & ~self._hidden)

    def _hidden_in_all(self, scorecards: StoredScorecards) -> np.ndarray:
        hidden = np.zeros(self.small.shape, bool)
        for site, scorecard in scorecards.items():
            hidden[:, self.sites.index(site)] = self.hidden_in(site, scorecard)
        return hidden


def _references(counted: CountedMeasure) -> list[int | None]:
    return [reference_of(counted, stratifier) for stratifier in range(len(counted.levels))]
