"""The few who are set aside must make no gap, and no change between years."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from helpers import DEATH, SELECTION, UNMASKED, one, protocol, succeed, write_study
from strays import ENROLLED, SET_ASIDE, UNSELECTED, patients, strays, study, with_a_rare_outcome

from targetstudy import Report
from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate


def with_a_hospice(count, black_risk):
    """Under 1% of White patients are in hospice, and die. No Black patient who is there was enrolled."""
    rng, frame = np.random.default_rng(2), patients(persons=40_000)
    frame["y"] = 1 * (rng.random(len(frame)) < np.where(frame.race == "Black", black_risk, 0.005))
    return frame, strays(frame, "White", 140, ENROLLED, y=1), strays(frame, "Black", count, y=np.nan)


@pytest.mark.parametrize(("black_risk", "stands"), [(0.005, False), (0.08, True)])
def test_where_they_could_hold_the_gap_it_is_no_finding(black_risk, stands):
    found = study(*with_a_hospice(115, black_risk), intervals="linearized", replicates=200)
    row, words = one(found, design="2"), Report(found).finding()._repr_markdown_()
    assert ("common in the Black group" in words) == ("in every" in words) == stands != ("could not be judged" in words)
    assert row.lower > 0 if stands else row.upper < 0
    assert "diagnostic fails: positivity" in row.note and ("could not account for all" in row.note) == stands


def test_a_withheld_gap_is_not_counted_among_the_findings_and_is_named():
    frame = pd.concat(with_a_hospice(115, 0.005), ignore_index=True)
    frame["other"] = frame.groupby(["race", "portal", "stayed"]).cumcount() % 2
    outcomes = [{"name": "other"}, {"name": "y", "label": "Death"}]
    words = Report(study(frame, outcomes=outcomes, intervals="linearized", replicates=200)).finding()._repr_markdown_()
    assert "better in none" in words and "number. 1 could not be judged, such as Death" in words
    assert "no clear difference" not in words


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


def annual_report(folder, mapping, frame):
    """Its words, and its one change."""
    path = write_study(folder, mapping | {"parameters": {"year": "year(day)"}}, frame)
    succeed("render", path, "--each", "year", "--out", folder / "out", "--jobs", 1)
    [change] = pd.read_csv(next((folder / "out").rglob("changes.csv"))).itertuples()
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", (folder / "out/index.html").read_text())).split()), change


@pytest.mark.slow
@pytest.mark.parametrize("year", [2015, 2016])
def test_their_leaving_one_year_makes_no_change(year, tmp_path):
    frame = patients(persons=40_000, years=2)
    frame["y"] = 1 * (np.random.default_rng(6).random(len(frame)) < 0.005)
    parts = [frame]
    for (when, race), own in frame.query("stayed == 1").groupby([frame.day.dt.year, "race"]):
        where = UNSELECTED if (when, race) == (year, "Black") else "stayed == 1"
        parts.append(strays(own, race, int(0.008 * len(own)), where, y=1))
    mapping = protocol(designs=["2"], allowable=["sex"], intervals="linearized", bootstrap={"replicates": 200})
    words, change = annual_report(
        tmp_path, mapping, pd.concat(parts).assign(y=lambda own: own.y.where(own.portal == 1))
    )
    assert change.lower * change.upper > 0 and SET_ASIDE in change.note and "fails: positivity" in change.note
    assert "the change could not be judged" in words and "clearly moved" not in words and "no clear change" not in words


def cells(rng, *parts):
    """Each part gives race, ward, a non-allowable, a count, the chance of being selected, and the outcomes' mean."""
    frames = []
    for race, ward, poor, count, chance, mean in parts:
        portal = rng.random(count) < chance
        y = rng.random(count) < mean if mean <= 1 else rng.gamma(20, mean / 20, count)
        frame = pd.DataFrame({"race": race, "ward": ward, "poor": poor, "portal": 1 * portal})
        frames.append(frame.assign(y=np.where(portal, y, np.nan)))
    return pd.concat(frames)


COUNTED = {"data": {}, "windows": {}, "eligibility": [SELECTION], "allowable": ["ward"], "intervals": "linearized"}


@pytest.mark.parametrize(("kind", "usual", "hospice"), [("binary", 0.001, 1), ("continuous", 2000, 50_000)])
def test_nor_where_the_few_who_stay_are_weighted_up(kind, usual, hospice):
    """A fifth of White patients in hospice are selected, so fewer outcomes are seen there than are set aside."""
    parts = [(race, "Main", "No", 29_730, 0.6, usual) for race in ("Black", "White")]
    parts += [("Black", "Main", "Unsure", 270, 0, hospice), ("White", "Main", "Unsure", 270, 0.2, hospice)]
    frame = cells(np.random.default_rng(7), *parts)
    row = one(study(frame, outcomes=[{"name": "y", "type": kind}], replicates=200, **COUNTED), design="2")
    assert row.upper < 0 and row_from(Estimate, row.to_dict()).is_withheld


def test_many_who_weigh_little_do_not_hide_a_few_who_weigh_much_in_a_level():
    """There is no gap. The 40 in the annex are 8% of its White patients."""
    parts = [("Black", "Main", "No", 28_000, 0.8, 0.3), ("Black", "Main", "Unsure", 112, 0.8, 1)]
    parts += [("White", "Main", "No", 100_000, 0.8, 0.3), ("White", "Main", "Unsure", 400, 0, 1)]
    parts += [("Black", "Annex", "No", 1880, 0.8, 0.05), ("Black", "Annex", "Unsure", 160, 0.8, 1)]
    parts += [("White", "Annex", "No", 470, 0.8, 0.05), ("White", "Annex", "Unsure", 40, 0, 1)]
    found = study(cells(np.random.default_rng(8), *parts), within=["ward"], replicates=200, **COUNTED)
    row = one(found, design="2-within-ward=Annex")
    assert row.lower > 0 and row_from(Estimate, row.to_dict()).is_withheld


@pytest.mark.slow
def test_a_change_that_they_could_not_account_for_stands(tmp_path):
    """A small, deadly ward opens in the second year, when the gap also grows by 10 points."""
    parts = [(race, "Main", "No", 10_000, 1, 0.03) for race in ("Black", "White")]
    later = [("Black", "Main", "No", 10_000, 1, 0.13), ("White", "Main", "No", 10_000, 1, 0.03)]
    later += [(race, "Annex", "No", 80, 1, 0.9) for race in ("Black", "White")]
    rng = np.random.default_rng(9)
    frame = pd.concat([cells(rng, *parts).assign(day="2015-06-01"), cells(rng, *later).assign(day="2016-06-01")])
    keys = {"data": {"date": "day"}, "windows": {"unit": "year"}, "designs": ["1"], "bootstrap": {"replicates": 200}}
    words, change = annual_report(tmp_path, protocol(**COUNTED | keys), frame)
    assert "fails: overlap" in change.note and "could account for some of it" in words
    assert "clearly moved against the Black group in 1 of 1" in words
