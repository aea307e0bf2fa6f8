"""Simulated hospitals whose stays look like a real export, with planted gaps of known size.

Among people alike in the allowables, the stratifiers are independent. So a level's true gap is the mean, over its
stays, of what the outcome's mean would lose with that one stratifier at its reference, and needs no estimator.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from measuring import own_seed
from scipy.special import expit

SHARES = {
    "race": {"White": 0.55, "Black": 0.22, "Hispanic": 0.15, "Asian": 0.08},
    "language": {"English": 0.86, "Spanish": 0.1, "Chinese": 0.04},
    "payer": {"Commercial": 0.45, "Medicare": 0.3, "Medicaid": 0.2, "Uninsured": 0.05},
}
"""The first level of each is the one that has no planted gap."""
TINY_LEVELS = {
    "race": {"Pacific Islander": 0.002, "American Indian": 0.004, "Declined": 0.015, None: 0.01},
    "language": {"Somali": 0.003, "Hmong": 0.001, None: 0.004},
    "payer": {"Other": 0.004, None: 0.002},
}
GAPS = {
    "readmitted": {"Black": 0.55, "Medicaid": 0.35, "Spanish": 0.7},
    "died": {"Black": 0.7, "Uninsured": 0.9},
    "cost": {"Hispanic": 0.35, "Medicaid": 0.25},
}
"""In log odds; and for the cost, in the log of its mean."""
USUAL = {"readmitted": -2.1, "died": -3.7, "cost": 8.5}
COST_SPREAD = 1.1
CLINICS, PROVIDERS = 12, 40


@dataclass(frozen=True)
class Hospital:
    stray_codes: bool = False
    """Tiny levels and blanks in every stratifier, and a few stray or blank codes for sex."""
    unrounded: bool = False
    """A risk score with decimals and last year's cost in cents are allowable."""
    numbered: bool = False
    """So are clinics and providers. Spanish speakers nearly all use three clinics, where risks are higher."""
    frequent_users: bool = False
    """One person in 100 has 20 to 79 stays, and far higher risks."""
    majority_worse: bool = False
    """Black patients are the most, and the protocol names no reference."""
    gaps: bool = True

    @property
    def allowables(self):
        return ["age", "sex", *["score", "prior_cost"] * self.unrounded, *["clinic", "provider"] * self.numbered]

    def reference(self, stratifier):
        return "Black" if self.majority_worse and stratifier == "race" else next(iter(SHARES[stratifier]))

    def protocol(self):
        stratifiers = [{"column": name, "reference": self.reference(name), "unknown": ["Declined"]} for name in SHARES]
        if self.majority_worse:
            del stratifiers[0]["reference"]
        return {
            "title": "A simulated hospital",
            "data": {"person": "id", "date": "day", "simulated": True},
            "windows": {"keep": "all"},
            "allowable": self.allowables,
            "stratifiers": stratifiers,
            "measures": [{"name": "readmitted"}, {"name": "died"}, {"name": "cost", "type": "continuous"}],
        }

    def stays(self, seed, size):
        rng = np.random.default_rng(seed)
        people = self._people(rng, size)
        frequent = self.frequent_users & (rng.random(size) < 0.01)
        people["risk"] += 2 * frequent
        counts = np.where(frequent, rng.integers(20, 80, size), 1 + rng.poisson(0.35, size))
        stays = people.loc[people.index.repeat(counts)[:size]].reset_index(drop=True)
        stays["day"] = np.datetime64("2024-01-01") + rng.integers(366, size=size)
        for measure in ("readmitted", "died"):
            stays[measure] = 1 * (rng.random(size) < self._mean(stays, measure))
        noise = np.exp(rng.normal(-(COST_SPREAD**2) / 2, COST_SPREAD, size))
        return stays.assign(cost=(self._mean(stays, "cost") * noise).round(2))

    def true_gaps(self):
        """By measure, stratifier and level."""
        stays, found = self.stays(own_seed("the truth"), 2_000_000), {}
        for measure in GAPS:
            for stratifier in SHARES:
                at_reference = stays.assign(**{stratifier: self.reference(stratifier)})
                gap = self._mean(stays, measure) - self._mean(at_reference, measure)
                found |= {
                    (measure, stratifier, level): own for level, own in gap.groupby(stays[stratifier]).mean().items()
                }
        return found

    def _mean(self, stays, measure):
        planted = sum(gap * (stays[list(SHARES)] == level).any(axis=1) for level, gap in GAPS[measure].items())
        if measure == "cost":
            return np.exp(USUAL[measure] + 0.4 * stays.risk + planted * self.gaps)
        return expit(USUAL[measure] + stays.risk + planted * self.gaps)

    def _people(self, rng, size):
        age, female = rng.normal(56, 18, size).clip(18, 99).astype(int), rng.random(size) < 0.54
        people = pd.DataFrame({"id": np.arange(size), "age": age, "sex": np.where(female, "F", "M")})
        people["risk"] = 0.02 * (age - 56) - 0.15 * female + rng.normal(0, 0.4, size)
        younger, older = np.exp(-0.015 * (age - 56)), 0.2 + 2.5 * (age >= 65)
        leaning = {"Black": younger, "Hispanic": younger**1.5, "Medicaid": younger**2, "Medicare": older}
        if self.majority_worse:
            leaning["Black"] = 5 * younger
        if self.unrounded:
            people["score"] = rng.gamma(2, 0.6, size).round(4)
            people["prior_cost"] = np.exp(rng.normal(7, 1.4, size)).round(2)
            people["risk"] += 0.3 * (people.score - 1.2) + 0.1 * (np.log(people.prior_cost) - 7)
            leaning["Black"] = leaning["Black"] * np.exp(0.2 * (people.score - 1.2))
        if self.numbered:
            clinic, provider = rng.integers(CLINICS, size=size), rng.integers(PROVIDERS, size=size)
            people["clinic"], people["provider"] = 101 + clinic, 1001 + provider
            people["risk"] += 0.6 * (clinic % 4 == 1) - 0.15 + 0.25 * np.sin(provider**2)
            leaning["Spanish"] = np.where(clinic % 4 == 1, 4, 0.01)
            leaning["Black"] = leaning["Black"] * np.exp(0.4 * np.sin(provider**2))
        for name, shares in SHARES.items():
            shares = shares | (TINY_LEVELS[name] if self.stray_codes else {})
            odds = np.column_stack([np.full(size, share) * leaning.get(level, 1) for level, share in shares.items()])
            drawn = rng.random(size) * odds.sum(axis=1)
            people[name] = np.array(list(shares), object)[(odds.cumsum(axis=1) < drawn[:, None]).sum(axis=1)]
        if self.stray_codes:
            stray = rng.choice(4, size, p=[0.9969, 0.0007, 0.0004, 0.002])
            people["sex"] = people.sex.where(stray == 0, np.array([None, "U", "X", None])[stray])
        return people


EXPORT = Hospital(stray_codes=True, unrounded=True, numbered=True, frequent_users=True)
HOSPITALS = {
    "tidy": Hospital(),
    "stray codes": Hospital(stray_codes=True),
    "unrounded": Hospital(unrounded=True),
    "numbered": Hospital(numbered=True),
    "frequent users": Hospital(frequent_users=True),
    "majority worse": Hospital(majority_worse=True),
    "all together": replace(EXPORT, majority_worse=True),
    "no gap": replace(EXPORT, gaps=False),
}
