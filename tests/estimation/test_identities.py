"""What must hold of any data."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, MEANS, SELECTION, UNMASKED, assert_same_numbers, one, pooled, protocol, run, world
from hypothesis import given, settings
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)
standards = st.sampled_from(["marginalized", "privileged", "pooled", {"where": "site = 'East'"}])
few = settings(max_examples=5)
ALL = {"designs": DESIGNS, "estimators": ["gcomputation", "weighting", "doubly_robust"], "privacy": UNMASKED}


@pytest.mark.slow
@given(seeds, standards)
def test_4b_with_no_non_allowables_or_downstream_is_design_1(seed, standard):
    mapping = protocol(eligibility=[SELECTION], non_allowable=[], designs=["1", "4b"], standard=standard)
    found = pooled(run(mapping, world(seed)))
    np.testing.assert_allclose(found.loc["4b"], found.loc["1"], atol=1e-8, equal_nan=False)


@pytest.mark.slow
@given(seeds, st.sampled_from(["marginalized", "privileged"]))
def test_under_design_1_the_standard_groups_mean_is_its_crude_mean(seed, standard):
    frame = world(seed, visits=1)
    found = pooled(run(protocol(standard=standard), frame))[f"mean_{standard}"]
    enrolled = frame[(frame.portal & frame.stayed == 1) & ((frame.race == "Black") == (standard == "marginalized"))]
    np.testing.assert_allclose(found, enrolled.y.mean(), atol=1e-8)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
def test_order_of_rows_changes_nothing(seed, has_person):
    frame = world(seed).drop_duplicates(["id", "day"])
    mapping = protocol(
        **ALL, data={"date": "day"} | ({"person": "id"} if has_person else {}), bootstrap={"replicates": 20}
    )
    assert_same_numbers(run(mapping, frame), run(mapping, frame.sample(frac=1, random_state=seed)), atol=1e-6)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
@pytest.mark.lengthy
def test_spelling_of_labels_changes_nothing(seed, has_person):
    frame = world(seed)
    mapping = protocol(
        **ALL, data={"date": "day"} | ({"person": "id"} if has_person else {}), bootstrap={"replicates": 20}
    )
    renamed = frame.replace({"race": {"Black": "Zeta", "White": "Alpha"}, "sex": {"F": "women", "M": "men"}})
    groups = {"column": "race", "marginalized": "Zeta", "privileged": "Alpha"}
    assert_same_numbers(run(mapping, frame), run(mapping | {"groups": groups}, renamed), atol=1e-6)


@pytest.mark.slow
@given(
    seeds, st.sampled_from([1e-9, 12, 365.25, 1e9]), st.sampled_from([0, 1e5]), st.sampled_from(["linear", "spline"])
)
@pytest.mark.lengthy
def test_units_of_a_covariate_change_nothing(seed, factor, shift, form):
    frame, mapping = world(seed), protocol(**ALL, allowable=[{"column": "age", "form": form}, "sex"])
    assert_same_numbers(run(mapping, frame), run(mapping, frame.assign(age=(frame.age + shift) * factor)), atol=1e-7)


@pytest.mark.slow
@given(seeds, st.sampled_from(["1", "2", "3"]))
def test_pooled_mean_is_the_weighted_window_means_when_saturated(seed, design):
    frame = world(seed, persons=6000, visits=1)
    study = run(protocol(**ALL | {"designs": [design]}, allowable=["sex"], interactions="all"), frame)
    members = frame.stayed.eq(1) & {"1": frame.portal == 1, "2": True, "3": frame.portal == 0}[design]
    shares = frame[members & (frame.race == "Black")].day.dt.quarter.value_counts(normalize=True).sort_index()
    rows = study.estimates.query("design == @design and measure in @MEANS")
    for _, own in rows.groupby(["estimator", "measure"]):
        assert own.window.tolist() == ["all", "2015-Q1", "2015-Q2", "2015-Q3", "2015-Q4"]
        assert own.estimate.iloc[0] == pytest.approx(own.estimate.iloc[1:] @ shares.to_numpy(), abs=1e-10)


@pytest.mark.slow
@few
@given(seeds, st.sampled_from(DESIGNS))
def test_no_estimate_depends_on_which_other_designs_were_asked_for(seed, design):
    frame = world(seed)
    frame.loc[::17, "poor"] = np.nan
    alone, together = (run(protocol(designs=designs), frame, replicates=16) for designs in ([design], DESIGNS))
    for value in ("estimate", "lower"):
        pd.testing.assert_frame_equal(pooled(alone, value, design=design), pooled(together, value, design=design))


@pytest.mark.slow
def test_outcomes_of_the_unenrolled_are_read_only_by_the_direct_check():
    frame = world()
    spoiled = frame.assign(y=frame.y.where(frame.portal & frame.stayed == 1, 9))
    before, after = (run(protocol(designs=DESIGNS), data) for data in (frame, spoiled))
    pd.testing.assert_frame_equal(pooled(before).drop(["2-direct", "3-direct"]), pooled(after))
    assert "cannot take" in after.details["verdicts"].query("check == 'direct_check'").finding.iloc[0]


def test_direct_checks_are_design_1_on_the_designs_own_population():
    frame, fixed = world(visits=1), {"allowable": [{"column": "age", "form": "linear"}, "sex"]}
    found = pooled(run(protocol(designs=["2", "3"], **fixed), frame))
    for design, rule in {"2-direct": "stayed = 1", "3-direct": "stayed = 1 AND portal = 0"}.items():
        plain = pooled(run(protocol(eligibility=[{"include": rule}], **fixed), frame))
        np.testing.assert_allclose(found.loc[design], plain.loc["1"], atol=1e-9, equal_nan=False)


def test_no_allowables_and_one_window_is_the_crude_comparison():
    frame = world(visits=1)
    study = run(protocol(data={}, windows={}, allowable=[], eligibility=[]), frame)
    means = frame.groupby("race").y.mean()
    assert set(study.estimates.window) == {"all"}
    np.testing.assert_allclose(pooled(study).ratio, means.Black / means.White, atol=1e-12)


@pytest.mark.parametrize("standard", ["pooled", {"where": "site = 'East'"}, {"where": "race = 'White' AND poor = 1"}])
def test_continuous_outcome_by_counting(standard):
    frame = world(visits=1, persons=4000)
    mapping = protocol(
        **ALL | {"designs": ["1"]}, allowable=["sex"], interactions="all", standard=standard, eligibility=[]
    )
    study = run(mapping | {"outcomes": [{"name": "y"}, {"name": "sbp", "type": "continuous"}]}, frame)
    frame["quarter"] = frame.day.dt.quarter
    chosen = frame if standard == "pooled" else frame.query(standard["where"].replace("=", "==").replace("AND", "and"))
    shares = chosen.value_counts(["sex", "quarter"], normalize=True)
    cells = frame.groupby(["race", "sex", "quarter"]).sbp.mean()
    expected = [(cells[race] * shares).sum() for race in ("Black", "White")]
    np.testing.assert_allclose(pooled(study, outcome="sbp").loc["1", MEANS], [expected] * 3, atol=1e-9)


def test_continuous_outcome_with_a_linear_model():
    import statsmodels.formula.api as smf

    frame = world(visits=1)
    outcomes = [{"name": "sbp", "type": "continuous"}]
    study = run(
        protocol(
            eligibility=[],
            allowable=[{"column": "age", "form": "linear"}, "sex"],
            interactions=[["age", "sex"]],
            outcomes=outcomes,
        ),
        frame,
    )
    frame["quarter"] = frame.day.dt.quarter
    model = smf.ols("sbp ~ age * sex + C(quarter)", frame[frame.race == "White"]).fit()
    assert one(study, "mean_privileged").estimate == pytest.approx(
        model.predict(frame[frame.race == "Black"]).mean(), abs=1e-8
    )
