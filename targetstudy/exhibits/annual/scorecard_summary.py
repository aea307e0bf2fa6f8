"""The first page of the report over a batch of scorecards."""

from collections.abc import Iterator
from functools import partial

from targetstudy.errors import listing
from targetstudy.exhibits.annual.changes import changes_in_words, count_in_words
from targetstudy.exhibits.annual.first_page import opening_box
from targetstudy.exhibits.annual.picture import picture
from targetstudy.exhibits.annual.plans import plans_in_words
from targetstudy.exhibits.annual.reports import shortfalls
from targetstudy.exhibits.annual.scorecard_view import AnnualScorecardView
from targetstudy.exhibits.annual.sites import sites_in_words, standing_out
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, strong, text
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.scorecard.comparison_in_words import claim
from targetstudy.exhibits.scorecard.not_judged import not_judged
from targetstudy.exhibits.scorecard.sentences import findings_in_words, without_a_finding
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import ScorecardRow
from targetstudy.results.verdicts import Finding

_JUDGED = (Standing.WORSE, Standing.BETTER, Standing.UNCLEAR)
_WHAT_IS_NAMED = "Only what is clear after allowing for all that was tested is named. Unclear does not mean equal."


def first_page_of_scorecards(batch: AnnualScorecardView) -> Iterator[Block]:
    yield opening_box(partial(_opening_paragraphs, batch))
    yield picture(batch, otherwise=batch.largest_first)
    yield text(wording.sentences(_WHAT_IS_NAMED, batch.judged_whole.default_warning))
    yield from shortfalls(batch)


def _opening_paragraphs(batch: AnnualScorecardView, *, is_brief: bool) -> list[str]:
    paragraphs = [
        *changes_in_words(batch, is_brief=is_brief),
        count_in_words(batch),
        *sites_in_words(batch),
        *other_stories(list(batch.gaps_in_parts.values()), most=1),
        *_latest_gaps(batch),
        *plans_in_words(batch, is_brief=is_brief),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _latest_gaps(batch: AnnualScorecardView) -> list[str]:
    """Those of the last year, in brief: a gap that does not change is no less a gap."""
    whole = batch.judged_whole
    if not whole.rows:
        return [text(f"There is no report for {batch.place(batch.whole, batch.last_year)}.")]
    if clear := [row for row in whole.comparisons if is_finding(row)]:
        return [_clear_gaps(batch, clear)]
    return list(_without_a_clear_gap(batch))


def _clear_gaps(batch: AnnualScorecardView, clear: list[ScorecardRow]) -> str:
    whole = batch.judged_whole
    widest = next((row for row in whole.top if is_finding(row)), clear[0])
    when = f" in {batch.last_year}" if batch.last_year else ""
    words = []
    if len(whole.comparisons) > 1:
        words.append(_count_of_gaps(batch, len(clear)))
    if len(clear) > 1:
        lead = f"There are clear gaps{when}."
        words.append(f"The largest is “{claim(whole, widest)}”.")
    else:
        lead = f"There is a clear gap{when}."
        words.append(f"It is “{claim(whole, widest)}”.")
    if batch.findings.sites and not standing_out(batch):
        words.append(f"No {batch.site_word} clearly stands out from the rest.")
    words += _known_for_nobody(batch)
    return f"{strong(lead)} {text(' '.join(words))}"


def _known_for_nobody(batch: AnnualScorecardView) -> Iterator[str]:
    """Such a site has no part in the total's gaps by that stratifier, which a reader would not guess."""
    for column, stratifier in batch.judged_whole.stratifiers.items():
        latest = [row for row in batch.results.known if (row.stratifier, row.year) == (column, batch.last_year)]
        known_at = {row.site for row in latest if not row.is_all_unknown}
        if sites := [site for site in dict.fromkeys(row.site for row in latest) if site not in known_at]:
            yield f"{wording.capital(stratifier.title)} is known for no record{batch.at(*sites)}."


def _count_of_gaps(batch: AnnualScorecardView, clear: int) -> str:
    comparisons = batch.judged_whole.comparisons
    verb = "show" if clear > 1 else "shows"
    count = f"Of {len(comparisons):,} comparisons{batch.at(batch.whole)}, {clear:,} {verb} a clear gap"
    if unjudged := [row for row in comparisons if standing_of(row) not in _JUDGED]:
        return f"{count}, and {len(unjudged):,} could not be judged."
    return f"{count}."


def _without_a_clear_gap(batch: AnnualScorecardView) -> Iterator[str]:
    """Where the total has no finding, its sites must not go unmentioned: their gaps can cancel in it."""
    whole = batch.judged_whole
    of_sites = []
    if sites := [site for site in batch.sites if _has_a_finding(batch, site)]:
        of_sites.append(f"{strong('A group did fare worse')} {text(f'in the report of {listing(sites)}.')}")
    of_sites += _not_judged_at_sites(batch)
    of_slopes = findings_in_words(whole)
    if not (of_slopes or any(gap.tells_another_story for gap in batch.gaps_in_parts.values())):
        when = strong(f"In {batch.last_year}:") if len(batch.years) > 1 else None
        yield wording.sentences(when, without_a_finding(whole, has_more=bool(of_sites or standing_out(batch))))
    yield from of_slopes
    yield from not_judged(whole)
    yield from of_sites


def _has_a_finding(batch: AnnualScorecardView, site: str) -> bool:
    """A single site's must survive among the batch's, or chance would name one of many."""
    rows = batch.rows_as_reported(site, batch.last_year) if site == batch.whole else batch.judged_rows(site)
    return any(is_finding(row) for row in rows if row.is_comparison)


def _not_judged_at_sites(batch: AnnualScorecardView) -> list[str]:
    """One site is told in full, and one with a withheld finding if there is any."""
    scorecards = {site: batch.as_one_scorecard(batch.judged_rows(site), site=site) for site in batch.other_sites}
    sites = [site for site, scorecard in scorecards.items() if any(not_judged(scorecard))]
    if not sites:
        return []
    told = next((site for site in sites if _withholds_a_finding(scorecards[site])), sites[0])
    (paragraph,) = not_judged(scorecards[told], f"Not judged in {told}.")
    if others := [site for site in sites if site != told]:
        paragraph += " " + text(f"Some could not be judged in {listing(others)} either.")
    return [paragraph]


def _withholds_a_finding(scorecard: ScorecardView) -> bool:
    return any(row.finding is Finding.WITHHELD for row in scorecard.rows)
