"""Takes one estimate from an array of them, and withholds its interval where too many resamples gave no value."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from targetstudy.estimation.bootstrap import Estimates
from targetstudy.protocol.model import Protocol
from targetstudy.results.estimate import number
from targetstudy.results.notes import Status
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.unmasked import UnmaskedEstimate

MOST_FAILED = 0.05
"""The share of replicates that may give no value, before an interval is withheld."""


@dataclass(frozen=True)
class Discretion:
    """What the words of a note or a verdict may tell. Masking decides that, and hands this to whatever writes them."""

    may_name: Callable[[Analysis, np.ndarray], bool]
    """Whether a level may be named, given the records that hold it."""
    failures: Callable[[int, Protocol], str]
    """Words for how many replicates failed, such as "3 of 200 replicates"."""


def unmasked_estimate(estimates: Estimates, place: int, protocol: Protocol, discretion: Discretion) -> UnmaskedEstimate:
    """The estimate at one `place` of the arrays. An undefined one has no note yet, since only the caller knows why."""
    exact = UnmaskedEstimate(
        exact=number(estimates.estimate[place]),
        exact_lower=number(estimates.lower[place]),
        exact_upper=number(estimates.upper[place]),
        exact_se=number(estimates.se[place]),
    )
    failed = int(estimates.failed[place])
    if exact.exact is None:
        return UnmaskedEstimate()
    if failed:
        Correction.NO_COUNTERPART.applies()  # Asked so that `verify` names it: under today's rule none might fail.
    if protocol.resamples == 1:
        return exact.without_interval(Status.NO_INTERVAL.note("one replicate is too few"))
    if failed > MOST_FAILED * protocol.resamples:
        return exact.without_interval(Status.TOO_MANY_FAILED.note(discretion.failures(failed, protocol)))
    if failed:
        return exact.with_notes(Status.SOME_FAILED.note(discretion.failures(failed, protocol)))
    return exact
