"""The paragraph on the groups that fare worse on more than one of a scorecard's measures."""

from dataclasses import dataclass, field

from targetstudy.errors import listing
from targetstudy.exhibits.common.blocks import led_by
from targetstudy.exhibits.scorecard.standing import Standing, is_finding, standing_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence

_MOST_STRATIFIERS = 4
_MOST_OF_EACH = 2


@dataclass
class _Group:
    """The measures on which it clearly fared worse than another group, and better."""

    stratifier: str
    level: str
    worse: set[str] = field(default_factory=set)
    better: set[str] = field(default_factory=set)
    than: list[str] = field(default_factory=list)
    """For a reference, which has several groups to fare worse than: those that it did."""


def worse_on_several(view: ScorecardView) -> str | None:
    """A sentence for each stratifier, so that no gradient has two."""
    by_stratifier: dict[str, list[_Group]] = {}
    for group in sorted(_groups(view), key=lambda group: -len(group.worse)):
        if len(group.worse) > 1:
            by_stratifier.setdefault(group.stratifier, []).append(group)
    if not by_stratifier:
        return None
    titles = [in_sentence(view.stratifiers[stratifier].title) for stratifier in by_stratifier]
    words = [f"By {title}: {_named(groups)}." for title, groups in zip(titles, by_stratifier.values(), strict=True)]
    if len(words) > _MOST_STRATIFIERS:
        words[_MOST_STRATIFIERS:] = [f"So did groups by {listing(titles[_MOST_STRATIFIERS:], most=3)}."]
    measures = len(view.measures)
    lead = "Worse on both measures." if measures == 2 else f"Worse on several of the {measures} measures."
    return led_by(lead, " ".join(words))


def _groups(view: ScorecardView) -> list[_Group]:
    groups: dict[tuple[str, str], _Group] = {}
    for row in filter(is_finding, view.comparisons):
        comparison = view.comparison_of(row)
        level, reference = (
            groups.setdefault((row.stratifier, name), _Group(row.stratifier, name))
            for name in (comparison.level, comparison.reference or "")
        )
        if standing_of(row) is Standing.WORSE:
            level.worse.add(row.measure)
            reference.better.add(row.measure)
        else:
            level.better.add(row.measure)
            reference.worse.add(row.measure)
            reference.than.append(level.level)
    return list(groups.values())


def _named(groups: list[_Group]) -> str:
    named = []
    for group in groups[:_MOST_OF_EACH]:
        than = f", against {listing(dict.fromkeys(group.than), 'or', most=2)}" if group.than else ""
        but = f", but better on {len(group.better)}" if group.better else ""
        named.append(f"{group.level} ({len(group.worse)} measures{than}{but})")
    if others := groups[_MOST_OF_EACH:]:
        named.append(others[0].level if len(others) == 1 else f"{len(others)} more groups")
    return listing(named)
