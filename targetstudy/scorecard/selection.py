"""One site's records, with the references and the suppressed cells that hold across all the sites and their total."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from targetstudy.cohort.levels import Levels
from targetstudy.cohort.scorecard_extract import ScorecardExtract, about_measure
from targetstudy.cohort.selection import Selection, Selector, matching_records
from targetstudy.cohort.years import is_time
from targetstudy.corrections import Correction
from targetstudy.errors import TooFewRecords, listing, warn
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.masking.scorecard import small_cells, suppressed
from targetstudy.masking.suppression import Columns, nested_blocks
from targetstudy.protocol.model import ScorecardProtocol, studies_of
from targetstudy.protocol.scorecard import BEST, Measure
from targetstudy.scorecard.counting import Counted
from targetstudy.scorecard.first_look import best_level, differs_clearly
from targetstudy.scorecard.studies import Studies

# What it costs a reader to lose a row.
_NOT_COMPARED, _COMPARED, _CLEAR_GAP, _ALL = 1, 10, 5, 100


@dataclass(frozen=True)
class MeasureSelection:
    selection: Selection
    hidden: np.ndarray
    """For every level of every stratifier, and last All."""
    references: list[int | None]
    """For each stratifier."""


@dataclass(frozen=True)
class ScorecardSelection:
    """All that one scorecard is made from."""

    parameters: dict[str, str]
    levels: list[Levels]
    measures: list[MeasureSelection]


def first_columns(levels: list[Levels]) -> np.ndarray:
    """Where each stratifier's levels start among them all. The last is All's place."""
    return np.cumsum([0, *(len(one.levels) for one in levels)])


class ScorecardSelector:
    def __init__(self, protocol: ScorecardProtocol, extract: ScorecardExtract) -> None:
        self.protocol, self.extract, self.levels = protocol, extract, extract.levels
        self._studies = studies_of(protocol)
        self._selectors = [Selector(*pair, []) for pair in zip(self._studies, extract.measures, strict=True)]
        self._tables: dict[object, dict[tuple[str, ...], list[MeasureSelection]]] = {}

    def select(self, parameters: dict[str, str], across: list[str] | None = None) -> ScorecardSelection:
        """`across` names the parameters that tell sites apart. With none of them given, this is the sites' total."""
        if parameters and not self._matching(self.extract.parameters, parameters).any():
            raise TooFewRecords(f"no record has {listing(f'{k} {v}' for k, v in parameters.items())} together.")
        across = self._usual_sites(parameters) if across is None else across
        shared = {name: value for name, value in parameters.items() if name not in across}
        if (key := (*shared.items(), *across)) not in self._tables:
            with arithmetic():
                self._tables[key] = self._masked_together(shared, across)
        site = tuple(parameters[name] for name in across if name in parameters)
        return ScorecardSelection(parameters, self.levels, self._tables[key][site])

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

    def _masked_together(
        self, shared: dict[str, str], across: list[str]
    ) -> dict[tuple[str, ...], list[MeasureSelection]]:
        """For each site, and under `()` for their total."""
        sites: list[tuple[str, ...]] = []
        if across:
            held = [self.extract.parameters[name] for name in across]
            codes = np.column_stack([one.codes for one in held])[self._matching(self.extract.parameters, shared)]
            sites = [
                tuple(one.categories[code] for one, code in zip(held, row, strict=True))
                for row in np.unique(codes[(codes >= 0).all(axis=1)], axis=0)
            ]
        sites.append(())
        counted = [[self._counted(n, shared, across, site) for site in sites] for n in range(len(self._studies))]
        # Which row to give up must not depend on the measure, so it goes by all the measures' records together.
        sizes = sum(np.array([one.counts[:, 0] for one in own]) for own in counted) + np.zeros((1, 1))
        found: dict[tuple[str, ...], list[MeasureSelection]] = {site: [] for site in sites}
        for measure, own in zip(self.protocol.measures, counted, strict=True):
            references = [[self._reference(measure, one, number) for number in range(len(self.levels))] for one in own]
            named = [[one.reference for one in self.levels]] * len(own)
            costs = (self._costs(named, sizes), self._costs(references, sizes))
            counts, columns = np.array([one.counts for one in own]), self._columns(own[-1])
            hidden = suppressed(counts, columns, costs, self.protocol.privacy)
            gaps = self._clear_gaps(measure, own[-1], references[-1], hidden[-1])
            if gaps and Correction.SMALL_COUNTS.applies():
                costs[1][-1, gaps] += _CLEAR_GAP
                hidden = suppressed(counts, columns, costs, self.protocol.privacy)
            for site, one, hides, chosen in zip(sites, own, hidden, references, strict=True):
                found[site].append(MeasureSelection(one.selection, hides, chosen))
        return found

    def _counted(self, number: int, shared: dict[str, str], across: list[str], site: tuple[str, ...]) -> Counted:
        extract, parameters = self.extract.measures[number], shared | dict(zip(across, site, strict=False))
        kept = matching_records(extract.parameters, parameters, len(extract.frame))
        for name in across:
            kept &= extract.parameters[name].codes >= 0
        with about_measure(number):
            return Counted(self._studies[number], self._selectors[number].cut(kept, parameters), self.levels)

    def _columns(self, total: Counted) -> Columns:
        counts = [len(one.levels) for one in self.levels]
        blocks = nested_blocks([total.codes(number) for number in range(len(counts))], counts)
        return Columns(np.repeat(np.arange(len(counts) + 1), [*counts, 1]), blocks)

    def _costs(self, references: list[list[int | None]], sizes: np.ndarray) -> np.ndarray:
        costs = []
        for chosen in references:
            row = [
                _COMPARED * len(one.compared)
                if code == reference
                else _COMPARED
                if code in one.compared
                else _NOT_COMPARED
                for one, reference in zip(self.levels, chosen, strict=True)
                for code in range(len(one.levels))
            ]
            costs.append([*row, _ALL])
        return np.asarray(np.array(costs) + sizes / max(sizes.max(), 1))

    def _clear_gaps(
        self, measure: Measure, total: Counted, references: list[int | None], hidden: np.ndarray
    ) -> list[int]:
        """The columns of levels that clearly differ from their reference, where one is hidden for another's sake."""
        small, found = small_cells(total.counts, self.protocol.privacy), []
        for number, (levels, reference) in enumerate(zip(self.levels, references, strict=True)):
            start = first_columns(self.levels)[number]
            if reference is None or hidden[start + reference]:
                continue
            studies = Studies(self.protocol, measure, levels, number)
            codes = [code for code in levels.compared if code != reference and not small[start + code]]
            lost = [code for code in codes if hidden[start + code]]
            if any(differs_clearly(studies, total, code, reference, start) for code in lost):
                found += [start + code for code in codes if differs_clearly(studies, total, code, reference, start)]
        return found

    def _reference(self, measure: Measure, counted: Counted, number: int) -> int | None:
        """The best is taken from the reliable rates that can be shown, since a small level is often best by chance."""
        levels, start = self.levels[number], first_columns(self.levels)[number]
        if levels.stratifier.reference != BEST:
            return levels.reference
        small, sign = (
            small_cells(counted.counts, self.protocol.privacy),
            1 if counted.measurement.outcome.adverse else -1,
        )
        ranked = [
            (small[start + code], not rate.is_reliable, sign * rate.estimate, -counted.counts[start + code, 0], code)
            for code in levels.compared
            if (rate := counted.rates[start + code])
        ]
        if not ranked:
            return None
        as_counted = min(ranked)[-1]
        sound = [code for has_few, is_unreliable, *_, code in ranked if not (has_few or is_unreliable)]
        if self.protocol.ranking.basis == "crude" or len(sound) < 2:
            return as_counted
        best = best_level(Studies(self.protocol, measure, levels, number), counted, sound, start)
        return best if best != as_counted and Correction.BEST.applies() else as_counted
