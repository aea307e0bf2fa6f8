"""One measure's section of a scorecard: what it counts, its equiplot, its slopes and its table."""

from collections.abc import Iterator

from targetstudy.errors import listing
from targetstudy.exhibits.common import periods, wording
from targetstudy.exhibits.common.blocks import Block, heading, paragraphs, strong, text
from targetstudy.exhibits.common.scale import Quantity
from targetstudy.exhibits.scorecard.equiplot import equiplots
from targetstudy.exhibits.scorecard.measure_table import measure_table
from targetstudy.exhibits.scorecard.view import ScorecardView
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.scorecard import Measure
from targetstudy.results.choices import in_each_window
from targetstudy.results.notes import Status
from targetstudy.results.scorecard import SlopeRow
from targetstudy.results.verdicts import Finding

_SLOPE_FINDINGS = {
    Finding.WORSE: "The less advantaged clearly fared worse.",
    Finding.BETTER: "The more advantaged clearly fared worse.",
    Finding.UNCLEAR: "Chance could explain it.",
}


def measure_section(view: ScorecardView, measure: Measure, number: int) -> Iterator[Block]:
    yield heading(measure.title, 2)
    if measure.definition:
        yield paragraphs(measure.definition)
    yield text(wording.sentences(*_what_is_counted(view, measure), *_how_groups_are_compared(view, measure)))
    indices = [row for row in view.results.slopes if row.measure == measure.name]
    slopes = [row for row in indices if row.index == "slope"]
    relatives = [row for row in indices if row.index == "relative"]
    for slope, relative in zip(slopes, relatives, strict=True):
        lead = f"The slope over {in_sentence(view.stratifiers[slope.stratifier].title)}."
        yield f"{strong(lead)} {text(_slope_in_words(view, slope, relative))}"
    yield from equiplots(view, measure, number)
    yield measure_table(view, measure, number)


def _what_is_counted(view: ScorecardView, measure: Measure) -> Iterator[str]:
    study = view.protocol.study(measure)
    inclusions = [f"“{criterion.title}”" for criterion in study.eligibility if criterion.include]
    exclusions = [f"“{criterion.title}”" for criterion in study.eligibility if not criterion.include]
    meeting = f" meeting {listing(inclusions, most=100)}" if inclusions else ""
    covers = view.coverage(measure.name).covers
    when = f", {periods.during(covers, study)}" if covers else ""
    yield f"It counts {view.counted(measure.name)}{meeting}{when}."
    if measure.is_rate:
        yield f"Its rate is the total of events over the total of {measure.exposure_unit}."
    if exclusions:
        yield f"It excludes {listing(exclusions, most=100)}."
    if any(row.kind == "one per window" for row in view.exclusions(measure.name)):
        yield f"Only each person’s {study.windows.keep or 'first'} record{in_each_window(study)} is used."
    preposition = "at" if measure.repeated else "by"
    for day in measure.days:
        if day is not None:
            yield f"It is measured {preposition} day {day}."
    yield "Lower is better." if measure.adverse else "Higher is better."


def _how_groups_are_compared(view: ScorecardView, measure: Measure) -> Iterator[str]:
    study = view.protocol.study(measure)
    if alike := view.balanced(measure.name):
        yield f"Groups are made alike in {alike}."
    if study.standard != "marginalized":
        whom = "each reference group" if study.standard == "privileged" else wording.standard(study)
        yield (
            f"The standard is {whom}. So here the expected rate is the reference’s among people like those, and it is "
            "set beside the group’s own among the same people."
        )
    design = study.headline_design
    if design != "1":
        yield f"The comparisons are about {wording.population(study, design)} (Design {design})."
    if short_year := view.coverage(measure.name).short_year:
        yield f"This is a short year: the records cover {short_year} only."


def _slope_in_words(view: ScorecardView, slope: SlopeRow, relative: SlopeRow) -> str:
    if slope.estimate is None:
        return "It is suppressed." if slope.is_masked else f"It is {slope.notes[0]}."
    scale = view.scale(slope.measure)
    size = scale.with_unit(slope)
    words = [f"From the least advantaged to the most, the standardized rate changes by {size}: the slope index."]
    if relative.estimate is None:
        words.append(f"No relative index is given, since {relative.notes[0].detail}.")
    else:
        words.append(f"The relative index is {scale.with_interval(relative, Quantity.RATIO)}.")
    words += [f"{wording.capital(str(note))}." for note in slope.notes if note.status is Status.SLOPE_WITH_SUM]
    return wording.sentences(*words, _slope_finding(slope))


def _slope_finding(slope: SlopeRow) -> str:
    failed = next((note.detail for note in slope.notes if note.status is Status.CHECK_FAILS), None)
    if slope.finding is Finding.WITHHELD:
        why = f"a check fails ({failed})" if failed else "it has no interval"
        return f"Its finding is withheld, since {why}: do not lean on these figures."
    finding = _SLOPE_FINDINGS[slope.finding] if slope.finding else ""
    return f"{finding} A check fails ({failed}), so its size is in doubt." if failed else finding
