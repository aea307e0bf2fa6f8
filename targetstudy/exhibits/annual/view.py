"""What the annual reports of studies and of scorecards share: a batch's sites, years and findings, and their words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from targetstudy.annual.findings import Findings
from targetstudy.annual.gaps import Gaps, Key, ReportedGap, SiteAndYear
from targetstudy.errors import listing, plural
from targetstudy.exhibits.common.scale import Scale
from targetstudy.exhibits.common.within_sites import GapInParts
from targetstudy.results.annual import AnnualResults
from targetstudy.results.estimate import Estimate
from targetstudy.results.verdicts import Finding

_MOST_NAMED = 4
SHORT_YEAR_KEY = "‡ A short year."
"""For the caption of a plot that marks one."""


@dataclass(frozen=True)
class ComparisonWording:
    """What the report calls one comparison, and how it writes its numbers."""

    subject: str
    """Such as an outcome, or a measure by a stratifier."""
    group: str
    reference: str
    scale: Scale

    @property
    def title(self) -> str:
        return f"{self.subject}: {self.group} against {self.reference}"


class AnnualView(ABC, Generic[Key]):
    """A batch, as its exhibits see it. Studies and scorecards each say how a comparison is put into words."""

    def __init__(self, results: AnnualResults, gaps: Gaps[Key]) -> None:
        self.gaps = gaps
        self.findings = Findings(gaps)
        self.reports = results.reports
        (axes,) = results.axes
        self.site_word = axes.site
        self.year_word = axes.year
        self.sites = results.site_names
        self.years = gaps.years
        self.last_year = gaps.last_year
        self.short_years = {SiteAndYear(row.site, row.year): row.covers for row in self.reports if row.covers}
        """The part that each short year covers."""

    @abstractmethod
    def describe(self, comparison: Key) -> ComparisonWording: ...

    @abstractmethod
    def caption(self, words: str) -> str: ...

    @abstractmethod
    def as_printed(self, comparison: Key, gap: ReportedGap) -> Estimate:
        """The gap's difference, as its own report prints it."""

    @cached_property
    def gaps_in_parts(self) -> dict[Key, GapInParts]:
        """The whole's, in the last year."""
        return {comparison: self._in_parts(comparison) for comparison in self.findings.parts}

    def _in_parts(self, comparison: Key) -> GapInParts:
        about = self.describe(comparison)
        parts = self.findings.judged_parts(comparison)
        finding = None
        if self.findings.is_clear_gap(self.gaps.whole, comparison):
            finding = Finding.WORSE if self.gaps.is_against_the_group(comparison, parts.difference) else Finding.BETTER
        return GapInParts(
            row=parts,
            subject=about.subject,
            group=about.group,
            reference=about.reference,
            scale=about.scale,
            whole=self.as_printed(comparison, self.gaps.latest(self.gaps.whole)[comparison]),
            finding=finding,
        )

    def at(self, *sites: str) -> str:
        """Where a figure is of, for the end of a sentence. Nothing, where the batch has one site."""
        if len(self.gaps.sites) < 2:
            return ""
        # A site of two parameters has a comma in its name.
        named = [f"“{site}”" if ", " in site else site for site in sites if site != self.gaps.total]
        places = []
        if self.gaps.total in sites:
            places.append(f"in the {plural(self.site_word)}’ total")
        if named:
            places.append(f"at {listing(named, most=_MOST_NAMED)}")
        return " " + " and ".join(places)

    def place(self, site: str, year: str) -> str:
        """Names one report."""
        return ", ".join(filter(None, [site, year])) + self.if_short(site, year)

    def short_part(self, site: str, year: str) -> str | None:
        """What a short year covers."""
        return self.short_years.get(SiteAndYear(site, year))

    def if_short(self, site: str, year: str) -> str:
        """What follows the name of a short year. Nothing, for a full one."""
        covers = self.short_part(site, year)
        return f" ({covers} only)" if covers else ""

    def has_a_short_year(self, *sites: str) -> bool:
        return any(short.site in sites for short in self.short_years)

    def year_labels(self, site: str) -> list[str]:
        """For a plot, whose caption says what the mark means."""
        return [f"{year} ‡" if self.short_part(site, year) else year for year in self.years]
