"""The sites that stand out, in words and as funnel plots."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from targetstudy.annual.gaps import Key
from targetstudy.errors import plural
from targetstudy.exhibits.annual.funnel import Funnel
from targetstudy.exhibits.annual.view import AnnualView
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.results.verdicts import Finding


def standing_out(batch: AnnualView[Key]) -> dict[Key, list[str]]:
    """The sites of each comparison that has any. Those where a group fares worse come first, and then the clearest."""
    priorities = {}
    for comparison, tests in batch.findings.sites.items():
        for site, test in tests.items():
            finding = batch.findings.site_finding(site, comparison)
            if finding is not Finding.UNCLEAR:
                errors_apart = abs(test.difference - test.rest) / test.error
                priorities[comparison, site] = (finding is not Finding.WORSE, test.p_value, -errors_apart)
    sites = defaultdict(list)
    for comparison, site in sorted(priorities, key=lambda outlier: priorities[outlier]):
        sites[comparison].append(site)
    return dict(sites)


def sites_in_words(batch: AnnualView[Key]) -> list[str]:
    """For the first page: the clearest, and how many more there are."""
    outliers = standing_out(batch)
    if not outliers:
        return []
    clearest, *more = outliers
    words = site_in_words(batch, clearest, outliers[clearest])
    if more:
        gaps = "gaps" if len(more) > 1 else "gap"
        words += " " + text(f"At least one {batch.site_word} stands out in {len(more)} more {gaps}.")
    return [words]


def site_in_words(batch: AnnualView[Key], comparison: Key, sites: list[str]) -> str:
    """A paragraph on the sites that stand out in one comparison. The first is told in full."""
    about = batch.describe(comparison)
    tests = batch.findings.sites[comparison]
    first, *others = sites
    finding = batch.findings.site_finding(first, comparison)
    if len(tests) == 2:
        elsewhere = next(site for site in tests if site != first)
        claim = f"{first} and {elsewhere} differ"
        of_others = []
    else:
        elsewhere = f"the other {plural(batch.site_word)}"
        claim = f"{first} stands out"
        of_others = list(_others_in_words(batch, comparison, others, finding))
    printed = batch.as_printed(comparison, batch.gaps.latest(first)[comparison])
    rest = about.scale.number(tests[first].rest, Quantity.DIFFERENCE)
    of_first = (
        f"Beside the {about.reference} group, the {about.group} group fared {finding} at {first} than at {elsewhere}: "
        f"the difference is {about.scale.difference(printed.value)}, against {rest}."
    )
    return f"{strong(f'{about.subject}: {claim}.')} {text(wording.sentences(of_first, *of_others))}"


def _others_in_words(batch: AnnualView[Key], comparison: Key, others: list[str], at_first: Finding) -> Iterator[str]:
    alike = [site for site in others if batch.findings.site_finding(site, comparison) is at_first]
    if alike:
        yield f"So it did{batch.at(*alike)}."
    if unlike := [site for site in others if site not in alike]:
        opposite = Finding.BETTER if at_first is Finding.WORSE else Finding.WORSE
        yield f"It fared {opposite} than at the rest{batch.at(*unlike)}."


def funnel_of(batch: AnnualView[Key], comparison: Key) -> Funnel:
    about = batch.describe(comparison)
    tests = batch.findings.sites[comparison]
    return Funnel(
        title=about.title,
        scale=about.scale,
        sites=[site + batch.if_short(site, batch.last_year) for site in tests],
        estimates=np.array([test.difference for test in tests.values()]),
        errors=np.array([test.error for test in tests.values()]),
        stands_out=np.array([batch.findings.site_finding(site, comparison) is not Finding.UNCLEAR for site in tests]),
    )
