"""Records of several groups, from a list or from tick boxes, against counting by hand."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import REFERENCE, ROOT, UNMASKED, one, run, simple_scorecard, succeed, write_study

from targetstudy import Protocol, StudyError
from targetstudy.errors import collecting_warnings

RACES = ["Asian", "Black", "White"]
BOXES = {race: f"is_{race.lower()}" for race in RACES}


def ticked(seed, size=1500):
    """Simulated. Each column of `RACES` says whether a person has it, and a few have none."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.random((size, 3)) < [0.25, 0.4, 0.75], columns=RACES)
    frame["sex"] = rng.choice(["F", "M"], size)
    return frame.assign(y=1 * (rng.random(size) < 0.2 + 0.15 * frame.Black + 0.1 * (frame.sex == "M")))


def as_lists(frame, seed, separator=";"):
    """In any order, spacing and letter case, with a repeat now and then."""
    rng = np.random.default_rng(seed)
    lists = []
    for has in frame[RACES].to_numpy():
        parts = list(rng.permutation(np.array(RACES)[has]))
        parts += [part.upper() for part in parts if rng.random() < 0.05]
        lists.append(rng.choice([separator, f"{separator} ", f" {separator} "]).join(parts) or None)
    return frame[["sex", "y"]].assign(race=lists)


def members(frame, several):
    held = frame[RACES].sum(axis=1)
    if several == "each":
        rows = {race: frame[race] for race in RACES} | {"White alone": frame.White & (held == 1)}
    else:
        rows = {race: frame[race] & (held == 1) for race in RACES} | {"Two or more": held > 1}
    return rows | {"Unknown": held == 0, "All": held >= 0}


def card(**keys):
    stratifiers = [{"column": "race", "reference": "White"} | keys]
    return simple_scorecard(stratifiers=stratifiers, allowable=["sex"], privacy=UNMASKED)


def study(**keys):
    groups = {"column": "race", "marginalized": ["Black", "Asian"], "privileged": "White"} | keys
    mapping = {"title": "A simulated study", "data": {}, "groups": groups, "allowable": ["sex"], "privacy": UNMASKED}
    return mapping | {"outcomes": [{"name": "y"}], "bootstrap": {"replicates": 0}}


def standardized_gap(frame, level, reference):
    by_sex = frame.y[reference].groupby(frame.sex).mean()
    return frame.y[level].mean() - frame.sex[level].map(by_sex).mean()


def assert_as_counted(found, frame, several):
    rows = found.set_index("level")
    expected = members(frame, several)
    assert list(rows.index) == list(expected)
    reference = expected.get("White alone", expected["White"])
    for level, inside in expected.items():
        assert (rows.numerator[level], rows.denominator[level]) == (frame.y[inside].sum(), inside.sum())
        assert rows.rate[level] == pytest.approx(frame.y[inside].mean())
        if level in ("Asian", "Black", "Two or more"):
            assert rows.difference[level] == pytest.approx(standardized_gap(frame, inside, reference))
        else:
            assert np.isnan(rows.difference[level])


def test_the_reference_plans_members():
    mapping = simple_scorecard(
        data={"person": "id", "derive": {"combined": "races"}},
        parameters={"site": "site"},
        allowable=["age_group", "sex"],
        interactions="all",
        privacy=UNMASKED,
        stratifiers=[
            {"column": "race", "reference": "White", "predictors": ["area"]},
            {"column": "races", "reference": "White", "separator": ";", "several": "each"},
            {"column": "combined", "reference": "White", "separator": ";"},
        ],
        measures=[{"name": "missed"}],
    )
    keys = ["measure", "stratifier", "level"]
    found = run(mapping, REFERENCE / "members.csv.gz").estimates.set_index(keys)
    expected = pd.read_csv(REFERENCE / "members.expected.csv").query("measure == 'missed'").set_index(keys)
    assert len(expected) == 11
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("several", ["combined", "each"])
@pytest.mark.parametrize(("seed", "written", "named"), [(0, ";", ";"), (1, ",", ", "), (2, "|", "|"), (3, " ", " ")])
def test_lists_in_any_order_and_spacing(seed, written, named, several):
    frame = ticked(seed)
    found = run(card(separator=named, several=several), as_lists(frame, seed, written)).estimates
    assert_as_counted(found, frame, several)


@pytest.mark.parametrize("several", ["combined", "each"])
@pytest.mark.parametrize(
    ("yes", "no"), [(1, 0), (True, False), ("Checked", "Unchecked"), ("X", None), (1, None), ("Y", "N"), ("own", None)]
)
def test_tick_boxes(tmp_path, yes, no, several):
    frame = ticked(4)
    boxes = {BOXES[race]: frame[race].map({True: race if yes == "own" else yes, False: no}) for race in RACES}
    file = write_study(tmp_path, card(boxes=BOXES, several=several), frame[["sex", "y"]].assign(**boxes))
    with collecting_warnings() as warnings:
        found = run(yaml.safe_load(file.read_text()), tmp_path / "visits.csv").estimates
    assert_as_counted(found, frame, several)
    assert not warnings


def test_a_box_of_1_and_2_is_left_to_the_codebook():
    frame = ticked(0).assign(**{box: lambda own, race=race: 2 - own[race] for race, box in BOXES.items()})
    with pytest.raises(StudyError, match=r'box is_asian, which holds "2".*data.derive'):
        run(card(boxes=BOXES), frame)
    mended = card(boxes=BOXES) | {"data": {"derive": {box: f"{box} = 1" for box in BOXES.values()}}}
    assert_as_counted(run(mended, frame).estimates, frame, "combined")


@pytest.mark.parametrize("several", ["combined", "each"])
def test_labels_come_first_and_a_real_level_outweighs_an_unknown(several):
    lists = ["Chinese;Japanese", "White;Declined", "Unknown; White", "Declined;Unknown", "Unknown;Declined", "White"]
    frame = pd.DataFrame({"race": np.repeat(lists, 40), "y": np.resize([0, 1], 240), "sex": "F"})
    labels = {"Chinese": "Asian", "Japanese": "Asian"}
    found = run(card(separator=";", several=several, labels=labels, unknown=["Declined"]), frame).estimates
    expected = {"Asian": 40, "White": 120, "Declined": 80, "All": 240}
    assert dict(zip(found.level, found.denominator, strict=True)) == expected | (
        {"White alone": 120} if several == "each" else {}
    )


def test_rows_that_overlap_say_so():
    found = run(card(separator=";", several="each"), as_lists(ticked(0), 0))
    overlap = found.estimates.level[found.estimates.note.str.contains("do not add up")]
    assert list(overlap) == RACES
    assert "these do not add up" in found.tables["measure1"].as_raw_html()


@pytest.mark.parametrize("standard", ["marginalized", "privileged", "pooled"])
@pytest.mark.parametrize("keys", [{"separator": ";"}, {"boxes": BOXES}], ids=["lists", "boxes"])
def test_a_study_gives_what_the_scorecard_does(keys, standard):
    frame = ticked(5)
    records = as_lists(frame, 5).assign(**{box: frame[race] for race, box in BOXES.items()})
    found = run(study(several="each", **keys) | {"standard": standard}, records)
    rows = run(card(several="each", **keys) | {"standard": standard}, records).estimates
    for level in ("Black", "Asian"):
        row = one(found, group=level, reference="White alone")
        assert row.estimate == pytest.approx(rows.difference[rows.level == level].item())
    sizes = found.details["flow"].query("kind == 'windows'").dropna(subset="group").groupby("group").records.max()
    assert sizes.to_dict() == {level: members(frame, "each")[level].sum() for level in sizes.index}
    assert found.tables and found.figures


@pytest.mark.slow
def test_a_comparisons_own_report_has_the_same_gap(tmp_path):
    frame = ticked(6)
    records = frame[["sex", "y"]].assign(**{box: frame[race] for race, box in BOXES.items()})
    file = write_study(tmp_path, card(boxes=BOXES, several="each"), records)
    succeed("render", file, "--comparison", "y", "race", "Black", "--out", tmp_path / "out", "--replicates", 0)
    rows = pd.read_csv(tmp_path / "out/estimates.csv").query("measure == 'difference' and design == '1'")
    inside = members(frame, "each")
    assert set(rows.reference) == {"White alone"}
    assert rows.estimate.iloc[0] == pytest.approx(standardized_gap(frame, inside["Black"], inside["White alone"]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"several": "each"}, "Give it a separator, or boxes"),
        ({"separator": ";", "boxes": BOXES}, "both a separator and boxes"),
        ({"boxes": {"Black": "b", "White": "B"}}, "box of two groups"),
        ({"separator": ";", "several": "each", "reference": "best"}, "in place of best"),
        ({"separator": ";", "several": "each", "order": ["Black", "White"]}, "lie on no one line"),
        ({"predictors": ["Race"]}, "where the group is recorded"),
    ],
)
def test_keys_that_cannot_go_together(keys, words):
    with pytest.raises(StudyError, match=words):
        Protocol.from_dict(card(**keys))


@pytest.mark.parametrize("separator", [";", ",", "|", "/", " + "])
def test_lists_with_no_separator_draw_a_warning(separator):
    frame = pd.DataFrame({"race": np.repeat(["White", "Asian", f"Asian{separator}White"], 60), "sex": "F"})
    with collecting_warnings() as warnings:
        run(card(), frame.assign(y=np.resize([0, 1], 180)))
    assert len(warnings) == 1 and f'separator: "{separator.strip()}"' in warnings[0]


def test_one_name_with_a_mark_in_it_draws_none():
    names = ["White", "Asian/Pacific Islander", "Black, not Hispanic", "American Indian & Alaska Native"]
    with collecting_warnings() as warnings:
        run(card(), pd.DataFrame({"race": np.repeat(names, 60), "sex": "F", "y": np.resize([0, 1], 240)}))
    assert not warnings


def recipe(heading):
    section = (ROOT / "docs" / "groups.md").read_text(encoding="utf-8").split(f"### {heading}")[1]
    return yaml.safe_load(re.search(r"```\w+\n(.*?)```", section, re.S)[1])


def test_the_recipe_for_one_row_for_each_race():
    frame = ticked(7).assign(patient_id=lambda own: [f"P{number}" for number in own.index])
    long = frame.melt("patient_id", RACES, "race").query("value").sample(frac=1, random_state=0)
    tables = {"visits": frame[["patient_id", "sex", "y"]], "races": long[["patient_id", "race"]]}
    with collecting_warnings() as warnings:
        found = run(study() | recipe("One row for each race"), tables)
    inside = members(frame, "each")
    assert one(found).estimate == pytest.approx(standardized_gap(frame, inside["Black"], inside["White alone"]))
    assert found.details["known"].percent_lower[0] == pytest.approx(100 * (1 - inside["Unknown"].mean()))
    assert not warnings


def test_the_recipe_for_race_and_ethnicity():
    rng = np.random.default_rng(8)
    frame = ticked(8)[["sex", "y"]].assign(
        race=rng.choice(["Black", "White", None], 1500, p=[0.3, 0.65, 0.05]),
        ethnicity=rng.choice(["Hispanic", "Not Hispanic", None], 1500),
    )
    found = run(study() | recipe("Race and ethnicity"), frame)
    is_hispanic = frame.ethnicity == "Hispanic"
    reference = (frame.race == "White") & ~is_hispanic
    for level, inside in {"Hispanic": is_hispanic, "Black": frame.race == "Black"}.items():
        assert one(found, group=level).estimate == pytest.approx(standardized_gap(frame, inside, reference))


@pytest.mark.parametrize("several", ["combined", "each"])
@pytest.mark.parametrize("keys", [{"separator": ";"}, {"boxes": BOXES}], ids=["lists", "boxes"])
def test_a_file_with_no_records_is_refused_as_such(tmp_path, keys, several):
    (tmp_path / "empty.csv").write_text(",".join(["race", "sex", "y", *BOXES.values()]) + "\n")
    with pytest.raises(StudyError, match="has no records"):
        run(card(several=several, **keys), tmp_path / "empty.csv")


def rows_of(mapping, frame):
    return run(mapping, frame).estimates.set_index("level").denominator.to_dict()


def test_a_column_of_real_lists(tmp_path):
    frame = ticked(9)
    held = [
        list(np.array(RACES)[has]) if has.any() else [None][: row % 2] for row, has in enumerate(frame[RACES].values)
    ]
    frame[["sex", "y"]].assign(race=held).to_parquet(tmp_path / "lists.parquet")
    expected = {level: inside.sum() for level, inside in members(frame, "each").items()}
    assert rows_of(card(separator=";", several="each"), tmp_path / "lists.parquet") == expected
    with pytest.raises(StudyError, match=r"holds a list for each record.*set separator"):
        run(card(), tmp_path / "lists.parquet")


CODES = {"labels": {"1": "White", "2": "Black"}}


def coded(*values):
    return pd.DataFrame({"race": np.repeat(values, 60), "sex": "F", "y": np.resize([0, 1], 60 * len(values))})


def test_a_lone_code_may_be_written_as_a_number():
    found = rows_of(card(separator=";", several="each", **CODES), coded("1.0", "2.0", "1;2"))
    assert found == {"White": 120, "White alone": 60, "Black": 120, "All": 180}


@pytest.mark.parametrize(("keys", "advice"), [({}, 'set separator: ","'), ({"separator": ";"}, "make them one")])
def test_lists_of_labelled_codes_draw_the_warning(keys, advice):
    with collecting_warnings() as warnings:
        run(card(**CODES, **keys), coded("1", "2", "2,1 "))
    assert len(warnings) == 1 and advice in warnings[0]


@pytest.mark.parametrize("several", ["combined", "each"])
def test_a_measures_own_file_may_lack_the_column(tmp_path, several):
    frame = as_lists(ticked(10), 10)
    frame.drop(columns="race").to_csv(tmp_path / "other.csv", index=False)
    measures = [{"name": "y"}, {"name": "other", "value": "y", "data": {"path": str(tmp_path / "other.csv")}}]
    with collecting_warnings():
        rows = run(card(separator=";", several=several) | {"measures": measures}, frame).estimates
    assert set(rows.query("measure == 'other' and level != 'All'").status) == {"no data"}
