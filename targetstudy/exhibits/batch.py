"""What the reports over a batch share: its sites and years, and the links to their reports."""

from collections.abc import Iterator
from functools import cached_property

from targetstudy.errors import listing
from targetstudy.exhibits.blocks import Block, bullets, callout, strong, text
from targetstudy.results.tables import Results


class Batch:
    def __init__(self, results: Results) -> None:
        self.results, self.reports = results, results.tables["reports"]
        self.site_word, self.year_word = (results.tables["axes"][0][key] for key in ("site", "year"))
        self.sites = list(dict.fromkeys(row["site"] for row in self.reports))
        self.years = [row["year"] for row in results.tables["years"]]

    @cached_property
    def _short(self) -> dict[tuple[str, str], str]:
        """The part that each short year covers. A format 1 batch names none."""
        return {(row["site"], row["year"]): row["covers"] for row in self.reports if row.get("covers")}

    def _place(self, site: str, year: str) -> str:
        return ", ".join(filter(None, [site, year])) + self._if_short(site, year)

    def _if_short(self, site: str, year: str) -> str:
        return f" ({self._short[site, year]} only)" if (site, year) in self._short else ""

    def shortfalls(self) -> Iterator[Block]:
        if short := [self._place(*place) for place in self._short]:
            yield callout("caution", f"{strong('Not a full year:')} {text(listing(short) + '.')}")
        if absent := [row for row in self.reports if row["problem"]]:
            yield f"There is no report for {len(absent)} of {len(self.reports)}; @sec-reports says why."

    def links(self) -> Iterator[Block]:
        items = []
        for site in self.sites:
            reports = self.results.rows("reports", site=site)
            links = [
                f"[{text((row['year'] or 'report') + self._if_short(site, row['year']))}]({row['link']})"
                for row in reports
                if row["link"]
            ]
            absent = [
                text(f"No report for {row['year'] or site}: {row['problem']}") for row in reports if row["problem"]
            ]
            items.append(" ".join([strong(f"{site}:"), " · ".join(links) + "." * bool(links and absent), *absent]))
        yield bullets(items)
