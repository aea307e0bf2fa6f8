"""Interventions and other definitions, against known values, other code, and a world that really is changed."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import UNMASKED, one, pooled, protocol, reference_protocol, run, world
from scipy.special import expit

from targetstudy import Report, StudyError

DEFINITIONS = ["duan_marginal", "duan_conditional", "rank_and_replace", {"direct_effect": ["deprived"]}]
REFERRAL = {"name": "referral", "label": "Referral", "target": "referred"}
PLAIN = {
    "data": {},
    "windows": {},
    "eligibility": [],
    "allowable": ["age"],
    "non_allowable": ["poor"],
    "privacy": UNMASKED,
}


def referrals(size, seed=0, levels=2, *, fair=False):
    """With `fair`, Black patients are referred as White patients of their age are, whatever their poverty."""
    rng = np.random.default_rng(seed)
    black = rng.random(size) < 0.4
    age = rng.integers(0, 4, size) + rng.binomial(1, 0.5 - 0.3 * black)
    poor, other_poor = rng.random(size) < 0.25 + 0.35 * black, rng.random(size) < 0.25
    as_white = black & fair
    chance = expit(0.2 + 0.2 * age - 0.8 * np.where(as_white, other_poor, poor) - 1.1 * (black & ~as_white))
    referred = (rng.random((levels - 1, size)) < chance).sum(axis=0)
    score = -0.6 + 0.3 * black + 0.25 * age + 0.7 * poor - 1.1 * referred / (levels - 1)
    frame = pd.DataFrame(
        {"race": np.where(black, "Black", "White"), "age": age, "poor": poor * 1, "referred": referred}
    )
    return frame.assign(y=(rng.random(size) < expit(score)) * 1, sbp=score + rng.normal(size=size))


def test_the_known_values():
    interventions = [{"name": "a", "target": "portal"}, {"name": "b", "target": "portal", "allowable": ["deprived"]}]
    study = run(
        reference_protocol("cells", eligibility=[], designs=["1"], interventions=interventions, definitions=DEFINITIONS)
    )
    found = pooled(study)
    known = {
        "1": 0.286059,
        "duan_marginal": 0.286059,
        "duan_conditional": 0.282781,
        "rank_and_replace": 0.288368,
        "direct_effect": 0.339789,
    }
    for design, mean in known.items():
        np.testing.assert_allclose(
            found.loc[design, ["mean_marginalized", "mean_privileged"]] - [0.531950, mean], 0, atol=1e-6
        )
        np.testing.assert_allclose(found.explained[design], mean - 0.361135, atol=2e-6)
    for design, mean in {"1-if-a": 0.505095, "1-if-b": 0.509918}.items():
        assert list(found.loc[design].index) == ["gcomputation", "weighting"]
        expected = [mean, mean - 0.286059, 0.531950 - mean]
        np.testing.assert_allclose(
            found.loc[design, ["mean_marginalized", "difference", "reduction"]] - expected, 0, atol=2e-6
        )


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.slow
def test_an_intervention_gives_what_really_reassigning_the_target_does(levels):
    truth = referrals(1_500_000, 1, levels, fair=True).query("race == 'Black'").y.mean()
    found = pooled(run(protocol(**PLAIN, interventions=[REFERRAL]), referrals(150_000, 2, levels))).loc["1-if-referral"]
    assert (found.reduction > 0.06).all()
    np.testing.assert_allclose(found.mean_marginalized, truth, atol=0.008)  # About three standard errors.


def test_the_e_value_is_that_of_the_targets_own_risk_ratio():
    frame = referrals(20_000)
    study = run(
        protocol(**PLAIN | {"allowable": [], "non_allowable": []}, interventions=[REFERRAL]), frame, replicates=100
    )
    risks = frame.query("race == 'Black'").groupby("referred").y.mean()
    ratio, row = risks[0] / risks[1], study.details["confounding"].iloc[0]
    assert (
        row.e_value == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)), abs=0.05)
        and 1 < row.e_value_bound < row.e_value
    )


def test_with_a_linear_outcome_rank_and_replace_is_oaxaca_blinder():
    frame = world(persons=1500, visits=1)
    allowable = [{"column": "age", "form": "linear"}, "sex"]
    mapping = protocol(
        eligibility=[],
        allowable=allowable,
        outcomes=[{"name": "sbp", "type": "continuous"}],
        definitions=["rank_and_replace"],
    )
    frame["quarter"] = frame.day.dt.quarter
    black, white = (frame[frame.race == race] for race in ("Black", "White"))
    fit = smf.ols("sbp ~ age + sex + C(quarter) + poor", white).fit()
    explained = fit.predict(black.assign(poor=white.poor.mean())).mean() - white.sbp.mean()
    found = pooled(run(mapping, frame)).loc["rank_and_replace", "gcomputation"]
    assert [found.explained, found.difference] == pytest.approx(
        [explained, black.sbp.mean() - white.sbp.mean() - explained]
    )


@pytest.mark.slow
def test_a_confounder_need_not_be_a_covariate_and_changes_no_other_estimate():
    frame, keys = world(), {"bootstrap": {"replicates": 20}}
    plain, asked = run(protocol(**keys), frame), run(protocol(definitions=[{"direct_effect": ["site"]}], **keys), frame)
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(one(asked)[columns].astype(float), one(plain)[columns].astype(float))
    balanced = run(protocol(allowable=["age", "sex", "site"], **keys), frame)
    np.testing.assert_allclose(
        one(asked, design="direct_effect")[columns].astype(float), one(balanced)[columns].astype(float)
    )


@pytest.mark.slow
def test_linearized_errors_agree_with_the_resamples():
    mapping = protocol(**PLAIN, interventions=[REFERRAL], definitions=["duan_conditional"])
    frame = referrals(6000, levels=3)
    resampled, linear = (
        run(mapping, frame, replicates=3000),
        run(mapping | {"intervals": "linearized"}, frame, replicates=1),
    )
    np.testing.assert_allclose(linear.estimates.se, resampled.estimates.se, rtol=0.06)


def test_positivity_of_the_target_is_checked():
    frame = referrals(8000)
    never = (frame.race == "Black") & (frame.poor == 1)
    mapping = protocol(**PLAIN, interventions=[REFERRAL])
    assert set(run(mapping, frame).details["verdicts"].query("check == 'target'").verdict) == {"fine"}
    for nobody in (never, frame.race == "Black"):
        absent = one(run(mapping, frame.assign(referred=frame.referred * ~nobody)), "reduction", "1-if-referral")
        assert np.isnan(absent.estimate) and "positivity of the target fails" in absent.note
    # Each covariate by itself is covered here, so the models give an answer.
    hidden = run(mapping, frame.assign(referred=frame.referred * ~(never & (frame.age > 1))))
    assert "diagnostic fails: target" in one(hidden, "reduction", "1-if-referral").note and not one(hidden).note


def test_a_few_records_with_no_like_at_some_level_stay_as_they_are():
    frame = referrals(8000)
    rare = frame.index < 30
    frame["home"] = np.where(rare, "shelter", np.where(frame.poor, "rented", "owned"))
    frame["referred"] *= ~(rare & (frame.race == "Black"))
    mapping = protocol(
        **PLAIN | {"non_allowable": [{"column": "home", "form": "categories"}]}, interventions=[REFERRAL]
    )
    found, without = (one(run(mapping, part), "reduction", "1-if-referral") for part in (frame, frame[~rare]))
    assert found.estimate == pytest.approx(without.estimate, abs=0.002) and not found.note


def test_a_small_level_of_the_target_masks_its_estimates():
    frame = referrals(3000)
    frame["referred"] = frame.referred.mask(frame.index < 12, 2)
    study = run(protocol(**PLAIN | {"privacy": {}}, interventions=[REFERRAL]), frame)
    assert study.estimates.query("design == '1-if-referral'").note.str.startswith("masked").all()
    assert study.details["confounding"].e_value.isna().all()


def test_only_their_own_section_speaks_of_cause():
    definitions = [*DEFINITIONS[:3], {"direct_effect": ["poor"]}]
    report = Report(
        run(protocol(**PLAIN, interventions=[REFERRAL], definitions=definitions), referrals(5000), replicates=40)
    )
    finding, section, others = (
        one._repr_markdown_().replace("\\", "")
        for one in (report.finding(), report.interventions(), report.definitions())
    )
    assert "Referral" not in finding and "cause" not in finding
    assert all(
        words in section
        for words in (
            "would narrow",
            "fewer in every 100",
            "unmeasured confounder",
            "alike in age, poor",
            "fig-interventions",
        )
    )
    assert others.count("assumes") == 4 and "tbl-definitions" in others


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interventions": [REFERRAL | {"target": "site"}], "designs": [2]}, "need Design 1"),
        ({"interventions": [REFERRAL | {"target": "poor"}]}, "is a covariate"),
        ({"interventions": [REFERRAL | {"target": "y"}]}, "is an outcome"),
        ({"interventions": [REFERRAL | {"target": "portal"}]}, "the same for all the enrolled"),
        ({"interventions": [REFERRAL | {"target": "sbp"}]}, "binary or categorical"),
        ({"interventions": [REFERRAL | {"target": "site", "allowable": ["stayed"]}]}, "also be under non_allowable"),
        ({"definitions": ["direct_effect"]}, "needs the confounders"),
        ({"definitions": [{"direct_effect": ["age"]}]}, "balanced already"),
        ({"definitions": ["duan"]}, "must be duan_marginal"),
        ({"definitions": ["rank_and_replace"], "intervals": "linearized"}, "no derivative"),
        (
            {
                "definitions": ["rank_and_replace"],
                "outcomes": [{"name": "t", "type": "time_to_event", "time": "age", "event": "y", "horizons": 50}],
            },
            "A time to an event has several",
        ),
    ],
)
def test_what_is_not_valid_is_refused_with_the_reason(changes, message):
    with pytest.raises(StudyError, match=message):
        run(protocol(**changes), world(persons=300))
