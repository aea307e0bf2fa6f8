"""Race as the invented patients report it: several for some, none for many, and probabilities like BISG's for all.

Whether it is on record depends on the system, the year and age, and never on race. So allotting the rest is sound.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from targetstudy.simulation import world
from targetstudy.simulation.care import draw_by_person

_SHARE_OF_SEVERAL = 0.12
_SHARES_OF_RACES = np.array([0.37, 0.53, 0.06, 0.04])
_TELLING = 1.5
"""How much a name and an address say of race, in standard deviations."""
_LOG_ODDS_OF_ASKING = {"North": 0.9, "Central": 0.3, "South": -0.3}
_RISE_EACH_YEAR = 0.3


def reported_race(rng: np.random.Generator, visits: pd.DataFrame) -> pd.DataFrame:
    """More columns for the same visits. Give it a generator of its own, so that no other column depends on it."""
    race = visits["race"].to_numpy()
    names = np.array(world.RACES, object)
    further = (race + 1 + (3 * draw_by_person(rng, visits)).astype(int)) % len(names)
    has_several = draw_by_person(rng, visits) < _SHARE_OF_SEVERAL
    listed = np.where(has_several, names[race] + "; " + names[further], names[race])

    years_on = visits["date"].dt.year - world.YEARS[0]
    log_odds = visits["system"].map(_LOG_ODDS_OF_ASKING) + _RISE_EACH_YEAR * years_on + (visits["age"] - 58) / 40
    was_asked = draw_by_person(rng, visits) < expit(log_odds)
    columns = {"reported_races": pd.Series(listed, dtype="str").where(was_asked)}
    chances = _probabilities(rng, visits)
    for name in ("Black", "White", "Asian"):
        columns[f"p_{name.lower()}"] = pd.Series(chances[:, world.RACES.index(name)].round(3))
    return pd.DataFrame(columns)


def _probabilities(rng: np.random.Generator, visits: pd.DataFrame) -> np.ndarray:
    """Visits by races, by Bayes's rule from a noisy sign of each person's race."""
    person = visits["person"].to_numpy()
    noise = rng.normal(size=(person.max(initial=0) + 1, len(world.RACES)))[person]
    sign = _TELLING * np.eye(len(world.RACES))[visits["race"].to_numpy()] + noise
    return np.asarray(softmax(np.log(_SHARES_OF_RACES) + _TELLING * sign, axis=1))
