"""What each design assumes, in the study's own terms, and what the data say about it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from targetstudy.errors import listing
from targetstudy.exhibits.common import wording
from targetstudy.exhibits.common.blocks import Block, bullets, led_by, text
from targetstudy.exhibits.common.grid import Head, TableCell, VerdictCell, grid
from targetstudy.exhibits.study.concerns import worst
from targetstudy.exhibits.study.verdicts import verdict_heads
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import Protocol
from targetstudy.results.verdicts import Check, Grade


@dataclass(frozen=True)
class Assumption:
    name: str
    meaning: str
    designs: Sequence[str]
    """Those of the protocol's that need it."""
    checks: tuple[Check, ...] = ()
    """Those that bear on it."""


def assumptions_section(view: StudyView) -> Iterator[Block]:
    assumptions = _assumptions(view)
    designs = view.protocol.designs
    yield bullets(led_by(f"{assumption.name}.", assumption.meaning) for assumption in assumptions)
    rows = []
    for assumption in assumptions:
        rows.append([assumption.name, *(_verdict_cell(view, assumption, design) for design in designs)])
    heads = [Head("Assumption", 3, "left"), *verdict_heads(view)]
    notes = ["Assumed: no check bears on it. The models can be checked only in part."]
    if any(len(assumption.designs) < len(designs) for assumption in assumptions):
        notes.append("A blank is not needed.")
    yield grid("assumptions", view.caption("What is assumed, and what its checks found."), heads, rows, notes=notes)


def _verdict_cell(view: StudyView, assumption: Assumption, design: str) -> TableCell:
    if design not in assumption.designs:
        return ""
    verdict = worst(row for row in view.verdicts if row.design == design and row.check in assumption.checks)
    if verdict is None or verdict.grade is Grade.UNCHECKED:
        return "assumed"
    return VerdictCell(verdict.grade.value, verdict.grade)


def untestable(view: StudyView) -> str:
    """For the body: what the headline takes on trust."""
    names = [
        in_sentence(assumption.name)
        for assumption in _assumptions(view)
        if view.design in assumption.designs and not assumption.checks
    ]
    return text(f"The headline also rests on what no data can check: {'; '.join(names)}.")


def _assumptions(view: StudyView) -> list[Assumption]:
    """Those that any of the protocol's designs needs."""
    assumptions = [
        *_about_comparing(view.protocol),
        *_about_unknown_groups(view),
        *_about_missing_values(view),
        *_about_censoring(view.protocol),
        *_about_selection(view),
        _about_the_models(view),
    ]
    return [assumption for assumption in assumptions if assumption.designs]


def _about_comparing(protocol: Protocol) -> Iterator[Assumption]:
    allowables = wording.allowables(protocol)
    who = f"every mix of {allowables} that the standard has is found" if allowables else "there are people"
    yield Assumption(
        "Overlap",
        f"In each window, {who} in each of the {listing(protocol.groups.labels)} groups.",
        protocol.designs,
        (Check.OVERLAP,),
    )
    yield Assumption(
        "Sampling does not change outcomes",
        f"Being drawn into the study would not itself change {_outcomes(protocol)}.",
        protocol.designs,
    )
    if allowables:
        yield Assumption(
            "An allowable means the same in each group",
            f"Two people with the same recorded {allowables} are alike in that respect, whatever their group. If one "
            "group’s need is less often recorded, balancing on the record hides part of the gap.",
            protocol.designs,
        )


def _about_unknown_groups(view: StudyView) -> Iterator[Assumption]:
    if any(row.percent_allotted != 0 for row in view.results.allotted):
        yield Assumption(
            "The known are like the rest",
            "People of no known group are left out of the headline. It holds for them too only if they fared as the "
            "known of their group did. The allotted gap assumes less.",
            view.protocol.designs,
        )


def _about_missing_values(view: StudyView) -> Iterator[Assumption]:
    protocol = view.protocol
    lacks_outcomes = view.has_missing_values("enrolled")
    weighting_for_them: Sequence[str] = []
    if protocol.missing.outcome == "weight":
        weighting_for_them = protocol.designs
    elif lacks_outcomes:
        weighting_for_them = view.designs_beyond_1

    leaving_some_out: Sequence[str] = []
    if view.has_missing_values("base") and protocol.missing.covariates == "exclude":
        leaving_some_out = protocol.designs
    elif lacks_outcomes:
        leaving_some_out = [design for design in protocol.designs if design not in weighting_for_them]

    yield Assumption(
        "Complete cases are like the rest",
        "Records that lack a needed value are left out. The result holds for them too only if they fared as "
        "others like them did.",
        leaving_some_out,
    )
    yield Assumption(
        "Outcomes missing at random",
        f"Among enrolled people {_alike(protocol)}, those with no outcome fared as the others did.",
        weighting_for_them,
    )


def _about_censoring(protocol: Protocol) -> Iterator[Assumption]:
    timed = [outcome for outcome in protocol.outcomes if outcome.type == "time_to_event"]
    if not timed:
        return
    meaning = (
        "People whose follow-up ends early have the same later risk as others of their group who are alike in the "
        "outcome model’s covariates."
    )
    if any(outcome.censoring == "independent" for outcome in timed):
        meaning += " Weighting takes it to hold for the group as a whole."
    yield Assumption("Censoring tells nothing", meaning, protocol.designs)


def _about_selection(view: StudyView) -> Iterator[Assumption]:
    protocol = view.protocol
    alike = _alike(protocol)
    outcomes = _outcomes(protocol)
    selection = wording.criteria(protocol, "selection")
    downstream = wording.criteria(protocol, "downstream")
    yield Assumption(
        "Outcome independent of selection",
        f"Among people {alike}, {outcomes} would be the same on average whether or not they met {selection}.",
        [design for design in protocol.designs if design in ("2", "3")],
        (Check.DIRECT_CHECK,),
    )
    yield Assumption(
        "Positivity of selection",
        f"Every kind of person in the design’s population had some chance of meeting {selection}.",
        view.designs_beyond_1,
        (Check.POSITIVITY,),
    )
    what_follows = f"{outcomes} and on {downstream}" if downstream else outcomes
    yield Assumption(
        "Exchangeability and consistency",
        f"Among people {alike}, those who did not meet {selection} would, had they been made to, have fared on "
        f"{what_follows} as those who did; and being made to meet it is no different from meeting it.",
        view.designs_4,
    )
    yield Assumption(
        "Selection does not affect covariates",
        f"Meeting {wording.criteria(protocol, 'selection', 'downstream')} does not change "
        f"{_covariates(protocol) if protocol.covariates else 'any covariate'}.",
        view.designs_4,
    )
    yield Assumption(
        "Selection leaves no trace",
        "Design 4c still lets selection depend on the non-allowables. Where two of them each bear on both "
        "selection and the outcome, some of selection’s contribution can remain (footnote 22 of Jackson et al.).",
        [design for design in protocol.designs if design == "4c"],
    )


def _about_the_models(view: StudyView) -> Assumption:
    protocol = view.protocol
    if view.balanced or protocol.covariates:
        modelled = "group" if view.has_only_design_1 else "group, selection"
        meaning = (
            f"The models capture how {modelled} and {_outcomes(protocol)} depend on the covariates and on calendar "
            "time."
        )
    else:
        meaning = "With no covariates, the models are plain means, and cannot be wrong."
    checks = (Check.STRATIFICATION, Check.AGREEMENT, Check.BALANCE, Check.MODELS)
    return Assumption("The models are right", meaning, protocol.designs, checks)


def _outcomes(protocol: Protocol) -> str:
    return in_sentence(protocol.outcomes[0].title) if len(protocol.outcomes) == 1 else "the outcomes"


def _covariates(protocol: Protocol) -> str:
    return listing((covariate.in_sentence for covariate in protocol.covariates), most=100)


def _alike(protocol: Protocol) -> str:
    """Says among which people an assumption must hold."""
    if protocol.covariates:
        return f"of the same group and window, alike in {_covariates(protocol)}"
    return "of the same group and window"
