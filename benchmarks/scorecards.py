"""Simulated records and a scorecard of ten measures by nine stratifiers, for the benchmarks."""

import numpy as np
import pandas as pd
from scipy.special import expit

SHARES = {
    "race": [0.5, 0.2, 0.18, 0.08, 0.04],
    "language": [0.8, 0.14, 0.06],
    "payer": [0.45, 0.3, 0.2, 0.05],
    "sex": [0.52, 0.48],
    "age_band": [0.3, 0.3, 0.25, 0.15],
    "area": [0.2] * 5,
    "disability": [0.85, 0.15],
    "housing": [0.94, 0.06],
    "region": [0.6, 0.3, 0.1],
}
RISKS = (0.03, 0.05, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3, 0.4)
ELIGIBLE = (1, 1, 1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def records(size, seed=0, hospitals=1, gap=0.3):
    """About 1.5 stays a person, in one year. `gap` is the log odds by which the second race fares worse."""
    rng, persons = np.random.default_rng(seed), round(size / 1.5)
    people = pd.DataFrame({name: rng.choice(len(own), persons, p=own) for name, own in SHARES.items()})
    people["age"] = (18 + 72 * rng.random(persons) ** (1 + 0.3 * (people.race == 1))).astype(int)
    people["hospital"] = rng.choice(hospitals, persons, p=(sizes := np.linspace(1, 8, hospitals)) / sizes.sum())
    people["frailty"] = rng.normal(0, 0.5, persons)
    stays = people.iloc[rng.integers(persons, size=size)].rename_axis("id").reset_index()
    stays["day"] = np.datetime64("2024-01-01") + rng.integers(366, size=size)
    score = stays.frailty + 0.02 * (stays.age - 55) + gap * (stays.race == 1)
    for number, (risk, share) in enumerate(zip(RISKS, ELIGIBLE, strict=True)):
        stays[f"in{number}"] = (rng.random(size) < share).astype(int)
        stays[f"y{number}"] = (rng.random(size) < expit(np.log(risk / (1 - risk)) + score)).astype(int)
    return stays.assign(**{name: "L" + stays[name].astype(str) for name in SHARES}).drop(columns="frailty")


def protocol(**changes):
    return {
        "title": "Ten measures by nine stratifiers",
        "data": {"person": "id", "date": "day", "simulated": True},
        "parameters": {"hospital": "hospital"},
        "allowable": ["age", "sex"],
        "stratifiers": [{"column": name, "reference": "L0"} for name in SHARES],
        "measures": [
            {"name": f"y{number}", "eligibility": [{"include": f"in{number} = 1"}]} for number in range(len(RISKS))
        ],
    } | changes
