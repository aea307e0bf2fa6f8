"""The second calculation, and the analytic rows that it starts from."""

import gc

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import DESIGNS, ROOT, SELECTION, UNMASKED, cli, pooled, protocol, run, succeed, world, write_study

from targetstudy import Protocol, analytic_rows
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.independent import second_calculation
from targetstudy.estimation import designs
from targetstudy.results.study import StudyResults

FRAME = world(persons=700).assign(w=lambda frame: 1 + frame.age % 3)
FRAME["y"] = FRAME.y.mask(FRAME.index % 11 == 0)
FRAME["race"] = FRAME.race.mask(FRAME.index % 10 < 2, "Asian")
EVERY = {"designs": DESIGNS, "estimators": ["gcomputation", "weighting", "doubly_robust"]}


def second(mapping, frame=FRAME):
    return second_calculation(read_contents(Protocol.from_dict(mapping), frame), StudyResults(), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"standard": "pooled", "groups": {"column": "race", "marginalized": ["Black", "Asian"], "privileged": "White"}},
        {
            "eligibility": [SELECTION],
            "outcomes": [{"name": "sbp", "type": "continuous"}],
            "interactions": [["age", "sex"]],
        },
        {
            "data": {"person": "id", "date": "day", "weight": "w"},
            "missing": {"outcome": "weight", "covariates": "category"},
        },
    ],
    ids=["three groups", "continuous, with no downstream criteria", "weights and missing values"],
)
def test_statsmodels_agrees_on_every_design(changes):
    found = second(protocol(**EVERY | changes), FRAME.assign(age=FRAME.age.mask(FRAME.index % 13 == 0)))
    assert not found.differing and found.agreeing == 18 * (2 + ("groups" in changes))


@pytest.mark.slow
def test_it_agrees_where_a_few_are_set_aside():
    frame = world(persons=3000, visits=1).assign(poor=lambda own: own.poor.map({0: "No", 1: "Yes"}))
    strays = frame.query("portal == 0 and stayed == 1").groupby("race").head(1).index
    frame.loc[strays, "poor"] = ["Unsure", "Lately"]
    mapping = protocol(**EVERY, standard="pooled")
    found = second(mapping, frame)
    assert not found.differing and found.agreeing == 36
    rows = analytic_rows(Protocol.from_dict(mapping), frame)
    assert set(rows.poor) == {"No", "Yes"} and (rows.design == "2").sum() == frame.stayed.sum() - 2


def test_no_designs_models_outlive_its_calculation():
    gc.collect()
    gc.disable()
    try:
        assert second(protocol(designs=["1", "2"])).agreeing == 8
        assert not [made for made in gc.get_objects() if type(made) is sm.GLM]
    finally:
        gc.enable()


def test_it_finds_a_fault_in_the_library(monkeypatch):
    monkeypatch.setattr(designs, "_phi", lambda *_: 1.0)
    assert second(protocol(designs=["1", "4c"])).differing == [
        f"Design 4c of y (Black) by {one}" for one in ("gcomputation", "weighting")
    ]


def test_it_says_what_it_cannot_cover():
    found = second(
        protocol(
            outcomes=[
                {"name": "y"},
                {"name": "t", "type": "time_to_event", "time": "age", "event": "poor", "horizons": 50},
            ]
        )
    )
    assert found.agreeing == 4 and {"t, a time to an event", "the intervals and checks"} <= set(found.not_covered)


def test_the_rows_weights_give_each_designs_estimate():
    mapping = protocol(designs=DESIGNS, privacy=UNMASKED)
    rows = analytic_rows(Protocol.from_dict(mapping), FRAME)
    weighted = (
        rows[rows.weight > 0]
        .groupby(["design", "group"])
        .apply(lambda own: np.average(own.value, weights=own.weight))
        .unstack()
    )
    expected = pooled(run(mapping, FRAME), estimator="weighting").loc[DESIGNS]
    np.testing.assert_allclose(weighted[["Black", "White"]], expected[["mean_marginalized", "mean_privileged"]])
    np.testing.assert_array_equal(rows.age, FRAME.age.to_numpy()[rows.row - 1])


@pytest.mark.slow
def test_the_document_shows_its_code_and_no_row(tmp_path):
    study = write_study(tmp_path, protocol(designs=["4b"]), FRAME)
    told = succeed("render", study, "--document", ROOT / "reports" / "check.qmd", "--out", tmp_path / "out").err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (
        "not masked" in told
        and "sm.GLM" in page
        and "The model of outcome, Black" in page
        and "The two agree to" in page
    )
    assert not any(person in page for person in FRAME.id[:50])
    (tmp_path / "visits.csv").unlink()
    assert "independent not checked" in cli("verify", tmp_path / "out", "--independent").out
