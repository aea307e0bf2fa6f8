"""The finding, in plain words. Each sentence follows the result, and none claims a cause."""

from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import CAUTION, FAILS, INCONCLUSIVE
from targetstudy.exhibits import wording
from targetstudy.exhibits.blocks import callout, strong, text
from targetstudy.exhibits.view import Topic, View
from targetstudy.results.choices import dropped_repeats
from targetstudy.results.notes import Status, has, is_masked, notes_of
from targetstudy.results.rows import (
    estimate_of,
)
from targetstudy.results.tables import MASKED, MEANS, Cells, matching


def direction(row: Cells) -> int:
    """1 or -1; 0 where the interval covers no difference. For an estimate, a contrast or a change that is shown."""
    if has(row, Status.CLEAR_BEFORE_ROUNDING):
        return 1 if row["lower"] + row["upper"] > 0 else -1
    if row["lower"] is not None and row["lower"] <= 0 <= row["upper"]:
        return 0
    return 0 if abs(row["estimate"]) < 1e-12 else 1 if row["estimate"] > 0 else -1


def statement(view: View, topic: Topic) -> tuple[str, str]:
    """The claim, and the numbers behind it."""
    difference, ratio = (view.estimate(topic, measure) for measure in ("difference", "ratio"))
    group, reference, scale = topic.group, view.reference, view.scale(topic)
    if difference["estimate"] is None:
        why = "it rests on too few people or events to show without risk to their privacy"
        why = why if is_masked(difference) else notes_of(difference)[0].detail
        return (
            f"{topic.title}: no comparison of the {group} and {reference} groups can be given.",
            f"The reason: {why}.",
        )

    sign, certain = direction(difference), difference["lower"] is not None
    words = ("more common", "less common") if topic.outcome.is_proportion else ("higher on average", "lower on average")
    if sign:
        verb = "was" if certain else "was estimated to be"
        claim = f"{topic.title} {verb} {words[sign < 0]} in the {group} group than in the {reference} group."
    else:
        claim = f"{topic.title} showed no clear difference between the {group} and {reference} groups."

    first, second = (scale.mean(estimate_of(view.estimate(topic, measure))) for measure in MEANS)
    size = " ".join(filter(None, [scale.number(difference["estimate"], "difference"), scale.difference_unit]))
    level = wording.level(view.protocol)
    numbers = f"It was {first} in the {group} group and {second} in the {reference} group, a difference of {size}"
    numbers += f" ({level} interval {scale.bounds(difference, 'difference')})" if certain else ""
    numbers += f" and a ratio of {scale.with_interval(ratio)}." if ratio["estimate"] is not None else "."
    if ratio["estimate"] is None:
        numbers += f" The ratio is {notes_of(ratio)[0]}."

    if not certain:
        reading = "No interval is given, so chance alone may explain a gap."
    elif not sign:
        reading = "The interval includes zero: the data neither show a disparity nor rule one out."
    elif (sign > 0) == topic.outcome.adverse:
        reading = f"This is a disparity to the disadvantage of the {group} group."
    else:
        reading = f"On this outcome the {group} group fared better than the {reference} group."
    cautions = [f"{wording.capital(str(note))}." for note in notes_of(difference) if note.is_about_the_interval]
    cautions += [f"This is a short year: the records cover {short} only." for short in [view.short_year] if short]
    return claim, " ".join([numbers, reading, *cautions, *left_out(view, topic, topic.horizon)])


def left_out(view: View, topic: Topic, horizon: int | None) -> Iterator[str]:
    for row in view.of_cohort(view.tables["horizons"], topic, horizon=horizon, group=None):
        count, records = row["windows_left_out"], row["records_left_out"]
        yield (
            f"The risk by day {horizon} covers {row['covers']}. It leaves out {count} {view.window_word}"
            f"{'s' * (count > 1)}{'' if records == MASKED else f', with {records:,} records,'} in which follow-up "
            "cannot reach that day."
        )


def headline_sentences(view: View) -> list[str]:
    """One statement for each outcome. Further groups are in the summary table."""
    topics = view.topics if len(view.topics) <= 4 else [t for t in view.topics if t.group == view.headline.group][:4]
    statements = [statement(view, topic) for topic in topics]
    rest = ["The table below gives the other comparisons."] * (len(topics) < len(view.topics))
    return [*(f"{strong(claim)} {text(numbers)}" for claim, numbers in statements), *rest]


def whom(view: View) -> str:
    protocol, topic = view.protocol, view.headline
    scope = "; ".join(f"{name} {value}" for name, value in view.results.parameters.items())
    sentences = [
        f"This is about {wording.population(protocol, view.design)} (Design "
        f"{view.design}{f'; {scope}' if scope else ''})."
    ]
    if balanced := view.balanced:
        sentences.append(f"The groups were made alike in {balanced}, to match {wording.standard(protocol)}.")
        crude = view.estimate(topic, "difference", "crude")
        if crude["estimate"] is not None:
            scale = view.scale(topic)
            size = f"{scale.number(crude['estimate'], 'difference')} {scale.difference_unit}".strip()
            which = f" in {topic.title} for the {topic.group} group" if len(view.topics) > 1 else ""
            sentences.append(f"Among the enrolled, with no balancing, the difference{which} was {size}.")
    else:
        sentences.append("The groups were not balanced on any covariate.")
    sentences += dropped_repeats(protocol, view.results)
    if not protocol.data.person:
        sentences.append(
            "Persons could not be told apart, so this counts records. If some persons have several, the "
            "intervals are too narrow."
        )
    sentences.append("The finding describes a gap. It does not say why the gap is there.")
    return text(" ".join(sentences))


def warnings(view: View) -> str:
    """Failed checks go beside the headline. Cautions are counted there, and told later."""
    failed = list(concerns(view, FAILS))
    if failed:
        ours = any(row["design"] == view.design for row in matching(view.tables["verdicts"], verdict=FAILS))
        lead = "A check fails, so read this finding with care." if ours else "A check fails for another design."
        more = [f"And {len(failed) - 6} more."] if len(failed) > 6 else []
        return callout("warning", strong(lead), *failed[:6], *more, "See @sec-trust.")
    words = "No check on this finding fails."
    for verdict, lead in [(CAUTION, "Calling for caution"), (INCONCLUSIVE, "Too imprecise to tell")]:
        checks = {row["check"] for row in matching(view.tables["verdicts"], verdict=verdict, design=view.design)}
        if names := [title.lower() for check, title in wording.CHECKS.items() if check in checks]:
            words += f" {lead}: {', '.join(names)}."
    hanging = view.diagnostics(
        view.tables["verdicts"], view.headline, design=view.design, check="influence", verdict=CAUTION
    )
    return f"{text(words + ' The result hangs on a few records.' * bool(hanging))} See @sec-trust."


def selection_contributions(view: View, topic: Topic) -> Iterator[str]:
    """For each Design 4: whether selection, as it is, hides part of the gap or makes part of it."""
    scale = view.scale(topic)
    for row in matching(view.tables["contrasts"], check="selection", measure="difference", **view.about(topic)):
        reassigned = view.estimate(topic, "difference", row["design"])["estimate"]
        if row["estimate"] is None or reassigned is None:
            continue
        enrolled, sign = reassigned - row["estimate"], direction(row)
        size = f"{scale.number(abs(row['estimate']), 'difference')} {scale.difference_unit}".strip()
        if not sign:
            claim = "Selection makes no clear contribution to the gap."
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
    designs: dict[tuple[str, str, str], list[str]] = {}
    titles = {outcome.name: outcome.title for outcome in view.protocol.outcomes}
    for row in matching(view.tables["verdicts"], verdict=verdict):
        where = [titles[row["outcome"]]] * (len(titles) > 1) + [f"day {row['day']}"] * (row["day"] is not None)
        where += [row["comparison"]] * (len(view.protocol.groups.marginalized) > 1)
        found = designs.setdefault((row["check"], "; ".join(where), row["finding"]), [])
        found += [row["design"]] * (row["design"] not in found)
    for (check, place, finding), found in sorted(designs.items(), key=lambda item: view.design not in item[1]):
        scope = "; ".join(filter(None, [wording.designs_named(found), place]))
        yield f"{strong(wording.CHECKS[check])} {text(f'({scope}). {finding}')}"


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
