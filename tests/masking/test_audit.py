"""Tries to work out small counts from all that a batch publishes, in worlds whose counts are tied in many ways."""

import numpy as np
import pandas as pd
import pytest
from batches import TOTAL, World, exposed, hidden_in_vain, is_small, is_sum, members, published, with_suppressed
from helpers import succeed, write_study

from targetstudy import Protocol
from targetstudy.cohort.scorecard_extract import read_scorecard
from targetstudy.masking.suppression import choice
from targetstudy.masking.suppression.batch import BatchRows
from targetstudy.masking.suppression.records import AT_SITE, IN_TOTAL, Classified, MeasureStates, Stratified
from targetstudy.protocol.settings import Privacy
from targetstudy.results.scorecard import RateStatus, ScorecardRow
from targetstudy.scorecard.selection import ScorecardSelector

FINE = list("abcde")
FIGURES = ["numerator", "denominator", "rate", "difference", "crude_ratio", "finding", "excess"]


def pooled(frame, **columns):
    return frame.assign(**{name: frame.fine.map(dict(zip(FINE, into, strict=True))) for name, into in columns.items()})


WORLDS = {
    "free": World(["fine", "other"], {"y": None}, {"fine": FINE, "other": ["u", "v", None], "y": [0, 1]}),
    "nested": World(
        ["fine", "coarse", "other"],
        {"y": None, "z": None},
        {"fine": FINE, "other": ["u", "v", "w", None], "y": [0, 1], "z": [0, 1]},
        lambda frame: pooled(frame, coarse="AABBC"),
    ),
    "two sets of bands": World(
        ["first", "second"],
        {"y": None},
        {"fine": FINE, "y": [0, 1]},
        lambda frame: pooled(frame, first="AABBC", second="PQQRS"),
    ),
    "one numerator is the next denominator": World(
        ["fine"],
        {"screened": None, "positive": "screened", "treated": "positive"},
        {"fine": FINE, "stage": [0, 1, 2, 3]},
        lambda frame: frame.assign(
            **{name: (frame.stage > n).astype(int) for n, name in enumerate(["screened", "positive", "treated"])}
        ),
    ),
    "one outcome is the sum of two": World(
        ["fine"],
        {"died": None, "returned": None, "either": None},
        {"fine": FINE, "end": [0, 1, 2]},
        lambda frame: frame.assign(died=frame.end == 1, returned=frame.end == 2, either=frame.end > 0),
    ),
    "a measure of one level": World(
        ["fine", "other"],
        {"y": None, "z": "is_u"},
        {"fine": FINE, "other": ["u", "v"], "y": [0, 1], "z": [0, 1]},
        lambda frame: frame.assign(is_u=(frame.other == "u").astype(int)),
    ),
}


def assert_safe(world, frame, rows, kinds=None):
    suppressed = rows.status == "suppressed"
    assert rows.loc[suppressed, FIGURES].isna().all(axis=None)
    assert not (is_small(world, frame, rows) & ~suppressed).any()
    for row in rows[~suppressed].fillna({"denominator": 0, "numerator": 0}).itertuples():
        assert [row.denominator, row.numerator] == list(members(world, frame, row).sum(axis=1)[:2])
    assert exposed(world, frame, rows, kinds) == set()


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_no_small_count_can_be_worked_out_from_a_batch(name):
    world, needed_more = WORLDS[name], 0
    for seed in range(6):
        frame = world.records(seed, sites=1 + seed % 4)
        rows = published(world.protocol, frame)
        assert_safe(world, frame, rows)
        assert hidden_in_vain(world, frame, rows) == []
        levels = rows[~is_sum(rows)]
        needed_more += bool(
            exposed(world, frame, with_suppressed(world, frame, levels, is_small(world, frame, levels)))
        )
    assert needed_more >= 2  # So the plain audit can fail, and these worlds do ask something.


def drawn_world(seed):
    """Stratifiers that nest in any way, blanks too, and up to three measures that are free or tied."""
    rng = np.random.default_rng(seed)
    coarse = {"first": rng.permutation(list("AABBC")), "second": rng.permutation(["P", "P", "Q", "Q", None])}
    stratifiers = [name for name in ["fine", *coarse, "other"] if rng.random() < 0.7] or ["fine"]
    drawn = {"fine": FINE, "other": list("uvw"), "stage": [0, 1, 2, 3]}
    measures, stages = {}, {}
    for name in "xyz"[: rng.integers(1, 4)]:
        among = [None, None, "is_u", "is_late", *measures]
        measures[name] = among[rng.integers(len(among))]
        if rng.random() < 0.6:
            stages[name] = rng.choice(4, rng.integers(1, 4), replace=False)
        else:
            drawn[name] = [0, 1]

    def derived(frame):
        marks = {name: frame.stage.isin(had) for name, had in stages.items()}
        marks |= {"is_u": frame.other == "u", "is_late": frame.stage > 0}
        return pooled(frame, **coarse).assign(**{name: mark.astype(int) for name, mark in marks.items()})

    return World(stratifiers, measures, drawn, derived)


@pytest.mark.slow
@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(30))
def test_nor_in_worlds_whose_ties_are_drawn_at_random(seed):
    world = drawn_world(seed)
    frame = world.records(seed, sites=1 + seed % 3)
    assert_safe(world, frame, published(world.protocol, frame))


@pytest.mark.slow
def test_nor_from_the_files_of_a_rendered_batch(tmp_path):
    world = WORLDS["nested"]
    frame = world.records(2, sites=3)
    succeed(
        "render", write_study(tmp_path, world.protocol, frame), "--each", "site", "--jobs", 1, "--out", tmp_path / "out"
    )
    rows = pd.concat(
        pd.read_csv(path).assign(site=TOTAL if path.parent.name == "all-sites" else path.parent.name[-2:])
        for path in (tmp_path / "out").glob("*/scorecard.csv")
    )
    assert rows.site.nunique() == 4 and is_sum(rows).any()
    assert_safe(world, frame, rows.reset_index(drop=True))


@pytest.mark.parametrize("stray", [None, "B"])
def test_a_few_blank_or_miscoded_records_do_not_undo_the_nesting(stray):
    """At S0, A less a would give b. Two records at S1 are of a, but not of A."""
    world = World(
        ["fine", "coarse"], {"y": None}, {"fine": FINE, "y": [0, 1]}, lambda frame: pooled(frame, coarse="AABBC")
    )
    sizes = [("S0", "a", 600), ("S0", "b", 20), ("S1", "a", 500), ("S1", "b", 300)]
    sizes += [(site, level, 90) for site in ("S0", "S1") for level in "cde"]
    frame = pd.concat(
        [pd.DataFrame({"site": site, "fine": level, "y": np.arange(size) % 5 == 0}) for site, level, size in sizes],
        ignore_index=True,
    )
    frame = world.derived(frame)
    strays = frame.query("site == 'S1' and fine == 'a'").index[:2]
    frame.loc[strays, "coarse"] = stray
    kinds = pd.concat([world.kinds_of_record(["S0", "S1"]), frame.loc[strays]], ignore_index=True)
    rows = published(world.protocol, frame)
    assert_safe(world, frame, rows, kinds)
    assert (rows.query("site == 'S0' and level == 'b'").status == "suppressed").all()


def scorecard_rows(table):
    return [
        ScorecardRow(measure=row.measure, stratifier=row.stratifier, level=row.level, status=RateStatus(row.status))
        for row in table.itertuples()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nested", "one numerator is the next denominator"])
def test_the_audit_passes_no_pattern_that_the_plain_audit_fails(name):
    world, rng, verdicts = WORLDS[name], np.random.default_rng(0), []
    frame = world.records(5, sites=2)
    rows = published(world.protocol, frame).loc[lambda rows: ~is_sum(rows)]
    protocol = Protocol.from_dict(world.protocol)
    sites, _ = ScorecardSelector(protocol, read_scorecard(protocol, frame)).locate({})
    small, chosen = is_small(world, frame, rows), (rows.status == "suppressed").to_numpy()
    for _ in range(12):
        is_suppressed = small | (chosen & (rng.random(len(rows)) > 0.08)) | (rng.random(len(rows)) < 0.15)
        other = with_suppressed(world, frame, rows, is_suppressed & (rows.level != "All") | small)
        stored = {() if site == TOTAL else (site,): scorecard_rows(table) for site, table in other.groupby("site")}
        verdicts.append((not sites.exposed(stored), not exposed(world, frame, other)))
    assert (True, False) not in verdicts and {(True, True), (False, False)} <= set(verdicts)


def test_a_search_that_is_given_up_falls_back_to_a_safe_pattern(monkeypatch):
    world = WORLDS["nested"]
    frame = world.records(1, sites=2)
    least = (published(world.protocol, frame).status == "suppressed").sum()
    monkeypatch.setattr(choice, "MOST_WORK", 0)
    monkeypatch.setattr(choice, "_WORK_TO_IMPROVE", 0)
    with pytest.warns(UserWarning, match="was given up"):
        rows = published(world.protocol, frame)
    assert_safe(world, frame, rows)
    assert (rows.status == "suppressed").sum() > least


def test_rows_that_overlap_fit_the_model():
    """The rows are P alone, Q alone, both, and P alone or in combination. The last less the first gives the third."""
    sizes = [400, 300, 4, 30]
    codes = np.repeat(np.arange(4), sizes)
    rows = np.array([[1, 0, 0, 1, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 0]], bool)
    everywhere = np.full(len(codes), AT_SITE + IN_TOTAL)
    events = np.arange(len(codes)) % 2 == 0
    records = Classified(
        np.zeros(len(codes), int),
        [Stratified(codes, rows)],
        [MeasureStates(everywhere, np.where(events, everywhere, 0))],
    )
    in_row = np.column_stack([rows[codes, :-1], np.ones(len(codes), bool)])
    counts = np.column_stack([in_row.sum(axis=0), in_row[events].sum(axis=0), in_row[~events].sum(axis=0)])
    batch = BatchRows(records, np.tile(counts, 2)[None, None], Privacy())
    everything = np.ones((1, 1, 6), bool)
    assert batch.exposed(np.isin(np.arange(6), [2, 4])[None, None], everything, [])[0, 0, 2]
    hidden = batch.pattern(counts[:, 0] + 1.0).hidden
    assert hidden[2] and hidden[[0, 3]].any() and not batch.exposed(hidden[None, None], everything, []).any()


@pytest.mark.parametrize("not_tested", [0, 4])
def test_a_tie_that_rests_on_one_record_is_seen(not_tested):
    """One of 800 was not screened. A third measure gives the 800, so the next denominator would bound that one."""
    world = World(
        ["fine"],
        {"screened": None, "positive": "tested", "y": None},
        {"fine": ["a", "b"], "stage": [0, 1, 2, 3], "y": [0, 1]},
        lambda frame: frame.assign(screened=frame.stage > 0, tested=(frame.stage > 1) * 1, positive=frame.stage > 2),
    )
    stages = np.repeat([0, 1, 2, 3], [1, not_tested, 499 - not_tested, 300])
    place = np.arange(800)
    frame = world.derived(pd.DataFrame({"site": "S0", "fine": np.where(place % 5 < 2, "a", "b"), "stage": stages}))
    frame["y"] = place % 3 == 0
    assert_safe(world, frame, published(world.protocol, frame))


def test_a_rare_outcome_that_is_the_difference_of_two_common_ones_is_seen():
    world = WORLDS["one outcome is the sum of two"]
    ends = np.repeat([0, 1, 2], [120, 277, 3])
    frame = world.derived(pd.DataFrame({"site": "S0", "fine": np.where(np.arange(400) % 5 < 2, "a", "b"), "end": ends}))
    assert_safe(world, frame, published(world.protocol, frame), world.kinds_of_record(["S0"]).query("fine < 'c'"))


def test_the_search_reports_its_progress_up_to_every_small_count():
    world = WORLDS["nested"]
    frame, protocol, steps = world.records(1, sites=2), Protocol.from_dict(world.protocol), []
    sites, _ = ScorecardSelector(protocol, read_scorecard(protocol, frame)).locate({})
    model = sites._rows.model
    choice.choose(model, sites.costs.ravel(), steps.append)
    assert len(steps) > 5 and sum(steps) == len(model.small)
