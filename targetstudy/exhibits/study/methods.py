"""The method as this study uses it: nothing is said of a design, estimator or interval that it has not asked for."""

from collections.abc import Iterator

from targetstudy.exhibits.common.blocks import Block, bullets
from targetstudy.exhibits.study.view import StudyView
from targetstudy.protocol.model import Protocol
from targetstudy.results.choices import DEGREES_OF_FREEDOM
from targetstudy.results.notes import Status

_POPULATIONS = {
    "1": "the enrolled",
    "2": "everyone who meets the other criteria, selected or not",
    "3": "those of them who were not selected",
    "4a": "those who would be enrolled if selection depended on the window alone",
    "4b": "those who would be enrolled if selection depended on the group, allowables and window alone",
    "4c": "those who would be enrolled if everyone were selected as the standard is",
}
_ESTIMATORS = {
    "gcomputation": "*G-computation* models each group’s outcome among its enrolled, and averages the predictions over "
    "the standard.",
    "weighting": "*Weighting* takes the mean outcome of each group’s enrolled, weighted to stand for the standard.",
    "doubly_robust": "The *doubly robust* estimator adds to a modelled mean the weighted mean of what the models leave "
    "unexplained.",
}
_FOR_A_TIME_TO_AN_EVENT = {
    "gcomputation": "For a time to an event it does so interval by interval.",
    "weighting": "For a time to an event that is an Aalen–Johansen risk.",
}


def method_section(view: StudyView) -> Iterator[Block]:
    yield from _estimand(view)
    if any(outcome.is_rate for outcome in view.protocol.outcomes):
        yield (
            "For a rate, the shares $P$ are of exposure and not of records, and $E[Y]$ is events over exposure. It is "
            "never the mean of each record’s own ratio."
        )
    yield _estimators(view.protocol)
    yield _intervals(view)


def _estimand(view: StudyView) -> Iterator[str]:
    if view.has_only_design_1 and view.protocol.missing.outcome != "weight":
        yield "With $r$ a group, $k$ a window, $a$ the allowable covariates and $Y$ the outcome, a group’s mean is"
        yield r"$$\mu(r) = \sum_{a,k} P(a,k \mid \text{standard}) \, E[Y \mid \text{enrolled},r,a,k]$$"
        return
    yield (
        "With $r$ a group, $k$ a window, $a$ the allowables, $n$ the non-allowables and $Y$ the outcome, a "
        "group’s mean is"
    )
    yield (
        r"$$\mu(r) = \sum_{a,k} P(a,k \mid \text{standard}) \sum_n P(n \mid r,a,k) \, E[Y \mid "
        r"\text{enrolled},r,n,a,k]$$"
    )
    yield "where the shares $P$ are those of the design’s own population:"
    yield bullets(f"Design {design}: {_POPULATIONS[design]}." for design in view.protocol.designs)


def _estimators(protocol: Protocol) -> str:
    has_a_time_to_an_event = any(outcome.type == "time_to_event" for outcome in protocol.outcomes)
    sentences = []
    for estimator in protocol.estimators:
        sentences.append(_ESTIMATORS[estimator])
        if has_a_time_to_an_event and estimator in _FOR_A_TIME_TO_AN_EVENT:
            sentences.append(_FOR_A_TIME_TO_AN_EVENT[estimator])
    if len(protocol.estimators) > 1:
        sentences.append("They share their terms, so they can agree and all be wrong.")
    sentences.append("The headline is also set against plain stratification, which has no model.")
    return " ".join(sentences)


def _intervals(view: StudyView) -> str | None:
    protocol = view.protocol
    has_a_rate = any(outcome.is_rate for outcome in protocol.outcomes)
    if protocol.is_linearized:
        return (
            f"Intervals come from the influence of {_units(protocol)} on each estimate, through every model. They are "
            f"score intervals for a proportion{', and gamma intervals for a rate' if has_a_rate else ''}."
        )
    if not protocol.resamples:
        return None
    words = f"Intervals come from a bootstrap that draws {_units(protocol)} and refits every model each time."
    if view.numbers_chosen(DEGREES_OF_FREEDOM):
        words += " The sampling units are few, so they are $t$ intervals."
    if any(row.has(Status.FEW_EVENTS, Status.CONSTANT) for row in view.results.estimates):
        words += " A group with few events gets a score interval."
    if any(row.has(Status.SKEWED_RATE) for row in view.results.estimates):
        words += " A rate whose events are few, or fall on a few persons, gets a gamma interval."
    if has_a_rate and protocol.data.count:
        words += " The events of a row are taken as independent."
    return words


def _units(protocol: Protocol) -> str:
    if protocol.data.is_survey:
        return "sampling units"
    return "whole persons" if protocol.data.counts_persons else "records"
