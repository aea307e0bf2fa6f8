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
    assert "Black (2 measures, but better on 1)" in several and "White (2 measures, against Asian)" in several


def test_the_picture_has_each_findings_groups_rates_people_and_interval():
    study = scorecard_of(
        counted(White=(200, 1000), Black=(300, 1000), Asian=(50, 500), Other=(101, 500)), privacy=UNMASKED
    )
    shown = labels(study)
    assert shown[shown.index("race: Black") :][:3] == ["race: Black", "White", "100 people"]
    assert shown[shown.index("race: White †") :][:3] == ["race: White †", "Asian", "50 people"]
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
    assert sorted(int(label.split()[0]) for label in drawn if label.endswith(" people")) == sorted(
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
