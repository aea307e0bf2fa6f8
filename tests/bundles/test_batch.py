import json
import pickle
import re
import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import cli, contents, one, protocol, run, start, succeed, world, write_study

from targetstudy import Protocol, StudyError, StudyWarning
from targetstudy.bundles import manifest
from targetstudy.bundles.executors import start_workers
from targetstudy.bundles.layout import folder_names
from targetstudy.bundles.order import Order
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.errors import warn
from targetstudy.records.locations import Location
from targetstudy.rendering.project import Document, shipped
from targetstudy.running.workers import most_processes

pytestmark = pytest.mark.slow

FRAME = world(years=2, visits=4).replace({"site": {"East": "A/B", "West": ".."}})
STUDY = protocol(
    parameters={"system": "site", "year": "year(day)"}, bootstrap={"replicates": 20}, report={"date": "2020-02-02"}
)
EACH = ["--each", "system", "--each", "year"]


def bundles(folder):
    return {
        tuple(manifest.read(path.parent).parameters.values()): path.parent
        for path in folder.glob("[!.]*/manifest.json")
    }


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("batch")
    succeed("render", write_study(folder, STUDY, FRAME), *EACH, "--out", folder / "out", "--jobs", 1, "--zip")
    return folder


def test_each_report_is_the_report_rendered_alone(batch, tmp_path):
    made = bundles(batch / "out")
    assert set(made) == {(site, year) for site in ("A/B", "..") for year in ("2015", "2016")}
    for (site, year), folder in made.items():
        alone = succeed(
            "estimate", batch / "study.yml", "-P", f"system={site}", "-P", f"year={year}", "--format", "csv"
        )
        assert (folder / "estimates.csv").read_text() == alone.out
    command = [
        sys.executable,
        "-m",
        "targetstudy",
        "render",
        batch / "study.yml",
        "-P",
        "system=A/B",
        "-P",
        "year=2016",
        "--out",
        tmp_path,
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert (tmp_path / "report.html").read_bytes() == (made["A/B", "2016"] / "report.html").read_bytes()


def test_the_annual_report_has_every_disparity_its_change_and_a_link(batch):
    page = (batch / "out" / "index.html").read_text().replace("−", "-")
    links = [link for link in re.findall(r'href="([^"]*)"', page) if not link.startswith("#")]
    assert len(links) == 4 and all((batch / "out" / link).is_file() for link in links)
    for site in ("A/B", ".."):
        before, after = (one(run(STUDY, FRAME, {"system": site, "year": year})).estimate for year in (2015, 2016))
        assert all(f">{100 * value:.1f} (" in page for value in (before, after))
        moved = pd.read_csv(batch / "out/tables/changes.csv").set_index("site").estimate[site]
        assert f">{100 * moved:.1f} (" in page and moved == pytest.approx(after - before, abs=0.02)
    assert "A funnel plot" in page and "standardized to its own population" in page


def test_a_batch_verifies_whole_from_its_zip_and_an_edit_in_any_report_shows(batch, tmp_path):
    assert succeed("verify", batch / "out.zip").out.count("run again") == 5
    copy = shutil.copytree(batch / "out", tmp_path / "out")
    shutil.rmtree(bundles(copy)["..", "2015"])
    for path in copy.rglob("*.html"):
        path.write_bytes(path.read_bytes() + b" ")
    assert cli("verify", copy).out.count("DIFFERS") == 5


def test_a_bundle_from_an_earlier_run_is_pointed_out(batch, tmp_path):
    project = shutil.copytree(batch, tmp_path / "project")
    shutil.copytree(bundles(project / "out")["..", "2015"], project / "out" / "system-Closed")
    assert (
        "system-Closed, from an earlier run"
        in succeed("render", project / "study.yml", *EACH, "--out", project / "out").err
    )


def test_odd_labels_get_safe_distinct_folders():
    labels = [
        "North",
        "north",
        "A/B",
        "A-B",
        "A\\B",
        "..",
        ".",
        "CON",
        "São José",
        "Sao Jose",
        "東",
        "西",
        "x" * 300,
        "x" * 301,
        "a ",
    ]
    names = folder_names([{"system": label} for label in labels])
    assert len({name.casefold() for name in names}) == len(labels)
    assert all(re.fullmatch(r"system[A-Za-z0-9_-]{0,80}", name) for name in names)


def test_a_tiny_site_gets_a_line_the_rest_go_on_and_no_total_gives_it_away(tmp_path):
    frame = FRAME.assign(
        site=np.where(FRAME.race.eq("White").cumsum().le(7) & FRAME.race.eq("White"), "Tiny", FRAME.site)
    )
    study = write_study(tmp_path, STUDY | {"eligibility": [{"include": "age > 30"}]}, frame)
    outcome = cli("render", study, "--each", "system", "--out", tmp_path / "out", "--jobs", 1)
    assert outcome.status == 1 and "Tiny: no report" in outcome.err and len(bundles(tmp_path / "out")) == 2
    assert "Black group has no records" in (tmp_path / "out" / "index.html").read_text()
    for content in contents(tmp_path / "out").values():
        assert not re.search(rf"(?<![\w.+/])({len(frame)}|{len(frame):,})(?![\w.+/])", content.decode())
    # With no small site, the input's total is harmless and shows.
    flow = run(STUDY | {"eligibility": [{"include": "age > 30"}]}, FRAME, {"system": ".."}).details["flow"]
    assert flow.query("kind == 'input'").records.tolist() == ["masked", "masked", len(FRAME)]


def wait_for(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline, process.stderr.read()
        time.sleep(0.02)


@pytest.mark.lengthy
def test_after_a_real_kill_the_same_command_finishes_only_what_is_missing(batch, tmp_path):
    study, out = write_study(tmp_path, STUDY, FRAME), tmp_path / "out"
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    process = start("render", study, *EACH, "--out", out, "--jobs", 2)
    wait_for(lambda: bundles(out), process)
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.wait()
    done = {folder: (folder / "report.html").stat().st_mtime_ns for folder in bundles(out).values()}
    assert 0 < len(done) < 4 and not any(manifest.altered(folder, manifest.read(folder)) for folder in done)
    assert all(child.status() == "zombie" for child in psutil.wait_procs(children, timeout=10)[1])

    assert succeed("render", study, *EACH, "--out", out, "--jobs", 1).err.count("up to date") == len(done)
    assert done == {folder: (folder / "report.html").stat().st_mtime_ns for folder in done}
    assert contents(out) == contents(batch / "out") | {"notes.txt": b"mine"}


@pytest.mark.parametrize("cause", ["data", "protocol", "document", "version"])
def test_what_makes_a_bundle_stale(batch, tmp_path, cause):
    project = shutil.copytree(batch, tmp_path / "project")
    folder = bundles(project / "out")["..", "2015"]
    command = ["render", project / "study.yml", "-P", "system=..", "-P", "year=2015", "--out", folder]
    assert "up to date" in succeed(*command).err
    if cause == "document":
        (project / "reports").mkdir()
        (project / "reports" / "study.qmd").write_text("```{python}\n#| tags: [parameters]\n```\n\nMine.\n")
    elif cause == "version":
        record = manifest.read(folder).entries
        (folder / "manifest.json").write_text(
            json.dumps(record | {"versions": record["versions"] | {"targetstudy": "0.0"}})
        )
    else:
        write_study(
            project,
            STUDY | ({"title": "Another"} if cause == "protocol" else {}),
            FRAME[1:] if cause == "data" else FRAME,
        )
    assert "up to date" not in succeed(*command).err


def test_dask_gives_the_same_bundles_though_a_worker_is_killed(batch, tmp_path):
    pytest.importorskip("distributed", reason="Dask is an optional extra")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    loopback, card = (
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        tmp_path / "scheduler.json",
    )
    dask = [sys.executable, "-m", "dask"]
    servers = [subprocess.Popen([*dask, "scheduler", *loopback, "--port", "0", "--scheduler-file", card], **quiet)]
    try:
        wait_for(lambda: card.exists() and card.read_text().strip().endswith("}"), servers[0])
        address = json.loads(card.read_text())["address"]
        servers += [
            subprocess.Popen([*dask, "worker", address, *loopback, "--nthreads", "1", "--no-nanny"], **quiet)
            for _ in range(2)
        ]
        servers.append(
            start(
                "render", write_study(tmp_path, STUDY, FRAME), *EACH, "--out", tmp_path / "out", "--scheduler", address
            )
        )
        # A worker has a child, pandoc, as it gives its versions and as it finishes a report.
        busy = []
        wait_for(lambda: busy.extend(w for w in servers[1:3] if psutil.Process(w.pid).children()) or busy, servers[-1])
        busy[0].kill()
        _, told = servers[-1].communicate(timeout=300)
        assert servers[-1].returncode == 0, told
    finally:
        for server in servers:
            server.kill()
    assert contents(tmp_path / "out") == contents(batch / "out")


def test_without_dask_the_flag_says_what_to_install(batch, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("render", batch / "study.yml", *EACH, "--out", tmp_path, "--scheduler", "tcp://127.0.0.1:1")
    assert outcome.status == 2 and "[dask]" in outcome.err


def test_an_order_holds_no_path_object(batch):
    loaded = Protocol.load(batch / "study.yml")
    order = Order.new(
        loaded,
        {"records": Location.of(batch / "visits.csv")},
        Document.read(shipped("reports/study.qmd")),
        ("html",),
        "quarto",
    )
    assert b"pathlib" not in pickle.dumps((order, select(loaded, read_extract(loaded), {"year": "2015"})))


def test_windows_gets_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [most_processes(jobs) for jobs in (8, 128)] == [8, 61]


def task_that_quotes(site):
    warn(f"from {site}")
    time.sleep(0.3)
    raise StudyError(f"row 7 holds {'1950' + '-03-02'} at {site}")


def test_on_threaded_workers_messages_stay_with_their_task_and_out_of_the_logs(monkeypatch):
    distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
    monkeypatch.setattr("targetstudy.bundles.executors._SECONDS_FOR_A_WORKER", 1)
    options = {
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", **options) as cluster,
        start_workers(1, cluster.scheduler_address) as workers,
    ):
        for site, finished in workers.finishing((site, partial(task_that_quotes, site)) for site in "AB"):
            assert finished.warnings == (f"from {site}",) and f"1950-03-02 at {site}" in str(finished.error)
        assert "1950-03-02" not in repr(cluster.get_logs())
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        with pytest.warns(StudyWarning, match="no worker left"), pytest.raises(StudyError, match="no worker left"):
            list(workers.finishing([("C", partial(task_that_quotes, "C"))]))
