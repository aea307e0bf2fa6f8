"""The reports that a batch is made of: a link to each, and word of any that is short or missing."""

from collections.abc import Iterator

from targetstudy.annual.gaps import Key
from targetstudy.errors import listing, plural
from targetstudy.exhibits.annual.view import AnnualView
from targetstudy.exhibits.common.blocks import Block, bullets, callout, strong, text
from targetstudy.results.annual_rows import ReportRow


def shortfalls(batch: AnnualView[Key]) -> Iterator[Block]:
    if short := [batch.place(place.site, place.year) for place in batch.short_years]:
        yield callout("caution", f"{strong('Not a full year:')} {text(listing(short) + '.')}")
    if lacking_a_year := [site for site in batch.sites if len(_reports_of(batch, site)) < len(batch.years)]:
        yield text(
            f"Not in every {batch.year_word}: {listing(lacking_a_year)}. A change in the total is among the "
            f"{plural(batch.site_word)} that have both years."
        )
    if missing := [report for report in batch.reports if report.problem]:
        yield f"There is no report for {len(missing)} of {len(batch.reports)}; @sec-reports says why."


def links(batch: AnnualView[Key]) -> str:
    """A list, with a line for each site."""
    return bullets(_line_of(batch, site) for site in batch.sites)


def _reports_of(batch: AnnualView[Key], site: str) -> list[ReportRow]:
    return [report for report in batch.reports if report.site == site]


def _line_of(batch: AnnualView[Key], site: str) -> str:
    reports = _reports_of(batch, site)
    linked = " · ".join(_link(batch, report) for report in reports if report.link)
    missing = [text(f"No report for {report.year or site}: {report.problem}") for report in reports if report.problem]
    if linked and missing:
        linked += "."
    return " ".join([strong(f"{site}:"), linked, *missing])


def _link(batch: AnnualView[Key], report: ReportRow) -> str:
    label = (report.year or "report") + batch.if_short(report.site, report.year)
    return f"[{text(label)}]({report.link})"
