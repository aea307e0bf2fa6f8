"""A table of counts gives what its rows would."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from counted_tables import as_counts, differences, table, written_out
from helpers import DEATH, DESIGNS, MEANS, UNMASKED, compared, one, pooled, protocol, run, scorecard, simple_scorecard

from targetstudy import Protocol, StudyError, StudyWarning
from targetstudy.cohort.count_warnings import warn_of_repeated_events

pytestmark = pytest.mark.filterwarnings("ignore::targetstudy.StudyWarning")

DATA = {"date": "day"}
ESTIMATORS = ["gcomputation", "weighting", "doubly_robust"]
TWO = [{"name": "k"}, {"name": "k2"}]
COST = {"name": "cost", "type": "continuous"}
LINEARIZED = {"intervals": "linearized", "bootstrap": {"replicates": 200}}
RESAMPLED = {"bootstrap": {"replicates": 40}}
SEVERAL = {"column": "race", "marginalized": ["Black", "Asian"], "privileged": "White"}

STUDIES = {
    "every design": {"designs": DESIGNS, "estimators": ESTIMATORS, "outcomes": TWO, **LINEARIZED},
    "resampled": {"designs": ["2", "1", "4b"], "outcomes": [*TWO, COST], **RESAMPLED},
    "rounded": {"outcomes": [*TWO, COST], "privacy": {"decimals": "auto"}, "groups": SEVERAL, **LINEARIZED},
    "unmasked": {"outcomes": [*TWO, COST], "privacy": UNMASKED, "groups": SEVERAL, "standard": "pooled", **LINEARIZED},
    "time to an event": {"outcomes": [DEATH | {"horizons": [90, 180]}], "parameters": {"site": "site"}, **RESAMPLED},
    "sites": {"outcomes": [*TWO, COST], "parameters": {"site": "site"}, "eligibility": [], **LINEARIZED},
    "within a level": {"outcomes": TWO, "allowable": ["band", "sex"], "within": ["band"], "sensitivity": True},
    "outside standard": {"outcomes": TWO, "standard": {"column": "sex", "shares": {"F": 1, "M": 1}}, **LINEARIZED},
    "weighted for missing": {"outcomes": TWO, "missing": {"outcome": "weight", "covariates": "category"}, **LINEARIZED},
    "questions": {
        "outcomes": [{"name": "k", "threshold": 0.01}],
        "interventions": [{"name": "referral", "target": "referred"}],
        "definitions": ["duan_conditional", "rank_and_replace", {"direct_effect": ["poor"]}],
        **RESAMPLED,
    },
}
SCORECARD = scorecard(
    data=DATA,
    parameters={"site": "site"},
    stratifiers=[
        {"column": "race", "reference": "White", "predictors": ["poor"]},
        "sex",
        {"column": "band", "order": ["rare", "young", "old"]},
        {"column": "portal", "reference": "best"},
    ],
    measures=[*TWO, COST | {"eligibility": [{"include": "stayed = 1"}]}],
)


def assert_same_as_rows(mapping, rows, parameters=None):
    of_table = run(as_counts(mapping), rows, parameters)._results.stored().tables
    of_records = run(mapping, written_out(rows), parameters)._results.stored().tables
    assert differences(of_table, of_records)[:8] == []
    return of_table


@pytest.mark.parametrize(("seed", "typical"), [(0, 8), (1, 1.5), pytest.param(2, 25, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", STUDIES)
def test_every_table_of_a_study_is_that_of_the_rows(name, seed, typical):
    tables = assert_same_as_rows(protocol(data=DATA, **STUDIES[name]), table(seed, typical))
    assert any(row["estimate"] for row in tables["estimates"])


@pytest.mark.parametrize("parameters", [None, {"site": "East"}])
@pytest.mark.parametrize(("seed", "typical"), [(0, 8), (1, 1.5), pytest.param(2, 25, marks=pytest.mark.slow)])
def test_every_table_of_a_scorecard_is_that_of_the_rows(seed, typical, parameters):
    tables = assert_same_as_rows(SCORECARD, table(seed, typical), parameters)
    assert {"ok", "suppressed"} <= {row["status"] for row in tables["scorecard"]}


def test_measures_in_two_tables_are_masked_together_as_their_rows_would_be(tmp_path):
    """The second table holds those whom the first gives an event, cut into other rows."""
    rows = table(3, typical=1.5)
    tested = rows.assign(n=rows.k).groupby(["site", "race", "sex", "age", "day"], dropna=False).n.sum().reset_index()
    tested["k2"] = np.random.default_rng(0).binomial(tested.n, 0.3)
    tested.to_csv(tmp_path / "counts.csv", index=False)
    written_out(tested, ["k2"]).to_csv(tmp_path / "records.csv", index=False)

    def tables(data, is_of_counts):
        own = (
            {"path": str(tmp_path / "counts.csv"), "count": "n"}
            if is_of_counts
            else {"path": str(tmp_path / "records.csv")}
        )
        mapping = SCORECARD | {"stratifiers": [{"column": "race", "reference": "White"}, "sex"]}
        mapping |= {"measures": [{"name": "k"}, {"name": "k2", "data": own | DATA}]}
        return run(as_counts(mapping) if is_of_counts else mapping, data)._results.stored().tables

    assert differences(tables(rows, True), tables(written_out(rows), False)) == []


def test_berkeleys_admissions():
    """Bickel, Hammel and O'Connell (1975)."""
    rows = pd.DataFrame(
        {
            "sex": np.repeat(["Women", "Men"], 6),
            "department": list("ABCDEF") * 2,
            "admitted": [89, 17, 202, 131, 94, 24, 512, 353, 120, 138, 53, 22],
            "applied": [108, 25, 593, 375, 393, 341, 825, 560, 325, 417, 191, 373],
        }
    )
    mapping = {
        "title": "Admissions",
        "data": {"count": "applied"},
        "parameters": {"department": "department"},
        "stratifiers": [{"column": "sex", "reference": "Men"}],
        "measures": [{"name": "admitted", "events": "admitted", "adverse": False}],
        "privacy": UNMASKED,
    }
    row = compared(run(mapping, rows), "Women")
    assert (row.numerator, row.denominator) == (557, 1835)
    found = row[["difference", "within_difference", "between_difference"]].astype(float)
    np.testing.assert_allclose(found, [-0.141645, 0.001088, -0.142733], atol=1e-6)


@pytest.mark.parametrize("intervals", ["linearized", "bootstrap"])
def test_the_british_doctors(intervals):
    """Doll and Hill's coronary deaths, as in Breslow (1985). The errors are Poisson's."""
    rows = pd.DataFrame(
        {
            "habit": np.repeat(["Smokers", "Others"], 5),
            "age": list("abcde") * 2,
            "deaths": [32, 104, 206, 186, 102, 2, 12, 28, 28, 31],
            "years": [52_407, 43_248, 28_612, 12_663, 5_317, 18_790, 10_673, 5_710, 2_585, 1_462],
        }
    )
    mapping = {
        "title": "Doctors",
        "data": {"count": "years"},
        "groups": {"column": "habit", "marginalized": "Smokers", "privileged": "Others"},
        "allowable": ["age"],
        "outcomes": [{"name": "deaths", "type": "rate", "exposure": "years"}],
        "intervals": intervals,
    }
    study = run(mapping, rows)
    found = pooled(study).loc[("1", "gcomputation")]
    np.testing.assert_allclose(1000 * found[MEANS], [4.428916, 3.124215], atol=1e-6)
    assert found.ratio == pytest.approx(1.417609, abs=1e-6)
    assert one(study, "ratio", design="crude", estimator="").estimate == pytest.approx(1.719823, abs=1e-6)

    smokers, others = rows[:5].reset_index(), rows[5:].reset_index()
    weight = smokers.years / smokers.years.sum() / others.years
    poisson = [np.sqrt(630) / smokers.years.sum(), np.sqrt(weight**2 @ others.deaths)]
    np.testing.assert_allclose(pooled(study, "se").loc[("1", "gcomputation"), MEANS], poisson, rtol=0.05)


@pytest.mark.parametrize("events_a_person", [0.002, 0.4, 3, 60])
def test_a_rows_events_are_taken_as_independent(events_a_person):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"race": np.repeat(["Black", "White"], 40), "n": rng.integers(50, 5000, 80)})
    rows["years"] = rows.n * rng.uniform(0.5, 1, 80)
    rows["visits"] = rng.poisson(events_a_person * rows.years)
    outcome = {"name": "visits", "type": "rate", "exposure": "years"}
    mapping = protocol(
        data={"count": "n"}, windows={}, eligibility=[], allowable=[], non_allowable=[], outcomes=[outcome]
    )
    study = run(mapping | LINEARIZED, rows)
    sums = rows.groupby("race")[["visits", "years"]].sum()
    np.testing.assert_allclose(study.details["exposure"][["events", "exposure"]].astype(float), sums)
    np.testing.assert_allclose(
        pooled(study, "se").loc[("1", "weighting"), MEANS], np.sqrt(sums.visits) / sums.years, rtol=0.01
    )


def test_no_array_is_as_long_as_the_population():
    rows = table(4, typical=1).query("n > 0").assign(n=lambda rows: rows.n * 25_000, years=lambda rows: rows.n)
    rows["k"] = np.random.default_rng(0).binomial(rows.n, 0.2)
    assert rows.n.sum() > 40_000_000
    outcomes = [{"name": "k", "events": "k"}, {"name": "visits", "type": "rate", "value": "k", "exposure": "years"}]
    data = DATA | {"count": "n"}
    tracemalloc.start()
    try:
        study = run(protocol(data=data, outcomes=outcomes, designs=["1", "4b"], **RESAMPLED), rows, jobs=1)
        card = run(SCORECARD | {"data": data, "measures": outcomes}, rows, jobs=1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * rows.n.sum()
    assert compared(card, "All").denominator == rows.n.sum()
    linearized = run(protocol(data=data, outcomes=outcomes, **LINEARIZED), rows)
    for outcome in ("k", "visits"):
        assert one(study, outcome=outcome).se == pytest.approx(one(linearized, outcome=outcome).se, rel=0.3)


def small_table(**changes):
    rows = pd.DataFrame({"race": ["Black", "White", "Black"], "n": [100.0, 200, 50], "k": [30.0, 40, 20]})
    for column, value in changes.items():
        rows.loc[2, column] = value
    return rows


def small_scorecard(data=None, **measure):
    return simple_scorecard(data={"count": "n"} | (data or {}), allowable=[], measures=[{"name": "k"} | measure])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 50.5}, "data.count is 50.5 in row 3"),
        ({"n": -50}, "data.count is -50 in row 3"),
        ({"n": np.nan}, "data.count is missing in row 3"),
        ({"n": np.inf}, "in row 3"),
        ({"n": 19}, r"measures\[1\].events \(k\) is 20 in row 3, where data.count is 19"),
        ({"n": 0}, "is 20 in row 3, where data.count is 0"),
        ({"k": 2.5}, r"events \(k\) is 2.5 in row 3"),
        ({"k": -1}, r"events \(k\) is -1 in row 3"),
    ],
)
def test_a_count_that_cannot_be_is_refused_with_its_row(changes, message):
    with pytest.raises(StudyError, match=message):
        run(small_scorecard(events="k"), small_table(**changes))


def test_events_that_are_given_as_a_value_are_refused_with_the_mend():
    with pytest.raises(StudyError, match=r"in row 1 it is 30.*write events: k"):
        run(small_scorecard(), small_table())


@pytest.mark.parametrize("data", [{"person": "id"}, {"weight": "w"}, {"psu": "p"}])
def test_counts_are_of_no_person_and_no_survey(data):
    with pytest.raises(StudyError, match=r"data has .*count"):
        Protocol.from_dict(small_scorecard(data, events="k"))


def test_counts_given_as_weights_draw_a_warning():
    rows = pd.DataFrame(
        {"race": ["Black", "Black", "White", "White"], "k": [1, 0, 1, 0], "n": [3000, 7000, 1000, 9000]}
    )
    with pytest.warns(StudyWarning, match="write count: n in its place"):
        as_weights = run(small_scorecard() | {"data": {"weight": "n"}}, rows)
    assert compared(as_weights).status == "suppressed"
    row = compared(run(small_scorecard(), rows))
    assert (row.numerator, row.denominator, row.finding) == (3000, 10_000, "worse")

    with warnings.catch_warnings(record=True, action="always") as caught:
        run(small_scorecard() | {"data": {"weight": "n"}}, rows.assign(n=rows.n + 0.5))
    assert not any("count:" in str(warning.message) for warning in caught)


def test_totals_given_as_records_draw_a_warning():
    with pytest.warns(StudyWarning, match="name their column in data.count"):
        run(small_scorecard(type="rate", exposure="n") | {"data": {}}, small_table())


@pytest.mark.parametrize("intervals", ["linearized", "bootstrap"])
@pytest.mark.parametrize("outcome", [{"type": "rate", "exposure": "n"}, {"events": "k"}])
def test_a_thin_age_with_no_events_makes_no_false_disparity(outcome, intervals):
    """Both groups have 3, 5 and 25 events in 1,000 at the three ages. The 60 oldest of one happen to have none."""
    rows = pd.DataFrame({"race": np.repeat(["Black", "White"], 3), "age": list("abc") * 2})
    rows["n"] = [30_000, 4000, 60, 500_000, 400_000, 300_000]
    rows["k"] = [99, 21, 0, 1500, 2000, 7500]
    standard = {"column": "age", "shares": {"a": 53, "b": 30, "c": 17}}
    mapping = small_scorecard(**outcome) | {"allowable": ["age"], "standard": standard, "intervals": intervals}
    row = compared(run(mapping | {"bootstrap": {"replicates": 200}}, rows))
    assert row.standardized < 0.6 * row.expected
    assert row.lower < 0 < row.upper and row.finding == "unclear"


def test_a_cost_is_no_count_of_independent_events():
    rate = {"type": "rate", "exposure": "n"}
    with pytest.raises(StudyError, match=r"comes to over 100 for each person.*use records"):
        run(small_scorecard(**rate), small_table().assign(k=lambda rows: 400 * rows.n))
    with pytest.warns(StudyWarning, match="over 5 events a person"):
        run(small_scorecard(**rate), small_table().assign(k=lambda rows: 8 * rows.n))
    with pytest.raises(StudyError, match=r"in row 3, where data.count is 0. Events need persons"):
        run(small_scorecard(**rate), small_table(n=0))


@pytest.mark.parametrize("column", ["n", "k"])
def test_a_publishers_suppressed_count_is_not_read_as_its_limit(column):
    rows = small_table(k=5).astype({column: int}).astype({column: str})
    rows.loc[2, column] = "<11"
    with pytest.raises(StudyError, match='holds "<11", which is no count'):
        run(small_scorecard({"types": {column: "lab"}}, events="k"), rows)


def test_an_exposure_that_ignores_the_count_draws_a_warning():
    with pytest.warns(StudyWarning, match=r"such as 3 \* n for three years"):
        run(small_scorecard(type="rate", exposure="3"), small_table())


@pytest.mark.parametrize(
    ("level", "warns"), [("All races", True), ("Both sexes", True), ("All other races", False), ("Allegheny", False)]
)
def test_a_row_that_adds_up_the_others_draws_a_warning(level, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        run(small_scorecard(events="k"), small_table(race=level))
    assert any("counted twice" in str(warning.message) for warning in caught) == warns


@pytest.mark.parametrize("copies", [1, 2, 3])
def test_repeated_events_are_told_from_chance_ties(copies):
    rng = np.random.default_rng(0)
    spec = Protocol.from_dict(small_scorecard(events="k"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(1000):
            expected = rng.uniform(30, 100) * rng.lognormal(0, 0.5, rng.integers(8, 200))
            warn_of_repeated_events(spec.measures[0], np.tile(rng.poisson(expected), copies), spec.data)
    assert len(caught) == (0 if copies == 1 else 1000)
