"""The first page of the report over a batch of studies."""

from collections.abc import Iterator
from functools import partial

from targetstudy.errors import plural
from targetstudy.exhibits.annual.changes import changes_in_words
from targetstudy.exhibits.annual.first_page import opening_box
from targetstudy.exhibits.annual.picture import picture
from targetstudy.exhibits.annual.reports import shortfalls
from targetstudy.exhibits.annual.sites import sites_in_words
from targetstudy.exhibits.annual.study_view import AnnualStudyView, comparison_of
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, callout, strong, text
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.study.outline import Topic
from targetstudy.results.annual_rows import ChangeFinding
from targetstudy.results.estimate import Estimate
from targetstudy.results.verdicts import Finding

_WHAT_IS_NAMED = (
    "Among many comparisons, some intervals leave out zero by chance. A gap, a change or a site is named "
    "only if it stands out after allowing for their number, and no failed check could account for it."
)


def first_page_of_studies(batch: AnnualStudyView) -> Iterator[Block]:
    topics = batch.outline.topics
    yield opening_box(partial(_opening_paragraphs, batch))
    yield picture(batch, otherwise=[comparison_of(topic) for topic in topics])
    for topic in topics[1:]:  # The first is in the box.
        yield _statement(batch, topic)
    if failing := {(verdict.site, verdict.year) for verdict in batch.results.verdicts}:
        yield callout("warning", f"**A check fails in {len(failing)} of {len(batch.reports)} reports** (@sec-checks).")
    yield from shortfalls(batch)
    if len(batch.reports) * len(topics) > 1 and batch.protocol.bootstrap.replicates:
        yield _WHAT_IS_NAMED
    yield _whom_it_is_about(batch)


def _opening_paragraphs(batch: AnnualStudyView, *, is_brief: bool) -> list[str]:
    return [
        *changes_in_words(batch, is_brief=is_brief),
        *sites_in_words(batch),
        *other_stories(list(batch.gaps_in_parts.values()), most=1),
        _statement(batch, batch.outline.headline),
    ]


def _whom_it_is_about(batch: AnnualStudyView) -> str:
    outline = batch.outline
    balanced = f"made alike in {outline.balanced}" if outline.balanced else "not balanced on any covariate"
    return text(
        f"These figures are about {wording.population(batch.protocol, outline.design)} (Design {outline.design}), "
        f"with the groups {balanced}. They describe gaps, and do not say why they are there."
    )


def _statement(batch: AnnualStudyView, topic: Topic) -> str:
    """A paragraph on one topic: its gap in the total and at the sites, and how that changed."""
    differences = _latest_differences(batch, topic)
    gaps = wording.sentences(
        f"In {batch.last_year}," if batch.last_year else None,
        _of_the_total(batch, topic),
        _count_of_sites(batch, topic, differences),
        _largest_at_a_site(batch, topic, differences),
    )
    words = wording.sentences(wording.capital(gaps), *_of_the_changes(batch, topic))
    return f"{strong(f'{batch.outline.subject(topic)}.')} {text(words)}"


def _latest_differences(batch: AnnualStudyView, topic: Topic) -> dict[str, Estimate]:
    """Those that are shown in the last year, by site, the most adverse first."""
    shown = {}
    for site in batch.sites:
        difference = batch.difference(topic, site, batch.last_year)
        if difference and difference.estimate is not None:
            shown[site] = difference
    sites = sorted(shown, key=lambda site: shown[site].value, reverse=topic.outcome.adverse)
    return {site: shown[site] for site in sites}


def _finding(batch: AnnualStudyView, topic: Topic, site: str, difference: Estimate) -> Finding:
    """For a site's difference in the last year, which must have an interval."""
    comparison = comparison_of(topic)
    if not (batch.findings.is_clear_gap(site, comparison) and difference.direction):
        return Finding.UNCLEAR
    return Finding.WORSE if batch.gaps.is_against_the_group(comparison, difference.direction) else Finding.BETTER


def _of_the_total(batch: AnnualStudyView, topic: Topic) -> str | None:
    """Sites that are each too small to show a gap can show one together."""
    total = batch.gaps.total
    gap = batch.gap(topic, total, batch.last_year) if total else None
    if not (total and gap and gap.has_interval):
        return None
    comparison = comparison_of(topic)
    if batch.findings.is_clear_gap(total, comparison):
        how = "worse" if batch.gaps.is_against_the_group(comparison, gap.difference.value) else "better"
        verdict = f"the {topic.group} group clearly fared {how}"
    elif gap.fails:
        verdict = "a check fails, and the gap is not judged"
    else:
        verdict = "the gap was unclear"
    size = batch.scale(topic.outcome).with_unit(gap.difference)
    return f"{verdict}{batch.at(total)}: a difference of {size}. Taken singly,"


def _count_of_sites(batch: AnnualStudyView, topic: Topic, differences: dict[str, Estimate]) -> str:
    if not differences:
        return "no difference can be given."
    with_intervals = {site: difference for site, difference in differences.items() if difference.has_interval}
    if not with_intervals:
        return "no intervals are given, so chance may explain any gap."
    findings = [
        _finding(batch, topic, site, difference)
        for site, difference in with_intervals.items()
        if not difference.is_withheld
    ]
    if not findings:
        return f"no {batch.site_word} could be judged, since a check fails in each."
    sites = plural(batch.site_word) if len(findings) > 1 else batch.site_word
    worse = findings.count(Finding.WORSE) or "none"
    better = findings.count(Finding.BETTER) or "none"
    return (
        f"the {topic.group} group clearly fared worse in {worse} of the {len(findings)} {sites} that could be judged, "
        f"and clearly better in {better}."
    )


def _largest_at_a_site(batch: AnnualStudyView, topic: Topic, differences: dict[str, Estimate]) -> str | None:
    """A lone site's difference is given whether or not it is clear."""
    is_lone = len(differences) == 1
    for site, difference in differences.items():
        if is_lone or (difference.has_interval and _finding(batch, topic, site, difference) is Finding.WORSE):
            which = "The difference" if is_lone else "The largest clear disparity"
            size = batch.scale(topic.outcome).with_unit(difference)
            return f"{which}, in {site}{batch.if_short(site, batch.last_year)}, was {size}."
    return None


def _of_the_changes(batch: AnnualStudyView, topic: Topic) -> Iterator[str]:
    changes = [batch.findings.change(site, batch.last_year, comparison_of(topic)) for site in batch.sites]
    with_intervals = [change for change in changes if change and change.has_interval]
    findings = [batch.findings.finding(change) for change in with_intervals if change.is_judged]
    if findings:
        worsened = findings.count(ChangeFinding.WORSENED) or "none"
        improved = findings.count(ChangeFinding.IMPROVED) or "none"
        unclear = findings.count(ChangeFinding.UNCLEAR)
        rest = f", with no clear change in {unclear}" if unclear else ""
        yield (
            f"From {batch.years[-2]} to {batch.last_year}, the gap clearly moved against the {topic.group} group in "
            f"{worsened} of {len(findings)} and in its favour in {improved}{rest}."
        )
    if unjudged := len(with_intervals) - len(findings):
        yield f"In {unjudged} of {len(with_intervals)}, the change could not be judged: its table says why."
