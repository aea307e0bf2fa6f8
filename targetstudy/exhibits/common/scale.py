"""How one outcome's estimates are written: in what unit, and to how many decimals."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from targetstudy.exhibits.common.grid import UNAVAILABLE
from targetstudy.exhibits.common.numbers import cell
from targetstudy.protocol.sections import Outcome
from targetstudy.results.counts import MASKED
from targetstudy.results.estimate import Estimate
from targetstudy.results.study import EstimateRow

_RATIO_DIGITS = 2
_MOST_DIGITS = 8
_MOST_EXTRA_DIGITS = 2
"""For a bound that lies close to no disparity."""


class Quantity(Enum):
    """What a number is, which decides how it is written."""

    MEAN = "mean"
    DIFFERENCE = "difference"
    RATIO = "ratio"

    @classmethod
    def of_measure(cls, measure: str) -> "Quantity":
        """The quantity that a study's `measure` column names, as `mean_privileged` names a mean."""
        if measure.startswith("mean"):
            return cls.MEAN
        if measure.startswith("ratio"):
            return cls.RATIO
        return cls.DIFFERENCE


@dataclass(frozen=True)
class Scale:
    """The unit and the decimals of one outcome's numbers."""

    outcome: Outcome
    digits: int = 1
    """The decimals of a mean or a difference."""
    ratio_digits: int = _RATIO_DIGITS

    @classmethod
    def for_estimates(
        cls,
        outcome: Outcome,
        means_and_differences: Iterable[Estimate],
        ratios: Iterable[Estimate],
        *,
        is_rounded: bool,
    ) -> "Scale":
        """A scale with enough decimals for a rare event or a small unit, but none that rounding has taken away."""
        factor = cls(outcome).factor
        sizes = [abs(figure.estimate) * factor for figure in means_and_differences if figure.estimate]
        for_three_figures = 2 - math.floor(math.log10(max(sizes, default=10)))
        fewest = 0 if outcome.per else 1
        digits = min(max(for_three_figures, fewest), _MOST_DIGITS)
        if not is_rounded:
            return cls(outcome, digits)
        ratios_and_bounds = [value for ratio in ratios for value in (ratio.estimate, ratio.lower, ratio.upper) if value]
        return cls(outcome, _digits_kept(sizes, digits), _digits_kept(ratios_and_bounds, _RATIO_DIGITS))

    @classmethod
    def for_rows(cls, outcome: Outcome, rows: Sequence[EstimateRow], *, is_rounded: bool) -> "Scale":
        """A scale for rows of a study's estimates, each of which says what it measures."""
        ratios = [row for row in rows if Quantity.of_measure(row.measure) is Quantity.RATIO]
        means_and_differences = [row for row in rows if Quantity.of_measure(row.measure) is not Quantity.RATIO]
        return cls.for_estimates(outcome, means_and_differences, ratios, is_rounded=is_rounded)

    def of_plain_numbers(self) -> "Scale":
        """The scale for a ratio that is drawn, or for its change: nothing is multiplied."""
        unitless = self.outcome.model_copy(update={"type": "continuous", "per": None, "unit": None, "exposure": None})
        return Scale(unitless, digits=self.ratio_digits)

    @property
    def factor(self) -> float:
        """What a mean or a difference is multiplied by, to be in its unit."""
        if self.outcome.per:
            return self.outcome.per
        return 100 if self.outcome.is_proportion else 1

    @property
    def is_in_percent(self) -> bool:
        """Of a proportion. A mean can have % for its unit too, as HbA1c does."""
        return self.outcome.is_proportion and not self.outcome.per

    @property
    def mean_unit(self) -> str:
        if self.is_in_percent:
            return "%"
        return self.difference_unit or "mean"

    @property
    def difference_unit(self) -> str:
        """Empty where the outcome has none."""
        return self.outcome.difference_unit

    @property
    def difference_title(self) -> str:
        """The heading of a column or an axis of differences."""
        return self.with_difference_unit("Difference")

    def with_difference_unit(self, title: str) -> str:
        """Adds the unit to a title, after a comma."""
        return f"{title}, {self.difference_unit}" if self.difference_unit else title

    def titled(self, title: str) -> str:
        """Adds the unit to a title, in brackets."""
        return f"{title} ({self.difference_unit})" if self.difference_unit else title

    def number(self, value: float, quantity: Quantity, *, bound: bool = False) -> str:
        """Writes a number, with no unit.

        A bound gets more decimals where rounding would hide which side of no disparity it is on.
        """
        if quantity is Quantity.RATIO:
            digits = self.ratio_digits
            no_disparity = 1
        else:
            value = value * self.factor
            digits = self.digits
            no_disparity = 0
        if bound and quantity is not Quantity.MEAN:
            digits = _digits_to_tell_apart(value, no_disparity, digits)
        return cell(round(value, digits) + 0.0, f",.{digits}f")  # Adding zero takes the sign off −0.

    def mean(self, value: float) -> str:
        """Writes a mean, with its unit."""
        unit = "%" if self.is_in_percent else f" {self.difference_unit}".rstrip()
        return self.number(value, Quantity.MEAN) + unit

    def mean_in_brief(self, value: float) -> str:
        """The same, where the unit is given nearby. A rate's is long, and is left out."""
        return self.number(value, Quantity.MEAN) if self.outcome.is_rate else self.mean(value)

    def difference(self, value: float) -> str:
        """Writes a difference, with its unit."""
        return f"{self.number(value, Quantity.DIFFERENCE)} {self.difference_unit}".strip()

    def bounds(self, figure: Estimate, quantity: Quantity) -> str:
        """Writes the interval of an estimate that has one."""
        return "\u00a0to\u00a0".join(self.number(end, quantity, bound=True) for end in figure.interval)

    def with_interval(self, figure: Estimate | None, quantity: Quantity) -> str:
        """Writes an estimate and its interval, with no unit, or says why there is no estimate."""
        if figure is None:
            return UNAVAILABLE
        if figure.estimate is None:
            return MASKED.value if figure.is_masked else UNAVAILABLE
        shown = self.number(figure.estimate, quantity)
        return f"{shown} ({self.bounds(figure, quantity)})" if figure.has_interval else shown

    def cell(self, row: EstimateRow) -> str:
        """The same for a row of a study's estimates, which says what it measures."""
        return self.with_interval(row, Quantity.of_measure(row.measure))

    def with_unit(self, difference: Estimate) -> str:
        """Writes a difference, or a change in one, with its interval and its unit."""
        return f"{self.with_interval(difference, Quantity.DIFFERENCE)} {self.difference_unit}".strip()

    def as_printed(self, mean: float) -> float:
        """The mean, rounded to the decimals that are printed."""
        return round(mean * self.factor, self.digits) / self.factor

    def of_printed_rates(self, difference: Estimate, rate: float, expected: float) -> Estimate:
        """A scorecard's difference, as that of its two rates as printed, so that a reader's subtraction agrees."""
        gap = self.as_printed(rate) - self.as_printed(expected)
        if not difference.has_interval:
            return replace(difference, estimate=gap)
        lower, upper = difference.interval
        return replace(difference, estimate=gap, lower=min(lower, gap), upper=max(upper, gap))


def _digits_kept(values: list[float], most: int) -> int:
    """The fewest decimals that lose nothing of any value, up to the most that are wanted."""
    if not values:
        return most
    for digits in range(most):
        if all(math.isclose(round(value, digits), value) for value in values):
            return digits
    return most


def _digits_to_tell_apart(bound: float, no_disparity: int, usual: int) -> int:
    for digits in range(usual, usual + _MOST_EXTRA_DIGITS + 1):
        if round(bound, digits) != no_disparity:
            return digits
    return usual
