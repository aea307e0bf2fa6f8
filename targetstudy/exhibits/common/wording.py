"""The words for the method's ideas: designs, estimators, checks, populations and intervals."""

from collections.abc import Iterable, Sequence

from targetstudy.errors import listing
from targetstudy.protocol.labels import in_sentence
from targetstudy.protocol.model import AnyProtocol, Protocol
from targetstudy.protocol.sections import Criterion, Outcome, Standard
from targetstudy.results.verdicts import Check

ESTIMATORS = {"gcomputation": "G-computation", "weighting": "Weighting", "doubly_robust": "Doubly robust"}
DESIGNS = {
    "1": "the enrolled",
    "2": "everyone, selected or not",
    "3": "those not selected",
    "4a": "selection at random",
    "4b": "selection at random within group",
    "4c": "selection as in the standard",
}
CHECKS = {
    Check.OVERLAP: "Overlap",
    Check.POSITIVITY: "Positivity of selection",
    Check.TARGET: "Positivity of the target",
    Check.BALANCE: "Balance",
    Check.WEIGHTS: "Weights",
    Check.STRATIFICATION: "Plain stratification",
    Check.AGREEMENT: "Agreement of estimators",
    Check.DIRECT_CHECK: "Direct check",
    Check.SELECTION: "Selection’s contribution",
    Check.INFLUENCE: "Influence of a few records",
    Check.UNKNOWN_GROUP: "Unknown group",
    Check.MISSING: "Missing values",
    Check.FOLLOW_UP: "Loss to follow-up",
    Check.WINDOWS: "Windows dropped",
    Check.MODELS: "Model convergence",
    Check.REPLICATES: "Replicates",
}
"""Each check's title, in the order in which reports list them."""
INDEPENDENT_EVENTS = (
    "Events come from a table of counts, and are taken as independent. If a few people have most of them, the "
    "intervals are too narrow."
)
OVER_EXPECTED = "The expected count may already adjust for what is not allowable."


def capital(sentence: str) -> str:
    """Makes the first letter a capital, and leaves the rest as they are."""
    return sentence[:1].upper() + sentence[1:]


def sentences(*parts: str | None) -> str:
    """Joins sentences into a paragraph, passing over any that is empty or `None`."""
    return " ".join(part for part in parts if part)


def list_all(names: Iterable[str]) -> str:
    """Lists every name, however many there are. Empty where there are none."""
    names = list(names)
    return listing(names, most=len(names)) if names else ""


def at_horizon(outcome: Outcome, horizon: int | None) -> str:
    """An outcome's title, with its day of follow-up if it has one."""
    if horizon is None:
        return outcome.title
    preposition = "at" if outcome.repeated else "by"
    return f"{outcome.title} {preposition} day {horizon}"


def which_is_better(outcome: Outcome) -> str:
    return "less is better" if outcome.adverse else "more is better"


def caption(protocol: AnyProtocol, words: str) -> str:
    """A table's or a figure's, which must say so if the data are simulated."""
    return f"{words} Simulated data." if protocol.data.simulated else words


def level(protocol: AnyProtocol) -> str:
    """The confidence level, as a percentage."""
    return f"{100 * protocol.bootstrap.level:g}%"


def brackets(protocol: AnyProtocol) -> str | None:
    """A table's note on its intervals, if it has any."""
    return f"{level(protocol)} intervals are in brackets." if protocol.bootstrap.replicates else None


def quoted(criterion: Criterion) -> str:
    """A criterion, as something that a person meets."""
    return f"“{criterion.title}”" if criterion.include else f"no exclusion for “{criterion.title}”"


def criteria(protocol: Protocol, *roles: str) -> str:
    """Lists the eligibility criteria that have any of the roles. Empty where there are none."""
    return list_all(quoted(criterion) for criterion in protocol.eligibility if criterion.role in roles)


def allowables(protocol: Protocol, *more: str) -> str:
    """Lists the allowable covariates, and any more names. Empty where there are none."""
    names = [covariate.in_sentence for covariate in protocol.allowable]
    return list_all([*names, *more])


def non_allowables(protocol: Protocol) -> str:
    """Lists the non-allowable covariates. Empty where there are none."""
    names = [covariate.in_sentence for covariate in protocol.non_allowable]
    return listing(names, most=100) if names else ""


def standard(protocol: Protocol, marginalized: str | None = None) -> str:
    """Names the standard population: for one marginalized group's comparison, or for the whole study."""
    groups = protocol.groups
    if isinstance(protocol.standard, Standard):
        return _custom_standard(protocol, protocol.standard)
    if protocol.standard == "privileged":
        return f"the {groups.privileged_label} group"
    if protocol.standard == "marginalized":
        if not marginalized and len(groups.marginalized) == 1:
            (marginalized,) = groups.marginalized_labels
        return f"the {marginalized} group" if marginalized else "the marginalized group of each comparison"
    return "the two groups of each comparison together" if groups.overlaps else "all compared groups together"


def _custom_standard(protocol: Protocol, custom: Standard) -> str:
    if custom.where:
        return f"the records where {custom.where}"
    title = next(covariate.title for covariate in protocol.allowable if covariate.column == custom.column)
    return f"an outside population’s distribution of {in_sentence(title)}"


def population(protocol: Protocol, design: str) -> str:
    """Says whom a design speaks about."""
    selection = criteria(protocol, "selection")
    including = f", including {selection}" if selection else ""
    alike = f" who are alike in {allowables(protocol)}" if protocol.allowable else ""
    if_decided = f"the people who would be eligible if {selection} were decided"
    return {
        "1": f"people who met every eligibility criterion{including}",
        "2": f"everyone otherwise eligible, whether or not they met {selection}",
        "3": f"people otherwise eligible who did not meet {selection}",
        "4a": f"{if_decided} at random",
        "4b": f"{if_decided} at random among those of one group{alike}",
        "4c": f"{if_decided} for everyone as it is in the standard population",
    }[design]


def design_title(design: str) -> str:
    return f"Design {design_cell(design)}"


def design_cell(design: str) -> str:
    """For a column, or under a spanner, that is headed Design."""
    return f"{design}: {DESIGNS[design]}"


def designs_key(designs: Sequence[str]) -> str:
    """For a table that has room only for their numbers."""
    return f"Designs: {'; '.join(f'{design}, {DESIGNS[design]}' for design in designs)}."


def designs_named(designs: Sequence[str]) -> str:
    """Names one design or several, as in "Designs 2 and 3"."""
    noun = "Designs" if len(designs) > 1 else "Design"
    return f"{noun} {listing(designs)}"


def estimator_in_text(estimator: str) -> str:
    """An estimator's name, for the middle of a sentence."""
    return {
        "gcomputation": "G-computation",
        "weighting": "weighting",
        "doubly_robust": "the doubly robust estimator",
    }[estimator]


def before_exposure(rate: Outcome) -> str:
    """The word between some events and their exposure: 30 in 400 patient-days, or 30 for 24.5 expected."""
    return "for" if rate.is_over_expected else "in"
