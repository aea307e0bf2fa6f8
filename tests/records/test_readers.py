"""The same records give the same numbers however they were saved, or a message that says what is in doubt."""

import datetime as dt
import gzip
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import UNMASKED, assert_same_numbers, cli, one, outside, protocol, run, succeed, world, write_study

from targetstudy import StudyError, StudyWarning
from targetstudy.errors import Problems
from targetstudy.protocol.data import Data
from targetstudy.records.column_types.parser import ColumnParser
from targetstudy.records.files import read_table
from targetstudy.records.locations import Location
from targetstudy.records.required import RequiredColumns

FRAME = world(persons=500).assign(since=lambda f: f.day - pd.to_timedelta(f.age * 7, unit="D"))
FRAME = FRAME.assign(smokes=np.where(FRAME.age % 3 == 0, "yes", "no"), id=FRAME.id.str[1:].astype(int))
FRAME.loc[::40, "sbp"] = np.nan
STUDY = protocol(
    eligibility=[
        {"include": "day - since >= 200"},
        {"exclude": "smokes = 'yes' AND sex = 'M'"},
        {"include": "portal = 1"},
    ],
    outcomes=[{"name": "y"}, {"name": "sbp", "type": "continuous"}],
    bootstrap={"replicates": 10},
    privacy=UNMASKED,
)


@pytest.fixture(scope="module")
def expected():
    return run(STUDY, FRAME)


def with_data(**keys):
    return STUDY | {"data": STUDY["data"] | keys}


def text(frame=FRAME, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spelled(column, *spellings):
    return FRAME[column].map(dict(zip(sorted(FRAME[column].unique()), spellings, strict=True)))


SAVED_AS = {
    "plain": text().encode(),
    "gzip": gzip.compress(text().encode()),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16 tabs": text(sep="\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "code page in an unused column": text(FRAME.assign(site="São José")).encode("cp1252"),
    "decimal commas": text(sep=";", decimal=",").encode(),
    "pipes and old line ends": text(sep="|").replace("\n", "\r").encode(),
    "titles and blank rows": (
        "Visits, 2015\n\nsep=,\n" + text().replace("\n", "\n\n,,,,,,,,,,,,\n", 3) + "\n \n\x1a"
    ).encode(),
    "padded": text(quoting=1).replace(",", ", ").encode(),
    "line break in a note": text(FRAME.assign(note="seen,\nsent home")).encode(),
    "headers": text(FRAME.rename(columns=lambda name: f" {name.upper()} ")).encode(),
    "labels": text(
        FRAME.assign(
            race=FRAME.race.mask(FRAME.age > 50, FRAME.race.str.upper() + " "),
            sex=FRAME.sex.mask(FRAME.age > 40, FRAME.sex.str.lower()),
        )
    ).encode(),
    **{f"missing {word}": text(na_rep=word).encode() for word in ("NA", "NULL", ".", " ")},
    **{
        f"flags {yes}": text(
            FRAME.assign(**{name: spelled(name, no, yes) for name in ("y", "portal", "smokes")})
        ).encode()
        for no, yes in [("No", "Yes"), ("N", "Y"), ("FALSE", "TRUE"), (0, 1), ("F", "T")]
    },
    **{
        f"dates {pattern}": text(date_format=pattern).encode()
        for pattern in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d%b%Y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y/%m/%d",
            "%Y-%m-%dT23:00:00-05:00",
            "%m/%d/%Y 2:05 PM",
            "%d%b%Y:00:00:00",
        )
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("way", SAVED_AS)
def test_text_files(tmp_path, expected, way):
    (tmp_path / "visits.csv").write_bytes(SAVED_AS[way])
    assert_same_numbers(run(STUDY, tmp_path / "visits.csv"), expected, atol=0)


def write_excel(frame, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Notes")
        frame.to_excel(book, sheet_name="Visits", startrow=3, startcol=1, index=False)


def write_zoned(frame, path):
    frame.assign(day=(frame.day + pd.Timedelta(hours=23)).dt.tz_localize("America/Los_Angeles")).to_parquet(path)


def write_folder(frame, path):
    for number, part in enumerate([frame[:300], frame[300:]]):
        (path / f"part={number}").mkdir(parents=True)
        part.to_parquet(path / f"part={number}" / "data.parquet")
    (path / "_SUCCESS").touch()


WRITERS = {
    "visits.parquet": pd.DataFrame.to_parquet,
    "zoned.parquet": write_zoned,
    "folder": write_folder,
    "visits.xlsx": write_excel,
    "visits.dta": lambda frame, path: frame.astype({"sbp": "float32"}).to_stata(path, write_index=False),
    "visits.sav": pyreadstat.write_sav,
    "visits.xpt": pyreadstat.write_xport,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_other_formats_in_an_awkward_folder(tmp_path, expected, name):
    (folder := tmp_path / "my export [1]" / "age=2024").mkdir(parents=True)
    WRITERS[name](FRAME, folder / name)
    assert_same_numbers(run(STUDY, folder / name), expected, atol=1e-9)


def test_partition_folders_are_columns(tmp_path):
    FRAME.to_parquet(tmp_path / "visits", partition_cols=["race"])
    assert one(run(STUDY, tmp_path / "visits"), outcome="y").estimate == pytest.approx(
        one(run(STUDY, FRAME), outcome="y").estimate
    )


@pytest.mark.parametrize("by", ["label", "code"])
def test_value_labels_and_user_missing_values(tmp_path, expected, by):
    coded = FRAME.assign(
        race=spelled("race", 4, 3), sex=spelled("sex", 2, 1), smokes=spelled("smokes", 2, 1), sbp=FRAME.sbp.fillna(999)
    )
    labels = {"race": {3: "White", 4: "Black"}, "sex": {1: "M", 2: "F"}, "smokes": {1: "Yes", 2: "No"}}
    pyreadstat.write_sav(coded, tmp_path / "v.sav", variable_value_labels=labels, missing_ranges={"sbp": [999]})
    first, _, last = STUDY["eligibility"]
    codes = {
        "groups": {"column": "race", "marginalized": 4, "privileged": 3},
        "eligibility": [first, {"exclude": "smokes = 1 AND sex = 1"}, last],
    }
    study = run(STUDY | (codes if by == "code" else {}), tmp_path / "v.sav")
    assert_same_numbers(study, expected, atol=1e-7)
    assert {"F", "M"} <= set(study.details["characteristics"].level)


def read(path, *names, **options):
    needs, problems = RequiredColumns(), Problems()
    for name in names:
        needs.use(name)
    columns = ColumnParser(
        read_table(Location.of(path), Data(**options), needs), Data(**options), needs, problems
    ).columns()
    problems.raise_any()
    return {name: column.values.to_pylist() for name, column in columns.items()}


def test_real_files():
    sas = read(outside("data/formats/haven_datetime.sas7bdat"), "VAR1", "VAR2")
    assert (sas["VAR1"][0], sas["VAR2"][3]) == (dt.datetime(2015, 2, 2, 14, 42, 12), dt.date(1948, 9, 16))
    assert read(outside("data/formats/haven_tagged-na-int.dta"), "x")["x"] == [1, 2, 3, 4, 5, None, None, None]
    assert read(outside("data/formats/haven_labelled-num-na.sav"), "VAR00002")["VAR00002"] == [1, None]
    names = ["SEQN", "RIDAGEYR", "RIDRETH1", "RIDEXPRG"]
    assert read(outside("data/formats/DEMO_J.sav"), *names) == read(outside("data/cdc/DEMO_J.xpt"), *names)
    sheet = read(outside("data/formats/messy_bp.xlsx"), "pat_id", "race", "HR_2")
    assert (len(sheet["pat_id"]), sheet["race"].count("White"), sheet["HR_2"][0]) == (20, 7, 82)
    with pytest.raises(StudyError, match='3 columns called "HR"'):
        read(outside("data/formats/messy_bp.xlsx"), "pat_id", "HR")


def first_days(frame):
    return frame.assign(
        **{name: frame[name] - pd.to_timedelta(frame[name].dt.day - 2, unit="D") for name in ("day", "since")}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frame", "options", "words", "mend"),
    [
        (
            first_days(FRAME),
            {"date_format": "%d/%m/%Y"},
            "day first or month first.*data.date_format",
            {"date_format": "%d/%m/%Y"},
        ),
        (
            FRAME,
            {"date_format": "%m/%d/%y"},
            "two-digit year.*data.date_format",
            {"date_format": "%m/%d/%y", "latest_year": 2020},
        ),
        (
            FRAME.assign(sbp=(1 + FRAME.sbp / 100).round(3)),
            {"decimal": ",", "sep": ";", "float_format": "%.3f"},
            "data.decimal",
            {"decimal": ","},
        ),
        (
            FRAME.assign(sex=spelled("sex", "Fé", "M")),
            {"encoding": "cp1252"},
            "line 2.*data.encoding",
            {"encoding": "cp1252"},
        ),
        (
            FRAME.assign(age=FRAME.age.map("{:03d}".format)),
            {},
            "many numbers.*data.types",
            {"types": {"age": "number"}},
        ),
        (
            FRAME,
            {"na_rep": "not taken"},
            '"not taken" is not a number.*data.missing_values',
            {"missing_values": ["not taken"]},
        ),
    ],
    ids=["day or month", "century", "decimal", "code page", "padded", "missing"],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(tmp_path, frame, options, words, mend):
    frame = frame.sort_values("sex", kind="stable")
    frame.to_csv(tmp_path / "v.csv", index=False, **options)
    with pytest.raises(StudyError, match=words):
        run(STUDY, tmp_path / "v.csv")
    assert_same_numbers(run(with_data(**mend), tmp_path / "v.csv"), run(STUDY, frame.astype({"age": int})))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,2\n3,4,5\n", "line 3: the row has 3 fields"),
        ("a,b\n1,2\nTotal\n", "line 3: the row has 1 fields"),
        ('a,b\n1,"x\n3,y\n5,z\n', "line 2: a quote"),
        ("a,b\n13/01/2015,1\n14/01/2015,1\n01/15/2015,1\n", "other order"),
        ("a,b\n2015-01-01,1\n2015-02-30,1\n", '"2015-02-30" is not a date'),
        ("a,b\n$5,1\n$7,1\n", "not a number"),
        ("a,b\n1.5,1\n2.5,1\ninf,1\n", '"inf" is not a number'),
        ("", "empty"),
    ],
)
def test_broken_files(tmp_path, content, words):
    (tmp_path / "v.csv").write_text(content)
    with pytest.raises(StudyError, match=re.escape(words)):
        read(tmp_path / "v.csv", "a", "b")


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "sas7bdat", "dta", "csv.gz"])
def test_a_damaged_file_is_a_message(tmp_path, suffix):
    (tmp_path / f"v.{suffix}").write_bytes(gzip.compress(text().encode())[:300])
    with pytest.raises(StudyError, match="cannot be read"):
        run(STUDY, tmp_path / f"v.{suffix}")


@pytest.mark.slow
def test_a_stray_word_far_down_a_numeric_column_is_named(tmp_path):
    ages = [str(20 + row % 60) for row in range(100_000)]
    ages[89_999] = "abc"
    (tmp_path / "v.csv").write_text("\n".join(["age", *ages]))
    with pytest.raises(StudyError, match=r'column age, row 90000 \(line 90001 of the file\): "abc"'):
        read(tmp_path / "v.csv", "age")


@pytest.mark.parametrize(
    "pair", [("007", "7"), ("1234567890123456788", "1234567890123456789"), ("1e3", "1000"), ("a1", "A1")]
)
def test_ids_that_look_alike_are_two_people(tmp_path, pair):
    rows = [f"{person},{race},1" for person, race in [(pair[0], "Black"), (pair[1], "Black"), ("5", "White")]]
    (tmp_path / "v.csv").write_text("\n".join(["id,race,y", *rows]))
    mapping = protocol(
        data={"person": "id"}, windows={}, eligibility=[], allowable=[], non_allowable=[], privacy=UNMASKED
    )
    assert run(mapping, tmp_path / "v.csv").details["flow"].query("kind == 'windows'").persons.tolist() == [2, 1, 3]


def test_ids_that_a_spreadsheet_has_rounded_are_refused():
    with pytest.raises(StudyError, match="lost digits"):
        run(STUDY, FRAME.assign(id=FRAME.id + 1.2e18))


def test_a_site_of_women_and_a_yes_no_column_keep_their_labels(tmp_path):
    women = FRAME[FRAME.sex == "F"]
    women.to_csv(tmp_path / "v.csv", index=False)
    mapping = protocol(
        eligibility=[{"include": "sex = 'F'"}, {"include": "smokes = 1 OR age > 0"}], non_allowable=["smokes"]
    )
    levels = run(mapping, tmp_path / "v.csv").details["characteristics"].query("kind == 'level'")
    assert levels.groupby("variable")["level"].unique().map(list).to_dict() == {"sex": ["F"], "smokes": ["no", "yes"]}


def test_awkward_column_names(tmp_path):
    names = {
        "age": "Age at visit (y)",
        "race": "group",
        "sex": "weight",
        "y": "value 0",
        "id": "row",
        "day": "window",
        "poor": 'a "b"',
    }
    mapping = protocol(
        data={"person": "row", "date": "window"},
        groups={"column": "group", "marginalized": "Black", "privileged": "White"},
        eligibility=[{"include": '"Age at visit (y)" > 30'}],
        allowable=["Age at visit (y)", "weight", 'a "b"'],
        non_allowable=[],
        outcomes=[{"name": "y", "value": "value 0"}],
    )
    FRAME.rename(columns=names).to_csv(tmp_path / "v.csv", index=False)
    plain = protocol(eligibility=[{"include": "age > 30"}], allowable=["age", "sex", "poor"], non_allowable=[])
    assert_same_numbers(run(mapping, tmp_path / "v.csv"), run(plain, FRAME))


def test_coded_groups_with_blanks(tmp_path):
    coded = FRAME.assign(race=spelled("race", 1, 2).mask(FRAME.age > 70, 3).mask(FRAME.age < 30))
    coded.to_csv(tmp_path / "v.csv", index=False)
    study = run(STUDY | {"groups": {"column": "race", "marginalized": 1, "privileged": 2}}, tmp_path / "v.csv")
    lost = study.details["flow"].query("group.isna() and outcome == 'y'").set_index("kind").excluded
    assert (lost["group known"], lost["compared"]) == ((FRAME.age < 30).sum(), (FRAME.age > 70).sum())
    assert set(study.estimates.group) == {"1"}


def test_a_value_that_the_column_never_holds_is_a_warning():
    with pytest.warns(StudyWarning, match="tests column sex for 'Female'"):
        run(protocol(eligibility=[{"exclude": "sex = 'Female'"}]), FRAME)


def test_only_the_columns_in_use_are_read(tmp_path):
    (tmp_path / "v.csv").write_text("a,b\n1,1\n2,2\n3,abc\n")
    assert read(tmp_path / "v.csv", "a") == {"a": [1, 2, 3]}


def test_check_shows_what_was_understood_and_every_problem_at_once(tmp_path):
    shown = succeed("check", write_study(tmp_path, STUDY, FRAME)).out
    assert re.search(r"sbp +number +25 ", shown) and re.search(r"smokes +text +0 +no and yes", shown)
    assert re.search(r"In the data .* 1,000 \(500\)", shown)
    broken = STUDY | {
        "allowable": ["agee"],
        "groups": {"column": "race", "marginalized": "Blak", "privileged": "White"},
    }
    outcome = cli(
        "check",
        write_study(tmp_path, broken, FRAME.assign(portal=FRAME.portal.astype(str).mask(FRAME.index == 7, "abc"))),
    )
    assert outcome.status == 2 and all(word in outcome.err for word in ("agee", "Blak", "abc"))


def crude_mean(tmp_path, columns, value, **changes):
    """Of a rule over some columns of a CSV file, among four Black records."""
    frame = pd.DataFrame(columns | {"race": "Black"}, dtype=object)
    pd.concat([frame, frame.assign(race="White", id=range(11, 15))]).to_csv(tmp_path / "v.csv", index=False)
    mapping = protocol(data={}, windows={}, eligibility=[], allowable=[], non_allowable=[], privacy=UNMASKED)
    study = run(mapping | {"outcomes": [{"name": "y", "value": value}]} | changes, tmp_path / "v.csv")
    return one(study, "mean_marginalized").estimate


@pytest.mark.parametrize(
    ("columns", "value", "share"),
    [
        ({"dx": ["401.10", "401.1", "401.1", "250"]}, "dx IN ('401.10')", 0.25),
        ({"dx": ["250.00", "250.0", "2500", "401"]}, "dx LIKE '250.0%'", 0.5),
        ({"sex": ["Female", "Female", "female", "Male"]}, "sex LIKE 'fem%'", 0.75),
        ({"a": ["9.1", "10.2", "8.0", "7.5"], "b": ["10.2", "9.1", "8", "11.5"]}, "a <> b AND b > a", 0.5),
        ({"poa": ["Y", "1", "U", "yes"]}, "poa = 'Y'", 0.5),
        ({"age": ["0.5", "45", "47", "50"]}, "age // 10 = 4", 0.5),
        (
            {
                "seen": ["2020-01-01 09:00", "2020-01-01 18:00"] * 2,
                "came": ["2020-01-01 08:00"] * 4,
                "dx": ["2019-01-01"] * 4,
            },
            "'é' <> '' AND came - dx >= 180 AND date_diff('hour', came, seen) > 4",
            0.5,
        ),
        (
            {"seen": ["2020-01-01 09:00", "2020-01-01 18:00"] * 2, "came": ["2020-01-01 08:00"] * 4},
            "seen - came > INTERVAL 4 HOUR",
            0.5,
        ),
    ],
    ids=["code", "code like", "case like", "decimals", "code list", "floor", "days and hours", "interval"],
)
def test_a_rule_means_what_it_says(tmp_path, columns, value, share):
    assert crude_mean(tmp_path, columns, value) == share


def test_a_code_for_missing_does_not_erase_the_patient_of_that_number(tmp_path):
    columns, data = {"id": [99, 1, 2, 3], "sbp": [150, 99, 120, 120]}, {"person": "id", "missing_values": ["99"]}
    assert crude_mean(tmp_path, columns, "sbp >= 140", data=data) == pytest.approx(1 / 3)
