"""What makes an evaluation fast. Nothing here changes a result."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

Value = np.ndarray | float
RECALLED_BYTES = 64_000_000
# Added to a divisor. One that is zero belongs to records of no weight, and 0/0 must not spoil their sum.
TINY = 1e-60


def multiplied(above: list[Value], below: list[Value]) -> Value:
    """In one new array, since making arrays costs more than the arithmetic."""
    above = [factor for factor in above if not (isinstance(factor, float) and factor == 1.0)] or [1.0]
    if len(above) == 1 and not below:
        return above[0]
    found = np.empty(np.broadcast_shapes((1, 1), *map(np.shape, above + below)))
    if below:
        np.add(multiplied(below, []), TINY, out=found)
        np.divide(above[0], found, out=found)
    else:
        np.multiply(above[0], above[1], out=found)
    for factor in above[1 if below else 2 :]:
        found *= factor
    return found


class Cache:
    """Results by key. With `most_bytes`, the least recently used make room."""

    def __init__(self, most_bytes: float = np.inf) -> None:
        self._most = most_bytes
        self._bytes = 0
        self._found: dict[Hashable, Any] = {}

    def __call__(self, key: Hashable, work: Callable[[], Any]) -> Any:
        found = self._found.pop(key, None)
        if found is None:
            found = work()
            self._bytes += getattr(found, "nbytes", 0)
        while self._bytes > self._most and self._found:
            self._bytes -= getattr(self._found.pop(next(iter(self._found))), "nbytes", 0)
        self._found[key] = found
        return found
