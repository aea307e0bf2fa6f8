"""Several tables, the worked protocols, and the limits of a protocol's SQL."""

import csv
import io

import duckdb
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import (
    ROOT,
    UNMASKED,
    assert_same_numbers,
    one,
    outside,
    pooled,
    protocol,
    run,
    succeed,
    world,
    write_study,
)

from targetstudy import StudyError
from targetstudy.protocol import limits
from targetstudy.records.sql.connection import sealed_connection

WORKED = ROOT / "parameters" / "worked"


def worked(name):
    return yaml.safe_load((WORKED / f"{name}.yml").read_text()) | {"bootstrap": {"replicates": 0}, "privacy": UNMASKED}


@pytest.mark.slow
def test_the_papers_application_from_linked_tables(tmp_path):
    succeed("simulate", tmp_path, "--tables", "--persons", 2500)
    patients, visits, diagnoses = (
        pd.read_csv(tmp_path / f"{name}.csv", parse_dates=dates)
        for name, dates in [
            ("patients", ["birth_date", "portal_date"]),
            ("visits", ["visit_date"]),
            ("diagnoses", ["diagnosis_date"]),
        ]
    )
    # The same records, made without SQL.
    weeks = pd.DataFrame({"week": pd.date_range("2015-01-01", "2015-12-31", freq="7D")})
    flat = patients.merge(weeks, how="cross")
    visits = visits[visits.clinic == "primary care"]
    start = visits.visit_date - pd.to_timedelta((visits.visit_date - weeks.week[0]).dt.days % 7, unit="D")
    firsts = visits.assign(week=start).sort_values(["visit_date", "sbp", "dbp"]).drop_duplicates(["patient_id", "week"])
    flat = flat.merge(firsts, on=["patient_id", "week"], how="left")
    since = {
        code: (flat.week - flat.patient_id.map(own.set_index("patient_id").diagnosis_date)).dt.days
        for code, own in diagnoses.groupby("code")
    }
    pairs = flat[["patient_id", "week"]].reset_index().merge(visits, on="patient_id")
    recent = (pairs.week - pairs.visit_date).dt.days.between(1, 365).groupby(pairs["index"]).sum().reindex(flat.index)
    birthday_to_come = flat.week.dt.strftime("%m%d") < flat.birth_date.dt.strftime("%m%d")
    flat = flat.assign(age=2015 - flat.birth_date.dt.year - birthday_to_come, diabetes=since["E11"] > 0)
    flat["eligible"] = (flat.age >= 18) & ~(since["N18.6"] > 0) & ~since["Z34"].between(1, 365) & (since["I10"] >= 180)
    flat["eligible"] &= (recent >= 2) & flat.patient_id.isin(visits.patient_id[visits.visit_date.dt.year == 2014])

    mapping = worked("linked_tables")
    study = run(mapping, tmp_path)
    plain = mapping | {
        "data": {"person": "patient_id", "date": "week"},
        "eligibility": [{"include": "eligible"}, *mapping["eligibility"][-2:]],
    }
    assert_same_numbers(study, run(plain, flat), atol=1e-7)
    assert study.details["flow"].records.iloc[2] == 2500 * 53 and pooled(study).difference.notna().all()


@pytest.mark.slow
def test_nhanes_from_cdc_files_agrees_with_the_joined_extract():
    mapping = worked("nhanes_cdc") | {"bootstrap": {"replicates": 50}}
    joined = mapping | {
        "data": {"person": "person_id", "weight": "survey_weight", "stratum": "survey_stratum", "psu": "survey_psu"},
        "groups": {
            "column": "race_ethnicity",
            "marginalized": "Non-Hispanic Black",
            "privileged": "Non-Hispanic White",
        },
        "eligibility": [
            {"include": "age >= 20 AND told_hypertension = 'yes' AND systolic_bp + diastolic_bp IS NOT NULL"},
            {"exclude": "pregnant = 'yes'"},
            {"include": "insured = 'yes'", "role": "selection"},
        ],
        "allowable": ["age", "sex"],
        "non_allowable": ["education", {"column": "income_poverty_ratio", "form": "linear"}],
        "outcomes": [{"name": "uncontrolled", "value": "bp_uncontrolled"}],
    }
    extract = pd.read_csv(outside("data/nhanes_bp_2001_2018.csv.gz")).query("cycle == '2017-2018'")
    # The extract rounds its weights to two decimals.
    assert_same_numbers(run(mapping, outside("data/cdc")), run(joined, extract), atol=1e-6)


@pytest.mark.slow
def test_omop_export():
    folder = outside("data/omop")
    person, conditions, drugs, observed = (
        pd.read_csv(folder / f"{name}.csv.gz", low_memory=False).rename(columns=str.lower)
        for name in ("person", "condition_occurrence", "drug_exposure", "observation_period")
    )
    episodes = conditions.query("condition_concept_id == 40481087").merge(person).merge(observed)
    episodes["onset"] = onset = pd.to_datetime(episodes.condition_start_date)
    before, after = (
        (pd.to_datetime(episodes[f"observation_period_{end}_date"]) - onset).dt.days for end in ("start", "end")
    )
    episodes = episodes[
        onset.dt.year.between(1990, 2018)
        & (onset.dt.year - episodes.year_of_birth >= 18)
        & (before <= -365)
        & (after >= 7)
    ]
    episodes = episodes.assign(year=onset.dt.year).sort_values("onset").drop_duplicates(["person_id", "year"])
    given = episodes.merge(
        drugs[["person_id", "drug_concept_id", "drug_exposure_start_date"]].query("drug_concept_id == 1713671")
    )
    treated = given.condition_occurrence_id[
        (pd.to_datetime(given.drug_exposure_start_date) - given.onset).dt.days.between(0, 3)
    ]
    rates = episodes.condition_occurrence_id.isin(treated).groupby(episodes.race_concept_id).mean()
    study = run(worked("omop"), folder)
    assert one(study, "mean_marginalized").estimate == pytest.approx(rates[8516])
    assert one(study, "mean_privileged", "crude", "").estimate == pytest.approx(rates[8527])


def linked(criterion, **changes):
    data = {"tables": {"visits": "v.csv", "dx": "d.csv"}, "query": "SELECT * FROM visits", "person": "id"}
    return (
        protocol(data=data, windows={}, allowable=[], non_allowable=[], privacy=UNMASKED, eligibility=[criterion])
        | changes
    )


@pytest.mark.parametrize("outer", ["records", "visits"])
def test_a_look_back_does_not_join_007_to_7(outer):
    visits = pd.DataFrame({"id": ["007", "7", "8"], "race": ["Black", "Black", "White"], "y": [0, 1, 1]})
    mapping = linked({"include": f"EXISTS (SELECT 1 FROM dx WHERE dx.patient = {outer}.id)"})
    assert (
        one(run(mapping, {"visits": visits, "dx": pd.DataFrame({"patient": [7, 8]})}), "mean_marginalized").estimate
        == 1
    )


def test_a_look_back_that_would_match_everyone_is_refused():
    frame = world(persons=50)
    with pytest.raises(StudyError, match=r"Write records\.id"):
        run(linked({"include": "EXISTS (SELECT 1 FROM dx WHERE dx.id = id)"}), {"visits": frame, "dx": frame})


def test_distinct_sees_the_columns_that_nothing_names():
    visits = pd.DataFrame({"race": ["Black"] * 3 + ["White"], "y": [1, 1, 0, 1], "note": ["a", "b", "c", "d"]})
    mapping = linked({"include": "true"}, data={"query": "SELECT DISTINCT * FROM records;"})
    assert one(run(mapping, visits), "mean_marginalized").estimate == pytest.approx(2 / 3)


def test_division_by_zero_is_unknown_and_times_of_day_are_kept():
    frame = world(visits=1).assign(day=lambda f: f.day + pd.to_timedelta(f.age % 24, unit="h"))
    study = run(
        protocol(eligibility=[{"include": "1 / poor > 0"}, {"include": "hour(day) >= 12"}], privacy=UNMASKED), frame
    )
    boxes = study.details["flow"].query("group.isna() and kind == 'criterion'")
    assert boxes.records.tolist() == [frame.poor.sum(), (frame.poor.eq(1) & (frame.age % 24 >= 12)).sum()]


@pytest.mark.slow
@pytest.mark.parametrize("place", ["criterion", "query"])
@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*) > 0 FROM read_csv('{other}')",
        "SELECT count(*) > 0 FROM '{other}'",
        "SELECT count(*) > 0 FROM query('SELECT 1')",
        "SELECT count(*) > 0 FROM duckdb_settings()",
        "SELECT count(*) > 0 FROM information_schema.tables",
        "SELECT count(*) > 0 FROM frame",
        "SELECT true); COPY records TO '{written}'; SELECT (true",
        "COPY records TO '{written}'",
        "ATTACH '{written}'",
        "INSTALL spatial",
        "SET threads = 4",
        "SELECT random() > 0.5",
        "SELECT current_date > DATE '2000-01-01'",
        "WITH RECURSIVE t AS (SELECT 1 AS n UNION ALL SELECT n FROM t) SELECT count(*) > 0 FROM t",
        "SELECT " + "(" * 5000 + "true" + ")" * 5000,
    ],
    ids=lambda sql: sql[:50],
)
def test_sql_reaches_only_its_own_tables(tmp_path, sql, place):
    frame = world(persons=50)
    frame.to_csv(tmp_path / "other.csv")
    sql = sql.format(other=tmp_path / "other.csv", written=tmp_path / "written")
    changes = (
        {"eligibility": [{"include": f"({sql})"}]} if place == "criterion" else {"data": {"query": sql, "date": "day"}}
    )
    with pytest.raises(
        StudyError, match=r"can reach only|allowed|not valid SQL|second run|may not|too deeply|ATTACH does not exist"
    ):
        run(protocol(**changes), frame)
    assert [path.name for path in tmp_path.iterdir()] == ["other.csv"]


def test_the_connection_is_sealed_even_if_the_parser_is_got_past(tmp_path):
    (tmp_path / "a.csv").write_text("a\n1\n")
    for sql in [
        f"FROM '{tmp_path}/a.csv'",
        f"COPY (SELECT 1) TO '{tmp_path}/b.csv'",
        f"ATTACH '{tmp_path}/c.db'",
        "SET enable_external_access = true",
    ]:
        with pytest.raises(duckdb.Error, match=r"disabled|locked|Cannot"):
            sealed_connection().execute(sql)


def test_endless_sql_is_stopped(monkeypatch):
    monkeypatch.setattr(limits, "SQL_SECONDS", 0.3)
    with pytest.raises(StudyError, match="ran past the limit"):
        run(
            protocol(eligibility=[{"include": "(SELECT sum(range % 7) FROM range(1000000000000)) > 0"}]),
            world(persons=50),
        )


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers(tmp_path):
    frame = world().replace({"race": {"Black": "=1+1", "White": "@SUM(A1)"}})
    mapping = protocol(
        groups={"column": "race", "marginalized": "@SUM(A1)", "privileged": "=1+1"},
        outcomes=[{"name": "-y", "value": "y"}],
    )
    rows = list(
        csv.DictReader(io.StringIO(succeed("estimate", write_study(tmp_path, mapping, frame), "--format", "csv").out))
    )
    assert (rows[2]["outcome"], rows[2]["group"], rows[2]["reference"]) == ("'-y", "'@SUM(A1)", "'=1+1")
    assert np.sign(float(rows[2]["estimate"])) == -1
