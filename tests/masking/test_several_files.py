"""Measures from different files can count the same people, and are then masked together."""

import pandas as pd
import pytest
from batches import World, exposed, published
from helpers import counted

STAGES = ["screened", "positive", "treated"]
CASCADE = World(
    ["race", "language"],
    {"screened": None, "positive": "screened", "treated": "positive"},
    {"race": list("abcd"), "language": list("uv"), "stage": [0, 1, 2, 3]},
    lambda frame: frame.assign(**{name: 1 * (frame.stage > n) for n, name in enumerate(STAGES)}),
)
EITHER = World(
    ["race", "language"],
    {"screened": None, "positive": "screened", "reminded": "missed"},
    {"race": list("abcd"), "language": list("uv"), "screened": [0, 1], "positive": [0, 1], "reminded": [0, 1]},
    lambda frame: frame.assign(missed=1 - frame.screened),
)
SAME_PEOPLE = World(
    ["race", "language"],
    {"died": None, "returned": None, "either": None},
    {"race": list("abcd"), "language": list("uv"), "end": [0, 1, 2]},
    lambda frame: frame.assign(died=frame.end == 1, returned=frame.end == 2, either=frame.end > 0),
)


def in_files(world, frame, folder, *, lacking=(), has_ids=False):
    """Each measure but the first has a file of just those whom it counts, in another order."""
    mapping, (first, *later) = world.protocol, world.measures
    person = {"person": "id"} if has_ids else {}
    measures = [{"name": first}]
    for seed, name in enumerate(later):
        among = frame[frame[world.measures[name]] == 1] if world.measures[name] else frame
        among.sample(frac=1, random_state=seed).drop(columns=list(lacking)).to_csv(folder / f"{name}.csv", index=False)
        measures.append({"name": name, "data": {"path": str(folder / f"{name}.csv")} | person})
    return mapping | {"data": person, "measures": measures}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*no data for language")
@pytest.mark.parametrize("lacking", [(), ("language",)])
@pytest.mark.parametrize("world", [CASCADE, EITHER, SAME_PEOPLE], ids=["cascade", "either", "same people"])
def test_no_small_count_follows_from_another_files(tmp_path, world, lacking):
    suppressed = 0
    for seed in range(6):
        frame = world.records(seed, sites=1 + seed % 2).assign(id=lambda frame: frame.index)
        rows = published(in_files(world, frame, tmp_path, lacking=lacking, has_ids=world is SAME_PEOPLE), frame)
        is_lacking = rows.stratifier.isin(lacking) & (rows.measure != next(iter(world.measures)))
        assert not exposed(world, frame, rows[~is_lacking])
        suppressed += (rows.status == "suppressed").any()
    assert suppressed >= 2


def people(**levels):
    return counted(**levels).assign(site="S0").sample(frac=1, random_state=0)


@pytest.mark.parametrize("other_site_in", [None, "screening", "results"])
def test_a_file_of_just_the_screened_hides_the_same_rows(tmp_path, other_site_in):
    """The 153 who were screened at b and c, less the 150 results at b, would give 3."""
    files = {
        "screening": people(a=(900, 3000), b=(150, 400), c=(3, 60), d=(60, 500)),
        "results": people(a=(300, 900), b=(50, 150), c=(0, 3), d=(20, 60)),
    }
    if other_site_in:
        other = people(a=(1500, 2000), b=(400, 600), c=(100, 300), d=(100, 300)).assign(site="S1")
        files[other_site_in] = pd.concat([files[other_site_in], other])
    files["results"].to_csv(tmp_path / "results.csv", index=False)
    mapping = World(["race"], {"y": None}, {}).protocol
    mapping["measures"].append({"name": "positive", "value": "y", "data": {"path": str(tmp_path / "results.csv")}})
    rows = published(mapping, files["screening"])
    hidden = rows.query("status == 'suppressed' and site == 'S0'").groupby("measure")["level"].agg("".join)
    assert hidden["y"] == hidden["positive"] and len(hidden["y"]) == 2


def test_a_file_of_other_people_ties_nothing(tmp_path):
    people(a=(90, 300), b=(60, 500), c=(30, 100)).to_csv(tmp_path / "births.csv", index=False)
    mapping = World(["race"], {"y": None}, {}).protocol
    mapping["measures"].append({"name": "births", "value": "y", "data": {"path": str(tmp_path / "births.csv")}})
    rows = published(mapping, people(a=(900, 3000), b=(150, 400), c=(3, 60)))
    assert set(rows.query("status == 'suppressed'").measure) == {"y"}
