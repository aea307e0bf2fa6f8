"""How much of a difference the checks that fail could account for. What is clear without that part is a finding.

`docs/checks.md` gives the rules, with their reasons.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

import numpy as np

from targetstudy.diagnostics.completeness import share_dropped, share_lost, share_missing, share_of_events_lost
from targetstudy.diagnostics.support import beyond_overlap, beyond_positivity
from targetstudy.diagnostics.those_who_leave import pulls
from targetstudy.numerics.inference import NO_BIAS, Bias
from targetstudy.results.verdicts import Check
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.p_values import TwoMeans
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

# A check that is in neither set could account for any gap.
_OF_THE_MODELS = {Check.STRATIFICATION, Check.BALANCE, Check.WEIGHTS, Check.AGREEMENT, Check.DIRECT_CHECK}
_OF_SOME_RECORDS = {Check.OVERLAP, Check.POSITIVITY, Check.WINDOWS, Check.MISSING, Check.FOLLOW_UP}
UNBOUNDED = Bias(math.inf)


@dataclass(frozen=True)
class GapInDoubt:
    """A headline's gap, with all that it must be clear of to be a finding."""

    means: TwoMeans
    bias: Bias = NO_BIAS
    """What the checks that fail could account for."""
    allotted: TwoMeans | None = None
    """Where too many have no known group: the same gap with them allotted, which must be clear too."""

    def p_value(self) -> float:
        return max(means.p_value(self.bias) for means in self._both)

    def p_value_if_moved(self, moves: tuple[float, float]) -> float:
        """For proportions or rates that are moved toward each other."""
        return max(means.p_value_if_moved(moves, self.bias) for means in self._both)

    @property
    def _both(self) -> list[TwoMeans]:
        return [self.means, self.allotted] if self.allotted else [self.means]


def gap_in_doubt(study: EstimatedStudy, series: Series, failed: Collection[Check]) -> GapInDoubt:
    means = study.two_means(series)
    gap = study.allotment.gap(series) if Check.UNKNOWN_GROUP in failed else None
    allotted = gap.two_means(means) if gap else None
    if allotted is None or allotted.sign != means.sign:
        return GapInDoubt(means, possible_bias(study, series, failed, means.sign))
    return GapInDoubt(means, possible_bias(study, series, but_unknown_group(failed), means.sign), allotted)


def but_unknown_group(failed: Collection[Check]) -> list[Check]:
    """The failed checks that the allotted estimate does not answer."""
    return [check for check in failed if check != Check.UNKNOWN_GROUP]


def possible_bias(study: EstimatedStudy, series: Series, failed: Collection[Check], sign: int) -> Bias:
    """For a series of the headline design and estimator: how far its difference may lie too far toward `sign`."""
    if not failed:
        return NO_BIAS
    if not set(failed) <= _OF_THE_MODELS | _OF_SOME_RECORDS:
        return UNBOUNDED
    of_models = _of_the_models(study, series, failed, sign) if _OF_THE_MODELS & set(failed) else NO_BIAS
    # Among the records that cannot be vouched for, the gap could run the other way, by a whole standard deviation.
    share = sum(_share_in_doubt(study.analysis, series, check) for check in failed if check in _OF_SOME_RECORDS)
    gap = abs(study.pooled(series, "difference"))
    size = of_models.size + share * (gap + study.events.spread(series))
    size += sum(pull for check, pull in pulls(study.events, series).items() if check in failed)
    return Bias(size, of_models.error) if math.isfinite(size + of_models.error) else UNBOUNDED


def _of_the_models(study: EstimatedStudy, series: Series, failed: Collection[Check], sign: int) -> Bias:
    """Twice what the least favourable other estimate takes off, since that one may be only half way to the truth."""
    checks = {Check.STRATIFICATION, Check.AGREEMENT, *failed}
    biases = []
    for contrast in study.plan.contrasts:
        if contrast.first is series and contrast.check in checks:
            taken_off = float(np.maximum(sign * study.pooled(contrast, "difference"), 0))
            biases.append(Bias(2 * taken_off, float(study.pooled_error(contrast, "difference"))))
    if not all(math.isfinite(bias.size + bias.error) for bias in biases):
        return UNBOUNDED
    return Bias(max(bias.size for bias in biases), max(bias.error for bias in biases))


def _share_in_doubt(analysis: Analysis, series: Series, check: Check) -> float:
    """The share of the records that one failed check is about."""
    cohort = analysis.cohort
    if check == Check.OVERLAP:
        return sum(beyond_overlap(analysis, population).value for population in series.populations)
    if check == Check.POSITIVITY:
        return sum(beyond_positivity(analysis, population).value for population in series.populations)
    if check == Check.MISSING:
        shares = product((share_missing, share_of_events_lost), (series.group, analysis.privileged))
        return max(share(cohort, series, code) for share, code in shares)
    if check == Check.FOLLOW_UP:
        return max(share_lost(analysis, series, side) for side in Side)
    # Dropping the reference's records from a window that the standard never came in changes nothing.
    groups_in_standard = np.unique(analysis.group[series.populations.marginalized.standard.index])
    return max(share_dropped(cohort, series, code) for code in groups_in_standard)
