"""The invented world, as a health system would export it."""

import numpy as np
import pandas as pd

from targetstudy.simulation import world
from targetstudy.simulation.care import care

LABEL = {"data_source": "simulated"}


def visit_records(persons: int, seed: int) -> pd.DataFrame:
    """One row a visit, for three systems over three years, with a few blanks as real exports have."""
    rng = np.random.default_rng(seed)
    parts = []
    for (name, system), numbers in zip(world.SYSTEMS.items(), np.array_split(np.arange(persons), 3), strict=True):
        people = world.people(rng, len(numbers), system).set_index(numbers + 1)
        people["since"] = np.datetime64("2014-06-01") - rng.integers(3000, size=len(people))
        people["race_known"] = rng.random(len(people)) > 0.015
        parts += [world.visits(rng, people, system, year).assign(system=name) for year in world.YEARS]
    visits = pd.concat(parts).sort_values(["person", "date"], kind="stable", ignore_index=True)
    measured = rng.random(len(visits)) > 0.015
    records = pd.DataFrame(
        {
            "patient_id": _ids(visits["person"]),
            "health_system": visits["system"],
            "visit_date": visits["date"],
            "race": _named(visits["race"], world.RACES).where(visits["race_known"]),
            "age": visits["age"],
            "sex": _named(visits["female"], ("Male", "Female")),
            "insurance": _named(visits["insurance"], world.INSURANCE),
            "deprivation": _named(visits["deprivation"], world.DEPRIVATION),
            "diabetes": _named(visits["diabetes"], ("no", "yes")),
            "hypertension_date": visits["since"].where(visits["diagnosed"]),
            "portal": visits["portal"].astype(int),
            "stayed_in_care": visits["stayed"].astype(int),
            "sbp": visits["sbp"].astype("Int64").where(measured),
            "dbp": visits["dbp"].astype("Int64").where(measured),
        }
    ).assign(**LABEL)
    return records.join(care(np.random.default_rng([seed, 1]), visits))


def linked_tables(persons: int, seed: int) -> dict[str, pd.DataFrame]:
    """Patients, visits and diagnoses of one system, from two years before 2015 to its end."""
    rng = np.random.default_rng(seed)
    system = world.SYSTEMS["North"]
    people = world.people(rng, persons, system).set_index(np.arange(persons) + 1)
    start = np.datetime64("2015-01-01")

    def days_from_start(low: int, high: int) -> pd.Series:
        return pd.Series(start + rng.integers(low, high, persons), people.index)

    years = [world.visits(rng, people, system, 2015, rate=2) for _ in range(3)]
    visits = pd.concat(
        year.assign(date=year["date"] - pd.Timedelta(days=365 * back)) for back, year in enumerate(years)
    )
    visits = visits[visits["stayed"] | (rng.random(len(visits)) < 0.5)].sort_values(["date", "person"], kind="stable")
    conditions = {
        "I10": (people["diagnosed"], days_from_start(-2500, 120)),
        "E11": (people["diabetes"], days_from_start(-3000, -400)),
        "N18.6": (rng.random(persons) < 0.03, days_from_start(-1500, 365)),
        "Z34": (
            people["female"] & (people["age"] < 45) & (rng.random(persons) < 0.2),
            days_from_start(-500, 365),
        ),
    }
    diagnoses = pd.concat(
        pd.DataFrame({"patient_id": _ids(people.index[has]), "diagnosis_date": dates[has].to_numpy(), "code": code})
        for code, (has, dates) in conditions.items()
    )
    patients = {
        "patient_id": _ids(people.index),
        "birth_date": days_from_start(-364, 0) - pd.to_timedelta((people["age"] * 365.25).round(), unit="D"),
        "race": _named(people["race"], world.RACES),
        "sex": _named(people["female"], ("Male", "Female")),
        "insurance": _named(people["insurance"], world.INSURANCE),
        "deprivation": _named(people["deprivation"], world.DEPRIVATION),
        "portal_date": days_from_start(-1200, 60).where(people["portal"]),
    }
    encounters = {
        "patient_id": _ids(visits["person"]),
        "visit_date": visits["date"],
        "clinic": np.where(rng.random(len(visits)) < 0.9, "primary care", "specialty"),
        "sbp": visits["sbp"],
        "dbp": visits["dbp"],
    }
    tables = {"patients": pd.DataFrame(patients), "visits": pd.DataFrame(encounters), "diagnoses": diagnoses}
    return {name: table.assign(**LABEL) for name, table in tables.items()}


def _ids(numbers: pd.Series | pd.Index) -> list[str]:
    return [f"SIM{number:06d}" for number in numbers]


def _named(codes: pd.Series, names: tuple[str, ...]) -> pd.Series:
    return codes.astype(int).map(dict(enumerate(names)))
