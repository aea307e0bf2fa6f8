"""Dates and times, from every reader and through every kind of rule."""

import datetime as dt
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import yaml
from helpers import ROOT
from test_readers import read

from targetstudy import Protocol, StudyError, StudyWarning
from targetstudy.cohort.sources import open_database
from targetstudy.errors import Problems


def evaluated(frame, rule, **data):
    """The rule's value for each record, after any `derive`."""
    mapping = {"title": "t", "data": data, "groups": {"column": "g", "marginalized": "a", "privileged": "b"}}
    loaded, problems = Protocol.from_dict(mapping | {"outcomes": [{"name": "y", "value": rule}]}), Problems()
    database = open_database(loaded, frame, problems)
    problems.raise_any()
    for name, text in loaded.data.derive.items():
        database.add(name, database.evaluate(text))
    return database.evaluate(rule).values.to_pylist()


# The clocks go forward in the first stay and back in the second, whose end reads earlier than its start.
STAYS = pd.DataFrame(
    {
        "id": [1, 2],
        "came": ["2023-03-11T23:30:00-05:00", "2023-11-05T01:45:00-04:00"],
        "went": ["2023-03-12T04:30:00-04:00", "2023-11-05T01:15:00-05:00"],
    }
)
SAVED = {
    "offsets": STAYS,
    "names": STAYS.replace({"T(.*)-05:00": r" \1 EST", "T(.*)-04:00": r" \1 EDT"}, regex=True),
    "zoned": STAYS.assign(
        **{n: pd.to_datetime(STAYS[n], utc=True).dt.tz_convert("America/New_York") for n in ("came", "went")}
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("saved", SAVED)
def test_elapsed_time_is_real_and_days_are_local(saved):
    for rule, expected in {
        "date_diff('minute', came, went)": [240, 30],
        "epoch(went - came) / 60": [240, 30],
        "(epoch(went) - epoch(came)) / 60": [240, 30],
        "(went - came) * 24": [4, 0.5],
        "(extract(epoch FROM went) - date_part('epoch', came)) / 60": [240, 30],
        "round((julian(went) - julian(came)) * 1440)": [240, 30],
        "epoch(if(id > 0, went, came) - came) / 60": [240, 30],
        "hour(went.age(came))": [4, 0],
        "went > came": [True, True],
        "went <= came + INTERVAL 4 HOUR": [True, True],
        "date_sub('hour', coalesce(came, went), greatest(came, went))": [4, 0],
        "epoch((SELECT max(r.went) FROM records r WHERE r.id = s.id) - s.came) / 60": [240, 30],
        "hour(came) * 100 + day(came)": [2311, 105],
        "came::DATE = DATE '2023-03-11' AND came < TIMESTAMP '2023-03-12 00:00'": [True, False],
        "date_diff('day', came, went)": [1, 0],
    }.items():
        assert evaluated(SAVED[saved], rule) == expected, rule


def test_a_time_that_loses_its_offset_on_the_way_gets_it_back():
    spring = pd.concat(
        [STAYS[:1], STAYS[:1].replace("03-1(.)", r"04-1\1", regex=True).replace("-05:00", "-04:00", regex=True)]
    )
    for rule, data in [
        ("epoch(least(went, TIMESTAMP '2024-01-01') - came)", {}),
        ("epoch(coalesce(went, TIMESTAMP '2024-01-01') - came)", {}),
        ("epoch(date_trunc('minute', went) - date_trunc('minute', came))", {}),
        ("epoch(later - came)", {"derive": {"later": "went + INTERVAL 0 HOUR"}}),
        ("epoch(b - a)", {"query": "SELECT came::TIMESTAMPTZ AS a, went::TIMESTAMPTZ AS b FROM records"}),
    ]:
        assert evaluated(spring, f"{rule} / 3600", **data) == [4, 5], rule
    assert evaluated(STAYS[:1][["went"]], "epoch(went - TIMESTAMPTZ '2023-03-11 23:30:00-05') / 3600") == [4]
    with pytest.warns(StudyWarning, match="several zones"):
        evaluated(STAYS.replace("-05:00", "+02:00", regex=True), "epoch(least(went, TIMESTAMP '2024-01-01') - came)")


def test_an_instant_keeps_its_offset_through_a_query_and_a_derived_column():
    query = "WITH s AS (SELECT id, min(came) AS first, max(went) AS last FROM records GROUP BY id) FROM s ORDER BY id"
    derive = {"finish": "CASE WHEN id > 0 THEN last END"}
    assert evaluated(STAYS, "date_diff('minute', first, finish)", query=query, derive=derive) == [240, 30]


TIMES = pd.DataFrame(
    {
        "came": ["2023-01-01 23:30", "2023-01-02 09:00"],
        "seen": ["2023-01-02 01:00", "2023-01-02 16:00"],
        "born": "2022-01-01",
    }
)


def test_subtracting_timestamps_keeps_the_hours_or_says_that_it_does_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyWarning)
        assert evaluated(TIMES, "(seen - came) * 24") == evaluated(TIMES, "24 * abs(came - seen)") == [1.5, 7]
        assert evaluated(TIMES, "seen - came > 0.25") == [False, True]
        assert evaluated(TIMES, "epoch(seen - came) > 6000 AND came - born >= 366") == [False, True]
    with pytest.warns(StudyWarning, match="gets calendar days"):
        assert evaluated(TIMES, "seen - came") == [1, 0]
    with pytest.warns(StudyWarning, match="drops the rest"):
        evaluated(TIMES, "extract(hour FROM seen - came)")


def test_a_two_digit_year_is_settled_refused_or_announced():
    births = pd.DataFrame({"born": ["04/17/56", "02/29/00", "01/04/23", "01/04/24"]})
    assert evaluated(births, "year(born)", date_format="%m/%d/%y", latest_year=2023) == [1956, 2000, 2023, 1924]
    with pytest.raises(StudyError, match=r"1956 or 2056.*data.latest_year"):
        evaluated(births, "year(born)", date_format="%m/%d/%y")
    with pytest.warns(StudyWarning, match="read as 2000 to 2024"):
        evaluated(births[1:], "year(born)", date_format="%m/%d/%y")
    with pytest.raises(StudyError, match="a year has two digits"):
        evaluated(births, "year(strptime(born, '%m/%d/%Y'))", types={"born": "text"})


DAY, MOMENT = dt.date(2023, 7, 26), dt.datetime(2023, 7, 26, 14, 5, 9)
DAYS = (DAY - dt.date(1960, 1, 1)).days
SECONDS = (MOMENT - dt.datetime(1960, 1, 1)).total_seconds()
SPSS = (MOMENT - dt.datetime(1582, 10, 14)).total_seconds()


@pytest.mark.parametrize(
    ("suffix", "formats", "stored", "expected"),
    [
        (
            "xpt",
            ["DATE9.", "YYMMDDN8.", "MMDDYYS10.", "WORDDATX18.", "MONYY7.", "E8601DA10.", "YYQ6.", "JULIAN7."],
            DAYS,
            DAY,
        ),
        ("xpt", ["DATETIME20.", "DTDATE9.", "DATEAMPM22.2", "E8601DN10.", "NLDATM20.", "MDYAMPM25."], SECONDS, MOMENT),
        ("xpt", ["TIME8.", "HHMM5.", "TOD8."], 3600, dt.time(1)),
        ("xpt", ["DAYFMT8.", "BEST12.", "COMMA8."], DAYS, DAYS),
        ("dta", ["%td", "%tdnn/dd/CCYY", "%-tdMon_DD,_CCYY", "%d"], DAYS, DAY),
        ("dta", ["%tc", "%tcCCYY-NN-DD_HH:MM:SS"], SECONDS * 1000, MOMENT),
        ("dta", ["%tC"], (SECONDS + 27) * 1000, MOMENT),
        ("dta", ["%tm", "%tmCCYY!mNN"], 63 * 12 + 6, dt.date(2023, 7, 1)),
        ("dta", ["%tq"], 63 * 4 + 2, dt.date(2023, 7, 1)),
        ("dta", ["%ty"], 2023, 2023),
        ("sav", ["DATETIME23.2", "YMDHMS19", "DATE11", "ADATE10", "JDATE7", "MOYR8", "QYR8"], SPSS, MOMENT),
        ("sav", ["DTIME12"], 90_000, dt.timedelta(hours=25)),
    ],
)
def test_each_family_of_formats(tmp_path, suffix, formats, stored, expected):
    shown = {f"v{number}": name for number, name in enumerate(formats)}
    frame = pd.DataFrame({name: [float(stored), np.nan] for name in shown} | {"id": [1.0, 2.0]})
    getattr(pyreadstat, {"xpt": "write_xport"}.get(suffix, f"write_{suffix}"))(
        frame, tmp_path / f"v.{suffix}", variable_format=shown
    )
    assert read(tmp_path / f"v.{suffix}", *shown) == {name: [expected, None] for name in shown}


FAR = [dt.date(9999, 12, 31), dt.date(1900, 3, 1)]
FAR_TIMES = pa.table({"until": pa.array(FAR).cast(pa.timestamp("us"))})
FAR_WRITERS = {
    "v.csv": lambda path: path.write_text("until\n9999-12-31\n1900-03-01\n"),
    "spark.parquet": lambda path: pq.write_table(
        FAR_TIMES, path, use_deprecated_int96_timestamps=True, store_schema=False
    ),
    "zoned.parquet": lambda path: pq.write_table(FAR_TIMES.cast(pa.schema({"until": pa.timestamp("us", "UTC")})), path),
    "v.xlsx": lambda path: pd.DataFrame({"until": FAR}).to_excel(path, index=False),
    "v.sav": lambda path: pyreadstat.write_sav(pd.DataFrame({"until": FAR}), path),
    "v.dta": lambda path: pyreadstat.write_dta(pd.DataFrame({"until": FAR}), path),
    "v.xpt": lambda path: pyreadstat.write_xport(pd.DataFrame({"until": FAR}), path),
}


@pytest.mark.parametrize("name", FAR_WRITERS)
def test_far_dates_survive(tmp_path, name):
    FAR_WRITERS[name](tmp_path / name)
    assert read(tmp_path / name, "until") == {"until": FAR}


def test_whole_numbers_do_not_overflow():
    frame = pd.DataFrame({"x": [100_000, 2_000_000_000], "day": "2020-01-01", "n": 3})
    assert evaluated(frame, "x * x * x") == [10**15, 8 * 10**27]
    assert evaluated(frame, "x + x") == [200_000, 4 * 10**9]
    assert evaluated(frame, "x * x > 1e12 AND day + n > day") == [False, True]


def test_age_of_two_dates_is_allowed_and_of_one_is_not():
    assert evaluated(TIMES, "year(came.age(born))") == evaluated(TIMES, "year(age(came, born))") == [1, 1]
    for rule in ("born.age()", "records.born.age()", "(born).age()", "age(born)", "main.age(born)"):
        with pytest.raises(StudyError, match="counts to today"):
            evaluated(TIMES, f"year({rule})")


JOINED = {
    "visits": pd.DataFrame({"Id": ["e1", "e2"], "patient": "p1", "k": 1}),
    "people": pd.DataFrame({"Id": ["p1"], "k": 1}),
}
JOIN = "SELECT * FROM visits v JOIN people p ON v.patient = p.Id AND v.k = p.k"


@pytest.mark.slow
@pytest.mark.parametrize(
    "query",
    [
        JOIN,
        f"WITH j AS ({JOIN}) SELECT Id, k FROM j",
        f"SELECT * FROM ({JOIN})",
        JOIN.replace("*", "v.Id, p.Id, v.k"),
        "WITH a AS (FROM visits), b AS (FROM people), j AS (FROM a JOIN b USING (k)) SELECT Id, k FROM j",
        "WITH j AS (SELECT v.Id, p.Id, k FROM visits v JOIN (FROM people) p USING (k)) SELECT Id, k FROM j",
    ],
)
def test_two_columns_of_one_name_after_a_join_are_refused(query):
    tables = dict.fromkeys(JOINED, "unread.csv")
    for rule in ("Id", "upper(Id)"):
        with pytest.raises(StudyError, match='two columns called "Id"'):
            evaluated(JOINED, rule, tables=tables, query=query)
    assert evaluated(JOINED, "k", tables=tables, query=JOIN) == [1, 1]
    assert evaluated(JOINED, "Id", tables=tables, query=JOIN.replace("*", "* EXCLUDE (Id), p.Id AS Id")) == ["p1", "p1"]


def test_messages_show_the_mend():
    frame = pd.DataFrame({"start": [1], "end": [3], "bp": "120/80"})
    with pytest.raises(StudyError, match='quote it: "end" - start'):
        evaluated(frame, "end - start")
    with pytest.raises(StudyError, match=r'quote it: CASE WHEN "end" > 1 THEN 1 END'):
        evaluated(frame, "CASE WHEN end > 1 THEN 1 END")
    with pytest.raises(StudyError, match=r"cast it in data.derive.sbp"):
        evaluated(frame, "sbp >= 140", derive={"sbp": "split_part(bp, '/', 1)"})


def recipe(name):
    """A rule as the docs print it."""
    page = (ROOT / "docs" / "rules.md").read_text(encoding="utf-8")
    blocks = [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", page, re.S)]
    data = next(block["data"] for block in blocks if name in block.get("data", {}).get("derive", ()))
    return evaluated(VISITS, name, **{key: data[key] for key in ("derive", "types") if key in data})


VISITS = pd.DataFrame(
    {
        "patient_id": [1, 1, 1, 2],
        "birth_date": ["1960-03-02", "1960-03-02", "1960-03-02", "2000-02-29"],
        "visit_date": ["2020-03-01", "2020-03-02", "2021-03-03", "2021-02-27"],
        "arrived": "2020-03-01 23:00",
        "departed": ["2020-03-02 01:30", "2020-03-01 23:45", "2020-03-04 23:00", None],
        "icd10": ["E11.9", "e1165", "I13.0", "I160"],
        "icd9": ["250.00", "401.10", "V58.67", "405"],
        "race": ["Black", "Samoan", None, "Native Hawaiian"],
        "admitted_day": [21975, 0, 366, 1],
        "study_day": [0, 29, 30, 75],
    }
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("age", [59, 60, 61, 20]),
        ("hours", [2.5, 0.75, 72, None]),
        ("nights", [1, 0, 3, None]),
        ("days_since_last", [None, 1, 366, None]),
        ("visits_last_year", [0, 1, 0, 0]),
        ("back_in_30_days", [True, False, False, False]),
        ("diabetes", [True, True, False, False]),
        ("listed", [True, True, False, False]),
        ("hypertension", [False, False, True, False]),
        ("hypertension_icd9", [False, True, False, True]),
        ("pooled_race", ["Black", "Pacific Islander", None, "Pacific Islander"]),
        ("admitted", [dt.date(2020, 3, 1), dt.date(1960, 1, 1), dt.date(1961, 1, 1), dt.date(1960, 1, 2)]),
        ("block", [1, 1, 2, 3]),
    ],
)
def test_the_docs_recipes(name, expected):
    assert recipe(name) == expected
