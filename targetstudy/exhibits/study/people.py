"""Says whom a study's finding is about, and how many people its gap comes to."""

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import led_by
from targetstudy.exhibits.common.numbers import count_cell, is_hidden, roughly, total_cell
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.counts import MASKED, Count
from targetstudy.results.study_records import FlowRow


def gap_in_people(view: StudyView) -> str | None:
    """The first page's paragraph, where the headline is a finding about a proportion or a rate."""
    topic = view.headline
    gap = view.gap(topic)
    if not (gap.difference.estimate and gap.finding and topic.outcome.has_events):
        return None
    if topic.outcome.is_rate:
        return _gap_in_events(view, topic, gap.difference.estimate)
    people = as_people(view, topic, gap.difference.estimate, is_among_the_enrolled=view.design == "1")
    return led_by("The gap in people.", f"That is {people}.")


def _gap_in_events(view: StudyView, topic: Topic, gap: float) -> str | None:
    """Where the gap is among the group's own enrolled, and their exposure shows."""
    protocol = view.protocol
    totals = view.totals(topic.outcome, topic.group)
    is_of_the_enrolled = view.design == "1" and protocol.standard == "marginalized" and not protocol.data.weight
    if totals.exposure is None or totals.exposure is MASKED or not is_of_the_enrolled:
        return None
    preposition = wording.before_exposure(topic.outcome)
    return led_by(
        "The gap in events.",
        f"The {topic.group} group had {total_cell(totals.events)} {preposition} {total_cell(totals.exposure)} "
        f"{topic.outcome.exposure_unit}. That is {roughly(gap * totals.exposure)} {'more' if gap > 0 else 'fewer'} "
        f"than at the {view.reference} group’s rates.",
    )


def as_people(view: StudyView, topic: Topic, gap: float, *, is_among_the_enrolled: bool = True) -> str:
    """A gap as so many in a hundred; and where it is of the group's own enrolled, as so many of those."""
    protocol = view.protocol
    counts_persons = protocol.data.person and protocol.windows.keep != "all"
    unit = "people" if counts_persons or protocol.data.count else "records"
    per = topic.outcome.per or _round_number_for(gap)
    more_or_fewer = "more" if gap > 0 else "fewer"
    words = f"{roughly(round(gap * per) or gap * per)} {more_or_fewer} in every {per:,} {unit}"

    row = view.enrolled(topic, topic.group)
    enrolled = row.persons if counts_persons else row.records
    ends = _ends_of(enrolled)
    if ends and is_among_the_enrolled and protocol.standard == "marginalized" and not protocol.data.weight:
        words += f", or {roughly(gap * sum(ends) / len(ends))} of the {topic.group} group’s {count_cell(enrolled)}"
    return words


def _round_number_for(gap: float) -> int:
    """The fewest people among whom the gap comes to at least two."""
    return next((people for people in (100, 1_000, 10_000) if abs(gap) * people >= 2), 100_000)


def _ends_of(count: Count | None) -> list[int]:
    """The count itself, or the ends of its range, or nothing where neither is shown."""
    if count is None:
        return []
    if count.range:
        return [count.range.lower, count.range.upper]
    return [] if count.value is None else [count.value]


def whom_it_is_about(view: StudyView) -> str:
    protocol = view.protocol
    topic = view.headline
    design = "" if view.has_only_design_1 else f" (Design {view.design})"
    unit = "people" if protocol.data.count else "records"
    sizes = [f"{_size(view.enrolled(topic, group), unit)} in the {group} group" for group in view.groups(topic)]
    sentences = [f"It is about {wording.population(protocol, view.design)}{design}.", f"It rests on {listing(sizes)}."]
    if protocol.groups.overlaps:
        sentences.append(f"The {topic.group} group includes those who also have another group.")
        if view.has_several_groups:
            sentences.append("So the groups overlap, and do not add up.")
    if not view.balanced:
        sentences.append("The groups were not balanced on any covariate.")
    elif protocol.standard != "marginalized":
        sentences.append(f"The groups were standardized to {wording.standard(protocol)}.")
    sentences += dropped_repeats(protocol, view.results)
    if not protocol.data.counts_persons:
        sentences.append(
            "Persons could not be told apart, so this counts records. If some persons have several, the "
            "intervals are too narrow."
        )
    if protocol.data.count and any(outcome.is_rate for outcome in protocol.outcomes):
        sentences.append(wording.INDEPENDENT_EVENTS)
    return led_by("Who it is about.", " ".join(sentences))


def _size(enrolled: FlowRow, unit: str) -> str:
    records = f"{count_cell(enrolled.records)} {unit}"
    if enrolled.persons is None or is_hidden(enrolled.persons):
        return "a masked number" if is_hidden(enrolled.records) else records
    people = f"{count_cell(enrolled.persons)} people"
    if is_hidden(enrolled.records) or enrolled.records == enrolled.persons:
        return people
    return f"{people} ({records})"
