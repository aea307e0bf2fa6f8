"""Which records count, what they are called, and the first protocol."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import UNMASKED, assert_same_numbers, cli, one, protocol, run, succeed, world, write_study

from targetstudy import Report

FRAME = world(visits=4)
YEARLY = protocol(eligibility=[], allowable=[], non_allowable=[], windows={"unit": "year"})


def said(study):
    return Report(study).finding()._repr_markdown_().replace("\\", "")


@pytest.mark.parametrize("keep", ["first", "last", "all"])
def test_which_of_a_persons_records_count(keep):
    ordered = FRAME.sort_values("day", kind="stable")
    kept = ordered if keep == "all" else ordered.drop_duplicates("id", keep=keep)
    study = run(YEARLY | {"windows": {"unit": "year", "keep": keep}}, FRAME)
    assert one(study, "mean_marginalized").estimate == pytest.approx(kept[kept.race == "Black"].y.mean())
    assert "leaves out" not in said(study)


def test_the_default_says_when_it_drops_many(tmp_path):
    assert "leaves out at least 70% of the eligible records" in said(run(YEARLY, FRAME))
    assert "windows.keep: all" in succeed("estimate", write_study(tmp_path, YEARLY, FRAME)).err


def test_with_all_records_persons_are_still_resampled_and_masked():
    once, mapping = world(visits=1), YEARLY | {"windows": {"unit": "year", "keep": "all"}, "allowable": ["site"]}
    assert_same_numbers(
        *(run(mapping | {"privacy": UNMASKED}, frame, replicates=50) for frame in (pd.concat([once] * 3), once))
    )
    few = once.index.isin(once.query("race == 'Black'").index[:4])
    often = pd.concat(
        [once.assign(y=once.y.where(once.race == "White", 1 * few), site=once.site.mask(few, "Rare"))] * 10
    )
    study = run(mapping | {"allowable": [], "non_allowable": ["site"]}, often)
    assert one(study, "mean_marginalized").note.startswith("masked")
    assert study.details["characteristics"].query("level == 'Rare' and group == 'Black'").records.item() == "masked"
    flow = (
        run(mapping | {"eligibility": [{"exclude": "site = 'Rare'"}]}, often).details["flow"].query("group == 'Black'")
    )
    assert flow.query("kind == 'criterion'").excluded.item() == "masked" and "masked" in set(flow.records)


def test_with_no_person_none_are_counted():
    study = run(YEARLY | {"data": {"date": "day"}}, FRAME)
    assert "could not be told apart" in said(study) and study.details["flow"].persons.isna().all()
    assert "Persons" not in study.tables["characteristics"].as_raw_html()


@pytest.mark.parametrize("named", [(1, 0), ("Black", "White")])
def test_labels_name_coded_groups(named):
    groups = {"column": "race", "marginalized": named[0], "privileged": named[1], "labels": {1: "Black", 0: "White"}}
    study, plain = run(protocol(groups=groups), FRAME.assign(race=1 * (FRAME.race == "Black"))), run(protocol(), FRAME)
    pd.testing.assert_frame_equal(study.estimates, plain.estimates)
    assert said(study) == said(plain)


@pytest.mark.slow
def test_a_first_protocol_from_a_messy_file(tmp_path):
    frame = FRAME.rename(columns={"id": "Patient ID", "day": "VisitDate", "race": "Race: self-reported"})
    frame["VisitDate"] = frame.VisitDate.dt.strftime("%m/%d/%y")
    frame["site"] = frame.site.replace({"East": "São José"}).mask(frame.index < 16, "Hospice")  # Four persons.
    frame["sex"] = frame.sex.mask(frame.age > 70, "?")
    frame["Surname"] = np.where(frame.index % 2, "Quux", [f"Name{n}" for n in frame.index])
    frame.to_csv(tmp_path / "export.csv", index=False, sep=";", encoding="cp1252")
    succeed("init", tmp_path / "study", "--from", tmp_path / "export.csv")
    file = tmp_path / "study/parameters/study.yml"
    written = file.read_text(encoding="utf-8")
    guessed = yaml.safe_load(written)
    assert {"person": "Patient ID", "date": "VisitDate", "encoding": "cp1252", "date_format": None}.items() <= guessed[
        "data"
    ].items()
    assert guessed["groups"] == {"column": "Race: self-reported", "marginalized": None, "privileged": None}
    assert "São José" in written and '"?"' in written and not re.search(r"Hospice|Quux|P0\d|Name\d", written)
    assert "groups.marginalized is required" in cli("check", file).err
    decided = {
        "marginalized": "Black",
        "privileged": "White",
        "name": "y",
        "date_format": '"%m/%d/%y"',
        "latest_year": 2020,
    }
    file.write_text(
        re.sub(r"(\w+):  # DECIDE", lambda key: f"{key[1]}: {decided[key[1]]}  #", written), encoding="utf-8"
    )
    assert "Black" in succeed("estimate", file, "--replicates", 0).out
    assert cli("init", tmp_path / "study", "--from", tmp_path / "export.csv").status == 2


@pytest.mark.parametrize("header", [True, False])
def test_a_first_protocol_names_nobody_where_the_person_is_hard_to_find(tmp_path, header):
    frame = world(persons=20, visits=20).rename(columns={"id": "who"})
    frame.assign(has=np.where(frame.who == "P00003", "HIV", "none")).to_csv(
        tmp_path / "v.csv", index=False, header=header
    )
    succeed("init", tmp_path / "study", "--from", tmp_path / "v.csv")
    written = (tmp_path / "study/parameters/study.yml").read_text()
    assert not re.search(r"P000|HIV|2015-", written) and ("columns: [column1," in written) != header
