"""`init --from` drafts a scorecard that runs once its marked lines are filled in."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import cli, outside, succeed, world

import targetstudy
from targetstudy.errors import collecting_warnings


def drafted(folder, source):
    succeed("init", folder / "project", "--from", source)
    return folder / "project/parameters/scorecard.yml"


def decide(file, *references, **others):
    answers, given = {"adverse": "true"} | others, iter(references)

    def answer(key):
        return f"{key[1]}: {next(given) if key[1] == 'reference' else answers[key[1]]}  #"

    file.write_text(re.sub(r"(\w+):  # DECIDE", answer, file.read_text(encoding="utf-8")), encoding="utf-8")
    return yaml.safe_load(file.read_text(encoding="utf-8"))


def totals(file):
    with collecting_warnings():
        rows = targetstudy.run(file).estimates.query("level == 'All'").drop_duplicates("measure")
    return {row.measure: (row.numerator, row.denominator) for row in rows.itertuples()}


@pytest.mark.slow
def test_an_export_with_awkward_names(tmp_path):
    frame = world(persons=600)
    export = pd.DataFrame(
        {
            "Patient ID": frame.id,
            "Visit date": frame.day,
            "Hospital name": frame.site,
            "Race: self-reported": frame.race.mask(frame.index % 9 == 0, "Declined"),
            "sex": frame.sex,
            "weight": frame.sbp / 2,
            "Readmitted (30 d)": frame.y.map({1: "Y", 0: "N"}),
            "screened": frame.portal.map({1: "yes", 0: "no"}).mask(frame.index % 10 == 0, "Unknown"),
            "HbA1c": np.resize(["6.5", "7.5", ">14.0"], len(frame)),
            "note": np.where(frame.id == "P00003", "HIV", "none"),
        }
    )
    for number, part in enumerate([export[:600], export[600:]]):
        part.to_csv(tmp_path / f"part{number}.csv", index=False)
    file = drafted(tmp_path, tmp_path / "part*.csv")
    assert not re.search(r"P00\d|HIV", file.read_text(encoding="utf-8"))
    assert "fill in what is marked DECIDE" in cli("check", file).err
    written = decide(file, "White", "M")
    assert written["parameters"] == {"site": '"Hospital name"', "year": 'year("Visit date")'}
    assert written["data"]["types"] == {"HbA1c": "lab"} and "weight" not in written["data"]
    assert written["stratifiers"][0]["unknown"] == ["Declined"]
    known = export.screened != "Unknown"
    assert totals(file) == {
        "Readmitted (30 d)": (frame.y.sum(), len(frame)),
        "screened": (frame.portal[known].sum(), known.sum()),
    }


def test_codes_1_and_2_are_left_to_the_codebook_and_a_survey_is_seen(tmp_path):
    frame = world(persons=300, visits=1)
    frame = frame.assign(survey_wt=frame.sbp, stratum=frame.index % 10, psu=frame.index // 150, insured=2 - frame.y)
    frame[["race", "survey_wt", "stratum", "psu"]].assign(had_flu_shot=frame.insured).to_csv(tmp_path / "s.csv")
    written = yaml.safe_load(drafted(tmp_path, tmp_path / "s.csv").read_text(encoding="utf-8"))
    assert {"weight": "survey_wt", "stratum": "stratum", "psu": "psu"}.items() <= written["data"].items()
    assert written["measures"] == [{"name": "had_flu_shot", "label": "Had flu shot", "value": None, "adverse": None}]


def test_a_project_keeps_the_scorecard_that_it_has(tmp_path):
    (tmp_path / "project/parameters").mkdir(parents=True)
    (tmp_path / "project/parameters/scorecard.yml").write_text("mine")
    world(persons=50).to_csv(tmp_path / "v.csv", index=False)
    assert drafted(tmp_path, tmp_path / "v.csv").read_text() == "mine"
    assert "stratifiers:" in (tmp_path / "project/parameters/my-scorecard.yml").read_text(encoding="utf-8")


@pytest.mark.lengthy
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "references", "measure", "counts"),
    [
        ("rhc.csv.gz", ["white", "Private", "Male", '"> $50k"'], "death", (3722, 5735)),
        ("diabetes_130_hospitals.zip", ["Caucasian", "BC", "Male"], "readmitted", (46902, 101766)),
        (
            "nhanes_bp_2001_2018.csv.gz",
            ["Non-Hispanic White", "private", "male", "college graduate"],
            "bp_uncontrolled",
            None,
        ),
    ],
)
def test_public_files_need_only_the_marked_lines(tmp_path, name, references, measure, counts):
    file = drafted(tmp_path, source := outside(f"data/{name}"))
    decide(file, *references)
    if counts is None:
        answers = pd.read_csv(source).query("survey_weight > 0")[measure]
        counts = ((answers == "yes").sum(), answers.notna().sum())
    assert totals(file)[measure] == counts


def reported(size=900):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((size, 3)) < [0.3, 0.4, 0.7], columns=["Asian", "Black", "White"])
    return frame, pd.DataFrame({"readmitted": 1 * (rng.random(size) < 0.4), "p_black": rng.random(size).round(3)})


def both_drafts(folder, export):
    export.to_csv(folder / "export.csv", index=False)
    file = drafted(folder, folder / "export.csv")
    return file, decide(file, "White"), yaml.safe_load(file.with_name("study.yml").read_text(encoding="utf-8"))


def test_lists_and_probabilities_are_seen(tmp_path):
    has, export = reported()
    export["race"] = ["|".join(has.columns[row]) for row in has.to_numpy()]
    export.loc[:2, "race"] = "White|Tongan"
    export.loc[3:30, "race"] = "Declined|Black"
    file, card, study = both_drafts(tmp_path, export)
    keys = {"column": "race", "separator": "|", "several": "combined", "predictors": ["p_black"]}
    assert keys.items() <= card["stratifiers"][0].items() and keys.items() <= study["groups"].items()
    assert card["stratifiers"][0]["unknown"] == ["Declined"] and "Tongan" not in file.read_text(encoding="utf-8")
    assert totals(file) == {"readmitted": (export.readmitted.sum(), 900)}


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("race_{}", 1, 0), ("Race (choice={})", "Checked", "Unchecked"), ("{}", "Y", None)]
)
def test_tick_boxes_are_seen(tmp_path, name, yes, no):
    has, export = reported()
    boxes = {race: name.format(race if "(" in name else race.lower()) for race in has}
    for race, box in boxes.items():
        export[box] = has[race].map({True: yes, False: no})
    file, card, study = both_drafts(tmp_path, export)
    assert [stratifier["boxes"] for stratifier in card["stratifiers"]] == [boxes] == [study["groups"]["boxes"]]
    assert totals(file) == {"readmitted": (export.readmitted.sum(), 900)}


def test_probabilities_with_no_race_are_not_used(tmp_path):
    reported()[1].to_csv(tmp_path / "export.csv", index=False)
    draft = drafted(tmp_path, tmp_path / "export.csv").read_text(encoding="utf-8")
    assert "predictors:" not in draft and "No column seems to record race" in draft


def test_boxes_that_name_no_group(tmp_path):
    has, export = reported()
    export[[f"race_{race.lower()}" for race in has]] = 1 * has
    export = export.assign(race_verified=export.readmitted, race_declined=1 * ~has.any(axis=1))
    _, card, study = both_drafts(tmp_path, export)
    for keys in (card["stratifiers"][0], study["groups"]):
        assert list(keys["boxes"]) == [*has, "Declined"] and keys["unknown"] == ["Declined"]
