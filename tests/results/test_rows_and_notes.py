"""Each table has the columns and types that it declares, and a note gives back its statuses."""

from dataclasses import fields
from typing import get_args, get_type_hints

import pytest
from helpers import DESIGNS, protocol, run, scorecard, world
from pydantic import ConfigDict, TypeAdapter

from targetstudy.results.notes import Status, read_notes, written


def a_study(frame):
    frame["days"] = frame.index % 90 + 1
    outcomes = [
        {"name": "y"},
        {"name": "e", "type": "time_to_event", "time": "days", "event": "y = 1", "horizons": [60]},
    ]
    return run(protocol(designs=DESIGNS[:2], outcomes=outcomes, parameters={"site": "site"}), frame)


def filled_tables(results):
    """Checks every value against its field's type, and counts the tables that have rows."""
    declared = get_type_hints(type(results))
    del declared["parameters"]
    assert list(results.stored().tables) == list(declared)
    for name, table in declared.items():
        (row_type,) = get_args(table)
        rows = getattr(results, name)
        assert all(type(row) is row_type for row in rows), name
        types = get_type_hints(row_type)
        for field in fields(row_type):
            adapter = TypeAdapter(list[types[field.name]], config=ConfigDict(strict=True))
            adapter.validate_python([getattr(row, field.name) for row in rows])
    return sum(bool(getattr(results, name)) for name in declared)


def test_every_row_is_of_its_tables_type():
    assert filled_tables(a_study(world(persons=500))._results) >= 16


def test_every_row_of_a_scorecard_is_of_its_tables_type():
    frame = world()
    frame["income"] = [("low", "middle", "high", None)[age % 4] for age in frame["age"]]
    stratifiers = [{"column": "race", "reference": "White"}, {"column": "income", "order": ["low", "middle", "high"]}]
    mapping = scorecard(parameters={"site": "site"}, stratifiers=stratifiers)
    assert filled_tables(run(mapping, frame)._results) >= 7


@pytest.mark.parametrize("status", Status)
def test_a_note_gives_back_the_statuses_that_it_was_written_from(status):
    notes = (status.note("Black (any)" * ("{}" in status.value)), Status.CHECK_FAILS.note("overlap"))
    assert read_notes(written(notes)) == notes
