"""The table that sets each element of the target study beside how the records emulate it."""

from collections.abc import Iterator
from typing import NamedTuple

from targetstudy.errors import listing
from targetstudy.exhibits.common import periods, wording
from targetstudy.exhibits.common.blocks import TableBlock
from targetstudy.exhibits.common.grid import Head, grid
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.groups import Groups
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Criterion, Outcome
from targetstudy.results.choices import DEGREES_OF_FREEDOM

_LONGEST_RULE_SHOWN = 70
_EQUATIONS = {"1": "20, 21", "2": "22, 23", "3": "24, 25", "4a": "28, 29", "4b": "28, 29", "4c": "28, 29"}
"""The numbers of each design's equations in Jackson et al."""
_EQUATIONS_WITH_NO_DOWNSTREAM = _EQUATIONS | {"4a": "22, 23", "4b": "30, 31", "4c": "32, 33"}


class _Element(NamedTuple):
    name: str
    target_study: str
    emulation: str = "Same"


def protocol_table(view: StudyView) -> TableBlock:
    protocol = view.protocol
    pools_windows = len(view.kept_windows(view.headline)) > 1
    estimators = listing(map(wording.estimator_in_text, protocol.estimators))
    rows = [
        _windows(view),
        _groups(view),
        *_eligibility(protocol),
        _allowables(protocol),
        _Element("Standard population", wording.capital(wording.standard(protocol))),
        _Element(
            "Enrollment process",
            "Sample in two stages, so that each group has the standard’s allowable covariates, as if from…",
            f"Pool the windows, and apply {estimators}…" if pools_windows else f"Apply {estimators}…",
        ),
        *_designs(view),
        _Element("Time zero", "Enrollment", f"The time of the record{_which_records_count(protocol)}"),
        _outcomes(protocol),
        _Element("Statistical analysis", "The difference and the ratio of the groups’ means", _analysis(view)),
    ]
    if pools_windows:
        rows.append(_Element("…Aggregation", "Windows are averaged by their share of the standard population"))
    heads = [
        Head("Element", 21, "left"),
        Head("Target study", 43, "left"),
        Head("Emulation with these records", 36, "left"),
    ]
    notes = ["Laid out as Table 2 of Jackson et al., whose equation numbers these are."]
    return grid("protocol", view.caption("The target study, and how it was emulated."), heads, rows, notes=notes)


def _windows(view: StudyView) -> _Element:
    labels = [row.window for row in view.kept_windows(view.headline)]
    if not labels:
        return _Element("Enrollment windows", "One window")
    first_to_last = listing(dict.fromkeys([labels[0], labels[-1]]), "to")
    column = view.protocol.data.date or view.protocol.data.period
    least = view.protocol.windows.min_per_group
    return _Element(
        "Enrollment windows",
        f"{view.windows_in_words(len(labels))}: {periods.in_words(first_to_last, view.protocol)}",
        f"By {column}, keeping windows with at least {least} enrolled of each group",
    )


def _groups(view: StudyView) -> _Element:
    groups = view.protocol.groups
    return _Element(
        "Enrollment groups",
        f"{listing(groups.marginalized_labels, most=50)} (marginalized); {view.reference} (privileged)",
        f"Same, as recorded in {listing(groups.sources, most=50)}{_those_of_several(groups)}",
    )


def _those_of_several(groups: Groups) -> str:
    if groups.overlaps:
        return ". Someone of several groups counts in each marginalized one"
    return ". Someone of several groups counts in none of them alone" if groups.holds_sets else ""


def _eligibility(protocol: Protocol) -> Iterator[_Element]:
    if not protocol.eligibility:
        yield _Element("Eligibility", "Everyone")
    for place, criterion in enumerate(protocol.eligibility):
        title = f"Excluding: {criterion.title}" if criterion.exclude else criterion.title
        if criterion.role != "base":
            title += f" ({criterion.role})"
        yield _Element("Eligibility" if place == 0 else "", title, _rule_in_brief(criterion))


def _rule_in_brief(criterion: Criterion) -> str:
    rule = " ".join(criterion.sql.split())
    if len(rule) > _LONGEST_RULE_SHOWN:
        return "By the rule in the methods appendix"
    return f"Where {rule}" if criterion.include else f"Not where {rule}"


def _allowables(protocol: Protocol) -> _Element:
    if not protocol.allowable:
        return _Element("Allowable covariates", "None")
    return _Element("Allowable covariates", wording.allowables(protocol), "Same, as recorded")


def _designs(view: StudyView) -> Iterator[_Element]:
    protocol = view.protocol
    equations = _EQUATIONS if wording.criteria(protocol, "downstream") else _EQUATIONS_WITH_NO_DOWNSTREAM
    non_allowables = wording.non_allowables(protocol)
    for design in protocol.designs:
        population = wording.population(protocol, design) if design == view.design else wording.DESIGNS[design]
        emulation = f"…by equations {equations[design]}"
        if design != "1" and protocol.non_allowable:
            emulation += f", accounting for {non_allowables}"
            non_allowables = "the same"  # They are named only once.
        yield _Element(f"…Design {design}", f"…{population}", emulation)


def _which_records_count(protocol: Protocol) -> str:
    if not protocol.data.person:
        return ""
    if all(map(protocol.keeps_all, protocol.outcomes)):
        return "; every record counts"
    if protocol.ever_keeps_all:
        return "; one record a person a window, but for a rate every record counts"
    if protocol.windows.keep == "last":
        return "; a person’s last record in a window"
    return "; one record a person a window"


def _outcomes(protocol: Protocol) -> _Element:
    emulation = "Same, from the records"
    if any(outcome.last_horizon is not None for outcome in protocol.outcomes):
        emulation += ", for as long as they follow a person"
    return _Element("Outcome assessment", "; ".join(map(_assessment, protocol.outcomes)), emulation)


def _assessment(outcome: Outcome) -> str:
    if outcome.is_rate:
        when = f"over each record’s {outcome.exposure_unit}"
    elif outcome.last_horizon is None:
        when = "at time zero"
    elif outcome.repeated:
        when = f"at day {listing(outcome.days)}"
    else:
        when = f"by day {listing(outcome.days)}"
    return f"{outcome.title} {when} ({wording.which_is_better(outcome)})"


def _analysis(view: StudyView) -> str:
    protocol = view.protocol
    words = "Same, with survey weights" if protocol.data.weight else "Same"
    if not protocol.bootstrap.replicates:
        return f"{words}, with no intervals"
    level = wording.level(protocol)
    if protocol.is_linearized:
        return f"{words}, with linearized {level} intervals"
    words += f", with {level} intervals from {protocol.bootstrap.replicates:,} resamples of {_resampled(protocol)}"
    degrees_of_freedom = view.numbers_chosen(DEGREES_OF_FREEDOM)
    if degrees_of_freedom:
        words += f", by t on {degrees_of_freedom[0]} degrees of freedom"
    return words


def _resampled(protocol: Protocol) -> str:
    if protocol.data.is_survey:
        return "sampling units within strata"
    return "persons within group" if protocol.data.counts_persons else "records within group"
