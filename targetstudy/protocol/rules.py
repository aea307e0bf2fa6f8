"""Rules that span a protocol's sections."""

from collections import Counter
from collections.abc import Iterable, Iterator

from targetstudy.errors import listing, suggestion
from targetstudy.protocol.keys import Keys
from targetstudy.protocol.sections import Standard


def broken_rules(protocol: Keys) -> Iterator[str]:
    yield from _covariates(protocol)
    yield from _designs(protocol)
    yield from _windows(protocol)
    yield from _intervals(protocol)
    yield from _interventions(protocol)
    yield from _definitions(protocol)
    yield from twice("outcomes", [outcome.name for outcome in protocol.outcomes])
    yield from twice("designs", protocol.designs)
    yield from twice("estimators", protocol.estimators)
    yield from twice("data.tables", [name.casefold() for name in protocol.data.tables])
    if "windows" in map(str.casefold, protocol.data.tables):
        yield 'data.tables has a table called "windows", which is the name of the study\'s windows. Rename it.'
    if protocol.data.is_survey and protocol.bootstrap.scheme == "balanced":
        yield "bootstrap.scheme is balanced, but survey data are resampled by the rescaled bootstrap. Remove it."


def twice(key: str, names: Iterable[str]) -> Iterator[str]:
    for name, times in Counter(names).items():
        if times > 1:
            yield f'{key} lists "{name}" twice. Keep one.'


def _covariates(protocol: Keys) -> Iterator[str]:
    columns = [covariate.column for covariate in protocol.covariates]
    folded = [column.casefold() for column in columns]
    for column, times in Counter(folded).items():
        if times > 1:
            yield f'"{column}" is listed twice under allowable and non_allowable. A covariate is one or the other.'
    if protocol.groups.column.casefold() in folded:
        yield f'"{protocol.groups.column}" is groups.column, and so cannot be a covariate too.'
    for outcome in protocol.outcomes:
        if outcome.days == (None,) and (outcome.value or outcome.name).strip('" ').casefold() in folded:
            yield f'the outcome "{outcome.name}" is a covariate too, which would balance the gap away. Remove one.'
    if protocol.interactions != "all":
        for name in {name: None for crossed in protocol.interactions for name in crossed}:
            if name not in columns:
                yield (
                    f'interactions names "{name}", but the covariates are {listing(columns)}.'
                    + suggestion(name, columns)
                )
    allowable = [covariate.column for covariate in protocol.allowable]
    for name in (name for name in protocol.within if name not in allowable):
        yield (
            f'within names "{name}", but only an allowable has a disparity within its levels. Those are '
            f"{listing(allowable)}."
        )
    yield from twice("within", protocol.within)
    standard = protocol.standard
    if isinstance(standard, Standard) and standard.column:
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
    for outcome in protocol.outcomes if protocol.intervals == "linearized" else ():
        if outcome.type == "time_to_event" or outcome.threshold:
            kind = "has a threshold" if outcome.threshold else "is a time to an event"
            yield f'intervals is linearized, but "{outcome.name}" {kind}, which needs the bootstrap. Remove that key.'


def _interventions(protocol: Keys) -> Iterator[str]:
    yield from twice("interventions", [one.name for one in protocol.interventions])
    if protocol.interventions and "1" not in protocol.designs:
        yield "interventions are on the enrolled, and so need Design 1. Add it to designs."
    covariates = [covariate.column for covariate in protocol.covariates]
    roles = dict.fromkeys(map(_plain, covariates), "a covariate, and a target may affect none")
    roles |= {_plain(one.sql): "an eligibility criterion, which all the enrolled meet" for one in protocol.eligibility}
    roles |= {_plain(one.value or one.name): "an outcome" for one in protocol.outcomes}
    roles[_plain(protocol.groups.column)] = "the group itself, which nobody assigns"
    for number, one in enumerate(protocol.interventions, start=1):
        if role := roles.get(_plain(one.target)):
            yield (
                f'interventions[{number}].target is "{one.target}", which is {role}. Choose what the health system '
                "decides at enrollment."
            )
        for name in (name for name in one.allowable if name not in covariates):
            yield (
                f'interventions[{number}].allowable names "{name}", which must also be under '
                f"non_allowable.{suggestion(name, covariates)}"
            )


def _definitions(protocol: Keys) -> Iterator[str]:
    names = [one.name for one in protocol.definitions]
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
    taken = {_plain(one.column): "allowable, and so balanced already" for one in protocol.allowable}
    taken |= {_plain(one.value or one.name): "an outcome" for one in protocol.outcomes}
    taken[_plain(protocol.groups.column)] = "the group itself"
    for definition in protocol.definitions:
        yield from twice(definition.name, [one.column.casefold() for one in definition.confounders])
        for one in (one for one in definition.confounders if _plain(one.column) in taken):
            yield f'direct_effect names "{one.column}", which is {taken[_plain(one.column)]}. Remove it.'


def _plain(sql: str) -> str:
    return sql.strip('" ').casefold()
