"""How exactly a p-value may show. An exact one would undo the rounding of its estimate."""

import math

from targetstudy.numerics.inference import t_p_value
from targetstudy.protocol.model import AnyProtocol
from targetstudy.protocol.settings import Privacy
from targetstudy.results.notes import Note, Status
from targetstudy.results.readings import error_of
from targetstudy.results.tables import Row

_LEAST_P_VALUE = 1e-9


def rounded_up(privacy: Privacy, exact: float) -> float:
    """To one digit, where estimates are rounded."""
    if not (privacy.min_count > 1 and privacy.decimals):
        return exact
    power = 10.0 ** math.floor(math.log10(exact := max(exact, _LEAST_P_VALUE)))
    return float(f"{math.ceil(exact / power - 1e-9) * power:.0e}")


def p_value_beside(protocol: AnyProtocol, exact: float, shown: Row, notes: list[Note]) -> float:
    """For an estimate that is `shown` with an interval. If it is rounded coarsely, this says no more than it does."""
    if Status.COARSE.note() in notes:
        exact = max(exact, p_value_of_figures(protocol, shown))
    return rounded_up(protocol.privacy, exact)


def p_value_of_figures(protocol: AnyProtocol, shown: Row) -> float:
    return t_p_value(shown["estimate"] / error_of(shown, protocol.bootstrap.level))
