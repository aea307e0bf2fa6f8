"""How the tables of a format 2 bundle differ from today's. Those of format 1 differ in the same ways, and in more."""

from collections.abc import Collection, Iterator

from targetstudy.bundles.differences import differences
from targetstudy.bundles.files import csv_files
from targetstudy.bundles.judgements import Agreement, Judgement, Subject
from targetstudy.bundles.older.annual import as_todays_scorecard_row, with_columns
from targetstudy.errors import counting
from targetstudy.results.stored import StoredResults, StoredRow
from targetstudy.running.corrections import Correction


def with_todays_tables(report: StoredResults) -> StoredResults:
    """One report's, with the tables that it lacks empty, and the columns that it lacks filled in."""
    tables: dict[str, list[StoredRow]] = {
        "sources": [],
        "within_sites": [],
        "allotted": [],
        "known": [],
        "exposure": [],
    }
    tables |= report.tables
    if report.main == "scorecard":
        tables["scorecard"] = [as_todays_scorecard_row(cells) for cells in tables["scorecard"]]
        tables["slopes"] = with_columns(tables["slopes"], "finding", "p_value")
    return StoredResults(report.parameters, tables)


def without_chance_signs(results: StoredResults) -> StoredResults:
    """Before format 3, a machine's rounding chose which of two windows gave the sign of calendar time's imbalance."""
    if "balance" not in results.tables:
        return results
    rows = [_unsigned(cells) if cells["role"] == "calendar time" else cells for cells in results.tables["balance"]]
    return StoredResults(results.parameters, results.tables | {"balance": rows})


def _unsigned(cells: StoredRow) -> StoredRow:
    return cells | {column: abs(cells[column]) for column in ("before", "after") if isinstance(cells[column], float)}


def corrections_since(
    stored: StoredResults, released: StoredResults, today: StoredResults, undone: Collection[Correction]
) -> Iterator[Judgement]:
    """`released` is the bundle run again with some corrections `undone`, and `today` with them."""
    todays_files = csv_files(today)
    released_files = dict.fromkeys(todays_files, b"") | csv_files(_only_the_columns_of(stored, released))
    moved = list(differences(released_files, todays_files, "by today's rules", is_strict=False))
    if not moved:
        return
    for correction in Correction:
        if correction in undone:
            yield Judgement(Subject.METHOD, Agreement.CORRECTED, correction.value)
    example = next((words for words in moved if words.startswith(f"{today.main}.csv")), moved[0])
    places = counting(len(moved), "place")
    detail = f"that changes the tables in {places}, so render it again. For one, {example}"
    yield Judgement(Subject.METHOD, Agreement.CORRECTED, detail)


def _only_the_columns_of(stored: StoredResults, released: StoredResults) -> StoredResults:
    """A column that has been added since is no correction."""
    tables = dict(released.tables)
    for name, rows in released.tables.items():
        if stored_rows := stored.tables.get(name):
            columns = stored_rows[0].keys()
            tables[name] = [{column: cell for column, cell in cells.items() if column in columns} for cells in rows]
    return StoredResults({}, tables)
