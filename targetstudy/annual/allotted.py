"""Whether a gap's movement over the years holds with the people of no known group allotted.

Recording tends to improve from year to year, and that alone can move a gap among the known.
"""

from collections.abc import Sequence

import numpy as np

from targetstudy.numerics.inference import t_p_value
from targetstudy.results.estimate import Estimate


def p_value_of_slope(gaps: Sequence[Estimate], times: np.ndarray, direction: int, level: float) -> float:
    """Of the line through some years' gaps, for a movement in that `direction`. 1 where it runs the other way.

    The years are taken as independent. They share many persons, so this errs toward finding nothing.
    """
    weights = times - times.mean()
    slope = weights @ [gap.value for gap in gaps]
    error = float(np.linalg.norm(weights * np.array([gap.error(level) for gap in gaps])))
    return t_p_value(slope / error) if error and direction * slope > 0 else 1
