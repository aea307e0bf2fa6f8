"""What comes in parts gives what one file of the same records would."""

import json
import shutil
import zipfile
from hashlib import sha256

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import yaml
from helpers import cli, contents, succeed
from reading import card, patients, read

from targetstudy import Protocol, StudyError
from targetstudy.protocol.model import fingerprint

WHOLE = patients(360).assign(race=lambda frame: frame.race.replace("Asian", "Español"))
PARTS = [WHOLE[:120], WHOLE[120:240], WHOLE[240:]]
WRITERS = {
    "csv": lambda part, path: part.to_csv(path, index=False),
    "semicolons.csv": lambda part, path: part.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "wide.txt": lambda part, path: part.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "csv.gz": lambda part, path: part.to_csv(path, index=False),
    "xlsx": lambda part, path: part.to_excel(path, index=False),
    "parquet": lambda part, path: part.to_parquet(path, index=False),
    "sav": lambda part, path: pyreadstat.write_sav(part, path),
}


def months(folder, parts=PARTS):
    folder.mkdir(exist_ok=True)
    for number, part in enumerate(parts, start=1):
        part.to_csv(folder / f"2024-{number:02}.csv", index=False)
    return folder


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for name, part in sheets.items():
            part.to_excel(book, sheet_name=name, index=False)
    return str(path)


@pytest.mark.parametrize("seed", range(12))
def test_parts_of_any_format_and_column_order_give_the_whole(tmp_path, seed):
    rng = np.random.default_rng(seed)
    for number, part in enumerate(PARTS):
        kind = rng.choice(list(WRITERS))
        shuffled = part[rng.permutation(part.columns)]
        WRITERS[kind](
            shuffled.rename(columns=str.upper) if rng.random() < 0.5 else shuffled, tmp_path / f"{number}.{kind}"
        )
    found = read(card({"path": str(tmp_path), "encoding": "cp1252"}, "cost", "continuous"))
    assert found.values.tolist() == WHOLE.cost.tolist() and found.levels.tolist() == WHOLE.race.tolist()
    assert found.rows("part") == [120] * 3 and not found.warnings


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("bare", [WHOLE[:0], PARTS[1].assign(cost=np.nan)], ids=["no records", "no values"])
@pytest.mark.parametrize("month", [1, 3])
def test_a_part_with_nothing_in_a_column_stacks_beside_decimal_commas(tmp_path, kind, bare, month):
    WRITERS["semicolons.csv"](PARTS[0], tmp_path / "2.csv")
    WRITERS[kind](bare, tmp_path / f"{month}.{kind}")
    found = read(card({"path": str(tmp_path), "encoding": "cp1252"}, "cost", "continuous"))
    assert found.values[~np.isnan(found.values)].tolist() == PARTS[0].cost.tolist()
    assert sorted(found.rows("part")) == [len(bare), 120]


def test_a_pattern_a_folder_and_a_list(tmp_path):
    folder = months(tmp_path / "exports [2024]")
    (folder / "2024-03.csv").rename(folder / "2024-03.CSV")
    for litter in ("README.txt", "~$2024-01.csv", ".DS_Store", "layout.pdf"):
        (folder / litter).write_text("Not records")
    listed = [str(folder / name) for name in ("2024-01.csv", "2024-02.csv", "2024-03.CSV")]
    for path in (str(folder), f"{folder}/2024-*.csv", f"{tmp_path}/**/2024-0[1-3].csv", listed):
        assert read(card({"path": path})).values.tolist() == WHOLE.y.tolist()
    with pytest.raises(StudyError, match=r"2023-\*.csv, but there is no such file"):
        read(card({"path": f"{folder}/2023-*.csv"}))
    with pytest.raises(StudyError, match=r"2024-01\.csv is named twice"):
        read(card({"path": [listed[0], f"{folder}/*.csv"]}))


def test_subfolders_of_text_files_are_columns_too(tmp_path):
    for race, part in WHOLE.groupby("race"):
        months(tmp_path / f"race={race}", [part.drop(columns="race")])
    found = read(card({"path": str(tmp_path)}))
    assert found.values[found.levels == "Black"].tolist() == WHOLE.y[WHOLE.race == "Black"].tolist()
    assert "Black" not in str(found.counts)


def test_dates_that_one_part_stores_and_another_spells(tmp_path):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(360), unit="D")
    dated = WHOLE.assign(day=days)
    dated[:120].to_parquet(tmp_path / "a.parquet")
    dated[120:240].to_excel(tmp_path / "b.xlsx", index=False)
    dated[240:].to_csv(tmp_path / "c.csv", index=False, date_format="%d/%m/%Y")
    assert read(card({"path": str(tmp_path)}, "dayofyear(day)", "continuous")).values.tolist() == list(range(1, 361))


def test_a_part_that_lacks_a_column_in_use_is_named(tmp_path):
    folder = months(tmp_path, [PARTS[0], PARTS[1].rename(columns={"race": "Patient race"}), PARTS[2]])
    with pytest.raises(StudyError, match=r"race is in 2024-01.csv, but not in 2024-02.csv.*Patient race"):
        read(card({"path": str(folder)}))
    months(tmp_path, [PARTS[0], PARTS[1].drop(columns="cost"), PARTS[2]])
    assert len(read(card({"path": str(folder)})).values) == 360


def test_a_fault_is_placed_in_its_part(tmp_path):
    months(tmp_path, [PARTS[0], PARTS[1].assign(age=["old", *PARTS[1].age[1:]])])
    with pytest.raises(StudyError, match=r'in 2024-02.csv, row 1 \(line 2 of the file\): "old"'):
        read(card({"path": str(tmp_path)}, "age > 50"))


def test_value_labels_that_disagree_are_refused(tmp_path):
    for number, labels in enumerate([{1: "White", 2: "Black"}, {1: "Black", 2: "White"}]):
        coded = PARTS[number].assign(race=1 + PARTS[number].age % 2)
        pyreadstat.write_sav(coded, tmp_path / f"{number}.sav", variable_value_labels={"race": labels})
    with pytest.raises(StudyError, match=r'code 1 for "White" in 0.sav, but for "Black" in 1.sav'):
        read(card({"path": str(tmp_path)}))
    tables = {name: str(tmp_path / f"{number}.sav") for number, name in enumerate("ab")}
    found = read(card({"tables": tables, "query": "SELECT * FROM a UNION ALL BY NAME SELECT * FROM b"}))
    assert (found.levels == "Black").tolist() == [*(PARTS[0].age % 2 == 1), *(PARTS[1].age % 2 == 0)]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([PARTS[0], PARTS[1], PARTS[0]], "120 rows of 2024-03.csv are also in 2024-01.csv"),
        ([WHOLE[:120], WHOLE[:240]], "120 rows of 2024-02.csv are also in 2024-01.csv"),
        ([PARTS[0], WHOLE[:0], PARTS[2]], "no records in 2024-02.csv"),
        ([PARTS[0], PARTS[1].assign(y=None)], "column y is blank throughout 2024-02.csv"),
        ([WHOLE[start : start + 4] for start in range(0, 360, 4)], "manifest names each file"),
    ],
    ids=["a copy", "year to date", "empty", "a blank column", "a file for each patient"],
)
def test_a_surprising_stack_draws_a_warning(tmp_path, parts, words):
    assert words in read(card({"path": str(months(tmp_path, parts))})).warning()


@pytest.mark.parametrize("columns", [["race", "y"], ["race", "y", "age"], ["race", "y", "cost"]])
def test_rows_that_are_alike_by_chance_draw_none(tmp_path, columns):
    parts = [patients(40 + 30 * (seed % 3), seed)[columns] for seed in range(24)]
    assert not read(card({"path": str(months(tmp_path, parts))})).warnings


def test_sheets(tmp_path):
    notes = pd.DataFrame({"Notes": ["Simulated", "records"]})
    path = workbook(tmp_path / "d.xlsx", Notes=notes, Jan=PARTS[0], Feb=PARTS[1][WHOLE.columns[::-1]], Mar=PARTS[2])
    with pytest.raises(StudyError, match=r"Jan, Feb and Mar all fit.*data.sheet: all"):
        read(card({"path": path}))
    every, some, single = (read(card({"path": path, "sheet": sheet})) for sheet in ("all", ["Mar", "Jan"], "Feb"))
    assert every.values.tolist() == WHOLE.y.tolist() and every.rows("not read") == [2]
    assert some.values.tolist() == [*PARTS[2].y, *PARTS[0].y] and some.rows("not read") == [2, 120]
    assert single.rows("not read") == [2, 120, 120] and not every.warnings + some.warnings + single.warnings


def test_a_sheet_that_is_called_all_is_that_sheet(tmp_path):
    path = workbook(tmp_path / "d.xlsx", all=WHOLE, Jan=PARTS[0])
    assert len(read(card({"path": path, "sheet": "all"})).values) == 360


def test_sheets_that_nearly_fit_are_not_left_out_in_silence(tmp_path):
    path = workbook(tmp_path / "d.xlsx", Jan=PARTS[0], Feb=PARTS[1].rename(columns={"race": "Patient race"}))
    assert "only Jan is read" in read(card({"path": path})).warning()
    with pytest.raises(StudyError, match=r"not in d.xlsx \(sheet Feb\)"):
        read(card({"path": path, "sheet": "all"}))
    with pd.ExcelWriter(path) as book:
        PARTS[0].to_excel(book, sheet_name="First", index=False)
        PARTS[1].to_excel(book, sheet_name="Overflow", index=False, header=False)
    assert "Overflow is about as wide as the rest" in read(card({"path": path, "sheet": "all"})).warning()


def test_members_of_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        for number, part in enumerate(PARTS):
            archive.writestr(f"out/{number}.csv", part.to_csv(index=False))
        archive.writestr("out/codes.csv", "code,meaning\n1,yes\n")
    for member, expected in [("all", WHOLE), (["0.csv", "1.csv"], WHOLE[:240])]:
        assert read(card({"path": str(tmp_path / "d.zip"), "member": member})).values.tolist() == expected.y.tolist()


def test_each_table_has_reading_keys_of_its_own(tmp_path):
    path = workbook(tmp_path / "d.xlsx", Jan=PARTS[0], Feb=PARTS[1])
    query = "SELECT * FROM Jan UNION ALL SELECT * FROM Feb"

    def with_sheets(first, second):
        tables = {"Jan": {"path": path, "sheet": first}, "Feb": {"path": path, "sheet": second}}
        return card({"tables": tables, "query": query})

    found = read(with_sheets("Jan", "Feb"))
    assert found.values.tolist() == WHOLE.y[:240].tolist() and not found.warnings
    assert "are the same rows of d.xlsx" in read(with_sheets("Jan", "Jan")).warnings[0]
    assert len({fingerprint(Protocol.from_dict(with_sheets("Jan", sheet))) for sheet in ("Jan", "Feb")}) == 2


@pytest.mark.slow
def test_a_bundle_hashes_each_part_and_says_which_has_changed(tmp_path):
    folder, out = months(tmp_path / "exports", [*PARTS, patients(7, first=5000)]), tmp_path / "out"
    (tmp_path / "card.yml").write_text(yaml.safe_dump(card({"path": "exports/2024-*.csv"})))
    succeed("render", tmp_path / "card.yml", "--out", out)
    described = json.loads((out / "manifest.json").read_text())["inputs"]["data"]["records"]
    assert described["parts"] == [
        {"file": file.name, "sha256": sha256(file.read_bytes()).hexdigest()} for file in sorted(folder.iterdir())
    ]
    assert "The bundle reproduces." in succeed("verify", out).out

    counts = pd.read_csv(out / "tables/sources.csv")
    assert (counts.at_least <= np.maximum(np.array([120, 120, 120, 7, 367]) - 11, 0)).all()
    assert (counts.at_most >= np.array([120, 120, 120, 7, 367]) + 11).all()
    assert "Stacked from 2024-04.csv" in (out / "report.html").read_text(encoding="utf-8")
    written = contents(out)
    assert (
        written["scorecard.csv"].startswith(b"\xef\xbb\xbfmeasure") and "Español".encode() in written["scorecard.csv"]
    )
    assert written["tables/sources.csv"].startswith(b"source")

    copy = shutil.copytree(folder, tmp_path / "copy")
    PARTS[0].to_csv(copy / "2023-12.csv", index=False)
    (folder / "2024-01.csv").rename(folder / "2024-05.csv")
    PARTS[1][1:].to_csv(folder / "2024-02.csv", index=False)
    assert "The bundle reproduces." in succeed("verify", out, "--data", copy).out
    failed = cli("verify", out)
    assert failed.status == 1 and "changed: 2024-02.csv; missing: 2024-01.csv; new: 2024-05.csv" in failed.out


@pytest.mark.parametrize("kind", list(WRITERS))
def test_a_copy_in_another_format_and_order_draws_a_warning(tmp_path, kind):
    months(tmp_path)
    WRITERS[kind](PARTS[0][WHOLE.columns[::-1]], tmp_path / f"copy.{kind}")
    found = read(card({"path": str(tmp_path), "encoding": "cp1252"}, "cost", "continuous"))
    assert f"120 rows of copy.{kind} are also in 2024-01.csv" in found.warning()


def test_a_summary_among_the_parts_draws_a_warning(tmp_path):
    path = workbook(tmp_path / "d.xlsx", Jan=PARTS[0], Pivot=WHOLE.groupby("race", as_index=False).cost.sum())
    assert (
        "(sheet Pivot) is read as records" in read(card({"path": path, "sheet": "all"}, "cost", "continuous")).warning()
    )


def test_what_is_ambiguous_in_a_part_alone_is_not_settled_by_another(tmp_path):
    PARTS[0].assign(day=np.resize(["01/25/2024", "01/26/2024"], 120)).to_excel(tmp_path / "a.xlsx", index=False)
    european = PARTS[1].assign(day="01.02.2024", cost=[f"{1 + n % 9}.{n:03}" for n in range(120)])
    european.to_csv(tmp_path / "b.csv", index=False, sep=";")
    with pytest.raises(StudyError, match=r"b\.csv: column cost could hold a decimal mark or a thousands mark"):
        read(card({"path": str(tmp_path)}, "cost", "continuous"))
    found = read(card({"path": str(tmp_path), "decimal": ","}, "cost", "continuous"))
    assert found.values.tolist() == [*PARTS[0].cost, *(1000 * (1 + n % 9) + n for n in range(120))]
    with pytest.raises(StudyError, match=r'in b\.csv, row 1 .*"01.02.2024" can be read day first or month first'):
        read(card({"path": str(tmp_path), "decimal": ","}, "month(day)", "continuous"))


def test_codes_that_one_part_stores_as_numbers(tmp_path):
    PARTS[0].assign(dx=np.resize(["401.10", "250.1"], 120)).to_csv(tmp_path / "a.csv", index=False)
    PARTS[1].assign(dx=np.resize([401.1, 250.1], 120)).to_excel(tmp_path / "b.xlsx", index=False)
    assert "b.xlsx: column dx is stored as numbers" in read(card({"path": str(tmp_path)}, "dx = '401.10'")).warning()


def test_a_member_that_cannot_be_read_is_not_passed_over(tmp_path):
    workbook(tmp_path / "feb.xlsx", First=PARTS[1], Second=PARTS[2])
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        archive.writestr("jan.csv", PARTS[0].to_csv(index=False))
        archive.write(tmp_path / "feb.xlsx", "feb.xlsx")
    with pytest.raises(StudyError, match="First and Second all fit"):
        read(card({"path": str(tmp_path / "d.zip"), "member": "all"}))
    assert "feb.xlsx is left out, since it cannot be read" in read(card({"path": str(tmp_path / "d.zip")})).warning()


def test_a_linked_subfolder_is_read_once(tmp_path):
    folder = months(tmp_path / "here", PARTS[:2])
    (folder / "more").symlink_to(months(tmp_path / "there", PARTS[2:]))
    (folder / "loop").symlink_to(folder)
    assert read(card({"path": str(folder)})).values.tolist() == WHOLE.y.tolist()


def test_another_folder_keeps_the_tables_own_subfolders(tmp_path):
    months(tmp_path / "north", PARTS[:2])
    months(tmp_path / "south", PARTS[2:])
    tables = {name: f"last year/{name}/*.csv" for name in ("north", "south")}
    found = read(card({"tables": tables, "query": "SELECT * FROM north UNION ALL SELECT * FROM south"}), tmp_path)
    assert found.values.tolist() == WHOLE.y.tolist() and not found.warnings


def test_each_part_has_its_own_decimal_mark_though_the_delimiter_is_one(tmp_path):
    for name, number in {"a.tsv": "1.250", "b.tsv": "1,5"}.items():
        PARTS[name == "b.tsv"].assign(cost=number).to_csv(tmp_path / name, index=False, sep="\t")
    assert read(card({"path": str(tmp_path)}, "cost", "continuous")).values.tolist() == [1.25] * 120 + [1.5] * 120


def test_a_folder_of_parquet_is_one_export(tmp_path):
    days = [f"{day:02}/01/2024" for day in range(1, 29)]
    PARTS[0].assign(day=np.resize(days, 120), codes=[["a"]] * 120).to_parquet(tmp_path / "0.parquet")
    PARTS[1].assign(day="02/01/2024", codes=None).to_parquet(tmp_path / "1.parquet")
    found = read(card({"path": str(tmp_path)}, "day(day) + coalesce(len(codes), 0)", "continuous"))
    assert found.values.tolist() == [*np.resize(range(2, 30), 120), *[2] * 120]


def test_a_name_that_starts_with_an_underscore(tmp_path):
    PARTS[0].to_parquet(tmp_path / "jan.parquet")
    PARTS[1].to_stata(tmp_path / "_feb.dta", write_index=False, version=118)
    assert "_feb.dta is not read" in read(card({"path": str(tmp_path)})).warning()
    PARTS[2].to_csv(tmp_path / "mar.csv", index=False)
    assert len(read(card({"path": str(tmp_path)})).values) == 360


def test_a_tables_own_member_wins_over_its_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "d.zip", "w") as archive:
        for name, part in {"jan.csv": PARTS[0], "feb.csv": PARTS[1]}.items():
            archive.writestr(name, part.to_csv(index=False))
    tables = {"jan": {"path": str(tmp_path / "d.zip"), "member": "feb.csv"}}
    assert read(card({"tables": tables})).values.tolist() == PARTS[1].y.tolist()


@pytest.mark.slow
def test_a_list_of_links_verifies(tmp_path):
    for name, file in zip("abc", sorted(months(tmp_path / "store").iterdir()), strict=True):
        (tmp_path / f"{name}.csv").symlink_to(file)
    (tmp_path / "card.yml").write_text(yaml.safe_dump(card({"path": ["c.csv", "a.csv"]})))
    succeed("render", tmp_path / "card.yml", "--out", tmp_path / "out")
    assert "The bundle reproduces." in succeed("verify", tmp_path / "out").out
