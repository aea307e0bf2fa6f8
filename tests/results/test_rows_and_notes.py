"""Each table has the columns and types that it declares, and a note gives back its statuses."""

from typing import get_args, get_type_hints

import pytest
from helpers import DESIGNS, protocol, run, world
from pydantic import TypeAdapter

from targetstudy.results.notes import Status, notes_of, written
from targetstudy.results.rows import StudyTables


def test_every_row_is_of_its_tables_type():
    frame = world(persons=500)
    frame["days"] = frame.index % 90 + 1
    outcomes = [
        {"name": "y"},
        {"name": "e", "type": "time_to_event", "time": "days", "event": "y = 1", "horizons": [60]},
    ]
    tables = run(protocol(designs=DESIGNS[:2], outcomes=outcomes, parameters={"site": "site"}), frame)._results.tables
    declared = get_type_hints(StudyTables)
    assert list(tables) == list(declared) and sum(map(bool, tables.values())) >= 16
    for name, rows in tables.items():
        columns = get_type_hints(get_args(declared[name])[0])
        assert all(row.keys() == columns.keys() for row in rows), name
        for column, kind in columns.items():
            TypeAdapter(list[kind]).validate_python([row[column] for row in rows], strict=True)


@pytest.mark.parametrize("status", Status)
def test_a_note_gives_back_the_statuses_that_it_was_written_from(status):
    notes = (status.note("Black (any)" * ("{}" in status.value)), Status.CHECK_FAILS.note("overlap"))
    assert notes_of({"note": written(notes)}) == notes
