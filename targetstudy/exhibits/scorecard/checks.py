"""The section on a scorecard's checks: each one that fails, and a count of the other verdicts."""

from collections import Counter
from collections.abc import Iterator

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, TableBlock, bullets, strong, text
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.scorecard import CheckRow
from targetstudy.results.verdicts import Check, Grade

_MOST_FAILURES = 12
_COUNTED = (Grade.FAILS, Grade.CAUTION, Grade.INCONCLUSIVE)


def checks_section(view: ScorecardView) -> Iterator[Block]:
    failed = [row for row in view.results.verdicts if row.fails]
    if failed:
        yield "These checks fail. A finding is withheld unless its gap is too large for the fault to account for:"
    else:
        yield "No check fails."
    failures = list(dict.fromkeys(_failure_in_words(view, row) for row in failed))
    if len(failures) > _MOST_FAILURES:
        failures = [*failures[:_MOST_FAILURES], f"And {len(failures) - _MOST_FAILURES} more."]
    yield bullets(failures)
    yield _checks_table(view)


def _failure_in_words(view: ScorecardView, row: CheckRow) -> str:
    """Too many unknown are the same fault for all of a stratifier's levels."""
    lead = f"{view.subject(row)}." if row.check is Check.UNKNOWN_GROUP else f"{view.subject(row)}: {row.level}."
    words = f"{wording.CHECKS[row.check]}. {row.reason}"
    return f"{strong(lead)} {text(words)}"


def _checks_table(view: ScorecardView) -> TableBlock | None:
    lines = []
    for check, title in wording.CHECKS.items():
        counts = Counter(row.grade for row in view.results.verdicts if row.check is check)
        if any(counts[grade] for grade in _COUNTED):
            lines.append([title, *(f"{counts[grade]:,}" for grade in _COUNTED)])
    if not lines:
        return None
    heads = [Head("Check", 3, "left"), *(Head(wording.capital(grade), 1, spanner="Comparisons") for grade in _COUNTED)]
    note = (
        "Every other verdict is fine. Inconclusive: too imprecise to tell. The bundle’s tables/verdicts.csv gives "
        "each one."
    )
    return grid("verdicts", view.caption("What the checks found."), heads, lines, notes=[note])
