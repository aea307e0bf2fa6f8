"""A report of several sites gives the gap within them, and that between them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from annual_reports import BOTH_KINDS, SCORECARD, STUDY, words
from helpers import DEATH, REFERENCE, UNMASKED, compared, counted, one, protocol, run, world

from targetstudy import Report, ScorecardReport
from targetstudy.results.notes import failure_note
from targetstudy.results.verdicts import Finding

either_kind = pytest.mark.parametrize("mapping", BOTH_KINDS.values(), ids=BOTH_KINDS)
# Berkeley's admissions of 1973 (Bickel, Hammel and O'Connell, 1975): admitted of applied, in six departments.
WOMEN = [(89, 108), (17, 25), (202, 593), (131, 375), (94, 393), (24, 341)]
MEN = [(512, 825), (353, 560), (120, 325), (138, 417), (53, 191), (22, 373)]


def at_sites(*sites):
    """Each gives the Black group's events and records, and then the White group's."""
    parts = (counted(Black=black, White=white).assign(site=f"S{n}") for n, (black, white) in enumerate(sites))
    return pd.concat(parts, ignore_index=True).assign(year=2024)


def parts(study):
    return study.details["within_sites"].iloc[0]


def first_page(study):
    return words(Report(study).finding() if "design" in study.estimates else ScorecardReport(study).summary())


@either_kind
def test_berkeleys_gap_lies_between_its_departments(mapping):
    study = run(mapping | {"privacy": UNMASKED}, at_sites(*zip(WOMEN, MEN, strict=True)))
    row = parts(study)
    found = [row.difference, row.within_difference, row.between_difference]
    assert found == pytest.approx([-0.141645, 0.001088, -0.142733], abs=1e-6)
    assert (row.within_finding, row.between_finding) == ("unclear", "better")
    assert "much of the gap lies between hospitals" in first_page(study)


def test_the_reference_plans_members():
    keys = {"data": {"person": "id"}, "parameters": {"site": "site"}, "allowable": ["age_group", "sex"]}
    mapping = SCORECARD | keys | {"interactions": "all", "privacy": UNMASKED, "measures": [{"name": "missed"}]}
    found = run(mapping, REFERENCE / "members.csv.gz").estimates.set_index("level")
    expected = pd.read_csv(REFERENCE / "members.expected.csv").query("measure == 'missed' and stratifier == 'race'")
    expected = expected.dropna(subset="difference").set_index("level")[["difference", "within_difference"]]
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, atol=1e-6)
    assert len(expected) == 2


@pytest.mark.parametrize(
    "keys",
    [{"designs": ["1"]}, {"designs": ["4b", "1"], "standard": "pooled"}, {"outcomes": [DEATH], "designs": ["1"]}],
    ids=["Design 1", "Design 4", "a time to an event"],
)
def test_it_is_the_same_study_with_the_site_among_the_allowables(keys):
    frame = world(persons=1200).assign(days=lambda own: np.where(own.y == 1, 90, 200), died=lambda own: own.y)
    frame["site"] = frame.site.mask((frame.race == "Black") & (frame.age % 2 == 0), "East")
    is_resampled = "outcomes" in keys
    mapping = protocol(**keys, bootstrap={"replicates": 100}, intervals="bootstrap" if is_resampled else "linearized")
    row = parts(run(mapping | {"parameters": {"hospital": "site"}}, frame))
    expected = one(run(mapping | {"allowable": ["age", "sex", "site"]}, frame), design=keys["designs"][0])
    assert [row.within_difference, row.within_lower] == pytest.approx([expected.estimate, expected.lower], abs=1e-6)
    assert row.between_lower < row.between_difference < row.between_upper
    assert row.between_difference == pytest.approx(row.difference - row.within_difference)


def test_the_interval_between_sites_is_that_of_resampling_persons():
    frame = at_sites(((150, 500), (20, 100)), ((15, 100), (50, 500)))
    frame = pd.concat([frame.reset_index(names="id")] * 2)
    mapping = STUDY | {"data": {"person": "id"}, "windows": {"keep": "all"}, "privacy": UNMASKED}
    row, rng = parts(run(mapping, frame)), np.random.default_rng(0)
    # By group, site and outcome. Each person's two records are alike.
    shares = np.array([[[350, 150], [85, 15]], [[80, 20], [450, 50]]]) / 600
    drawn = np.stack([rng.multinomial(600, own.ravel(), 20_000).reshape(-1, 2, 2) for own in shares])
    (black, white), white_rates = drawn.sum(axis=3) / 600, drawn[1, ..., 1] / drawn[1].sum(axis=2)
    between = ((black - white) * white_rates).sum(axis=1)
    assert (row.between_upper - row.between_lower) / 3.92 == pytest.approx(between.std(), rel=0.03)


@either_kind
def test_a_total_with_no_gap_does_not_hide_one_in_every_hospital(mapping):
    study = run(mapping, at_sites(((600, 3000), (100, 1000)), ((400, 1000), (900, 3000))))
    row = parts(study)
    assert row.difference == pytest.approx(0, abs=1e-6) and row.within_difference == pytest.approx(0.1, abs=1e-6)
    assert "within hospitals, worse for Black than for White" in first_page(study)
    assert "No group clearly fared worse" not in first_page(study) and "within-sites" in study.tables


@either_kind
def test_where_the_parts_agree_the_first_page_is_silent_and_one_site_has_none(mapping):
    frame = at_sites(((600, 2000), (400, 2000)), ((300, 1000), (500, 2500)))
    study = run(mapping, frame)
    assert parts(study).within_finding == "worse" and "hospitals" not in first_page(study)
    assert run(mapping, frame, {"hospital": "S0"}).details["within_sites"].empty


@pytest.mark.parametrize("privacy", [UNMASKED, {}])
def test_a_few_with_no_events_who_stand_for_many_make_no_gap_within_sites(privacy):
    """None of three is no surprise at a rate of 40%."""
    row = parts(run(SCORECARD | {"privacy": privacy}, at_sites(((2400, 6000), (0, 3)), ((200, 500), (4000, 10_000)))))
    assert row.within_lower < 0 < row.within_upper and not {row.within_finding, row.between_finding} & {
        "worse",
        "better",
    }


def test_a_gap_within_sites_that_a_check_withholds_keeps_the_first_page_from_reassuring():
    frame = at_sites(((600, 3000), (100, 1000)), ((400, 1000), (900, 3000)))
    study = run(SCORECARD, frame)
    rows = study._results.within_sites
    withheld = {"within_finding": Finding.WITHHELD, "between_finding": Finding.WITHHELD}
    rows[0] = replace(rows[0], within_notes=(failure_note(["overlap"]),), **withheld)
    assert "may hide a gap within hospitals" in first_page(study) and "No group clearly" not in first_page(study)


def test_sites_that_lack_a_level_are_left_out_and_their_share_is_given():
    frame = at_sites(
        ((300, 1000), (200, 1000)), ((200, 1000), (100, 1000)), ((400, 500), (0, 0)), ((0, 0), (900, 1000))
    )
    study = run(SCORECARD | {"privacy": UNMASKED}, frame)
    assert compared(study).within_difference == pytest.approx(0.1) and parts(study).percent_left_out == 20
    assert "up to 20%" in first_page(study)


def test_with_no_site_in_common_it_says_why():
    row = parts(run(SCORECARD, at_sites(((300, 1000), (0, 0)), ((0, 0), (200, 1000)))))
    assert row.within_difference is None and row.percent_left_out == 100 and "no site has" in row.within_note


@pytest.mark.parametrize(
    "small_site",
    [lambda few: ((few, 60), (0, 0)), lambda few: ((100, 300), (few, 60))],
    ids=["at a site that is left out", "of the reference"],
)
@pytest.mark.parametrize("decimals", ["auto", None])
def test_a_few_events_at_one_site_cannot_be_solved_for(small_site, decimals):
    """The events in all are the same for each count, so that only the parts could tell them apart."""

    def shown(few):
        black, white = small_site(few)
        frame = at_sites(((150 - black[0], 300), (250 - white[0], 900)), ((40, 200), (90, 600)), (black, white))
        row = parts(run(STUDY | {"privacy": {"decimals": decimals}}, frame))
        return row.filter(regex="within|between|percent").to_json()

    by_count = {few: shown(few) for few in range(1, 11)}
    assert list(by_count.values()).count(by_count[5]) >= 3 and '"within_difference":null' not in by_count[5]


def test_the_gap_within_sites_is_masked_where_what_is_left_is_a_small_count():
    row = parts(run(SCORECARD, at_sites(((4, 100), (30, 200)), ((300, 1000), (0, 0)))))
    assert row.difference is not None and row.within_difference is None and row.within_note.startswith("masked")


def test_results_whose_only_mask_is_on_the_gap_within_sites_still_count_as_masked():
    """So that `render` warns that their exact estimates could be solved for the count."""
    sites = [("A", "Black", 4, 40), ("A", "White", 90, 300), ("C", "Black", 3, 40), ("C", "White", 90, 300)]
    sites.append(("B", "Black", 150, 400))
    frame = pd.concat(
        pd.DataFrame({"site": site, "race": race, "y": np.arange(size) < events}) for site, race, events, size in sites
    )
    mapping = protocol(data={}, windows={}, eligibility=[], allowable=[], non_allowable=[], designs=[1])
    results = run(mapping | {"parameters": {"system": "site"}}, frame)._results
    assert results.masks_anything and not replace(results, within_sites=[]).masks_anything
