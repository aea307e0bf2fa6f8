"""The sites that stand out, in words and as funnel plots."""

import numpy as np

from targetstudy.annual.gaps import AnyComparison
from targetstudy.errors import plural
from targetstudy.exhibits.annual.batch import AnnualView
from targetstudy.exhibits.annual.funnel import Funnel
from targetstudy.exhibits.common.blocks import strong, text
from targetstudy.results.scorecard import BETTER, UNCLEAR, WORSE


def standing_out(batch: AnnualView) -> dict[AnyComparison, list[str]]:
    """The sites of each comparison that has any. Those where a group fares worse come first, and then the clearest."""
    findings = batch.findings
    named = [
        (finding != WORSE, test.p_value, -abs(test.difference - test.rest) / test.error, comparison, site)
        for comparison, tests in findings.sites.items()
        for site, test in tests.items()
        if (finding := findings.site_finding(site, comparison)) != UNCLEAR
    ]
    found: dict[AnyComparison, list[str]] = {}
    for *_, comparison, site in sorted(named, key=lambda one: one[:3]):
        found.setdefault(comparison, []).append(site)
    return found


def site_in_words(batch: AnnualView, comparison: AnyComparison, sites: list[str]) -> str:
    about = batch.describe(comparison)
    tests = batch.findings.sites[comparison]
    (first, *others) = sites
    printed = batch.as_printed(comparison, batch.findings.gaps.at(first, batch.findings.year)[comparison])
    own, rest = (about.scale.number(one, "difference") for one in (printed["estimate"], tests[first].rest))
    if len(tests) == 2:
        elsewhere = next(site for site in tests if site != first)
        others = []
        claim = f"{first} and {elsewhere} differ"
    else:
        elsewhere = f"the other {plural(batch.site_word)}"
        claim = f"{first} stands out"
    finding = batch.findings.site_finding(first, comparison)
    words = (
        f"Beside the {about.reference} group, the {about.group} group fared {finding} at {first} than at {elsewhere}: "
        f"the difference is {f'{own} {about.scale.difference_unit}'.strip()}, against {rest}."
    )
    alike = [site for site in others if batch.findings.site_finding(site, comparison) == finding]
    if alike:
        words += f" So it did{batch.at(*alike)}."
    if opposite := [site for site in others if site not in alike]:
        words += f" It fared {BETTER if finding == WORSE else WORSE} than at the rest{batch.at(*opposite)}."
    return f"{strong(f'{about.subject}: {claim}.')} {text(words)}"


def sites_in_words(batch: AnnualView) -> list[str]:
    """For the first page: the clearest, and how many more there are."""
    named = standing_out(batch)
    if not named:
        return []
    words = site_in_words(batch, *next(iter(named.items())))
    if more := len(named) - 1:
        words += " " + text(f"A {batch.site_word} stands out in {more} more {'gaps' if more > 1 else 'gap'}.")
    return [words]


def funnel_of(batch: AnnualView, comparison: AnyComparison) -> Funnel:
    findings = batch.findings
    about = batch.describe(comparison)
    tests = batch.findings.sites[comparison]
    return Funnel(
        about.title,
        about.scale,
        [site + batch.if_short(site, findings.year) for site in tests],
        np.array([test.difference for test in tests.values()]),
        np.array([test.error for test in tests.values()]),
        [findings.site_finding(site, comparison) != UNCLEAR for site in tests],
    )
