"""The words must follow the result."""

import re

import pytest
from helpers import DESIGNS, one, protocol, run, world

from targetstudy import Report
from targetstudy.cli.terminal import figure
from targetstudy.protocol.labels import in_sentence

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


@pytest.mark.slow
def test_each_assumption_is_stated_once_with_the_designs_that_need_it():
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index % 50 == 0))
    study = run(protocol(designs=DESIGNS, non_allowable=[{"column": "poor", "label": "Low income"}]), frame)
    passage = Report(study).assumptions()
    table = passage.blocks[1].table._tbl_data.set_index("c0").set_axis(DESIGNS, axis=1)
    expected = {
        "Overlap": DESIGNS,
        "Sampling does not change outcomes": DESIGNS,
        "An allowable means the same in each group": DESIGNS,
        "Complete cases are like the rest": ["1"],
        "Outcomes missing at random": DESIGNS[1:],
        "Outcome independent of selection": ["2", "3"],
        "Positivity of selection": DESIGNS[1:],
        "Exchangeability and consistency": DESIGNS[3:],
        "Selection does not affect covariates": DESIGNS[3:],
        "Selection leaves no trace": ["4c"],
        "The models are right": DESIGNS,
    }
    assert {name: list(row.index[row != ""]) for name, row in table.iterrows()} == expected
    assert all(words(passage).count(f"**{name}.**") == 1 for name in expected)
    assert all(term in words(passage) for term in ("“Portal”", "“Stayed”", "sex and low income", "Black and White"))


def test_what_was_observed_is_kept_apart_from_what_is_standardized():
    study = run(protocol(standard="privileged", allowable=["age", "poor"], non_allowable=[]), FRAME)
    seen, standardized = (one(study, "mean_marginalized", *own).estimate for own in [("crude", ""), ()])
    assert abs(seen - standardized) > 0.005
    assert re.search(
        f"As observed, it was {seen:.1%} and .*made alike in .*, it is {standardized:.1%}",
        words(Report(study).finding()),
    )


@pytest.mark.slow
def test_the_largest_real_gap_leads_and_every_exhibit_keeps_its_name():
    frame = FRAME.assign(none=FRAME.site == "East", larger=FRAME.index % 10 < 3 + 3 * (FRAME.race == "Black"))
    study = run(protocol(outcomes=[{"name": name} for name in ("none", "y", "larger")]), frame, replicates=50)
    claims = re.findall(r"\*\*(\w+) (was|showed)", words(Report(study).finding()))
    assert claims == [("larger", "was"), ("y", "was")] and "worse in 2 and better in none" in words(
        Report(study).finding()
    )
    assert (
        ">none, %<" in study.tables["designs"].as_raw_html()
        and ">larger, %<" in study.tables["designs-3"].as_raw_html()
    )


def test_nothing_is_said_of_what_was_not_asked_for():
    report = Report(run(protocol(eligibility=[], non_allowable=[], estimators=["weighting"]), FRAME))
    parts = (
        report.finding,
        report.results,
        report.trust,
        report.assumptions,
        report.method,
        report.models,
        report.rules,
    )
    said = re.sub(r"(?s)base64,[\w+/=]+|<style.*?</style>|<[^>]+>", "", " ".join(words(part()) for part in parts))
    assert not re.search(r"(?i)Designs? [234]|selection is|G-computation|bootstrap|doubly|censor", said)


def test_an_exclusion_is_shown_as_the_reason_for_leaving():
    study = run(
        protocol(eligibility=[{"label": "Too old", "exclude": "age > 70"}, {"label": "Poor", "include": "poor = 1"}]),
        FRAME,
    )
    drawn = " ".join(text.get_text() for text in study.figures["flow"].axes[0].texts).replace("\u00a0", " ")
    old = FRAME.query("age > 70").race.value_counts()
    assert (
        f"Too old: {old['Black']} Black, {old['White']} White" in drawn
        and "Did not meet “Poor”" in drawn
        and "Not:" not in drawn
    )


@pytest.mark.parametrize(
    ("label", "inside"),
    [
        ("Age", "age"),
        ("Low income", "low income"),
        ("HbA1c", "HbA1c"),
        ("Medicaid cover", "Medicaid cover"),
        ("Area Deprivation Index", "Area Deprivation Index"),
    ],
)
def test_a_label_loses_only_the_capital_that_starts_it(label, inside):
    assert in_sentence(label) == inside


def test_no_interval_prints_a_negative_zero():
    assert figure(0.0, 1e-17, -1e-17) == figure(-0.0, 0.0, -0.0) == "0.000 (0.000, 0.000)"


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
