"""Runs a format 1 bundle with the settings that its release chose, and tells corrections from other differences.

A correction excuses only the cells that it can have moved, in a study whose data call for it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import listing
from targetstudy.protocol.model import Protocol, as_mapping, rebuilt
from targetstudy.results.notes import IMPOSSIBLE, UNREACHED, Status, has, is_masked, notes_of
from targetstudy.results.tables import MASKED, StoredResults, Row, agree
from targetstudy.tabulation.choices import WEIGHTED_FOR_MISSING
from targetstudy.tabulation.compute import compute

RELEASE = "0.1.0"
"""The only one that wrote format 1."""
_KEYS = (
    *("site", "year", "outcome", "group", "comparison", "design", "designs", "estimator", "window", "horizon"),
    *("day", "measure", "step", "variable", "kind", "level", "among", "role", "check", "against"),
)
PROSE = ("note", "finding", "label", "reason", "problem")
_BOUNDS = ("lower", "upper")
_WHOLE_ROW = "row"
_LOOSE = 0.02
"""In standard errors."""
_OF_A_COHORT = ("balance", "overlap", "positivity", "weights", "models")


def run_as_released(protocol: Protocol, selection: Selection) -> StoredResults:
    """That release took censoring to be independent in weighting, and chose no form from the counts."""
    mapping = as_mapping(protocol)
    for outcome in mapping["outcomes"]:
        if outcome["type"] == "time_to_event":
            outcome.setdefault("censoring", "independent")
    return compute(rebuilt(protocol, mapping), selection, plain_forms=True)


def without_chance_signs(results: StoredResults) -> StoredResults:
    """Before format 3, a machine's rounding chose which of two windows gave the sign of calendar time's imbalance."""
    if "balance" not in results.tables:
        return results
    rows = [
        row | {key: abs(row[key]) for key in ("before", "after") if isinstance(row[key], float)}
        if row["role"] == "calendar time"
        else row
        for row in results.tables["balance"]
    ]
    return StoredResults(results.parameters, results.tables | {"balance": rows})


@dataclass(frozen=True)
class ChangedCell:
    """One cell, or a whole row that only one side has."""

    table: str
    column: str
    stored: Row
    now: Row
    protocol: Protocol
    bundle: StoredResults
    rerun: StoredResults

    def __getitem__(self, key: str) -> object:
        return (self.stored or self.now).get(key)

    def __str__(self) -> str:
        about = ", ".join(f"{key} {self[key]}" for key in _KEYS if self[key] not in (None, ""))
        if self.column == _WHOLE_ROW:
            return f"{self.table} has {'a' if self.stored else 'no'} row for {about}, unlike when run again"
        was, now = ("empty" if row[self.column] is None else row[self.column] for row in (self.stored, self.now))
        return f"{self.table} ({about}): {self.column} is {was}, but {now} when run again"

    def chosen(self, choice: str) -> list[Row]:
        return [row for row in self.rerun.rows("choices", choice=choice) if self["outcome"] in (None, row["outcome"])]

    @property
    def is_of_masking(self) -> bool:
        """Counts are masked together, so a count that moves can move the masks of others."""
        masked = MASKED in (self.stored.get(self.column), self.now.get(self.column))
        return self.table in ("flow", "missing", "characteristics") and (
            masked or self.column in ("about_percent", "with_missing")
        )


def _missing_outcomes(one: ChangedCell) -> bool:
    designs = {row["of"] for row in one.chosen(WEIGHTED_FOR_MISSING)}
    if one.protocol.missing.outcome == "weight":
        designs = {design for design in designs if design.endswith("-direct")}
    kept = any(not design.endswith("-direct") for design in designs)
    direct = one["check"] == "direct_check" and one["against"] in designs
    return (
        direct
        or one["design"] in designs
        or (kept and one["designs"] in ("2-3", "4"))
        or (bool(designs) and one.is_of_masking)
    )


def _censoring(one: ChangedCell) -> bool:
    by_regression = {one["estimator"], one["against"]} & {"gcomputation", "doubly_robust"}
    return bool(by_regression and one.chosen("intervals of follow-up"))


def _unreached_windows(one: ChangedCell) -> bool:
    horizons = {row["horizon"] for row in one.rerun.rows("horizons", outcome=one["outcome"])}
    if one.table in (*_OF_A_COHORT, "curves"):
        return bool(horizons)
    return UNREACHED in notes_of(one.now) or (one["horizon"] is not None and one["horizon"] in horizons)


def _separation(one: ChangedCell) -> bool:
    """What had no value, what rested on fewer replicates than were drawn, and the last digits of an interval."""
    models = [row for own in (one.bundle, one.rerun) for row in own.rows("models", outcome=one["outcome"])]
    was = one.stored.get(one.column)
    now = one.now.get(one.column)
    if was is None or one.table == "models":
        return any(row["not_converged"] or row["replicates_failed"] for row in models)
    if one.column not in (*_BOUNDS, "se"):
        return False
    # A contrast can be all rounding error, so it is judged by the error of the estimate that it is about.
    about = {key: one[key] for key in ("outcome", "group", "design", "estimator", "horizon", "measure")}
    error = max(row["se"] or 0 for row in [one.now, *one.rerun.rows("estimates", window=POOLED, **about)])
    error *= abs(one.stored["estimate"] or 1) if str(one["measure"]).startswith("ratio") and one.column != "se" else 1
    return has(one.stored, Status.SOME_FAILED, Status.TOO_MANY_FAILED) or (
        now is not None and abs(was - now) <= _LOOSE * error
    )


def _impossible_means(one: ChangedCell) -> bool:
    clipped = one.column in _BOUNDS and str(one["measure"]).startswith("mean") and one.now[one.column] in (0, 1)
    return (
        IMPOSSIBLE in notes_of(one.now)
        or (one.table == "estimates" and clipped)
        or (one.table == "curves" and one.now.get("estimate", 0) is None)
    )


def _masks_more(one: ChangedCell) -> bool:
    by_window = one["window"] not in (None, "all") and is_masked(one.now)
    return by_window or one.now.get(one.column) == MASKED


def _checks(one: ChangedCell) -> bool:
    return one.table == "verdicts" or one.column == "percent_beyond"


def _change(one: ChangedCell) -> bool:
    """That release's change was the later difference less the earlier, which the bundle itself can confirm."""
    if one.table != "changes" or one.column != "estimate" or one["estimate"] is None:
        return one.table == "changes"
    about = {key: one[key] for key in ("site", "outcome", "group", "horizon")}
    found = {row["year"]: row["estimate"] for row in one.bundle.rows("estimates", measure="difference", **about)}
    years = [row["year"] for row in one.bundle.tables["years"]]
    earlier = found[years[years.index(one["year"]) - 1]]
    later = found[one["year"]]
    return bool(abs(later - earlier - one["estimate"]) <= 2 * 10.0 ** -int(one.protocol.privacy.decimals or 6))


CORRECTIONS: dict[str, Callable[[ChangedCell], bool]] = {
    "with no data.person, no persons are now counted": lambda one: (
        one.column == "persons" and not one.protocol.data.person
    ),
    "the checks now allow for chance and judge covariates together": _checks,
    "the change between years now has one standard, over the part of the year that both cover": _change,
    "a record with a missing outcome now stays in the population, beyond Design 1": _missing_outcomes,
    "windows that cannot reach a horizon are now left out of it": _unreached_windows,
    "G-computation now counts a censored record without bias": _censoring,
    "a mean outside the outcome's range is now withheld": _impossible_means,
    "the threshold's interval now covers": lambda one: (
        one.column in _BOUNDS and str(one["measure"]).endswith("threshold")
    ),
    "few events now get a score interval": lambda one: (
        one.column in _BOUNDS and has(one.now, Status.CONSTANT, Status.FEW_EVENTS)
    ),
    "survey intervals now allow for few sampling units": lambda one: (
        one.column in _BOUNDS and one.protocol.data.is_survey
    ),
    "a separated or nearly singular fit now gives its limit": _separation,
    "more is now masked, where the hidden counts would all have to be 10, or 3 or less": _masks_more,
}


def compared(
    protocol: Protocol, bundle: StoredResults, rerun: StoredResults, reading: Sequence[str] = ()
) -> Iterator[tuple[str | None, ChangedCell]]:
    """Each difference in what the bundle holds, with the correction that explains it, if any does.

    `reading` lists the corrections to how these data are read. Any of those can move every number.
    """
    otherwise = listing(reading) if reading else None
    # An annual report quotes its reports as they are stored, so only its changes can have been corrected.
    corrections = {
        name: rule for name, rule in CORRECTIONS.items() if rule is _change or "changes" not in bundle.tables
    }
    for table, rows in bundle.tables.items():
        keys = [key for key in _KEYS if key in (rows or rerun.tables[table] or [{}])[0]]
        stored, now = ({tuple(row[key] for key in keys): row for row in own} for own in (rows, rerun.tables[table]))
        if len(stored) < len(rows):
            yield None, ChangedCell(table, _WHOLE_ROW, rows[-1], {}, protocol, bundle, rerun)
        for key in stored | now:
            old = stored.get(key, {})
            new = now.get(key, {})
            if not old and (
                "choices" in rerun.tables and (table == "verdicts" or new.get("check") == "stratification")
            ):
                continue
            moved = [name for name in old if name not in PROSE and not agree(old[name], new.get(name))]
            for column in moved if old and new else [_WHOLE_ROW]:
                difference = ChangedCell(table, column, old, new, protocol, bundle, rerun)
                yield (
                    next((name for name, explains in corrections.items() if explains(difference)), otherwise),
                    difference,
                )
