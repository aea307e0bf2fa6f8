"""More of the invented world, for the scorecard: language, payer, area, diabetes tests and hospital stays.

| True gaps in | By |
|---|---|
| Blood pressure | Race, payer, area, sex and age, as `world` has it. None by language. |
| HbA1c over 9% or untested | Language and payer, and so race. None by sex. |
| Readmission | Area and age, and so race. None by language or sex. |
| Safety incidents | Language and age. None by race, payer, area or sex, but for their ages. |
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from targetstudy.simulation import world

LANGUAGES = ("English", "Spanish", "Other", "Declined")
PAYERS = ("Commercial", "Medicare", "Medicaid", "Uninsured")
_SPANISH = LANGUAGES.index("Spanish")
_MEDICAID_OR_UNINSURED = [PAYERS.index("Medicaid"), PAYERS.index("Uninsured")]
_SHARE_ADMITTED = 0.2
_INCIDENTS_A_DAY = 0.07


def care(rng: np.random.Generator, visits: pd.DataFrame) -> pd.DataFrame:
    """More columns for the same visits. Give it a generator of its own, so that no other column depends on it."""
    language = np.searchsorted([0.74, 0.89, 0.97], draw_by_person(rng, visits))
    payer = _payer(rng, visits)
    area = _area_quintile(rng, visits)
    hba1c = _hba1c(rng, visits, language, payer)
    stays = _hospital_stays(rng, visits, area)
    is_language_recorded = draw_by_person(rng, visits) > 0.02
    diabetes_code = np.where(draw_by_person(rng, visits) < 0.9, "E11.9", "E10.9")
    is_tested = rng.random(len(visits)) > 0.08
    has_diabetes = visits["diabetes"].to_numpy()
    columns = {
        "language": pd.Series(np.array(LANGUAGES)[language]).where(is_language_recorded),
        "payer": np.array(PAYERS)[payer],
        "area_quintile": area,
        "diabetes_code": pd.Series(diabetes_code).where(has_diabetes),
        "hba1c": pd.Series(hba1c).where(has_diabetes & is_tested),
    }
    return pd.DataFrame(columns | stays)


def safety_incidents(rng: np.random.Generator, visits: pd.DataFrame, records: pd.DataFrame) -> pd.Series:
    """How many each stay had, given the columns of `care`. Some patients are far more prone to them than others."""
    days = (records["discharge_date"] - visits["date"]).dt.days
    person = visits["person"].to_numpy()
    proneness = rng.gamma(1, size=person.max(initial=0) + 1)[person]
    needs_an_interpreter = records["language"].isin(["Spanish", "Other"])
    rate = _INCIDENTS_A_DAY * proneness * np.exp(0.3 * needs_an_interpreter + 0.01 * (visits["age"] - 58))
    return pd.Series(rng.poisson(rate * days.fillna(0))).where(days.notna()).astype("Int64")


def draw_by_person(rng: np.random.Generator, visits: pd.DataFrame) -> np.ndarray:
    """A number from 0 to 1 for each visit, which is the same at all of a person's."""
    person = visits["person"].to_numpy()
    return np.asarray(rng.random(person.max(initial=0) + 1)[person])


def _payer(rng: np.random.Generator, visits: pd.DataFrame) -> np.ndarray:
    """The first three payers are the three kinds of insurance, but some of those with Medicaid are uninsured."""
    insurance = visits["insurance"].to_numpy()
    is_uninsured = (insurance == world.MEDICAID) & (draw_by_person(rng, visits) < 0.3)
    return np.where(is_uninsured, PAYERS.index("Uninsured"), insurance)


def _area_quintile(rng: np.random.Generator, visits: pd.DataFrame) -> np.ndarray:
    """Each level of deprivation is spread over two quintiles."""
    if_low = np.where(draw_by_person(rng, visits) < 0.5, 2, 1)
    if_middle = np.where(draw_by_person(rng, visits) < 0.3, 4, 3)
    if_high = np.where(draw_by_person(rng, visits) < 0.7, 5, 4)
    return np.asarray(np.choose(visits["deprivation"].to_numpy(), [if_low, if_middle, if_high]))


def _hba1c(rng: np.random.Generator, visits: pd.DataFrame, language: np.ndarray, payer: np.ndarray) -> np.ndarray:
    chance_over_9 = expit(-1.7 + 0.8 * (language == _SPANISH) + 0.6 * np.isin(payer, _MEDICAID_OR_UNINSURED))
    is_over_9 = draw_by_person(rng, visits) < chance_over_9
    if_over = 9.1 + rng.exponential(1, len(visits))
    otherwise = rng.uniform(5.6, 9, len(visits))
    return np.where(is_over_9, if_over, otherwise).round(1)


def _hospital_stays(rng: np.random.Generator, visits: pd.DataFrame, area: np.ndarray) -> dict[str, pd.Series]:
    """The columns about a stay, which are blank for a visit that did not lead to one."""
    size = len(visits)
    is_admitted = rng.random(size) < _SHARE_ADMITTED
    discharged = visits["date"] + pd.to_timedelta(1 + rng.poisson(3, size), unit="D")
    is_alive = rng.random(size) > 0.03
    is_back_in_30_days = rng.random(size) < expit(-1.9 + 0.2 * (area - 3) + 0.015 * (visits["age"] - 58))
    days_to_next = np.where(is_back_in_30_days, rng.integers(1, 31, size), rng.integers(31, 900, size))
    next_admission = discharged + pd.to_timedelta(days_to_next, unit="D")
    return {
        "discharge_date": discharged.where(is_admitted),
        "discharge_status": pd.Series(np.where(is_alive, "home", "died")).where(is_admitted),
        "next_admission_date": next_admission.where(is_admitted & is_alive & (days_to_next < 365)),
    }
