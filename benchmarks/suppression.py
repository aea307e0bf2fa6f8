"""What choosing the suppressed rows takes of a batch's time, and what the choice loses beside the best possible."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scorecards
import yaml
from measuring import command, machine
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.scorecard.selection import ScorecardSelector

LEAST_SHOWN = 11
DETAILED_RACES = {
    "White": {"European": 0.93, "Arab": 0.06, "Armenian": 0.01},
    "Black": {"African American": 0.88, "Somali": 0.05, "Haitian": 0.05, "Ethiopian": 0.02},
    "Asian": {"Chinese": 0.35, "Vietnamese": 0.2, "Filipino": 0.25, "Korean": 0.1, "Hmong": 0.05, "Indian": 0.05},
    "Hispanic": {"Mexican": 0.7, "Puerto Rican": 0.2, "Cuban": 0.1},
    "AIAN": {"AIAN": 1},
    "NHPI": {"Samoan": 0.5, "Hawaiian": 0.5},
    "Declined": {"Declined": 1},
}
LANGUAGES = {name: name for name in ("Somali", "Chinese", "Vietnamese", "Korean", "Hmong")} | {"Arab": "Arabic"}
LANGUAGES |= dict.fromkeys(DETAILED_RACES["Hispanic"], "Spanish")


def masked(mapping, frame):
    """The sites, which rows are suppressed, and the CPU seconds that counting and choosing took."""
    protocol = Protocol.from_dict(mapping)
    selector = ScorecardSelector(protocol, read_scorecard(protocol, frame))
    began = time.process_time()
    sites, _ = selector.locate({})
    hidden = np.stack([sites.hidden(site) for site in sites.sites], axis=1)
    return sites, hidden, time.process_time() - began


def loss(title, mapping, frame):
    """Gives the seconds that masking took."""
    sites, hidden, seconds = masked(mapping, frame)
    records, lost = sites.records[..., :-1], np.where(hidden & ~sites.small, sites.records, 0)[..., :-1]
    print(f"{title}: {sites.small.sum():,} of {np.count_nonzero(sites.records):,} rows have a small count")
    for name, places in [("the total", slice(-1, None)), ("the sites", slice(-1))]:
        print(
            f"  in {name}, rows that go for another's sake hold {lost[:, places].sum() / records[:, places].sum():.1%}"
        )
    print(f"  masking takes {seconds:.0f} s", flush=True)
    return seconds


def thirty_hospitals():
    mapping, stays = scorecards.protocol(), scorecards.records(100_000, hospitals=30)
    seconds = loss("30 hospitals by ten measures", mapping, stays)
    with tempfile.TemporaryDirectory() as scratch:
        stays.to_csv(Path(scratch, "stays.csv"), index=False)
        protocol = Path(scratch, "scorecard.yml")
        protocol.write_text(yaml.safe_dump(mapping | {"data": mapping["data"] | {"path": "stays.csv"}}))
        batch = command("render", protocol, "--each", "hospital", "--out", Path(scratch, "out"), watch_memory=True)
    print(f"  which is {seconds / batch.seconds:.0%} of the batch: {batch.seconds:.0f} s and {batch.megabytes:.0f} MB")


def tied_stays(size=100_000, hospitals=15):
    """Detailed race nests in race, and says much of language. Age says much of payer. Most measures are a cascade."""
    rng = np.random.default_rng(1)

    def chance(risk):
        return (rng.random(size) < risk).astype(int)

    sizes = np.linspace(1, 10, hospitals) ** 1.5
    stays = pd.DataFrame({"hospital": rng.choice(hospitals, size, p=sizes / sizes.sum())})
    stays["race"] = rng.choice(list(DETAILED_RACES), size, p=[0.53, 0.17, 0.08, 0.17, 0.007, 0.003, 0.04])
    for race, shares in DETAILED_RACES.items():
        count = (stays.race == race).sum()
        stays.loc[stays.race == race, "detail"] = rng.choice(list(shares), count, p=list(shares.values()))
    language = stays.detail.map(LANGUAGES).where(chance(0.5) == 1).fillna("English")
    stays["language"] = language.mask(chance(0.004) == 1, rng.choice(sorted(set(LANGUAGES.values())), size))
    is_hispanic = (stays.race == "Hispanic") | (chance(0.02) == 1)
    stays["ethnicity"] = is_hispanic.map({True: "Hispanic", False: "Not Hispanic"}).mask(chance(0.01) == 1)
    stays["detail"] = stays.detail.mask(chance(0.002) == 1)
    stays["age"] = rng.integers(18, 95, size)
    stays["age_band"] = pd.cut(stays.age, [0, 34, 49, 64, 79, 200]).astype(str)
    payer = rng.choice(["Commercial", "Medicaid", "Self", "Other", "Medicare"], size, p=[0.55, 0.33, 0.06, 0.02, 0.04])
    stays["payer"] = np.where((stays.age >= 65) & (chance(0.93) == 1), "Medicare", payer)
    stays["sex"] = rng.choice(["F", "M", "X"], size, p=[0.53, 0.469, 0.001])
    risks = {"disability": 0.12, "died": 0.0006 * stays.age, "readmitted": 0.13, "followed_up": 0.6, "sepsis": 0.06}
    risks |= {"emergency": 0.2, "screened": 0.7, "positive": 0.25, "referred": 0.5, "caesarean": 0.3}
    risks["gave_birth"] = np.where((stays.sex == "F") & (stays.age < 45), 0.4, 0)
    return stays.assign(**{name: chance(risk) for name, risk in risks.items()})


def tied_protocol():
    among = dict.fromkeys(["readmitted", "emergency", "followed_up"], "died = 0")
    among |= {"positive": "screened = 1", "referred": "screened = 1 AND positive = 1", "caesarean": "gave_birth = 1"}
    measures = [{"name": "died"}, {"name": "screened"}]
    measures += [{"name": name, "eligibility": [{"include": rule}]} for name, rule in among.items()]
    measures.append({"name": "died_of_sepsis", "value": "died", "eligibility": [{"include": "sepsis = 1"}]})
    stratifiers = ["race", "detail", "ethnicity", "language", "age_band", "payer", "sex", "disability"]
    return scorecards.protocol(data={"simulated": True}, allowable=["age"], stratifiers=stratifiers, measures=measures)


def least_cost(counts, costs):
    """Of any safe pattern, by an integer program. `counts` are sites by levels by events and non-events.

    Each small count gets its own changes to them all, which only the suppressed rows may show.
    """
    over_sites, over_levels = (np.vstack([np.identity(size), np.ones(size)]) for size in counts.shape[:2])
    kinds = np.array([[1, 1], [1, 0], [0, 1]])
    sums = sparse.kron(sparse.kron(over_sites, over_levels), kinds).tocsr()
    truth = sums @ counts.ravel()
    small = np.flatnonzero((truth > 0) & (truth < LEAST_SHOWN))
    freedom = sparse.kron(np.ones((len(small), 1)), sparse.kron(sparse.identity(costs.size), np.full((3, 1), 30)))
    changes = sparse.block_diag([sums] * len(small))
    # A row that has someone keeps someone, and one that has nobody cannot be suppressed.
    least = np.tile(np.where(np.arange(len(truth)) % 3, 0, truth.clip(max=1)) - truth, (len(small), 1))
    least[np.arange(len(small)), small] = LEAST_SHOWN - truth[small]
    constraints = [
        LinearConstraint(sparse.hstack([freedom, changes]), lb=0),
        LinearConstraint(sparse.hstack([freedom, -changes]), lb=0),
        LinearConstraint(sparse.hstack([0 * freedom, changes]), lb=least.ravel()),
    ]
    free = np.full(changes.shape[1], np.inf)
    bounds = Bounds(np.append(np.zeros(costs.size), -free), np.append(truth[::3].clip(max=1), free))
    is_whole = np.append(np.ones(costs.size), np.zeros(len(free)))
    objective = np.append(costs.ravel(), np.zeros(len(free)))
    return milp(objective, constraints=constraints, bounds=bounds, integrality=is_whole).fun


def against_the_best(tables):
    """One measure by one stratifier at six hospitals, where the integer program can be solved."""
    ratios, shares = [], [0.58, 0.19, 0.13, 0.06, 0.03, 0.007, 0.003]
    for seed in range(tables):
        rng, size = np.random.default_rng(seed), 30_000
        stays = pd.DataFrame({"hospital": rng.choice(6, size, p=[0.4, 0.27, 0.16, 0.1, 0.05, 0.02])})
        stays["race"] = rng.choice(len(shares), size, p=shares)
        stays["y"] = (rng.random(size) < rng.choice([0.03, 0.1, 0.3])).astype(int)
        changes = {"allowable": [], "stratifiers": [{"column": "race", "reference": 0}], "measures": [{"name": "y"}]}
        sites, hidden, _ = masked(scorecards.protocol(data={"simulated": True}, **changes), stays)
        counts = np.zeros((6, len(shares), 2))
        np.add.at(counts, (stays.hospital, stays.race, 1 - stays.y), 1)
        costs = np.where(sites.small, 0, sites.costs)
        ratios.append((costs[hidden].sum(), least_cost(counts, costs)))
    ours, best = np.array(ratios).T
    times = (ours + 1) / (best + 1)
    print(f"{tables} tables of six hospitals: the cost of what goes for another's sake, over the least possible")
    print(f"  all together {ours.sum() / best.sum():.2f}, median {np.median(times):.2f}, worst {times.max():.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["best", "hospitals", "tied"], help="best, hospitals or tied")
    parts = parser.parse_args().parts
    machine()
    warnings.simplefilter("ignore")
    if "best" in parts:
        against_the_best(tables=30)
    if "hospitals" in parts:
        thirty_hospitals()
    if "tied" in parts:
        loss("15 hospitals, with tied stratifiers and measures", tied_protocol(), tied_stays())


if __name__ == "__main__":
    main()
