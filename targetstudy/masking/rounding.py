"""How far each estimate is rounded. An exact one is an equation in counts, and can be solved for a masked one."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import hidden_parts, is_small, unusual
from targetstudy.masking.few_events import FewEvents, few_events
from targetstudy.masking.means import DisclosureRisk
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Note, Status
from targetstudy.results.tables import Row, number
from targetstudy.running.corrections import Correction
from targetstudy.study.series import NO_RISK, Series
from targetstudy.study.unmasked import UnmaskedEstimate

# So many values of a masked count give the same rounded mean, even to someone who knows every rate exactly.
_COUNTS_THAT_FIT = 4
# A level that is this much of a group can decide its outer percentiles.
_TELLING_SHARE = 0.025
# In a level with more records, several counts give the same chance to two decimals.
_AMPLE_LEVEL = 100 * _COUNTS_THAT_FIT
# A step that is worth so many events leaves several counts open, even with each of a dozen figures rounded by itself.
_AMPLE_EVENTS = 12 * _COUNTS_THAT_FIT


@dataclass(frozen=True, order=True)
class RoundingStep:
    """A published figure is a multiple of `size`."""

    size: float
    is_coarse: bool = False
    """Whether privacy, and not precision, decided it."""
    is_automatic: bool = True

    @property
    def decimals(self) -> int:
        return -math.floor(math.log10(self.size) + 1e-9)

    def nearest(self, value: float) -> float | None:
        return self.multiple(value, round) if self.is_coarse else number(value, self.decimals)

    def multiple(self, value: float, whole: Callable[[float], int]) -> float | None:
        return number(whole(round(value / self.size, 9)) * self.size, self.decimals) if math.isfinite(value) else None


def rounded(numbers: Row, step: RoundingStep | None, null: float | None = None) -> tuple[Row, list[Note]]:
    """With notes of what rounding would misstate. `null` is the value that means no disparity."""
    if step is None:
        return numbers, []
    shown: Row = {key: value if value is None else step.nearest(value) for key, value in numbers.items()}
    lower, upper, error = (numbers[key] for key in ("lower", "upper", "se"))
    if lower is None or not step.is_automatic:
        return shown, []
    notes = []
    if step.is_coarse and step.size > (upper - lower) / 10 > 0:
        shown |= {"lower": step.multiple(lower, math.floor), "upper": step.multiple(upper, math.ceil)}
        shown["se"] = error and step.multiple(error, math.ceil)
        notes.append(Status.COARSE.note())
    if null is not None and shown["lower"] <= null <= shown["upper"] and not lower <= null <= upper:
        notes.append(Status.CLEAR_BEFORE_ROUNDING.note())
    return shown, notes


def automatic_step(error: float, least: float, divisor: float = 1) -> RoundingStep:
    precise = 10.0 ** math.floor(math.log10(error) - 1) if 0 < error < math.inf else 0
    size = max(precise, least) / (abs(divisor) if 0 < abs(divisor) < math.inf else 1)
    if not 0 < size < math.inf:
        return RoundingStep(1e-6)  # An outcome that never varies has nothing to give away but rounding error.
    power = 10.0 ** math.ceil(math.log10(size) - 1e-9)
    if least <= precise:
        return RoundingStep(power)
    return RoundingStep(
        next(part * power for part in (0.2, 0.5, 1) if part * power >= size * (1 - 1e-9)), is_coarse=True
    )


class Rounding:
    def __init__(self, disclosure: DisclosureRisk) -> None:
        self.disclosure = disclosure
        self.events = disclosure.events
        self.analysis = disclosure.analysis
        privacy = self.analysis.protocol.privacy
        self.is_automatic = privacy.decimals == "auto" and privacy.min_count > 1
        self._fixed = privacy.decimals if isinstance(privacy.decimals, int) else None
        self._steps = cache(self._find_steps)
        self._levels = cache(lambda *rows: list(self._find_levels(*rows)))
        self._few_events = cache(self._find_few_events)

    def step(
        self, series: Series, place: int = 0, error: float = math.nan, divisor: float = 1, sides: Sequence[int] = (0, 1)
    ) -> RoundingStep | None:
        """For a mean or a difference; or for a ratio, given its `divisor`. `place` is 0, or 1 on for the windows.

        That is about two digits of the difference's standard `error`, or coarser where a masked count calls for it.
        `sides` are the groups on whose events the figure rests.
        """
        if not self.is_automatic:
            return None if self._fixed is None else RoundingStep(10.0**-self._fixed, is_automatic=False)
        rough_error, least = (steps[place] for steps in self._steps(series))
        for side in sides:
            if side in self._few_events(series):
                least = max(least, self.least_for_few_events(series, side, place))
        return automatic_step(np.fmax(2 * rough_error, error), least, divisor)

    def sides_with_few_events(self, series: Series) -> list[int]:
        """The groups whose mean could be solved for the few events or non-events at some level."""
        return list(self._few_events(series))

    def least_for_few_events(self, series: Series, side: int, place: int = 0) -> float:
        """Nobody is told a window's records by level, so its step need only keep the windows from giving the whole."""
        move = self._few_events(series)[side].move
        return min(_COUNTS_THAT_FIT * move / math.sqrt(self._share(series, side, place)), 1)

    def mean(self, series: Series, side: int, exact: float, place: int = 0) -> float | None:
        """One group's, in a series with such a side. It is not rounded to none or all, which would misstate it."""
        step = self.step(series, place, sides=[side])
        assert step
        shown = step.nearest(exact)
        if shown is None or side not in self._few_events(series) or not NO_RISK < exact < 1 - NO_RISK:
            return shown
        return number(min(max(shown, step.size / 2), 1 - step.size / 2), step.decimals + 1)

    def effective_size(self, series: Series, side: int, place: int) -> float:
        """For such a side, by its weights alone."""
        return self._few_events(series)[side].effective_size * self._share(series, side, place)

    def _share(self, series: Series, side: int, place: int) -> float:
        """Of a group's records."""
        records = self.events.size(series.measurement, series.horizon, series.populations[side].observed).records
        return float(max(records[np.append(0, series.windows + 1)[place]], 1) / records[0])

    def _find_few_events(self, series: Series) -> dict[int, FewEvents]:
        if not self.is_automatic:
            return {}
        rough_error, least = (steps[0] for steps in self._steps(series))
        usual = automatic_step(2 * rough_error, least).size
        found = {
            side: few
            for side in (0, 1)
            if not self.disclosure.hidden(series, side)[0]
            if (few := few_events(self.disclosure, series, side)) and _AMPLE_EVENTS * few.move > usual
        }
        return found if found and Correction.FEW_EVENTS.applies() else {}

    def hides_weights(self, series: Series) -> bool:
        """The weight of a level is one group's count of it over another's, and its spread gives that ratio too."""
        return self.is_automatic and bool(self._masked_levels(series))

    def hides_percentiles(self, series: Series) -> bool:
        observed = [one.as_counted for one in series.populations]
        return self.is_automatic and any(
            level[rows.index].mean() > _TELLING_SHARE
            for level in self._masked_levels(series)
            for rows in observed
            if len(rows)
        )

    def _masked_levels(self, series: Series) -> list[np.ndarray]:
        # A model of who lacks an outcome, or is lost, uses every covariate.
        plain = series.design in ("crude", "1") and series.measurement.outcome.type != "time_to_event"
        plain = plain and all(one.has_outcome == 1.0 for one in series.populations)
        return self._levels(plain, *(one.as_counted for one in series.populations))

    def _find_levels(self, only_allowables: bool, *observed: Rows) -> Iterator[np.ndarray]:
        """The records at each level of a covariate whose count is masked in some group, and would tell."""
        minimum = self.disclosure.minimum
        for covariate in (
            self.analysis.allowables if only_allowables else self.analysis.covariates + self.analysis.confounders
        ):
            variable = covariate.variable
            if not covariate.is_categorical:
                # A number that is nearly always the same has, in effect, one other level.
                for values in (variable.values[rows.index] for rows in observed):
                    if is_small((odd := unusual(values)).sum(), minimum):
                        yield variable.values != values[~odd][0]
                continue
            counts = np.array(
                [np.bincount(variable.codes[rows.index], minlength=variable.distinct) for rows in observed]
            )
            hidden = np.any([hidden_parts(own, minimum) for own in counts], axis=0)
            telling = is_small(counts, minimum).any(axis=0) | (hidden & (counts.sum(axis=0) < _AMPLE_LEVEL))
            yield from (variable.codes == code for code in np.flatnonzero(telling))

    def _find_steps(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Pooled and by window: the error of a plain difference in means, and what a few records can move a mean by."""
        observed = [one.as_counted for one in series.populations]
        values = [self.events.values(series, rows) for rows in observed]
        # A level's own spread would rest on its few events, and so would the step of the mean that shows beside them.
        whole = series.part_of.whole if series.part_of else None
        spread = self.events.spread(whole if whole and self._few_events(whole) else series)
        # One more record at a rare level moves a standardized mean by how far that level's mean is from the rest.
        apart = [
            abs(own[inside].mean() - own[~inside].mean())
            for level in self._masked_levels(series)
            for rows, own in zip(observed, values, strict=True)
            if (inside := level[rows.index]).any() and not inside.all()
        ]
        if series.estimator and series.measurement.outcome.is_proportion:
            # A mean as counted, less the same without the few who left, gives their events.
            for one, own in zip(series.populations, values, strict=True):
                left_out = one.left_out.mask[one.as_counted.index]
                set_aside = one.set_aside.mask[one.as_counted.index]
                counts = [(len(gone), gone.sum(), (1 - gone).sum()) for gone in (own[left_out], own[set_aside])]
                if is_small(np.array(counts), self.disclosure.minimum).any():
                    apart.append(1)
        shown = np.append(0, series.windows + 1)
        sizes = np.array(
            [self.events.size(series.measurement, series.horizon, rows).records[shown] for rows in observed]
        )
        # Where one group's mean is masked, the other's is still rounded by its own size.
        sizes = np.where(sizes < self.disclosure.minimum, sizes.max(axis=0), sizes).clip(min=1)
        return spread * np.sqrt((1 / sizes).sum(axis=0)), max(
            spread, _COUNTS_THAT_FIT * max(apart, default=0)
        ) / sizes.min(axis=0)


def round_estimate(exact: UnmaskedEstimate, step: RoundingStep | None, null: float | None = None) -> Estimate:
    numbers = {"estimate": exact.exact, "lower": exact.exact_lower, "upper": exact.exact_upper, "se": exact.exact_se}
    shown, notes = rounded(numbers, step, null)
    return Estimate(**shown, notes=(*exact.notes, *notes))
