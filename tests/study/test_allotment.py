"""The allotted estimate and its error, against counting, statsmodels and the jackknife."""

import numpy as np
import pandas as pd
import pytest
from helpers import DEATH, DESIGNS, UNMASKED, compared, one, protocol, run, simple_scorecard, world
from scipy.special import expit

from targetstudy import Protocol, StudyError
from targetstudy.bundles.contents import read_contents
from targetstudy.bundles.independent import second_calculation
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.errors import collecting_warnings
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.results.study import StudyResults
from targetstudy.study.allotment import allotted_study
from targetstudy.study.allotment.allotted_study import AllottedStudy

GROUPS = {"column": "race", "marginalized": "Black", "privileged": "White"}


def members(seed, size=3000):
    """Simulated. Race is less often known for those with the outcome, and in one area."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"id": np.arange(size), "area": rng.choice(list("abc"), size)})
    frame["sex"] = rng.choice(["F", "M"], size)
    is_black = rng.random(size) < frame.area.map({"a": 0.1, "b": 0.3, "c": 0.6})
    frame["race"] = np.where(is_black, "Black", rng.choice(["White", "Asian"], size, p=[0.8, 0.2]))
    frame["y"] = 1 * (rng.random(size) < 0.2 + 0.15 * is_black + 0.1 * (frame.sex == "M"))
    frame["w"] = rng.uniform(0.5, 3, size)
    return frame.assign(race=frame.race.mask(rng.random(size) < 0.2 + 0.3 * frame.y + 0.2 * (frame.area == "c")))


def shares_by_counting(frame, weight):
    cell = [frame.area, frame.sex, frame.y]
    known = (weight * frame.race.notna()).groupby(cell).transform("sum")
    shares = {}
    for race in ("Black", "White"):
        is_member = frame.race == race
        chance = (weight * is_member).groupby(cell).transform("sum") / known
        shares[race] = weight * chance.where(frame.race.isna(), 1.0 * is_member)
    return shares


def gap_by_counting(frame, weight):
    black, white = shares_by_counting(frame, weight).values()
    white_by_sex = (white * frame.y).groupby(frame.sex).sum() / white.groupby(frame.sex).sum()
    return np.average(frame.y - frame.sex.map(white_by_sex), weights=black)


def counting(**changes):
    stratifiers = [{"column": "race", "reference": "White", "predictors": ["area"]}]
    return simple_scorecard(stratifiers=stratifiers, allowable=["sex"], interactions="all", privacy=UNMASKED) | changes


@pytest.mark.parametrize("estimator", ["gcomputation", "weighting", "doubly_robust"])
@pytest.mark.parametrize("is_survey", [False, True])
def test_under_every_interaction_it_is_counting(estimator, is_survey):
    frame = members(1)
    weight = frame.w if is_survey else pd.Series(1.0, frame.index)
    found = run(counting(estimators=[estimator], data={"weight": "w"} if is_survey else {}), frame)
    gap = gap_by_counting(frame, weight)
    assert compared(found).allotted_difference == pytest.approx(gap, abs=1e-9)
    row = found.details["allotted"].set_index("level").loc["Black"]
    black = shares_by_counting(frame, weight)["Black"]
    share = black[frame.race.isna()].sum() / black.sum()
    assert (row.percent_allotted, row.to_erase) == pytest.approx((100 * share, gap / share))


def test_the_shift_to_erase_does_erase_the_gap():
    frame = members(2)
    row = run(counting(), frame).details["allotted"].set_index("level").loc["Black"]
    black = shares_by_counting(frame, pd.Series(1.0, frame.index))["Black"]
    as_allotted = np.average(frame.y, weights=black)
    shifted = np.average(frame.y - row.to_erase * frame.race.isna(), weights=black)
    assert shifted - as_allotted == pytest.approx(-row.allotted_difference)


def test_how_well_the_model_tells_the_groups_apart():
    frame = members(3).query("race in ['Black', 'White']")
    score = (frame.race == "Black").groupby([frame.area, frame.sex, frame.y]).transform("mean").to_numpy()
    gaps = score[frame.race == "Black", None] - score[frame.race == "White"]
    row = run(counting(), members(3)).details["allotted"].set_index("level").loc["Black"]
    assert row.auc == pytest.approx((gaps > 0).mean() + (gaps == 0).mean() / 2) and 0.7 < row.auc < 0.85


def test_its_interval_is_the_jackknifes():
    """With the chances held fixed it would be a third too narrow."""
    frame = members(4, size=4000)
    kinds = frame.fillna({"race": "?"}).groupby(["area", "sex", "y", "race"], as_index=False).size()
    kinds["race"] = kinds.race.mask(kinds.race == "?")
    without_each = np.array([gap_by_counting(kinds, kinds["size"] - (kinds.index == kind)) for kind in kinds.index])
    variance = kinds["size"] @ (without_each - np.average(without_each, weights=kinds["size"])) ** 2
    row = compared(run(counting(), frame))
    assert (row.allotted_upper - row.allotted_lower) / 2 / 1.96 == pytest.approx(np.sqrt(variance), rel=0.01)


def partly_known(seed=0, persons=900):
    rng = np.random.default_rng(seed)
    frame = world(seed, persons)
    frame["p"] = expit(2 * (frame.race == "Black") - 1 + rng.normal(size=len(frame))).round(3)
    frame["w"] = 1.0 + frame.age % 3
    frame["days"] = rng.integers(1, 400, len(frame))
    frame["died"] = frame.y
    frame["race"] = frame.race.mask(frame.index // 2 % 9 == 0, "Asian")
    return frame.assign(race=frame.race.mask(rng.random(len(frame)) < 0.25 + 0.2 * frame.y))


def allotted_means(mapping, frame):
    loaded = Protocol.from_dict(mapping)
    cohort = Cohort(loaded, select(loaded, read_extract(loaded, frame), {}), loaded.groups.labels)
    measurement = cohort.first_measurement
    with arithmetic():
        study = AllottedStudy(cohort, measurement, measurement.last_horizon)
        ((marginalized, privileged),) = study.means()
    return study, marginalized.estimate - privileged.estimate, marginalized.influence - privileged.influence


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"designs": ["2"], "estimators": ["weighting"]},
        {"designs": ["4b"], "standard": "pooled", "estimators": ["doubly_robust"]},
        {"outcomes": [{"name": "sbp", "type": "continuous"}]},
    ],
    ids=["plain", "Design 2", "Design 4", "continuous"],
)
def test_a_persons_influence_is_the_derivative_by_their_weight(changes):
    frame = partly_known()
    allowable = [{"column": "age", "form": "linear"}, "sex"]
    data = {"person": "id", "date": "day", "weight": "w"}
    mapping = protocol(groups=GROUPS | {"predictors": ["p"]}, allowable=allowable, data=data, **changes)
    study, gap, influence = allotted_means(mapping, frame)
    person = study.everyone.person[study.index]
    for number in (person[study.is_known][3], person[~study.is_known][3]):
        heavier = frame.assign(w=frame.w * (1 + 1e-4 * (frame.id == f"P{number:05d}")))
        derivative = (allotted_means(mapping, heavier)[1] - gap) / 1e-4
        assert influence[number] == pytest.approx(derivative, rel=0.01) and abs(derivative) > 1e-7


def second(mapping, frame):
    return second_calculation(read_contents(Protocol.from_dict(mapping), frame), StudyResults(), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        *({"designs": [design]} for design in DESIGNS),
        {"outcomes": [{"name": "sbp", "type": "continuous"}], "interactions": [["age", "sex"]]},
        {"data": {"person": "id", "date": "day", "weight": "w"}, "estimators": ["weighting"]},
        {"interactions": "all", "allowable": ["sex"], "groups": GROUPS | {"predictors": ["site", "poor"]}},
        {"interactions": "all", "allowable": ["sex"]},
    ],
)
def test_statsmodels_agrees(changes):
    frame = partly_known(persons=2500)
    mapping = protocol(groups=GROUPS | {"predictors": ["p", "site"]}, estimators=["gcomputation"]) | changes
    found = second(mapping, frame.assign(p=frame.p.mask(frame.index % 17 == 0)))
    assert not found.differing and found.agreeing == 4


@pytest.mark.slow
def test_statsmodels_would_notice_a_wrong_chance(monkeypatch):
    right = allotted_study.group_chance

    def without_the_outcome(full, terms, is_known, is_member):
        chance = right(full, terms, is_known, is_member)
        return type(chance)(**vars(chance) | {"values": np.full_like(chance.values, chance.values.mean())})

    monkeypatch.setattr(allotted_study, "group_chance", without_the_outcome)
    (differing,) = second(protocol(estimators=["gcomputation"]), partly_known()).differing
    assert "with the unknown allotted" in differing


@pytest.mark.parametrize("changes", [{}, {"designs": ["3"]}, {"outcomes": [DEATH]}])
def test_with_nobody_unknown_it_is_the_headline(changes):
    frame = partly_known().dropna(subset="race")
    found = run(protocol(groups=GROUPS | {"predictors": ["p"]}, privacy=UNMASKED, **changes), frame)
    (row,) = found.details["allotted"].itertuples()
    assert row.allotted_difference == pytest.approx(one(found, design=changes.get("designs", "1")[0]).estimate)
    assert row.percent_allotted == 0 and row.to_erase is None


@pytest.mark.parametrize(("unknown", "is_given"), [(0.04, False), (0.06, True)])
def test_with_no_predictors_it_is_given_past_a_twentieth(unknown, is_given):
    frame = members(5).dropna()
    frame["race"] = frame.race.mask(np.arange(len(frame)) < unknown * len(frame))
    row = compared(run(simple_scorecard(allowable=["sex"]), frame))
    assert np.isfinite(row.allotted_difference) == is_given


def test_the_order_of_the_file_does_not_matter():
    frame = members(6).drop(columns="id")
    mapping = counting(interactions=[])
    first, second_order = (compared(run(mapping, rows)) for rows in (frame, frame.sample(frac=1, random_state=0)))
    columns = ["allotted_difference", "allotted_lower", "allotted_upper"]
    assert list(first[columns]) == pytest.approx(list(second_order[columns]), abs=1e-9)


@pytest.mark.parametrize("interactions", [[], "all"])
def test_those_at_a_level_that_no_known_person_has_are_still_allotted(interactions):
    frame = members(7)
    frame["area"] = frame.area.mask(frame.race.isna() & (frame.index % 2 == 0), "never asked")
    row = run(counting(interactions=interactions), frame).details["allotted"].set_index("level").loc["Black"]
    assert "a level that none of the known has" in row.note
    assert 30 < row.percent_allotted < 45 and row.allotted_lower < 0.15 < row.allotted_upper


def test_an_outcome_that_only_the_unknown_have_gives_no_figure():
    frame = members(8)
    found = run(counting(), frame.assign(y=frame.y * frame.race.isna()))
    assert np.isnan(compared(found).allotted_difference) and compared(found).finding == "withheld"
    assert "too unlike the known" in found.details["allotted"].note[0]


def test_a_fault_outside_the_compared_groups_is_a_missing_outcome():
    frame = partly_known()
    is_faulty = ~frame.race.isin(["Black", "White"]) & (frame.index % 50 == 0)
    faulty, blank = (run(protocol(), frame.assign(y=frame.y.mask(is_faulty, value))).details for value in (7, np.nan))
    assert faulty["allotted"].allotted_difference.notna().all()
    assert faulty["allotted"].equals(blank["allotted"]) and faulty["known"].equals(blank["known"])


def by_either_kind(frame, **changes):
    card = simple_scorecard(allowable=["sex"], privacy=UNMASKED) | changes
    keys = {"title": "A study", "data": {}, "groups": GROUPS, "outcomes": [{"name": "y"}], "intervals": "linearized"}
    return [run(mapping, frame) for mapping in (card, keys | {"allowable": ["sex"], "privacy": UNMASKED} | changes)]


@pytest.mark.parametrize("column", ["sex", "y"])
@pytest.mark.parametrize(("lacking", "note"), [(0.05, None), (0.3, "are not allotted"), (0.8, "too many")])
def test_the_unknown_who_lack_a_value_are_still_unknown(column, lacking, note):
    frame = members(9, size=6000)
    lacks = frame.race.isna() & (np.random.default_rng(0).random(len(frame)) < lacking)
    frame[column] = frame[column].mask(lacks)
    card, study = by_either_kind(frame, missing={"covariates": "exclude"})
    assert compared(card).finding == ("withheld" if note == "too many" else "worse")
    for found in (card, study):
        row = found.details["allotted"].iloc[-1]
        assert note in row.note if note else not row.note
        assert found.details["known"].percent_lower[0] == pytest.approx(
            100 * frame.race[frame.y.notna()].notna().mean()
        )


def test_a_person_known_at_one_visit_of_a_window_is_known():
    frame = members(10).dropna().assign(day="2024-06-01")
    earlier = frame.assign(day="2024-02-01", race=None, y=1 - frame.y)
    mapping = protocol(
        groups=GROUPS, allowable=["sex"], eligibility=[], non_allowable=[], windows={"unit": "year"}, privacy=UNMASKED
    )
    with collecting_warnings():
        found = run(mapping, pd.concat([earlier, frame]))
    (row,) = found.details["allotted"].itertuples()
    assert row.percent_allotted == 0 and row.allotted_difference == pytest.approx(one(found).estimate)
    assert found.details["known"].percent_lower[0] == 100


@pytest.mark.parametrize("words", ["0 or 1", "blank"])
def test_a_predictor_that_was_filled_in_from_the_group_is_refused(words):
    frame = partly_known()
    of_the_known = 1.0 * (frame.race == "Black") if words == "0 or 1" else np.nan
    frame["p"] = frame.p.mask(frame.race.notna(), of_the_known)
    stratifiers = [{"column": "race", "reference": "White", "predictors": ["p"]}]
    for mapping in (protocol(groups=GROUPS | {"predictors": ["p"]}), simple_scorecard(stratifiers=stratifiers)):
        with pytest.raises(StudyError, match=f'"p", which is {words} for nearly all whose group is known'):
            run(mapping, frame)


def test_a_measures_own_file_may_lack_a_predictor(tmp_path):
    frame = members(11)
    frame.drop(columns="area").to_csv(tmp_path / "other.csv", index=False)
    measures = [{"name": "y"}, {"name": "other", "value": "y", "data": {"path": str(tmp_path / "other.csv")}}]
    with collecting_warnings() as warnings:
        rows = run(counting(measures=measures), frame).estimates.query("level == 'Black'")
    weight = pd.Series(1.0, frame.index)
    expected = [gap_by_counting(frame, weight), gap_by_counting(frame.assign(area="a"), weight)]
    assert list(rows.allotted_difference) == pytest.approx(expected)
    assert 'names the predictor "area", but there is no such column in other.csv' in warnings[0]
    with pytest.raises(StudyError, match='names the predictor "area"'):
        run(counting(), frame.drop(columns="area"))


@pytest.mark.parametrize("recorded", [None, "Declined", "absent"])
def test_with_no_known_group_it_refuses_and_says_why(recorded):
    frame = partly_known().assign(race=recorded)
    keys = {"unknown": ["Declined"], "predictors": ["p"]}
    for mapping in (protocol(groups=GROUPS | keys), simple_scorecard(stratifiers=[{"column": "race"} | keys])):
        with pytest.raises(StudyError, match="weighting by those alone shrinks a gap"):
            run(mapping, frame.drop(columns="race") if recorded == "absent" else frame)
