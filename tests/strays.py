"""Simulated patients, and a few more with a level of a non-allowable of their own."""

import numpy as np
import pandas as pd
from helpers import protocol, run, world

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
SET_ASIDE = "a rare level of poor that this design cannot speak for"
UNSELECTED, ENROLLED = "portal == 0 and stayed == 1", "portal == 1 and stayed == 1"


def patients(seed=0, persons=4000, years=1):
    frame = world(seed, persons, 1, years)
    return frame.assign(poor=frame.poor.map({0: "No", 1: "Yes"}), referred=frame.age % 2)


def strays(frame, race, count, where=UNSELECTED, **values):
    """Copies of a few records, as other persons with a level of their own."""
    copies = frame.query(f"race == @race and {where}").head(count)
    return copies.assign(id=copies.id + " again", **{"poor": "Unsure"} | values)


def study(*parts, replicates=0, **keys):
    plain = {"windows": {"unit": "year"}, "allowable": ["site", "sex"]}
    mapping = protocol(**plain | {"designs": ["2"], "estimators": ESTIMATORS} | keys)
    return run(mapping, pd.concat(parts, ignore_index=True), replicates=replicates)


def with_a_rare_outcome():
    frame = patients(persons=8000).assign(ward=lambda own: np.where(own.index % 3 == 0, "Annex", "Main"))
    return frame.assign(y=1 * (np.random.default_rng(5).random(len(frame)) < 0.05))
