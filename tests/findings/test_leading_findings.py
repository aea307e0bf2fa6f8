"""What a scorecard's first page leads with, in words and in its picture, against figures worked out by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from annual_reports import words
from figure_text import text_faults
from helpers import UNMASKED, counted, run, simple_scorecard
from hypothesis import given
from hypothesis import strategies as st
from scorecard_worlds import STRATIFIERS, members, with_outcomes

from targetstudy import ScorecardReport

GRADIENT = [{"column": "race", "label": "Area", "order": ["Poorest", "Middle", "Richest"]}]


def scorecard_of(frame, **changes):
    return run(simple_scorecard(allowable=[], data={"person": "id"}, **changes), frame.assign(id=range(len(frame))))


def paragraphs(study):
    return ScorecardReport(study).summary().blocks[0].replace("\\", "").split("\n\n")[1:-1]


def labels(study):
    return [text.get_text().replace("\u00a0", " ") for text in study.figures["finding"].axes[0].texts]


def test_it_leads_with_the_widest_gap_and_the_one_that_touches_most_people():
    small = {f"Small {number}": (60 - number, 100) for number in range(12)}  # More than the ranked table holds.
    widest, most = paragraphs(scorecard_of(counted(White=(2000, 10_000), Black=(1500, 5000), **small)))
    assert widest.startswith("**The widest gap as a ratio (3.0 times). y, by race: worse for Small 0 than for White.**")
    assert most.startswith("**The gap that touches most people. y, by race: worse for Black than for White.**")
    assert "about 40 more" in widest and "about 500 more" in most


@pytest.mark.parametrize("ranking", [{"by": "excess"}, {"basis": "crude", "by": "excess"}, {"top": 1}])
def test_whatever_the_ranking(ranking):
    widest, most = paragraphs(
        scorecard_of(counted(White=(2000, 10_000), Black=(1500, 5000), Asian=(60, 100)), ranking=ranking)
    )
    assert "widest" in widest and "worse for Asian" in widest and "most people" in most and "worse for Black" in most


def test_a_rates_events_are_not_taken_for_people():
    frame = counted(White=(200, 1000), Black=(300, 1000), Asian=(60, 100)).assign(years=1)
    frame["visits"] = np.random.default_rng(0).poisson(np.where(frame.race == "Black", 12, 10))
    study = scorecard_of(frame, measures=[{"name": "y"}, {"name": "visits", "type": "rate", "exposure": "years"}])
    assert paragraphs(study)[1].startswith("**The gap that touches most people. y, by race: worse for Black")
    assert "100 people" in labels(study) and any(re.fullmatch(r"[\d,]{5} events", label) for label in labels(study))


@pytest.mark.parametrize(
    ("middle", "said"),
    [((1500, 5000), "Its step for Middle touches most people: about 500."), ((60, 200), "also touches")],
)
def test_a_gradient_has_one_paragraph(middle, said):
    study = scorecard_of(counted(Poorest=(300, 500), Middle=middle, Richest=(1000, 5000)), stratifiers=GRADIENT)
    assert list(study.estimates.finding.dropna()) == ["worse", "worse"]
    (paragraph,) = paragraphs(study)
    assert "worse for Poorest than for Richest" in paragraph and said in paragraph


def test_it_names_the_groups_that_fare_worse_on_several_measures():
    def outcome(**events):
        return counted(**{race: (had, 1000) for race, had in events.items()}).y

    frame = counted(White=(200, 1000), Black=(300, 1000), Asian=(100, 1000), Other=(300, 1000))
    frame["b"] = outcome(White=200, Black=300, Asian=100, Other=200)
    frame["c"] = outcome(White=200, Black=100, Asian=200, Other=200)
    several = paragraphs(scorecard_of(frame, measures=[{"name": name} for name in "ybc"]))[-1]
    assert several.startswith("**Worse on several of the 3 measures.** By race: ") and "Other" not in several
    assert (
        "Black (2 measures, but better on 1)" in several
        and "White (3 measures, against Asian or Black, but better on 2)" in several
    )


def test_the_picture_has_each_findings_groups_rates_people_and_interval():
    study = scorecard_of(
        counted(White=(200, 1000), Black=(300, 1000), Asian=(50, 500), Other=(101, 500)), privacy=UNMASKED
    )
    shown = labels(study)
    assert shown[shown.index("race: Black") :][:3] == ["race: Black", "White", "100 people"]
    assert shown[shown.index("race: White") :][:3] == ["race: White", "Asian", "50 fewer in ◆ †"]
    assert sorted(label for label in shown if "%" in label) == ["10.0%", "20.0%", "20.0%", "30.0%"]
    assert not any("Other" in label for label in shown)

    # Each row draws its band, its line, the other group's mark and the worse-off group's. The heads drew two marks.
    lines = study.figures["finding"].axes[0].lines[2:]
    sizes = []
    for band, _, other, worse_off in (lines[:4], lines[4:]):
        (start,), (end,) = other.get_xdata(), worse_off.get_xdata()
        sizes.append([0.1 * (bound - start) / (end - start) for bound in band.get_xdata()])
    bounds = study.estimates.query("finding in ('worse', 'better')")[["lower", "upper"]].abs().to_numpy()
    np.testing.assert_allclose(sorted(sizes), sorted(np.sort(bounds).tolist()), atol=1e-6)


def test_a_finding_whose_figures_are_suppressed_is_not_drawn_and_its_detail_has_no_number():
    study = scorecard_of(counted(Black=(40, 1000), White=(9, 2500)))
    assert "finding" not in study.figures and "equiplot1" not in study.figures
    detail = re.search("<details>.*</details>", ScorecardReport(study).every_row()._repr_markdown_())[0]
    assert "worse for Black than for White" in detail and not re.search(r"\d", re.sub("<[^>]*>", "", detail))


@pytest.mark.slow
@given(seed=st.integers(0, 1000), measures=st.integers(1, 12), adverse=st.booleans())
def test_every_finding_is_drawn_somewhere_and_no_label_collides(seed, measures, adverse):
    frame = with_outcomes(members(seed, 4000), measures, seed + 1)
    listed = [{"name": f"y{number}", "adverse": adverse} for number in range(measures)]
    study = scorecard_of(frame, stratifiers=STRATIFIERS, measures=listed)
    findings = study.estimates.query("finding in ('worse', 'better')")
    in_full = [name for name in study.figures if name.startswith("findings")] or {"finding"} & study.figures.keys()
    drawn = [text.get_text() for name in in_full for text in study.figures[name].axes[0].texts]
    counts = [label for label in drawn if " ".join(label.split()).endswith((" people", "fewer in ◆ †"))]
    assert sorted(int(label.split()[0]) for label in counts) == sorted(
        round(float(f"{excess:.3g}")) for excess in findings.excess.abs()
    )
    if len(findings):
        assert f"about {float(f'{findings.excess.abs().max():.3g}'):.0f}" in words(ScorecardReport(study).summary())
    for name in ["equiplot1", *(name for name in study.figures if name.startswith("finding"))]:
        assert not text_faults(study.figures[name]), name


def test_an_equiplot_draws_each_rates_interval():
    study = scorecard_of(counted(White=(200, 1000), Black=(30, 100), Asian=(50, 500)))
    (axes,) = study.figures["equiplot1"].axes
    drawn = sorted(segment[:, 0].tolist() for segment in axes.collections[-1].get_segments())
    rates = study.estimates.query("level != 'All'")[["rate_lower", "rate_upper"]]
    np.testing.assert_allclose(drawn, sorted((100 * rates).to_numpy().tolist()))


def test_a_brief_first_page_still_names_a_withheld_gap_that_is_wider_than_any_finding():
    frame = with_outcomes(members(0, 6000), 14)
    rng = np.random.default_rng(5)
    is_had = rng.random(len(frame)) < np.where(frame.race == "Black", 0.55, 0.15)
    frame["lost"] = pd.Series(1.0 * is_had).mask(rng.random(len(frame)) < 0.7)
    measures = [{"name": name} for name in [*(f"y{number}" for number in range(14)), "lost"]]
    study = scorecard_of(frame, stratifiers=STRATIFIERS, measures=measures)
    assert "findings" in study.figures and "“lost, by race: Black against White”" in paragraphs(study)[-1]


@pytest.mark.parametrize("ranking", [{}, {"by": "excess"}, {"basis": "crude"}])
def test_against_a_rate_of_zero_the_widest_is_the_greatest_difference(ranking):
    study = scorecard_of(counted(White=(0, 2000), Asian=(30, 1000), Black=(90, 300)), ranking=ranking)
    assert re.match(r"\*\*The widest gap also touches most people. y, by race: worse for Black", paragraphs(study)[0])


def test_and_so_it_is_among_means_that_have_no_ratio():
    frame = counted(White=(0, 2000), Asian=(0, 2000), Black=(0, 200))
    frame["y"] = frame.race.map({"White": -1, "Asian": -0.4, "Black": 2}) + np.resize([-1, 1], len(frame))
    study = scorecard_of(frame, measures=[{"name": "y", "type": "continuous"}], ranking={"by": "excess"})
    assert paragraphs(study)[0].startswith("**The widest gap. y, by race: worse for Black")


def test_by_difference_the_next_widest_is_so_beyond_the_ranked_table_too():
    frame = counted(White=(800, 2000), Black=(700, 1000), Asian=(600, 1000))
    frame["rare"] = counted(White=(20, 2000), Black=(40, 1000), Asian=(11, 1000)).y
    study = scorecard_of(frame, measures=[{"name": "y"}, {"name": "rare"}], ranking={"by": "difference", "top": 1})
    assert paragraphs(study)[1].startswith("**The next widest. y, by race: worse for Asian")


def test_beside_a_finding_with_no_figures_nothing_is_called_the_widest_or_all_there_is():
    frame = counted(White=(400, 2000), Black=(300, 1000), Hispanic=(280, 1000), Asian=(995, 1000), Other=(100, 400))
    study = scorecard_of(frame)
    first, *others = paragraphs(study)
    assert first.startswith(
        "**The widest gap as a ratio (1.5 times) also touches most people, of those that can be shown."
    )
    assert any("Also found" in other and "worse for Asian" in other for other in others)
    assert "whose figures can be shown" in ScorecardReport(study).summary().blocks[1].caption


def test_a_clear_gradient_with_no_clear_step_is_told_beside_other_findings():
    order = list("ABCDEFGH")
    frame = counted(**{level: (112 - 6 * step, 400) for step, level in enumerate(order[:-1])}, H=(14, 80))
    frame["sex"] = np.where(np.arange(len(frame)) % 10 < np.where(frame.y, 7, 4), "F", "M")
    stratifiers = [{"column": "race", "label": "Area", "order": order}, {"column": "sex", "reference": "M"}]
    study = scorecard_of(frame, stratifiers=stratifiers)
    assert list(study.estimates.query("finding == 'worse'").level) == ["F"]
    assert paragraphs(study)[1].startswith("**y, by area: worse for the less advantaged.**")


def test_it_does_not_say_that_age_bands_were_made_alike_in_age():
    frame = counted(Old=(300, 1000), Young=(100, 1000)).assign(
        age=np.resize([1, 2], 2000), sex=np.resize(list("FFM"), 2000)
    )
    bands = {"column": "race", "reference": "Young", "without": ["age"]}
    for stratifiers, said in [
        ([bands], "Rates are not adjusted for age"),
        ([bands, {"column": "sex", "reference": "M"}], "alike in age, unless it is about that"),
    ]:
        study = run(simple_scorecard(allowable=["age"], stratifiers=stratifiers), frame)
        assert said in words(ScorecardReport(study).summary())


def test_a_measure_with_no_data_and_a_stratifier_of_one_group_are_said_not_to_be_judged():
    frame = counted(White=(200, 1000), Black=(200, 1000)).assign(blank=np.nan, language="English")
    stratifiers = [{"column": "race", "reference": "White"}, {"column": "language", "reference": "English"}]
    verdict, unjudged = paragraphs(
        scorecard_of(frame, measures=[{"name": "y"}, {"name": "blank"}], stratifiers=stratifiers)
    )
    assert "does not settle" in verdict
    assert "There are no data for “blank”." in unjudged and "Nothing is compared by language" in unjudged


def test_a_mean_whose_unit_is_a_percent_is_not_drawn_on_the_scale_of_proportions():
    frame = counted(White=(200, 1000), Black=(400, 1000))
    frame["hba1c"] = np.where(frame.race == "Black", 8, 7) + np.resize([-1, 1], len(frame))
    with_a_mean = scorecard_of(frame, measures=[{"name": "y"}, {"name": "hba1c", "type": "continuous", "unit": "%"}])

    def length_of_first_line(study):
        return abs(np.diff(study.figures["finding"].axes[0].lines[3].get_xdata())[0])

    assert length_of_first_line(with_a_mean) == pytest.approx(length_of_first_line(scorecard_of(frame)))
    assert "hba1c, % (lower is better)" in labels(with_a_mean)
