import gc
import weakref

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import DESIGNS, DOWNSTREAM, SELECTION, UNMASKED, assert_same_numbers, one, protocol, run, world
from hypothesis import given
from hypothesis import strategies as st

from targetstudy import Protocol, StudyError
from targetstudy.cohort.extract import read_extract
from targetstudy.cohort.selection import select
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.values import as_labels
from targetstudy.cohort.windows import calendar
from targetstudy.records.columns import TypedColumn


def cohort_of(rows, **changes):
    """Each row is a change to one enrolled Black record. Two more make the window a valid one."""
    usual = {"id": "a", "day": "2015-01-10", "race": "Black", "portal": 1, "stayed": 1, "y": 0, "x": 1}
    frame = pd.DataFrame([usual | row for row in [*rows, {"id": "black"}, {"id": "white", "race": "White"}]])
    loaded = Protocol.from_dict(protocol(**{"allowable": [], "non_allowable": []} | changes))
    return Cohort(loaded, select(loaded, read_extract(loaded, frame), {}), ("Black", "White"))


def kept(rows, design="1", **changes):
    cohort = cohort_of(rows, **changes)
    return cohort.flow(design, cohort.measurements[0]).kept[:-2].tolist()


def test_unknown_criteria():
    rows = [{"id": "a", "x": None}, {"id": "b", "x": 1}, {"id": "c", "x": 2}]
    assert kept(rows, eligibility=[{"include": "x = 1"}]) == [False, True, False]
    assert kept(rows, eligibility=[{"exclude": "x = 2"}]) == [True, True, False]
    rows = [{"id": "a", "portal": None}, {"id": "b", "stayed": None}, {"id": "c", "portal": 0}]
    assert [kept(rows, design) for design in ("1", "2", "4a")] == [
        [False] * 3,
        [False, False, True],
        [False, True, True],
    ]


def test_each_design_drops_only_for_the_values_it_needs():
    rows = [{"id": "a", "x": None}, {"id": "b", "y": None}, {"id": "c", "y": None, "portal": 0}]
    assert kept(rows, "1", non_allowable=["x"]) == [True, False, False]
    assert kept(rows, "2", non_allowable=["x"]) == [False, True, True]


def test_one_record_a_window_is_the_earliest_enrolled_then_file_order():
    assert kept([{"day": "2015-01-02", "portal": 0}, {"day": "2015-01-09"}, {"day": "2015-01-05"}], "2") == [
        False,
        False,
        True,
    ]
    assert kept([{"day": "2015-01-09", "portal": 0}, {"day": "2015-01-02", "portal": 0}], "2") == [False, True]
    assert kept([{}, {}]) == [True, False]
    assert kept([{"day": "2015-01-05 15:00"}, {"day": "2015-01-05 09:00"}]) == [False, True]
    assert kept([{"day": "2015-01-02", "y": None}, {}]) == [False, True]


def test_the_last_day_is_included_whole_and_a_zone_keeps_the_local_day():
    days = ["2015-01-31 14:00", "2015-01-31T23:30:00-08:00", "2015-02-01T00:30:00+09:00", "2014-12-31 23:59:59"]
    rows = [{"id": day, "day": day} for day in days]
    assert kept(rows, windows={"unit": "month", "from": "2015-01-01", "to": "2015-01-31"}) == [True, True, False, False]


@pytest.mark.parametrize(
    ("windows", "labels"),
    [
        ({"unit": "week"}, ["2015-01-01", "2015-01-08", "2015-12-31"]),
        ({"unit": "week", "from": "2015-01-05"}, ["2015-01-05", "2015-01-05", "2015-12-28"]),
        ({"unit": "day"}, ["2015-01-07", "2015-01-08", "2015-12-31"]),
        ({}, ["2015-01", "2015-01", "2015-12"]),
        ({"unit": "quarter"}, ["2015-Q1", "2015-Q1", "2015-Q4"]),
        ({"unit": "year"}, ["2015"] * 3),
    ],
)
def test_windows(windows, labels):
    found = cohort_of([{"day": day} for day in ("2015-01-07", "2015-01-08", "2015-12-31")], windows=windows).calendar
    assert [found.labels[window] for window in found.window[:3]] == labels


def test_thin_windows_are_dropped():
    rows = [{"id": "b", "race": "White"}, {}, {"day": "2015-05-01"}, {"id": "c", "day": "2015-05-01", "race": "White"}]
    assert kept(rows, windows={"unit": "quarter", "min_per_group": 2}) == [True, True, False, False]


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_no_record_leaves_uncounted(seed):
    frame, rng = world(seed, persons=400, visits=3, years=2), np.random.default_rng(seed)
    frame["race"] = frame.race.mask(rng.random(len(frame)) < 0.1, "Asian")
    frame = frame.mask(rng.random(frame.shape) < 0.03)
    mapping = protocol(
        designs=DESIGNS,
        privacy=UNMASKED,
        parameters={"site": "site"},
        windows={"unit": "month", "to": "2016-06-30", "min_per_group": 3},
        eligibility=[{"include": "age > 30"}, SELECTION, DOWNSTREAM],
    )
    flow = run(mapping, frame, {"site": "East"}).details["flow"].query("kind != 'enrolled'").fillna({"group": "all"})
    for (_, group), steps in flow.groupby(["designs", "group"]):
        assert steps.records.iloc[0] == (len(frame) if group == "all" else (frame.race == group).sum())
        assert (-steps.records.diff().iloc[1:]).tolist() == steps.excluded.iloc[1:].tolist()


@pytest.mark.slow
def test_duplicate_rows_are_counted_out_and_change_no_estimate():
    frame, mapping = world(), protocol(designs=DESIGNS, bootstrap={"replicates": 20})
    once, twice = run(mapping, frame), run(mapping, pd.concat([frame, frame]))
    assert_same_numbers(once, twice, atol=1e-7)
    assert twice.details["flow"].records.iloc[2] == 2 * len(frame)


def test_a_person_whose_group_changes_counts_in_the_group_of_each_record():
    frame = world(visits=1).assign(day=pd.Timestamp("2015-02-01"))
    later = frame.assign(day=pd.Timestamp("2015-08-01"), race=frame.race.map({"Black": "White", "White": "Black"}))
    study = run(protocol(eligibility=[]), pd.concat([later, frame]), replicates=50)
    # Both groups hold the same people, and a person drawn brings both records: so the crude gap is always zero.
    row = one(study, design="crude", estimator="")
    assert [row.estimate, row.lower, row.upper] == pytest.approx([0, 0, 0], abs=1e-12)
    assert study.details["flow"].query("kind == 'windows'").persons.tolist() == [len(frame)] * 3


@pytest.mark.parametrize(
    ("changes", "parameters", "words"),
    [
        ({"eligibility": [{"label": "Very old", "include": "age > 200"}]}, {}, ["no records", "Very old"]),
        ({"outcomes": [{"name": "y", "value": "y + 1"}]}, {}, ["binary", "it is 2", "row"]),
        ({"allowable": ["id"]}, {}, ['"id"', "1,500 levels"]),
        ({"allowable": ["agee"]}, {}, ['"agee"', 'Did you mean "age"?']),
        ({"eligibility": [{"include": "portl = 1"}]}, {}, ["eligibility[1]", 'Did you mean "portal"?']),
        ({"eligibility": [{"include": "sex = ‘F’ AND age ≥ 18 years"}]}, {}, ["word processor"]),
        ({"eligibility": [{"include": "age"}]}, {}, ["true or false is needed"]),
        ({"eligibility": [{"include": "avg(age) > 1"}]}, {}, ["one value for each record"]),
        (
            {"groups": {"column": "race", "marginalized": "Blakc", "privileged": "White"}},
            {},
            ["Black and White", 'Did you mean "Black"?'],
        ),
        ({"parameters": {"site": "site"}}, {"sight": "East"}, ['"sight"', 'Did you mean "site"?']),
        ({"parameters": {"site": "site"}}, {"site": "east"}, ['"east"', 'Did you mean "East"?']),
        ({"windows": {"unit": "day", "from": "1900-01-01"}}, {}, ["windows", "limit"]),
        ({"windows": {"min_per_group": 900}}, {}, ["min_per_group"]),
        (
            {
                "allowable": [{"column": "age", "form": "categories"}, {"column": "sbp"}],
                "interactions": "all",
                "windows": {"unit": "month"},
            },
            {},
            ["columns", "limit"],
        ),
    ],
)
def test_faults_name_their_cause(changes, parameters, words):
    with pytest.raises(StudyError) as raised:
        run(protocol(**changes), world(), parameters)
    assert all(word in str(raised.value) for word in words), raised.value


@pytest.mark.parametrize(
    "labels", [["Dec 2019", "Jan 2020", "Apr 2020"], ["Q4 2019", "Q1 2020"], ["week 2", "week 10"]]
)
def test_periods_are_in_time_order(labels):
    assert calendar(pd.DataFrame({"period": as_labels(TypedColumn(pa.array(labels[::-1])))}), None).labels == tuple(
        labels
    )


def test_a_cohort_is_freed_without_the_collector():
    cohort = cohort_of([{"id": "a"}, {"id": "a"}])
    cohort.flow("1", cohort.first_measurement)
    cohort.within_reach(cohort.first_measurement, None)
    alive = weakref.ref(cohort)
    gc.disable()
    try:
        del cohort
        assert alive() is None
    finally:
        gc.enable()
