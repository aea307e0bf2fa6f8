"""Tests everything that the annual report could name, and says what survives.

Nothing is chosen for testing by its own size. `docs/method.md` gives the rules.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from targetstudy.annual.gaps import AnyComparison, Gaps, ReportedGap
from targetstudy.annual.sites import SiteTest, site_tests
from targetstudy.numerics.inference import surviving, t_p_value
from targetstudy.protocol.model import AnyProtocol
from targetstudy.protocol.scorecard import ALL
from targetstudy.results.annual import CHANGES, IMPROVED, SITES, TRENDS, WORSENED, Tables
from targetstudy.results.notes import is_withheld
from targetstudy.results.readings import direction, error_of
from targetstudy.results.scorecard import BETTER, UNCLEAR, WORSE
from targetstudy.results.tables import Cells, Row, number
from targetstudy.results.within_sites import WITHIN_SITES

Test = tuple[object, ...]
"""Its kind, and then what it is about."""


@dataclass(frozen=True)
class Movement:
    """A gap's change from one year to the next, or its trend."""

    kind: str
    """The table that its row is in."""
    comparison: AnyComparison
    row: Row
    since: str
    has_failure: bool
    """Whether a check fails in any of its years."""

    @property
    def site(self) -> str:
        return str(self.row["site"])

    @property
    def year(self) -> str:
        return str(self.row["year"])

    @property
    def has_interval(self) -> bool:
        return self.row["lower"] is not None

    @property
    def is_judged(self) -> bool:
        return self.has_interval and not (self.has_failure or is_withheld(self.row))

    @property
    def test(self) -> Test:
        return self.kind, self.site, self.year, self.comparison


class Findings:
    """It needs only the stored tables, so that a bundle of any format is judged when it is opened."""

    def __init__(self, protocol: AnyProtocol, tables: Tables) -> None:
        self.protocol = protocol
        self.tables = tables
        self.gaps = Gaps(protocol, tables)
        self.years = self.gaps.years
        self.year = self.gaps.years[-1]
        self.places = [*filter(None, [self.gaps.total]), *self.gaps.sites]
        """The total, and then the sites."""
        self.tests_every_change = TRENDS in tables
        """A bundle before format 3 has only some."""
        self.movements = [
            self._movement(kind, row)
            for kind in (CHANGES, TRENDS)
            for row in tables.get(kind, ())
            if row.get("level") != ALL
        ]

    def _movement(self, kind: str, row: Row) -> Movement:
        comparison = self.gaps.comparison_of(row)
        end = self.years.index(row["year"])
        since = row["since"] if kind == TRENDS else self.years[end - 1]
        gaps = self.gaps.over_years(row["site"], comparison)[self.years.index(since) : end + 1]
        return Movement(kind, comparison, row, since, any(gap and gap.fails for gap in gaps))

    @cached_property
    def sites(self) -> dict[AnyComparison, dict[str, SiteTest]]:
        """Every comparison that two sites have in the last year."""
        by_comparison: dict[AnyComparison, dict[str, ReportedGap]] = defaultdict(dict)
        for site in self.gaps.sites:
            for comparison, gap in self.gaps.at(site, self.year).items():
                by_comparison[comparison][site] = gap
        tested = {
            comparison: site_tests(self.protocol, gaps, is_proportion=self.gaps.outcome_of(comparison).is_proportion)
            for comparison, gaps in by_comparison.items()
        }
        return {comparison: tests for comparison, tests in tested.items() if tests}

    @cached_property
    def parts(self) -> dict[AnyComparison, Row]:
        """The last year's gaps within and between sites."""
        rows = self.tables.get(WITHIN_SITES, ())
        return {
            self.gaps.comparison_of(row): row
            for row in rows
            if (row["site"], row["year"]) == (self.gaps.whole, self.year)
        }

    def _gap_tests(self) -> Iterator[tuple[Test, float]]:
        for site in self.places:
            for comparison, gap in self.gaps.at(site, self.year).items():
                if gap.p_value is not None:
                    yield ("gap", site, comparison), gap.p_value
        for row in self.tables.get("slopes", ()):
            if row["year"] == self.year and row["finding"]:
                yield _slope_test(row), 1 if row["p_value"] is None else row["p_value"]
        for comparison, row in self.parts.items():
            if row["within_p_value"] is not None:
                yield ("within", comparison), row["within_p_value"]

    def _movement_tests(self) -> Iterator[tuple[Test, float]]:
        if not self.tests_every_change and len(self.years) > 1 and self.gaps.whole:
            # Any of these could have been picked.
            for comparison in self.gaps.at(self.gaps.whole, self.year):
                yield (CHANGES, self.gaps.whole, self.year, comparison), 1
        for movement in self.movements:
            if movement.is_judged:
                yield movement.test, self.p_value(movement.row)

    def p_value(self, change: Cells) -> float:
        """For one that has an interval."""
        if not direction(change):
            return 1
        if "p_value" in change:
            return float(change["p_value"])
        error = error_of(change, self.protocol.bootstrap.level)
        return t_p_value(change["estimate"] / error) if error else 1

    @cached_property
    def _clear(self) -> set[Test]:
        """A test must survive in each family that it belongs to.

        Otherwise many real gaps would lower the bar for changes and for sites, of which none may be real.
        """
        gaps = dict(self._gap_tests())
        movements = dict(self._movement_tests())
        sites: dict[Test, float] = {
            (SITES, site, comparison): test.p_value
            for comparison, tests in self.sites.items()
            for site, test in tests.items()
        }
        families = [gaps | movements | sites, movements | sites, gaps, movements, sites]
        failing = [family.keys() - surviving(family, self.protocol.bootstrap.level) for family in families]
        return families[0].keys() - set().union(*failing)

    def is_clear_gap(self, site: str, comparison: AnyComparison) -> bool:
        return ("gap", site, comparison) in self._clear

    def is_clear_slope(self, row: Cells) -> bool:
        return _slope_test(row) in self._clear

    def judged_parts(self, comparison: AnyComparison) -> Row:
        """Less its findings, unless the gap within sites survives among all of the batch's."""
        row = self.parts[comparison]
        if row["within_finding"] in (WORSE, BETTER) and ("within", comparison) not in self._clear:
            return row | {"within_finding": UNCLEAR}
        return row

    def finding(self, movement: Movement) -> str | None:
        if not movement.is_judged:
            return None
        if movement.test not in self._clear:
            return UNCLEAR
        return WORSENED if self.gaps.is_against_the_group(movement.comparison, direction(movement.row)) else IMPROVED

    def site_finding(self, site: str, comparison: AnyComparison) -> str:
        """How the group fares there, against its reference, beside how it does at the rest."""
        if (SITES, site, comparison) not in self._clear:
            return UNCLEAR
        test = self.sites[comparison][site]
        return WORSE if self.gaps.is_against_the_group(comparison, test.difference - test.rest) else BETTER

    def as_tables(self) -> Tables:
        findings = {id(movement.row): self.finding(movement) for movement in self.movements}
        tables = {
            kind: [row | {"finding": findings.get(id(row))} for row in self.tables[kind]] for kind in (CHANGES, TRENDS)
        }
        tables[SITES] = [
            {"site": site, "year": self.year, **comparison._asdict()}
            | {"difference": test.difference, "rest": number(test.rest, 6), "p_value": test.p_value}
            | {"finding": self.site_finding(site, comparison)}
            for comparison, tests in self.sites.items()
            for site, test in tests.items()
        ]
        return tables


def _slope_test(row: Cells) -> Test:
    return "slope", row["site"], row["measure"], row["stratifier"]
