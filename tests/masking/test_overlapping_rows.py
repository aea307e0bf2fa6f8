"""Rows that overlap can be subtracted, and figures on the unknown are equations in their counts."""

from itertools import chain, combinations

import numpy as np
import pandas as pd
import pytest
from batches import LEAST, TOTAL, published
from helpers import compared, counted, run, simple_scorecard, succeed, write_study
from scipy.optimize import linprog

EACH = {"column": "race", "reference": "White", "separator": ";", "several": "each"}
SETS = ["Asian", "Black", "White", "Asian;White", "Black;White", "Asian;Black", "Asian;Black;White", ""]


def card(*stratifiers, **changes):
    return simple_scorecard(stratifiers=list(stratifiers), allowable=[], **changes)


def statuses(found, stratifier="race"):
    return found.estimates.query("stratifier == @stratifier").set_index("level").status


@pytest.mark.parametrize("few", [(2, 4), (3, 60), (57, 60)], ids=["people", "events", "non-events"])
def test_a_row_less_its_row_alone_is_not_small(few):
    frame = counted(
        Black=(200, 600), Asian=(90, 300), White=(300, 1500), **{"Black;White": few, "Asian;Black": (20, 50)}
    )
    status = statuses(run(card(EACH), frame))
    assert status["White"] == "suppressed" and status["White alone"] == "ok"


def test_those_of_three_groups_do_not_follow_from_the_rows():
    several = {"Asian;White": (30, 90), "Black;White": (40, 100), "Asian;Black;White": (3, 4), "": (60, 200)}
    frame = counted(Black=(150, 400), Asian=(80, 300), White=(200, 900), **several).assign(site="S0")
    rows = run(card(EACH), frame).estimates.assign(site="S0")
    assert not exposed(frame, rows) and rows.query("level == 'Black'").status.item() == "ok"


def test_with_no_small_count_every_row_shows():
    several = {"Black;White": (20, 50), "Asian;White": (20, 50), "Asian;Black": (20, 50)}
    assert set(statuses(run(card(EACH), counted(Black=(200, 600), Asian=(90, 300), White=(300, 1500), **several)))) == {
        "ok"
    }


def in_row(table, stratifier, level):
    holds = table.race.str.split(";").map(set)
    if level == "All":
        return np.ones(len(table), bool)
    if " + " in level:
        return np.any([in_row(table, stratifier, part) for part in level.split(" + ")], axis=0)
    if level == "Unknown":
        return (table.race == "").to_numpy()
    if level == "Two or more":
        return (holds.map(len) > 1).to_numpy()
    if stratifier == "race" and not level.endswith(" alone"):
        return holds.map(lambda held: level in held).to_numpy()
    return (table.race == level.removesuffix(" alone")).to_numpy()


def secrets(table):
    """Every row of either tabulation, and every set of the combinations of several."""
    levels = {level: in_row(table, "race", level) for level in ["Asian", "Black", "White", "Unknown", "Two or more"]}
    for race in ("Asian", "Black", "White"):
        levels[f"{race} alone"] = in_row(table, "race", f"{race} alone")
    several = [held for held in SETS if ";" in held]
    for some in chain.from_iterable(combinations(several, size) for size in (1, 2, 3)):
        levels[" or ".join(some)] = table.race.isin(some).to_numpy()
    return levels


def by_outcome(table, inside, site):
    inside = inside & ((table.site == site) | (site == TOTAL)).to_numpy()
    return np.array([inside, inside & (table.y == 1), inside & (table.y == 0)], float)


def exposed(frame, rows):
    """The small counts that cannot be 11, by a linear program that shares no code with the real audit."""
    kinds = pd.MultiIndex.from_product([frame.site.unique(), SETS, [0, 1]], names=["site", "race", "y"]).to_frame(False)
    sums, totals = [np.zeros(len(kinds))], [0]
    for row in rows.query("status != 'suppressed'").itertuples():
        sums += list(by_outcome(kinds, in_row(kinds, row.stratifier, row.level), row.site)[:2])
        totals += [0, 0] if row.status == "no data" else [row.denominator, row.numerator]
    found = []
    for site in rows.site.unique():
        for (name, of_records), of_kinds in zip(secrets(frame).items(), secrets(kinds).values(), strict=True):
            counts = by_outcome(frame, of_records, site).sum(axis=1)
            for count, terms in zip(counts, by_outcome(kinds, of_kinds, site), strict=True):
                if 0 < count < LEAST and -linprog(-terms, A_eq=sums, b_eq=totals, bounds=(0, 1e5)).fun < LEAST - 1e-6:
                    found.append((site, name))
    return found


def batch(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(600, 3000)
    shares = rng.dirichlet([6, 10, 20, 1, 1, 0.6, 0.2, 2])
    columns = {"site": rng.choice(["S0", "S1", "S2"], size), "race": rng.choice(SETS, size, p=shares)}
    return pd.DataFrame(columns).assign(y=1 * (rng.random(size) < 0.35))


@pytest.mark.parametrize("with_combined", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_no_small_count_follows_from_a_batch(seed, with_combined):
    frame = batch(seed)
    stratifiers = [EACH, EACH | {"column": "combined", "several": "combined"}][: 1 + with_combined]
    keys = {"parameters": {"site": "site"}, "bootstrap": {"replicates": 0}, "data": {"derive": {"combined": "race"}}}
    mapping = card(*stratifiers, **keys)
    rows = published(mapping, frame)
    assert not exposed(frame, rows) and (rows.status != "suppressed").mean() > 0.3
    assert exposed(frame, published(mapping | {"privacy": {"min_count": 0}}, frame))


@pytest.mark.slow
def test_verify_audits_the_counts_that_have_no_row(tmp_path):
    frame = counted(Black=(200, 600), White=(300, 1500), **{"Black;White": (2, 4)})
    file = write_study(tmp_path, card(EACH), frame)
    warned = succeed("render", file, "--out", tmp_path / "out").err
    assert "which overlapping rows would give" in warned
    assert "audited, and no shown count" in succeed("verify", tmp_path / "out").out
    assert "with another" not in (tmp_path / "out/results.json").read_text()


def test_a_studys_overlapping_groups_do_not_give_those_in_both():
    frame = counted(Black=(200, 600), Asian=(90, 300), White=(300, 1500), **{"Asian;Black": (2, 4)})
    groups = {"column": "race", "separator": ";", "several": "each", "marginalized": ["Black", "Asian"]}
    mapping = {"title": "A study", "data": {}, "groups": groups | {"privileged": "White"}, "outcomes": [{"name": "y"}]}
    flow = run(mapping | {"bootstrap": {"replicates": 0}}, frame).details["flow"]
    shown = set(flow.records) | set(flow.excluded)
    assert not {2404, 604, 304, 1500} <= shown and not {604, 600} <= shown and not {304, 300} <= shown


def with_unknown(events, size=400):
    frame = counted(Black=(150, 400), White=(160, 800), Other=(14, 60), none=(events, size))
    return frame.assign(race=frame.race.mask(frame.race == "none"))


STUDY = {
    "title": "A simulated study",
    "data": {},
    "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
    "outcomes": [{"name": "y"}],
    "intervals": "linearized",
}


@pytest.mark.parametrize("mapping", [card({"column": "race", "reference": "White"}), STUDY], ids=["scorecard", "study"])
def test_the_figures_on_the_unknown_do_not_give_their_few_events(mapping):
    shown = []
    for events in range(1, 11):
        details = run(mapping, with_unknown(events)).details
        assert details["known"].rate_unknown.isna().all()
        shown.append(details["allotted"].head(1).to_csv())
    assert min(shown.count(figures) for figures in shown[3:7]) >= 4


def test_a_few_unknown_are_not_given_by_their_share():
    mapping = STUDY | {"groups": STUDY["groups"] | {"predictors": ["sex"]}}
    found = [run(mapping, with_unknown(1, size).assign(sex="F")).details for size in (2, 6, 10)]
    assert {details["known"].percent_lower[0] for details in found} == {94}
    assert {details["allotted"].percent_allotted[0] for details in found} == {10}


@pytest.mark.parametrize("mapping", [card({"column": "race", "reference": "White"}), STUDY], ids=["scorecard", "study"])
def test_the_edge_of_a_step_does_not_give_a_small_group(mapping):
    """The unknown and a small group are 237 together. With 234 unknown they are over 10% of all, and with 233 not."""
    for small in range(1, LEAST):
        frame = counted(Black=(200, 600), White=(400, 1500), Samoan=(0, small), none=(65, 237 - small))
        details = run(mapping, frame.assign(race=frame.race.mask(frame.race == "none"))).details
        (known,) = details["known"].itertuples()
        could_be = (len(frame) * (100 - known.percent_upper) / 100, len(frame) * (100 - known.percent_lower) / 100)
        assert could_be[0] <= 237 - LEAST and could_be[1] >= 237
        assert details["allotted"].percent_allotted[0] > 100 * 237 / len(frame)


def test_the_unknown_who_are_suppressed_for_anothers_sake_have_no_rate():
    frame = pd.concat([with_unknown(20, 50), counted(Samoan=(2, 4))])
    found = run(card({"column": "race", "reference": "White"}), frame)
    (row,) = found.details["known"].itertuples()
    assert compared(found, "Unknown").status == "suppressed" and row.rate_known is row.rate_unknown is None
    assert (row.percent_upper - row.percent_lower) / 100 * len(frame) > 2 * LEAST
