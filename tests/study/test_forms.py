"""The forms that the counts choose, and the sparse fits that make many categories affordable."""

import numpy as np
import pandas as pd
import pytest
from helpers import DESIGNS, SELECTION, UNMASKED, assert_same_numbers, one, protocol, run, succeed, world, write_study

from benchmarks.worlds import WORLDS
from targetstudy import Report


def forms(study):
    return study.details["covariates"].fillna({"variable": "time"}).set_index("variable").form.to_dict()


def by_counting(frame, *cells):
    found = frame.groupby([*cells, "race"]).y.agg(["mean", "size"]).unstack().dropna()
    return np.average(found["mean"].Black - found["mean"].White, weights=found["size"].Black)


@pytest.mark.parametrize(("name", "variable", "cell"), [("seasons", "time", "month"), ("codes", "clinic", "clinic")])
def test_windows_and_codes_are_categories_where_the_records_bear_it(name, variable, cell):
    frame = WORLDS[name].records(1, 8000, 0)
    mapping = WORLDS[name].protocol(allowable=[]) | ({"allowable": ["clinic"], "data": {}} if name == "codes" else {})
    study = run(mapping, frame, replicates=0)
    assert forms(study)[variable] == "categories"
    for estimator in ("gcomputation", "weighting"):
        assert one(study, estimator=estimator).estimate == pytest.approx(by_counting(frame, cell), abs=1e-9)


def test_however_many_there_are():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"clinic": rng.integers(1500, size=120_000), "sex": rng.choice(["F", "M"], 120_000)})
    lean = rng.uniform(0.35, 0.65, 1500)[frame.clinic]
    frame = frame.assign(
        race=np.where(rng.random(len(frame)) < lean, "Black", "White"), y=1 * (rng.random(len(frame)) < lean)
    )
    study = run(
        protocol(data={}, windows={}, eligibility=[], allowable=["clinic", "sex"], non_allowable=[]),
        frame,
        replicates=8,
    )
    assert study.details["covariates"].set_index("variable")["size"]["clinic"] == 1500
    assert one(study).estimate == pytest.approx(by_counting(frame, "clinic"), abs=2e-4) and one(study).se > 0
    assert one(study, design="crude", estimator="").estimate > 0.02


@pytest.mark.slow
def test_thin_codes_are_pooled_and_still_balanced():
    simulated, errors = WORLDS["codes"], []
    for seed in range(8):
        frame = simulated.records(seed, 700, 0).assign(y=lambda f: f.score)
        study = run(simulated.protocol(outcomes=[{"name": "y", "type": "continuous"}]), frame, replicates=0)
        assert forms(study)["clinic"] == "pooled categories"
        errors.append([one(study).estimate, one(study, design="crude", estimator="").estimate])
    balanced, crude = np.abs(np.mean(errors, axis=0))
    assert balanced < 0.15 * crude


def test_small_studies_get_fewer_columns_and_an_explicit_form_stays():
    small, large = world(persons=60), world(persons=9000)
    assert forms(run(protocol(), small))["age"] == "linear"
    assert forms(run(protocol(), large))["age"] == "pooled categories", "no Black patient is over 75"
    explicit = protocol(allowable=[{"column": "age", "form": "spline"}], windows={"unit": "month", "form": "linear"})
    found = run(explicit, large).details["covariates"]
    assert (
        found.form.tolist() == ["spline", "categories", "linear"] and found["size"][0] == 4 and not found.chosen.any()
    )


@pytest.mark.slow
@pytest.mark.parametrize("persons", [150, 600, 3000])
def test_outcomes_play_no_part_in_the_choice(persons):
    simulated = WORLDS["codes"]
    frame = simulated.records(2, persons, 0)
    first, second = (run(simulated.protocol(), frame.assign(y=y), replicates=0) for y in (frame.y, frame.clinic % 2))
    for table in ("covariates", "choices"):
        pd.testing.assert_frame_equal(first.details[table], second.details[table])


def test_a_window_shows_its_own_gap_or_says_that_it_is_smoothed():
    frame = world(persons=6000, visits=2, years=2)
    bad = (frame.day.dt.strftime("%Y-%m") == "2015-07") & (frame.race == "Black")
    frame = frame.assign(y=frame.y | bad).drop_duplicates("id")
    mapping = protocol(windows={"unit": "month"}, eligibility=[], allowable=[], privacy=UNMASKED)
    row = one(run(mapping, frame), window="2015-07")
    assert row.estimate == pytest.approx(
        by_counting(frame[frame.day.between("2015-07-01", "2015-07-31")].assign(k=0), "k")
    )
    assert "smoothed" not in row.note
    thin = run(mapping, frame[:300])
    assert "smoothed" in one(thin, window="2015-07").note
    assert "smoothed" not in one(thin, window="2015-07", estimator="weighting").note
    assert "smoothed" in Report(thin).trend()._repr_markdown_().lower()


@pytest.mark.slow
def test_check_and_the_report_say_which_form_was_chosen(tmp_path):
    frame, mapping = world(persons=3000, years=2), protocol(windows={"unit": "month"})
    assert "24 categories" in succeed("check", write_study(tmp_path, mapping, frame)).out
    assert "24 categories †" in run(mapping, frame).tables["terms"].as_raw_html()


@pytest.mark.slow
@pytest.mark.parametrize("interactions", [[], [["age", "sex"], ["sex", "poor"]]])
def test_sparse_fits_give_what_dense_ones_do(interactions, monkeypatch):
    frame = world(persons=2500)
    frame.loc[frame.query("race == 'White' and portal == 1 and stayed == 1").index[:5], "site"] = "Rare"
    frame.loc[frame.query("race == 'Black' and portal == 1 and stayed == 1").index[:40], "site"] = "Rare"
    mapping = protocol(
        designs=DESIGNS,
        windows={"unit": "month"},
        allowable=[{"column": "age", "form": "spline"}, "sex", "site"],
        interactions=interactions,
        outcomes=[{"name": "sbp", "type": "continuous"}],
        bootstrap={"replicates": 40},
    )
    dense = run(mapping, frame)
    assert "could not be fitted" in one(dense).note, "some resamples lose the rare site, and both must see that"
    monkeypatch.setattr("targetstudy.estimation.terms._MOST_DENSE_COLUMNS", 0)
    assert_same_numbers(run(mapping, frame), dense, atol=1e-4)


@pytest.mark.parametrize("setting", ["three groups", "selection", "survey"])
def test_codes_are_found_wherever_the_imbalance_lies(setting):
    """Overall, each clinic has about the same share that is White, and the same share enrolled."""
    rng, size = np.random.default_rng(1), 4000
    clinic = rng.integers(100, size=size)
    lean, white, chance = rng.permutation(np.arange(100) % 2)[clinic], rng.random(size) < 0.5, rng.random(size)
    frame = pd.DataFrame({"clinic": clinic, "race": np.where(white, "White", "Black"), "y": 1.0 * lean})
    mapping = protocol(
        data={},
        windows={},
        eligibility=[],
        allowable=["clinic"],
        non_allowable=[],
        outcomes=[{"name": "y", "type": "continuous"}],
    )
    if setting == "three groups":
        frame["race"] = frame.race.mask(~white & (chance < 0.8 - 0.6 * lean), "Asian")
        mapping |= {"standard": "pooled", "groups": mapping["groups"] | {"marginalized": ["Black", "Asian"]}}
    elif setting == "selection":
        frame["portal"] = 1 * (chance < np.where(white == lean, 0.25, 0.75))
        mapping |= {"eligibility": [SELECTION], "designs": ["2"], "allowable": [], "non_allowable": ["clinic"]}
    else:
        frame["weight"] = np.where(white == lean, 1, 3)
        mapping |= {"data": {"weight": "weight"}}
    study = run(mapping, frame)
    assert abs(one(study, design="crude", estimator="", group="Black").estimate) > 0.25
    assert abs(one(study, design=mapping.get("designs", "1")[0], group="Black").estimate) < 0.04
