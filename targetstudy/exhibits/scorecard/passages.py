"""The passages of a scorecard's report, in its order."""

import shlex
from collections.abc import Iterator

from targetstudy.diagnostics.verdicts import FAILS
from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, Passage, bullets, code, heading, paragraphs, strong, text
from targetstudy.exhibits.common.sources import sources
from targetstudy.exhibits.common.within_sites import parts_section
from targetstudy.exhibits.scorecard import tables
from targetstudy.exhibits.scorecard.equiplot import equiplot
from targetstudy.exhibits.scorecard.explorer import explorer
from targetstudy.exhibits.scorecard.plans import plan_in_words
from targetstudy.exhibits.scorecard.sentences import hidden_findings
from targetstudy.exhibits.scorecard.summary import summary
from targetstudy.exhibits.scorecard.view import ScorecardView, is_finding, worse_off
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import ScorecardProtocol, is_confidential
from targetstudy.protocol.scorecard import Measure
from targetstudy.results.confidential import named
from targetstudy.results.notes import Status, is_masked, notes_of
from targetstudy.results.scorecard import BETTER, UNCLEAR, WITHHELD, WORSE, SlopeRow
from targetstudy.results.tables import StoredResults, matching

_MOST_FAILURES = 12


class ScorecardPassages:
    def __init__(self, protocol: ScorecardProtocol, results: StoredResults) -> None:
        self._view = ScorecardView(protocol, results)

    def summary(self) -> Passage:
        return Passage(*summary(self._view))

    def largest(self) -> Passage:
        """The top disparities, each with its plan."""
        return Passage(*_largest(self._view))

    def measures(self) -> Passage:
        view = self._view
        each = [block for n, one in enumerate(view.measures.values(), 1) for block in _measure(view, one, n)]
        return Passage(*each, *parts_section(view.protocol, view.gaps_in_parts, view.caption, 1))

    def completeness(self) -> Passage:
        return Passage(tables.completeness_table(self._view), *sources(self._view.protocol, self._view.results))

    def every_row(self) -> Passage:
        """In HTML alone: one table that sorts and filters."""
        return Passage(explorer(self._view, self._view.rows))

    def methods(self) -> Passage:
        return Passage(*_methods(self._view))

    def checks(self) -> Passage:
        return Passage(*_checks(self._view))

    def rules(self) -> Passage:
        view = self._view
        queries = dict.fromkeys(filter(None, (view.protocol.data_of(one).query for one in view.measures.values())))
        return Passage(
            *tables.rules_tables(view), "The records are the result of:" * bool(queries), *map(code, queries)
        )

    def full_report(self) -> Passage:
        """The command that gives one comparison's study report."""
        view = self._view
        shown = [*view.top, *(row for row in view.comparisons if row["difference"] is not None)]
        if not (rows := [row for row in shown if not view.is_of_a_sum(row)]):
            return Passage()
        words = [word for name, value in view.results.parameters.items() for word in ("-P", f"{name}={value}")]
        words += ["--comparison", rows[0]["measure"], rows[0]["stratifier"], rows[0]["level"]]
        lead = "With the data, one command gives any comparison’s own report, with its flowchart and every check:"
        file = named("protocol.yml", is_confidential(view.protocol))
        return Passage(lead, code(shlex.join(["targetstudy", "render", file, *words])))

    def _everything(self) -> list[Block]:
        parts = (self.summary, self.largest, self.measures, self.completeness, self.checks, self.rules)
        return [block for part in parts for block in part().blocks]


def _largest(view: ScorecardView) -> Iterator[Block]:
    ranking = view.protocol.ranking
    findings = [row for row in view.comparisons if is_finding(row)]
    if not view.top:
        yield "No disparity can be ranked. The first page says what was found, and what could not be judged."
    else:
        table = tables.top_table(view)
        if ranking.basis == "crude":
            yield (
                f"{table.ref} ranks the gaps as counted. Many may be chance, or come of who is in each group: see "
                "each one’s finding."
            )
        elif len(findings) > len(view.top):
            yield (
                f"{table.ref} gives {len(view.top)} of the {len(findings)} pairs of groups in which one clearly fared "
                "worse. Where intervals overlap, the order could be another."
            )
        else:
            yield (
                f"{table.ref} gives every pair of groups in which one clearly fared worse. Where intervals overlap, "
                "the order could be another."
            )
        yield table
    if hidden := hidden_findings(view, findings, most=len(findings)):
        yield f"{strong('Found, but not ranked.')} {text(hidden)}"
    yield text(view.best_warning or "")
    if view.top or view.protocol.plans:
        yield heading("Plans", 2)
    planned = [(row, plan) for row in view.top if (plan := view.plan(row))]
    for row, plan in planned:
        yield from plan_in_words(view, f"Number {row['rank']}. {view.subject(row)}: {worse_off(row)[0]}.", plan)
    if lacking := [row["rank"] for row in view.top if not view.plan(row)]:
        which = "any of these" if not planned else f"number{'s' * (len(lacking) > 1)} {listing(lacking, most=100)}"
        yield text(f"No plan is given for {which}.")
    for plan in (plan for plan in view.protocol.plans if all(plan is not own for _, own in planned)):
        yield from plan_in_words(view, f"Not among the largest. {view.subject(plan.model_dump())}: {plan.level}.", plan)


def _measure(view: ScorecardView, measure: Measure, number: int) -> Iterator[Block]:
    study = view.protocol.study(measure)
    described = matching(view.tables["measures"], measure=measure.name)[0]
    yield heading(measure.title, 2)
    yield paragraphs(measure.definition) if measure.definition else None
    met, ruled_out = (
        [f"“{one.title}”" for one in study.eligibility if bool(one.include) == side] for side in (True, False)
    )
    counted = view.counted(measure.name)
    window = (study.windows.unit or "month") if study.data.date else "period"
    words = [f"It counts {counted}" + f" meeting {listing(met, most=100)}" * bool(met)]
    words[0] += f", in {described['covers']}." if described["covers"] else "."
    words += [f"It excludes {listing(ruled_out, most=100)}."] * bool(ruled_out)
    if any(row["kind"] == "one per window" for row in matching(view.tables["exclusions"], measure=measure.name)):
        within = f" in each {window}" * bool(study.data.date or study.data.period)
        words.append(f"Only each person’s {study.windows.keep or 'first'} record{within} is used.")
    words += [
        f"It is measured {'at' if measure.repeated else 'by'} day {day}." for day in measure.days if day is not None
    ]
    words.append(f"{'Lower' if measure.adverse else 'Higher'} is better.")
    words += [f"Groups are made alike in {alike}." for alike in [view.balanced(measure.name)] if alike]
    if study.standard != "marginalized":
        whom = "each reference group" if study.standard == "privileged" else wording.standard(study)
        words.append(
            f"The standard is {whom}. So here the expected rate is the reference’s among people like those, and it is "
            "set beside the group’s own among the same people."
        )
    words += [
        f"The comparisons are about {wording.population(study, design)} (Design {design})."
        for design in study.designs[:1]
        if design != "1"
    ]
    words += [f"This is a short year: the records cover {short} only." for short in [described["short_year"]] if short]
    yield text(" ".join(words))
    yield equiplot(view, measure, number)
    yield from _slopes(view, measure)
    yield tables.measure_table(view, measure, number)


def _slopes(view: ScorecardView, measure: Measure) -> Iterator[str]:
    scale = view.scale(measure.name)
    rows = matching(view.tables["slopes"], measure=measure.name)
    for slope, relative in zip(rows[::2], rows[1::2], strict=True):
        lead = strong(f"The slope over {in_sentence(view.stratifiers[slope['stratifier']].title)}.")
        if slope["estimate"] is None:
            yield f"{lead} {text('It is suppressed.' if is_masked(slope) else f'It is {notes_of(slope)[0]}.')}"
            continue
        size = f"{scale.with_interval(slope, 'difference')} {scale.difference_unit}".strip()
        words = f"From the least advantaged to the most, the standardized rate changes by {size}: the slope index."
        if relative["estimate"] is not None:
            words += f" The relative index is {scale.with_interval(relative, 'ratio')}."
        else:
            words += f" No relative index is given, since {notes_of(relative)[0].detail}."
        for note in notes_of(slope):
            if note.status is Status.SLOPE_WITH_SUM:
                words += f" {wording.capital(str(note))}."
        yield f"{lead} {text(f'{words} {_slope_finding(slope)}'.strip())}"


def _slope_finding(slope: SlopeRow) -> str:
    failed = next((note.detail for note in notes_of(slope) if note.status is Status.CHECK_FAILS), None)
    if slope["finding"] == WITHHELD:
        why = f"a check fails ({failed})" if failed else "it has no interval"
        return f"Its finding is withheld, since {why}: do not lean on these figures."
    said = {
        WORSE: "The less advantaged clearly fared worse.",
        BETTER: "The more advantaged clearly fared worse.",
        UNCLEAR: "Chance could explain it.",
    }.get(slope["finding"] or "", "")
    return f"{said} A check fails ({failed}), so its size is in doubt." if failed else said


def _methods(view: ScorecardView) -> Iterator[Block]:
    protocol = view.protocol
    studies = [view.protocol.study(one) for one in view.measures.values()]
    estimators = listing(dict.fromkeys(wording.estimator_in_text(one.estimators[0]) for one in studies), "or")
    methods = dict.fromkeys(
        "are linearized, and treat each person’s records together"
        if one.is_linearized
        else f"come from {one.resamples:,} resamples"
        for one in studies
        if one.bootstrap.replicates
    )
    intervals = (
        f"Its {wording.level(protocol)} intervals {listing(methods, 'or')}." if methods else "It gives no intervals."
    )
    yield text(f"This report estimates by {estimators}. {intervals}")
    given = dict.fromkeys((one.title, one.why.strip()) for study in studies for one in study.allowable if one.why)
    yield bullets(f"{strong(title)} {text(f'is allowable: “{why}”')}" for title, why in given)


def _checks(view: ScorecardView) -> Iterator[Block]:
    failed = matching(view.tables["verdicts"], verdict=FAILS)
    if failed:
        yield "These checks fail. A finding is withheld unless its gap is too large for the fault to account for:"
    else:
        yield "No check fails."
    items = [
        strong(f"{view.subject(row)}: {row['level']}.")
        + " "
        + text(f"{wording.CHECKS[row['check']]}. {row['finding']}")
        for row in failed
    ]
    yield bullets(
        [*items[:_MOST_FAILURES], *[f"And {len(items) - _MOST_FAILURES} more."] * (len(items) > _MOST_FAILURES)]
    )
    yield tables.checks_table(view)
