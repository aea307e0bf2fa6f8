"""Tests everything that the annual report could name, and says what survives.

Nothing is chosen for testing by its own size. `docs/method.md` gives the rules.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Generic, Literal, NamedTuple

from targetstudy.annual.gaps import Gaps, Key, Movement, ReportedGap
from targetstudy.annual.p_values import p_value_of_change
from targetstudy.annual.sites import SiteTest, site_tests
from targetstudy.numerics.inference import surviving
from targetstudy.results.annual_rows import AnnualSlopeRow, ChangeFinding
from targetstudy.results.common_rows import GapParts
from targetstudy.results.verdicts import Finding


class _Test(NamedTuple):
    """Says which test is meant."""

    kind: Literal["gap", "slope", "within sites", "change", "trend", "site"]
    site: str
    year: str
    about: Hashable


_PValues = dict[_Test, float]


class Findings(Generic[Key]):
    """It needs only masked results, so that a bundle of any format is judged when it is opened."""

    def __init__(self, gaps: Gaps[Key]) -> None:
        self.gaps = gaps
        self.movements = gaps.movements()
        self.parts = gaps.parts()
        self._movements_by_test = {_test_of_movement(movement): movement for movement in self.movements}

    def change(self, site: str, year: str, comparison: Key) -> Movement[Key] | None:
        """A gap's change into that year, if the batch has it."""
        return self._movements_by_test.get(_Test("change", site, year, comparison))

    def trend(self, site: str, comparison: Key) -> Movement[Key] | None:
        """A gap's trend up to the last year, if the batch has it."""
        return self._movements_by_test.get(_Test("trend", site, self.gaps.last_year, comparison))

    @cached_property
    def sites(self) -> dict[Key, dict[str, SiteTest]]:
        """Each site against the rest, for every comparison that two sites have in the last year."""
        by_comparison: dict[Key, dict[str, ReportedGap]] = defaultdict(dict)
        for site in self.gaps.sites:
            for comparison, gap in self.gaps.latest(site).items():
                by_comparison[comparison][site] = gap
        tested = {}
        for comparison, by_site in by_comparison.items():
            is_proportion = self.gaps.outcome_of(comparison).is_proportion
            if tests := site_tests(self.gaps.protocol, by_site, is_proportion=is_proportion):
                tested[comparison] = tests
        return tested

    def is_clear_gap(self, site: str, comparison: Key) -> bool:
        """In the last year."""
        return _Test("gap", site, self.gaps.last_year, comparison) in self._clear

    def is_clear_slope(self, row: AnnualSlopeRow) -> bool:
        return _test_of_slope(row) in self._clear

    def judged_parts(self, comparison: Key) -> GapParts:
        """The gap within sites keeps its finding only if that survives among all of the batch's."""
        parts = self.parts[comparison]
        is_named = parts.within_finding in (Finding.WORSE, Finding.BETTER)
        if is_named and self._test_within_sites(comparison) not in self._clear:
            return replace(parts, within_finding=Finding.UNCLEAR)
        return parts

    def finding(self, movement: Movement[Key]) -> ChangeFinding | None:
        """`None` where it cannot be judged."""
        if not movement.is_judged:
            return None
        if _test_of_movement(movement) not in self._clear:
            return ChangeFinding.UNCLEAR
        is_against = self.gaps.is_against_the_group(movement.comparison, movement.row.direction)
        return ChangeFinding.WORSENED if is_against else ChangeFinding.IMPROVED

    def site_finding(self, site: str, comparison: Key) -> Finding:
        """How the group fares there, against its reference, beside how it does at the rest."""
        if _Test("site", site, self.gaps.last_year, comparison) not in self._clear:
            return Finding.UNCLEAR
        test = self.sites[comparison][site]
        is_against = self.gaps.is_against_the_group(comparison, test.difference - test.rest)
        return Finding.WORSE if is_against else Finding.BETTER

    @cached_property
    def _clear(self) -> set[_Test]:
        """A test must survive in each family that it belongs to.

        Otherwise many real gaps would lower the bar for changes and for sites, of which none may be real.
        """
        gaps = self._of_gaps() | self._of_slopes() | self._of_gaps_within_sites()
        movements = self._of_movements()
        sites = self._of_sites()
        every_test = gaps | movements | sites
        clear = set(every_test)
        for family in (every_test, movements | sites, gaps, movements, sites):
            clear -= family.keys() - surviving(family, self.gaps.protocol.bootstrap.level)
        return clear

    def _of_gaps(self) -> _PValues:
        p_values = {}
        for site in self.gaps.total_and_sites:
            for comparison, gap in self.gaps.latest(site).items():
                if gap.p_value is not None:
                    p_values[_Test("gap", site, self.gaps.last_year, comparison)] = gap.p_value
        return p_values

    def _of_slopes(self) -> _PValues:
        judged = [row for row in self.gaps.slopes() if row.year == self.gaps.last_year and row.finding]
        return {_test_of_slope(row): 1 if row.p_value is None else row.p_value for row in judged}

    def _of_gaps_within_sites(self) -> _PValues:
        return {
            self._test_within_sites(comparison): parts.within_p_value
            for comparison, parts in self.parts.items()
            if parts.within_p_value is not None
        }

    def _of_movements(self) -> _PValues:
        gaps = self.gaps
        p_values: _PValues = {}
        if not gaps.tests_every_change and len(gaps.years) > 1:
            # Any of these could have been picked.
            for comparison in gaps.latest(gaps.whole):
                p_values[_Test("change", gaps.whole, gaps.last_year, comparison)] = 1
        for movement in self.movements:
            if movement.is_judged:
                p_value = p_value_of_change(gaps.protocol, movement.row)
                p_values[_test_of_movement(movement)] = max(p_value, movement.least_p_value)
        return p_values

    def _of_sites(self) -> _PValues:
        p_values = {}
        for comparison, tests in self.sites.items():
            for site, test in tests.items():
                p_values[_Test("site", site, self.gaps.last_year, comparison)] = test.p_value
        return p_values

    def _test_within_sites(self, comparison: Key) -> _Test:
        return _Test("within sites", self.gaps.whole, self.gaps.last_year, comparison)


def _test_of_movement(movement: Movement[Key]) -> _Test:
    return _Test("trend" if movement.is_trend else "change", movement.site, movement.year, movement.comparison)


def _test_of_slope(row: AnnualSlopeRow) -> _Test:
    return _Test("slope", row.site, row.year, about=(row.measure, row.stratifier))
