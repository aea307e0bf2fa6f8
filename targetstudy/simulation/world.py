"""The invented world: who people are, who joins the portal, who stays in care, and whose pressure is high.

Every chance is logistic in the covariates, so the example protocol's models are right. The portal helps people
stay in care but does not itself move blood pressure, so Designs 2 and 3 hold as well as Design 4.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

YEARS = (2015, 2016, 2017)
RACES = ("Black", "White", "Asian", "Other")
INSURANCE = ("Private", "Medicare", "Medicaid")
DEPRIVATION = ("Low", "Middle", "High")
_VISITS_A_YEAR = 1.9
_CORRELATION = 0.5
"""Between one person's pressures, on the latent scale."""


@dataclass(frozen=True)
class System:
    black_share: float
    portal: float
    gap: tuple[float, float, float]
    """Black patients' extra log odds of high pressure, in each year."""


SYSTEMS = {
    "North": System(0.38, 0.0, (0.50, 0.35, 0.10)),
    "Central": System(0.32, 0.3, (0.05, 0.05, 0.05)),
    "South": System(0.42, -0.1, (0.30, 0.45, 0.60)),
}


def people(rng: np.random.Generator, count: int, system: System) -> pd.DataFrame:
    race = rng.choice(4, count, p=[system.black_share, 0.9 - system.black_share, 0.06, 0.04])
    black = race == 0

    def level(if_black: tuple[float, float], otherwise: tuple[float, float]) -> np.ndarray:
        return (rng.random(count)[:, None] > np.where(black[:, None], if_black, otherwise)).sum(axis=1)

    frame = pd.DataFrame(
        {
            "race": race,
            "age": np.clip(rng.normal(np.where(black, 55, 61), 13), 16, 92).astype(int),
            "female": rng.random(count) < np.where(black, 0.62, 0.54),
            "insurance": level((0.42, 0.68), (0.58, 0.87)),
            "deprivation": level((0.20, 0.50), (0.48, 0.82)),
            "diabetes": rng.random(count) < np.where(black, 0.34, 0.22),
            "diagnosed": rng.random(count) < 0.88,
            "frailty": rng.normal(size=count),
        }
    )
    frame["portal"] = rng.random(count) < portal_chance(frame, black, system)
    frame["stayed"] = rng.random(count) < staying_chance(frame, frame["portal"].to_numpy())
    return frame


def _hardship(frame: pd.DataFrame) -> np.ndarray:
    insurance, deprivation = (frame[name].to_numpy() for name in ("insurance", "deprivation"))
    return np.array([0, 0.25, 0.9])[insurance] + np.array([0, 0.4, 0.9])[deprivation]


def portal_chance(frame: pd.DataFrame, black: np.ndarray | bool, system: System) -> np.ndarray:
    """Hardship keeps Black patients out of the portal far more than others, which hides part of the gap."""
    shared = system.portal - 0.015 * (frame["age"] - 58) + 0.2 * frame["female"] + 0.2 * frame["diabetes"]
    return np.asarray(expit(shared + np.where(black, 0.9 - 1.35 * _hardship(frame), 0.5 - 0.3 * _hardship(frame))))


def staying_chance(frame: pd.DataFrame, portal: np.ndarray) -> np.ndarray:
    return np.asarray(expit(1.1 + 0.9 * portal - 0.4 * _hardship(frame) + 0.4 * frame["diabetes"]))


def visits(rng: np.random.Generator, persons: pd.DataFrame, system: System, year: int, rate: float = 1) -> pd.DataFrame:
    """Black patients come more in winter, when pressures run high: so calendar time must be balanced."""
    winter = np.cos(2 * np.pi * np.arange(12) / 12)
    lean = np.where(persons["race"] == 0, 0.35, -0.1)[:, None]
    counts = rng.poisson(rate * _VISITS_A_YEAR / 12 * (1 + lean * winter))
    person, month = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 12)
    frame = persons.iloc[person].assign(person=persons.index[person], month=month).reset_index(drop=True)
    frame["age"] += year - YEARS[0]
    starts = np.datetime64(f"{year}-01") + np.arange(13)
    days = np.diff(starts.astype("datetime64[D]")).astype(int)
    frame["date"] = starts.astype("datetime64[D]")[month] + rng.integers(days[month])
    gap = system.gap[YEARS.index(year)] * (frame["race"] == 0)
    age = 0.022 * (frame["age"] - 58) - 0.15 * frame["female"]
    frame["risk"] = expit(-1.25 + gap + age + 0.85 * _hardship(frame) + 0.3 * frame["diabetes"] + 0.35 * winter[month])
    noise = np.sqrt(_CORRELATION) * frame["frailty"] + np.sqrt(1 - _CORRELATION) * rng.normal(size=len(frame))
    # A normal copula: visits of one person are alike, and each is uncontrolled with exactly its risk.
    excess = ndtri(frame["risk"]) + noise
    frame["sbp"] = np.floor(140 + 14 * excess).astype(int)
    diastolic = np.floor(85 + 6 * excess + rng.normal(0, 5, len(frame)))
    frame["dbp"] = np.where(excess < 0, np.minimum(diastolic, 89), diastolic).astype(int)
    return frame
