"""Rounds an estimate and its interval to a step, and notes whatever the rounding would misstate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from targetstudy.results.estimate import Estimate, number
from targetstudy.results.notes import Status
from targetstudy.study.unmasked import UnmaskedEstimate

# An interval that is narrower than so many coarse steps is rounded outward, and a note says so.
_STEPS_IN_A_FINE_INTERVAL = 10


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
        """`None` for a value that is not finite."""
        return self.multiple(value, round) if self.is_coarse else number(value, self.decimals)

    def multiple(self, value: float, whole: Callable[[float], int]) -> float | None:
        """`whole` says which multiple: `round`, `math.floor` or `math.ceil`."""
        return self._multiple(value, whole) if math.isfinite(value) else None

    def down(self, finite: float) -> float:
        return self._multiple(finite, math.floor)

    def up(self, finite: float) -> float:
        return self._multiple(finite, math.ceil)

    def _multiple(self, finite: float, whole: Callable[[float], int]) -> float:
        steps = round(finite / self.size, 9)  # Or the division's last digit could carry it past a multiple.
        return round(float(whole(steps) * self.size), self.decimals) + 0.0


def automatic_step(error: float, least: float, divisor: float = 1) -> RoundingStep:
    """About two digits of a standard `error`, or the `least` that privacy allows. A ratio's is over its `divisor`."""
    for_precision = 10.0 ** math.floor(math.log10(error) - 1) if 0 < error < math.inf else 0
    scale = abs(divisor) if 0 < abs(divisor) < math.inf else 1
    size = max(for_precision, least) / scale
    if not 0 < size < math.inf:
        return RoundingStep(1e-6)  # An outcome that never varies has nothing to give away but rounding error.
    power_of_ten = 10.0 ** math.ceil(math.log10(size) - 1e-9)
    if least <= for_precision:
        return RoundingStep(power_of_ten)
    round_sizes = [part * power_of_ten for part in (0.2, 0.5, 1)]
    smallest_enough = next(round_size for round_size in round_sizes if round_size >= size * (1 - 1e-9))
    return RoundingStep(smallest_enough, is_coarse=True)


def round_estimate(exact: UnmaskedEstimate, step: RoundingStep | None, null: float | None = None) -> Estimate:
    """Adds notes of what rounding would misstate. `null` is the value that means no disparity."""
    if step is None:
        return _released(exact)
    shown = _released(exact.with_each_number(step.nearest))
    lower = exact.exact_lower
    upper = exact.exact_upper
    if lower is None or upper is None or not step.is_automatic:
        return shown
    if step.is_coarse and step.size > (upper - lower) / _STEPS_IN_A_FINE_INTERVAL > 0:
        shown = replace(
            shown,
            lower=step.down(lower),
            upper=step.up(upper),
            se=exact.exact_se and step.up(exact.exact_se),
            notes=(*shown.notes, Status.COARSE.note()),
        )
    if rounding_takes_in(null, shown, exact):
        shown = replace(shown, notes=(*shown.notes, Status.CLEAR_BEFORE_ROUNDING.note()))
    return shown


def rounding_takes_in(null: float | None, shown: Estimate, exact: UnmaskedEstimate) -> bool:
    """Whether the interval that is shown holds the value that means no disparity, and the exact one does not."""
    if null is None:
        return False
    shown_lower, shown_upper = shown.interval
    exact_lower, exact_upper = exact.interval
    return shown_lower <= null <= shown_upper and not exact_lower <= null <= exact_upper


def _released(numbers: UnmaskedEstimate) -> Estimate:
    return Estimate(
        estimate=numbers.exact,
        lower=numbers.exact_lower,
        upper=numbers.exact_upper,
        se=numbers.exact_se,
        notes=numbers.notes,
    )
