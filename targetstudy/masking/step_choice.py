"""How far each of a study's estimates is rounded. An exact one is an equation in counts, and can be solved for them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.masking.cells import is_small
from targetstudy.masking.few_events import FewEvents, few_events
from targetstudy.masking.masked_levels import COUNTS_THAT_FIT, MaskedLevels
from targetstudy.masking.means import DisclosureRisk
from targetstudy.masking.rounding import RoundingStep, automatic_step
from targetstudy.masking.row_counts import one_record
from targetstudy.results.estimate import number
from targetstudy.running.corrections import Correction
from targetstudy.study.series import NO_RISK, Series
from targetstudy.study.sides import Side

# A step that is worth so many events leaves several counts open, even with each of a dozen figures rounded by itself.
_AMPLE_EVENTS = 12 * COUNTS_THAT_FIT


@dataclass(frozen=True)
class _StepLimits:
    """What a series' usual steps are made from. Arrays are pooled first, and then by its windows."""

    plain_error: np.ndarray
    """That of a plain difference in means."""
    least: np.ndarray
    """What a few records can move a mean by."""


class StepChooser:
    """Chooses the step for each figure of a study. A `place` is 0 for the pooled study, or 1 on for the windows."""

    def __init__(self, disclosure: DisclosureRisk) -> None:
        self.disclosure = disclosure
        self.events = disclosure.events
        self.analysis = disclosure.analysis
        privacy = self.analysis.protocol.privacy
        self.is_automatic = privacy.decimals == "auto" and privacy.min_count > 1
        self._fixed_decimals = privacy.decimals if isinstance(privacy.decimals, int) else None
        self._masked_levels = MaskedLevels(self.analysis)
        self._known_limits: dict[Series, _StepLimits] = {}
        self._known_few_events: dict[Series, dict[Side, FewEvents]] = {}

    def step(
        self,
        series: Series,
        place: int = POOLED_PLACE,
        error: float = math.nan,
        divisor: float = 1,
        sides: Sequence[Side] = tuple(Side),
    ) -> RoundingStep | None:
        """For a mean or a difference; or for a ratio, given its `divisor`. `None` where nothing is rounded.

        `error` is the difference's, and `sides` are the groups on whose events the figure rests.
        """
        if self.is_automatic:
            return self.automatic(series, place, error, divisor, sides)
        if self._fixed_decimals is None:
            return None
        return RoundingStep(10.0**-self._fixed_decimals, is_automatic=False)

    def automatic(
        self, series: Series, place: int, error: float = math.nan, divisor: float = 1, sides: Sequence[Side] = ()
    ) -> RoundingStep:
        """The `step` under automatic rounding: about two digits of the error, or coarser for a masked count's sake."""
        limits = self._limits(series)
        least = limits.least[place]
        for side in sides:
            if side in self._few_events(series):
                least = max(least, self.least_for_few_events(series, side, place))
        return automatic_step(np.fmax(2 * limits.plain_error[place], error), least, divisor)

    def sides_with_few_events(self, series: Series) -> list[Side]:
        """The groups whose mean could be solved for the few events or non-events at some level."""
        return list(self._few_events(series))

    def least_for_few_events(self, series: Series, side: Side, place: int = POOLED_PLACE) -> float:
        """Nobody is told a window's records by level, so its step need only keep the windows from giving the whole."""
        move = self._few_events(series)[side].move
        least = COUNTS_THAT_FIT * move / math.sqrt(self._share_of_records(series, side, place))
        return least if series.measurement.outcome.is_rate else min(least, 1)

    def is_coarse(self, series: Series, side: Side, exact: float) -> bool:
        """Whether a group's mean is rounded for its few events. One of none, or of all, is not."""
        if side not in self._few_events(series):
            return False
        return bool(exact > 0 if series.measurement.outcome.is_rate else NO_RISK < exact < 1 - NO_RISK)

    def mean(self, series: Series, side: Side, exact: float, place: int = POOLED_PLACE) -> float | None:
        """One group's, where either has few events. It is not rounded to none or all, which would misstate it."""
        step = self.automatic(series, place, sides=[side])
        shown = step.nearest(exact)
        if shown is None or not self.is_coarse(series, side, exact):
            return shown
        half_a_step = step.size / 2
        highest = math.inf if series.measurement.outcome.is_rate else 1 - half_a_step
        return number(min(max(shown, half_a_step), highest), step.decimals + 1)

    def effective_size(self, series: Series, side: Side, place: int) -> float:
        """For a group with few events, by its weights alone."""
        return self._few_events(series)[side].effective_size * self._share_of_records(series, side, place)

    def one_record(self, series: Series) -> float:
        """How far one record's outcome moves a mean, times the records."""
        return one_record(self.events.of_both_groups(series), series.measurement.outcome)

    def hides_weights(self, series: Series) -> bool:
        """The weight of a level is one group's count of it over another's, and its spread gives that ratio too."""
        return self.is_automatic and bool(self._masked_levels.of(series))

    def hides_percentiles(self, series: Series) -> bool:
        """Whether those of a fitted chance could give a masked count."""
        return self.is_automatic and self._masked_levels.could_decide_percentiles(series)

    def _share_of_records(self, series: Series, side: Side, place: int) -> float:
        """Of a group's records, in one window."""
        records = self.events.size_of(series, side).records[series.places]
        return float(max(records[place], 1) / records[POOLED_PLACE])

    def _few_events(self, series: Series) -> dict[Side, FewEvents]:
        if series not in self._known_few_events:
            self._known_few_events[series] = self._find_few_events(series) if self.is_automatic else {}
        return self._known_few_events[series]

    def _find_few_events(self, series: Series) -> dict[Side, FewEvents]:
        """For each group whose mean shows, and for whose few events the usual step would be too fine."""
        limits = self._limits(series)
        usual = automatic_step(2 * limits.plain_error[POOLED_PLACE], limits.least[POOLED_PLACE])
        by_side = {}
        for side in Side:
            if self.disclosure.hidden(series, side)[POOLED_PLACE]:
                continue
            few = few_events(self.disclosure, series, side)
            if few and _AMPLE_EVENTS * few.move > usual.size:
                by_side[side] = few
        return by_side if by_side and Correction.FEW_EVENTS.applies() else {}

    def _limits(self, series: Series) -> _StepLimits:
        if series not in self._known_limits:
            self._known_limits[series] = self._find_limits(series)
        return self._known_limits[series]

    def _find_limits(self, series: Series) -> _StepLimits:
        # A level's own spread would rest on its few events, and so would the step of the mean that shows beside them.
        whole = series.part_of.whole if series.part_of else None
        spread = self.events.spread(whole if whole and self._few_events(whole) else series)
        distances = list(self._distances_of_masked_levels(series))
        if self._a_few_left(series):
            distances.append(self.one_record(series))
        sizes = self._group_sizes(series)
        return _StepLimits(
            plain_error=spread * np.sqrt((1 / sizes).sum(axis=0)),
            least=max(spread, COUNTS_THAT_FIT * max(distances, default=0)) / sizes.min(axis=0),
        )

    def _distances_of_masked_levels(self, series: Series) -> Iterator[float]:
        """One more record at a rare level moves a standardized mean by how far that level's mean is from the rest."""
        groups = [population.as_counted for population in series.populations]
        outcomes = [self.events.observations(series, rows) for rows in groups]
        for level in self._masked_levels.of(series):
            for rows, observed in zip(groups, outcomes, strict=True):
                at_level = level[rows.index]
                if at_level.any() and not at_level.all():
                    yield abs(observed[at_level].mean - observed[~at_level].mean)

    def _a_few_left(self, series: Series) -> bool:
        """A proportion or a rate as counted, less the same without the few who left, gives their events."""
        if series.is_crude or not series.measurement.outcome.has_events:
            return False
        counts = []
        for population in series.populations:
            counted = population.as_counted
            observed = self.events.observations(series, counted)
            for leavers in (population.left_out, population.set_aside):
                of_leavers = observed[leavers.mask[counted.index]]
                events = of_leavers.tally.of(of_leavers.values > 0)
                counts += [of_leavers.size, events, of_leavers.size - events]
        return bool(is_small(np.array(counts), self.disclosure.minimum).any())

    def _group_sizes(self, series: Series) -> np.ndarray:
        """Groups by places. Where one group's mean is masked, the other's is still rounded by its own size."""
        counted = [
            self.events.size(series.measurement, series.horizon, group.as_counted) for group in series.populations
        ]
        sizes = np.array([size.records[series.places] for size in counted])
        return np.asarray(np.where(sizes < self.disclosure.minimum, sizes.max(axis=0), sizes).clip(min=1))
