"""The few who are set aside must make no gap, and no change between years."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import DEATH, UNMASKED, one, protocol, succeed, write_study
from strays import ENROLLED, SET_ASIDE, UNSELECTED, patients, strays, study, with_a_rare_outcome


def with_a_hospice(count, black_risk):
    """Half a percent of White patients are in hospice, and die. No Black patient who is there was enrolled."""
    rng, frame = np.random.default_rng(2), patients(persons=40_000)
    frame["y"] = 1 * (rng.random(len(frame)) < np.where(frame.race == "Black", black_risk, 0.005))
    return frame, strays(frame, "White", 140, ENROLLED, y=1), strays(frame, "Black", count, y=np.nan)


@pytest.mark.parametrize(("black_risk", "stands"), [(0.005, False), (0.08, True)])
def test_where_they_could_hold_the_gap_it_is_no_finding(black_risk, stands):
    row = one(study(*with_a_hospice(115, black_risk), intervals="linearized", replicates=200), design="2")
    assert row.lower > 0 if stands else row.upper < 0
    assert "diagnostic fails: positivity" in row.note and ("could not account for all" in row.note) == stands


def test_a_level_of_within_that_loses_many_says_so():
    frame = patients().assign(ward=lambda own: np.where(own.index % 40 == 0, "Annex", "Main"))
    found = study(
        frame, strays(frame, "Black", 12, ward="Annex"), allowable=["ward"], within=["ward"], privacy=UNMASKED
    )
    notes = found.estimates.query("measure == 'difference' and window == 'all'").groupby("design").note.first()
    annex, main = (notes[notes.index.str.endswith(ward)].item() for ward in ("Annex", "Main"))
    assert "diagnostic fails: positivity" in annex and not main and "fails" not in notes["2"]


def test_the_check_is_made_at_every_horizon():
    """They could hold the rare deaths by day 30, though not the many by day 365."""
    rng, frame = np.random.default_rng(3), patients(persons=20_000)
    days = rng.choice([15, 200, 400], len(frame), p=[0.005, 0.4, 0.595])
    frame = frame.assign(days=days, died=1 * (days < 400))
    few = strays(frame, "White", 70, ENROLLED, days=10, died=1), strays(frame, "Black", 50, days=np.nan, died=np.nan)
    late, both = (study(frame, *few, outcomes=[DEATH | {"horizons": days}]) for days in ([365], [30, 365]))
    assert "fails" not in one(late, design="2").note
    assert "diagnostic fails: positivity" in one(both, design="2", horizon=30).note


def test_one_costly_stay_does_not_speak_for_all_who_are_set_aside():
    frame = patients(persons=20_000).assign(y=lambda own: np.random.default_rng(4).lognormal(7, 1, len(own)))
    frame.loc[frame.query(ENROLLED).index[0], "y"] = 100_000
    found = study(frame, strays(frame, "Black", 8), outcomes=[{"name": "y", "type": "continuous"}])
    assert "positivity" not in one(found, design="2").note


def test_a_level_of_within_counts_them_by_weight():
    frame = patients().assign(ward=lambda own: np.where(own.index % 10 == 0, "Annex", "Main"), w=1)
    keys = {"allowable": ["ward"], "within": ["ward"], "privacy": UNMASKED, "data": {"date": "day", "weight": "w"}}
    frame["y"] = 1 * (frame.index % 7 == 0)
    for weight in (1, 6):
        found = study(frame, strays(frame, "Black", 2, ward="Annex", w=weight), **keys)
        assert ("fails: positivity" in one(found, design="2-within-ward=Annex").note) == (weight == 6)


def test_plain_stratification_is_of_the_same_records():
    frame = with_a_rare_outcome()
    both = (study(*parts, designs=["4c"]) for parts in [(frame, strays(frame, "White", 20, ENROLLED, y=1)), [frame]])
    found, expected = (each.details["contrasts"].query("check == 'stratification'").estimate.item() for each in both)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("year", [2015, 2016])
def test_their_leaving_one_year_makes_no_change(year, tmp_path):
    frame = patients(persons=40_000, years=2)
    frame["y"] = 1 * (np.random.default_rng(6).random(len(frame)) < 0.005)
    parts = [frame]
    for (when, race), own in frame.query("stayed == 1").groupby([frame.day.dt.year, "race"]):
        where = UNSELECTED if (when, race) == (year, "Black") else "stayed == 1"
        parts.append(strays(own, race, int(0.008 * len(own)), where, y=1))
    mapping = protocol(designs=["2"], parameters={"year": "year(day)"}, allowable=["sex"], intervals="linearized")
    records = pd.concat(parts).assign(y=lambda own: own.y.where(own.portal == 1))
    path = write_study(tmp_path, mapping | {"bootstrap": {"replicates": 200}}, records)
    succeed("render", path, "--each", "year", "--out", tmp_path / "out", "--jobs", 1)
    [change] = pd.read_csv(next((tmp_path / "out").rglob("changes.csv"))).itertuples()
    assert change.lower * change.upper > 0 and SET_ASIDE in change.note and "fails: positivity" in change.note
    words = " ".join(html.unescape(re.sub("<[^>]+>", " ", (tmp_path / "out/index.html").read_text())).split())
    assert "the change could not be judged" in words and "clearly moved" not in words and "no clear change" not in words
