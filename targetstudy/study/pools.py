"""Joins a number's thin values into pools. Values at which the sides have the same shares cannot confound each other.

`sides` has each value's count on each side, and `persons` its persons in each group. A pool is thin if it has under
`least` persons of some group.
"""

import numpy as np


def pools_in_order(sides: np.ndarray, persons: np.ndarray, least: float) -> np.ndarray:
    """For two sides: in order of the second's share, each pool takes values until it is not thin. The last may be."""
    pools = np.zeros(len(sides), int)
    number = 0
    held = np.zeros(persons.shape[1])
    for value in np.argsort(sides[:, -1] / sides.sum(axis=1), kind="stable"):
        pools[value], held = number, held + persons[value]
        if held.min() >= least:
            number = number + 1
            held = np.zeros_like(held)
    return pools


def pools_by_nearness(sides: np.ndarray, persons: np.ndarray, least: float) -> np.ndarray:
    """Several shares have no order. The thinnest pool joins the one that is most like it, until none is thin."""
    pools = np.arange(len(sides))
    left = np.arange(len(sides))
    sides = sides.astype(float)
    persons = persons.copy()
    while len(left) > 1 and persons[thin := left[persons[left].min(axis=1).argmin()]].min() < least:
        left = left[left != thin]
        shares = sides[left] / sides[left].sum(axis=1, keepdims=True)
        host = left[((shares - sides[thin] / sides[thin].sum()) ** 2).sum(axis=1).argmin()]
        persons[host], sides[host] = persons[host] + persons[thin], sides[host] + sides[thin]
        pools[pools == thin] = host
    return np.searchsorted(left, pools)
