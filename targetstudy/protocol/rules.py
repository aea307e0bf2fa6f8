"""The rules that span a study's sections. Each function gives a sentence for every rule that is broken."""

from collections import Counter
from collections.abc import Iterable, Iterator

from targetstudy.errors import listing, suggestion
from targetstudy.protocol.keys import Keys
from targetstudy.protocol.sections import Outcome, Standard


def broken_rules(protocol: Keys) -> Iterator[str]:
    yield from _covariates(protocol)
    yield from _interactions(protocol)
    yield from _within(protocol)
    yield from _outside_standard(protocol)
    yield from _designs(protocol)
    yield from _windows(protocol)
    yield from _intervals(protocol)
    yield from _interventions(protocol)
    yield from _definitions(protocol)
    yield from _confounders(protocol)
    yield from _counts(protocol)
    yield from twice("outcomes", [outcome.name for outcome in protocol.outcomes])
    yield from twice("designs", protocol.designs)
    yield from twice("estimators", protocol.estimators)
    yield from twice("data.tables", [name.casefold() for name in protocol.data.tables])
    if "windows" in map(str.casefold, protocol.data.tables):
        yield 'data.tables has a table called "windows", which is the name of the study\'s windows. Rename it.'
    if protocol.data.is_survey and protocol.bootstrap.scheme == "balanced":
        yield "bootstrap.scheme is balanced, but survey data are resampled by the rescaled bootstrap. Remove it."


def twice(key: str, names: Iterable[str]) -> Iterator[str]:
    """A sentence for each name that is repeated under a key."""
    for name, times in Counter(names).items():
        if times > 1:
            yield f'{key} lists "{name}" twice. Keep one.'


def _covariates(protocol: Keys) -> Iterator[str]:
    columns = [covariate.column.casefold() for covariate in protocol.covariates]
    for column, times in Counter(columns).items():
        if times > 1:
            yield f'"{column}" is listed twice under allowable and non_allowable. A covariate is one or the other.'
    if protocol.groups.column.casefold() in columns:
        yield f'"{protocol.groups.column}" is groups.column, and so cannot be a covariate too.'
    for box in protocol.groups.boxes.values():
        if box.casefold() in columns:
            yield f'"{box}" is one of groups.boxes, and so cannot be a covariate too.'
    for outcome in protocol.outcomes:
        has_follow_up = outcome.first_horizon is not None
        if not has_follow_up and _outcome_column(outcome) in columns:
            yield f'the outcome "{outcome.name}" is a covariate too, which would balance the gap away. Remove one.'


def _interactions(protocol: Keys) -> Iterator[str]:
    if protocol.interactions == "all":
        return
    columns = [covariate.column for covariate in protocol.covariates]
    named = [name for crossed in protocol.interactions for name in crossed]
    for name in dict.fromkeys(named):
        if name not in columns:
            yield f'interactions names "{name}", but the covariates are {listing(columns)}.{suggestion(name, columns)}'


def _within(protocol: Keys) -> Iterator[str]:
    allowable = [covariate.column for covariate in protocol.allowable]
    for name in protocol.within:
        if name not in allowable:
            yield (
                f'within names "{name}", but only an allowable has a disparity within its levels. Those are '
                f"{listing(allowable)}."
            )
    yield from twice("within", protocol.within)


def _outside_standard(protocol: Keys) -> Iterator[str]:
    standard = protocol.standard
    if not (isinstance(standard, Standard) and standard.column):
        return
    forms = {covariate.column: covariate.form for covariate in protocol.allowable}
    if standard.column not in forms:
        yield f'standard.column is "{standard.column}", which is not allowable. List it under allowable.'
    elif forms[standard.column] not in (None, "categories"):
        yield f'standard.column is "{standard.column}", whose form must be categories to take shares.'
    if "4c" in protocol.designs:
        yield (
            "designs has 4c, which selects people as the standard does, but an outside standard has no "
            "records to show how. Remove 4c or choose another standard."
        )


def _designs(protocol: Keys) -> Iterator[str]:
    others = [design for design in protocol.designs if design != "1"]
    if others and not any(criterion.role == "selection" for criterion in protocol.eligibility):
        yield (
            f"designs has {listing(others)}, but no criterion under eligibility has role: selection. "
            "Mark the criterion that those designs vary, or keep Design 1 alone."
        )


def _windows(protocol: Keys) -> Iterator[str]:
    windows = protocol.windows
    data = protocol.data
    dated = {"unit": windows.unit, "from": windows.start, "to": windows.end}
    given = [f"windows.{key}" for key, value in dated.items() if value]
    if given and not data.date:
        yield f"{listing(given)} can apply only to dates. Name the date column in data.date, or remove it."
    if windows.keep in ("first", "last") and not data.person:
        yield f"windows.keep is {windows.keep}, but with no data.person every record is kept. Name that column."
    if (windows.form or windows.knots) and not (data.date or data.period):
        yield "windows has a form, but with no data.date or data.period there is one window. Add one of them."


def _intervals(protocol: Keys) -> Iterator[str]:
    if protocol.intervals != "linearized":
        return
    for outcome in protocol.outcomes:
        if outcome.type == "time_to_event" or outcome.threshold:
            kind = "has a threshold" if outcome.threshold else "is a time to an event"
            yield f'intervals is linearized, but "{outcome.name}" {kind}, which needs the bootstrap. Remove that key.'


def _counts(protocol: Keys) -> Iterator[str]:
    if protocol.data.count and protocol.bootstrap.scheme == "balanced":
        yield "bootstrap.scheme is balanced, which needs each person's own record, and not data.count. Remove it."
    for outcome in protocol.outcomes:
        if outcome.events and not protocol.data.count:
            yield f'"{outcome.name}" has events, which are out of a row\'s persons. Name their column in data.count.'


def _interventions(protocol: Keys) -> Iterator[str]:
    yield from twice("interventions", [intervention.name for intervention in protocol.interventions])
    if protocol.interventions and "1" not in protocol.designs:
        yield "interventions are on the enrolled, and so need Design 1. Add it to designs."
    covariates = [covariate.column for covariate in protocol.covariates]
    unfit_targets = _unfit_targets(protocol)
    for number, intervention in enumerate(protocol.interventions, start=1):
        if role := unfit_targets.get(_as_column(intervention.target)):
            yield (
                f'interventions[{number}].target is "{intervention.target}", which is {role}. Choose what the health '
                "system decides at enrollment."
            )
        for name in intervention.allowable:
            if name not in covariates:
                yield (
                    f'interventions[{number}].allowable names "{name}", which must also be under '
                    f"non_allowable.{suggestion(name, covariates)}"
                )


def _unfit_targets(protocol: Keys) -> dict[str, str]:
    """The columns that cannot be an intervention's target, each with the role that it has already."""
    roles = {}
    for covariate in protocol.covariates:
        roles[_as_column(covariate.column)] = "a covariate, and a target may affect none"
    for criterion in protocol.eligibility:
        roles[_as_column(criterion.sql)] = "an eligibility criterion, which all the enrolled meet"
    for outcome in protocol.outcomes:
        roles[_outcome_column(outcome)] = "an outcome"
    roles[_as_column(protocol.groups.column)] = "the group itself, which nobody assigns"
    return roles


def _definitions(protocol: Keys) -> Iterator[str]:
    names = [definition.name for definition in protocol.definitions]
    yield from twice("definitions", names)
    if names and "1" not in protocol.designs:
        yield "definitions are about the enrolled, and so are set beside Design 1. Add it to designs."
    if "rank_and_replace" in names:
        if any(outcome.type == "time_to_event" for outcome in protocol.outcomes):
            yield (
                "definitions has rank_and_replace, which needs one model with one linear predictor. A time to an "
                "event has several. Remove one of them."
            )
        if protocol.intervals == "linearized":
            yield "definitions has rank_and_replace, whose ranks have no derivative. Set intervals: bootstrap."


def _confounders(protocol: Keys) -> Iterator[str]:
    unfit_confounders = _unfit_confounders(protocol)
    for definition in protocol.definitions:
        columns = [confounder.column for confounder in definition.confounders]
        yield from twice(definition.name, [column.casefold() for column in columns])
        for column in columns:
            if role := unfit_confounders.get(_as_column(column)):
                yield f'direct_effect names "{column}", which is {role}. Remove it.'


def _unfit_confounders(protocol: Keys) -> dict[str, str]:
    """The columns that cannot be a confounder of the direct effect, each with the role that it has already."""
    roles = {}
    for covariate in protocol.allowable:
        roles[_as_column(covariate.column)] = "allowable, and so balanced already"
    for outcome in protocol.outcomes:
        roles[_outcome_column(outcome)] = "an outcome"
    roles[_as_column(protocol.groups.column)] = "the group itself"
    return roles


def _outcome_column(outcome: Outcome) -> str:
    return _as_column(outcome.value or outcome.events or outcome.name)


def _as_column(sql: str) -> str:
    """A rule without quotes or letter case, so that one that only names a column equals that column's name."""
    return sql.strip('" ').casefold()
