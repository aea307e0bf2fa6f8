"""What each design assumes, in the study's own terms, and what the data say about it."""

from collections.abc import Iterator
from dataclasses import dataclass

from targetstudy.diagnostics.verdicts import FINE, UNCHECKED
from targetstudy.errors import listing
from targetstudy.exhibits import wording
from targetstudy.exhibits.blocks import Block, bullets, callout, heading, strong, text
from targetstudy.exhibits.diagnostic_tables import worst
from targetstudy.exhibits.view import View
from targetstudy.results.tables import matching


@dataclass(frozen=True)
class Assumption:
    name: str
    meaning: str
    checks: tuple[str, ...] = ()
    how: str = "The data cannot check this."


def assumptions(view: View, design: str) -> Iterator[Assumption]:
    protocol = view.protocol
    groups, outcomes = (
        listing(protocol.groups.labels),
        listing(outcome.title for outcome in protocol.outcomes),
    )
    selection, downstream = (wording.criteria(protocol, role) for role in ("selection", "downstream"))
    covariates = listing((covariate.title for covariate in protocol.covariates), most=100)
    alike = "of the same group and window" + (f", alike in {covariates}" if protocol.covariates else "")
    kinds = (
        f"every mix of {wording.allowables(protocol)} that the standard has is found"
        if protocol.allowable
        else "there are people"
    )
    yield Assumption(
        "Overlap",
        f"In each window, {kinds} in each of the {groups} groups.",
        ("overlap",),
        "The data can check this.",
    )
    yield Assumption(
        "Sampling does not change outcomes", f"Being drawn into the study would not itself change {outcomes}."
    )
    if design in ("2", "3"):
        yield Assumption(
            "Outcome independent of selection",
            f"Among people {alike}, {outcomes} would be the same on average whether or not they met {selection}.",
            ("direct_check",),
            "The direct check tests this, where the unselected have outcomes.",
        )
    if design != "1":
        whom = "among those not selected" if design == "3" else "among the otherwise eligible"
        yield Assumption(
            "Positivity of selection",
            f"Every kind of person {whom} had some chance of meeting {selection}.",
            ("positivity",),
            "The data can check this.",
        )
    if design.startswith("4"):
        same = f"{outcomes}{f' and on {downstream}' if downstream else ''}"
        yield Assumption(
            "Exchangeability and consistency",
            f"Among people {alike}, those who did not meet {selection} would, had they been made to, have fared "
            f"on {same} as those who did; and being made to meet it is no different from meeting it.",
        )
        yield Assumption(
            "Selection does not affect covariates",
            f"Meeting {wording.criteria(protocol, 'selection', 'downstream')} does not change "
            f"{covariates if protocol.covariates else 'any covariate'}.",
        )
    lacking = any(row["missing"] for row in matching(view.tables["missing"], among="enrolled"))
    if protocol.missing.outcome == "weight" or (lacking and design != "1"):
        yield Assumption(
            "Outcomes missing at random",
            f"Among enrolled people {alike}, those with no outcome fared as the others did.",
        )
    if any(outcome.type == "time_to_event" for outcome in protocol.outcomes):
        yield Assumption(
            "Censoring tells nothing",
            "People whose follow-up ends early have the same later risk as others of their group who are alike in the "
            "outcome model’s covariates."
            + " Weighting takes it to hold for the group as a whole."
            * any(outcome.censoring == "independent" for outcome in protocol.outcomes),
        )
    terms = ", with ".join(filter(None, [view.balanced, wording.non_allowables(protocol) * (design != "1")]))
    modelled = ["group", *["selection"] * (design != "1"), *(outcome.title for outcome in protocol.outcomes)]
    yield Assumption(
        "The models are right",
        f"The models capture how {listing(modelled)} depend on {terms}."
        if terms
        else "With no covariates, the models are plain means, and cannot be wrong.",
        ("stratification", "agreement", "balance", "models"),
        "The data can check this in part.",
    )


def _narrative(view: View, design: str, assumption: Assumption) -> str:
    found = []
    for check in assumption.checks:
        if row := worst(matching(view.tables["verdicts"], design=design, check=check)):
            verdict = "" if row["verdict"] == UNCHECKED else f" (*{row['verdict']}*)"
            verdict = verdict if row["verdict"] in (FINE, UNCHECKED) else verdict.replace("*", "**")
            found.append(f"{text(row['finding'].rstrip('.'))}{verdict}.")
    return " ".join([strong(f"{assumption.name}."), text(f"{assumption.meaning} {assumption.how}"), *found])


def untestable(view: View) -> str:
    """For the body: what the headline takes on trust."""
    taken = [one for one in assumptions(view, view.design) if not one.checks]
    return bullets(f"{strong(f'{one.name}.')} {text(one.meaning)}" for one in taken)


def by_design(view: View) -> Iterator[Block]:
    for design in view.protocol.designs:
        yield heading(wording.design_title(design), 2)
        yield text(f"It speaks about {wording.population(view.protocol, design)}.")
        yield bullets(_narrative(view, design, one) for one in assumptions(view, design))


def reasons(view: View) -> Iterator[Block]:
    """The protocol's own reasons for what is allowable, or the want of them."""
    protocol = view.protocol
    if not protocol.allowable:
        yield "This protocol treats no covariate as allowable, so every difference between the groups counts."
    given = [(c, "allowable") for c in protocol.allowable] + [(c, "not allowable") for c in protocol.non_allowable]
    yield bullets(f"{strong(c.title)} {text(f'is {role}: “{c.why.strip()}”')}" for c, role in given if c.why)
    if unexplained := [covariate.title for covariate in protocol.allowable if not covariate.why]:
        yield callout(
            "caution",
            f"{strong('No reason given.')} "
            + text(
                f"The protocol does not say why {listing(unexplained, most=100)} should be allowable. "
                "The authors should."
            ),
        )
    if protocol.non_allowable and set(protocol.designs) != {"1"}:
        yield text(
            f"The groups are never balanced on {wording.non_allowables(protocol)}, "
            "whose only use is to account for selection."
        )
