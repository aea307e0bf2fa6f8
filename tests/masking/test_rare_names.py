"""A level that a few people hold is named nowhere but in its own row of a table."""

import io
import json
import zipfile

import numpy as np
import pytest
from helpers import contents, protocol, run, scorecard, succeed, world, write_study

RARE = "Quexotic"
# A table of the levels, and the documents that print it.
WITH_ITS_ROW = {"results.json", "report.html", "report.ipynb"}


def with_a_rare_level(column, holders=1, race="Black", persons=1500):
    frame = world(3, persons, visits=1).assign(poor=lambda frame: frame.poor.map({0: "no", 1: "yes"}))
    frame["group"] = frame.race.where((frame.race == "Black") | (frame.index % 3 > 0), "Asian")
    enrolled = frame[(frame.group == race) & (frame.portal == 1) & (frame.stayed == 1)]
    frame.loc[enrolled.index[:holders], column] = RARE
    return frame


def rows_that_name_it(tables):
    return [(name, row) for name, rows in tables.items() for row in rows if RARE in json.dumps(row)]


def texts(folder):
    """Of every file, and of each part of a workbook."""
    for name, content in contents(folder).items():
        if zipfile.is_zipfile(io.BytesIO(content)):
            archive = zipfile.ZipFile(io.BytesIO(content))
            content = b"".join(map(archive.read, archive.namelist()))
        yield name, content.decode(errors="ignore")


@pytest.mark.parametrize("race", ["Black", "White"])
@pytest.mark.parametrize(
    ("column", "keys"),
    [
        ("sex", {"within": ["sex"], "sensitivity": True}),
        ("sex", {"within": ["sex"], "standard": "pooled"}),
        ("poor", {"designs": [1, 2, 3, "4a"], "definitions": ["duan_conditional"]}),
        ("poor", {"interventions": [{"name": "site", "target": "site"}]}),
        ("site", {"interventions": [{"name": "site", "target": "site"}]}),
    ],
)
@pytest.mark.parametrize("holders", [1, 10])
def test_a_study_names_it_only_in_the_characteristics(column, keys, race, holders):
    """Ten are too many to leave the comparison, which then says why it has no estimate."""
    found = run(protocol(**{"designs": [1]} | keys), with_a_rare_level(column, holders, race))
    named = rows_that_name_it(found._results.stored().tables)
    assert {name for name, _ in named} == (set() if column == "site" else {"characteristics"})
    assert all(row["records"] == "masked" for _, row in named)


def test_each_group_has_its_row_masked_so_that_none_says_who_holds_it():
    groups = {"column": "group", "marginalized": ["Black", "Asian"], "privileged": "White"}
    found = run(protocol(groups=groups, designs=[1]), with_a_rare_level("sex"))
    rows = found.details["characteristics"].query("level == @RARE")
    assert dict(zip(rows.group, rows.records, strict=True)) == dict.fromkeys(["Black", "Asian", "White"], "masked")


def test_a_level_of_eleven_keeps_its_name():
    frame = with_a_rare_level("sex", 11)
    frame.loc[frame.index[frame.race == "White"][:40], "sex"] = RARE
    found = run(protocol(designs=[1], within=["sex"]), frame)
    assert {"estimates", "balance"} <= {name for name, _ in rows_that_name_it(found._results.stored().tables)}


@pytest.mark.slow
def test_no_other_file_of_a_studys_bundle_names_it(tmp_path):
    """Every level of the clinic is rare, so its table has no rows."""
    frame = with_a_rare_level("sex", persons=600).assign(clinic=lambda frame: "c" + (frame.index // 9).astype(str))
    mapping = protocol(designs=[1], windows={"unit": "year"}, allowable=["sex", "clinic"], within=["sex", "clinic"])
    succeed("render", write_study(tmp_path, mapping, frame), "--out", tmp_path / "out")
    files = dict(texts(tmp_path / "out"))
    assert {name for name, text in files.items() if RARE in text} == WITH_ITS_ROW | {"tables/characteristics.csv"}
    assert files["report.html"].count(RARE) == 1


@pytest.mark.slow
@pytest.mark.parametrize("holders", [1, 10])
def test_a_scorecard_names_it_in_no_other_levels_row(tmp_path, holders):
    frame = with_a_rare_level("sex", holders).assign(band=lambda frame: np.where(frame.age < 50, "young", "old"))
    stratifiers = [{"column": "race", "reference": "White"}, {"column": "band", "order": ["old", "young"]}]
    succeed("render", write_study(tmp_path, scorecard(stratifiers=stratifiers), frame), "--out", tmp_path / "out")
    assert not [name for name, text in texts(tmp_path / "out") if RARE in text]
    found = run(scorecard(stratifiers=[*stratifiers, {"column": "sex", "reference": "M"}]), frame)
    named = rows_that_name_it(found._results.stored().tables)
    assert named and all(row["stratifier"] == "sex" and RARE in row["level"] for _, row in named)
