"""Delta tables, written by the deltalake library."""

import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake
from reading import card, patients, read

from targetstudy import StudyError

PARTS = [patients(60, seed, first=1000 * seed) for seed in range(1, 5)]
COST = card(value="cost", kind="continuous")
MARKED = {"storageType": "i", "pathOrInlineDv": "wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L", "sizeInBytes": 40}


def costs(table, mapping=COST):
    return sorted(read(mapping, table).values)


def commit(table, number, *actions):
    (table / "_delta_log" / f"{number:020d}.json").write_text("\n".join(map(json.dumps, actions)))


def added(path, **more):
    return {"add": {"path": path, "partitionValues": {}, "size": 1, "modificationTime": 1, "dataChange": True} | more}


def with_feature(name):
    features = {"readerFeatures": [name], "writerFeatures": [name]}
    return {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7} | features}


@pytest.mark.parametrize("name", ["t", "a b é", "a%20b"])
def test_superseded_rows_are_left_out(tmp_path, name):
    write_deltalake(tmp_path / "new", PARTS[0])
    (old,) = (file.name for file in (tmp_path / "new").glob("*.parquet"))
    write_deltalake(tmp_path / "new", PARTS[1], mode="overwrite")
    write_deltalake(tmp_path / "a b", PARTS[2])
    table = (tmp_path / "new").rename(tmp_path / name)
    assert costs(table) == sorted(PARTS[1].cost)
    for path in (table / old, table / "*.parquet", shutil.make_archive(tmp_path / "zipped", "zip", table)):
        with pytest.raises(StudyError, match="Delta"):
            costs(path)


def test_a_checkpoint_that_is_not_whole_is_passed_over(tmp_path):
    log = tmp_path / "_delta_log"
    for number, part in enumerate(PARTS):
        write_deltalake(tmp_path, part, mode="append")
        if number == 1:
            DeltaTable(tmp_path).create_checkpoint()
    (log / f"{0:020d}.json").unlink()
    shutil.copy(log / f"{1:020d}.checkpoint.parquet", log / f"{3:020d}.checkpoint.{1:010d}.{2:010d}.parquet")
    assert costs(tmp_path) == sorted(pd.concat(PARTS).cost)
    (log / f"{2:020d}.json").unlink()
    with pytest.raises(StudyError, match="Delta table whose log is not whole"):
        costs(tmp_path)


def test_an_added_column_is_blank_before_and_a_partition_may_start_with_an_underscore(tmp_path):
    write_deltalake(tmp_path, PARTS[0].drop(columns="cost").assign(_year=2023), partition_by=["_year"])
    write_deltalake(tmp_path, PARTS[1].assign(_year=2024), mode="append", schema_mode="merge")
    assert pd.Series(read(COST, tmp_path).values).fillna(0).tolist() == [0] * 60 + PARTS[1].cost.tolist()
    assert costs(tmp_path, card(value="_year", kind="continuous")) == [2023] * 60 + [2024] * 60


def test_a_log_that_the_library_cannot_open_is_replayed(tmp_path):
    (tmp_path / "_delta_log").mkdir()
    for name, part in {"old.parquet": PARTS[0], "new.parquet": PARTS[1]}.items():
        part.to_parquet(tmp_path / name)
    commit(tmp_path, 0, {"add": {"path": "old.parquet"}})
    commit(tmp_path, 1, {"remove": {"path": "old.parquet"}}, {"add": {"path": "new.parquet"}})
    assert costs(tmp_path) == sorted(PARTS[1].cost)


def test_deletion_vectors_are_refused_only_where_there_are_some(tmp_path):
    write_deltalake(tmp_path, PARTS[0])
    (name,) = (file.name for file in tmp_path.glob("*.parquet"))
    commit(tmp_path, 1, with_feature("deletionVectors"))
    assert costs(tmp_path) == sorted(PARTS[0].cost)
    marked = added(name, deletionVector=MARKED | {"cardinality": 6})
    commit(tmp_path, 2, marked, {"remove": {"path": name, "dataChange": True}})
    with pytest.raises(StudyError, match="Delta table with deletion vectors"):
        costs(tmp_path)


@pytest.mark.parametrize("kind", ["file", "deletion vector", "sidecar", "outside"])
def test_a_log_cannot_lead_out_of_its_folder(tmp_path, kind):
    asked = []

    class Recorder(BaseHTTPRequestHandler):
        def handle(self):
            asked.append(self.client_address)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address, table = f"http://127.0.0.1:{server.server_port}/x.parquet", tmp_path / "t"
        write_deltalake(table, PARTS[0])
        PARTS[1].to_parquet(tmp_path / "other.parquet")
        vector = {"storageType": "p", "pathOrInlineDv": address, "offset": 1, "sizeInBytes": 4, "cardinality": 1}
        actions = {
            "file": [added(address)],
            "deletion vector": [with_feature("deletionVectors"), added("x.parquet", deletionVector=vector)],
            "sidecar": [with_feature("v2Checkpoint")],
            "outside": [added("../other.parquet")],
        }
        commit(table, 1, *actions[kind])
        if kind == "sidecar":
            first = (table / "_delta_log" / f"{0:020d}.json").rename(tmp_path / "first.json")
            about = [line for line in first.read_text().splitlines() if '"metaData"' in line]
            more = [{"checkpointMetadata": {"version": 1}}, *actions[kind]]
            more.append({"sidecar": {"path": address, "sizeInBytes": 500, "modificationTime": 1}})
            name = f"{1:020d}.checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.json"
            (table / "_delta_log" / name).write_text("\n".join([*about, *map(json.dumps, more)]))
        with pytest.raises(StudyError, match="Delta"):
            costs(table)
        server.shutdown()
    assert not asked


def test_a_table_inside_the_folder_that_is_named(tmp_path):
    write_deltalake(tmp_path / "t", PARTS[0])
    write_deltalake(tmp_path / "t", PARTS[1], mode="overwrite")
    assert costs(tmp_path) == costs(tmp_path / "*") == sorted(PARTS[1].cost)
