"""The words must follow the result."""

import re

import pytest
from helpers import DESIGNS, one, protocol, run, world

from targetstudy import Report

FRAME = world(persons=4000, visits=1)
SWAPPED = {"column": "race", "marginalized": "White", "privileged": "Black"}


def words(passage):
    return passage._repr_markdown_().replace("\\", "").replace("\u00a0", " ")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "changes", "claim", "reading"),
    [
        ({}, {}, "was more common in the Black group", "disadvantage of the Black group"),
        ({}, {"groups": SWAPPED}, "was less common in the White group", "White group fared better"),
        ({"adverse": False}, {}, "was more common in the Black group", "Black group fared better"),
        (
            {"value": "1 - y", "adverse": False},
            {},
            "was less common in the Black group",
            "disadvantage of the Black group",
        ),
        ({"value": "site = 'East'"}, {}, "no clear difference", "neither show a disparity nor rule one out"),
        (
            {"value": "sbp", "type": "continuous", "unit": "mm Hg"},
            {},
            "was higher on average in the Black group",
            " mm Hg (95% interval",
        ),
        ({}, {"bootstrap": {"replicates": 0}}, "was estimated to be more common", "No interval is given"),
        ({"value": "age = 77 AND sex = 'F' AND poor = 1"}, {}, "no comparison", "privacy"),
    ],
)
def test_the_finding_follows_the_result(outcome, changes, claim, reading):
    study = run(protocol(outcomes=[{"name": "y"} | outcome], bootstrap={"replicates": 100}) | changes, FRAME)
    finding = words(Report(study).finding())
    assert claim in finding and reading in finding
    assert ("disadvantage" in finding) == ("disadvantage" in reading or "mm Hg" in reading)
    assert not re.search(r"\b(caus|because|due to|effect|leads? to)", finding)


def test_the_finding_gives_the_headline_designs_numbers_and_whom_it_is_about():
    study = run(
        protocol(designs=["3", "1"], estimators=["weighting"], bootstrap={"replicates": 50, "level": 0.9}), FRAME
    )
    row, finding = one(study, design="3", estimator="weighting"), words(Report(study).finding())
    assert (
        f"{100 * row.estimate:.1f} percentage points (90% interval {100 * row.lower:.1f} to {100 * row.upper:.1f})"
        in finding
    )
    assert "who did not meet “Portal”" in finding


def test_each_design_states_its_own_assumptions_in_the_studys_terms():
    study = run(protocol(designs=DESIGNS, non_allowable=[{"column": "poor", "label": "Low income"}]), FRAME)
    parts = dict(zip(DESIGNS, words(Report(study).assumptions()).split("## Design")[1:], strict=True))
    expected = {
        "Overlap": DESIGNS,
        "Sampling does not change outcomes": DESIGNS,
        "Outcome independent of selection": ["2", "3"],
        "Positivity of selection": DESIGNS[1:],
        "Exchangeability and consistency": DESIGNS[3:],
        "Selection does not affect covariates": DESIGNS[3:],
        "The models are right": DESIGNS,
    }
    for name, designs in expected.items():
        assert [design for design, part in parts.items() if f"**{name}.**" in part] == designs
    assert all(term in parts["4b"] for term in ("“Portal”", "“Stayed”", "Low income", "Black and White"))


def test_reasons_are_quoted_and_their_absence_is_flagged():
    study = run(protocol(allowable=[{"column": "age", "why": "Age is no disadvantage."}, "sex"]), FRAME)
    reasons = words(Report(study).reasons())
    assert "“Age is no disadvantage.”" in reasons and "does not say why sex should be allowable" in reasons


def test_a_direct_check_that_cannot_be_made_says_why():
    study = run(protocol(designs=["2"]), FRAME.assign(y=FRAME.y.where(FRAME.portal == 1)))
    assert "outcome is missing for most Black and White records" in words(Report(study).direct_check())
    assert "2-direct" not in set(study.estimates.design)


def test_masked_and_unavailable_look_different():
    frame = FRAME.assign(y=FRAME.y * (FRAME.race == "Black"), rare=FRAME.index % 400 == 0)
    html = run(protocol(outcomes=[{"name": "y"}, {"name": "rare"}]), frame).tables["summary"].as_raw_html()
    assert html.count(">n/a<") == 1 and html.count(">masked<") >= 3
