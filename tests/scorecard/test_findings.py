"""Which comparisons are findings, how they are ranked, and what a faulty scorecard is told."""

import numpy as np
import pandas as pd
import pytest
from helpers import UNMASKED, protocol, run, scorecard, world
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, false_discovery_control

from targetstudy import AnnualReport, Protocol, StudyError, StudyWarning
from targetstudy.bundles.older import open_annual_study
from targetstudy.numerics.inference import Rate, rates_p_value, survivors
from targetstudy.results.stored import StoredResults

PLAIN = {"data": {}, "windows": {}, "allowable": [], "privacy": UNMASKED}


def cells(**counts):
    return pd.concat(
        pd.DataFrame({"level": level, "y": np.arange(size) < events}) for level, (events, size) in counts.items()
    )


@given(st.lists(st.floats(0, 0.2), min_size=1, max_size=30))
def test_survivors_are_benjamini_and_hochbergs(p_values):
    assert survivors(p_values, 0.9499) == list(false_discovery_control(p_values) <= 0.0501)


@pytest.mark.parametrize(("size", "risk"), [(30, 0.01), (100, 0.03), (400, 0.03), (60, 0.5)])
def test_the_far_tail_of_a_p_value_holds_with_few_events(size, risk):
    """Summed exactly over every count, against a reference that is known almost without error."""
    p_values = np.array([rates_p_value(Rate(events / size, size), Rate(risk, 1e7), 0) for events in range(size + 1)])
    for level in (1e-2, 1e-3, 1e-4):
        assert binom.pmf(np.arange(size + 1), size, risk)[p_values <= level].sum() <= level


@pytest.mark.slow
def test_an_interval_that_leaves_out_zero_is_not_enough_among_many():
    same = {f"same{n}": (100, 1000) for n in range(10)}
    frame = cells(base=(1000, 10_000), chance=(123, 1000), real=(170, 1000), good=(50, 1000), **same)
    found = run(scorecard(stratifiers=["level"], **PLAIN), frame).estimates.set_index("level")
    assert found.lower["chance"] > 0 and set(found.reference.dropna()) == {"base"}
    assert list(found.finding[["chance", "real", "good", "same0"]]) == ["unclear", "worse", "better", "unclear"]
    flipped = run(
        scorecard(stratifiers=["level"], measures=[{"name": "y", "adverse": False}], **PLAIN), frame
    ).estimates
    assert list(flipped.query("finding == 'worse'").level) == ["good"] and list(flipped.query("rank == 1").excess) == [
        50
    ]


def test_the_best_is_a_reliable_level_and_its_choice_is_allowed_for():
    frame = cells(lucky=(0, 12), a=(100, 1000), b=(130, 1000), c=(135, 1000))
    best, named = (
        run(scorecard(stratifiers=[{"column": "level", "reference": reference}], **PLAIN), frame)
        for reference in ("best", "a")
    )
    assert set(best.estimates.reference.dropna()) == {"a"}
    assert best.estimates.p_value[2] == pytest.approx(2 * named.estimates.p_value[2])


def test_a_failed_check_withholds_the_finding():
    frame = world(persons=4000, visits=1)
    frame = frame[(frame.race == "Black") | (frame.age < 55)]
    row = run(scorecard(), frame).estimates.iloc[0]
    assert (
        row.lower > 0
        and row.finding == "withheld"
        and "diagnostic fails: overlap" in row.note
        and np.isnan(row["rank"])
    )


@pytest.mark.parametrize(
    ("ranking", "order"),
    [
        ({}, ["z", "y"]),
        ({"by": "difference"}, ["y", "z"]),
        ({"by": "excess", "top": 1}, ["y"]),
        ({"basis": "crude"}, ["z", "y", "x"]),
    ],
)
def test_ranking(ranking, order):
    place = np.tile(np.arange(2000), 2)
    frame = pd.DataFrame({"level": np.repeat(["a", "b"], 2000)})
    for name, events in {"y": (600, 900), "z": (40, 120), "x": (500, 505)}.items():
        frame[name] = place < np.repeat(events, 2000)
    mapping = scorecard(
        stratifiers=[{"column": "level", "reference": "a"}],
        measures=[{"name": one} for one in "xyz"],
        ranking=ranking,
        **PLAIN,
    )
    assert list(run(mapping, frame).estimates.dropna(subset="rank").sort_values("rank").measure) == order


def test_a_small_or_empty_level_or_measure_stops_nothing():
    frame = world().assign(
        kind=lambda frame: np.select([frame.index == 0, frame.poor == 1], ["All", "Unknown"], frame.site)
    )
    stratifiers = [{"column": "kind", "order": ["Nobody", "East", "West"]}, "race"]
    measures = [{"name": "y"}, {"name": "none", "value": "y", "eligibility": [{"include": "age > 200"}]}]
    with pytest.warns(StudyWarning) as told:
        found = run(scorecard(stratifiers=stratifiers, measures=measures, privacy=UNMASKED), frame).estimates
    assert any('names "Nobody"' in str(one.message) for one in told)
    assert set(found.query("measure == 'none'").status) == {"no data"}
    own = found.query("measure == 'y' and stratifier == 'kind'").set_index("level")
    assert list(own.index) == ["Nobody", "East", "West", "All (as recorded)", "Unknown (as recorded)", "All"]
    assert (
        own.status["Nobody"] == "no data"
        and own.difference.notna()["East"]
        and own.difference.isna()["Unknown (as recorded)"]
    )


def test_a_stratifier_made_from_a_covariate_is_not_balanced_on_it():
    frame = world().assign(given=lambda frame: frame.age >= 50)
    data = {"person": "id", "date": "day", "derive": {"decade": "age // 10", "made": "decade >= 5"}}
    found = run(scorecard(data=data, stratifiers=["made", {"column": "given", "without": "age"}]), frame)
    assert set(found.details["balanced"].covariate) == {"sex"} and found.estimates.difference.nunique() == 1


def test_a_measure_may_have_a_file_of_its_own(tmp_path):
    frame, other = world(), world(seed=1).drop(columns="race")
    other.to_csv(tmp_path / "stays.csv", index=False)
    measures = [
        {"name": "y"},
        {"name": "z", "value": "y", "data": {"path": str(tmp_path / "stays.csv"), "date": "day"}},
    ]
    with pytest.warns(StudyWarning) as told:
        found = run(scorecard(measures=measures), frame).estimates.set_index(["measure", "stratifier", "level"])
    assert found.denominator["z", "sex", "All"] == len(other) and found.status["z", "race", "Black"] == "no data"
    assert all(any(words in str(one.message) for one in told) for words in ("has no data.person", "no data for race"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": {"column": "race"}}, "groups is not a known key"),
        ({"measures": [{"name": "y"}, {"name": "Y"}]}, 'measures lists "y" twice'),
        ({"measures": [{"name": "y"}, {"name": "z", "designs": [2]}]}, "for z, designs has 2, but no criterion"),
        ({"measures": [{"name": "y"}, {"name": "sbp"}]}, r'measures\[2\] "sbp" is binary'),
        ({"stratifiers": [{"column": "race", "reference": "Whit"}]}, 'Did you mean "White"'),
        ({"stratifiers": ["rase"]}, 'Did you mean "race"'),
        ({"stratifiers": ["id"]}, "whose values identify patients"),
        ({"stratifiers": ["sbp"]}, "over the limit of 50"),
        ({"stratifiers": [{"column": "race", "reference": "White", "unknown": "White"}]}, 'names "White" twice'),
        ({"plans": [{"measure": "x", "stratifier": "race", "level": "Black"}]}, r"plans\[1\].measure"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(StudyError, match=message):
        run(scorecard(**changes), world(persons=200))


def test_rounding_is_on_by_default_whatever_else_privacy_says():
    assert Protocol.from_dict(scorecard(privacy={"min_count": 5})).privacy.decimals == "auto"


def test_a_batch_of_studies_names_no_site_that_chance_could_explain():
    """One of twenty sites has an interval that leaves out zero, as is to be expected."""
    study = Protocol.from_dict(protocol(parameters={"system": "site"}, bootstrap={"replicates": 1000}))

    def summary(largest):
        about = {
            "year": "",
            "outcome": "y",
            "group": "Black",
            "reference": "White",
            "design": "1",
            "estimator": "gcomputation",
            "window": "pooled",
            "horizon": None,
            "measure": "difference",
            "se": 0.02,
            "note": "",
        }
        gaps = {f"S{n}": gap for n, gap in enumerate([largest, *np.linspace(-0.03, 0.03, 19)])}
        tables = {
            "estimates": [
                about | {"site": site, "estimate": gap, "lower": gap - 0.039, "upper": gap + 0.039}
                for site, gap in gaps.items()
            ],
            "reports": [{"site": site, "year": "", "link": "", "problem": ""} for site in gaps],
            "years": [{"year": ""}],
            "axes": [{"site": "system", "year": "year"}],
        }
        report = AnnualReport(study, open_annual_study(StoredResults({}, tables | {"changes": [], "verdicts": []})))
        return (report.summary()._repr_markdown_() + report.ranking().blocks[0]).replace("\\", "")

    assert "worse in none of the 20" in summary(0.045) and "S0" not in summary(0.045)
    assert "worse in 1 of the 20" in summary(0.09) and "clearly above the rest in S0" in summary(0.09)


def test_a_comparison_says_when_it_rests_on_other_records_than_the_counts():
    frame, mapping = world(persons=600, visits=3), scorecard(stratifiers=["payer"], allowable=[], privacy=UNMASKED)
    payers = np.array(["A", "B", "C"])
    steady = run(mapping, frame.assign(payer=payers[pd.factorize(frame.id)[0] % 3])).estimates
    moving = run(mapping, frame.assign(payer=payers[np.arange(len(frame)) % 3])).estimates
    compared = steady.dropna(subset="difference")
    np.testing.assert_allclose(compared.difference, compared.crude_difference)
    assert not steady.note.str.contains("another record").any()
    assert moving.dropna(subset="difference").note.str.contains("another record").tolist() == [True, True]


def test_records_with_no_site_are_counted_with_a_warning_that_the_batch_leaves_them_out():
    frame = world(visits=1)
    frame["site"] = np.where(np.arange(len(frame)) < 4, None, "North")
    with pytest.warns(StudyWarning, match="some records have no site.*Publish only one"):
        rows = run(scorecard(parameters={"site": "site"}), frame).estimates
    assert set(rows.query("level == 'All'").denominator) == {len(frame)}
