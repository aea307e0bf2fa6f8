"""A table of counts gives what its rows would."""

import pytest
from counted_tables import as_counts, differences, table, written_out
from helpers import DEATH, DESIGNS, UNMASKED, protocol, run, scorecard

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
