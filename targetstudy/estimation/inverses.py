"""The inverse of a regression's X'WX, for many resamples at once. X is the model matrix, and W the cells' weights."""

from dataclasses import dataclass

import numpy as np

# Keeps a direction that a resample says nothing about, or that separation has flattened, from blowing up.
RIDGE = 1e-12


def ridged_inverse(grams: np.ndarray, ridge: float = RIDGE) -> np.ndarray:
    """Of each of a stack of symmetric matrices, once `ridge` is added to its diagonal."""
    ridged = np.where(np.isfinite(grams), grams, 0) + ridge * np.eye(grams.shape[-1])
    try:
        return np.linalg.inv(ridged)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(ridged, hermitian=True)


@dataclass(frozen=True)
class DenseInverses:
    """A whole matrix for each resample, or one for them all."""

    matrices: np.ndarray

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """`vectors` has a column for each resample, and so has the result."""
        return _as_columns(self.matrices @ _as_stack(vectors))

    def of(self, resamples: np.ndarray) -> "DenseInverses":
        """Those of some of the resamples."""
        if len(self.matrices) == 1:
            return self
        return DenseInverses(self.matrices[resamples])


@dataclass(frozen=True)
class BlockInverses:
    """The same, where X starts with indicators that rule each other out, so that their block of X'WX is diagonal.

    The other columns are solved for first, by the Schur complement. Each indicator then takes one division.
    """

    diagonal: np.ndarray
    means: np.ndarray
    """The other columns' weighted means, within each indicator."""
    rest: np.ndarray
    """The inverse of what is left of the other columns' block once those means are taken off."""

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """`vectors` has a column for each resample, and so has the result."""
        of_indicators, of_others = np.split(_as_stack(vectors), [self.diagonal.shape[1]], axis=1)
        others = self.rest @ (of_others - self.means.mT @ of_indicators)
        indicators = of_indicators / self.diagonal - self.means @ others
        return _as_columns(np.concatenate([indicators, others], axis=1))

    def of(self, resamples: np.ndarray) -> "BlockInverses":
        """Those of some of the resamples."""
        if len(self.rest) == 1:
            return self
        return BlockInverses(self.diagonal[resamples], self.means[resamples], self.rest[resamples])


Inverses = DenseInverses | BlockInverses


def _as_stack(vectors: np.ndarray) -> np.ndarray:
    """Each column as a matrix of one column, which is how `@` takes a vector for each of a stack of matrices."""
    return vectors.T[:, :, None]


def _as_columns(stack: np.ndarray) -> np.ndarray:
    return stack[:, :, 0].T
