"""Rules, keys and levels that run but mean nothing draw a warning, in studies and scorecards. Sound ones draw none."""

import re

import numpy as np
import pytest
from helpers import ROOT, outside, protocol, run, scorecard, world

from targetstudy import Protocol, StudyError
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.errors import collecting_warnings
from targetstudy.simulation.exports import linked_tables, visit_records

FRAME = world(persons=200).assign(
    share=np.linspace(0, 1, 400).round(3),
    percent=np.linspace(0, 100, 400).round(1),
    ticked=np.resize([1, None], 400),
    zip=np.resize(["02139", "2139", "10027"], 400),
    flag=np.resize(["Y", "N", "1", "0"], 400),
    clinic=np.resize(["St. Mary", "St Mary", "North"], 400),
    races=np.resize(["White", "Black", "Black; White", "White;Black", "White; Declined", "Declined"], 400),
)


def warnings_of(mapping, source=FRAME):
    loaded = mapping if isinstance(mapping, Protocol) or hasattr(mapping, "measures") else Protocol.from_dict(mapping)
    with collecting_warnings() as found:
        (read_extract if isinstance(loaded, Protocol) else read_scorecard)(loaded, source)
    return found


def both_kinds(outcome=None, data=None, **changes):
    outcomes, data = [{"name": "m", "value": "y = 1"} | (outcome or {})], {"person": "id", "date": "day"} | (data or {})
    return [protocol(outcomes=outcomes, data=data, **changes), scorecard(measures=outcomes, data=data, **changes)]


@pytest.mark.parametrize(
    ("keys", "words", "vouched"),
    [
        ({"outcome": {"value": "sbp > 300"}}, "m is never true", "m"),
        ({"outcome": {"value": "ticked = 1"}}, "If a blank means no, write coalesce", "m"),
        ({"eligibility": [{"include": "y = 1"}]}, "m is always true of an eligible record", "m"),
        ({"outcome": {"value": "age * 0", "type": "continuous"}}, "m has one value", "m"),
        ({"eligibility": [{"label": "Hospice", "exclude": "poor = 2"}]}, '"Hospice" is never true', "Hospice"),
        ({"eligibility": [{"label": "Some", "include": "age >= 26 OR age <= 78"}]}, "is always true", "Some"),
        ({"data": {"derive": {"old": "age > 120"}}}, "data.derive.old is never true", "old"),
        ({"outcome": {"value": "share >= 80 OR y = 1"}}, "If it holds fractions, 80% is 0.8", "share"),
        ({"outcome": {"value": "percent >= 0.8"}}, "If it holds percents, write 80", "percent"),
        ({"outcome": {"value": "y = 1 AND sbp > 18.7"}}, "tests sbp against 18.7, but the column runs", "sbp"),
        ({"outcome": {"value": "y = 1 AND age < 6570"}}, "tests age against 6570", "age"),
        ({"outcome": {"value": "zip = '02139'"}}, '"2139", which is not counted as "02139"', "2139"),
        ({"allowable": ["zip"]}, '"2139" beside "02139"', "zip"),
        ({"allowable": ["flag"]}, "holds both Y and N, and 1 and 0", "flag"),
        ({"parameters": {"site": "clinic"}}, '"St Mary" beside "St. Mary"', "clinic"),
        ({"data": {"person": "zip"}}, "identifiers that differ only in leading zeros", "zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_warning_that_can_be_settled(keys, words, vouched):
    for mapping in both_kinds(**keys):
        (warning,) = warnings_of(mapping)
        assert words in warning
        assert not warnings_of(mapping | {"data": mapping["data"] | {"real_values": [vouched]}})


@pytest.mark.parametrize(
    "rule",
    [
        *("age >= 21", "age BETWEEN 25 AND 80", "sbp IS NOT NULL", "share > 0.8", "percent >= 80", "percent > 0"),
        *("percent >= 1", "percent < 5", "share < 1", "sbp >= 140", "age >= 65 AND poor > 0", "y >= 1 OR poor >= 0.5"),
    ],
)
def test_an_ordinary_rule_draws_none(rule):
    for mapping in both_kinds(eligibility=[{"include": rule}]):
        assert not warnings_of(mapping)


@pytest.mark.parametrize(
    "levels",
    [["A+", "A-", "AB-", "AB+"], ["1.5 mg", "15 mg"], ["<30", ">30", "30"], ["1-5", "15"], ["age ≥65", "age ≤65"]],
    ids=str,
)
def test_levels_that_differ_in_a_mark_that_has_meaning_draw_none(levels):
    stratifiers = [{"column": "x", "reference": levels[0]}]
    mapping = scorecard(stratifiers=stratifiers)
    assert not warnings_of(mapping, FRAME.assign(x=np.resize(levels, 400)))


@pytest.mark.parametrize(
    ("stratifier", "words"),
    [
        ({"column": "clinic", "reference": "North"}, '"St Mary" beside "St. Mary"'),
        ({"column": "clinic", "reference": "North", "labels": {"St Mary": "St. Mary"}}, None),
        ({"column": "race", "reference": "White", "labels": {"Blak": "Other"}}, 'Did you mean "Black"?'),
        ({"column": "poor", "reference": "0", "labels": {"01": "Poor"}}, 'under labels, names "01"'),
        ({"column": "race", "reference": "White", "unknown": ["Refused"]}, 'under unknown, names "Refused"'),
        ({"column": "ticked"}, 'only the level "1" among the eligible, so it compares nothing'),
        ({"column": "races", "reference": "White", "unknown": ["Declined", "White; Declined"]}, 'separator: ";"'),
    ],
)
def test_a_stratifier(stratifier, words):
    found = warnings_of(scorecard(stratifiers=[stratifier]))
    assert len(found) == 1 and words in found[0] if words else not found


def test_a_studys_groups():
    groups = {"column": "race", "marginalized": "Black", "privileged": "White"}
    (warning,) = warnings_of(protocol(groups=groups | {"labels": {"Blak": "Black"}}))
    assert 'groups.labels names "Blak"' in warning
    stray = FRAME.assign(race=["Black.", *FRAME.race[1:]])
    assert 'not counted as "Black"' in warnings_of(protocol(), stray)[0]
    mended = protocol()["data"] | {"derive": {"race": "replace(race, '.', '')"}}
    assert not warnings_of(protocol(data=mended), stray)


def test_a_separator_makes_lists_one_level():
    keys = {"column": "races", "separator": ";", "unknown": ["Declined"]}
    frame = FRAME.assign(id=range(400))
    expected = frame.races.map(
        {"White; Declined": "White", "Black; White": "Two or more", "White;Black": "Two or more"}
    )
    events = frame.y.groupby(expected.fillna(frame.races)).sum()
    mapping = scorecard(stratifiers=[keys | {"reference": "White"}], allowable=[], privacy={"min_count": 0})
    assert run(mapping, frame).estimates.set_index("level").numerator.drop("All").to_dict() == events.to_dict()
    groups = keys | {"marginalized": "Two or more", "privileged": "White"}
    extract = read_extract(Protocol.from_dict(protocol(groups=groups)), frame)
    assert frame.y[extract.frame.group == 0].sum() == events["Two or more"]


def test_the_parts_of_a_list_are_judged_one_by_one():
    listed = ["White", "Black; Declined", "White; NA", "Hispanic; or Latino", "Black; Hispanic; or Latino"]
    keys = {"column": "races", "separator": ";", "reference": "White", "unknown": ["Declined"]}
    loaded = Protocol.from_dict(scorecard(stratifiers=[keys | {"labels": {"Hispanic; or Latino": "Hispanic"}}]))
    with collecting_warnings() as found:
        extract = read_scorecard(loaded, FRAME.assign(races=np.resize(listed, 400)))
    names = [extract.levels[0].levels[code].name for code in extract.measures[0].frame["stratifier 0"][:5]]
    assert names == ["White", "Black", "White", "Hispanic", "Two or more"] and not found


def test_the_advice_for_a_code_for_missing_settles_its_warning():
    frame = FRAME.assign(**{"last sbp": [999, 999, 999, *FRAME.sbp[3:]]})
    mapping = scorecard(measures=[{"name": "m", "value": '"last sbp" > 140'}])
    advice = re.search(r"to (nullif\(.*?\))", warnings_of(mapping, frame)[0])[1]
    assert not warnings_of(mapping | {"data": mapping["data"] | {"derive": {"last sbp": advice}}}, frame)


def test_a_text_that_lower_never_gives():
    mapping = scorecard(measures=[{"name": "m", "value": "lower(site) = 'East' OR y = 1"}])
    assert warnings_of(mapping) == ["a rule compares lower(...) with 'East', which it never is. Write 'east'."]


def test_a_measure_coded_1_and_2_is_offered_both_ways():
    with pytest.raises(StudyError, match='"answer = 1" or "answer = 2"'):
        run(scorecard(measures=[{"name": "answer"}]), FRAME.assign(answer=FRAME.y + 1))


def test_no_message_prints_more_than_the_start_of_a_value(tmp_path):
    long = "Seen at home by the district nurse on a Tuesday, SECRET"
    (tmp_path / "p.ndjson").write_text(f'{{"id": "1", "note": "{long}"}}\n' * 3)
    (tmp_path / "p.txt").write_text(f"{long.replace(',', '')}\n" * 3)
    noted = FRAME.assign(note=long, sbp=[long, *FRAME.sbp[1:]])
    for mapping, source, words in [
        (scorecard(), tmp_path / "p.ndjson", "is JSON, which is not read"),
        (scorecard(), tmp_path / "p.txt", "no such column"),
        *((scorecard(measures=[{"name": "m", "value": v}]), noted, "Seen at") for v in ("note", "sbp > 1", "note = 1")),
        (scorecard(stratifiers=[{"column": "note", "reference": "White"}]), noted, "Seen at"),
        (protocol(groups=protocol()["groups"] | {"column": "note"}), noted, "Seen at"),
    ]:
        with pytest.raises(StudyError, match=words) as refusal:
            warnings_of(mapping, source)
        assert "SECRET" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("example.yml", lambda: visit_records(3000, 1)),
        ("scorecard.yml", lambda: visit_records(3000, 1)),
        ("worked/linked_tables.yml", lambda: linked_tables(1000, 1)),
        ("worked/nhanes_cdc.yml", lambda: outside("data/cdc")),
        ("worked/omop.yml", lambda: outside("data/omop")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_protocols_that_ship_draw_none(name, source):
    assert not warnings_of(Protocol.load(ROOT / "parameters" / name), source())
