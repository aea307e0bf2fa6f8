"""The finding, in plain words. Each sentence follows the result, and none claims a cause."""

import re
from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import CAUTION, FAILS, INCONCLUSIVE
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import callout, strong, text
from targetstudy.exhibits.common.within_sites import GapInParts, other_stories
from targetstudy.exhibits.study.view import Topic, View
from targetstudy.protocol.labels import in_sentence
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.notes import is_masked, is_withheld, notes_of
from targetstudy.results.readings import direction, figure_of
from targetstudy.results.rows import (
    FlowRow,
    estimate_of,
)
from targetstudy.results.tables import MASKED, MEANS, matching
from targetstudy.results.within_sites import WITHIN_SITES

_MOST_FAILURES = 3
_DESCRIBES = "The finding describes a gap, and does not say why it is there."


def statement(view: View, topic: Topic, *, brief: bool = False) -> tuple[str, str]:
    """The claim, and the numbers behind it."""
    difference, ratio = (view.estimate(topic, measure) for measure in ("difference", "ratio"))
    group = topic.group
    reference = view.reference
    scale = view.scale(topic)
    if difference["estimate"] is None:
        why = "it rests on too few people or events to show without risk to their privacy"
        why = why if is_masked(difference) else notes_of(difference)[0].detail
        return (
            f"{topic.title}: no comparison of the {group} and {reference} groups can be given.",
            f"The reason: {why}.",
        )

    sign = view.sign(topic)
    certain = difference["lower"] is not None
    words = ("more common", "less common") if topic.outcome.is_proportion else ("higher on average", "lower on average")
    if sign:
        verb = "was" if certain else "was estimated to be"
        claim = f"{topic.title} {verb} {words[sign < 0]} in the {group} group than in the {reference} group."
    elif view.withholds(topic):
        claim = f"{topic.title}: the comparison of the {group} and {reference} groups could not be judged."
    else:
        claim = f"{topic.title} showed no clear difference between the {group} and {reference} groups."
    first, second = (scale.mean(estimate_of(view.estimate(topic, measure))) for measure in MEANS)
    size = " ".join(filter(None, [scale.number(difference["estimate"], "difference"), scale.difference_unit]))
    level = wording.level(view.protocol)
    both = f"{first} in the {group} group and {second} in the {reference} group"
    observed = [view.estimate(topic, measure, "crude")["estimate"] for measure in MEANS]
    seen = [scale.mean(one) for one in observed if one is not None]
    if not view.balanced and seen == [first, second]:
        numbers = f"It was {both}, a difference of {size}"
    else:
        numbers = f"As observed, it was {seen[0]} and {seen[1]}. " if len(seen) == 2 and not brief else ""
        alike = f"With the groups made alike in {view.balanced}" if view.balanced and not brief else "Standardized"
        numbers += f"{alike}, it is {both}, a difference of {size}"
    means = [scale.as_printed(estimate_of(view.estimate(topic, measure))) for measure in MEANS]
    if scale.number(means[0] - means[1], "difference") != scale.number(difference["estimate"], "difference"):
        numbers += " before rounding"
    numbers += f" ({level} interval {scale.bounds(difference, 'difference')})" if certain else ""
    numbers += f" and a ratio of {scale.with_interval(ratio)}." if ratio["estimate"] is not None else "."
    if ratio["estimate"] is None:
        numbers += f" The ratio is {notes_of(ratio)[0]}."

    if not certain:
        reading = "No interval is given, so chance alone may explain a gap."
    elif view.withholds(topic):
        reading = "A check fails that could make a gap or hide one, so the finding is withheld."
    elif not sign and direction(difference):
        reading = f"Among {len(view.topics)} comparisons, chance could make one this large."
    elif not sign:
        reading = "The interval includes zero: the data neither show a disparity nor rule one out."
    elif (sign > 0) == topic.outcome.adverse:
        reading = f"This is a disparity to the disadvantage of the {group} group."
    else:
        reading = f"On this outcome the {group} group fared better than the {reference} group."
    cautions = [f"{wording.capital(str(note))}." for note in notes_of(difference) if note.is_about_the_interval]
    cautions += [f"This is a short year: the records cover {short} only." for short in [view.short_year] if short]
    if brief and sign:
        return (
            claim,
            f"The standardized difference is {scale.with_interval(difference)} {scale.difference_unit}".strip()
            + "."
            + " A check fails." * view.fails(topic),
        )
    return claim, " ".join([numbers, reading, *cautions, *left_out(view, topic, topic.horizon)])


def left_out(view: View, topic: Topic, horizon: int | None) -> Iterator[str]:
    for row in view.of_cohort(view.tables["horizons"], topic, horizon=horizon, group=None):
        count = row["windows_left_out"]
        records = row["records_left_out"]
        yield (
            f"The risk by day {horizon} covers {row['covers']}. It leaves out {count} {view.window_word}"
            f"{'s' * (count > 1)}{'' if records == MASKED else f', with {records:,} records,'} in which follow-up "
            "cannot reach that day."
        )


def headline_sentences(view: View) -> list[str]:
    """The largest real gap in full, the next two in brief, and a count of the rest."""
    more = [topic for topic in view.topics[1:] if view.sign(topic)][:2]
    statements = [statement(view, view.headline), *(statement(view, topic, brief=True) for topic in more)]
    sentences = [f"{strong(claim)} {text(numbers)}" for claim, numbers in statements]
    if len(view.topics) > 1 and view.protocol.bootstrap.replicates:
        signs = [view.sign(topic) * (1 if topic.outcome.adverse else -1) for topic in view.topics]
        worse, better = (signs.count(sign) or "none" for sign in (1, -1))
        sentences.append(
            f"Of {len(signs)} comparisons, the group clearly fared worse in {worse} and better in {better}, allowing "
            "for their number."
        )
        lacking = [topic for topic in view.topics if view.withholds(topic)]
        lacking += [topic for topic in view.topics if view.estimate(topic, "difference")["lower"] is None]
        if lacking:
            sentences[-1] += " " + text(
                f"{len(lacking)} could not be judged, such as {in_sentence(view.subject(lacking[0]))}."
            )
    return sentences + other_stories(gaps_in_parts(view), most=1)


def gaps_in_parts(view: View) -> list[GapInParts]:
    rows = view.results.tables.get(WITHIN_SITES, [])
    return [
        GapInParts(
            row,
            topic.title,
            topic.group,
            view.reference,
            view.scale(topic),
            figure_of(row, "difference"),
            view.finding(topic),
        )
        for topic in view.listed
        for row in matching(rows, **view.about(topic))
    ]


def _enrolled(view: View, topic: Topic, group: str) -> FlowRow:
    return view.of_cohort(view.tables["flow"], topic, designs="1", kind="windows", group=group)[0]


def in_people(view: View) -> str | None:
    topic = view.headline
    gap = view.estimate(topic, "difference")["estimate"]
    if not (gap and view.sign(topic) and topic.outcome.is_proportion):
        return None
    people = as_people(view, topic, gap, is_counted=view.design == "1")
    return f"{strong('The gap in people.')} {text(f'That is {people}.')}"


def as_people(view: View, topic: Topic, gap: float, *, is_counted: bool = True) -> str:
    """A gap as so many in a hundred; and where it is of the group's own enrolled, as so many of those."""
    protocol = view.protocol
    enrolled = _enrolled(view, topic, topic.group)
    column, unit = (
        ("persons", "people") if protocol.data.person and protocol.windows.keep != "all" else ("records", "records")
    )
    per = topic.outcome.per or next((per for per in (100, 1_000, 10_000) if abs(gap) * per >= 2), 100_000)
    words = f"{wording.about(round(gap * per) or gap * per)} {'more' if gap > 0 else 'fewer'} in every {per:,} {unit}"
    ends = [int(end.replace(",", "")) for end in re.findall(r"[\d,]+", wording.count(enrolled, column))]
    if ends and is_counted and protocol.standard == "marginalized" and not protocol.data.weight:
        words += (
            f", or {wording.about(gap * sum(ends) / len(ends))} of the {topic.group} group’s "
            f"{wording.count(enrolled, column)}"
        )
    return words


def whom(view: View) -> str:
    protocol = view.protocol
    topic = view.headline
    sizes = []
    for group in (topic.group, view.reference):
        row = _enrolled(view, topic, group)
        records = wording.count(row, "records")
        persons = wording.count(row, "persons")
        has_persons = row["persons"] is not None and persons != MASKED
        size = (
            f"{persons} people" + f" ({records} records)" * (records not in (persons, MASKED))
            if has_persons
            else f"{records} records"
        )
        sizes.append(f"{'a masked number' if size == f'{MASKED} records' else size} in the {group} group")
    design = f" (Design {view.design})" * bool(view.under)
    sentences = [f"It is about {wording.population(protocol, view.design)}{design}.", f"It rests on {listing(sizes)}."]
    if not view.balanced:
        sentences.append("The groups were not balanced on any covariate.")
    elif protocol.standard != "marginalized":
        sentences.append(f"The groups were standardized to {wording.standard(protocol)}.")
    sentences += dropped_repeats(protocol, view.results)
    if not protocol.data.person:
        sentences.append(
            "Persons could not be told apart, so this counts records. If some persons have several, the "
            "intervals are too narrow."
        )
    return f"{strong('Who it is about.')} {text(' '.join(sentences))}"


def warnings(view: View) -> str:
    """Failed checks go beside the headline. Cautions are counted there, and told later."""
    failing = [row["design"] for row in matching(view.verdicts, verdict=FAILS)]
    if view.design in failing:
        failed = list(concerns(view, FAILS))
        most = _MOST_FAILURES if len(view.topics) == 1 else 1
        more = f"And {len(failed) - most} more. " * (len(failed) > most)
        lead = strong("A check fails, so read these figures with care.")
        if not any(is_withheld(view.estimate(topic, "difference")) for topic in view.topics):
            lead = strong("A check fails. That puts the gap’s size in doubt, but could not account for all of it.")
        return callout("warning", lead, *failed[:most], f"{more}{_DESCRIBES} See @sec-trust.")
    words = "No check fails."
    if failing:
        others = wording.designs_named([design for design in view.protocol.designs if design in failing])
        words = f"A check fails for another design ({others}), and none for this one."
    for verdict, lead in [(CAUTION, "Calling for caution"), (INCONCLUSIVE, "Too imprecise to tell")]:
        checks = {row["check"] for row in matching(view.verdicts, verdict=verdict, design=view.design)}
        if names := [title.lower() for check, title in wording.CHECKS.items() if check in checks]:
            words += f" {lead}: {', '.join(names)}."
    hanging = view.diagnostics(view.verdicts, view.headline, design=view.design, check="influence", verdict=CAUTION)
    words += " The result hangs on a few records." * bool(hanging)
    return f"{strong('How far to trust it.')} {text(words)} {_DESCRIBES} See @sec-trust."


def selection_contributions(view: View, topic: Topic) -> Iterator[str]:
    """For each Design 4: whether selection, as it is, hides part of the gap or makes part of it."""
    scale = view.scale(topic)
    for row in matching(view.tables["contrasts"], check="selection", measure="difference", **view.about(topic)):
        reassigned = view.estimate(topic, "difference", row["design"])["estimate"]
        if row["estimate"] is None or reassigned is None:
            continue
        enrolled = reassigned - row["estimate"]
        sign = direction(row)
        size = f"{scale.number(abs(row['estimate']), 'difference')} {scale.difference_unit}".strip()
        if not sign:
            claim = f"Under Design {row['design']}, selection makes no clear contribution to the gap."
        elif enrolled * reassigned < 0:
            claim = f"Selection reverses the gap, moving it by {size}."
        else:
            claim = f"Selection {f'hides {size} of' if abs(reassigned) > abs(enrolled) else f'adds {size} to'} the gap."
        yield f"{strong(claim)} " + text(
            f"The difference is {scale.number(enrolled, 'difference')} among the enrolled, and would be "
            f"{scale.number(reassigned, 'difference')} with {wording.DESIGNS[row['design']]} (Design {row['design']}): "
            f"a change of {scale.with_interval(row)}."
        )


def concerns(view: View, verdict: str) -> Iterator[str]:
    """One line a finding, with the designs that it applies to. The headline design's come first."""
    designs: dict[tuple[str, str], list[str]] = {}
    wheres: dict[tuple[str, str], list[str]] = {}
    titles = {outcome.name: in_sentence(outcome.title) for outcome in view.protocol.outcomes}
    for row in matching(view.verdicts, verdict=verdict):
        where = [titles[row["outcome"]]] * (len(titles) > 1) + [f"day {row['day']}"] * (row["day"] is not None)
        where += [row["comparison"]] * (len(view.protocol.groups.marginalized) > 1)
        wheres.setdefault(key := (row["check"], row["finding"]), []).append(" for ".join(where))
        found = designs.setdefault(key, [])
        found += [row["design"]] * (row["design"] not in found)
    for (check, finding), found in sorted(designs.items(), key=lambda item: view.design not in item[1]):
        places = (
            listing(dict.fromkeys(filter(None, wheres[check, finding])), most=3) if any(wheres[check, finding]) else ""
        )
        scope = "; ".join(filter(None, [wording.designs_named(found) * (bool(view.under) or found != ["1"]), places]))
        name = wording.CHECKS[check]
        yield f"{strong(name)} {text(f'({scope}). {finding}')}" if scope else f"{strong(f'{name}.')} {text(finding)}"


def across_designs(view: View, topic: Topic) -> str | None:
    rows = {design: view.estimate(topic, "difference", design) for design in view.protocol.designs}
    known = {design: row for design, row in rows.items() if row["estimate"] is not None}
    if len(known) < 2:
        return None
    scale = view.scale(topic)
    low, high = (pick(known, key=lambda design: estimate_of(known[design])) for pick in (min, max))
    ends = [f"{scale.number(estimate_of(known[design]), 'difference')}" for design in (low, high)]
    words = (
        f"Across the designs the difference runs from {ends[0]} (Design {low}) to "
        f"{f'{ends[1]} {scale.difference_unit}'.strip()} (Design {high})."
    )
    if all(row["lower"] is not None for row in known.values()):
        signs = {direction(row) for row in known.values()}
        unclear = [design for design, row in known.items() if not direction(row)]
        if signs == {0}:
            words += " Every interval includes zero."
        elif {1, -1} <= signs:
            words += " The designs do not agree on its direction."
        elif unclear:
            words += f" The interval includes zero under {wording.designs_named(unclear)}."
        else:
            words += " All agree on its direction, and no interval includes zero."
    return text(words)
