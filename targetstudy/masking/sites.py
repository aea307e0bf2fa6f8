"""What a figure may show that leaves out some sites, or rests on each site's own counts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from targetstudy.estimation.rows import Rows
from targetstudy.masking.cells import is_small, percent_rounded_up
from targetstudy.masking.covariates import holders
from targetstudy.masking.rounded_means import DIGITS
from targetstudy.masking.rounding import RoundingStep, automatic_step
from targetstudy.masking.step_choice import StepChooser
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.settings import Privacy
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status
from targetstudy.study.series import Series
from targetstudy.study.unmasked import UnmaskedEstimate

EVENTS_IN_A_STEP = 5


def percent_left_out(step_chooser: StepChooser, group: Rows, is_kept: np.ndarray) -> float:
    """Of a group's records. Rounded up, in steps of more records than any small count."""
    tally = step_chooser.analysis.tally
    share = tally[group.index].mean(~is_kept[group.index])
    return percent_rounded_up(share, tally.of(group.index), step_chooser.disclosure.minimum)


def step_for_small_sites(step_chooser: StepChooser, whole: Series, is_kept: np.ndarray) -> RoundingStep | None:
    """For the gap within sites, where some site has a small count. `is_kept` runs over the whole's records.

    That gap gives a group's events at the sites that are kept, and so those at the rest. Where all are kept, the usual
    rounding is enough; but a study that has none did not ask for an exact equation in its sites' counts.
    """
    groups = [population.as_counted for population in whole.populations]
    if step_chooser.is_automatic and all(is_kept[rows.index].all() for rows in groups):
        return None
    if not any(_has_few_at_some_site(step_chooser, whole, rows) for rows in groups):
        return None
    fewest = min(step_chooser.analysis.tally.of(rows.mask & is_kept) for rows in groups)
    return step_of_several_events(step_chooser, whole, fewest)


def _has_few_at_some_site(step_chooser: StepChooser, series: Series, rows: Rows) -> bool:
    """Few persons with the event, or few without it."""
    analysis = step_chooser.analysis
    site = analysis.cohort.columns.site[analysis.index] + 1  # An unknown site is -1, and counts too.
    persons = [
        holders(analysis, rows.index[marked], site, int(site.max()) + 1)
        for marked in step_chooser.disclosure.kinds_of_record(series.measurement, series.horizon, rows)
    ]
    return bool(is_small(np.array(persons), step_chooser.disclosure.minimum).any())


def step_for_shared_sites(step_chooser: StepChooser, pair: Sequence[Series]) -> RoundingStep | None:
    """For a change among some sites. With the years' own totals, it gives the events at the others."""
    if step_chooser.disclosure.minimum <= 1:
        return None
    fewest = min(
        step_chooser.analysis.tally.of(population.observed.index)
        for series in pair
        for population in series.populations
    )
    *_, later = pair
    return step_of_several_events(step_chooser, later, fewest)


def step_of_several_events(step_chooser: StepChooser, series: Series, records: int) -> RoundingStep:
    return automatic_step(math.nan, EVENTS_IN_A_STEP * step_chooser.one_record(series) / records)


def further_reach(protocol: Protocol, error: float) -> float:
    """What an `error` adds to a bound. It rests on small counts, and so is rounded up to a power of √2."""
    reach = float(ndtri((1 + protocol.bootstrap.level) / 2) * error)
    if protocol.privacy.min_count <= 1:
        return reach
    return float(2 ** (math.ceil(2 * math.log2(reach)) / 2))


def always_rounded(privacy: Privacy) -> Privacy:
    return privacy.model_copy(update={"decimals": "auto"})


def round_around_estimate(exact: UnmaskedEstimate, step: RoundingStep) -> Estimate:
    """Its bounds are set about the rounded estimate. Rounded each by itself, the three would tell counts apart."""
    shown = Estimate(estimate=step.nearest(exact.value), notes=(*exact.notes, Status.COARSE.note()))
    if not exact.has_interval:
        return shown
    lower, upper = exact.interval
    reach = max(upper - exact.value, exact.value - lower) + step.size / 2
    reach = step.up(reach) or step.size
    return replace(shown, lower=step.nearest(shown.value - reach), upper=step.nearest(shown.value + reach))


def round_further(shown: Estimate, step: RoundingStep) -> Estimate:
    """The same, for an estimate that a study has rounded already, but by too fine a step."""
    finer = UnmaskedEstimate(exact=shown.estimate, exact_lower=shown.lower, exact_upper=shown.upper)
    coarser = round_around_estimate(finer, step)
    return replace(coarser, notes=tuple(dict.fromkeys([*shown.notes, *coarser.notes])))


def whole_less_part(whole: Estimate, part: Estimate) -> float:
    """The gap between sites, as the difference of the two that are shown, so that it adds up and tells nothing more."""
    return round(whole.value - part.value, DIGITS) + 0.0


def from_the_two_intervals(whole: Estimate, part: Estimate) -> Estimate:
    """The same with an interval, where its own error would tell of a few events.

    This is as if the two studies shared no record, and so is wide.
    """
    estimate = whole_less_part(whole, part)
    whole_lower, whole_upper = whole.interval
    part_lower, part_upper = part.interval
    down = math.hypot(whole.value - whole_lower, part_upper - part.value)
    up = math.hypot(whole_upper - whole.value, part.value - part_lower)
    return Estimate(estimate=estimate, lower=round(estimate - down, DIGITS), upper=round(estimate + up, DIGITS))


def coarsely_around(shown: float, exact: UnmaskedEstimate, step: RoundingStep) -> Estimate:
    """Moves the exact interval to an estimate that is `shown`, and then rounds it as `round_around_estimate` does."""
    moved = exact.with_each_number(lambda value: value - exact.value + shown)
    rounded = round_around_estimate(moved, step)
    return Estimate(estimate=shown, lower=rounded.lower, upper=rounded.upper)


def outward_around(shown: float, lower: float, upper: float, step: RoundingStep | None) -> Estimate:
    """The exact bounds, rounded outward, and holding the estimate as it is `shown`."""
    if step:
        lower = step.down(lower)
        upper = step.up(upper)
    return Estimate(estimate=shown, lower=min(lower, shown), upper=max(upper, shown))
