"""A rate is masked by the persons behind its events, and no table gives those away."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from helpers import UNMASKED, compared, one, protocol, run, simple_scorecard
from member_years import RATE

STUDY = protocol(data={}, windows={}, eligibility=[], allowable=[], non_allowable=[], outcomes=[RATE])
SCORECARD = simple_scorecard(allowable=[], measures=[RATE])


def group(race, size, visits, **columns):
    """Members of a whole year, of whom the first have these visits."""
    return pd.DataFrame({"race": race, "months": 12, "visits": np.pad(visits, (0, size - len(visits))), **columns})


def with_white(*groups):
    return pd.concat([*groups, group("White", 900, [1] * 200, sex="F")], ignore_index=True)


@pytest.mark.parametrize(
    ("size", "visits", "is_masked"),
    [
        (500, [1] * 10, True),
        (500, [1] * 11, False),
        (500, [30] * 4, True),
        (9, [3] * 9, True),
        (500, [], False),
        (500, [2] * 497, False),  # Nothing shown says that three had none.
        (500, [1] * 497, True),  # But where nobody has two, the events are the persons.
    ],
)
def test_a_rate_is_masked_for_the_persons_behind_it(size, visits, is_masked):
    frame = with_white(group("Black", size, np.array(visits, int)))
    study = run(STUDY, frame)
    totals = study.details["exposure"].set_index("group").loc["Black"]
    assert one(study, "mean_marginalized").note.startswith("masked") == is_masked
    assert list(totals[["events", "exposure"]]) == (["masked"] * 2 if is_masked else [sum(visits), size])
    row = compared(run(SCORECARD, frame))
    assert (row.status == "suppressed") == is_masked
    assert row[["numerator", "denominator", "rate"]].isna().all() == is_masked


def test_many_records_with_events_can_be_a_few_persons():
    months = group("Black", 600, [1] * 36).assign(months=1, id=1 + np.arange(600) // 12)
    frame = with_white(months)
    frame["id"] = frame.id.fillna(pd.Series(1000 + frame.index))
    assert one(run(STUDY | {"data": {"person": "id"}}, frame)).note.startswith("masked")
    assert compared(run(SCORECARD | {"data": {"person": "id"}}, frame)).status == "suppressed"


def test_the_total_less_the_other_rows_gives_no_small_rows_events():
    frame = with_white(group("Black", 500, [2] * 80), group("Asian", 300, [5] * 3), group("Other", 200, [1] * 40))
    rows = run(SCORECARD, frame).estimates.set_index("level")
    assert rows.status["Asian"] == "suppressed" and rows.status.eq("suppressed").sum() == 2
    assert rows.numerator["All"] == frame.visits.sum()


@pytest.mark.parametrize("is_table", [False, True])
def test_a_standardized_rate_fits_several_counts_of_few_events(is_table):
    """Exposure by sex is public, as a census is. The exact rate would then give the White men's events."""
    look_alike = defaultdict(list)
    for few in range(1, 11):
        cells = [
            ("White", "M", 300, few),
            ("White", "F", 2000, 150 - few),
            ("Black", "M", 900, 70),
            ("Black", "F", 700, 60),
        ]
        if is_table:
            frame = pd.DataFrame(cells, columns=["race", "sex", "n", "visits"]).assign(months=lambda rows: 12 * rows.n)
        else:
            frame = pd.concat(group(race, size, [1] * events, sex=sex) for race, sex, size, events in cells)
        row = compared(run(SCORECARD | {"allowable": ["sex"], "data": {"count": "n"} if is_table else {}}, frame))
        exact = (900 * few / 300 + 700 * (150 - few) / 2000) / 1600
        assert row.lower <= 130 / 1600 - exact <= row.upper
        look_alike[row.expected].append(few)
    inside = [counts for counts in look_alike.values() if 1 not in counts and 10 not in counts]
    assert len(look_alike) <= 3 and all(len(counts) >= 4 for counts in inside)


@pytest.mark.parametrize(("black_events", "is_told"), [(90, True), (22, False)])
def test_a_finding_is_told_over_a_few_events_only_if_it_would_stand_with_eleven(black_events, is_told):
    frame = pd.concat([group("Black", 2000, [1] * black_events), group("White", 2000, [1] * 3)])
    unmasked = compared(run(SCORECARD | {"privacy": UNMASKED}, frame))
    row = compared(run(SCORECARD, frame))
    assert unmasked.finding == "worse" and np.isnan(row.difference)
    assert ("whose figures are suppressed, is worse" in row.note) == is_told
