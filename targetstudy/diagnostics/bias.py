"""How much of a difference the checks that fail could account for. What is clear without that part is a finding.

`docs/checks.md` gives the rules, with their reasons.
"""

import math
from collections.abc import Collection

import numpy as np

from targetstudy.diagnostics import completeness, support
from targetstudy.diagnostics.those_who_leave import pulls
from targetstudy.masking.estimates import Tabulator
from targetstudy.numerics.inference import Bias
from targetstudy.study.series import Contrast, Series

_OF_THE_MODELS = {"stratification", "balance", "weights", "agreement", "direct_check"}
_OF_SOME_RECORDS = {"overlap", "positivity", "windows", "missing", "follow_up"}
UNBOUNDED = Bias(math.inf)


def possible_bias(tabulator: Tabulator, series: Series, failed: Collection[str], sign: int) -> Bias:
    """For a series of the headline design and estimator: how far its difference may lie too far toward `sign`."""
    if not set(failed) <= _OF_THE_MODELS | _OF_SOME_RECORDS:
        return UNBOUNDED
    bias = _of_the_models(tabulator, series, failed, sign) if _OF_THE_MODELS & set(failed) else Bias()
    # Among the records that cannot be vouched for, the gap could run the other way, by a whole standard deviation.
    share = sum(_share_in_doubt(tabulator, series, check) for check in failed if check in _OF_SOME_RECORDS)
    gap = abs(tabulator.estimated[series, "difference"].estimate[0])
    size = bias.size + share * (gap + tabulator.events.spread(series))
    size += sum(pull for check, pull in pulls(tabulator.events, series).items() if check in failed)
    return Bias(size, bias.error) if math.isfinite(size + bias.error) else UNBOUNDED


def _of_the_models(tabulator: Tabulator, series: Series, failed: Collection[str], sign: int) -> Bias:
    """Twice what the least favourable other estimate takes off, since that one may be only half way to the truth."""

    def bias_by(contrast: Contrast) -> Bias:
        gap = tabulator.estimated[contrast, "difference"]
        return Bias(2 * float(np.maximum(sign * gap.estimate[0], 0)), float(gap.se[0]))

    checks = {"stratification", "agreement", *failed}
    found = [bias_by(one) for one in tabulator.plan.contrasts if one.first is series and one.check in checks]
    if not all(math.isfinite(one.size + one.error) for one in found):
        return UNBOUNDED
    return Bias(max(one.size for one in found), max(one.error for one in found))


def _share_in_doubt(tabulator: Tabulator, series: Series, check: str) -> float:
    analysis = tabulator.analysis
    cohort = tabulator.analysis.cohort
    codes = (series.group, analysis.privileged)
    if check == "overlap":
        return sum(support.beyond_overlap(analysis, one).value for one in series.populations)
    if check == "positivity":
        return sum(support.beyond_positivity(analysis, one).value for one in series.populations)
    if check == "missing":
        return max(completeness.share_missing(cohort, series, code) for code in codes)
    if check == "follow_up":
        return max(completeness.share_lost(analysis, series, side) for side in (0, 1))
    # Dropping the reference's records from a window that the standard never came in changes nothing.
    standard = analysis.group[series.populations[0].standard.index]
    return max(completeness.share_dropped(cohort, series, code) for code in np.unique(standard))
