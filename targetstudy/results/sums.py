"""How a scorecard's sums of suppressed rows are named, and matched with the levels that they stand for."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from targetstudy.results.notes import Status
from targetstudy.results.scorecard import ScorecardRow

PLUS = " + "
"""Between the names of a sum's levels."""

SomeScorecardRow = TypeVar("SomeScorecardRow", bound=ScorecardRow)


class Comparison(NamedTuple):
    """One level of a stratifier against its reference, for one measure."""

    measure: str
    stratifier: str
    level: str
    reference: str | None


class NamesAComparison(Protocol):
    """A row of any table that has these four columns."""

    @property
    def measure(self) -> str: ...

    @property
    def stratifier(self) -> str: ...

    @property
    def level(self) -> str: ...

    @property
    def reference(self) -> str | None: ...


def is_about_a_sum(row: ScorecardRow) -> bool:
    """Whether it is a sum of suppressed rows, or the level that such a sum is compared for."""
    return row.has(Status.SUM, Status.IN_SUM)


def comparisons_in(scorecard: Iterable[ScorecardRow]) -> Callable[[NamesAComparison], Comparison]:
    """Gives a function that says what a row compares, with a sum under the name of the level that is nearly all of it.

    So Female + X against Male, at one site or in one year, can be matched with Female against Male in another.
    """
    rows = [row for row in scorecard if is_about_a_sum(row)]
    largest_level = {(row.measure, row.stratifier): row.level for row in rows if row.has(Status.IN_SUM)}
    level_of_sum = {
        (row.measure, row.stratifier, row.level): largest_level[row.measure, row.stratifier]
        for row in rows
        if row.has(Status.NEARLY_ALL)
    }

    def comparison_of(row: NamesAComparison) -> Comparison:
        level = level_of_sum.get((row.measure, row.stratifier, row.level), row.level)
        reference = row.reference
        if reference is not None:
            reference = level_of_sum.get((row.measure, row.stratifier, reference), reference)
        return Comparison(row.measure, row.stratifier, level, reference)

    return comparison_of


def by_comparison(scorecard: list[SomeScorecardRow]) -> dict[Comparison, SomeScorecardRow]:
    """A scorecard's rows, each under what it compares."""
    comparison_of = comparisons_in(scorecard)
    return {comparison_of(row): row for row in scorecard}
