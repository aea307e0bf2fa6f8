"""The recipes of docs/tables.md, against a calculation of their own."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, run
from reading import card, patients, read

from targetstudy.errors import collecting_warnings


def recipe(heading):
    section = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8").split(f"### {heading}")[1]
    return yaml.safe_load(re.search(r"```\w+\n(.*?)```", section, re.S)[1])


def is_enrolled(spans):
    year = pd.date_range("2024-01-01", "2024-12-31")
    covered = np.zeros(len(year), bool)
    for span in spans.itertuples():
        covered |= (year >= span.start_date) & ~(year > span.end_date)
    gaps = re.findall("0+", "".join(map(str, covered.astype(int))))
    return covered[-1] and len(gaps) <= 1 and all(len(gap) <= 45 for gap in gaps)


@pytest.mark.parametrize("seed", range(3))
def test_continuous_enrollment(tmp_path, seed):
    rng, members, spans = np.random.default_rng(seed), patients(300).rename(columns={"id": "member_id"}), []
    for member in members.member_id[:290]:
        start = pd.Timestamp("2024-01-01") + pd.Timedelta(days=int(rng.choice([-400, -1, 0, 1, 45, 46])))
        for _ in range(rng.integers(1, 4)):
            end = start + pd.Timedelta(days=int(rng.choice([-20, 0, 30, 200, 365, 500])))
            spans.append((member, start, pd.NaT if rng.random() < 0.3 else end))
            start = end + pd.Timedelta(days=int(rng.choice([-100, 0, 1, 2, 46, 47])))
    spans = pd.DataFrame(spans, columns=["member_id", "start_date", "end_date"]).sample(frac=1, random_state=seed)
    members.to_csv(tmp_path / "members.csv", index=False)
    spans.to_csv(tmp_path / "spans.csv", index=False)
    expected = [is_enrolled(spans[spans.member_id == member]) for member in members.member_id]
    keys = recipe("Continuous enrollment")
    found = read(card(keys["data"], keys["eligibility"][0]["include"]), tmp_path)
    assert (found.values == 1).tolist() == expected and 60 < sum(expected) < 240 and not found.warnings


def test_one_row_for_each_person_and_measure(tmp_path):
    parts = [patients(900).assign(measure_id=name) for name in ("COL", "BCS", "HBD")]
    rng, rows = np.random.default_rng(1), pd.concat(parts).rename(columns={"id": "member_id"}).sort_values("member_id")
    rows["denominator"] = 1 * (rng.random(len(rows)) < 0.7)
    rows["numerator"] = rows.denominator * (rng.random(len(rows)) < 0.5)
    rows.to_csv(tmp_path / "measures.csv", index=False)
    with collecting_warnings() as warnings:
        found = run(recipe("One row for each person"), tmp_path / "measures.csv").estimates.set_index(
            ["measure", "level"]
        )
    expected = rows.groupby(["measure_id", "race"])[["numerator", "denominator"]].sum()
    for name, code in [("breast_screening", "BCS"), ("poor_control", "HBD")]:
        assert found.loc[name].loc[expected.loc[code].index, list(expected)].eq(expected.loc[code]).all(axis=None)
    assert not warnings


def test_zip_codes_and_an_area_index(tmp_path):
    written = {"02139": "1", "2139": "1", "02139-4307": "1", "21394307": "1", "501": "2", "606011234": "3"}
    written |= {"2139-4307": "1", "60601.0": "3", "02139-": "1", "60601": "3", "99950": "Unknown", "": "Unknown"}
    patients().assign(zip=np.resize(list(written), 240)).to_csv(tmp_path / "visits.csv", index=False)
    (tmp_path / "areas.csv").write_text("zip,quintile\n2139,1\n00501,2\n60601,3\n10027,4\n")
    stratifiers = [{"column": "quintile", "reference": "1"}]
    found = read(card(recipe("ZIP codes")["data"], stratifiers=stratifiers), tmp_path)
    assert sorted(found.levels) == sorted(np.resize(list(written.values()), 240))
    assert found.rows("unmatched") == [40] and not found.warnings
