"""The paragraph on the groups that fare worse on more than one of a scorecard's measures."""

from collections import Counter
from dataclasses import dataclass

from targetstudy.exhibits.common.blocks import led_by
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence

_MOST_NAMED = 5


@dataclass(frozen=True)
class _Group:
    stratifier: str
    level: str
    than: str | None = None
    """For a reference, which has several groups to fare worse than."""


def worse_on_several(view: ScorecardView) -> str | None:
    worse: Counter[_Group] = Counter()
    better: Counter[_Group] = Counter()
    for row in filter(is_finding, view.comparisons):
        comparison = view.comparison_of(row)
        level = _Group(row.stratifier, comparison.level)
        reference = _Group(row.stratifier, comparison.reference or "", than=comparison.level)
        is_worse = standing_of(row) is Standing.WORSE
        worse[level if is_worse else reference] += 1
        better[reference if is_worse else level] += 1
    groups = _one_for_each_gradient(view, [group for group, count in worse.most_common() if count > 1])
    if not groups:
        return None
    named: list[str] = []
    for group in groups[:_MOST_NAMED]:
        of_all = "" if named else f" of the {len(view.measures)}"
        but = f", but better on {better[group]}" if better[group] else ""
        named.append(f"{_name(view, group)} on {worse[group]}{of_all}{but}")
    if len(groups) > _MOST_NAMED:
        named.append(f"and {len(groups) - _MOST_NAMED} more")
    return led_by("Worse on several measures:", f"{'; '.join(named)}.")


def _one_for_each_gradient(view: ScorecardView, groups: list[_Group]) -> list[_Group]:
    """Of an ordered stratifier's levels, only the one that fares worse most often. At a tie, the least advantaged."""
    kept: list[_Group] = []
    for group in groups:
        is_ordered = bool(view.stratifiers[group.stratifier].order)
        if not (is_ordered and any(other.stratifier == group.stratifier for other in kept)):
            kept.append(group)
    return kept


def _name(view: ScorecardView, group: _Group) -> str:
    stratifier = in_sentence(view.stratifiers[group.stratifier].title)
    return f"{group.level} ({stratifier}, against {group.than})" if group.than else f"{group.level} ({stratifier})"
