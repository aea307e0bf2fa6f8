"""An attacker gets everything in a bundle, and tries to work out a count from 1 to 10."""

import io
import itertools
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DESIGNS,
    DOWNSTREAM,
    REFERENCE,
    ROOT,
    SELECTION,
    UNMASKED,
    contents,
    one,
    protocol,
    reference_protocol,
    run,
    succeed,
    world,
    write_study,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import targetstudy
from targetstudy.bundles.files import csv_files
from targetstudy.masking.audit import Audit, admitted
from targetstudy.masking.cells import count_range, hidden_parts

SMALL = range(1, 11)


def published(study):
    """The CSV files. Every table, figure and sentence is drawn from these same results."""
    return {
        name: pd.read_csv(io.BytesIO(text), dtype=str).fillna("")
        for name, text in csv_files(study._results.stored()).items()
    }


def pinned(known, target, ranges=()):
    """The value of `target` if the known sums and ranges of non-negative unknowns leave it only one."""
    matrix, values = np.array([vector for vector, _ in known], float), [value for _, value in known]
    bounded = [sign * members.astype(float) for members, _ in ranges for sign in (-1, 1)] or None
    ends = [end for _, (low, high) in ranges for end in (-low, high)] or None
    low, high = (linprog(sign * np.asarray(target, float), bounded, ends, matrix, values) for sign in (1, -1))
    return round(low.fun) if high.success and abs(low.fun + high.fun) < 1e-6 else None


def assert_chain_is_safe(steps, column):
    """The unknowns are each group's losses at each step, what is left at the end, and the same for other groups."""
    groups, count = [*dict.fromkeys(steps.group[steps.group != ""]), "other"], steps.step.nunique()
    place = {step: number for number, step in enumerate(dict.fromkeys(steps.step))}

    def vector(group, start, end):
        return np.array([group in (own, "") and start <= at < end for own in groups for at in range(count)])

    known, ranges = [], []
    for row in steps.itertuples():
        at = place[row.step]
        cells = [(vector(row.group, at, count), getattr(row, column))]
        cells += [(vector(row.group, at - 1, at), row.excluded)] if column == "records" else []
        known += [(members, int(value)) for members, value in cells if value.isdigit()]
        texts = [getattr(row, f"{column}_range"), row.excluded_range]
        for (members, _), text in zip(cells, texts, strict=False):
            ranges += [(members, [int(end) for end in text.replace(",", "").split("–")])] if text else []
        known += [(vector("other", at, count), 0)] if row.kind == "compared" else []
    # Any one solution gives a pinned sum its value, so only the sums that are small in it need be tried.
    solution = linprog(np.zeros(len(groups) * count), A_eq=[m for m, _ in known], b_eq=[v for _, v in known]).x
    for group, (start, end) in itertools.product([*groups, ""], itertools.combinations(range(count + 1), 2)):
        if round(vector(group, start, end) @ solution) in SMALL:
            assert pinned(known, vector(group, start, end), ranges) not in SMALL, (group, start, end, column)


def messy(seed):
    rng = np.random.default_rng(seed)
    frame = world(seed, persons=int(rng.integers(250, 700)))
    for column in ("race", "age", "poor", "y", "portal", "day"):
        frame[column] = frame[column].mask(rng.random(len(frame)) < rng.choice([0, 0.004, 0.015]))
    frame["sex"] = frame.sex.mask(rng.random(len(frame)) < rng.choice([0.01, 0.04]), "X")
    return frame


MESSY = protocol(
    designs=["1", "2", "4a"], eligibility=[{"include": "age >= 26"}, {"exclude": "age = 79"}, SELECTION, DOWNSTREAM]
)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10_000))
def test_no_small_count_can_be_recovered(seed):
    frame = messy(seed)
    tables, truth = published(run(MESSY, frame)), published(run(MESSY | {"privacy": UNMASKED}, frame))
    flow, described, missing = (tables[f"tables/{name}.csv"] for name in ("flow", "characteristics", "missing"))
    assert (flow == "masked").any(axis=None)
    levels = truth["tables/characteristics.csv"]
    for place in described.index[described.with_missing == "True"]:
        variable, group = levels.loc[place, ["variable", "group"]]
        lacking = levels.query(f"kind == 'missing' and variable == {variable!r} and group == {group!r}").records.item()
        levels.loc[place, "records"] = str(int(levels.records[place]) + int(lacking))

    for name, columns in {
        "flow": ["records", "persons", "excluded", "unknown"],
        "characteristics": ["records"],
        "missing": ["missing", "of"],
    }.items():
        shown, real = (side[f"tables/{name}.csv"][columns] for side in (tables, truth))
        assert ((shown == real) | (shown == "masked")).all(axis=None)
        assert not shown.isin([str(count) for count in SMALL]).any(axis=None)
    for _, steps in flow.groupby("designs"):
        assert_chain_is_safe(steps, "records")
        assert_chain_is_safe(steps, "persons")

    for group in ("Black", "White"):
        # Each design's enrolled are nearly the same records, so their totals must not differ by a few.
        enrolled = flow[
            (flow.group == group) & ((flow.kind == "enrolled") | ((flow.kind == "windows") & (flow.designs == "1")))
        ].records
        totals = [int(count) for count in enrolled if count.isdigit()]
        assert all(abs(a - b) not in SMALL for a, b in itertools.combinations(totals, 2))
        for variable, rows in described[(described.group == group) & (described.kind != "mean")].groupby("variable"):
            counts = rows.records.mask(
                rows.kind == "missing",
                missing.query(
                    f"among == 'described' and variable == {variable!r} and group == {group!r}"
                ).missing.item(),
            )
            counts = counts[rows.kind == "level"] if (rows.with_missing == "True").any() else counts
            hidden = (counts == "masked").sum()
            if hidden and len(rows) > 1:
                assert hidden > 1 and totals[0] - sum(int(count) for count in counts if count.isdigit()) not in SMALL
            assert (rows.percent[rows.records == "masked"] == "masked").all()


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_no_small_count_of_events_can_be_recovered_from_unrounded_means(seed):
    frame = world(seed, persons=900)
    study = run(protocol(windows={"unit": "month"}, allowable=[]), frame)
    enrolled = frame.query("portal == 1 and stayed == 1").assign(month=lambda f: f.day.dt.strftime("%Y-%m"))
    enrolled = enrolled.sort_values("day", kind="stable").drop_duplicates(["id", "month"])
    for race, measure in [("Black", "mean_marginalized"), ("White", "mean_privileged")]:
        counts = enrolled[enrolled.race == race].groupby("month").y.agg(["sum", lambda y: (1 - y).sum()])
        means = study.estimates.query(f"design == 'crude' and measure == {measure!r}").set_index("window").estimate
        shown = means.drop("all").dropna()
        # A mean is a fraction, so take it that the attacker gets each shown window's counts exactly.
        for month, mean in shown.items():
            assert Fraction(mean).limit_denominator(1000) == Fraction(
                int(counts.loc[month].iloc[0]), int(counts.loc[month].sum())
            )
        left = counts.drop(shown.index)
        assert (
            not counts.loc[shown.index].isin(SMALL).any(axis=None)
            and not left.sum().isin(SMALL).any()
            and len(left) != 1
        )


@settings(max_examples=300)
@given(st.lists(st.integers(1, 25), min_size=2, max_size=7), st.data())
def test_audit_against_brute_force(sizes, data):
    """It admits a count exactly when no small set then lies in the span of those admitted."""
    sizes, shown = np.array(sizes), []
    audit = Audit(sizes, 11)
    small_sets = [s for s in map(np.array, itertools.product([0, 1], repeat=len(sizes))) if sizes @ s in SMALL]
    for members in data.draw(st.lists(st.lists(st.booleans(), min_size=len(sizes), max_size=len(sizes)), max_size=8)):
        rank = np.linalg.matrix_rank(np.array([*shown, members], float))
        leaks = any(np.linalg.matrix_rank(np.array([*shown, members, s], float)) == rank for s in small_sets)
        assert audit.admit(np.array(members)) != leaks
        shown += [members] * (not leaks)


@pytest.mark.parametrize(
    ("counts", "hidden"),
    [
        ([5, 40, 500], [1, 1, 0]),
        ([0, 40, 500], [0, 0, 0]),
        ([3, 4, 0, 90, 60], [1, 1, 0, 0, 1]),
        ([6, 7, 90], [1, 1, 0]),
        ([1] * 11 + [50], [1] * 12),
        ([10, 10, 70, 90], [1, 1, 1, 0]),
        ([3, 3, 3, 3, 70, 90], [1, 1, 1, 1, 1, 0]),
    ],
)
def test_complementary_parts(counts, hidden):
    assert hidden_parts(np.array(counts), 11).tolist() == hidden


def test_a_proportion_on_few_events_is_masked_with_all_that_would_give_it_away():
    frame = world(visits=1)
    frame["y"] = frame.y.where(
        frame.race == "White", frame.index.isin(frame.query("race == 'Black' and portal & stayed == 1").index[:7]) * 1
    )
    study = run(protocol(designs=DESIGNS, sensitivity=True), frame, replicates=10)
    rows = study.estimates.query("measure != 'mean_privileged' and design != '3-direct'")
    assert rows[["estimate", "lower", "upper", "se"]].isna().all(axis=None) and rows.note.str.startswith("masked").all()
    assert study.details["contrasts"].estimate.isna().all() and not np.isnan(one(study, "mean_privileged").estimate)


def test_curves_and_horizons_never_step_by_a_few_events():
    frame = world(visits=1, persons=600).assign(days=lambda f: np.arange(len(f)) % 200)
    outcome = {"name": "t", "type": "time_to_event", "time": "days", "event": "y", "horizons": [100, 104, 190]}
    study = run(protocol(eligibility=[], outcomes=[outcome]), frame)
    days = study.details["curves"].query("measure == 'mean_marginalized' and estimator == 'weighting'").day
    events = [0, *(frame.query("race == 'Black' and y == 1 and days <= @day").shape[0] for day in days)]
    assert len(days) > 3 and not set(np.diff(events)) & set(SMALL)
    assert one(study, horizon=104).note.startswith("masked")


@pytest.mark.slow
def test_the_clinic_bundle_hides_its_nine_minors_and_holds_no_patient(tmp_path, clinic):
    succeed("render", REFERENCE / "clinic.yml", "--replicates", 0, "--out", tmp_path)
    assert (
        run(reference_protocol("clinic", privacy=UNMASKED)).details["flow"].query("label == 'Adult'").excluded.iloc[2]
        == 9
    )
    adults = clinic[clinic.race.isin(["Black", "White"]) & (clinic.age >= 18)]
    secrets = [len(adults), adults.patient_id.nunique(), *adults.race.value_counts()]
    files = contents(tmp_path)
    assert b"30812" in files["tables/flow.csv"] and b"32,874" in files["figures/flow.svg"]
    for name, content in files.items():
        text = re.sub(r"base64,[\w+/=]+", "", content.decode())
        assert not re.search(r"\bP00\d{5}\b", text), name
        assert not any(re.search(rf"(?<![\w.])({count}|{count:,})(?![\w.])", text) for count in secrets), name


def test_a_mean_of_numbers_that_are_nearly_all_zero_is_masked():
    frame = world(visits=1).assign(rare=lambda f: (f.index % 300 == 0) * (1 + f.index % 7))
    mapping = protocol(eligibility=[], non_allowable=[{"column": "rare", "form": "linear"}])
    study = run(
        mapping | {"outcomes": [{"name": "y"}, {"name": "count", "value": "rare + 0", "type": "continuous"}]}, frame
    )
    assert set(study.details["characteristics"].query("variable == 'rare' and kind == 'mean'")["mean"]) == {"masked"}
    assert one(study, outcome="count").note.startswith("masked")


def test_a_few_records_in_the_standard_mask_every_mean_that_reflects_them():
    frame = world(visits=1).assign(race=lambda f: f.race.mask(f.index < 7, "Pacific"))
    groups = {"column": "race", "marginalized": ["Black", "Pacific"], "privileged": "White"}
    study = run(
        protocol(data={}, windows={}, eligibility=[], allowable=["sex"], groups=groups, standard="pooled"), frame
    )
    assert one(study, "mean_privileged", group="Black").note.startswith("masked")
    assert not np.isnan(one(study, design="crude", estimator="", group="Black").estimate)


def test_failed_replicates_do_not_count_a_rare_level():
    frame, told = world(visits=1), set()
    for count in (1, 2):
        rare = frame.groupby("race").cumcount() < np.where(frame.race == "Black", 30, count)
        study = run(protocol(eligibility=[]), frame.assign(sex=frame.sex.mask(rare, "X")), replicates=200)
        verdict = study.details["verdicts"].query("check == 'replicates'").finding.item()
        told.add((one(study).note.split("; ")[0], verdict, study.details["models"].replicates_failed.item()))
    assert len(told) == 1 and "over 5% of 200 replicates" in told.pop()[0]


def test_estimates_can_be_rounded_everywhere():
    exact, coarse = (run(protocol(privacy=privacy), world(), replicates=20) for privacy in ({}, {"decimals": 2}))
    for rows, rounded in [
        (exact.estimates, coarse.estimates),
        (exact.details["contrasts"], coarse.details["contrasts"]),
    ]:
        pd.testing.assert_frame_equal(rounded, rows.round(2))


@pytest.mark.slow
@settings(max_examples=200)
@given(st.lists(st.sampled_from([1, 1, 2, 3, 10, 10, 6, 40]), min_size=2, max_size=6), st.data())
def test_no_hidden_count_is_cornered_by_bounds(sizes, data):
    """The reader knows which counts are small, and tries every whole number for them."""
    sizes = np.array([*sizes, 500])
    sums = data.draw(st.lists(st.lists(st.booleans(), min_size=len(sizes), max_size=len(sizes)), max_size=3))
    wanted = [np.ones(len(sizes), bool), *map(np.array, sums), *np.eye(len(sizes), dtype=bool)]
    shown = np.array([one for one, shows in zip(wanted, admitted(sizes, 11, wanted), strict=True) if shows], float)
    limits = [(1, 10) if size in SMALL else (1, None) for size in sizes]
    for place in np.flatnonzero(sizes < 11):
        aims = (sign * np.eye(len(sizes))[place] for sign in (1, -1))
        low, high = (
            abs(linprog(aim, A_eq=shown, b_eq=shown @ sizes, bounds=limits, integrality=1).fun) for aim in aims
        )
        assert low < 10 and high > 3 and low < high, (sizes, place)


@given(st.integers(1, 10**6), st.integers(2, 60), st.binary(max_size=4))
@settings(max_examples=300)
def test_a_range_holds_every_value_that_a_small_count_could_give(count, minimum, secret):
    if shown := count_range(count, minimum, secret):
        assert minimum <= shown.lower <= count - minimum and count + minimum <= shown.upper
    else:
        assert count < 7 * max(minimum, 12)


@pytest.mark.slow
def test_the_example_gives_ranges_in_place_of_most_masks():
    study = targetstudy.run(ROOT / "parameters/example.yml", parameters={"system": "North", "year": 2016}, replicates=0)
    drawn = "".join(study.figures[name].encoded("svg").decode() for name in ("flow", "flow-design4"))
    assert drawn.count("masked") < 10 and "–" in drawn
    final = study.details["flow"].query("kind in ('windows', 'enrolled')")
    assert (final.records.ne("masked") | final.records_range.notna()).all()


def rare_level(seed):
    """A few Black patients have a condition that many White patients have, and that raises the risk."""
    rng = np.random.default_rng(seed)
    black, white, few = int(rng.integers(60, 1500)), int(rng.integers(200, 1500)), int(rng.integers(1, 11))
    has = np.append(np.arange(black) < few, np.arange(white) < white * rng.uniform(0.1, 0.5))
    frame = pd.DataFrame({"race": ["Black"] * black + ["White"] * white, "has": has})
    return frame.assign(y=1 * (rng.random(len(frame)) < np.where(has, rng.uniform(0.5, 0.9), 0.25))), few


def counts_that_fit(study, frame):
    """An integer search, by someone who even knows the White group's rates exactly."""
    black, rates = (frame.race == "Black").sum(), frame[frame.race == "White"].groupby("has").y.mean()
    shown = one(study, "mean_privileged").estimate
    numbers = study.estimates.query("measure != 'ratio'").estimate.dropna()
    decimals = next(count for count in range(20) if (numbers.round(count) == numbers).all() or count == 12)
    step = np.gcd.reduce((numbers * 10**decimals).round().astype(np.int64)) * 10.0**-decimals
    means = {few: (few * rates[True] + (black - few) * rates[False]) / black for few in SMALL}
    return [few for few, mean in means.items() if abs(mean - shown) <= 0.5 * step + 1e-12]


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10_000))
def test_automatic_rounding_leaves_a_masked_count_open_to_an_integer_search(seed):
    frame, few = rare_level(seed)
    mapping = protocol(data={}, windows={}, eligibility=[], allowable=["has"], non_allowable=[])
    assert counts_that_fit(run(mapping, frame), frame) == [few]
    study = run(mapping | {"privacy": {"decimals": "auto"}}, frame)
    fitting = counts_that_fit(study, frame)
    # Up to three of the four that fit can lie outside 1 to 10.
    assert few in fitting and len(fitting) >= min(4, few, 11 - few)
    for table, columns in {"weights": ["sd", "largest", "effective_size"], "overlap": ["p5", "p95"]}.items():
        assert (study.details[table][columns] == "masked").all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "outcome",
    [
        {"name": "y"},
        {"name": "rare"},
        *({"name": "x", "type": "continuous", "value": f"sbp * {unit}"} for unit in (1e-4, 1, 1e4)),
    ],
    ids=["common", "rare", "tiny", "pressure", "cost"],
)
def test_automatic_rounding_follows_precision(outcome):
    frame = world(persons=30_000 if outcome["name"] == "rare" else 3000, visits=1).assign(
        rare=lambda f: f.index % 97 == 0
    )
    mapping = protocol(eligibility=[], outcomes=[outcome], bootstrap={"replicates": 60})
    exact, coarse, unmasked = (
        run(mapping | {"privacy": privacy}, frame)
        for privacy in ({}, {"decimals": "auto"}, UNMASKED | {"decimals": "auto"})
    )
    assert one(unmasked).estimate == one(exact).estimate
    for window in ("all", "2015-Q1"):
        for measure in ("mean_privileged", "difference", "ratio"):
            was, now = (one(study, measure, window=window) for study in (exact, coarse))
            step = 10.0 ** np.floor(np.log10(was.se / 40))
            for name in ("estimate", "lower", "upper"):
                assert abs(now[name] - was[name]) < 0.4 * was.se
                assert now[name] / step == pytest.approx(round(now[name] / step), abs=1e-6)


@pytest.mark.slow
def test_render_warns_of_exact_estimates_beside_masks(tmp_path):
    frame, _ = rare_level(1)
    mapping = protocol(data={}, windows={}, eligibility=[], allowable=["has"], non_allowable=[])
    for privacy, warns in [({}, True), ({"decimals": "auto"}, False)]:
        told = succeed(
            "render", write_study(tmp_path, mapping | {"privacy": privacy}, frame), "--out", tmp_path / "out"
        ).err
        assert ("privacy.decimals: auto" in told) == warns
