"""The false findings that the check of those set aside stops, and the true ones that it loses."""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from measuring import machine, own_seed

import targetstudy
from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate

PROTOCOL = {
    "title": "A simulated study",
    "data": {},
    "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
    "eligibility": [{"label": "Portal", "include": "portal = 1", "role": "selection"}],
    "allowable": ["sex"],
    "non_allowable": ["home"],
    "outcomes": [{"name": "died"}],
    "designs": ["2"],
    "estimators": ["gcomputation"],
    "intervals": "linearized",
}
SELECTED, PLAIN_ERRORS = 0.6, 4


def records(rng, persons, risk, share, is_deadly):
    """In each group that `share` has a rare level, at which no Black patient is selected.

    Either all die at that level, and there is no gap; or it is harmless, and the gap is four standard errors.
    """
    black, rare = np.arange(persons) % 2 == 0, np.arange(persons) < share * persons
    gap = 0 if is_deadly else PLAIN_ERRORS * np.sqrt(4 * risk * (1 - risk) / (SELECTED * persons))
    portal = (rng.random(persons) < SELECTED) & ~(rare & black)
    died = (rng.random(persons) < risk + gap * black) | (rare & is_deadly)
    frame = pd.DataFrame({"race": np.where(black, "Black", "White"), "sex": rng.choice(["F", "M"], persons)})
    home = np.where(rare, "Hospice", rng.choice(["Owned", "Rented"], persons))
    return frame.assign(home=home, portal=1 * portal, died=np.where(portal, died, np.nan))


def claims(rng, *world):
    """Whether the interval leaves out zero, and whether that still stands after the checks."""
    study = targetstudy.run(targetstudy.Protocol.from_dict(PROTOCOL), records(rng, *world), jobs=1)
    row = study.estimates.query("window == 'all' and measure == 'difference'").iloc[0]
    is_clear = row.lower > 0 or row.upper < 0
    return is_clear, is_clear and not row_from(Estimate, row.to_dict()).is_withheld


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    options = parser.parse_args()
    machine()
    print("persons | risk | set aside | no gap: claimed without the check | with it | a gap: without | with")
    for world in product((4_000, 40_000), (0.02, 0.2), (0.001, 0.009)):
        shares = []
        for is_deadly in (True, False):
            rng = np.random.default_rng(own_seed(f"{world}, {is_deadly}"))
            shares += [*np.mean([claims(rng, *world, is_deadly) for _ in range(options.studies)], axis=0)]
        print(*world, *(f"{share:.0%}" for share in shares), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
