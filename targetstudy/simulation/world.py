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
# The frames hold each of those as its place in the list.
BLACK = RACES.index("Black")
WHITE = RACES.index("White")
MEDICAID = INSURANCE.index("Medicaid")
_HARDSHIP_BY_INSURANCE = np.array([0, 0.25, 0.9])
_HARDSHIP_BY_DEPRIVATION = np.array([0, 0.4, 0.9])
_WINTER = np.cos(2 * np.pi * np.arange(12) / 12)
"""For each month: 1 in January, and −1 in July."""
_VISITS_A_YEAR = 1.9
_CORRELATION = 0.5
"""Between one person's pressures, on the latent scale."""


@dataclass(frozen=True)
class System:
    black_share: float
    portal: float
    """Everyone's extra log odds of joining the portal."""
    gap: tuple[float, float, float]
    """Black patients' extra log odds of high pressure, in each year."""


SYSTEMS = {
    "North": System(black_share=0.38, portal=0.0, gap=(0.50, 0.35, 0.10)),
    "Central": System(black_share=0.32, portal=0.3, gap=(0.05, 0.05, 0.05)),
    "South": System(black_share=0.42, portal=-0.1, gap=(0.30, 0.45, 0.60)),
}


def people(rng: np.random.Generator, count: int, system: System) -> pd.DataFrame:
    """One row a person, with what does not change from visit to visit."""
    race = rng.choice(len(RACES), count, p=[system.black_share, 0.9 - system.black_share, 0.06, 0.04])
    black = race == BLACK

    def level(if_black: tuple[float, float], otherwise: tuple[float, float]) -> np.ndarray:
        """Draws one of three levels, from the shares that are in the first and in the first two."""
        cumulative_shares = np.where(black[:, None], if_black, otherwise)
        return np.asarray((rng.random(count)[:, None] > cumulative_shares).sum(axis=1))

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
    frame["portal"] = rng.random(count) < portal_chance(frame, system, black=black)
    frame["stayed"] = rng.random(count) < staying_chance(frame, frame["portal"].to_numpy())
    return frame


def _hardship(frame: pd.DataFrame) -> np.ndarray:
    insurance = frame["insurance"].to_numpy()
    deprivation = frame["deprivation"].to_numpy()
    return np.asarray(_HARDSHIP_BY_INSURANCE[insurance] + _HARDSHIP_BY_DEPRIVATION[deprivation])


def portal_chance(frame: pd.DataFrame, system: System, *, black: np.ndarray | bool) -> np.ndarray:
    """Hardship keeps Black patients out of the portal far more than others, which hides part of the gap."""
    shared = system.portal - 0.015 * (frame["age"] - 58) + 0.2 * frame["female"] + 0.2 * frame["diabetes"]
    hardship = _hardship(frame)
    by_race = np.where(black, 0.9 - 1.35 * hardship, 0.5 - 0.3 * hardship)
    return np.asarray(expit(shared + by_race))


def staying_chance(frame: pd.DataFrame, portal: np.ndarray) -> np.ndarray:
    return np.asarray(expit(1.1 + 0.9 * portal - 0.4 * _hardship(frame) + 0.4 * frame["diabetes"]))


def visits(rng: np.random.Generator, persons: pd.DataFrame, system: System, year: int, rate: float = 1) -> pd.DataFrame:
    """One row a visit in the year, with the person's columns. `rate` multiplies how often they come."""
    frame = _visits_by_month(rng, persons, rate)
    frame["age"] += year - YEARS[0]
    frame["date"] = _dates(rng, year, frame["month"].to_numpy())
    frame["risk"] = _risk_of_high_pressure(frame, gap=system.gap[YEARS.index(year)])
    frame["sbp"], frame["dbp"] = _pressures(rng, frame)
    return frame


def _visits_by_month(rng: np.random.Generator, persons: pd.DataFrame, rate: float) -> pd.DataFrame:
    """Black patients come more in winter, when pressures run high: so calendar time must be balanced."""
    lean_to_winter = np.where(persons["race"] == BLACK, 0.35, -0.1)[:, None]
    counts = rng.poisson(rate * _VISITS_A_YEAR / 12 * (1 + lean_to_winter * _WINTER))  # By person and month.
    cell_of_visit = np.repeat(np.arange(counts.size), counts.ravel())
    person, month = np.divmod(cell_of_visit, 12)
    return persons.iloc[person].assign(person=persons.index[person], month=month).reset_index(drop=True)


def _dates(rng: np.random.Generator, year: int, month: np.ndarray) -> np.ndarray:
    """Any day of each visit's month."""
    month_starts = (np.datetime64(f"{year}-01") + np.arange(13)).astype("datetime64[D]")
    days_in_month = np.diff(month_starts).astype(int)
    return np.asarray(month_starts[month] + rng.integers(days_in_month[month]))


def _risk_of_high_pressure(frame: pd.DataFrame, gap: float) -> pd.Series:
    by_race = gap * (frame["race"] == BLACK)
    by_age_and_sex = 0.022 * (frame["age"] - 58) - 0.15 * frame["female"]
    by_season = 0.35 * _WINTER[frame["month"].to_numpy()]
    return expit(-1.25 + by_race + by_age_and_sex + 0.85 * _hardship(frame) + 0.3 * frame["diabetes"] + by_season)


def _pressures(rng: np.random.Generator, frame: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """Systolic and diastolic. A visit is uncontrolled, at 140 or 90, just where `excess` is not below zero."""
    # A normal copula: visits of one person are alike, and each is uncontrolled with exactly its risk.
    noise = np.sqrt(_CORRELATION) * frame["frailty"] + np.sqrt(1 - _CORRELATION) * rng.normal(size=len(frame))
    excess = ndtri(frame["risk"]) + noise
    systolic = np.floor(140 + 14 * excess)
    diastolic = np.floor(85 + 6 * excess + rng.normal(0, 5, len(frame)))
    diastolic = np.where(excess < 0, np.minimum(diastolic, 89), diastolic)
    return systolic.astype(int), diastolic.astype(int)
