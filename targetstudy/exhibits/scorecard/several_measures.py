"""The paragraph on the groups that fare worse on more than one of a scorecard's measures."""

from collections import Counter
from dataclasses import dataclass

from targetstudy.errors import listing
from targetstudy.exhibits.common.blocks import led_by
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence

_MOST_STRATIFIERS = 4
_MOST_OF_EACH = 2


@dataclass(frozen=True)
class _Group:
    stratifier: str
    level: str
    than: str | None = None
    """For a reference, which has several groups to fare worse than."""


@dataclass(frozen=True)
class _Tally:
    """The number of measures on which each group clearly fared worse, and better."""

    worse: Counter[_Group]
    better: Counter[_Group]


def worse_on_several(view: ScorecardView) -> str | None:
    """A sentence for each stratifier, so that no gradient has two."""
    tally = _tally(view)
    by_stratifier: dict[str, list[_Group]] = {}
    for group, count in tally.worse.most_common():
        if count > 1:
            by_stratifier.setdefault(group.stratifier, []).append(group)
    if not by_stratifier:
        return None
    titles = [in_sentence(view.stratifiers[stratifier].title) for stratifier in by_stratifier]
    words = [
        f"By {title}: {_named(groups, tally)}." for title, groups in zip(titles, by_stratifier.values(), strict=True)
    ]
    if len(words) > _MOST_STRATIFIERS:
        words[_MOST_STRATIFIERS:] = [f"So did groups by {listing(titles[_MOST_STRATIFIERS:], most=3)}."]
    return led_by(f"Worse on several of the {len(view.measures)} measures.", " ".join(words))


def _tally(view: ScorecardView) -> _Tally:
    tally = _Tally(Counter(), Counter())
    for row in filter(is_finding, view.comparisons):
        comparison = view.comparison_of(row)
        level = _Group(row.stratifier, comparison.level)
        reference = _Group(row.stratifier, comparison.reference or "", than=comparison.level)
        is_worse = standing_of(row) is Standing.WORSE
        tally.worse[level if is_worse else reference] += 1
        tally.better[reference if is_worse else level] += 1
    return tally


def _named(groups: list[_Group], tally: _Tally) -> str:
    named = []
    for group in groups[:_MOST_OF_EACH]:
        than = f", against {group.than}" if group.than else ""
        but = f", but better on {tally.better[group]}" if tally.better[group] else ""
        named.append(f"{group.level} ({tally.worse[group]} measures{than}{but})")
    if others := groups[_MOST_OF_EACH:]:
        named.append(others[0].level if len(others) == 1 else f"{len(others)} more groups")
    return listing(named)
