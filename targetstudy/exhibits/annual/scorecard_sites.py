"""The sites of a batch of scorecards, side by side: funnel plots, and a table of each one's findings."""

from collections import Counter
from collections.abc import Iterator

from targetstudy.errors import plural
from targetstudy.exhibits.annual.funnel import CAPTION, UNNAMED_OUTSIDE, funnel_chart, outliers_in_words
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.annual.sites import funnel_of, site_in_words, standing_out
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, FigureBlock, TableBlock, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, sides_of, standing_of
from targetstudy.results.annual_rows import AnnualScorecardRow
from targetstudy.results.sums import Comparison

_LEAST_FUNNELS = 2
_MOST_FUNNELS = 6
_COUNTED = (Standing.WORSE, Standing.BETTER, Standing.UNCLEAR, Standing.WITHHELD, Standing.SUPPRESSED)


def sites_against_the_rest(batch: AnnualScorecardView) -> Iterator[Block]:
    tested = batch.findings.sites
    if not tested:
        yield "No gap has an interval and passes its checks at two of them, so none can be compared."
        return
    outliers = standing_out(batch)
    comparisons = "one comparison" if len(tested) == 1 else f"each of {len(tested):,} comparisons"
    lead = f"Every {batch.site_word} was set against the rest, on {comparisons}."
    yield text(lead if outliers else f"{lead} None clearly stands out.")
    for comparison, sites in outliers.items():
        yield site_in_words(batch, comparison, sites)

    funnels = [funnel_of(batch, comparison) for comparison in _drawn(batch, list(outliers))]
    if any(funnel.has_unnamed_outside for funnel in funnels):
        yield UNNAMED_OUTSIDE
    alt = " ".join(f"{funnel.title}. {outliers_in_words(funnel)}" for funnel in funnels)
    yield FigureBlock("funnels", batch.caption(CAPTION), f"Funnel plots. {alt}", funnel_chart(funnels))


def _drawn(batch: AnnualScorecardView, with_outliers: list[Comparison]) -> list[Comparison]:
    """Those where a site stands out; and to make up the number, the largest gaps."""
    tested = batch.findings.sites
    largest = [comparison for comparison in batch.largest_first if comparison in tested]
    candidates = list(dict.fromkeys([*with_outliers, *largest, *tested]))
    count = min(max(len(with_outliers), _LEAST_FUNNELS), _MOST_FUNNELS)
    return candidates[:count]


def findings_by_site(batch: AnnualScorecardView) -> TableBlock:
    heads = [
        Head(wording.capital(batch.site_word), 2, "left"),
        *(Head(wording.capital(standing), 0.6 + 0.11 * len(standing), spanner="Comparisons") for standing in _COUNTED),
        Head("Largest disparity", 4, "left"),
    ]
    note = (
        f"Larger {plural(batch.site_word)} have more findings because they have more records, so these counts are "
        "no ranking."
    )
    when = f", {batch.last_year}" if batch.last_year else ""
    caption = batch.caption(f"The findings of each {batch.site_word}{when}.")
    return grid("systems", caption, heads, [_cells(batch, site) for site in batch.other_sites], notes=[note])


def _cells(batch: AnnualScorecardView, site: str) -> list[str]:
    comparisons = [row for row in batch.judged_rows(site) if row.is_comparison]
    counts = Counter(standing_of(row) for row in comparisons)
    return [
        site + batch.if_short(site, batch.last_year),
        *(str(counts[standing]) for standing in _COUNTED),
        _largest_disparity(batch, comparisons) or _why_no_largest(counts),
    ]


def _largest_disparity(batch: AnnualScorecardView, comparisons: list[AnnualScorecardRow]) -> str | None:
    ranked = [row for row in comparisons if row.rank and is_finding(row)]
    if not ranked:
        return None
    largest = min(ranked, key=lambda row: row.rank or 0)
    return f"{batch.of_every_report.subject(largest)}: {sides_of(largest).worse_off}"


def _why_no_largest(counts: Counter[Standing]) -> str:
    if not counts[Standing.UNCLEAR]:
        return "none could be judged"
    return "none is clear" if counts[Standing.UNCLEAR] == counts.total() else "none of those judged is clear"
