"""A standardized mean does not give away the few events, or non-events, at one level of an allowable."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from helpers import compared, one, protocol, run, simple_scorecard

from targetstudy.results.cells import row_from
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import Status, read_notes
from targetstudy.running.corrections import Correction, as_released

SMALL = range(1, 11)
AUTO = {"privacy": {"decimals": "auto"}}
EXACT = {"privacy": {"min_count": 0}}


def records(**cells):
    """Each cell, such as White_M, has so many events of so many."""
    parts = (
        pd.DataFrame({"race": name.split("_")[0], "sex": name.split("_")[1], "y": 1 * (np.arange(size) < had)})
        for name, (had, size) in cells.items()
    )
    return pd.concat(parts, ignore_index=True)


def few_men(few, men=90, women=800, events=120, black=((45, 230), (55, 270))):
    """The White group's events in all are the same, however many are the men's."""
    return records(White_M=(few, men), White_F=(events - few, women), Black_M=black[0], Black_F=black[1])


def study(**keys):
    plain = {"data": {}, "windows": {}, "eligibility": [], "designs": [1], "allowable": ["sex"], "non_allowable": []}
    return protocol(**plain | {"intervals": "linearized", "bootstrap": {}} | keys)


def counts_that_fit(shown, frame):
    """By arithmetic alone, from the records by sex and the White group's events in all.

    The step is taken for the coarsest 1, 2 or 5 times a power of ten that the figure is a multiple of, up to 0.05.
    """
    white, black = frame[frame.race == "White"], frame[frame.race == "Black"]
    men, share = (white.sex == "M").sum(), (black.sex == "M").mean()
    steps = [0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001]
    step = next(step for step in steps if abs(shown / step - round(shown / step)) < 1e-6)
    means = {few: share * few / men + (1 - share) * (white.y.sum() - few) / (len(white) - men) for few in SMALL}
    return [few for few, mean in means.items() if abs(mean - shown) <= step / 2 + 1e-12]


def look_alike(published):
    """Sorts the counts from 1 to 10 into sets for which a function gives the same."""
    sets = defaultdict(list)
    for few in SMALL:
        sets[published(few)].append(few)
    return list(sets.values())


def assert_several_fit(sets):
    """The first and the last set go on outside 1 to 10."""
    inner = sets[1:-1]
    assert len(sets) <= 4 and all(len(counts) >= 4 for counts in inner), sets


def test_a_scorecards_expected_rate_fits_several_counts():
    frame, mapping = few_men(4), simple_scorecard(allowable=["sex"])
    with as_released(noted := set()):
        assert counts_that_fit(compared(run(mapping, frame, jobs=1)).expected, frame) == [4]
    assert Correction.FEW_EVENTS in noted
    fitting = counts_that_fit(compared(run(mapping, frame)).expected, frame)
    assert 4 in fitting and len(fitting) >= 4


@pytest.mark.parametrize("estimator", ["gcomputation", "weighting"])
def test_so_does_a_studys_standardized_mean(estimator):
    frame = few_men(4)
    shown = one(run(study(within=["sex"]) | AUTO, frame), "mean_privileged", estimator=estimator)
    fitting = counts_that_fit(shown.estimate, frame)
    assert 4 in fitting and len(fitting) >= 4 and Status.COARSE.note() in read_notes(shown.note)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [{}, {"men": 340, "women": 870}, {"men": 185, "women": 325, "events": 50}])
@pytest.mark.parametrize("of_non_events", [False, True])
def test_all_of_a_studys_tables_together_fit_several_counts(sizes, of_non_events):
    """For someone who runs the program on each count. The side that a finding is on is told whatever it gives."""

    def published(few):
        frame = few_men(few, black=((70, 230), (80, 270)), **sizes)
        frame["y"] = 1 - frame.y if of_non_events else frame.y
        return run(study(within=["sex"]) | AUTO, frame)._results.stored().to_json()

    assert_several_fit(look_alike(published))


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [{}, {"men": 340, "women": 870}, {"men": 185, "women": 325, "events": 50}])
@pytest.mark.parametrize("black", [((70, 230), (80, 270)), ((22, 230), (27, 270))], ids=["clear", "unclear"])
def test_so_do_a_scorecards_p_value_and_detectable_gap(sizes, black):
    def published(few):
        return run(simple_scorecard(allowable=["sex"]), few_men(few, black=black, **sizes)).estimates.to_json()

    assert_several_fit(look_alike(published))


@pytest.mark.slow
@pytest.mark.parametrize("standard", ["privileged", "pooled"])
def test_the_marginalized_groups_few_events_are_kept_too(standard):
    def published(few):
        frame = records(Black_M=(few, 90), Black_F=(120 - few, 400), White_M=(30, 600), White_F=(40, 500))
        return run(study(standard=standard) | AUTO, frame).estimates.to_json()

    assert_several_fit(look_alike(published))


@pytest.mark.slow
def test_so_are_a_levels_few_events_between_two_horizons():
    outcome = {"name": "t", "type": "time_to_event", "time": "days", "event": "y", "horizons": [30, 90]}

    def published(few):
        late = few_men(few, men=200, black=((70, 230), (80, 270)))
        early = records(White_M=(30, 30), White_F=(60, 60), Black_M=(40, 40), Black_F=(40, 40))
        frame = pd.concat([late.assign(days=np.where(late.y, 80, 100)), early.assign(days=20)], ignore_index=True)
        mapping = study(outcomes=[outcome], intervals="bootstrap") | AUTO
        return run(mapping, frame, replicates=0).estimates.to_json()

    assert_several_fit(look_alike(published))


def test_a_change_from_the_headline_says_no_more_than_the_two_estimates():
    found = run(study(sensitivity=True) | AUTO, few_men(4))
    changes = found.details["contrasts"].query("check == 'sensitivity' and measure == 'difference'")
    assert len(changes) == 3 and changes.lower.isna().all()
    for change in changes.itertuples():
        assert change.estimate == pytest.approx(one(found, design=change.design).estimate - one(found).estimate)


def drawn(seed):
    rng = np.random.default_rng(seed)
    men, women, *black = rng.integers([30, 300, 100, 100], [300, 1500, 600, 600])
    white_risk, black_risk = rng.uniform(0.05, 0.2), rng.uniform(0.07, 0.16)
    cells = [(round(black_risk * size) + 4, size) for size in black]
    return few_men(int(rng.integers(1, 11)), men, women, round(white_risk * women) + 11, cells)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_the_finding_stays_and_the_interval_holds_the_exact_one(seed):
    exact, shown = (run(study() | privacy, drawn(seed)) for privacy in (EXACT, AUTO))
    assert row_from(Estimate, one(shown)).direction == row_from(Estimate, one(exact)).direction
    assert one(shown).lower <= one(exact).lower and one(exact).upper <= one(shown).upper
    exact, shown = (compared(run(simple_scorecard(allowable=["sex"]) | keys, drawn(seed))) for keys in (EXACT, {}))
    assert shown.finding == exact.finding


def test_an_age_that_blurs_the_count_spares_the_rounding():
    frame, rng = few_men(4, men=500), np.random.default_rng(0)
    frame["age"] = rng.normal(np.where(frame.race == "Black", 45, 58), 12).round()
    with as_released(noted := set()):
        run(simple_scorecard(), frame, jobs=1)
    assert Correction.FEW_EVENTS not in noted


def test_ample_events_are_rounded_for_precision_alone():
    exact, shown = (one(run(study() | privacy, few_men(11)), "mean_privileged") for privacy in (EXACT, AUTO))
    assert shown.estimate == round(exact.estimate, 3) and not shown.note


@pytest.mark.parametrize("race", ["Black", "White"])
@pytest.mark.parametrize(("events", "is_masked"), [(4, True), (56, True), (11, False)])
def test_an_intervention_is_masked_for_few_events_or_non_events_at_a_level_of_its_target(race, events, is_masked):
    cells = {"Black_yes": (20, 60), "Black_no": (90, 400), "White_yes": (20, 60), "White_no": (50, 300)}
    frame = records(**cells | {f"{race}_yes": (events, 60)})
    frame = frame.assign(call=frame.sex, sex=np.resize(["F", "M"], len(frame)))
    found = run(study(interventions=[{"name": "call", "target": "call"}]) | AUTO, frame)
    rows = found.estimates.query("design == '1-if-call'")
    assert set(rows.estimate.isna()) == set(found.details["confounding"].e_value.isna()) == {is_masked}
    assert not np.isnan(one(found).estimate)
