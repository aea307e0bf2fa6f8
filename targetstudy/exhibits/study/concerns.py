"""Puts into words the checks that fail, call for caution or are inconclusive."""

from collections.abc import Iterable, Iterator, Mapping

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, bullets, callout, led_by, strong, text
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.study_checks import VerdictRow
from targetstudy.results.verdicts import Check, Grade

_MOST_ON_THE_FIRST_PAGE = 3
_MOST_IN_A_LIST = 8
_MOST_IN_A_CALLOUT = 4
_CLOSING = "The finding describes a gap, and does not say why it is there. See @sec-trust."


def worst(rows: Iterable[VerdictRow]) -> VerdictRow | None:
    return max(rows, key=lambda row: row.grade.severity, default=None)


def how_far_to_trust(view: StudyView) -> str:
    """For the first page. Failed checks go beside the headline. Cautions are named there, and told later."""
    failing_designs = {row.design for row in view.verdicts if row.fails}
    if view.design in failing_designs:
        return _warning_of_failures(view)
    if failing_designs:
        others = wording.designs_named([design for design in view.protocol.designs if design in failing_designs])
        failures = f"A check fails for another design ({others}), and none for this one."
    else:
        failures = "No check fails."
    words = wording.sentences(
        failures,
        _checks_named(view, Grade.CAUTION, "Calling for caution"),
        _checks_named(view, Grade.INCONCLUSIVE, "Too imprecise to tell"),
        "The result hangs on a few records." if _hangs_on_a_few(view) else None,
    )
    return f"{led_by('How far to trust it.', words)} {_CLOSING}"


def _warning_of_failures(view: StudyView) -> str:
    if any(view.difference(topic).is_withheld for topic in view.topics):
        lead = "A check fails, so read these figures with care."
    else:
        lead = "A check fails. That puts the gap’s size in doubt, but could not account for all of it."
    failures = _concerns(view, Grade.FAILS)
    most = 1 if view.has_several_topics else _MOST_ON_THE_FIRST_PAGE
    more = f"And {len(failures) - most} more." if len(failures) > most else None
    return callout("warning", strong(lead), *failures[:most], wording.sentences(more, _CLOSING))


def _checks_named(view: StudyView, grade: Grade, lead: str) -> str | None:
    """Names the headline design's checks that have the grade."""
    checks = {row.check for row in view.verdicts if row.grade is grade and row.design == view.design}
    names = [title.lower() for check, title in wording.CHECKS.items() if check in checks]
    return f"{lead}: {', '.join(names)}." if names else None


def _hangs_on_a_few(view: StudyView) -> bool:
    rows = view.check_rows(view.verdicts, view.headline, view.design)
    return any(row.check is Check.INFLUENCE and row.grade is Grade.CAUTION for row in rows)


def lists_of_concerns(view: StudyView) -> Iterator[Block]:
    """For the section on trust: a list for each grade that is worse than fine."""
    leads = {
        Grade.FAILS: "These checks fail:",
        Grade.CAUTION: "These call for caution:",
        Grade.INCONCLUSIVE: "These are inconclusive:",
    }
    for grade, lead in leads.items():
        lines = _concerns(view, grade)
        if lines:
            yield lead
            yield bullets(_cut_short(lines, _MOST_IN_A_LIST, "the bundle’s `tables/verdicts.csv`"))


def _concerns(view: StudyView, grade: Grade) -> list[str]:
    """A line for each thing that the checks say, however many designs they say it of. The headline's come first."""
    saying_the_same: dict[tuple[Check, str], list[VerdictRow]] = {}
    for row in view.verdicts:
        if row.grade is grade:
            saying_the_same.setdefault((row.check, row.reason), []).append(row)
    headline_first = sorted(saying_the_same.values(), key=lambda rows: all(row.design != view.design for row in rows))
    return [_concern(view, rows) for rows in headline_first]


def _concern(view: StudyView, rows: list[VerdictRow]) -> str:
    """One line for verdicts that have the same check and reason, with the designs and comparisons that they are of."""
    scope = []
    if not view.has_only_design_1:
        scope.append(wording.designs_named(list(dict.fromkeys(row.design for row in rows))))
    comparisons = [_which_comparison(view, row) for row in rows]
    if any(comparisons):
        scope.append(listing(dict.fromkeys(filter(None, comparisons)), most=3))
    title = wording.CHECKS[rows[0].check]
    reason = rows[0].reason
    if scope:
        return led_by(title, f"({'; '.join(scope)}). {reason}")
    return led_by(f"{title}.", reason)


def _which_comparison(view: StudyView, row: VerdictRow) -> str:
    """Only what tells it from the study's other comparisons. Empty where there are none."""
    parts = []
    if len(view.protocol.outcomes) > 1:
        parts.append(in_sentence(view.outcome_title(row.outcome)))
    if row.day is not None:
        parts.append(f"day {row.day}")
    if view.has_several_groups:
        parts.append(row.comparison)
    return " for ".join(parts)


def doubts(view: StudyView, titles: Mapping[str, str]) -> Iterator[Block]:
    """Callouts of the checks that fail or call for caution, for interventions or definitions: `titles` by design."""
    failures = _titled_reasons(view, titles, Grade.FAILS)
    if failures:
        yield callout("warning", strong("A check fails."), *failures)
    cautions = _titled_reasons(view, titles, Grade.CAUTION)
    if cautions:
        yield callout("caution", strong("A check calls for caution."), *cautions)


def _titled_reasons(view: StudyView, titles: Mapping[str, str], grade: Grade) -> list[str]:
    rows = [row for row in view.results.verdicts if row.grade is grade and row.design in titles]
    lines = list(dict.fromkeys(text(f"{titles[row.design]}: {row.reason}") for row in rows))
    return _cut_short(lines, _MOST_IN_A_CALLOUT, "`tables/verdicts.csv`")


def _cut_short(lines: list[str], most: int, where_the_rest_are: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"And {len(lines) - most} more, in {where_the_rest_are}."]
