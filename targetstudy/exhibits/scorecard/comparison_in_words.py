"""One comparison's finding as a paragraph: who fared worse, the two rates, how many people, and any doubts."""

from collections.abc import Iterator
from enum import Enum

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.allotted import allotted_in_words
from targetstudy.exhibits.common.blocks import led_by
from targetstudy.exhibits.common.numbers import total_cell
from targetstudy.exhibits.scorecard import cells
from targetstudy.exhibits.scorecard.leading import touched, what_is_touched
from targetstudy.exhibits.scorecard.standing import rates_of_sides, sides_of
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.results.notes import TOO_MANY_UNKNOWN, Status
from targetstudy.results.scorecard import RateStatus, ScorecardRow


class Length(Enum):
    """How much a first page has room to say, from the most to the least."""

    FULL = "full"
    BRIEF = "brief"
    BRIEFEST = "briefest"


def claim(view: ScorecardView, row: ScorecardRow) -> str:
    return f"{view.subject(row)}: {sides_of(row).in_words}"


def comparison_in_words(view: ScorecardView, row: ScorecardRow, title: str = "", length: Length = Length.FULL) -> str:
    """For a finding whose figures are shown."""
    return led_by(wording.sentences(title, f"{claim(view, row)}."), figures_in_words(view, row, length))


def figures_in_words(view: ScorecardView, row: ScorecardRow, length: Length = Length.FULL) -> str:
    """Plain text. Only in full does it give the figures with the people of no known group allotted."""
    words = [_in_few_words(view, row)] if length is Length.BRIEFEST else [_rates(view, row), _people(view, row)]
    words += [_of_the_expected(row), *_doubts(view, row)]
    figures = view.allotted(row)
    if figures and length is Length.FULL:
        words.append(allotted_in_words(figures, row.level, figures.reference, view.scale(row.measure)) or "")
    return wording.sentences(*words)


def _in_few_words(view: ScorecardView, row: ScorecardRow) -> str:
    """With no group's name, and so in the order of the claim."""
    scale = view.scale(row.measure)
    worse_off, other = rates_of_sides(row)
    size = touched(view, row)
    comes_to = f", which comes to about {cells.people(size)} {what_is_touched(view, row)}" if size and size >= 2 else ""
    return f"It was {scale.mean_in_brief(worse_off)} against {scale.mean(other)}{comes_to}."


def _rates(view: ScorecardView, row: ScorecardRow) -> str:
    """Both are of the records that were compared, and so they differ by the difference."""
    if row.standardized is None or row.expected is None:
        raise ValueError(f"the figures of {row.level} are not shown")
    scale = view.scale(row.measure)
    level_rate = scale.mean(row.standardized)
    expected = scale.mean_in_brief(row.expected)
    size = cells.difference(view, row, has_bounds=False).lstrip("−")
    gap = size if scale.outcome.is_rate else f"{size} {scale.difference_unit}".strip()
    in_level = f"{_lead(view, row, level_rate)} {level_rate} in the {row.level} group"
    if view.balanced(row.measure, row.stratifier) and _standard_is_the_level(view, row):
        expected += f" among similar {view.counted(row.measure)}"
    return f"{in_level}, and {expected} in the {row.reference} group: a gap of {gap}."


def _lead(view: ScorecardView, row: ScorecardRow, level_rate: str) -> str:
    """Says why the level's rate in its comparison is not its rate as counted, where it is not."""
    if not _standard_is_the_level(view, row):
        return f"{_standardized_to(view, row)}, it was"
    if row.rate is not None and level_rate == view.scale(row.measure).mean(row.rate):
        return "It was"
    if view.measures[row.measure].type == "time_to_event":
        return "Allowing for loss to follow-up, it was"
    return f"Among the {view.counted(row.measure)} that could be compared, it was"


def _standard_is_the_level(view: ScorecardView, row: ScorecardRow) -> bool:
    study = view.protocol.study(view.measures[row.measure])
    return study.standard == "marginalized" and study.headline_design == "1"


def _standardized_to(view: ScorecardView, row: ScorecardRow) -> str:
    study = view.protocol.study(view.measures[row.measure])
    groups = {
        "marginalized": f"the {row.level} group",
        "privileged": f"the {row.reference} group",
        "pooled": "both groups together",
    }
    whom = groups[study.standard] if isinstance(study.standard, str) else wording.standard(study)
    if study.headline_design == "1":
        return f"Standardized to {whom}"
    return f"Standardized to {whom}, under Design {study.headline_design}"


def _people(view: ScorecardView, row: ScorecardRow) -> str:
    """The excess, for a proportion or a rate."""
    measure = view.measures[row.measure]
    if not measure.has_events or row.excess is None:
        return ""
    more_events = row.excess if measure.adverse else -row.excess
    amount = _more_or_fewer(more_events)
    if measure.is_rate:
        amount += " events"
    counted = measure.exposure_unit if measure.is_rate else view.counted(measure.name)
    whose = f"the {row.level} group’s {total_cell(row.denominator)} {counted}"
    where = f"among {whose}"
    if view.protocol.data_of(measure).weight:
        where = f"in the population that {whose} stand for"
    elif measure.is_rate:
        where = f"{wording.before_exposure(measure)} {whose}"
    if _standard_is_the_level(view, row):
        return f"That is {amount} than at the {row.reference} rate, {where}."
    than = f"there were {amount} than at the {row.reference} group’s rates."
    if more_events * (row.difference or 0) < 0:
        return f"But the gap runs the other way {where}, where {than}"
    return f"{wording.capital(where)}, {than}"


def _more_or_fewer(people: float) -> str:
    how_many = f"about {cells.people(abs(people))}" if abs(people) >= 1 else "under 1"
    return f"{how_many} more" if people > 0 else f"{how_many} fewer"


def _of_the_expected(row: ScorecardRow) -> str:
    return wording.OVER_EXPECTED if row.has(Status.OVER_EXPECTED) else ""


def _doubts(view: ScorecardView, row: ScorecardRow) -> Iterator[str]:
    reference = view.reference_row(row)
    if row.has(Status.OVERLAPS):
        yield f"The {row.level} group includes those who also have another group."
    if RateStatus.UNRELIABLE in (row.status, reference.status):
        yield "A rate is imprecise."
    is_as_counted = row.standardized == row.rate and row.expected == reference.rate
    if row.has(Status.COARSE) and not is_as_counted:
        yield "These figures are rounded coarsely, to protect a small count."
    for side in (row, reference):
        if side.has(Status.NEARLY_ALL):
            most = view.comparison_of(side).level
            yield f"To protect a small count, these groups are judged only together: most are {most}."
    if row.has(Status.SIZE_IN_DOUBT):
        is_for_unknown = TOO_MANY_UNKNOWN in row.notes
        yield f"{'Many have no known group' if is_for_unknown else 'A check fails'}, so the gap’s size is in doubt."
