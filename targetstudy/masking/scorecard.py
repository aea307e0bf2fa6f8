"""How exactly a scorecard's own numbers may show. Its comparisons are masked as any study's are."""

from dataclasses import dataclass, replace
from functools import cached_property

from targetstudy.masking.cells import count_range, range_ends
from targetstudy.masking.rounding import RoundingStep, automatic_step, round_estimate
from targetstudy.masking.row_counts import RowCounts
from targetstudy.numerics.observations import Observations
from targetstudy.protocol.sections import Outcome
from targetstudy.protocol.settings import Privacy
from targetstudy.results.counts import CountRange
from targetstudy.results.estimate import Estimate, number
from targetstudy.study.unmasked import UnmaskedEstimate


class RateRounding:
    """Rounds one measure's rates as counted, and the figures that are worked out from them.

    The totals of a proportion or a rate are shown, so it has nothing to hide. A mean's sum could be one person's value.
    """

    def __init__(self, privacy: Privacy, observed: Observations, outcome: Outcome) -> None:
        """`observed` are the outcomes of all the measure's records."""
        self._privacy = privacy
        self._observed = observed
        self._has_events = outcome.has_events

    def rounded(self, exact: UnmaskedEstimate, *, error: float, records: int, divisor: float = 1) -> Estimate:
        """The figures alone, with no note. `error` and `records` are a rate's, and a ratio gives its `divisor` too."""
        if self._has_events:
            step = self._step(error / 10 / divisor, least=0)
        else:
            step = self._step(error / divisor, least=self._spread / records / divisor)
        return replace(round_estimate(exact, step), notes=())

    def _step(self, error: float, least: float) -> RoundingStep | None:
        """About two digits of a standard error, and no finer than `least`."""
        privacy = self._privacy
        if isinstance(privacy.decimals, int):
            return RoundingStep(10.0**-privacy.decimals, is_automatic=False)
        if privacy.decimals and privacy.min_count > 1:
            return automatic_step(error, least)
        return None

    @cached_property
    def _spread(self) -> float:
        return self._observed.spread


def shown_detectable(privacy: Privacy, gap: float) -> float | None:
    """To two digits, since it is another equation in the counts."""
    if isinstance(privacy.decimals, int):
        return number(gap, privacy.decimals)
    return number(float(f"{gap:.2g}") if privacy.min_count > 1 else gap)


@dataclass(frozen=True)
class MeasureRanges:
    """The ranges that stand for one measure's counts, where those cannot show."""

    privacy: Privacy
    secret: bytes
    """Something of the records that no table gives."""

    def around(self, count: int) -> CountRange:
        """For a count that was not audited with the scorecard's: a range wider than any small count.

        Both its ends are the count itself where that is 0, or masking is off.
        """
        if self.privacy.min_count <= 1 or not count:
            return CountRange(count, count)
        return CountRange(*range_ends(count, self.privacy.min_count, self.secret))

    def is_ample(self, counts: RowCounts) -> bool:
        """Whether a row that is hidden for another's sake is so large that its finding says nothing of that one."""
        minimum = self.privacy.min_count
        return all(count_range(count, minimum, self.secret) for count in (counts.events, counts.non_events) if count)
