"""More of the invented world, for the scorecard: language, payer, area, diabetes tests and hospital stays.

| True gaps in | By |
|---|---|
| Blood pressure | Race, payer, area, sex and age, as `world` has it. None by language. |
| HbA1c over 9% or untested | Language and payer, and so race. None by sex. |
| Readmission | Area and age, and so race. None by language or sex. |
"""

import numpy as np
import pandas as pd
from scipy.special import expit

LANGUAGES = ("English", "Spanish", "Other", "Declined")
PAYERS = ("Commercial", "Medicare", "Medicaid", "Uninsured")
_ADMITTED = 0.2


def care(rng: np.random.Generator, visits: pd.DataFrame) -> pd.DataFrame:
    """For the same rows. It has a generator of its own, so that no other column depends on it."""
    person = visits["person"].to_numpy()
    size = len(visits)

    def of_person() -> np.ndarray:
        return np.asarray(rng.random(person.max(initial=0) + 1)[person])

    language = np.searchsorted([0.74, 0.89, 0.97], of_person())
    payer = visits["insurance"].to_numpy() + ((visits["insurance"] == 2) & (of_person() < 0.3)).to_numpy()
    area = np.choose(visits["deprivation"], [1 + (of_person() < 0.5), 3 + (of_person() < 0.3), 4 + (of_person() < 0.7)])
    diabetic = visits["diabetes"].to_numpy()
    high = of_person() < expit(-1.7 + 0.8 * (language == 1) + 0.6 * (payer >= 2))
    hba1c = np.where(high, 9.1 + rng.exponential(1, size), rng.uniform(5.6, 9, size)).round(1)
    admitted = rng.random(size) < _ADMITTED
    discharged = visits["date"] + pd.to_timedelta(1 + rng.poisson(3, size), unit="D")
    alive = rng.random(size) > 0.03
    soon = rng.random(size) < expit(-1.9 + 0.2 * (area - 3) + 0.015 * (visits["age"] - 58))
    days = np.where(soon, rng.integers(1, 31, size), rng.integers(31, 900, size))
    columns = {
        "language": pd.Series(np.array(LANGUAGES)[language]).where(of_person() > 0.02),
        "payer": np.array(PAYERS)[payer],
        "area_quintile": area,
        "diabetes_code": pd.Series(np.where(of_person() < 0.9, "E11.9", "E10.9")).where(diabetic),
        "hba1c": pd.Series(hba1c).where(diabetic & (rng.random(size) > 0.08)),
        "discharge_date": discharged.where(admitted),
        "discharge_status": pd.Series(np.where(alive, "home", "died")).where(admitted),
        "next_admission_date": (discharged + pd.to_timedelta(days, unit="D")).where(admitted & alive & (days < 365)),
    }
    return pd.DataFrame(columns)
