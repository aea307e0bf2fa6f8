"""Each design's true disparity, from a very large population in which selection really is reassigned."""

import numpy as np
import pandas as pd

from targetstudy.simulation import world

_ALLOWABLE = ["age", "female", "month"]


def true_disparities(system: str, year: int, persons: int = 400_000, rate: float = 1, seed: int = 0) -> pd.DataFrame:
    """For the example protocol: Black against White by month, with the Black group as the standard."""
    rng = np.random.default_rng(seed)
    setting = world.SYSTEMS[system]
    base = _meeting_base_criteria(world.visits(rng, world.people(rng, persons, setting), setting, year, rate))
    populations = {
        "1": base["portal"] & base["stayed"],
        "2": base["stayed"],
        "3": ~base["portal"] & base["stayed"],
    }
    portal_chances = {
        "4a": base.groupby("month")["portal"].transform("mean"),
        "4b": base.groupby(["race", *_ALLOWABLE])["portal"].transform("mean"),
        "4c": world.portal_chance(base, setting, black=True),
    }
    for design, chance in portal_chances.items():
        portal = rng.random(len(base)) < np.asarray(chance)
        stayed = rng.random(len(base)) < world.staying_chance(base, portal)
        populations[design] = portal & stayed
    rows = [
        {"system": system, "year": year, "design": design} | _standardized(base[members])
        for design, members in populations.items()
    ]
    return pd.DataFrame(rows)


def _meeting_base_criteria(visits: pd.DataFrame) -> pd.DataFrame:
    """One visit a person a month, of Black and White adults with hypertension."""
    visits = visits.drop_duplicates(["person", "month"])
    is_compared = visits["race"].isin([world.BLACK, world.WHITE])
    return visits[is_compared & (visits["age"] >= 18) & visits["diagnosed"]]


def _standardized(population: pd.DataFrame) -> dict[str, float]:
    """Both groups' mean risks, standardized to the Black group by counting cells, with no model."""
    black = population[population["race"] == world.BLACK].groupby(_ALLOWABLE)["risk"]
    white = population[population["race"] == world.WHITE].groupby(_ALLOWABLE)["risk"]
    cells = pd.DataFrame({"size": black.size(), "black": black.mean(), "white": white.mean()}).dropna()
    marginalized = float(np.average(cells["black"], weights=cells["size"]))
    privileged = float(np.average(cells["white"], weights=cells["size"]))
    return {"mean_marginalized": marginalized, "mean_privileged": privileged, "difference": marginalized - privileged}
