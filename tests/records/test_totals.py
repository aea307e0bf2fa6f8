"""A row that is the sum of the others is no patient, and no patient is taken for one."""

import numpy as np
import pandas as pd
import pytest
from reading import card, patients, read

from targetstudy.running.corrections import Correction, as_released

COST = card(value="cost", kind="continuous")


def as_money(amount):
    return f"${amount:,.2f}" if amount >= 0 else f"(${-amount:,.2f})"


def total(frame, **labels):
    return pd.DataFrame([{"y": frame.y.sum(), "cost": frame.cost.sum()} | labels])


@pytest.mark.parametrize("labels", [{}, {"id": "Total"}, {"race": "Gesamt"}, {"race": "White", "id": 9999}], ids=str)
@pytest.mark.parametrize("place", [0, 100, 240])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_whatever_it_is_called_and_wherever_it_stands(tmp_path, labels, place, suffix):
    frame, path = patients(seed=place), tmp_path / f"d{suffix}"
    written = pd.concat([frame[:place], total(frame, **labels), frame[place:]])
    (written.to_csv if suffix == ".csv" else written.to_excel)(path, index=False)
    found = read(COST | {"measures": [*COST["measures"], {"name": "y"}], "data": {"person": "id"}}, path)
    assert found.values.tolist() == frame.cost.tolist() and found.rows("total") == [1]
    assert "left out as a total" in found.warning()


def test_a_total_of_numbers_that_were_rounded_for_show(tmp_path):
    frame = patients().assign(cost=np.random.default_rng(1).gamma(2, 900, 240) - 200)
    written = pd.concat([frame, total(frame)]).assign(cost=lambda rows: rows.cost.map(as_money))
    written.to_csv(tmp_path / "d.csv", index=False)
    assert len(read(COST | {"data": {"types": {"cost": "money"}}}, tmp_path / "d.csv").values) == 240


@pytest.mark.parametrize("grand", [True, False])
@pytest.mark.parametrize("label", ["{} Total", "{}"])
@pytest.mark.parametrize("step", [1, -1], ids=["below", "above"])
def test_subtotals(grand, label, step):
    frame = patients().sort_values("race", kind="stable")[::step]
    groups = frame.groupby("race", sort=False)
    rows = [rows for race, part in groups for rows in (part, total(part, race=label.format(race)))]
    found, frame = read(COST, pd.concat([*rows, total(frame)] if grand else rows)[::step]), frame[::step]
    assert found.values.tolist() == frame.cost.tolist() and found.rows("total") == [3 + grand]


def test_a_mean_under_the_total():
    frame = patients()
    found = read(COST, pd.concat([frame, total(frame), pd.DataFrame({"cost": [frame.cost.mean()]})]))
    assert found.values.tolist() == frame.cost.tolist()


def test_each_part_has_its_own(tmp_path):
    parts = [patients(60, seed, first=1000 * seed) for seed in (1, 2)]
    for number, part in enumerate(parts):
        pd.concat([part, total(part)]).to_csv(tmp_path / f"{number}.csv", index=False)
    found = read(card(), tmp_path)
    assert len(found.values) == 120 and found.rows("total") == [1, 1]


def test_a_patient_who_is_the_sum_in_the_midst_of_the_file_is_kept():
    frame = patients().assign(cost=1.0)
    frame.loc[100, "cost"] = 239
    found = read(COST, frame)
    assert len(found.values) == 240 and "is read as a record" in found.warning()
    frame.loc[100, "race"] = None
    assert len(read(COST, frame).values) == 239
    found = read(COST | {"data": {"real_values": ["cost"]}}, frame)
    assert len(found.values) == 240 and not found.warnings


@pytest.mark.parametrize(("row", "others", "race"), [(0, 4, "Hmong"), (100, 12, None), (239, 2, None)])
def test_a_patient_with_as_many_stays_as_the_few_others_is_kept(row, others, race):
    frame = patients().assign(cost=0)
    frame.loc[10 : 9 + others, "cost"] = 1
    frame.loc[row, ["cost", "race"]] = [others, race]
    found = read(COST, frame)
    assert len(found.values) == 240 and "is read as a record" in found.warning()


def test_rows_that_are_called_totals():
    frame = patients()
    totals = pd.concat([total(part, id="Total", race=race) for race, part in frame.groupby("race")])
    mapping = COST | {"data": {"person": "id"}}
    assert read(mapping, pd.concat([frame, totals, total(frame, id="Grand total")])).rows("total") == [4]
    assert "column id calls it a total" in read(mapping, pd.concat([frame, totals[:1]])).warning()


@pytest.mark.parametrize("seed", range(4))
def test_values_of_both_signs_lose_no_patient(seed):
    rng = np.random.default_rng(seed)
    for size in rng.integers(12, 400, 25):
        frame = patients(size).assign(cost=rng.integers(-2, 3, size), race="White")
        assert len(read(COST, frame).values) == size


def test_a_label_that_ends_in_total_is_no_total():
    frame = patients().assign(race=np.resize(["White", "White", "White", "Knee, total"], 240), y=0)
    frame.loc[:59, "y"] = 1
    frame.loc[frame.race == "Knee, total", "y"] = 1 * (np.arange(60) < 45)
    assert frame.groupby("race").y.sum().tolist() == [45, 45]
    found = read(card(), frame)
    assert len(found.values) == 240 and not found.warnings


def test_small_counts_in_small_files_lose_no_patient():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        frame = patients(int(rng.integers(12, 200)), seed)
        frame["cost"] = rng.negative_binomial(0.3, rng.uniform(0.3, 0.9), len(frame))
        frame.loc[4:, "race"] = frame.race.where(rng.random(len(frame)) > 0.15)
        frame.loc[0, "race"] = "White"
        assert len(read(COST, frame).values) == len(frame), seed


def test_an_older_bundle_is_run_with_its_total():
    frame, noted = patients(), set()
    with as_released(noted):
        assert len(read(COST, pd.concat([frame, total(frame)])).values) == 241
    assert noted == {Correction.TOTAL_ROWS}
