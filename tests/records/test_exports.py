"""Files as other tools write them: what a file says of itself wins."""

import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
import xlsxwriter
from helpers import assert_same_numbers, cli, one, outside, protocol, run, succeed, world, write_study
from test_readers import FRAME, STUDY, read, text, with_data

from targetstudy import StudyError, StudyWarning


@pytest.fixture(scope="module")
def expected():
    return run(STUDY, FRAME)


def sqlcmd(fixed=False, rows=1000):
    header, *lines = (line.split(",") for line in text(na_rep="NULL").splitlines())
    widths = [max(12, len(name)) if fixed else len(name) for name in header]
    table = [header, ["-" * width for width in widths], *lines]
    body = [" ".join(map(str.rjust, row, widths)) if fixed else ",".join(row) for row in table]
    return "\r\n".join(["Changed database context to 'clinic'.", *body, "", f"({rows} rows affected)", ""])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (sqlcmd(), {}),
        (sqlcmd(fixed=True), {}),
        (text(FRAME.assign(site=None), sep="\t", na_rep="\0", header=False), {"columns": list(FRAME)}),
        (text(FRAME[:500]) + text(FRAME[500:]), {}),
    ],
    ids=["sqlcmd", "sqlcmd in columns", "bcp", "header repeated"],
)
def test_database_tools(tmp_path, expected, content, keys):
    (tmp_path / "v.txt").write_bytes(content.encode())
    assert_same_numbers(run(with_data(**keys), tmp_path / "v.txt"), expected, atol=0)


def test_an_export_that_has_fewer_rows_than_it_says_is_refused(tmp_path):
    (tmp_path / "v.txt").write_text(sqlcmd(rows=5000))
    with pytest.raises(StudyError, match="has 5,000 rows, but has 1,000"):
        run(STUDY, tmp_path / "v.txt")


@pytest.mark.slow
def test_redcaps_repeating_rows_are_explained_and_the_advice_works(expected):
    fixed = FRAME.drop_duplicates("id")[["id", "race", "sex"]]
    rows = pd.concat([fixed, FRAME.drop(columns=["race", "sex"])])
    with pytest.raises(StudyError, match="dated rows have no group") as refusal:
        run(STUDY, rows)
    derive = json.loads(str(refusal.value).split("derive: ")[1].replace("'", '"'))
    assert_same_numbers(run(with_data(derive=derive), rows), expected)


def test_a_zip_is_read_in_place_and_its_member_is_found_or_named(tmp_path, expected):
    FRAME.to_parquet(tmp_path / "v.parquet")
    with zipfile.ZipFile(tmp_path / "v.zip", "w") as archive:
        archive.writestr("export/visits.csv", text())
        archive.writestr("export/codes.csv", "code,meaning\n1,a\n")
        archive.writestr("__MACOSX/export/._visits.csv", b"\0\5\26\7")
    assert_same_numbers(run(STUDY, tmp_path / "v.zip"), expected, atol=0)
    with zipfile.ZipFile(tmp_path / "v.zip", "a") as archive:
        archive.write(tmp_path / "v.parquet", "again.parquet")
    with pytest.raises(StudyError, match=r"all fit. Name one in data.member"):
        run(STUDY, tmp_path / "v.zip")
    assert_same_numbers(run(with_data(member="again.parquet"), tmp_path / "v.zip"), expected, atol=0)


@pytest.mark.slow
def test_r_files(tmp_path, expected):
    frame = FRAME.assign(race=FRAME.race.astype("category"), portal=FRAME.portal == 1)
    frame = frame.assign(**{name: frame[name].dt.strftime("%Y-%m-%d") for name in ("day", "since")})
    frame = frame.astype(dict.fromkeys(("site", "sex", "smokes", "day", "since"), object))
    rdata.write_rds(tmp_path / "v.rds", frame)
    rdata.write_rda(tmp_path / "v.rda", {"codes": frame[["site"]], "visits": frame})
    for name in ("v.rds", "v.rda"):
        assert_same_numbers(run(STUDY, tmp_path / name), expected, atol=0)


@pytest.mark.parametrize(
    "kind",
    [pa.string_view(), pa.large_string(), pa.binary(), pa.binary_view(), pa.dictionary(pa.int8(), pa.string())],
    ids=str,
)
def test_every_arrow_string_type(tmp_path, kind):
    values = pa.array([" a", "NA", None, "A", "a"]).cast(kind)
    pq.write_table(pa.table({"x": values}), tmp_path / "v.parquet")
    pyarrow.feather.write_feather(pa.table({"x": values}), tmp_path / "v.arrow")
    assert read(tmp_path / "v.parquet", "x") == read(tmp_path / "v.arrow", "x") == {"x": ["a", None, None, "a", "a"]}


@pytest.mark.parametrize(
    "kind", [pa.float16(), pa.float32(), pa.decimal32(5, 1), pa.decimal64(12, 1), pa.decimal256(50, 1)], ids=str
)
def test_every_arrow_number_type(tmp_path, kind):
    fractions = pa.array([25.1, None, 3.0]).cast(kind, safe=False)
    wholes = {str(own): pa.array([200, None, 3], own) for own in (pa.uint8(), pa.uint32(), pa.uint64(), pa.int16())}
    pq.write_table(pa.table({"x": fractions} | wholes), tmp_path / "v.parquet")
    assert read(tmp_path / "v.parquet", "x", *wholes) == {"x": [25.1, None, 3.0]} | {
        name: [200, None, 3] for name in wholes
    }


def test_an_iceberg_table_is_refused_by_name(tmp_path):
    for name in ("metadata", "data"):
        (tmp_path / "t" / name).mkdir(parents=True)
    (tmp_path / "t/metadata/v1.metadata.json").write_text("{}")
    FRAME.to_parquet(tmp_path / "t/data/a.parquet")
    for folder in ("t", "t/data"):
        with pytest.raises(StudyError, match="Iceberg"):
            run(STUDY, tmp_path / folder)


@pytest.mark.parametrize("name", ["v.sav", "v.dta"])
def test_a_files_own_encoding_wins(tmp_path, name):
    getattr(pyreadstat, f"write_{name[2:]}")(pd.DataFrame({"site": ["Montréal"]}), tmp_path / name)
    assert read(tmp_path / name, "site", encoding="cp1252") == {"site": ["Montréal"]}


def sheet(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in merged:
        book.active.merge_cells(block)
    book.save(path)
    return path


def test_merged_cells_errors_and_formulas(tmp_path):
    rows = [["Visits"], ["site", "sbp", "note"], ["North", 120, "#REF!"], [None, "#N/A", "=1+1"], ["South", 130]]
    path = sheet(tmp_path / "v.xlsx", rows, ["A1:C1", "A3:A4"])
    assert read(path, "site", "sbp") == {"site": ["North", "North", "South"], "sbp": [120, None, 130]}
    with pytest.raises(StudyError, match="cell C4 is a formula with no value"):
        read(path, "site", "note")
    with pytest.raises(StudyError, match=r"cell B3 of the sheet\): \"#DIV/0!\" is a spreadsheet's error"):
        read(sheet(tmp_path / "v.xlsx", [["site", "sbp"], ["a", 1], ["b", "#DIV/0!"]]), "site", "sbp")


@pytest.mark.parametrize("calculated", [False, True])
def test_formulas_that_hold_zero_for_want_of_calculation(tmp_path, calculated):
    with xlsxwriter.Workbook(tmp_path / "v.xlsx") as book:
        rows = book.add_worksheet()
        rows.write_row(0, 0, ["a1c", "poor"])
        for row, result in enumerate([6.5, 10.5], start=1):
            rows.write(row, 0, result)
            rows.write_formula(row, 1, f"=IF(A{row + 1}>9,1,0)", None, int(calculated and result > 9))
    assert read(tmp_path / "v.xlsx", "a1c") == {"a1c": [6.5, 10.5]}
    if calculated:
        assert read(tmp_path / "v.xlsx", "poor") == {"poor": [0, 1]}
    else:
        with pytest.raises(StudyError, match="cell B3 is a formula that was never calculated"):
            read(tmp_path / "v.xlsx", "poor")


def test_an_open_document_sheets_merged_cells_and_errors(tmp_path):
    def cell(words, more=""):
        return f'<table:table-cell office:value-type="string" {more}><text:p>{words}</text:p></table:table-cell>'

    error = 'table:formula="of:=1/0" office:string-value="" calcext:value-type="error"'
    rows = [
        cell("site") + cell("x"),
        cell("North", 'table:number-rows-spanned="2"') + cell("a"),
        "<table:covered-table-cell/>" + cell("#DIV/0!", error),
    ]
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "v.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="A">{table}</table:table>'
            "</office:document-content>",
        )
    assert read(tmp_path / "v.ods", "site") == {"site": ["North", "North"]}
    with pytest.raises(StudyError, match="cell B3"):
        read(tmp_path / "v.ods", "site", "x")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "value", "named"),
    [
        *(("smokes", word, word) for word in ("?", "Unknown", "Patient Declined", "Not recorded", "--")),
        *(("sbp", code, str(code)) for code in (-999, 999, -1)),
        ("poor", 9, "9"),
        ("smokes", "999", "999"),
        ("race", "Black.", 'Black.", which is not counted as "Black'),
        ("smokes", "yes*", 'yes*", which is not counted as "yes'),
    ],
)
def test_a_likely_code_for_missing_or_slip_is_a_warning_that_can_be_settled(tmp_path, column, value, named):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.id % 9 == 0, value)})
    told = succeed("estimate", write_study(tmp_path, STUDY, frame), "--replicates", 0).err
    assert f'column {column} holds "{named}"' in told and "data.real_values" in told
    for key in ("real_values", "missing_values"):
        with warnings.catch_warnings():
            warnings.simplefilter("error", StudyWarning)
            run(with_data(**{key: [value]}), frame, replicates=0)


@pytest.mark.slow
def test_codes_for_missing_in_harder_places():
    for changes, data, words in [
        ({"id": FRAME.id.astype(str).mask(FRAME.id < 9, "Unknown")}, {}, 'id holds "Unknown"'),
        ({"id": FRAME.id.mask(FRAME.id < 30, 99999)}, {}, 'id holds "99999"'),
        ({"sbp": FRAME.sbp.mask(FRAME.id < 30, 999).mask(FRAME.index == 99, 1400)}, {}, 'sbp holds "999"'),
        ({"own": FRAME.race.mask(FRAME.id < 9, "Black*")}, {"derive": {"race": "own"}}, 'not counted as "Black"'),
    ]:
        with pytest.warns(StudyWarning, match=words):
            run(with_data(**data), FRAME.assign(**changes), replicates=0)


def test_ordinary_numbers_draw_no_warning():
    rng = np.random.default_rng(0)
    frame = FRAME.assign(age=rng.integers(18, 100, len(FRAME)), poor=rng.integers(-2, 3, len(FRAME)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", StudyWarning)
        assert not np.isnan(one(run(protocol(), frame)).estimate)


def test_check_counts_its_warnings_and_says_sound_only_with_none(tmp_path):
    frame, mapping = world(visits=1).assign(days=30), protocol()
    assert succeed("check", write_study(tmp_path, mapping, frame)).out.endswith("are sound.\n")
    beyond = mapping | {
        "outcomes": [{"name": "t", "type": "time_to_event", "time": "days", "event": "y", "horizons": [30, 90]}]
    }
    outcome = cli("check", write_study(tmp_path, beyond, frame.assign(sex=frame.sex.mask(frame.age > 60, "?"))))
    assert "sound" not in outcome.out and f"with {outcome.err.count('warning: ')} warnings" in outcome.out
    assert "no estimate for t at day 90" in outcome.err and "horizon" in outcome.err and '"?"' in outcome.err


@pytest.mark.slow
def test_every_stay_of_the_diabetes_file():
    mapping = {
        "title": "Readmission",
        "data": {
            "path": str(outside("data/diabetes_130_hospitals.zip")),
            "person": "patient_nbr",
            "missing_values": ["?"],
        },
        "groups": {"column": "race", "marginalized": "AfricanAmerican", "privileged": "Caucasian"},
        "eligibility": [{"exclude": "discharge_disposition_id IN (11, 13, 14, 19, 20, 21)"}],
        "outcomes": [{"name": "readmitted", "value": "readmitted = '<30'"}],
        "windows": {"keep": "all"},
    }
    study = run(mapping, replicates=0)
    assert one(study, "mean_marginalized").estimate == pytest.approx(2149 / 18772)
    assert one(study, "mean_privileged").estimate == pytest.approx(8556 / 74220)
    assert study.details["flow"].query("kind == 'windows'").persons.tolist()[:2] == [12672, 52412]
