"""How a scorecard's sums of suppressed rows are named, and matched with the levels that they stand for."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from targetstudy.results.notes import Status, has
from targetstudy.results.tables import Cells, Row

PLUS = " + "
"""Between the names of a sum's levels."""


class Comparison(NamedTuple):
    measure: str
    stratifier: str
    level: str
    reference: str | None


def is_about_a_sum(row: Cells) -> bool:
    """A sum of suppressed rows, or the level that it is compared for."""
    return has(row, Status.SUM) or has(row, Status.IN_SUM)


def comparisons_in(scorecard: Iterable[Cells]) -> Callable[[Cells], Comparison]:
    """Says what a row compares, with a sum under the name of the level that is nearly all of it.

    So Female + X against Male, at one site or in one year, can be matched with Female against Male in another.
    """
    rows = [row for row in scorecard if is_about_a_sum(row)]
    largest = {(row["measure"], row["stratifier"]): row["level"] for row in rows if has(row, Status.IN_SUM)}
    levels = {
        (row["measure"], row["stratifier"], row["level"]): largest[row["measure"], row["stratifier"]]
        for row in rows
        if has(row, Status.NEARLY_ALL)
    }

    def comparison_of(row: Cells) -> Comparison:
        place = row["measure"], row["stratifier"]
        level = row["level"]
        reference = row["reference"]
        return Comparison(*place, levels.get((*place, level)) or level, levels.get((*place, reference), reference))

    return comparison_of


def by_comparison(scorecard: list[Row]) -> dict[Comparison, Row]:
    comparison_of = comparisons_in(scorecard)
    return {comparison_of(row): row for row in scorecard}
