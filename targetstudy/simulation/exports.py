"""The invented world, as a health system would export it."""

import numpy as np
import pandas as pd

from targetstudy.simulation import world
from targetstudy.simulation.care import care, safety_incidents
from targetstudy.simulation.reported_race import reported_race

LABEL = {"data_source": "simulated"}
_SEXES = ("Male", "Female")
_START = np.datetime64("2015-01-01")
"""The first day of the year that the linked tables are about."""


def visit_records(persons: int, seed: int) -> pd.DataFrame:
    """One row a visit, for three systems over three years, with a few blanks as real exports have."""
    rng = np.random.default_rng(seed)
    visits = _visits_of_every_system(rng, persons)
    measured = rng.random(len(visits)) > 0.015
    records = pd.DataFrame(
        {
            "patient_id": _ids(visits["person"]),
            "health_system": visits["system"],
            "visit_date": visits["date"],
            "race": _named(visits["race"], world.RACES).where(visits["race_known"]),
            "age": visits["age"],
            "sex": _named(visits["female"], _SEXES),
            "insurance": _named(visits["insurance"], world.INSURANCE),
            "deprivation": _named(visits["deprivation"], world.DEPRIVATION),
            "diabetes": _named(visits["diabetes"], ("no", "yes")),
            "hypertension_date": visits["diagnosed_on"].where(visits["diagnosed"]),
            "portal": visits["portal"].astype(int),
            "stayed_in_care": visits["stayed"].astype(int),
            "sbp": visits["sbp"].astype("Int64").where(measured),
            "dbp": visits["dbp"].astype("Int64").where(measured),
        }
    ).assign(**LABEL)
    records = records.join(care(np.random.default_rng([seed, 1]), visits))
    records = records.join(reported_race(np.random.default_rng([seed, 2]), visits))
    return records.assign(safety_incidents=safety_incidents(np.random.default_rng([seed, 3]), visits, records))


def _visits_of_every_system(rng: np.random.Generator, persons: int) -> pd.DataFrame:
    """The persons are numbered from 1, and shared evenly among the systems."""
    numbers_by_system = np.array_split(np.arange(persons) + 1, len(world.SYSTEMS))
    parts = []
    for (name, system), numbers in zip(world.SYSTEMS.items(), numbers_by_system, strict=True):
        people = world.people(rng, len(numbers), system).set_index(numbers)
        people["diagnosed_on"] = np.datetime64("2014-06-01") - rng.integers(3000, size=len(people))
        people["race_known"] = rng.random(len(people)) > 0.015
        parts += [world.visits(rng, people, system, year).assign(system=name) for year in world.YEARS]
    return pd.concat(parts).sort_values(["person", "date"], kind="stable", ignore_index=True)


def linked_tables(persons: int, seed: int) -> dict[str, pd.DataFrame]:
    """Patients, visits and diagnoses of one system, from two years before 2015 to its end."""
    rng = np.random.default_rng(seed)
    system = world.SYSTEMS["North"]
    people = world.people(rng, persons, system).set_index(np.arange(persons) + 1)
    visits = _three_years_of_visits(rng, people, system)
    diagnoses = _diagnoses_table(rng, people)
    tables = {"patients": _patients_table(rng, people), "visits": _visits_table(rng, visits), "diagnoses": diagnoses}
    return {name: table.assign(**LABEL) for name, table in tables.items()}


def _three_years_of_visits(rng: np.random.Generator, people: pd.DataFrame, system: world.System) -> pd.DataFrame:
    """Each year is drawn as 2015 and then moved back. Those who do not stay in care come half as often."""
    years = []
    for years_back in range(3):
        year = world.visits(rng, people, system, 2015, rate=2)
        years.append(year.assign(date=year["date"] - pd.Timedelta(days=365 * years_back)))
    visits = pd.concat(years)
    is_kept = visits["stayed"] | (rng.random(len(visits)) < 0.5)
    return visits[is_kept].sort_values(["date", "person"], kind="stable")


def _diagnoses_table(rng: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    def rows(code: str, has_it: pd.Series | np.ndarray, first_day: int, end_day: int) -> pd.DataFrame:
        dates = _dates_between(rng, people, first_day, end_day)[has_it].to_numpy()
        return pd.DataFrame({"patient_id": _ids(people.index[has_it]), "diagnosis_date": dates, "code": code})

    hypertension = rows("I10", people["diagnosed"], -2500, 120)
    diabetes = rows("E11", people["diabetes"], -3000, -400)
    kidney_failure = rows("N18.6", rng.random(len(people)) < 0.03, -1500, 365)
    is_pregnant = people["female"] & (people["age"] < 45) & (rng.random(len(people)) < 0.2)
    pregnancy = rows("Z34", is_pregnant, -500, 365)
    return pd.concat([hypertension, diabetes, kidney_failure, pregnancy])


def _patients_table(rng: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    last_birthday = _dates_between(rng, people, -364, 0)
    return pd.DataFrame(
        {
            "patient_id": _ids(people.index),
            "birth_date": last_birthday - pd.to_timedelta((people["age"] * 365.25).round(), unit="D"),
            "race": _named(people["race"], world.RACES),
            "sex": _named(people["female"], _SEXES),
            "insurance": _named(people["insurance"], world.INSURANCE),
            "deprivation": _named(people["deprivation"], world.DEPRIVATION),
            "portal_date": _dates_between(rng, people, -1200, 60).where(people["portal"]),
        }
    )


def _visits_table(rng: np.random.Generator, visits: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "patient_id": _ids(visits["person"]),
            "visit_date": visits["date"],
            "clinic": np.where(rng.random(len(visits)) < 0.9, "primary care", "specialty"),
            "sbp": visits["sbp"],
            "dbp": visits["dbp"],
        }
    )


def _dates_between(rng: np.random.Generator, people: pd.DataFrame, first_day: int, end_day: int) -> pd.Series:
    """A date for each person, from `first_day` up to `end_day`. Both count from the start of 2015."""
    return pd.Series(_START + rng.integers(first_day, end_day, len(people)), people.index)


def _ids(numbers: pd.Series | pd.Index) -> list[str]:
    return [f"SIM{number:06d}" for number in numbers]


def _named(codes: pd.Series, names: tuple[str, ...]) -> pd.Series:
    return codes.astype(int).map(dict(enumerate(names)))
