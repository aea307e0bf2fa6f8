"""Tells the analyst which large rows were suppressed, for whose sake, and what would keep them.

That says where the small counts are, so it goes to the screen and never into a bundle.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from targetstudy.errors import listing
from targetstudy.masking.suppression.choice import Pattern
from targetstudy.scorecard.row_names import RowNames, RowPlace

_LARGE_SHARE = 0.05
_LARGE_SIZE = 100
_MAIN_SHARE = 0.25
_MOST_CAUSES = 3
_MOST_ROWS = 4
_LEVEL_ALL = -1
_GIVEN_UP = (
    "the search for the fewest rows to suppress was too long, and was given up. The scorecard is safe, but hides more "
    "than it need. Join small levels with their stratifiers’ labels, or use fewer measures in one scorecard."
)


@dataclass(frozen=True)
class _Cause:
    whose: str
    """Whose small count it is."""
    remedy: str
    """What would do away with it."""


@dataclass(frozen=True, order=True)
class _LostRow:
    records: int
    words: str


@dataclass(frozen=True)
class SiteLosses:
    """The large rows that one site's report loses. Arrays are measures by sites by levels."""

    names: RowNames
    records: np.ndarray
    small: np.ndarray
    site: int

    def warnings(self, pattern: Pattern) -> list[str]:
        """One for each of the causes that lose the most records. The last also names the other causes."""
        lost = self._lost_by_cause(pattern)
        causes = sorted(lost, key=lambda cause: -sum(row.records for row in lost[cause]))
        warnings = [_GIVEN_UP] if pattern.is_fallback else []
        warnings += [_warning(cause, lost[cause]) for cause in causes[:_MOST_CAUSES]]
        if other_causes := causes[_MOST_CAUSES:]:
            count = sum(len(lost[cause]) for cause in other_causes)
            more = "One more goes" if count == 1 else f"{count:,} more go"
            whose = listing((cause.whose for cause in other_causes), most=_MOST_CAUSES)
            warnings[-1] += f" {more} for {whose}."
        return warnings

    def _lost_by_cause(self, pattern: Pattern) -> dict[_Cause, list[_LostRow]]:
        lost = defaultdict(list)
        for suppressed, protected in pattern.protects.items():
            row = self._place(suppressed)
            records = self.records[row]
            of_measure = self.records[row.measure, row.site, _LEVEL_ALL]
            is_a_row_here = row.site == self.site and not self.names.levels[row.level].is_implied
            if is_a_row_here and records >= max(_LARGE_SIZE, _LARGE_SHARE * of_measure):
                words = f"{self.names.row(row.measure, row.level)} ({records / of_measure:.0%})"
                lost[self._cause(self._place(protected))].append(_LostRow(records, words))
        return lost

    def _place(self, row_number: int) -> RowPlace:
        return RowPlace(*map(int, np.unravel_index(row_number, self.records.shape)))

    def _cause(self, protected: RowPlace) -> _Cause:
        site_name = self.names.sites[protected.site]
        is_total = protected.site == len(self.names.sites) - 1
        records = self.records[protected.measure, protected.site]
        small = self.small[protected.measure, protected.site]
        # Where a main level has a small count, or most levels do, joining levels is no answer.
        is_main_level = records[protected.level] >= _MAIN_SHARE * records[_LEVEL_ALL]
        if not is_total and (is_main_level or small[records > 0].mean() > 0.5):
            remedy = f"join {site_name} with another site under parameters, or leave it out"
            return _Cause(f"small counts at {site_name}", remedy)

        has_small_count_here = self.small[protected.measure, self.site, protected.level]
        where = "" if has_small_count_here else f" in {site_name}"
        if is_main_level:
            measure = self.names.measures[protected.measure]
            return _Cause(f"a small count of {measure}{where}", "report that measure over more records")
        level = self.names.levels[protected.level]
        if level.is_implied:
            remedy = "join the small levels under that stratifier’s labels, or set its several to combined"
            return _Cause(f"{level.stratifier} {level.name}{where}, which overlapping rows would give", remedy)
        if level.is_blank:
            remedy = "give those records a level with coalesce() under data.derive, or exclude them under eligibility"
            return _Cause(f"the blanks of {level.stratifier}{where}", remedy)
        remedy = f"join {level.name} with another level under that stratifier’s labels, or exclude it under eligibility"
        return _Cause(f"{level.stratifier} {level.name}{where}", remedy)


def _warning(cause: _Cause, lost: list[_LostRow]) -> str:
    rows = listing([row.words for row in sorted(lost, reverse=True)], most=_MOST_ROWS)
    if len(lost) == 1:
        return f"a large row is suppressed for the sake of {cause.whose}: {rows}. To keep it, {cause.remedy}."
    return (
        f"{len(lost):,} large rows are suppressed for the sake of {cause.whose}: {rows}. To keep them, {cause.remedy}."
    )


def shared_persons_warnings(names: RowNames, are_few: np.ndarray) -> list[str]:
    """For the total's report. `are_few` is measures by levels: where the sites less their total give a small count."""
    rows = [names.row(measure, level) for measure, level in np.argwhere(are_few)]
    if not rows:
        return []
    return [
        "a person who came to two sites counts at both, but once in their total. So the sites less the total give a "
        f"small count of such persons, in {listing(rows, most=_MOST_ROWS)}. That is in no row, and is not masked. "
        "With windows.keep: all, the sites add up to their total."
    ]
