"""What the annual reports of studies and of scorecards share: a batch's sites, years, findings and links."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from targetstudy.annual.findings import Findings
from targetstudy.annual.gaps import AnyComparison, ReportedGap
from targetstudy.errors import listing, plural
from targetstudy.exhibits.common.blocks import Block, bullets, callout, strong, text
from targetstudy.exhibits.common.within_sites import GapInParts
from targetstudy.exhibits.common.wording import Scale
from targetstudy.protocol.model import AnyProtocol
from targetstudy.results.scorecard import BETTER, WORSE
from targetstudy.results.tables import Cells, StoredResults

_MOST_NAMED = 4
_LETTERS_A_LINE = 88
_MOST_LINES = 19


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


def fitting_the_first_page(paragraphs: Callable[[bool], list[str]]) -> list[str]:
    """In full if they leave room for the picture, and otherwise in brief. `paragraphs` is told whether to be brief."""
    full = paragraphs(False)
    lines = sum(math.ceil(len(re.sub(r"[\\*]", "", paragraph)) / _LETTERS_A_LINE) for paragraph in full)
    return full if lines <= _MOST_LINES else paragraphs(True)


class AnnualView(ABC):
    def __init__(self, protocol: AnyProtocol, results: StoredResults) -> None:
        self._protocol = protocol
        self.results = results
        self.reports = results.tables["reports"]
        self.site_word, self.year_word = (results.tables["axes"][0][key] for key in ("site", "year"))
        self.sites = list(dict.fromkeys(row["site"] for row in self.reports))
        self.years = [row["year"] for row in results.tables["years"]]

    @abstractmethod
    def describe(self, comparison: AnyComparison) -> ComparisonWording: ...

    @abstractmethod
    def caption(self, words: str) -> str: ...

    def as_printed(self, comparison: AnyComparison, gap: ReportedGap) -> Cells:
        """Its difference, as its own report prints it."""
        return gap.difference

    @cached_property
    def findings(self) -> Findings:
        return Findings(self._protocol, self.results.tables)

    @cached_property
    def gaps_in_parts(self) -> list[GapInParts]:
        """The total's, in the last year."""
        findings = self.findings
        whole = self.findings.gaps.whole or ""
        found = []
        for comparison, row in findings.parts.items():
            about = self.describe(comparison)
            finding = None
            if findings.is_clear_gap(whole, comparison):
                finding = WORSE if findings.gaps.is_against_the_group(comparison, row["difference"]) else BETTER
            judged = findings.judged_parts(comparison)
            printed = self.as_printed(comparison, findings.gaps.at(whole, findings.year)[comparison])
            found.append(GapInParts(judged, about.subject, about.group, about.reference, about.scale, printed, finding))
        return found

    def at(self, *sites: str) -> str:
        """Where a figure is of, for the end of a sentence. Nothing, where the batch has one site."""
        if len(self.findings.gaps.sites) < 2:
            return ""
        # A site of two parameters has a comma in its name.
        named = [f"“{site}”" if ", " in site else site for site in sites if site != self.findings.gaps.total]
        places = [f"in the {plural(self.site_word)}’ total"] if len(named) < len(sites) else []
        places += [f"at {listing(named, most=_MOST_NAMED)}"] if named else []
        return " " + " and ".join(places)

    @cached_property
    def short_years(self) -> dict[tuple[str, str], str]:
        """The part that each short year covers. A format 1 batch names none."""
        return {(row["site"], row["year"]): row["covers"] for row in self.reports if row.get("covers")}

    def place(self, site: str, year: str) -> str:
        return ", ".join(filter(None, [site, year])) + self.if_short(site, year)

    def if_short(self, site: str, year: str) -> str:
        return f" ({self.short_years[site, year]} only)" if (site, year) in self.short_years else ""

    def year_label(self, site: str, year: str) -> str:
        """For a plot, whose caption says what the mark means."""
        return f"{year} ‡" if (site, year) in self.short_years else year

    def shortfalls(self) -> Iterator[Block]:
        if short := [self.place(*place) for place in self.short_years]:
            yield callout("caution", f"{strong('Not a full year:')} {text(listing(short) + '.')}")
        if partial := [site for site in self.sites if len(self.results.rows("reports", site=site)) < len(self.years)]:
            yield text(
                f"Not in every {self.year_word}: {listing(partial)}. A change in the total is among the "
                f"{plural(self.site_word)} that have both years."
            )
        if absent := [row for row in self.reports if row["problem"]]:
            yield f"There is no report for {len(absent)} of {len(self.reports)}; @sec-reports says why."

    def links(self) -> Iterator[Block]:
        items = []
        for site in self.sites:
            reports = self.results.rows("reports", site=site)
            links = [
                f"[{text((row['year'] or 'report') + self.if_short(site, row['year']))}]({row['link']})"
                for row in reports
                if row["link"]
            ]
            absent = [
                text(f"No report for {row['year'] or site}: {row['problem']}") for row in reports if row["problem"]
            ]
            items.append(" ".join([strong(f"{site}:"), " · ".join(links) + "." * bool(links and absent), *absent]))
        yield bullets(items)
