"""The sites and the total that are masked together."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from targetstudy.cohort.scorecard_extract import ScorecardExtract
from targetstudy.masking.scorecard import small_cells
from targetstudy.masking.suppression.batch import BatchRows
from targetstudy.masking.suppression.choice import Pattern
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.scorecard import SUPPRESSED
from targetstudy.results.tables import Cells
from targetstudy.scorecard.classifying import CountedAt, classified
from targetstudy.scorecard.costs import row_costs
from targetstudy.scorecard.losses import RowNames, losses, shared_persons
from targetstudy.scorecard.references import reference_of

Site = tuple[str, ...]
"""Its values of the parameters that tell sites apart. The total has none."""


class Sites:
    """Arrays are measures by sites by levels. The total is the last site, and All the last level."""

    def __init__(
        self, protocol: ScorecardProtocol, extract: ScorecardExtract, sites: list[Site], counted: list[list[CountedAt]]
    ) -> None:
        self.sites = sites
        stratifiers = range(len(extract.levels))
        titles = [", ".join(site) or "the total" for site in sites]
        self.names = RowNames([measure.name for measure in protocol.measures], titles, extract.levels)
        self.selections = [[at.counted.selection for at in places] for places in counted]
        self.references = [
            [[reference_of(protocol, measure, at.counted, number) for number in stratifiers] for at in places]
            for measure, places in zip(protocol.measures, counted, strict=True)
        ]
        counts = np.array([[at.counted.counts for at in places] for places in counted])
        self.records = counts[..., 0]
        self.small = small_cells(counts, protocol.privacy)
        self._few_are_shared = small_cells(counts[:, :-1, :, :1].sum(axis=1) - counts[:, -1, :, :1], protocol.privacy)
        if not self.small.any():
            return
        self._rows = BatchRows(classified(extract, counted), counts, protocol.privacy)
        self.costs = np.array(
            [
                [
                    row_costs(protocol, measure, at.counted, references, is_total=at is places[-1])
                    for at, references in zip(places, chosen, strict=True)
                ]
                for measure, places, chosen in zip(protocol.measures, counted, self.references, strict=True)
            ]
        )

    @cached_property
    def _pattern(self) -> Pattern:
        if not self.small.any():
            return Pattern(self.small, {}, [], is_fallback=False)
        return self._rows.pattern(self.costs)

    def hidden(self, site: Site) -> np.ndarray:
        """Measures by levels."""
        return self._pattern.hidden.reshape(self.small.shape)[:, self.sites.index(site)]

    def sites_with(self, site: Site) -> np.ndarray:
        """Measures by levels: of the sites that a report adds up, how many have records there. At least 1."""
        parts = self.records[:, :0] if site else self.records[:, :-1]
        return np.asarray(np.count_nonzero(parts, axis=1).clip(min=1))

    def losses(self, site: Site) -> list[str]:
        found = losses(self._pattern, self.names, self.records, self.small, self.sites.index(site))
        if not site and len(self.sites) > 1:
            is_shown = ~self._pattern.hidden.reshape(self.small.shape).any(axis=1)
            found += shared_persons(self.names, self._few_are_shared & is_shown)
        return found

    def hidden_in(self, site: Site, scorecard: Sequence[Cells]) -> np.ndarray:
        """As a stored scorecard has it. Whatever that says, a small row is suppressed and an empty one is not."""
        suppressed = {
            (row["measure"], "" if row["level"] == ALL else row["stratifier"], row["level"])
            for row in scorecard
            if row["status"] == SUPPRESSED
        }
        levels = self.names.levels
        place = self.sites.index(site)
        hidden = np.array([[(measure, *level) in suppressed for level in levels] for measure in self.names.measures])
        return np.asarray((hidden | self.small[:, place]) & (self.records[:, place] > 0))

    def exposed(self, scorecards: Mapping[Site, Sequence[Cells]]) -> list[str]:
        """The rows whose small count a reader of these stored scorecards, and no others, could tell to be small."""
        if not self.small.any():
            return []
        return self.names.rows(self._rows.exposed(*self._stored(scorecards), self._pattern.hints))

    def shown_here(self, scorecards: Mapping[Site, Sequence[Cells]]) -> list[str]:
        """The rows that these stored scorecards suppress, and a new run would show."""
        return self.names.rows(self._stored(scorecards)[0] & ~self._pattern.hidden.reshape(self.small.shape))

    def _stored(self, scorecards: Mapping[Site, Sequence[Cells]]) -> tuple[np.ndarray, np.ndarray]:
        """Which rows they suppress, and which they hold."""
        hidden, is_published = np.zeros((2, *self.small.shape), bool)
        for site, scorecard in scorecards.items():
            hidden[:, self.sites.index(site)] = self.hidden_in(site, scorecard)
            is_published[:, self.sites.index(site)] = True
        return hidden, is_published
