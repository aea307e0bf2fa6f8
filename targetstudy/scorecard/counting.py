"""One measure as counted at one site: the counts and the rate of every level, with no balancing and no masking."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from targetstudy.cohort.levels import NO_LEVEL, StratifierLevels
from targetstudy.masking.alike import NearlyAlike, usual_value
from targetstudy.masking.row_counts import RowCounts, has_small_count
from targetstudy.masking.scorecard import MeasureRanges, RateRounding
from targetstudy.protocol.model import ScorecardProtocol
from targetstudy.protocol.scorecard import Measure
from targetstudy.scorecard.by_level import ByLevel, by_level
from targetstudy.scorecard.counts import LevelCounter, alike_levels, allowing_for_alike
from targetstudy.scorecard.denominator import Denominator, RecordLevels
from targetstudy.scorecard.rates import CountedRate, RateEstimator
from targetstudy.scorecard.studies import StratifierStudies

Value = TypeVar("Value")


class CountedMeasure:
    """Its rates are estimated only when they are first asked for, since most sites of a batch need only counts."""

    def __init__(
        self,
        protocol: ScorecardProtocol,
        measure: Measure,
        denominator: Denominator,
        levels: Sequence[StratifierLevels],
    ) -> None:
        self.protocol = protocol
        self.measure = measure
        self.denominator = denominator
        self.levels = levels
        """For each stratifier, as are the `studies`."""
        self.studies = [
            StratifierStudies(protocol, measure, denominator, stratifier_levels, stratifier)
            for stratifier, stratifier_levels in enumerate(levels)
        ]
        self._alike: list[NearlyAlike | None] = []
        if not measure.has_events:
            self._alike = self._for_every_row(lambda levels: alike_levels(denominator, levels))
        self.counts = self._count()

    def _count(self) -> ByLevel[RowCounts]:
        counts = self._for_every_row(LevelCounter(self.denominator).count)
        for row, alike in enumerate(self._alike):
            counts[row] = allowing_for_alike(counts[row], alike, self.protocol.privacy)
        return by_level(counts, self.levels)

    @cached_property
    def rates(self) -> ByLevel[CountedRate | None]:
        """`None` where there are no records."""
        estimator = RateEstimator(self.denominator)
        of_stratifiers = [self._rates_by(stratifier, estimator) for stratifier in range(len(self.levels))]
        (total,) = estimator.estimate(self._undivided(), [self.counts.total])
        return ByLevel(of_stratifiers, total)

    def _rates_by(self, stratifier: int, estimator: RateEstimator) -> list[CountedRate | None]:
        counts = self.counts.of(stratifier)
        levels = self.levels[stratifier]
        if not levels.overlap:
            return estimator.estimate(self._divided_by(stratifier), counts)
        rates: list[CountedRate | None] = [None] * len(counts)
        for code in levels.shown:
            rates[code] = estimator.estimate(self._level_and_rest(stratifier, code), [counts[code]])[0]
        return rates

    def has_small_count(self, stratifier: int, code: int) -> bool:
        return has_small_count(self.counts.of(stratifier)[code], self.protocol.privacy)

    @property
    def usual_values(self) -> set[float]:
        """Of a continuous outcome: any that prevails in all the records, or that nearly all of a row share."""
        values = {alike.value for alike in self._alike if alike}
        of_all = usual_value(self.denominator.observed, self.protocol.privacy)
        return values if of_all is None else values | {of_all}

    @cached_property
    def rounding(self) -> RateRounding:
        return RateRounding(self.protocol.privacy, self.denominator.observed, self.measure)

    @cached_property
    def ranges(self) -> MeasureRanges:
        """Their secret is made of every count, and of which persons have the events."""
        with_events = self.denominator.index[self.denominator.values > 0]
        sum_of_their_numbers = self.denominator.cohort.columns.sum_of_person_numbers(with_events)
        every_count = [list(counts) for counts in self.counts.in_order()]
        return MeasureRanges(self.protocol.privacy, repr((sum_of_their_numbers, every_count)).encode())

    def _for_every_row(self, for_levels: Callable[[RecordLevels], list[Value]]) -> list[Value]:
        """Each stratifier's levels in turn, and last All."""
        values = []
        for stratifier, levels in enumerate(self.levels):
            if levels.overlap:
                values += [for_levels(self._level_and_rest(stratifier, code))[0] for code in range(len(levels.levels))]
            else:
                values += for_levels(self._divided_by(stratifier))
        return values + for_levels(self._undivided())

    def _divided_by(self, stratifier: int) -> RecordLevels:
        return RecordLevels(self.denominator.level_codes(stratifier), len(self.levels[stratifier].levels))

    def _level_and_rest(self, stratifier: int, code: int) -> RecordLevels:
        """Levels that overlap do not divide the records, and so are counted one at a time."""
        record_codes = self.denominator.level_codes(stratifier)
        is_of_the_rest = ~self.levels[stratifier].at_any([code], record_codes)
        return RecordLevels(np.where(record_codes == NO_LEVEL, NO_LEVEL, is_of_the_rest), level_count=2)

    def _undivided(self) -> RecordLevels:
        return RecordLevels(np.zeros(self.denominator.rows, np.int8), level_count=1)
