"""The p-values that an annual report tests, read from figures that are already masked and rounded."""

import math

from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol, studies_of
from targetstudy.results.annual_rows import ShownChange, ShownTrend
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status


def p_value_of_study(protocol: AnyProtocol, difference: Estimate, *, fails: bool) -> float | None:
    """For a study's gap: `None` with no interval, and 1 where it could not be a finding."""
    if not difference.has_interval:
        return None
    error = difference.error(protocol.bootstrap.level)
    is_withheld = fails and not difference.has(Status.SIZE_IN_DOUBT)
    if is_withheld or not error or not difference.direction:
        return 1
    return t_p_value(difference.value / error, freedom_of(protocol))


def p_value_of_change(protocol: AnyProtocol, change: ShownChange | ShownTrend) -> float:
    """For a change or a trend that has an interval."""
    if not change.direction:
        return 1
    if change.p_value is not None:
        return float(change.p_value)
    error = change.error(protocol.bootstrap.level)  # An older bundle stores no p-value.
    return t_p_value(change.value / error) if error else 1


def freedom_of(protocol: AnyProtocol) -> float:
    """The degrees of freedom of a standard error, as far as resampling limits them."""
    resamples = max(study.resamples for study in studies_of(protocol))
    return max(resamples - 1, 1) if resamples else math.inf
