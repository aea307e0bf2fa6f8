"""How a regression's linear predictor becomes its prediction."""

from enum import Enum

import numpy as np
from scipy.special import expit

_LARGEST_LOG = 100
"""Past any real rate, and short of overflow."""


class Link(Enum):
    LOGIT = "logistic"
    IDENTITY = "linear"
    LOG = "Poisson"
    """For a rate. To weight events over exposure by the exposure is to take its logarithm as an offset."""

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        """The predictions. The `predictor` is overwritten."""
        if self is Link.LOGIT:
            expit(predictor, out=predictor)
        elif self is Link.LOG:
            np.exp(np.minimum(predictor, _LARGEST_LOG, out=predictor), out=predictor)
        return predictor

    def slope(self, predicted: np.ndarray) -> np.ndarray:
        """How far predictions move for each unit of their linear predictor."""
        if self is Link.LOGIT:
            return np.asarray(predicted * (1 - predicted))
        return predicted if self is Link.LOG else np.ones_like(predicted)
