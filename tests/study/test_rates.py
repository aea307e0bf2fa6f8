"""Rates of events over exposure, against counting, statsmodels and the jackknife."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import (
    DESIGNS,
    MEANS,
    REFERENCE,
    SELECTION,
    UNMASKED,
    compared,
    one,
    pooled,
    protocol,
    run,
    simple_scorecard,
)
from member_years import RATE, members
from scipy.stats import chi2

import targetstudy
from targetstudy import Protocol, StudyError, StudyWarning

ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
LINEARIZED = {"intervals": "linearized", "bootstrap": {"replicates": 200}}
PLAIN = {"data": {}, "windows": {}, "eligibility": [], "allowable": [], "non_allowable": []}


def rate_study(**changes):
    return protocol(outcomes=[RATE], privacy=UNMASKED) | changes


def test_the_reference_plans_visits():
    keys = ["measure", "stratifier", "level"]
    found = targetstudy.run(REFERENCE / "members.yml").estimates.set_index(keys)
    expected = pd.read_csv(REFERENCE / "members.expected.csv").query("measure == 'visits'").set_index(keys)
    columns = ["numerator", "denominator", "expected", "difference", "within_difference"]
    assert len(expected) == 11
    pd.testing.assert_frame_equal(
        found.loc[expected.index, columns], expected[columns], atol=1e-6, rtol=0, check_dtype=False
    )


def test_a_rate_is_not_the_mean_of_ratios():
    """Both groups have a visit in three member-years, but half of A's members were covered for one month."""
    frame = pd.DataFrame(
        [("Black", 12, 1)] * 24 + [("Black", 12, 0)] * 51 + [("Black", 1, 1)] * 3 + [("Black", 1, 0)] * 69
        + [("White", 12, 1)] * 50 + [("White", 12, 0)] * 100,
        columns=["race", "months", "visits"],
    )  # fmt: skip
    row = compared(run(simple_scorecard(allowable=[], measures=[RATE]), frame))
    assert (row.numerator, row.denominator, row.finding) == (27, 81, "unclear")
    assert row.rate == pytest.approx(1 / 3, abs=1e-3) and row.difference == pytest.approx(0, abs=1e-3)

    mean_of_ratios = {"name": "ed", "type": "continuous", "value": "visits / (months / 12)"}
    with pytest.warns(StudyWarning, match="ed divides one column by another.*type: rate"):
        run(simple_scorecard(allowable=[], measures=[mean_of_ratios]), frame)


@pytest.mark.parametrize(
    ("value", "derive", "warns"),
    [
        ("round(1000 * visits / nullif(months, 0), 1)", {}, True),
        ("yearly * 1000", {"monthly": "visits / months", "yearly": "monthly * 12"}, True),
        ("visits / 12", {"unused": "visits / months"}, False),
        ("12 / months", {}, False),
        ("visits", {"visits": "visits + 1"}, False),
    ],
)
def test_which_continuous_outcomes_are_taken_for_ratios(value, derive, warns):
    mapping = rate_study(
        **PLAIN | {"data": {"derive": derive}}, outcomes=[{"name": "x", "type": "continuous", "value": value}]
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(mapping, members(persons=100))
    assert any("type: rate" in str(warning.message) for warning in caught) == warns


def test_gcomputation_is_a_poisson_model_with_an_offset():
    frame = members(1)
    mapping = rate_study(
        **PLAIN | {"data": {"person": "id"}, "allowable": [{"column": "age", "form": "linear"}, "sex"]}
    )
    black, white = (frame[frame.race == race] for race in ("Black", "White"))
    fit = smf.glm("visits ~ age + sex", white, family=sm.families.Poisson(), exposure=white.months / 12).fit(tol=1e-12)
    expected = fit.predict(black, exposure=black.months / 12).sum() / (black.months.sum() / 12)
    means = pooled(run(mapping, frame)).loc[("1", "gcomputation"), MEANS]
    np.testing.assert_allclose(means, [12 * black.visits.sum() / black.months.sum(), expected], atol=1e-8)


@pytest.mark.parametrize("standard", ["marginalized", "pooled", {"column": "sex", "shares": {"F": 3, "M": 1}}])
def test_under_every_design_a_rate_is_the_risk_among_its_months(standard):
    """With a record for each month, and at most one visit in it, the outcome is binary."""
    frame = members(2, persons=3000, visits=1)
    frame["visits"] = np.minimum(frame.visits, frame.months)
    months = frame.loc[frame.index.repeat(frame.months)]
    months = months.assign(visits=1 * (months.groupby(level=0).cumcount() < months.visits))
    designs = [design for design in DESIGNS if design != "4c" or isinstance(standard, str)]
    keys = {"data": {}, "windows": {}, "allowable": ["sex"], "interactions": "all", "standard": standard}
    keys |= {"designs": designs, "estimators": ESTIMATORS}
    rates = pooled(run(rate_study(**keys), frame))[MEANS]
    risks = pooled(run(rate_study(**keys, outcomes=[{"name": "visits"}]), months))[MEANS]
    assert len(rates) > 15
    np.testing.assert_allclose(rates, 12 * risks, atol=1e-7)


@pytest.mark.parametrize("design", ["1", "3", "4b"])
def test_both_kinds_of_error_are_by_person(design):
    frame = members(3, persons=2500, visits=3)
    keys = {"designs": [design], "estimators": ESTIMATORS, "windows": {"unit": "year"}}
    linearized = pooled(run(rate_study(**keys, **LINEARIZED), frame), "se").loc[design]
    resampled = pooled(run(rate_study(**keys, bootstrap={"replicates": 400}), frame), "se").loc[design]
    np.testing.assert_allclose(linearized, resampled, rtol=0.13)


@pytest.mark.slow
def test_the_linearized_error_is_the_jackknifes():
    frame = members(4, persons=150, visits=2, rate=4)
    mapping = rate_study(**PLAIN | {"data": {"person": "id"}, "allowable": [{"column": "age", "form": "linear"}]})
    slightly_less = []
    for person in frame.id.unique():
        weighted = frame.assign(weight=np.where(frame.id == person, 0.999, 1))
        slightly_less.append(one(run(mapping | {"data": {"person": "id", "weight": "weight"}}, weighted)).estimate)
    study = run(mapping | LINEARIZED, frame)
    influence = (one(study).estimate - np.array(slightly_less)) / 0.001
    race = frame.groupby("id").race.first().to_numpy()
    centred = influence - pd.Series(influence).groupby(race).transform("mean")
    assert one(study).se == pytest.approx(np.linalg.norm(centred), rel=2e-3)


@pytest.mark.parametrize("intervals", [LINEARIZED, {"bootstrap": {"replicates": 50}}])
def test_the_unit_of_exposure_changes_nothing_else(intervals):
    frame = members(5, rate=0.1)
    keys = {"designs": ["2", "1"], "estimators": ESTIMATORS, **intervals}
    in_years = run(rate_study(**keys), frame)
    in_seconds = run(rate_study(**keys, outcomes=[RATE | {"exposure": "months / 12 * 1e7"}]), frame)
    figures = ["estimate", "lower", "upper"]
    factor = np.where(in_years.estimates.measure == "ratio", 1, 1e7)[:, None]
    np.testing.assert_allclose(
        in_seconds.estimates[figures] * factor, in_years.estimates[figures], rtol=1e-4, atol=1e-7
    )
    assert list(in_seconds.details["verdicts"].verdict) == list(in_years.details["verdicts"].verdict)


def test_a_rate_beside_other_outcomes_changes_neither():
    frame = members(6)
    outcomes = [{"name": "y"}, RATE, {"name": "sbp", "type": "continuous"}]
    keys = {"groups": protocol()["groups"], "bootstrap": {"replicates": 30}, "parameters": {"site": "site"}}
    together = run(rate_study(**keys, outcomes=outcomes), frame)
    alone = [run(rate_study(**keys, outcomes=[outcome]), frame) for outcome in outcomes]
    pd.testing.assert_frame_equal(
        together.estimates, pd.concat([study.estimates for study in alone], ignore_index=True)
    )
    pd.testing.assert_frame_equal(together.details["characteristics"], alone[0].details["characteristics"])


def test_every_record_of_a_person_counts_unless_the_protocol_says_otherwise():
    frame = members(7, visits=3)
    mapping = rate_study(**PLAIN | {"data": {"person": "id"}})
    for keep, records in [(None, frame), ("first", frame.groupby("id").head(1))]:
        totals = run(mapping | {"windows": {"keep": keep}}, frame).details["exposure"].set_index("group")
        sums = records.groupby("race")[["visits", "months"]].sum()
        np.testing.assert_allclose(totals[["events", "exposure"]].astype(float), sums / [1, 12])


def test_the_other_questions_take_a_rate():
    frame = members(8, persons=4000, visits=1).assign(referred=lambda frame: frame.y)
    questions = {
        "interventions": [{"name": "referral", "target": "referred"}],
        "definitions": ["duan_marginal", "duan_conditional", "rank_and_replace"],
        "windows": {"unit": "year"},
        "allowable": ["sex"],
        "within": ["sex"],
        "interactions": "all",
        "eligibility": [],
    }
    means = pooled(run(rate_study(**questions), frame))
    frame["years"] = frame.months / 12
    black, white = (frame[frame.race == race] for race in ("Black", "White"))
    cells = black.groupby(["sex", "poor", "referred"])[["visits", "years"]].sum()
    given = white.groupby(["sex", "referred"]).years.sum() / white.groupby("sex").years.sum()
    exposure = cells.years.groupby(["sex", "poor"]).transform("sum")
    expected = (cells.visits / cells.years * exposure * given).sum() / black.years.sum()
    np.testing.assert_allclose(means.loc["1-if-referral", "mean_marginalized"], expected, atol=1e-7)
    assert np.ptp(means.loc["duan_conditional", "mean_privileged"]) < 1e-7
    assert means.loc["rank_and_replace", "mean_privileged"].item() == pytest.approx(
        means.loc[("1", "gcomputation"), "mean_privileged"], rel=0.03
    )


def test_a_few_events_get_about_the_mid_p_interval_and_none_the_rule_of_three():
    frame = pd.DataFrame({"race": np.repeat(["Black", "Asian", "White"], 1000), "months": 12, "visits": 0})
    frame.loc[:3, "visits"] = frame.loc[2000:2009, "visits"] = 1
    rows = run(simple_scorecard(allowable=[], measures=[RATE], privacy=UNMASKED), frame).estimates.set_index("level")
    assert 1000 * rows.rate_upper["Asian"] == pytest.approx(3, abs=0.1) and rows.rate_lower["Asian"] == 0
    # The mid-p interval of 4 events is 1.27 to 9.65, inside Garwood's.
    lower, upper = 1000 * rows.loc["Black", ["rate_lower", "rate_upper"]]
    assert (lower, upper) == (pytest.approx(1.27, abs=0.1), pytest.approx(9.65, abs=0.15))
    assert chi2.ppf(0.025, 8) / 2 < lower < upper < chi2.ppf(0.975, 10) / 2
    assert rows.status[["Black", "Asian"]].eq("unreliable").all()
    assert rows.loc["Asian", "ratio"] == 0 and rows.loc["Asian", "upper"] < 0


@pytest.mark.parametrize("intervals", [LINEARIZED, {"bootstrap": {"replicates": 100}}])
def test_a_reference_with_no_events_has_a_difference_and_no_ratio(intervals):
    frame = members(9, persons=600, visits=1, rate=0.1)
    frame.loc[frame.race == "White", "visits"] = 0
    study = run(rate_study(eligibility=[], windows={"unit": "year"}, **intervals), frame)
    assert 0 < one(study).lower < one(study).estimate < one(study).upper
    assert one(study, "mean_privileged").estimate == 0 < one(study, "mean_privileged").upper
    assert "the White group has no events" in one(study, "ratio").note


def test_no_exposure_is_counted_out_and_never_divided_by():
    frame = members(10, visits=1)
    frame.loc[:59, "months"] = 0
    frame.loc[60:99, "months"] = np.nan
    with pytest.warns(StudyWarning, match="events of visits are in records whose exposure is zero or missing"):
        study = run(rate_study(**PLAIN), frame)
    flow = study.details["flow"]
    excluded = flow[flow.group.isna()].set_index("kind").excluded
    assert (excluded["exposure"], excluded["complete"]) == (60, 40)
    pd.testing.assert_frame_equal(study.estimates, run(rate_study(**PLAIN), frame[100:]).estimates)


@pytest.mark.filterwarnings("ignore:.*which is read as a value")
@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("months", -1, r"outcomes\[1\].exposure \(months / 12\) is negative in row 8"),
        ("months", np.inf, "is infinite in row 8"),
        ("visits", -2, "is a rate, but in row 8 its events are negative"),
    ],
)
def test_what_cannot_be_is_refused_with_its_row(column, value, message):
    frame = members(11, persons=200).astype({column: float})
    frame.loc[7, column] = value
    with pytest.raises(StudyError, match=message):
        run(rate_study(**PLAIN), frame)


@pytest.mark.parametrize("lacking", [0, np.nan])
def test_a_few_records_with_no_exposure_and_many_events_withhold_the_finding(lacking):
    frame = members(15, persons=3000, visits=1)
    mapping = simple_scorecard(measures=[RATE], privacy=UNMASKED)
    assert compared(run(mapping, frame)).finding == "worse"
    frame.loc[frame[frame.race == "Black"].visits.nlargest(60).index, "months"] = lacking
    with pytest.warns(StudyWarning, match="exposure is zero or missing"):
        study = run(mapping, frame)
    assert compared(study).finding == "withheld"
    assert "of the Black group’s events are in records that have no exposure" in " ".join(
        study.details["verdicts"].finding
    )


def test_the_faults_of_a_join_to_the_visits_draw_warnings():
    frame = members(16, visits=1)
    mapping = rate_study(**PLAIN | {"data": {"person": "id"}})
    with pytest.warns(StudyWarning, match=r"sometimes missing, and never zero.*coalesce"):
        run(mapping, frame.assign(visits=frame.visits.replace(0, np.nan)))
    row_for_each = frame.loc[frame.index.repeat(frame.visits.clip(lower=1))]
    with pytest.warns(StudyWarning, match="their exposure is counted again"):
        run(mapping, row_for_each.assign(visits=row_for_each.visits.clip(upper=1)))

    with warnings.catch_warnings(action="error", category=StudyWarning):
        run(mapping, members(16, visits=12).assign(months=1))
        run(mapping, members(16, visits=12).assign(months=1, visits=lambda frame: frame.sbp))


def test_a_margin_or_a_target_that_is_written_per_thousand_draws_a_warning():
    advice = "is for one unit of exposure.*Write 20 per 1,000 member-years as 0.02"
    with pytest.warns(StudyWarning, match=f"the threshold of visits {advice}"):
        run(rate_study(outcomes=[RATE | {"threshold": 20}]), members(17))
    plan = {"measure": "visits", "stratifier": "race", "level": "Black", "target": {"difference": 50}}
    with pytest.warns(StudyWarning, match=f"target.difference is 50, which {advice}"):
        run(simple_scorecard(measures=[RATE], plans=[plan]), members(17))


@pytest.mark.parametrize("lacking", [0, np.nan])
def test_a_design_needs_the_exposure_of_those_who_are_not_enrolled(lacking):
    frame = members(12)
    frame["months"] = frame.months.where(frame.portal == 1, lacking)
    frame["visits"] = frame.visits.where(frame.portal == 1)
    assert np.isfinite(one(run(rate_study(eligibility=[SELECTION]), frame)).estimate)
    with pytest.raises(StudyError, match="missing or zero for most records that are not enrolled"):
        run(rate_study(eligibility=[SELECTION], designs=["2"]), frame)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "rate"}, "is of type rate, and so needs exposure"),
        ({"exposure": "months"}, "has exposure, which only a rate takes. Set type: rate"),
        (RATE | {"events": "k"}, "For a rate, write them under value"),
        ({"events": "k"}, "Name their column in data.count"),
    ],
)
def test_keys_that_do_not_fit(keys, message):
    with pytest.raises(StudyError, match=message):
        Protocol.from_dict(protocol(outcomes=[{"name": "y"} | keys]))


def test_observed_over_expected_is_a_rate_with_a_note():
    frame = members(13, visits=1).assign(expected_y=lambda frame: 0.3 + 0.2 * frame.poor)
    outcome = {"name": "y", "type": "rate", "exposure": "expected_y"}
    sums = frame.groupby("race")[["y", "expected_y"]].sum()
    study = run(rate_study(**PLAIN, outcomes=[outcome]), frame)
    row = compared(run(simple_scorecard(measures=[outcome], privacy=UNMASKED), frame))
    assert one(study, "mean_marginalized").estimate == pytest.approx(sums.y["Black"] / sums.expected_y["Black"])
    assert row.rate == pytest.approx(sums.y["Black"] / sums.expected_y["Black"])
    for note in (one(study).note, row.note):
        assert "the expected count may already adjust for what is not allowable" in note
    assert "expected count" not in one(run(rate_study(**PLAIN), frame)).note


def test_the_unknown_are_allotted_by_their_events_and_exposure():
    """Those with many visits are the likeliest to have been asked, and so the known alone have too wide a gap."""
    frame = members(14, persons=30_000, visits=1)
    mapping = simple_scorecard(allowable=["sex"], measures=[RATE], privacy=UNMASKED)
    truth = compared(run(mapping, frame))
    is_asked = np.random.default_rng(0).random(len(frame)) < np.minimum(0.35 + 0.2 * frame.visits, 0.95)
    row = compared(run(mapping, frame.assign(race=frame.race.where(is_asked))))
    assert row.lower > truth.difference
    assert row.allotted_lower < truth.difference < row.allotted_upper
    assert row.allotted_difference == pytest.approx(truth.difference, rel=0.05)
