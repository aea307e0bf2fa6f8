"""Opens an annual report's stored results, of any format.

Formats 1 and 2 lack some tables and columns. A table that is lacking is opened as an empty one, and a column as `None`.
"""

from dataclasses import replace

from targetstudy.results.annual import AnnualScorecardResults, AnnualStudyResults
from targetstudy.results.annual_rows import AnnualScorecardRow
from targetstudy.results.cells import column_names
from targetstudy.results.notes import Status, read_notes
from targetstudy.results.stored import StoredResults, StoredRow
from targetstudy.results.verdicts import Finding

_TABLES_SINCE_FORMAT_3 = ("trends", "within_sites", "plans", "sites", "allotted", "known")
_SCORECARD_COLUMNS = column_names(AnnualScorecardRow)


def open_annual_study(stored: StoredResults) -> AnnualStudyResults:
    """The results of a batch of studies."""
    results = AnnualStudyResults.from_stored(StoredResults(stored.parameters, _with_todays_tables(stored)))
    return replace(
        results,
        tests_every_change=_tests_every_change(stored),
        changes_are_like_for_like=all("covers" in cells for cells in stored.tables["changes"]),
    )


def open_annual_scorecard(stored: StoredResults) -> AnnualScorecardResults:
    """The results of a batch of scorecards, which format 2 was the first to have."""
    tables = _with_todays_tables(stored)
    tables["scorecard"] = [as_todays_scorecard_row(cells) for cells in tables["scorecard"]]
    tables["slopes"] = with_columns(tables["slopes"], "finding", "p_value")
    results = AnnualScorecardResults.from_stored(StoredResults(stored.parameters, tables))
    return replace(results, tests_every_change=_tests_every_change(stored))


def _tests_every_change(stored: StoredResults) -> bool:
    """That began with the format that has trends."""
    return "trends" in stored.tables


def _with_todays_tables(stored: StoredResults) -> dict[str, list[StoredRow]]:
    """Brings up to date what studies and scorecards both have."""
    tables = dict(stored.tables)
    for name in _TABLES_SINCE_FORMAT_3:
        tables.setdefault(name, [])
    tables["reports"] = with_columns(tables["reports"], "covers")
    tables["changes"] = with_columns(tables["changes"], "covers", "p_value", "finding")
    return tables


def with_columns(rows: list[StoredRow], *columns: str) -> list[StoredRow]:
    return [dict.fromkeys(columns) | cells for cells in rows]


def as_todays_scorecard_row(cells: StoredRow) -> StoredRow:
    """Format 2 lacks the last columns, and calls a withheld finding unclear."""
    row: StoredRow = dict.fromkeys(_SCORECARD_COLUMNS) | cells
    if "standardized" in cells:
        return row
    if row["difference"] is not None:
        row["standardized"] = row["expected"] + row["difference"]
    if any(note.status is Status.CHECK_FAILS for note in read_notes(row["note"] or "")):
        row["finding"] = Finding.WITHHELD.value
    return row
