"""Where there is no gap, none is found, though a few persons hold much of the outcome."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import UNMASKED, compared, counted, one, people, protocol, run, simple_scorecard
from scipy.special import expit
from scipy.stats import binom, chi2, norm

from targetstudy import Report, StudyError
from targetstudy.estimation.tails import tail_of

COST = [{"name": "y", "type": "continuous"}]
ORDERED = [{"column": "race", "order": ["1", "2", "3", "4"]}]


def covers_as_it_should(covered):
    """So few misses would be seen at a true coverage of 95% in 99 runs of 100."""
    return len(covered) - sum(covered) <= binom.ppf(0.99, len(covered), 0.05)


@pytest.mark.slow
def test_a_small_group_that_lacks_frequent_users_is_not_called_better():
    covered = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        frequent = rng.random(4000) < 0.01
        persons = pd.DataFrame({"id": range(1001, 5001), "race": np.where(np.arange(4000) < 120, "Black", "White")})
        visits = np.where(frequent, rng.integers(20, 80, 4000), 1 + rng.poisson(0.3, 4000))
        frame = persons.assign(risk=np.where(frequent, 0.5, 0.12)).loc[persons.index.repeat(visits)]
        frame["y"] = 1 * (rng.random(len(frame)) < frame.risk)
        mapping = simple_scorecard(data={"person": "id"}, windows={"keep": "all"}, allowable=[], privacy=UNMASKED)
        row = compared(run(mapping, frame))
        covered.append(row.lower <= 0 <= row.upper and row.finding == "unclear")
    assert covers_as_it_should(covered)


@pytest.mark.slow
@pytest.mark.lengthy
def test_nor_do_frequent_users_who_fill_their_own_providers_make_a_gap():
    """The providers are text, and so are never pooled. Each has about one frequent user of the reference."""
    covered = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        frequent = rng.random(8000) < 0.01
        persons = people(rng, 8000).assign(id=range(1001, 9001), provider=rng.integers(60, size=8000).astype(str))
        visits = np.where(frequent, rng.integers(20, 80, 8000), 1)
        frame = persons.assign(risk=np.where(frequent, 0.6, 0.1)).loc[persons.index.repeat(visits)]
        frame = frame.assign(y=1 * (rng.random(len(frame)) < frame.risk), provider="P" + frame.provider)
        row = compared(
            run(simple_scorecard(data={"person": "id"}, windows={"keep": "all"}, allowable=["provider"]), frame)
        )
        covered.append(row.lower <= 0 <= row.upper)
    assert covers_as_it_should(covered)


@pytest.mark.slow
@pytest.mark.parametrize(("intervals", "sign"), [("linearized", 1), ("linearized", -1), ("bootstrap", 1)])
def test_intervals_cover_for_a_skewed_cost_among_100_persons(intervals, sign):
    covered = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(
            {"race": np.repeat(["Black", "White"], [100, 1500]), "y": sign * rng.lognormal(7, 1.5, 1600)}
        )
        keys = {"data": {}, "windows": {}, "eligibility": [], "allowable": [], "non_allowable": [], "outcomes": COST}
        row = one(run(protocol(**keys, intervals=intervals, estimators=["gcomputation"]), frame, replicates=200))
        covered.append(row.lower <= 0 <= row.upper)
    assert covers_as_it_should(covered) and "weigh heavily" in row.note


def test_the_bound_of_a_count_of_single_events_is_poissons():
    counts = np.repeat([0.0, 1], [99_000, 1000])
    tail = tail_of(counts, np.arange(len(counts)), is_proportion=False)
    assert tail.reach(0, 0, 60, norm.ppf(0.975)) == pytest.approx(chi2.ppf(0.975, 2) / 2 / 60)
    mean = 5 / 500
    upper = mean + tail.reach(mean, np.sqrt(5) / 500, 500, norm.ppf(0.975))
    assert upper == pytest.approx(chi2.ppf(0.975, 12) / 2 / 500, rel=0.01)


def test_an_outcome_with_no_long_tail_keeps_its_usual_interval():
    frame = people(np.random.default_rng(0), 2000).assign(y=np.random.default_rng(1).normal(130, 15, 2000))
    row = compared(run(simple_scorecard(measures=COST, privacy=UNMASKED), frame))
    assert row.upper - row.difference == pytest.approx(row.difference - row.lower)


@pytest.mark.parametrize("others", [60, 0])
def test_a_count_with_no_events_is_not_certain(others):
    frame = counted(Black=(0, 60), White=(others, 1200), Asian=(2, 40))
    found = run(simple_scorecard(allowable=[], measures=COST, privacy=UNMASKED), frame).estimates.set_index("level")
    assert found.rate_upper["Black"] == pytest.approx(0.061, abs=0.001) and found.status["Black"] == "unreliable"
    assert (found.rate_lower >= 0).all() and found.finding["Black"] == "unclear" and found.upper["Black"] > 0


def test_no_bound_tells_of_a_few_other_patients_costs():
    frame = counted(Black=(0, 60), White=(2, 1200)).assign(y=lambda frame: frame.y * 5432.1)
    found = run(simple_scorecard(allowable=[], measures=COST, privacy=UNMASKED), frame).estimates.set_index("level")
    assert found.rate_upper.isna()["Black"] and found.finding["Black"] == "withheld"
    assert "too few values differ from zero" in found.note["Black"]


@pytest.mark.parametrize(
    ("events", "size", "status"),
    [(0, 80, "unreliable"), (60, 60, "unreliable"), (97, 100, "unreliable"), (1, 120, "ok"), (119, 120, "ok")],
)
def test_none_all_and_an_unreliable_complement_are_flagged(events, size, status):
    frame = counted(Black=(events, size), White=(300, 1000))
    assert compared(run(simple_scorecard(allowable=[], privacy=UNMASKED), frame)).status == status


@pytest.mark.parametrize(("units", "status"), [(8, "unreliable"), (9, "ok")])
def test_so_is_a_rate_with_under_eight_degrees_of_freedom(units, status):
    frame = counted(Black=(400, 1000), White=(300, 1000)).assign(unit=np.arange(2000) % units, w=1, stratum=1)
    mapping = simple_scorecard(allowable=[], data={"weight": "w", "stratum": "stratum", "psu": "unit"})
    assert compared(run(mapping, frame)).status == status


def test_a_slope_that_rests_on_no_overlap_is_withheld():
    """Risk goes by age alone, and nobody of the first two levels is over 64."""
    rng = np.random.default_rng(0)
    frame = people(rng, 12_000)
    frame["race"] = np.where(frame.age > 64, rng.choice(["3", "4"], 12_000), rng.choice(list("1234"), 12_000))
    frame["y"] = 1 * (rng.random(12_000) < 0.1 + 0.25 * (frame.age > 64))
    study = run(simple_scorecard(stratifiers=ORDERED), frame)
    slope = study.details["slopes"].iloc[0]
    assert slope.finding == "withheld" and "diagnostic fails: overlap" in slope.note
    assert "overlap" in set(study.details["verdicts"].query("level == 'the slope' and verdict == 'fails'").check)
    assert "No group clearly" not in study._repr_markdown_()


def test_a_slope_counts_among_the_comparisons():
    """Level 3's p-value is under 0.05 / 3, and over 0.05 / 4."""
    frame = counted(**{"1": (100, 1000), "2": (100, 1000), "3": (136, 1000), "4": (100, 1000)})
    plain = {"allowable": [], "privacy": UNMASKED}
    alone = run(simple_scorecard(stratifiers=[{"column": "race", "reference": "4"}], **plain), frame)
    ordered = run(simple_scorecard(stratifiers=ORDERED, **plain), frame)
    assert 0.05 / 4 < compared(alone, "3").p_value < 0.05 / 3
    assert (compared(alone, "3").finding, compared(ordered, "3").finding) == ("worse", "unclear")
    assert ordered.details["slopes"].finding[0] == "unclear"


@pytest.mark.slow
def test_a_slopes_p_value_holds_for_a_skewed_cost():
    found = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({"race": np.repeat(list("1234"), [60, 60, 500, 1500]), "y": rng.lognormal(7, 1.5, 2120)})
        mapping = simple_scorecard(stratifiers=ORDERED, allowable=[], measures=COST, privacy=UNMASKED)
        found.append(run(mapping, frame).details["slopes"].p_value[0] > 0.05)
    assert covers_as_it_should(found)


def test_a_line_that_runs_toward_zero_gives_no_relative_index_and_a_logistic_one_is_statsmodels():
    events, sizes = np.array([66, 39, 48, 17]), np.array([150, 150, 300, 150])
    frame = counted(**{str(n + 1): pair for n, pair in enumerate(zip(events, sizes, strict=True))})
    mapping = simple_scorecard(stratifiers=ORDERED, allowable=[], privacy=UNMASKED)
    slope, relative = run(mapping, frame).details["slopes"].itertuples()
    assert slope.finding == "worse" and np.isnan(relative.estimate) and "runs far below" in relative.note
    places = sm.add_constant((np.cumsum(sizes) - sizes / 2) / sizes.sum())
    ends = (
        sm.GLM(np.column_stack([events, sizes - events]), places, sm.families.Binomial())
        .fit()
        .predict([[1, 0], [1, 1]])
    )
    logistic = run(mapping | {"stratifiers": [ORDERED[0] | {"slope": "logistic"}]}, frame).details["slopes"]
    np.testing.assert_allclose(logistic.estimate, [ends[1] - ends[0], ends[1] / ends[0]], atol=1e-7)
    assert (logistic.lower < logistic.estimate).all() and (logistic.estimate < logistic.upper).all()
    with pytest.raises(StudyError, match="has a slope but no order"):
        run(mapping | {"stratifiers": [{"column": "race", "slope": "logistic"}]}, frame)


def referrals(seed, provider):
    """Providers decide both referral and the outcome, and referral does nothing."""
    rng = np.random.default_rng(seed)
    frame = people(rng, 5000).assign(provider=rng.integers(120, size=5000))
    quality, black = rng.normal(size=120)[frame.provider], frame.race == "Black"
    frame["referred"] = 1 * (rng.random(5000) < expit(quality + 0.5 - 1.1 * black))
    frame["y"] = 1 * (rng.random(5000) < expit(-0.8 - 0.7 * quality + 0.35 * black))
    keys = {"data": {}, "windows": {}, "eligibility": [], "allowable": [provider], "non_allowable": []}
    interventions = [{"name": "referral", "target": "referred"}]
    return run(protocol(**keys, intervals="linearized", interventions=interventions), frame, replicates=1000)


@pytest.mark.slow
def test_a_code_that_drives_a_target_is_not_taken_for_its_effect():
    rows = pd.DataFrame(one(referrals(seed, "provider"), "reduction", "1-if-referral") for seed in range(20))
    assert abs(rows.estimate.mean()) < 0.008 and covers_as_it_should((rows.lower <= 0) & (rows.upper >= 0))


def test_where_its_form_is_given_and_wrong_balance_fails_and_nothing_is_claimed():
    study = referrals(0, {"column": "provider", "form": "linear"})
    row = one(study, "reduction", "1-if-referral")
    assert row.lower > 0 and "diagnostic fails" in row.note and "balance" in row.note
    words = Report(study).interventions()._repr_markdown_()
    assert "no claim is made" in words and "would narrow" not in words
