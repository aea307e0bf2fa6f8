"""How far a scorecard's slope and relative indices are rounded: as far as any level on their line calls for."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from targetstudy.masking.rounding import RoundingStep, automatic_step, round_estimate
from targetstudy.masking.step_choice import StepChooser
from targetstudy.results.estimate import Estimate
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.unmasked import UnmaskedEstimate


class SlopeRounding:
    def __init__(
        self,
        step_chooser: StepChooser,
        line: Sequence[Series],
        slope_error: float,
        weight: Callable[[Series, Side], float],
    ) -> None:
        """`line` has each level against the last, and `weight` gives a level's weight in the slope."""
        steps = [step_chooser.step(series, error=slope_error) for series in line]
        self._has_few_events = False
        for series in line:
            for side in step_chooser.sides_with_few_events(series):
                # An event that moves a level's mean moves the slope by that times the level's weight in the line.
                least = abs(weight(series, side)) * step_chooser.least_for_few_events(series, side)
                steps.append(automatic_step(0, least))
                self._has_few_events = True
        self._step = max(filter(None, steps), default=None)

    def slope_index(self, exact: UnmaskedEstimate) -> Estimate:
        return self._rounded(exact, self._step, null=0.0)

    def relative_index(self, exact: UnmaskedEstimate, divisor: float) -> Estimate:
        """`divisor` is the least advantaged level's mean."""
        step = self._step
        if step and step.is_automatic:
            step = automatic_step(0, step.size, divisor)
        return self._rounded(exact, step, null=1.0)

    def _rounded(self, exact: UnmaskedEstimate, step: RoundingStep | None, null: float) -> Estimate:
        """Rounding is remarked on only where few events call for it."""
        shown = round_estimate(exact, step, null)
        return shown if self._has_few_events else replace(shown, notes=exact.notes)
