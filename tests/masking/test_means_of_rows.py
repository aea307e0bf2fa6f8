"""A scorecard's mean, times its denominator, is a sum. Where all but a few values are alike, it is theirs."""

import numpy as np
import pandas as pd
import pytest
from batches import TOTAL, published
from helpers import counted, run, simple_scorecard

from targetstudy.running.corrections import Correction, as_released

MAPPING = simple_scorecard(allowable=[], measures=[{"name": "y", "type": "continuous"}], bootstrap={"replicates": 0})
OUTCOMES = {
    "costs, of which 40% are 0": lambda rng, size: np.where(rng.random(size) < 0.4, 0, rng.gamma(2, 200, size)),
    "visits, most often 2": lambda rng, size: rng.poisson(2.5, size),
    "scores, of which 70% are 5": lambda rng, size: np.where(rng.random(size) < 0.7, 5, rng.integers(1, 5, size)),
}


def records(outcome, unusual, seed=0):
    """All but so many of the Samoans have 0."""
    frame = counted(White=(0, 2000), Black=(0, 1000), Samoan=(unusual, 200))
    drawn = OUTCOMES[outcome](np.random.default_rng(seed), len(frame))
    return frame.assign(y=np.where(frame.race == "Samoan", 7 * frame.y, drawn))


def suppressed(rows):
    return set(rows.query("status == 'suppressed'").level)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("unusual", [1, 10])
def test_a_value_that_prevails_in_one_row_alone_suppresses_it_and_one_more(outcome, unusual):
    assert suppressed(run(MAPPING, records(outcome, unusual)).estimates) == {"Black", "Samoan"}


@pytest.mark.parametrize("outcome", list(OUTCOMES)[:2])
@pytest.mark.parametrize("unusual", [0, 11])
def test_none_or_many_others_do_not(outcome, unusual):
    assert not suppressed(run(MAPPING, records(outcome, unusual)).estimates)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("samoans", [1, 40])
def test_a_row_of_zeros_is_no_cover_for_it(outcome, samoans):
    frame = records(outcome, 1).iloc[: 3000 + samoans]
    frame = pd.concat([frame, counted(Other=(0, 30))], ignore_index=True)
    assert {"Black", "Samoan"} <= suppressed(run(MAPPING, frame).estimates)


def test_the_last_release_showed_it():
    with as_released(noted := set()):
        assert not suppressed(run(MAPPING, records("costs, of which 40% are 0", 1), jobs=1).estimates)
    assert Correction.SUPPRESSION in noted


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_total_less_the_other_sites_does_not_give_it(outcome):
    sites = [records(outcome, unusual, unusual).assign(site=f"S{unusual}") for unusual in (1, 120, 130)]
    rows = published(MAPPING | {"parameters": {"site": "site"}}, pd.concat(sites, ignore_index=True))
    hidden = {site: suppressed(table) for site, table in rows.groupby("site")}
    assert hidden.pop("S1") == {"Black", "Samoan"} and not hidden.pop(TOTAL)
    assert {"Black", "Samoan"} in hidden.values()


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_values_of_a_site_of_a_few_records_cost_the_total_nothing(size):
    """Of one or two costs, one always prevails."""
    sites = [counted(White=(0, 300), Black=(0, 200)).assign(site=site) for site in "AB"]
    frame = pd.concat([*sites, counted(Black=(0, size)).assign(site="C")], ignore_index=True)
    frame["y"] = np.random.default_rng(0).gamma(2, 200, len(frame))
    rows = published(MAPPING | {"parameters": {"site": "site"}}, frame)
    assert set(rows.query("status == 'suppressed'").site) in ({"A", "C"}, {"B", "C"})
