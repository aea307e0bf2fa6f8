"""A scorecard's protocol and results, with the look-ups that its tables, figures and sentences share."""

from dataclasses import replace
from functools import cached_property
from typing import Protocol

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.common.within_sites import GapInParts
from targetstudy.exhibits.scorecard.standing import ComparisonOrSlope, Standing, reference_of, sides_of, standing_of
from targetstudy.masking.identifiers import withheld
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import ALL, BEST, Plan
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import TOO_FEW_LEVELS, Status
from targetstudy.results.scorecard import (
    SLOPE,
    CheckRow,
    ExclusionRow,
    MeasureRow,
    RateStatus,
    ScorecardAllottedRow,
    ScorecardResults,
    ScorecardRow,
    SlopeRow,
)
from targetstudy.results.sums import comparisons_in


class HasSubject(Protocol):
    """A row, a comparison or a plan: anything that is about one measure by one stratifier."""

    @property
    def measure(self) -> str: ...

    @property
    def stratifier(self) -> str: ...


class ScorecardView:
    def __init__(self, protocol: ScorecardProtocol, results: ScorecardResults) -> None:
        self.protocol = withheld(protocol)
        self.results = results
        self.rows = results.scorecard
        self.measures = {measure.name: measure for measure in self.protocol.measures}
        self.stratifiers = {stratifier.column: stratifier for stratifier in self.protocol.stratifiers}
        self.comparison_of = comparisons_in(self.rows)
        self._scales: dict[str, Scale] = {}

    @cached_property
    def comparisons(self) -> list[ScorecardRow]:
        return [row for row in self.rows if row.is_comparison]

    @cached_property
    def slopes(self) -> list[SlopeRow]:
        """Those that count among the comparisons."""
        slopes = [row for row in self.results.slopes if row.index == "slope" and TOO_FEW_LEVELS not in row.notes]
        return [row for row in slopes if standing_of(row) is not Standing.NO_INTERVAL]

    @property
    def comparisons_and_slopes(self) -> list[ComparisonOrSlope]:
        return [*self.comparisons, *self.slopes]

    @cached_property
    def top(self) -> list[ScorecardRow]:
        """The largest disparities, in the order of their ranks."""
        return sorted((row for row in self.rows if row.rank), key=lambda row: row.rank or 0)

    def rows_of(self, measure: str) -> list[ScorecardRow]:
        return [row for row in self.rows if row.measure == measure]

    def overall(self, measure: str) -> ScorecardRow:
        """The row of everyone. Each stratifier has one, and they are alike."""
        return next(row for row in self.rows_of(measure) if row.level == ALL)

    @cached_property
    def _by_level(self) -> dict[tuple[str, str, str], ScorecardRow]:
        return {(row.measure, row.stratifier, row.level): row for row in self.rows}

    def reference_row(self, row: ScorecardRow) -> ScorecardRow:
        return self._by_level[row.measure, row.stratifier, reference_of(row)]

    def is_of_a_sum(self, row: ScorecardRow) -> bool:
        """Whether either side of a comparison is a sum of suppressed rows."""
        return row.has(Status.SUM) or self.reference_row(row).has(Status.SUM)

    @cached_property
    def without_data(self) -> list[str]:
        """The names of the measures that count nobody."""
        counted = {row.measure for row in self.rows if row.status is not RateStatus.NO_DATA}
        return [name for name in dict.fromkeys(row.measure for row in self.rows) if name not in counted]

    def distinct_title(self, measure: str) -> str:
        """With its name, where another measure has the same label."""
        title = self.measures[measure].title
        is_shared = any(other.title == title for name, other in self.measures.items() if name != measure)
        return f"{title} ({measure})" if is_shared else title

    def coverage(self, measure: str) -> MeasureRow:
        return next(row for row in self.results.measures if row.measure == measure)

    def exclusions(self, measure: str) -> list[ExclusionRow]:
        return [row for row in self.results.exclusions if row.measure == measure]

    def scale(self, measure: str) -> Scale:
        """How the measure's numbers are written."""
        if measure not in self._scales:
            rows = self.rows_of(measure)
            self._scales[measure] = Scale.for_estimates(
                self.measures[measure],
                [row.rate_estimate for row in rows] + [row.difference_estimate for row in rows],
                [row.ratio_estimate for row in rows],
                is_rounded=self.protocol.privacy.decimals is not None,
            )
        return self._scales[measure]

    def printed_difference(self, row: ScorecardRow) -> Estimate:
        """The difference of the two rates as they are printed, so that a reader's subtraction agrees."""
        if row.difference is None or row.standardized is None or row.expected is None:
            return row.difference_estimate
        return self.scale(row.measure).of_printed_rates(row.difference_estimate, row.standardized, row.expected)

    @cached_property
    def gaps_in_parts(self) -> list[GapInParts]:
        gaps = []
        for parts in self.results.within_sites:
            whole = self._by_level[parts.measure, parts.stratifier, parts.level]
            gaps.append(
                GapInParts(
                    row=parts,
                    subject=self.subject(parts),
                    group=parts.level,
                    reference=parts.reference,
                    scale=self.scale(parts.measure),
                    whole=self.printed_difference(whole),
                    finding=whole.finding,
                )
            )
        return gaps

    @cached_property
    def _allotted(self) -> dict[tuple[str, str, str], ScorecardAllottedRow]:
        return {(row.measure, row.stratifier, row.level): row for row in self.results.allotted}

    def allotted(self, row: ScorecardRow) -> ScorecardAllottedRow | None:
        """A comparison's figures with the people of no known level allotted, if it has them."""
        return self._allotted.get((row.measure, row.stratifier, row.level))

    @cached_property
    def _verdicts(self) -> dict[tuple[str, str, str], list[CheckRow]]:
        verdicts: dict[tuple[str, str, str], list[CheckRow]] = {}
        for verdict in self.results.verdicts:
            verdicts.setdefault((verdict.measure, verdict.stratifier, verdict.level), []).append(verdict)
        return verdicts

    def verdicts_of(self, row: ComparisonOrSlope) -> list[CheckRow]:
        """Those that are not fine."""
        level = SLOPE if isinstance(row, SlopeRow) else row.level
        return self._verdicts.get((row.measure, row.stratifier, level), [])

    def plan(self, row: ScorecardRow) -> Plan | None:
        """The plan for the group that fared worse, or else for the row's own level."""
        comparison = self.comparison_of(row)
        without_sums = replace(row, level=comparison.level, reference=comparison.reference)
        for level in (sides_of(without_sums).worse_off, comparison.level):
            for plan in self.protocol.plans:
                if self.protocol.is_plan_for(plan, row.measure, row.stratifier, level):
                    return plan
        return None

    def caption(self, words: str) -> str:
        return wording.caption(self.protocol, words)

    def subject(self, about: HasSubject) -> str:
        """As in "Readmission, by race"."""
        return f"{self.distinct_title(about.measure)}, by {in_sentence(self.stratifiers[about.stratifier].title)}"

    def records_shown(self, row: ScorecardRow) -> float:
        """A row's records, or 0 where it does not give them. A rate's denominator is its exposure."""
        return 0 if self.measures[row.measure].is_rate else row.denominator or 0

    def counted(self, measure: str) -> str:
        """What the measure's records are, in the plural."""
        default = "people" if self.coverage(measure).one_a_person else "records"
        return self.measures[measure].counts or default

    def balanced(self, measure: str, stratifier: str | None = None) -> str:
        """What the measure's groups are made alike in, by one stratifier or by any. Empty for nothing."""
        rows = [row for row in self.results.balanced if row.measure == measure]
        if stratifier:
            rows = [row for row in rows if row.stratifier == stratifier]
        names = list(dict.fromkeys(in_sentence(row.covariate) for row in rows))
        data = self.protocol.data_of(self.measures[measure])
        if data.date or data.period:
            names.append("calendar time")
        return listing(names, most=100) if names else ""

    @property
    def default_warning(self) -> str | None:
        """For stratifiers whose reference the protocol leaves to the default."""
        references = {row.stratifier: row.reference for row in self.comparisons}
        largest = [
            f"{references[stratifier.column]} for {in_sentence(stratifier.title)}"
            for stratifier in self.protocol.stratifiers
            if stratifier.column in references and not (stratifier.reference or stratifier.order)
        ]
        if not largest:
            return None
        named = listing(largest, most=4)
        return f"Where no reference was named, it is the largest group, which need not be the best off: {named}."

    @property
    def best_warning(self) -> str | None:
        """For stratifiers whose reference is the group that did best."""
        stratifiers = self.protocol.stratifiers
        titles = [in_sentence(stratifier.title) for stratifier in stratifiers if stratifier.reference == BEST]
        if not titles:
            return None
        return (
            f"For {listing(titles)}, the reference is whichever group did best, of those with no small count. "
            "Picking the best exaggerates gaps, since it may be best partly by luck. The findings allow for that, but "
            "the differences and intervals do not."
        )
