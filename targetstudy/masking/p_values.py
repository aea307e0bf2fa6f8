"""How exactly a p-value may show. An exact one would undo the rounding of its estimate."""

import math
from dataclasses import replace

from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol
from targetstudy.protocol.settings import Privacy
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status

_LEAST_P_VALUE = 1e-9


def rounded_up(privacy: Privacy, exact: float) -> float:
    """A p-value rounded up to one digit, where estimates are rounded."""
    if not (privacy.min_count > 1 and privacy.decimals):
        return exact
    p_value = max(exact, _LEAST_P_VALUE)
    power = 10.0 ** math.floor(math.log10(p_value))
    digit = math.ceil(p_value / power - 1e-9)
    return float(f"{digit * power:.0e}")


def p_value_beside(protocol: AnyProtocol, exact: float, shown: Estimate) -> float:
    """The p-value of an estimate that is shown with an interval. If that is coarse, this says no more than it does."""
    if shown.has(Status.COARSE):
        exact = max(exact, p_value_of_figures(protocol, shown))
    return rounded_up(protocol.privacy, exact)


def p_value_of_figures(protocol: AnyProtocol, shown: Estimate) -> float:
    """The p-value that a reader could work out from an estimate and its bounds alone."""
    figures = replace(shown, notes=())
    return t_p_value(figures.value / figures.error(protocol.bootstrap.level))
