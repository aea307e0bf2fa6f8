"""Each design's true disparity, from a very large population in which selection really is reassigned."""

import numpy as np
import pandas as pd

from targetstudy.simulation import world

_ALLOWABLE = ["age", "female", "month"]


def true_disparities(system: str, year: int, persons: int = 400_000, rate: float = 1, seed: int = 0) -> pd.DataFrame:
    """For the example protocol: Black against White by month, with the Black group as the standard."""
    rng = np.random.default_rng(seed)
    setting = world.SYSTEMS[system]
    base = world.visits(rng, world.people(rng, persons, setting), setting, year, rate).drop_duplicates(
        ["person", "month"]
    )
    base = base[(base["race"] < 2) & (base["age"] >= 18) & base["diagnosed"]]
    populations = {
        "1": base["portal"] & base["stayed"],
        "2": base["stayed"],
        "3": ~base["portal"] & base["stayed"],
    }
    chances = {
        "4a": base.groupby("month")["portal"].transform("mean"),
        "4b": base.groupby(["race", *_ALLOWABLE])["portal"].transform("mean"),
        "4c": world.portal_chance(base, True, setting),
    }
    for design, chance in chances.items():
        portal = rng.random(len(base)) < np.asarray(chance)
        populations[design] = portal & (rng.random(len(base)) < world.staying_chance(base, portal))
    rows = [
        {"system": system, "year": year, "design": design} | _standardized(base[members])
        for design, members in populations.items()
    ]
    return pd.DataFrame(rows)


def _standardized(population: pd.DataFrame) -> dict[str, float]:
    """By counting cells, with no model."""
    black, white = (population[population["race"] == code].groupby(_ALLOWABLE)["risk"] for code in (0, 1))
    cells = pd.DataFrame({"size": black.size(), "black": black.mean(), "white": white.mean()}).dropna()
    first, second = (float(np.average(cells[name], weights=cells["size"])) for name in ("black", "white"))
    return {"mean_marginalized": first, "mean_privileged": second, "difference": first - second}
