"""Simulated members of a health plan, with their months of cover and their visits."""

import numpy as np
from helpers import world

RATE = {"name": "visits", "type": "rate", "exposure": "months / 12", "unit": "member-years", "per": 1000}


def members(seed=0, persons=1500, visits=2, rate=1.5, years=1):
    """Black members are covered for fewer months, and a few members have most of the visits."""
    frame = world(seed, persons, visits, years)
    rng = np.random.default_rng([seed, 7])
    black = frame.race == "Black"
    frame["months"] = 1 + rng.binomial(11, 0.75 - 0.3 * black - 0.2 * frame.poor + 0.002 * (frame.age - 50))
    proneness = rng.gamma(0.7, 1 / 0.7, persons).repeat(visits)
    log_ratio = 0.3 * black + 0.015 * (frame.age - 50) + 0.5 * frame.poor
    frame["visits"] = rng.poisson(rate * proneness * np.exp(log_ratio) * frame.months / 12)
    return frame
