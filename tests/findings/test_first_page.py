"""A scorecard's words are its figures, and never reassure about what was not judged."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import UNMASKED, compared, counted, people, run, simple_scorecard, succeed, write_study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from targetstudy import AnnualScorecardReport, ScorecardReport

REASSURES = "No group clearly fared worse"
NUMBER = r"(−?[\d,]+(?:\.\d+)?)"


def first_page(study):
    return re.sub(r"\\(.)", r"\1", ScorecardReport(study).summary().blocks[0])


def cells_of(table):
    """Each row's cells, as printed."""
    rows = re.findall(r"<tr.*?</tr>", table.as_raw_html().partition("<tbody")[2], re.S)
    return [[cell.replace("\u00a0", " ") for cell in re.findall(r"<td.*?>(.*?)</td>", row, re.S)] for row in rows]


def row_of(study, level):
    return next(cells for cells in cells_of(study.tables["measure1"]) if cells and cells[0] == level)


def number(words):
    return float(re.match(NUMBER, words)[1].replace(",", "").replace("−", "-"))


def plain(frame, **changes):
    return run(simple_scorecard(allowable=[], **changes), frame)


def test_it_reassures_only_where_every_comparison_was_judged():
    equal = {"White": (200, 1000), "Black": (100, 500), "Asian": (60, 300)}
    assert REASSURES in first_page(plain(counted(**equal)))
    words = first_page(plain(counted(**equal, Samoan=(4, 20))))
    assert REASSURES not in words and "does not settle" in words and "One comparison is suppressed" in words
    words = first_page(plain(counted(**equal, Samoan=(4, 60))))  # Too many for Asian to be nearly all of their sum.
    assert REASSURES not in words and "2 comparisons are suppressed" in words


def test_a_level_that_fares_better_is_told_and_ranked_as_a_gap_against_the_reference():
    frame = counted(Black=(1050, 3000), White=(420, 2100), Hispanic=(400, 900))
    plans = [{"measure": "y", "stratifier": "race", "level": "Black", "objective": "Close it."}]
    study = plain(frame, stratifiers=["race"], plans=plans)
    assert compared(study, "White").finding == "better"
    assert (compared(study, "White")["rank"], compared(study, "Hispanic")["rank"]) == (1, 2)
    assert first_page(study).index("worse for Black than for White") < first_page(study).index("for Hispanic than")
    assert "worse for Black than for White" in cells_of(study.tables["top"])[0][1]
    assert "Number 1" in ScorecardReport(study).largest()._repr_markdown_()
    assert "it is the largest group" in ScorecardReport(study).summary()._repr_markdown_()


def test_where_every_finding_is_withheld_it_says_that_nothing_could_be_judged_and_why():
    frame = counted(Black=(45, 60), Asian=(30, 60), White=(15, 60))
    frame = pd.concat([frame, frame.assign(y=np.nan)])
    words = first_page(plain(frame))
    assert "Nothing could be judged" in words and REASSURES not in words
    assert "The largest is “y, by race: Black against White” (75% against 25%" in words and "lack a value" in words


def test_a_gap_over_a_small_count_is_told_with_no_figure():
    study = plain(counted(Black=(40, 1000), White=(9, 2500)))
    assert "worse for Black than for White" in first_page(study) and not re.search(r"\d", first_page(study))
    assert study.estimates.query("level != 'All'").select_dtypes("number").isna().all(axis=None)


@pytest.mark.parametrize("total", range(24, 40, 3))
def test_whether_it_is_told_leaves_the_small_count_free_to_be_11(total):
    """A reader knows the total. Wherever the gap is told, it would be a finding with 11 of those events too."""
    at_11 = compared(plain(counted(Black=(total - 11, 1000), White=(11, 2500)), privacy=UNMASKED)).finding
    told = [
        "worse" in compared(plain(counted(Black=(total - few, 1000), White=(few, 2500)))).note for few in (1, 5, 10)
    ]
    assert at_11 == "worse" or not any(told)
    assert told[0] or total < 30


def test_a_small_count_that_itself_makes_the_gap_is_not_told():
    study = plain(counted(Black=(9, 20), White=(30, 2500), Asian=(30, 2500)))
    assert "worse" not in compared(study).note and REASSURES not in first_page(study)


def test_the_gap_that_could_have_been_seen_is_the_textbooks_and_is_seen_four_times_in_five():
    study = plain(counted(White=(3000, 10_000), Black=(610, 2000), Asian=(300, 1000)), privacy=UNMASKED)
    pooled = 3610 / 12_000
    expected = (norm.isf(0.05 / 2 / 2) + norm.ppf(0.8)) * np.sqrt(pooled * (1 - pooled) * (1 / 2000 + 1 / 10_000))
    assert compared(study).detectable == pytest.approx(expected)
    assert row_of(study, "Black")[-2:] == ["unclear", f"{100 * expected:.1f}"]
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        white, black = rng.binomial([10_000, 2000], [0.3, 0.3 + expected])
        frame = counted(White=(white, 10_000), Black=(black, 2000), Asian=(300, 1000))
        found.append(compared(plain(frame)).finding == "worse")
    assert 0.65 < np.mean(found) < 0.92


def test_a_rate_that_the_counts_show_is_not_rounded_coarsely():
    study = plain(counted(Black=(75, 150), Asian=(33, 150), White=(13, 150)))
    assert first_page(study).count("8.7% in the White group") == 2


def test_the_excess_is_of_the_levels_own_people_under_an_outside_standard():
    young, old = counted(Black=(30, 300), White=(15, 300)), counted(Black=(20, 50), White=(15, 60))
    frame = pd.concat([young.assign(age="young"), old.assign(age="old")] * 3)
    standard = {"column": "age", "shares": {"young": 0.25, "old": 0.75}}
    study = run(simple_scorecard(allowable=["age"], standard=standard, privacy=UNMASKED), frame)
    row = compared(study)
    assert row.excess == pytest.approx(3 * (50 - 300 * 0.05 - 50 * 0.25)) and row.standardized == pytest.approx(0.325)
    assert "32.5% in the Black group" in first_page(study)


def test_and_in_a_survey_of_the_population():
    frame = counted(Black=(120, 300), White=(30, 150)).assign(w=100)
    study = plain(frame, data={"weight": "w"})
    assert compared(study).excess == pytest.approx(6000)
    assert "about 6,000 more than at the White rate, in the population" in first_page(study)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10_000),
    size=st.sampled_from([600, 3000, 20_000]),
    measure=st.sampled_from([{}, {"adverse": False}, {"per": 1000}, {"type": "continuous", "unit": "days"}]),
    standard=st.sampled_from(["marginalized", "marginalized", "pooled", "privileged"]),
    risk=st.sampled_from([0.06, 0.4]),
    gap=st.sampled_from([0.2, -0.05]),
    blanks=st.sampled_from([0, 0.04]),
    weight=st.sampled_from([None, "w"]),
    privacy=st.sampled_from([{}, UNMASKED, {"decimals": 2}]),
)
def test_the_numbers_read_back_from_the_words_agree(seed, size, measure, standard, risk, gap, blanks, weight, privacy):
    rng = np.random.default_rng(seed)
    frame = people(rng, size, risk=risk, gap=gap).assign(w=rng.integers(50, 150, size))
    frame.loc[rng.random(size) < blanks * (1 + 3 * frame.y), "age"] = np.nan
    frame.loc[frame.index[frame.race == "Black"][0], "sex"] = "U"
    keys = {"measures": [{"name": "y"} | measure], "standard": standard, "privacy": privacy}
    study = run(simple_scorecard(data={"weight": weight} if weight else {}, **keys), frame)
    row, factor = compared(study), measure.get("per", 1 if "type" in measure else 100)
    if np.isnan(row.difference):
        assert REASSURES not in first_page(study)
        return
    assert row.standardized - row.expected == pytest.approx(row.difference, abs=1e-11)
    assert row.lower <= row.difference <= row.upper
    cells = row_of(study, "Black")
    cells = cells[: cells.index(row.finding)]
    own, expected, difference = map(number, cells[-4:-1])
    assert own - expected == pytest.approx(difference, abs=1e-9)
    digit = 10.0 ** -len(cells[-3].partition(".")[2])
    assert (own, expected) == pytest.approx((factor * row.standardized, factor * row.expected), abs=digit / 1.99)
    if row.finding not in ("worse", "better"):
        assert (REASSURES in first_page(study)) == (row.finding == "unclear")
        return
    words, top = first_page(study), cells_of(study.tables["top"])[0]
    said = re.search(rf"t was {NUMBER}.*? in the Black group.*?(?:it was|, and) {NUMBER}.*?a gap of {NUMBER}", words)
    assert list(map(number, said.groups())) == [own, expected, abs(difference)] and cells[-2] in top
    assert ("worse for Black" in words) == ((difference > 0) == measure.get("adverse", True))
    if "type" not in measure:
        excess, way = re.search(rf"about {NUMBER} (more|fewer)", words).groups()
        assert excess in [cell.lstrip("−") for cell in top] and (way == "more") == (difference > 0)
        black = frame[frame.race == "Black"]
        by_hand = abs(difference) / factor * (black.w.sum() if weight else len(black))
        # The gap is printed to a digit, and the excess to three and whole. Another standard's gap is only near.
        slack = digit / abs(difference) + 0.005 if standard == "marginalized" else 0.35
        assert number(excess) == pytest.approx(by_hand, abs=slack * by_hand + 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("east", "west", "said"),
    [
        (
            counted(Black=(300, 1000), White=(200, 1000)),
            counted(Black=(200, 1000), White=(300, 1000)),
            "fare worse** in the report of East and West",
        ),
        (
            counted(Black=(1000, 5000), White=(1000, 5000)),
            pd.concat([counted(Black=(28, 60), White=(12, 60)), counted(Black=(0, 60)).assign(y=np.nan)]),
            "Not judged in West.** One comparison is withheld",
        ),
        (
            counted(Black=(1000, 5000), White=(1000, 5000)),
            counted(Black=(60, 200), White=(5, 100)),
            "One comparison is suppressed",
        ),
    ],
    ids=["gaps that cancel", "withheld", "suppressed"],
)
def test_the_annual_page_does_not_reassure_over_what_its_total_hides(tmp_path, east, west, said):
    frame = pd.concat([east.assign(site="East"), west.assign(site="West")])
    file = write_study(tmp_path, simple_scorecard(allowable=[], parameters={"system": "site"}), frame)
    succeed("render", file, "--each", "system", "--jobs", 1, "--out", tmp_path / "out")
    words = AnnualScorecardReport.open({"batch": tmp_path / "out"}).summary().blocks[0].replace("\\", "")
    assert REASSURES not in words and "does not settle" in words and said in words
