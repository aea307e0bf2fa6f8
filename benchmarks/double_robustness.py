"""Bias when one set of models is wrong: the truth bends in x, where every model is a straight line."""

import numpy as np
import pandas as pd
from measuring import machine, own_seed
from scipy.special import expit

import targetstudy

STUDIES, RECORDS = 200, 5000
DESIGNS = ["1", "2", "3", "4a", "4b", "4c"]
PROTOCOL = {
    "title": "Double robustness, on simulated data",
    "data": {},
    "groups": {"column": "black", "marginalized": 1, "privileged": 0},
    "eligibility": [{"include": "portal", "role": "selection"}, {"include": "stayed", "role": "downstream"}],
    "allowable": [{"column": "x", "form": "linear"}],
    "non_allowable": ["poor"],
    "outcomes": [{"name": "y", "type": "continuous"}],
    "designs": DESIGNS,
    "estimators": ["gcomputation", "weighting", "doubly_robust"],
    "bootstrap": {"replicates": 0},
}


def errors(seed, wrong):
    """Hardship is alike in both groups, so under every design the true difference is 1."""
    rng = np.random.default_rng([own_seed(wrong), seed])
    x, poor = rng.integers(-2, 3, RECORDS), rng.integers(0, 2, RECORDS)
    bend = x**2 - 2
    black = rng.random(RECORDS) < expit(0.7 * x + 0.4 * bend * (wrong == "weight models"))
    portal = rng.random(RECORDS) < expit(0.5 - poor)
    stayed = rng.random(RECORDS) < expit(1 + portal - poor)
    y = black + 2 * x + poor + bend * (wrong == "outcome models") + rng.normal(size=RECORDS)
    records = pd.DataFrame({"x": x, "poor": poor, "black": black * 1, "portal": portal, "stayed": stayed, "y": y})
    rows = targetstudy.run(targetstudy.Protocol.from_dict(PROTOCOL), records).estimates
    rows = rows[rows.design.isin(DESIGNS) & (rows.measure == "difference")]
    return rows.assign(error=rows.estimate - 1, wrong=wrong)


def main():
    machine()
    rows = pd.concat(errors(seed, wrong) for wrong in ("outcome models", "weight models") for seed in range(STUDIES))
    bias = rows.groupby(["wrong", "design", "estimator"]).error.agg(lambda e: f"{e.mean():.3f} ± {e.sem():.3f}")
    print(f"Bias over {STUDIES} studies of {RECORDS} records, ± one Monte Carlo standard error. The truth is 1.\n")
    print(bias.unstack().to_string())


if __name__ == "__main__":
    main()
