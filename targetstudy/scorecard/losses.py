"""Tells the analyst which large rows were suppressed, for whose sake, and what would keep them.

That says where the small counts are, so it goes to the screen and never into a bundle.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.levels import StratifierLevels
from targetstudy.errors import listing
from targetstudy.masking.suppression.choice import Pattern
from targetstudy.protocol.scorecard import ALL

_LARGE_SHARE = 0.05
_LARGE_SIZE = 100
_MAIN_SHARE = 0.25
_MOST_CAUSES = 3
_MOST_ROWS = 4
_GIVEN_UP = (
    "the search for the fewest rows to suppress was too long, and was given up. The scorecard is safe, but hides more "
    "than it need. Join small levels with their stratifiers’ labels, or use fewer measures in one scorecard."
)


@dataclass(frozen=True)
class RowNames:
    measures: list[str]
    sites: list[str]
    """With their total last."""
    stratifiers: list[StratifierLevels]

    @property
    def levels(self) -> list[tuple[str, str]]:
        """Each with its stratifier."""
        named = [(levels.stratifier.column, level.name) for levels in self.stratifiers for level in levels.levels]
        return [*named, ("", ALL)]

    def rows(self, are_named: np.ndarray) -> list[str]:
        """Of those marked in an array of measures by sites by levels."""
        places = [f" in {site}" if len(self.sites) > 1 else "" for site in self.sites]
        return [self.row(measure, level) + places[site] for measure, site, level in np.argwhere(are_named)]

    def row(self, measure: int, level: int) -> str:
        stratifier, name = self.levels[level]
        return f"{self.measures[measure]} by {stratifier}: {name}" if stratifier else f"{self.measures[measure]}: {ALL}"


def losses(pattern: Pattern, names: RowNames, records: np.ndarray, small: np.ndarray, site: int) -> list[str]:
    """Warnings for one site's report. `records` and `small` are measures by sites by levels."""
    lost: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
    for row, protected in pattern.protects.items():
        measure, place, level = map(int, np.unravel_index(row, records.shape))
        size, whole = records[measure, place, [level, -1]]
        if place == site and size >= max(_LARGE_SIZE, _LARGE_SHARE * whole):
            words = f"{names.row(measure, level)} ({size / whole:.0%})"
            lost[_cause(names, records, small, protected, site)].append((size, words))
    causes = sorted(lost, key=lambda cause: -sum(size for size, _ in lost[cause]))
    warnings = [_GIVEN_UP] if pattern.is_fallback else []
    for whose, remedy in causes[:_MOST_CAUSES]:
        rows = [words for _, words in sorted(lost[whose, remedy], reverse=True)]
        lead, them = ("a large row is", "it") if len(rows) == 1 else (f"{len(rows):,} large rows are", "them")
        warnings.append(
            f"{lead} suppressed for the sake of {whose}: {listing(rows, most=_MOST_ROWS)}. To keep {them}, {remedy}."
        )
    if others := causes[_MOST_CAUSES:]:
        count = sum(len(lost[cause]) for cause in others)
        more = "One more goes" if count == 1 else f"{count:,} more go"
        warnings[-1] += f" {more} for {listing((whose for whose, _ in others), most=_MOST_CAUSES)}."
    return warnings


def shared_persons(names: RowNames, are_few: np.ndarray) -> list[str]:
    """For the total's report. `are_few` is measures by levels: where the sites less their total give a small count."""
    if not (rows := [names.row(measure, level) for measure, level in np.argwhere(are_few)]):
        return []
    return [
        "a person who came to two sites counts at both, but once in their total. So the sites less the total give a "
        f"small count of such persons, in {listing(rows, most=_MOST_ROWS)}. That is in no row, and is not masked. "
        "With windows.keep: all, the sites add up to their total."
    ]


def _cause(names: RowNames, records: np.ndarray, small: np.ndarray, protected: int, site: int) -> tuple[str, str]:
    """Whose small count it is, and what would do away with it."""
    measure, place, level = map(int, np.unravel_index(protected, small.shape))
    is_total = place == len(names.sites) - 1
    size = records[measure, place]
    # Where a main level has a small count, or most levels do, joining levels is no answer.
    is_main_level = size[level] >= _MAIN_SHARE * size[-1]
    if not is_total and (is_main_level or small[measure, place][size > 0].mean() > 0.5):
        name = names.sites[place]
        return f"small counts at {name}", f"join {name} with another site under parameters, or leave it out"
    stratifier, name = names.levels[level]
    where = "" if small[measure, site, level] else f" in {names.sites[place]}"
    if is_main_level:
        return f"a small count of {names.measures[measure]}{where}", "report that measure over more records"
    if [named for levels in names.stratifiers for named in levels.levels][level].kind == "blank":
        remedy = "give those records a level with coalesce() under data.derive, or exclude them under eligibility"
        return f"the blanks of {stratifier}{where}", remedy
    return (
        f"{stratifier} {name}{where}",
        f"join {name} with another level under that stratifier’s labels, or exclude it under eligibility",
    )
