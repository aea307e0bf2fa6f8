"""A study's finding, in plain words. Each sentence follows the result, and none claims a cause."""

from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import led_by, text
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.common.within_sites import other_stories
from targetstudy.exhibits.study.follow_up import left_out
from targetstudy.exhibits.study.outline import Topic
from targetstudy.exhibits.study.view import StudyView
from targetstudy.exhibits.study.within_sites import gaps_in_parts
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.design_names import CRUDE
from targetstudy.results.notes import Status
from targetstudy.results.verdicts import Finding

_MOST_IN_BRIEF = 2


def headline_sentences(view: StudyView) -> list[str]:
    """The largest real gap in full, the next two in brief, and a count of the rest."""
    further_findings = [topic for topic in view.topics[1:] if view.gap(topic).finding]
    paragraphs = [_in_full(view, view.headline)]
    paragraphs += [_in_brief(view, topic) for topic in further_findings[:_MOST_IN_BRIEF]]
    if view.has_several_topics and view.protocol.bootstrap.replicates:
        paragraphs.append(wording.sentences(_count_of_findings(view), _count_not_judged(view)))
    return paragraphs + other_stories(gaps_in_parts(view), most=1)


def _in_full(view: StudyView, topic: Topic) -> str:
    difference = view.difference(topic)
    if difference.estimate is None:
        return _no_comparison(view, topic)
    sentences = [_means_and_difference(view, topic) + _interval_and_ratio(view, topic), _reading(view, topic)]
    sentences += [f"{wording.capital(str(note))}." for note in difference.notes if note.is_about_the_interval]
    sentences += [f"This is a short year: the records cover {row.covers} only." for row in view.results.short_year]
    sentences += [f"{wording.capital(str(note))}." for note in difference.notes if note.status is Status.OVER_EXPECTED]
    sentences += left_out(view, topic, topic.horizon)
    return led_by(_claim(view, topic), " ".join(sentences))


def _in_brief(view: StudyView, topic: Topic) -> str:
    difference = view.difference(topic)
    words = f"The standardized difference is {view.scale(topic).with_unit(difference)}."
    if difference.fails_a_check:
        words += " A check fails."
    if difference.has(Status.OVER_EXPECTED):
        words += f" {wording.OVER_EXPECTED}"
    return led_by(_claim(view, topic), words)


def _no_comparison(view: StudyView, topic: Topic) -> str:
    difference = view.difference(topic)
    if difference.is_masked:
        why = "it rests on too few people or events to show without risk to their privacy"
    else:
        why = difference.notes[0].detail
    claim = f"{topic.title}: no comparison of the {topic.group} and {view.reference} groups can be given."
    return led_by(claim, f"The reason: {why}.")


def _claim(view: StudyView, topic: Topic) -> str:
    gap = view.gap(topic)
    both_groups = f"the {topic.group} and {view.reference} groups"
    if gap.is_withheld:
        return f"{topic.title}: the comparison of {both_groups} could not be judged."
    if not gap.sign:
        return f"{topic.title} showed no clear difference between {both_groups}."
    verb = "was" if gap.difference.has_interval else "was estimated to be"
    if topic.outcome.is_rate:
        groups = f"in the {topic.group} group than in the {view.reference} group"
        return f"The rate of {in_sentence(topic.title)} {verb} {'higher' if gap.sign > 0 else 'lower'} {groups}."
    if topic.outcome.is_proportion:
        compared = "more common" if gap.sign > 0 else "less common"
    else:
        compared = "higher on average" if gap.sign > 0 else "lower on average"
    return f"{topic.title} {verb} {compared} in the {topic.group} group than in the {view.reference} group."


def _means_and_difference(view: StudyView, topic: Topic) -> str:
    """The means as observed, if they are not the same, and as standardized. The sentence is left open."""
    scale = view.scale(topic)
    means = view.means(topic)
    marginalized = scale.mean(means.marginalized.value)
    privileged = scale.mean_in_brief(means.privileged.value)
    figures = (
        f"{marginalized} in the {topic.group} group and {privileged} in the {view.reference} group, "
        f"a difference of {_size_of_the_gap(view, topic)}"
    )
    crude = [mean.estimate for mean in view.means(topic, CRUDE) if mean.estimate is not None]
    observed = [*map(scale.mean, crude[:1]), *map(scale.mean_in_brief, crude[1:])]
    if not view.balanced and observed == [marginalized, privileged]:
        return f"It was {figures}"
    how = f"With the groups made alike in {view.balanced}" if view.balanced else "Standardized"
    if len(observed) == len(means):
        return f"As observed, it was {scale.mean_in_brief(crude[0])} and {scale.mean(crude[1])}. {how}, it is {figures}"
    return f"{how}, it is {figures}"


def _size_of_the_gap(view: StudyView, topic: Topic) -> str:
    """With a word of explanation, where a reader who subtracts the printed means would get another number."""
    scale = view.scale(topic)
    means = view.means(topic)
    size = scale.number(view.difference(topic).value, Quantity.DIFFERENCE)
    by_subtraction = scale.as_printed(means.marginalized.value) - scale.as_printed(means.privileged.value)
    words = f"{size} {scale.difference_unit}" if scale.difference_unit else size
    if scale.number(by_subtraction, Quantity.DIFFERENCE) != size:
        words += " before rounding"
    return words


def _interval_and_ratio(view: StudyView, topic: Topic) -> str:
    """Ends the sentence that gives the difference."""
    scale = view.scale(topic)
    difference = view.difference(topic)
    ratio = view.estimate(topic, "ratio")
    interval = ""
    if difference.has_interval:
        interval = f" ({wording.level(view.protocol)} interval {scale.bounds(difference, Quantity.DIFFERENCE)})"
    if ratio.estimate is None:
        return f"{interval}. The ratio is {ratio.notes[0]}."
    return f"{interval} and a ratio of {scale.cell(ratio)}."


def _reading(view: StudyView, topic: Topic) -> str:
    """What a reader may take from the numbers."""
    gap = view.gap(topic)
    if not gap.difference.has_interval:
        return "No interval is given, so chance alone may explain a gap."
    if gap.is_withheld:
        return "A check fails that could make a gap or hide one, so the finding is withheld."
    if gap.finding is Finding.WORSE:
        return f"This is a disparity to the disadvantage of the {topic.group} group."
    if gap.finding is Finding.BETTER:
        return f"On this outcome the {topic.group} group fared better than the {view.reference} group."
    if gap.difference.direction:
        return f"Among {len(view.topics)} comparisons, chance could make one this large."
    return "The interval includes zero: the data neither show a disparity nor rule one out."


def _count_of_findings(view: StudyView) -> str:
    findings = [view.gap(topic).finding for topic in view.topics]
    worse = findings.count(Finding.WORSE) or "none"
    better = findings.count(Finding.BETTER) or "none"
    return (
        f"Of {len(findings)} comparisons, the group clearly fared worse in {worse} and better in {better}, allowing "
        "for their number."
    )


def _count_not_judged(view: StudyView) -> str | None:
    not_judged = [topic for topic in view.topics if view.gap(topic).is_withheld]
    not_judged += [topic for topic in view.topics if not view.difference(topic).has_interval]
    if not not_judged:
        return None
    return text(f"{len(not_judged)} could not be judged, such as {in_sentence(view.subject(not_judged[0]))}.")
