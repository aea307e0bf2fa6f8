"""What makes arithmetic on long arrays fast: a product made in one array, and a cache. Neither changes a result."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

Value = np.ndarray | float
Result = TypeVar("Result")
# Added to a divisor. One that is zero belongs to records of no weight, and 0/0 must not spoil their sum.
TINY = 1e-60


def multiplied(above: list[Value], below: list[Value]) -> Value:
    """The product of `above` over that of `below`. In one new array, since making arrays costs more than arithmetic."""
    above = [factor for factor in above if not (isinstance(factor, float) and factor == 1.0)]
    first, *remaining = above or [1.0]
    if not remaining and not below:
        return first
    result = np.empty(np.broadcast_shapes((1, 1), *map(np.shape, above + below)))
    if below:
        np.add(multiplied(below, []), TINY, out=result)
        np.divide(first, result, out=result)
    else:
        second, *remaining = remaining
        np.multiply(first, second, out=result)
    for factor in remaining:
        result *= factor
    return result


class Cache:
    """Results by key. With `most_bytes`, the least recently used make room."""

    def __init__(self, most_bytes: float = np.inf) -> None:
        self._most_bytes = most_bytes
        self._bytes = 0
        self._results: dict[Hashable, Any] = {}  # A result's type goes by its key, which a dict's type cannot say.

    def get(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """The result that is kept under a key, or else that of `work`."""
        # It is taken out and put back, so that the dict stays in order of use.
        result: Result | None = self._results.pop(key, None)
        if result is None:
            result = work()
            self._bytes += _bytes_of(result)
        while self._bytes > self._most_bytes and self._results:
            oldest = next(iter(self._results))
            self._bytes -= _bytes_of(self._results.pop(oldest))
        self._results[key] = result
        return result


def _bytes_of(result: object) -> int:
    return result.nbytes if isinstance(result, np.ndarray) else 0
