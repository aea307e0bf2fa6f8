"""The change between periods compares like with like."""

import numpy as np
import pandas as pd
import pytest
from helpers import one, protocol, run, succeed, world, write_study

from targetstudy import Protocol, Report
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.results.notes import written
from targetstudy.tabulation.change import study_changes

STUDY = protocol(parameters={"year": "year(day)"})
EXACT = STUDY | {
    "eligibility": [],
    "allowable": ["old"],
    "interactions": "all",
    "outcomes": [{"name": "risk", "type": "continuous"}],
}


def change(mapping, frame, values=("2015", "2016")):
    loaded = Protocol.from_dict(mapping)
    extract, (name,) = read_extract(loaded, frame), loaded.parameters
    first, *_ = study_changes(loaded, *(select(loaded, extract, {name: value}) for value in values)).values()
    return first.shown


def two_years(rise=0.0):
    """The gap is wider among the old and in the first quarter. In the second year more patients are old."""
    frame = world(persons=4000, years=2)
    later, black = frame.day.dt.year == 2016, frame.race == "Black"
    frame["old"] = frame.age > np.where(later, 35, 65)
    return frame.assign(risk=frame.old + black * (2 * frame.old + 3 * (frame.day.dt.quarter == 1) + rise * later))


@pytest.mark.slow
@pytest.mark.parametrize("rise", [0, 0.5])
@pytest.mark.parametrize("standard", ["marginalized", "privileged", "pooled"])
def test_neither_ageing_nor_a_short_year_passes_for_a_change(rise, standard):
    frame, mapping = two_years(rise), EXACT | {"standard": standard}
    plain = [one(run(mapping, frame, {"year": year})).estimate for year in (2015, 2016)]
    assert plain[1] - plain[0] > rise + 0.8
    whole, short = change(mapping, frame), change(mapping, frame[frame.day < "2016-03-20"])
    assert [whole.estimate, short.estimate] == pytest.approx([rise, rise], abs=1e-9)
    assert (whole.covers, short.covers) == (None, "January to March")


def test_periods_pair_off_by_name_and_fiscal_years_by_date():
    frame = two_years(0.5).assign(quarter=lambda f: f.day.dt.to_period("Q").astype(str))
    by_period = EXACT | {"data": {"person": "id", "period": "quarter"}, "windows": {}}
    found = change(by_period, frame[frame.day >= "2015-04-01"])
    assert found.estimate == pytest.approx(0.5) and found.covers == "2016Q2 to 2016Q4"
    fiscal = EXACT | {"parameters": {"fiscal_year": "year(day) + (month(day) > 6)::INT"}}
    found = change(fiscal, two_years().query("day < '2016-07-01'"))
    assert found.estimate == pytest.approx(0, abs=1e-9) and found.covers == "January to June"


def test_years_with_no_part_in_common_have_no_change():
    found = change(EXACT, two_years().query("'2015-10-01' <= day < '2016-04-01'"))
    assert found.estimate is None and "no window in common" in written(found.notes)


@pytest.mark.slow
def test_the_change_allows_for_the_same_patients_in_both_years():
    once = world(visits=1)
    same = pd.concat([once, once.assign(day=once.day + pd.DateOffset(years=1))])
    strangers = same.assign(id=same.id + same.day.dt.year.astype(str))
    mapping = STUDY | {"bootstrap": {"replicates": 400}}
    assert change(mapping, same).se < 1e-6
    assert change(mapping, strangers).se == pytest.approx(np.sqrt(2) * one(run(mapping, once)).se, rel=0.15)


@pytest.mark.slow
def test_a_short_year_is_named_wherever_it_shows(tmp_path):
    frame = two_years().query("day < '2016-04-01'")
    study = run(STUDY, frame, {"year": 2016})
    assert "January to March" in one(study).note and one(run(STUDY, frame, {"year": 2015})).note == ""
    assert all(
        "January to March" in part._repr_markdown_() for part in (Report(study).title(), Report(study).finding())
    )
    succeed("render", write_study(tmp_path, STUDY, frame), "--each", "year", "--out", tmp_path / "out", "--jobs", 1)
    assert " ".join((tmp_path / "out/index.html").read_text().split()).count("January to March") >= 4


def test_strays_and_holes_do_not_make_a_year_whole():
    frame, yearly = two_years(), EXACT | {"windows": {"unit": "year"}, "data": {"date": "day"}}
    stray = pd.concat([frame.query("day < '2016-04-01'"), frame.query("day > '2016-12-10'")[:1]])
    for records, covers in [
        (stray, "January to March"),
        (frame.query("not '2016-04-01' <= day < '2016-11-01'"), "January to March and November to December"),
    ]:
        found = change(yearly, records)
        assert found.covers == covers and abs(found.estimate) < 0.25
        assert covers in one(run(yearly, records, {"year": 2016})).note
