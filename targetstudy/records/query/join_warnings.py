"""Warns where a join drops records, repeats them, or misses keys that are written another way.

Most joins give each record something from another table. Then no record should be lost, and none should count twice.
A join that only builds such a table, as of the patients who died, may drop what it likes.
"""

from targetstudy.errors import StudyError, warn
from targetstudy.records.accounting import rows_in_words
from targetstudy.records.keys import cause_and_mend
from targetstudy.records.query.join_counts import Join, JoinedSelect
from targetstudy.records.query.matching import JoinSide, Matching
from targetstudy.records.sql.trees import Node, walk

_FEW_LOST = 0.01


def warn_of_keys(select: JoinedSelect) -> None:
    """For a SELECT that does not give the records."""
    for join in select.joins:
        _warn_of_near_misses(join)


def warn_of_records(select: JoinedSelect) -> None:
    """For a SELECT that gives the records."""
    joins_of_records = select.joins_of_records()
    for join in select.joins:
        has_near_misses = _warn_of_near_misses(join)
        if join in joins_of_records and not _has_windows(join) and not join.matching.is_a_filter:
            if not has_near_misses:
                _warn_of_losses(join, select)
            _warn_of_repeats(join, select)
    selected = walk({"select_list": select.part.node["select_list"]})
    is_unnested = any(node.get("function_name") == "unnest" for node in selected)
    if is_unnested and not select.part.rows_merged and select.change_in_rows():
        warn(
            "data.query uses unnest(), which repeats a row for each item of its list, and drops one that has none. "
            "To keep one record for each row, test the list in a rule, as with list_contains()."
        )


def _has_windows(join: Join) -> bool:
    return "windows" in (join.records.name.casefold(), join.other.name.casefold())


def _warn_of_near_misses(join: Join) -> bool:
    """Whether there were any."""
    for side, opposite in [(join.records, join.other), (join.other, join.records)]:
        if misses := join.matching.near_misses(side):
            warn(
                f"data.query finds no match in {opposite.name} for {rows_in_words(side.unmatched)} of {side.name}. For "
                f"{rows_in_words(misses.rows)}, {join.matching.keys} {cause_and_mend(misses.causes)}"
            )
            return True
    return False


def _warn_of_losses(join: Join, select: JoinedSelect) -> None:
    matching = join.matching
    records = join.records
    other = join.other
    if not matching.pairs and records.rows:
        warn(f"data.query finds no match in {other.name} for any row of {records.name}. Check {matching.keys}.")
        return
    _warn_of_dropped_rows(matching, records, other, select.conditions)
    # Patients may well have no visit. But where each has one row at most, the first table may be the denominator.
    if other is matching.left and matching.pairs == other.matched and not records.columns & select.shown_by.dates:
        _warn_of_dropped_rows(matching, other, records, select.conditions)


def _warn_of_dropped_rows(matching: Matching, side: JoinSide, opposite: JoinSide, conditions: list[Node]) -> None:
    if side.unmatched <= _FEW_LOST * side.rows:
        return
    if not side.is_kept:
        outer_join = "ASOF LEFT JOIN" if matching.join["ref_type"] == "ASOF" else "LEFT JOIN"
        mend = f"To keep them, put {side.name} first, and use {outer_join} with all its conditions under ON."
    elif matching.loses_the_unmatched(side, conditions):
        mend = f"The join keeps them, but the WHERE then tests a column of {opposite.name}."
    else:
        return
    warn(
        f"data.query drops {rows_in_words(side.unmatched)} of {side.name}, out of {side.rows:,}, for having no "
        f"match in {opposite.name} on {matching.keys}. {mend} Any that should go are better excluded under "
        "eligibility, where the report says why."
    )


def _warn_of_repeats(join: Join, select: JoinedSelect) -> None:
    matching = join.matching
    records = join.records
    other = join.other
    says_cross_join = matching.is_unlinked and not join.is_by_comma
    if says_cross_join or matching.pairs <= records.matched:
        return
    try:
        repeats = matching.repeats(records, select.conditions) - select.part.rows_merged
    except StudyError:
        return
    if repeats <= 0:
        return
    if matching.is_unlinked:
        cause = f"since nothing links it to {other.name}. If every row should meet every row, write CROSS JOIN."
    else:
        cause = (
            f"since one of them matches several rows of {other.name}. Keep one of those, as with QUALIFY "
            f"row_number() OVER (...) = 1. If the rows of {other.name} are the records, name that table first."
        )
    warn(f"data.query repeats rows of {records.name}, adding {rows_in_words(int(repeats))}, {cause}")
