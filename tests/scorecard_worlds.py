"""Simulated scorecards that strain a page: one measure, forty, and labels that are long or odd."""

import numpy as np
import pandas as pd
from helpers import counted, simple_scorecard

ODD = "1. A&E <i>north</i> $5 @x #1 *a_b* {{< meta title >}}"
LONG = "Native Hawaiian or Other Pacific Islander, of any Hispanic origin"
FIFTHS = ["Most deprived", "Next most deprived", "Middle", "Next least deprived", "Least deprived"]
CONDITIONS = ["asthma", "heart failure", "diabetes", "stroke", "pneumonia", "sepsis", "hip surgery", "childbirth"]
OUTCOMES = ["Readmitted after", "Missed follow-up for", "Waited over a day with", "Left early with", "Seen again for"]


def members(seed, size, races=("White", "Black", "Asian", "Hispanic")):
    rng = np.random.default_rng(seed)
    shares = np.array([4, *[1] * (len(races) - 1)]) / (len(races) + 3)
    return pd.DataFrame(
        {
            "id": np.arange(size),
            "race": rng.choice(races, size, p=shares),
            "payer": rng.choice(["Commercial", "Medicaid", "Uninsured"], size, p=[0.6, 0.35, 0.05]),
            "area": rng.choice(FIFTHS, size),
            "age": rng.integers(20, 86, size),
        }
    )


def with_outcomes(frame, measures, seed=0):
    """Each measure has a gap for the second race, for Medicaid or along the areas, or several, or none."""
    rng = np.random.default_rng(seed)
    second = frame.race == frame.race.value_counts().index[1]
    deprivation = frame.area.map(dict(zip(FIFTHS, [1, 0.75, 0.5, 0.25, 0], strict=True)))
    outcomes = {}
    for number in range(measures):
        by_race, by_payer, by_area = rng.uniform(0.2, 0.9, 3) * (rng.random(3) < 0.4)
        times = 1 + by_race * second + by_payer * (frame.payer == "Medicaid") + by_area * deprivation
        outcomes[f"y{number}"] = 1 * (rng.random(len(frame)) < rng.uniform(0.04, 0.25) * times)
    return frame.assign(**outcomes)


STRATIFIERS = [
    {"column": "race", "label": "Race", "reference": "White"},
    {"column": "payer", "label": "Payer", "reference": "Commercial"},
    {"column": "area", "label": "Area", "order": FIFTHS},
]


def one_measure():
    frame = counted(White=(400, 2000), Black=(300, 1000), Asian=(62, 300))
    return simple_scorecard(allowable=[], measures=[{"name": "y", "label": "Readmitted"}]), frame


def no_finding():
    return one_measure()[0], counted(White=(400, 2000), Black=(205, 1000), Asian=(62, 300))


def forty_measures():
    labels = [f"{outcome} {condition}" for condition in CONDITIONS for outcome in OUTCOMES]
    measures = [{"name": f"y{number}", "label": label} for number, label in enumerate(labels)]
    keys = {"allowable": ["age"], "stratifiers": STRATIFIERS, "measures": measures}
    return simple_scorecard(data={"person": "id", "simulated": True}, **keys), with_outcomes(members(0, 6000), 40)


def long_labels():
    races = ["White", LONG, ODD, *(f"Race or ethnicity number {number}" for number in range(19))]
    frame = with_outcomes(members(1, 40_000, races), 3, seed=5)
    rng = np.random.default_rng(2)
    is_worse = frame.race.isin([LONG, ODD])
    frame["y0"] |= is_worse & (rng.random(len(frame)) < 0.3)
    frame["cost"] = rng.gamma(2, 60_000 * (1 + 0.4 * is_worse))
    frame["days"] = rng.integers(1, 30, len(frame))
    frame["falls"] = rng.poisson(0.004 * frame.days * (1 + is_worse))
    measures = [
        {"name": "y0", "label": f"Unplanned readmission within thirty days of going home, {ODD}", "definition": ODD},
        {"name": "y1", "label": "Screened", "adverse": False, "definition": "Very long. " * 40},
        {"name": "cost", "type": "continuous", "unit": "US dollars a year"},
        {"name": "falls", "type": "rate", "exposure": "days", "unit": "occupied bed-days", "per": 100_000},
    ]
    stratifiers = [STRATIFIERS[0] | {"label": "Race and ethnicity, as the patient reported them"}, *STRATIFIERS[1:]]
    return simple_scorecard(
        title="The annual report on equity of care of a simulated health system with a rather long name",
        data={"person": "id", "simulated": True},
        allowable=[],
        stratifiers=stratifiers,
        measures=measures,
        plans=[{"measure": "y0", "stratifier": "race", "level": ODD, "objective": ODD, "actions": [ODD, "Act."]}],
        report={"authors": ["Quality analytics team"], "organization": "A simulated health system"},
    ), frame


def crowded():
    """Everything that a first page may have to say: suppressed findings, withheld ones, and a story about sites."""
    rng = np.random.default_rng(3)
    frame = members(4, 30_000, ["White", LONG, "American Indian or Alaska Native", "Black or African American"])
    frame["site"] = np.where(rng.random(len(frame)) < np.where(frame.payer == "Medicaid", 0.8, 0.3), "East", "West")
    frame["language"] = np.where(frame.id < 40, "Somali", rng.choice(["English", "Spanish"], len(frame), p=[0.8, 0.2]))
    risk = 0.1 + 0.12 * (frame.site == "East") + 0.15 * (frame.race == LONG) + 0.07 * (frame.language == "Spanish")
    for condition in CONDITIONS[:6]:
        frame[condition[:4]] = 1 * (rng.random(len(frame)) < risk.mask(frame.language == "Somali", 0.9))
    frame["race"] = frame.race.mask(rng.random(len(frame)) < 0.3)
    language = {"column": "language", "label": "Preferred language", "reference": "English"}
    return simple_scorecard(
        title="The annual report on equity of care of a simulated regional hospital system",
        data={"simulated": True},
        allowable=[],
        parameters={"site": "site"},
        stratifiers=[STRATIFIERS[0] | {"label": "Race and ethnicity"}, STRATIFIERS[1], language],
        measures=[
            {"name": condition[:4], "label": f"Unplanned readmission within 30 days after {condition}"}
            for condition in CONDITIONS[:6]
        ],
    ), frame


WORLDS = {world.__name__: world for world in (one_measure, no_finding, forty_measures, long_labels, crowded)}
