import contextlib
import io
import subprocess
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit

import targetstudy
from targetstudy import Protocol
from targetstudy.cli import main
from targetstudy.results.stored import StoredResults

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
OUTSIDE = ROOT.parent / "shared"
DESIGNS = ["1", "2", "3", "4a", "4b", "4c"]
SELECTION = {"label": "Portal", "include": "portal = 1", "role": "selection"}
DOWNSTREAM = {"label": "Stayed", "include": "stayed = 1", "role": "downstream"}
DEATH = {"name": "death", "type": "time_to_event", "time": "days", "event": "died", "horizons": [180]}
UNMASKED = {"min_count": 0}
MEANS = ["mean_marginalized", "mean_privileged"]


def outside(name):
    if not (OUTSIDE / name).exists():
        pytest.skip(f"{name} is public data that is not part of this repository")
    return OUTSIDE / name


def reference_protocol(name, **changes):
    mapping = yaml.safe_load((REFERENCE / f"{name}.yml").read_text())
    mapping["data"]["path"] = str(REFERENCE / mapping["data"]["path"])
    return mapping | {"bootstrap": {"replicates": 0}} | changes


def protocol(**changes):
    """For `world`."""
    return {
        "title": "A simulated study",
        "data": {"person": "id", "date": "day"},
        "windows": {"unit": "quarter"},
        "groups": {"column": "race", "marginalized": "Black", "privileged": "White"},
        "eligibility": [SELECTION, DOWNSTREAM],
        "allowable": ["age", "sex"],
        "non_allowable": ["poor"],
        "outcomes": [{"name": "y"}],
        "bootstrap": {"replicates": 0},
    } | changes


def world(seed=0, persons=1500, visits=2, years=1):
    """Simulated visits with selection, confounding and a seasonal outcome."""
    rng = np.random.default_rng(seed)
    black = rng.random(persons) < 0.45
    people = pd.DataFrame({"id": [f"P{n:05d}" for n in range(persons)], "race": np.where(black, "Black", "White")})
    people["site"] = rng.choice(["East", "West"], persons)
    people["age"] = np.maximum(rng.integers(25, 80, persons) - 4 * black, 25)
    people["sex"] = np.where(rng.random(persons) < 0.5 + 0.1 * black, "F", "M")
    people["poor"] = (rng.random(persons) < 0.3 + 0.2 * black).astype(int)
    people["portal"] = (rng.random(persons) < expit(0.7 - 0.9 * people.poor - 0.3 * black)).astype(int)
    people["stayed"] = (rng.random(persons) < expit(1 + 0.6 * people.portal - 0.5 * people.poor)).astype(int)
    frame = people.loc[people.index.repeat(visits)].reset_index(drop=True)
    frame["day"] = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(365 * years, size=len(frame)), unit="D")
    score = (
        -0.9 + 0.4 * (frame.race == "Black") + 0.02 * (frame.age - 50) + 0.8 * frame.poor + 0.1 * frame.day.dt.quarter
    )
    frame["y"] = (rng.random(len(frame)) < expit(score)).astype(int)
    frame["sbp"] = (130 + 10 * score + rng.normal(0, 10, len(frame))).round(1)
    return frame


def scorecard(**changes):
    """For `world`."""
    return {
        "title": "A simulated scorecard",
        "data": {"person": "id", "date": "day"},
        "windows": {"unit": "year"},
        "allowable": ["age", "sex"],
        "stratifiers": [{"column": "race", "reference": "White"}, {"column": "sex", "reference": "M"}],
        "measures": [{"name": "y"}],
    } | changes


def simple_scorecard(**changes):
    """For `people` and `counted`."""
    stratifiers = [{"column": "race", "reference": "White"}]
    return scorecard(data={}, windows={}, stratifiers=stratifiers) | changes


def people(rng, size, risk=0.2, gap=0):
    """Simulated, with one record each. The `gap` is the same at every age."""
    black = rng.random(size) < 0.3
    frame = pd.DataFrame({"race": np.where(black, "Black", "White"), "age": rng.integers(20, 86, size)})
    return frame.assign(sex=rng.choice(["F", "M"], size), y=1 * (rng.random(size) < risk + gap * black))


def counted(**levels):
    """Records with so many events of so many, for each level of race."""
    parts = (pd.DataFrame({"race": level, "y": 1 * (np.arange(size) < had)}) for level, (had, size) in levels.items())
    return pd.concat(parts, ignore_index=True)


def compared(study, level="Black"):
    """A scorecard's first row of that level."""
    return study.estimates.query("level == @level").iloc[0]


def run(mapping, data=None, parameters=None, **options):
    study = targetstudy.run(Protocol.from_dict(mapping), data, parameters, **options)
    results = study._results
    # Whatever a test estimates, a bundle must be able to hold, and to give back.
    assert results.from_stored(StoredResults.from_json(results.stored().to_json())) == results
    return study


def pooled(study, value="estimate", **where):
    """Designs and estimators by measures."""
    rows = study.estimates.query("window == 'all'")
    for column, wanted in where.items():
        rows = rows[rows[column] == wanted]
    return rows.pivot(index=["design", "estimator"], columns="measure", values=value)


def one(study, measure="difference", design="1", estimator="gcomputation", window="all", **where):
    rows = study.estimates
    for column, wanted in {
        "measure": measure,
        "design": design,
        "estimator": estimator,
        "window": window,
        **where,
    }.items():
        rows = rows[rows[column] == wanted]
    assert len(rows) == 1
    return rows.iloc[0]


def assert_same_numbers(first, second, atol=1e-8):
    first, second = (study.estimates[["estimate", "lower", "upper", "se"]] for study in (first, second))
    assert first.estimate.notna().any()
    np.testing.assert_allclose(first, second, atol=atol, rtol=0)


def write_study(folder, mapping, frame, name="visits.csv"):
    folder.mkdir(parents=True, exist_ok=True)
    frame.to_csv(folder / name, index=False)
    mapping = mapping | {"data": mapping["data"] | {"path": name}}
    (folder / "study.yml").write_text(yaml.safe_dump(mapping, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return folder / "study.yml"


@dataclass
class Completed:
    status: int
    out: str
    err: str


def cli(*arguments):
    """In this process, which spares each call the start-up. A traceback would fail the test."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["targetstudy", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        try:
            main()
        except SystemExit as leaving:
            status = leaving.code or 0
    return Completed(status, out.getvalue(), err.getvalue())


def succeed(*arguments):
    outcome = cli(*arguments)
    assert outcome.status == 0, outcome.err + outcome.out
    return outcome


def start(*arguments, **options):
    command = [sys.executable, "-m", "targetstudy", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
