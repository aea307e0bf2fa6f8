"""Known answers, from counting, from the paper's authors' code, and from R."""

import numpy as np
import pandas as pd
import pytest
from helpers import MEANS, REFERENCE, UNMASKED, one, outside, pooled, reference_protocol, run

import targetstudy


@pytest.mark.parametrize("downstream", [True, False])
@pytest.mark.parametrize("standard", ["marginalized", "privileged", "pooled"])
@pytest.mark.parametrize("case", ["cells", pytest.param("clinic", marks=pytest.mark.slow)])
def test_every_expected_mean(case, standard, downstream):
    expected = pd.read_csv(REFERENCE / f"{case}.expected.csv", dtype={"design": str})
    expected = expected[(expected.standard == standard) & (expected.downstream == downstream)]
    mapping = reference_protocol(case, standard=standard)
    mapping["eligibility"] = [c for c in mapping["eligibility"] if downstream or c.get("role") != "downstream"]
    if case == "cells":
        mapping["estimators"] = ["gcomputation", "weighting", "doubly_robust"]
        expected = expected.merge(pd.DataFrame({"estimator": mapping["estimators"]}), how="cross")
    expected = expected.set_index(["design", "estimator"])[MEANS]
    assert len(expected) >= 12
    np.testing.assert_allclose(pooled(run(mapping)).loc[expected.index, MEANS], expected, atol=1e-6, rtol=0)


@pytest.mark.slow
def test_clinic_counts():
    flow = run(reference_protocol("clinic", privacy=UNMASKED)).details["flow"].fillna({"group": "all"})
    box = flow.set_index(["designs", "kind", "label", "group"]).sort_index()
    assert box.loc["1", "input", :, "all"][["records", "persons"]].values.tolist() == [[32874, 11000]]
    assert box.loc["1", "compared", :, "all"].records.item() == 30812
    assert box.loc["1", "criterion", "Adult", "all"].records == 30803
    diagnosed = box.loc["1", "criterion", "Hypertension diagnosed at least 180 days earlier", "all"]
    assert (diagnosed.records, diagnosed.unknown) == (25034, 3142)
    assert [box.loc[family, "windows", :, "all"].records.item() for family in ("4", "2-3", "1")] == [
        24484,
        17030,
        10572,
    ]
    assert box.loc["1", "windows", :, "Black"][["records", "persons"]].values.tolist() == [[2500, 879]]
    assert box.loc["1", "windows", :, "White"][["records", "persons"]].values.tolist() == [[8072, 2851]]


@pytest.mark.slow
def test_clinic_standard_errors():
    expected = pd.read_csv(REFERENCE / "clinic.se.csv", dtype={"design": str}).set_index(["design", "estimator"])
    found = pooled(run(reference_protocol("clinic"), replicates=1000), "se").difference
    np.testing.assert_allclose(found[expected.index], expected.se_difference, rtol=0.12)


@pytest.mark.slow
def test_nhanes():
    outside("data/nhanes_bp_2001_2018.csv.gz")
    study = targetstudy.run(outside("reference/nhanes.yml"), replicates=0)
    expected = pd.read_csv(outside("reference/nhanes.expected.csv"), dtype={"design": str}).set_index(
        ["design", "estimator"]
    )
    np.testing.assert_allclose(pooled(study).loc[expected.index, MEANS], expected, atol=1e-6, rtol=0)
    last = (
        study.details["flow"]
        .query("kind == 'windows'")
        .fillna({"group": "all"})
        .set_index(["designs", "group"])
        .records
    )
    assert (last["1", "Non-Hispanic Black"], last["1", "Non-Hispanic White"], last["4", "all"]) == (3510, 6342, 10480)


def nhanes(**changes):
    data = {"path": str(outside("data/nhanes_bp_2001_2018.csv.gz")), "person": "person_id", "period": "cycle"}
    return {
        "title": "NHANES",
        "data": data | changes.pop("data", {}),
        "parameters": {"cycle": "cycle"},
        "groups": {
            "column": "race_ethnicity",
            "marginalized": "Non-Hispanic Black",
            "privileged": "Non-Hispanic White",
        },
        "eligibility": [{"include": "hypertension = 'yes'"}, {"exclude": "pregnant = 'yes'"}],
        "allowable": ["age_group", "sex"],
        "interactions": "all",
        "outcomes": [{"name": "bp_uncontrolled"}],
        "estimators": ["gcomputation", "weighting", "doubly_robust"],
    } | changes


SURVEY = {"weight": "survey_weight", "stratum": "survey_stratum", "psu": "survey_psu"}


@pytest.mark.slow
def test_nhanes_survey_weights():
    plain, weighted = run(nhanes(), replicates=0), run(nhanes(data=SURVEY), replicates=1000)
    np.testing.assert_allclose(pooled(plain).loc["1", MEANS], [[0.566046, 0.494615]] * 3, atol=1e-6, rtol=0)
    np.testing.assert_allclose(pooled(weighted).loc["1", MEANS], [[0.572660, 0.494722]] * 3, atol=1e-6, rtol=0)
    assert one(weighted).se == pytest.approx(0.0125, rel=0.1)


@pytest.mark.slow
def test_nhanes_outside_standard():
    mapping = nhanes(
        data=SURVEY,
        allowable=["age_group"],
        standard={"column": "age_group", "shares": {"18-44": 15.5, "45-64": 45.4, "65-74": 21.5, "75+": 17.7}},
        outcomes=[{"name": "controlled", "value": "bp_uncontrolled = 'no'", "adverse": False}],
    )
    mapping["eligibility"].append({"include": "on_bp_medication = 'yes'"})
    study = run(mapping, parameters={"cycle": "2017-2018"}, replicates=2000)
    np.testing.assert_allclose(pooled(study).loc["1", MEANS], [[0.531995, 0.681745]] * 3, atol=1e-6, rtol=0)
    np.testing.assert_allclose(pooled(study, "se").loc["1", MEANS], [[0.0287, 0.0238]] * 3, rtol=0.1)


def test_rhc_risk_of_death():
    death = {"time": "coalesce(dthdte, lstctdte) - sadmdte", "event": "dthdte IS NOT NULL", "horizons": [30, 90, 180]}
    study = run(
        {
            "title": "Death after intensive care",
            "data": {
                "path": str(outside("data/rhc.csv.gz")),
                "date": "admitted",
                "derive": {"admitted": "DATE '1960-01-01' + sadmdte"},
            },
            "windows": {"unit": "year"},
            "groups": {"column": "race", "marginalized": "black", "privileged": "white"},
            "allowable": [{"column": "age", "form": "linear"}, "sex"],
            "outcomes": [{"name": "death", "type": "time_to_event", "censoring": "independent"} | death],
        },
        replicates=0,
    )
    for day, risks in {30: [0.3317745, 0.3125662], 90: [0.4343720, 0.4072551], 180: [0.4898258, 0.4622375]}.items():
        found = pooled(study, horizon=day).loc["1", MEANS]
        np.testing.assert_allclose(found.loc["weighting"], risks, atol=1e-6, rtol=0)
        np.testing.assert_allclose(found.loc["gcomputation"], risks, atol=0.005, rtol=0)
