"""A scorecard's numbers, against counts made apart and against each comparison run as a study."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import SELECTION, UNMASKED, cli, one, outside, protocol, run, scorecard, succeed, world, write_study
from statsmodels.stats.proportion import proportion_confint

import targetstudy

KEYS = ["measure", "stratifier", "level"]
FRAME = world(persons=1500, visits=3)
FRAME["payer"] = np.array(["A", "B", "C", "Declined", None])[
    np.random.default_rng(1).choice(5, len(FRAME), p=[0.4, 0.3, 0.24, 0.03, 0.03])
]
FRAME["age"] = FRAME.age.mask(FRAME.index % 40 == 0)
FRAME["y"] = FRAME.y.mask(FRAME.index % 33 == 0)
PAYER = {"column": "payer", "reference": "A", "unknown": ["Declined"]}


def test_the_reference_scorecard():
    study = targetstudy.run(outside("reference/scorecard.yml"))
    expected = pd.read_csv(outside("reference/scorecard.expected.csv"), index_col=KEYS).astype(float)
    found = study.estimates.set_index(KEYS)
    assert len(found) == 104 and found.difference.count() == 56
    pd.testing.assert_frame_equal(found.loc[expected.index, expected.columns], expected, atol=1e-6, rtol=0)
    slopes = study.details["slopes"].pivot(index="measure", columns="index", values="estimate")
    known = [[-0.076244, 0.812127], [-0.072927, 0.618355], [-0.020557, 0.832876], [-0.116852, 0.457583]]
    np.testing.assert_allclose(
        slopes.loc[["pressure", "hba1c", "aware", "no_source"], ["slope", "relative"]], known, atol=1e-6
    )


@pytest.mark.slow
def test_every_diabetes_stay_is_counted():
    mapping = scorecard(
        data={
            "path": str(outside("data/diabetes_130_hospitals.zip")),
            "person": "patient_nbr",
            "missing_values": ["?"],
        },
        windows={"keep": "all"},
        allowable=[],
        eligibility=[{"exclude": "discharge_disposition_id IN (11, 13, 14, 19, 20, 21)"}],
        stratifiers=[{"column": "race", "reference": "Caucasian"}],
        measures=[{"name": "soon", "value": "readmitted = '<30'"}],
    )
    found = run(mapping).estimates.set_index("level")
    known = {"AfricanAmerican": [2149, 18772], "Caucasian": [8556, 74220], "Unknown": [188, 2234]}
    assert {level: list(found.loc[level, ["numerator", "denominator"]]) for level in known} == known
    assert found.denominator["All"] == 99_343


@pytest.mark.parametrize("keep", ["first", "last", "all"])
def test_counts_take_every_eligible_record_with_an_outcome_and_add_up(keep):
    mapping = scorecard(
        windows={"unit": "year", "keep": keep}, stratifiers=[PAYER], privacy=UNMASKED, eligibility=[SELECTION]
    )
    study = run(mapping, FRAME)
    counted = FRAME.query("portal == 1").dropna(subset="y").sort_values("day", kind="stable")
    counted = counted if keep == "all" else counted.drop_duplicates("id", keep=keep)
    expected = counted.y.groupby(counted.payer.fillna("Unknown")).agg(["sum", "size", "mean"])
    expected.loc["All"] = [counted.y.sum(), len(counted), counted.y.mean()]
    found = study.estimates.set_index("level")
    np.testing.assert_allclose(found[["numerator", "denominator", "rate"]], expected.loc[found.index])
    assert list(found.index) == ["A", "B", "C", "Declined", "Unknown", "All"] and list(
        found.difference.dropna().index
    ) == ["B", "C"]
    assert study.details["exclusions"].at_most.sum() + len(counted) == len(FRAME)
    shares = study.details["completeness"].set_index("kind").percent_lower
    np.testing.assert_allclose(
        shares[["listed as unknown", "blank"]],
        100 * expected["size"][["Declined", "Unknown"]] / len(counted),
        atol=1e-3,
    )


@pytest.mark.parametrize(
    "own",
    [
        {"windows": {"unit": "week"}},
        {"value": "sbp", "type": "continuous", "standard": "pooled", "adverse": False},
        {"eligibility": [SELECTION], "non_allowable": ["poor"], "designs": ["2"]},
        {"type": "time_to_event", "time": "sbp - 80", "event": "y", "horizons": [50]},
    ],
    ids=["weeks", "continuous", "design 2", "time to event"],
)
@pytest.mark.slow
def test_each_comparison_is_its_study_run_alone(own):
    shared = {"privacy": UNMASKED, "bootstrap": {"replicates": 20}}
    stratifiers = [PAYER, {"column": "sex", "reference": "M"}]
    rows = run(scorecard(stratifiers=stratifiers, measures=[{"name": "y"} | own], **shared), FRAME).estimates.set_index(
        "level"
    )
    outcome = {key: value for key, value in own.items() if key not in protocol() | {"standard": 0, "designs": 0}}
    keys = {"eligibility": [], "non_allowable": [], "windows": {"unit": "year"}} | {
        k: v for k, v in own.items() if k not in outcome
    }
    keys |= {"intervals": "bootstrap" if "time" in own else "linearized", "outcomes": [{"name": "y"} | outcome]}
    for column, level, reference, allowable in [("payer", "C", "A", ["age", "sex"]), ("sex", "F", "M", ["age"])]:
        groups = {"column": column, "marginalized": level, "privileged": reference}
        alone, design = (
            run(protocol(groups=groups, allowable=allowable, **keys, **shared), FRAME),
            own.get("designs", ["1"])[0],
        )
        expected = [one(alone, name, design)[["estimate", "lower", "upper"]] for name in ("difference", "ratio")]
        row = rows.loc[level]
        np.testing.assert_allclose(
            row[["difference", "lower", "upper", "ratio", "ratio_lower", "ratio_upper"]].astype(float),
            np.concatenate(expected).astype(float),
        )
        assert row.expected == pytest.approx(one(alone, "mean_privileged", design).estimate)
        assert row.standardized == pytest.approx(one(alone, "mean_marginalized", design).estimate)
        # The excess is among the level's own enrolled, whatever the standard and the design.
        own_people = keys | {"standard": "marginalized", "designs": ["1"]}
        gap = one(
            run(protocol(groups=groups, allowable=allowable, **own_people, **shared), FRAME, replicates=0)
        ).estimate
        assert row.excess == pytest.approx(gap * row.denominator * (1 if own.get("adverse", True) else -1))
        assert row.crude_difference == pytest.approx(row.rate - rows.rate[reference])


@pytest.mark.slow
def test_one_command_gives_a_comparisons_own_study(tmp_path):
    frame = FRAME.assign(payer=FRAME.payer.map({"A": 1, "B": 2, "C": 3, "Declined": 9}).astype("Int64"))
    payer = {"column": "payer", "reference": "best", "unknown": [9], "labels": {1: "A/B", 2: "A/B", 3: "C"}}
    path = write_study(tmp_path, scorecard(stratifiers=[payer], privacy=UNMASKED), frame)
    row = pd.read_csv(io.StringIO(succeed("estimate", path, "--format", "csv").out)).dropna(subset="difference").iloc[0]
    alone = pd.read_csv(
        io.StringIO(succeed("estimate", path, "--format", "csv", "--comparison", "y", "payer", row.level).out)
    )
    assert list(alone.iloc[2][["group", "reference", "estimate", "lower"]]) == pytest.approx(
        [row.level, row.reference, row.difference, row.lower]
    )
    assert "are compared are" in cli("estimate", path, "--comparison", "y", "payer", row.reference).err


def test_reliability_follows_the_standard_for_proportions():
    cells = {
        "ample": (200, 1000),
        "few": (14, 29),
        "wide": (20, 40),
        "rare": (3, 100),
        "rare but narrow": (2, 1000),
        "none": (0, 50),
    }
    frame = pd.concat(
        pd.DataFrame({"level": level, "y": np.arange(size) < events}) for level, (events, size) in cells.items()
    )
    mapping = scorecard(data={}, windows={}, allowable=[], stratifiers=["level"], privacy=UNMASKED)
    found = run(mapping, frame).estimates.set_index("level")
    assert set(found.index[found.status == "ok"]) == {"ample", "rare but narrow", "All"}
    for level, counts in cells.items():
        np.testing.assert_allclose(
            found.loc[level, ["rate_lower", "rate_upper"]].astype(float), proportion_confint(*counts, method="beta")
        )
    # The same persons five times over are no more precise.
    repeated = pd.concat([frame.assign(id=np.arange(len(frame)))] * 5)
    again = run(mapping | {"data": {"person": "id"}, "windows": {"keep": "all"}}, repeated).estimates.set_index("level")
    assert again.status["wide"] == "unreliable" and again.rate_lower["ample"] == pytest.approx(
        found.rate_lower["ample"]
    )


@pytest.mark.slow
def test_the_slope_index_is_the_weighted_line_through_the_standardized_means():
    frame = world(persons=3000, visits=1).assign(band=lambda frame: frame.age // 20)
    mapping = scorecard(
        windows={"unit": "year"},
        allowable=["sex"],
        stratifiers=[{"column": "band", "order": [3, 2, 1]}],
        privacy=UNMASKED,
    )
    found = run(mapping, frame).details["slopes"].set_index("index")
    means = (frame.groupby(["band", "sex"]).y.mean().unstack() @ frame.sex.value_counts(normalize=True))[[3, 2, 1]]
    share = frame.band.value_counts(normalize=True)[[3, 2, 1]]
    slope, start = np.polyfit(share.cumsum() - share / 2, means, 1, w=np.sqrt(share))
    np.testing.assert_allclose(found.estimate[["slope", "relative"]], [slope, (start + slope) / start])
    resampled = run(mapping | {"intervals": "bootstrap", "bootstrap": {"replicates": 1500}}, frame).details["slopes"]
    np.testing.assert_allclose(found.se, resampled.se, rtol=0.05)
