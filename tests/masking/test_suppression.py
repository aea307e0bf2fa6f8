"""Which rows are suppressed, what is shown of them anyway, and what the run says of it."""

import re
import warnings
from typing import get_args, get_type_hints

import numpy as np
import pandas as pd
import pytest
import yaml
from batches import TOTAL, World, exposed, is_small, is_sum, members, published
from helpers import compared, counted, outside, run, simple_scorecard, write_study

from targetstudy import ScorecardReport
from targetstudy.results.scorecard import ScorecardRow

ONE_TABLE = World(["fine"], {"y": None}, {"fine": list("abc"), "y": [0, 1]})


def at_sites(**sites):
    """For each site, so many events of so many at each level."""
    frames = (counted(**levels).assign(site=site) for site, levels in sites.items())
    return pd.concat(frames, ignore_index=True).rename(columns={"race": "fine"})


def suppressed(rows):
    return {site: "".join(table.query("status == 'suppressed'").level) for site, table in rows.groupby("site")}


def plain(frame, **changes):
    return run(simple_scorecard(allowable=[]) | changes, frame)


def test_a_site_made_alone_is_masked_as_in_its_batch_and_a_total_is_spared():
    frame = at_sites(
        A={"a": (134, 400), "b": (100, 300), "c": (4, 12)},
        B={"a": (134, 400), "b": (100, 300), "c": (67, 200)},
        C=dict.fromkeys("abc", (167, 500)),
    )
    alone = {
        site: "".join(run(ONE_TABLE.protocol, frame, {"site": site}).estimates.query("status == 'suppressed'").level)
        for site in ("A", "B", "C", None)
    }
    assert alone == {"A": "bc", "B": "bc", "C": "", None: ""}
    assert suppressed(published(ONE_TABLE.protocol, frame)) == {"A": "bc", "B": "bc", "C": "", TOTAL: ""}


def test_small_counts_protect_each_other_where_they_add_up_to_enough():
    levels = {"White": (300, 3000), "Black": (200, 1000), "Asian": (60, 600)}
    enough, too_few = (plain(counted(**levels, Hmong=(7, 90), Samoan=(events, 80))).estimates for events in (4, 3))
    assert list(enough.query("status == 'suppressed'").level) == ["Hmong", "Samoan"]
    assert list(too_few.query("status == 'suppressed'").level) == ["Asian", "Hmong", "Samoan"]


def test_a_small_count_in_a_nested_level_takes_one_other_row():
    frame = counted(WF=(60, 900), WM=(4, 80), BF=(20, 200), BM=(30, 300), AF=(16, 200), AM=(18, 200))
    frame = frame.assign(both=frame.race, race=frame.race.str[0])
    rows = plain(frame, stratifiers=["race", "both"]).estimates
    assert list(rows.query("status == 'suppressed'").level) == ["WF", "WM"]


def test_many_records_of_a_few_persons_are_suppressed_and_a_large_gap_beside_them_is_still_told():
    frame = pd.DataFrame(
        {"race": np.repeat(["a", "b", "c"], [2000, 1000, 60]), "id": np.r_[np.arange(3000), np.arange(60) // 10 + 5000]}
    )
    frame["y"] = frame.index % np.where(frame.race == "b", 2, 5) == 0
    study = plain(frame, data={"person": "id"}, windows={"keep": "all"}, stratifiers=["race"])
    rows = study.estimates.set_index("level")
    assert rows.status.to_dict() == {"a": "ok", "b": "suppressed", "c": "suppressed", "b + c": "ok", "All": "ok"}
    assert rows.note["b"].endswith("is worse") and study.details["verdicts"].empty


def test_the_order_of_the_records_decides_nothing():
    world = World(["fine", "other"], {"y": None}, {"fine": list("abcde"), "other": list("uvw"), "y": [0, 1]})
    frame = world.records(3, sites=4)
    first, second = (published(world.protocol, table) for table in (frame, frame.sample(frac=1, random_state=0)))
    assert (first.status == "suppressed").sum() > 10 and first.status.equals(second.status)


def six_hospitals(seed):
    """Of very different sizes. Two groups fare worse, and several are small."""
    rng, size = np.random.default_rng(seed), 30_000
    shares = {
        "site": dict(zip("ABCDEF", [0.4, 0.27, 0.16, 0.1, 0.05, 0.02], strict=True)),
        "race": dict(zip("WBHADNP", [0.58, 0.19, 0.13, 0.06, 0.032, 0.005, 0.003], strict=True)),
        "language": dict(zip("escvhk", [0.85, 0.1, 0.026, 0.017, 0.004, 0.003], strict=True)),
    }
    frame = pd.DataFrame({name: rng.choice(list(of), size, p=list(of.values())) for name, of in shares.items()})
    times = 1 + 0.6 * frame.race.eq("B").astype(int) + 0.6 * frame.language.eq("s").astype(int)
    return frame.assign(died=rng.random(size) < 0.025 * times, returned=rng.random(size) < 0.1 * times)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_six_hospitals_total_loses_few_patients_and_no_finding(seed):
    world, frame = World(["race", "language"], {"died": None, "returned": None}, {}), six_hospitals(seed)
    mapping = world.protocol | {"bootstrap": {}, "estimators": ["gcomputation"]}
    rows = run(mapping, frame).estimates.assign(site=TOTAL).loc[lambda rows: ~is_sum(rows)].query("level != 'All'")
    sizes = np.array([members(world, frame, row)[0].sum() for row in rows.itertuples()])
    for_another = (rows.status == "suppressed") & ~is_small(world, frame, rows)
    assert 0 < sizes[for_another].sum() <= 0.03 * sizes.sum()
    assert (rows.query("level in ('B', 's')").finding == "worse").all()


@pytest.mark.slow
def test_the_case_of_six_hospitals_keeps_every_finding_of_the_total():
    protocol = yaml.safe_load(outside("cases/privacy/greedy_loss/study.yml").read_text(encoding="utf-8"))
    protocol["data"]["path"] = str(outside("cases/privacy/greedy_loss/data.csv.gz"))
    masked, whole = (
        run(protocol | {"privacy": privacy}, None, {"year": "2024"})
        .estimates.query("level != 'All'")
        .set_index(["measure", "stratifier", "level"])
        for privacy in ({}, {"min_count": 0})
    )
    is_large = (whole.numerator > 10) & (whole.denominator - whole.numerator > 10)
    findings = whole.index[whole.finding.isin(["worse", "better"]) & is_large]
    assert len(findings) >= 10 and masked.difference[findings].notna().all()
    masked = masked.loc[whole.index]
    is_lost = (masked.status == "suppressed") & is_large & ~masked.note.str.contains("compared as part of the sum")
    assert whole.denominator[is_lost].sum() <= 0.03 * whole.denominator.sum()


def test_the_run_says_which_large_rows_went_for_whose_sake_and_its_advice_keeps_them():
    frame = counted(White=(300, 3000), Black=(200, 1000), Samoan=(1, 30))
    with pytest.warns(UserWarning, match=r"sake of race Samoan: y by race: Black \(25%\)\. To keep it, join Samoan"):
        assert compared(plain(frame)).status == "suppressed"
    joined = [{"column": "race", "reference": "White", "labels": {"Samoan": "Black"}}]
    with warnings.catch_warnings(action="error"):
        assert compared(plain(frame, stratifiers=joined)).finding == "worse"


def test_a_document_is_not_told_since_it_would_print_where_the_small_counts_are(tmp_path):
    frame = counted(White=(300, 3000), Black=(200, 1000), Samoan=(1, 30))
    cell = {"protocol": str(write_study(tmp_path, simple_scorecard(allowable=[]), frame))}
    with warnings.catch_warnings(record=True, action="always") as said:
        ScorecardReport.open(cell)
    assert not said


def test_it_names_a_small_hospital_that_costs_a_large_one_its_rows():
    frame = at_sites(Large={"a": (200, 6000), "b": (160, 4000)}, Tiny={"a": (4, 150), "b": (2, 100)})
    with pytest.warns(UserWarning, match="3 large rows .* small counts at Tiny: y: All .* join Tiny with another site"):
        rows = published(ONE_TABLE.protocol, frame)
    assert suppressed(rows) == {"Large": "abAll", "Tiny": "abAll", TOTAL: ""} and not exposed(ONE_TABLE, frame, rows)


def test_the_suppressed_rows_sum_is_all_less_the_rest_and_is_not_compared_where_it_is_mixed():
    rows = plain(counted(White=(300, 3000), Black=(200, 1000), Asian=(30, 200), Samoan=(1, 60))).estimates
    total = rows.set_index("level").loc["Asian + Samoan"]
    assert (total.numerator, total.denominator) == (31, 260) and total[["reference", "difference"]].isna().all()
    assert list(rows.level[-2:]) == ["Asian + Samoan", "All"]


@pytest.mark.parametrize("reference", ["M", "F"])
def test_where_one_level_is_nearly_all_of_it_the_sum_is_compared_as_the_joined_level_would_be(reference):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"sex": np.repeat(["F", "M", "X"], [3000, 4000, 3]), "age": rng.integers(20, 90, 7003)})
    frame["y"] = rng.random(7003) < 0.1 + 0.002 * frame.age + np.where(frame.sex == "F", 0.06, 0)
    plans = [{"measure": "y", "stratifier": "sex", "level": "F", "objective": "Close it."}]
    mapping = simple_scorecard(allowable=["age"], stratifiers=[{"column": "sex", "reference": reference}], plans=plans)
    study = run(mapping, frame)
    rows = study.estimates.set_index("level")
    smaller = "M" if reference == "F" else "F"  # The reference is spared where another row can go.
    name = f"{smaller} + X"
    joined = run(mapping, frame.replace({"X": smaller})).estimates.set_index("level")
    figures = ["numerator", "denominator", "expected", "difference", "lower", "upper", "finding", "rank"]
    assert rows.loc[name, figures].to_dict() == pytest.approx(joined.loc[smaller, figures].to_dict(), abs=1e-3)
    assert rows["rank"][name] == 1 and rows.status[smaller] == "suppressed"
    report = ScorecardReport(study)
    words = re.sub(r"\\(.)", r"\1", report.summary().blocks[0])
    assert name in words and f"most are {smaller}" in words
    assert "Number 1" in report.largest()._repr_markdown_()
    assert "suppressed" not in study.tables["completeness"].as_raw_html()


def test_a_reference_that_is_nearly_all_of_the_sum_still_serves_as_the_reference():
    frame = counted(WF=(60, 900), WM=(4, 80), BF=(60, 200), BM=(30, 300))
    frame = frame.assign(both=frame.race, race=frame.race.str[0])
    row = compared(plain(frame, stratifiers=["race", {"column": "both", "reference": "WF"}]), "BF")
    assert (row.reference, row.finding) == ("WF + WM", "worse")
    assert row.difference == pytest.approx(60 / 200 - 64 / 980, abs=2e-3)


def test_a_sum_is_not_compared_where_its_few_other_records_would_invent_or_erase_a_gap():
    invents = plain(counted(White=(20, 2000), Black=(8, 2000), Other=(60, 200)))
    assert pd.isna(compared(invents, "Black + Other").finding)
    erases = plain(counted(White=(9, 2500), Black=(40, 1000), Other=(70, 200)))
    assert compared(erases).reference == "White" and compared(erases).note.endswith("is worse")


@pytest.mark.parametrize(
    ("black", "rare", "weight", "told"),
    [(200, (8, 8), 15, False), (300, (0, 10), 60, True), (200, (5, 100), 30, False)],
)
def test_nor_where_their_survey_weights_would(black, rare, weight, told):
    frame = counted(White=(200, 2000), Black=(black, 2000), X=rare)
    study = plain(frame.assign(w=np.where(frame.race == "X", weight, 1)), data={"weight": "w"})
    assert pd.isna(compared(study, "Black + X").reference) and compared(study).note.endswith("is worse") == told


def test_weights_that_are_all_alike_change_nothing_of_that():
    frame = counted(White=(200, 2000), Black=(300, 2000), X=(8, 8))
    assert compared(plain(frame.assign(w=500), data={"weight": "w"}), "Black + X").finding == "worse"


@pytest.mark.parametrize("outlier", [4, 900])
def test_nor_where_one_extreme_value_would_blur_a_gap(outlier):
    frame = counted(White=(0, 2000), Black=(0, 2000), X=(0, 3))
    frame["y"] = np.random.default_rng(0).gamma(2, 2, len(frame)) + 0.6 * (frame.race == "Black")
    frame.loc[4002, "y"] = outlier
    study = plain(frame, measures=[{"name": "y", "type": "continuous"}])
    assert (compared(study, "Black + X").finding == "worse") == (outlier == 4)
    assert compared(study).note.endswith("is worse") == (outlier == 900)


def test_a_few_blanks_leave_the_slope_but_two_of_its_own_levels_are_never_joined():
    levels = {"Q1": (130, 800), "Q2": (120, 800), "Q3": (110, 800), "Q4": (100, 790), "Q5": (80, 800)}
    ordered, frame = [{"column": "race", "order": list(levels)}], counted(**levels, Z=(1, 3))
    study = plain(frame.replace({"race": {"Z": None}}), stratifiers=ordered)
    slope, joined = (
        found.details["slopes"].iloc[0] for found in (study, plain(frame.replace({"Z": "Q4"}), stratifiers=ordered))
    )
    assert (slope.estimate, slope.finding) == (joined.estimate, "worse")
    assert "Q4 + Unknown is counted as one level" in re.sub(
        r"\\", "", ScorecardReport(study).measures()._repr_markdown_()
    )
    study = plain(counted(**levels | {"Q1": (1, 3)}), stratifiers=ordered)
    assert compared(study, "Q4 + Q1").finding and study.details["slopes"].estimate.isna().all()


def test_a_site_with_no_row_to_show_does_not_give_its_patients_month():
    frame = at_sites(A={"a": (100, 400), "b": (30, 90)}, B={"a": (100, 400), "b": (30, 90)}, C={"a": (1, 2)})
    frame["day"] = np.datetime64("2024-01-05") + 31 * (np.arange(len(frame)) % 12)
    mapping = ONE_TABLE.protocol | {"data": {"date": "day"}, "windows": {"unit": "month"}}
    mapping["parameters"] = {"site": "site", "year": "year(day)"}
    tiny, total = (run(mapping, frame, {"year": "2024"} | site).details for site in ({"site": "C"}, {}))
    assert tiny["measures"][["covers", "short_year"]].isna().all(axis=None) and tiny["short_year"].empty
    assert total["measures"].covers.item() == "2024-01 to 2024-12"


def test_a_totals_sum_is_not_compared_where_that_would_bound_a_sites_small_count():
    """A tenth of 112 is 11, and each of the other three sites has at least one."""
    frame = at_sites(**{site: {"a": (400, 900), "b": (12, 27), "c": (0, 1)} for site in "ABCD"})
    rows = published(ONE_TABLE.protocol, frame).query("site == @TOTAL and level == 'b + c'")
    assert (rows.denominator.item(), rows.note.item()) == (112, "the sum of the suppressed rows")


def test_a_sum_shows_though_it_is_a_few_persons_since_its_absence_would_say_so():
    frame = counted(White=(300, 3000), Black=(200, 1000), Charity=(16, 24), Self=(16, 24))
    frame["id"] = np.r_[np.arange(4000), 5000 + np.arange(48) % 8]
    frame.loc[4000:, "y"] = (np.arange(48) % 24 < 16).astype(int)
    rows = plain(frame, data={"person": "id"}, windows={"keep": "all"}).estimates.set_index("level")
    assert rows.denominator["Charity + Self"] == 48 and pd.isna(rows.reference["Charity + Self"])


def test_no_level_is_told_to_be_better_than_the_best_since_only_a_small_one_can_be():
    frame = counted(White=(9, 2000), Black=(200, 1000), Asian=(90, 600), Other=(30, 100))
    rows = plain(frame, stratifiers=[{"column": "race", "reference": "best"}]).estimates.set_index("level")
    assert rows.reference["White"] == "Asian" and "better" not in rows.note["White"]


def test_the_advice_for_blanks_works():
    frame = counted(White=(300, 3000), Black=(200, 1000), Unknown=(1, 30)).replace({"race": {"Unknown": None}})
    with pytest.warns(UserWarning, match=r"the blanks of race: .* with coalesce\(\) under data.derive"):
        plain(frame)
    data, stratifiers = {"derive": {"filled": "coalesce(race, 'Black')"}}, [{"column": "filled", "reference": "White"}]
    assert compared(plain(frame, data=data, stratifiers=stratifiers)).finding == "worse"


def test_a_sum_is_not_compared_where_saying_that_one_level_is_nearly_all_would_bound_the_rest():
    """The rest of 100 would be 10 at most."""
    rows = plain(counted(White=(300, 3000), Black=(40, 97), Samoan=(1, 3))).estimates.set_index("level")
    assert rows.note["Black + Samoan"] == "the sum of the suppressed rows"


@pytest.mark.slow
def test_three_records_of_invalid_gender_leave_the_women_compared():
    data = {"path": str(outside("data/diabetes_130_hospitals.zip")), "person": "patient_nbr", "missing_values": ["?"]}
    mapping = simple_scorecard(
        data=data,
        windows={"keep": "all"},
        allowable=["age"],
        stratifiers=[{"column": "gender", "reference": "Male"}],
        measures=[{"name": "readmitted", "value": "readmitted <> 'NO'"}],
    )
    row = compared(run(mapping), "Female + Unknown/Invalid")
    assert (row.denominator, row.finding, row["rank"]) == (54_711, "worse", 1)


def test_the_run_warns_where_the_sites_less_their_total_give_a_few_persons():
    frame = at_sites(A={"a": (100, 400), "b": (30, 90)}, B={"a": (100, 400), "b": (30, 90)})
    frame["id"] = frame.index.where(frame.index != len(frame) - 1, 489)  # The last record of each site.
    mapping = ONE_TABLE.protocol | {"data": {"person": "id"}}
    with pytest.warns(UserWarning, match="a small count of such persons, in y by fine: b and y: All"):
        run(mapping, frame)
    with warnings.catch_warnings(record=True, action="always") as said:
        run(mapping | {"windows": {"keep": "all"}}, frame)
    assert not [warning for warning in said if "such persons" in str(warning.message)]


def test_a_scorecard_has_no_count_that_the_audit_does_not_know():
    """A new count could give a suppressed one away: see "A column of the scorecard" in docs/development.md."""
    whole_numbers = {name for name, kind in get_type_hints(ScorecardRow).items() if int in (kind, *get_args(kind))}
    assert whole_numbers == {"numerator", "denominator", "rank"}
