"""Which of the user's columns and tables a protocol uses, and how, so that only those are read."""

from collections.abc import Iterable, Sequence

from targetstudy.cohort.measurements import measurements
from targetstudy.errors import warn
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import GroupColumn
from targetstudy.protocol.model import Protocol
from targetstudy.protocol.sections import Standard
from targetstudy.records.query.join_counts import RecordColumns
from targetstudy.records.required import RequiredColumns


def columns_of_study(protocol: Protocol) -> RequiredColumns:
    required = RequiredColumns()
    note_columns(protocol, required)
    groups = protocol.groups
    note_groups(required, groups, [*groups.codes, *groups.names, *groups.labels, *groups.unknown])
    return required


def note_groups(required: RequiredColumns, keys: GroupColumn, named: Sequence[str]) -> None:
    """Notes the columns that hold groups, of which the protocol has `named` some, and those that predict them."""
    for column in keys.sources:
        required.use(column).is_label = True
    for column in keys.predictors:
        required.use(column)
    if not keys.boxes:
        use = required.use(keys.column)
        use.groups = tuple(named)
        use.separator = keys.separator


def note_columns(protocol: Protocol, required: RequiredColumns) -> None:
    """Notes every column that the protocol uses, but for that of its groups."""
    data = protocol.data
    _note_data_columns(data, required)
    for covariate in (*protocol.covariates, *protocol.confounders):
        use = required.use(covariate.column)
        use.is_label |= covariate.form == "categories"
    for rule in protocol.parameters.values():
        required.use(rule.strip().strip('"')).is_identifier = True
    for rule in _rules(protocol):
        required.scan(rule)
    if data.query:
        required.scan(data.query, is_query=True)
    _note_declared_types(data, required)
    # What the protocol says of a derived column says nothing of the file's column of that name.
    for name in data.derive:
        required.use(name).is_date = False


def _note_data_columns(data: Data, required: RequiredColumns) -> None:
    for name in data.identifier_columns:
        required.use(name).is_identifier = True
    if data.period:
        required.use(data.period).is_label = True
    if data.date:
        required.use(data.date).is_date = True
    for name in filter(None, [data.weight, data.count]):
        required.use(name).declared = "number"


def _note_declared_types(data: Data, required: RequiredColumns) -> None:
    for name, column_type in data.types.items():
        required.use(name).declared = column_type
    for table in data.tables:
        for name in data.reading_of(table).types:
            required.use(name)


def _rules(protocol: Protocol) -> list[str]:
    """Every SQL expression in the protocol."""
    rules = [*protocol.data.derive.values(), *protocol.parameters.values()]
    rules += [intervention.target for intervention in protocol.interventions]
    rules += [criterion.sql for criterion in protocol.eligibility]
    rules += _outcome_rules(protocol)
    if isinstance(protocol.standard, Standard) and protocol.standard.where:
        rules.append(protocol.standard.where)
    return rules


def _outcome_rules(protocol: Protocol) -> list[str]:
    return [rule for measurement in measurements(protocol) for rule in measurement.sql.values()]


def warn_of_unused_tables(studies: Sequence[Protocol]) -> None:
    required = RequiredColumns()
    for study in studies:
        note_columns(study, required)
    for study in studies:
        if not study.data.query:
            continue
        for name in study.data.tables:
            if name.casefold() not in required.tables:
                warn(f"data.tables.{name} is in no query or rule, so its rows are not used. Use it, or remove it.")


def record_columns(studies: Sequence[Protocol]) -> RecordColumns:
    """The columns behind the records' dates, and those behind their outcomes. The studies share their data."""
    data = studies[0].data
    dating = [column for column in (data.date, data.period) if column]
    outcome_rules = [rule for study in studies for rule in _outcome_rules(study)]
    return RecordColumns(_columns_behind(dating, data), _columns_behind(outcome_rules, data))


def _columns_behind(rules: Iterable[str], data: Data) -> frozenset[str]:
    """The columns that the rules name, and all that those are derived from."""
    names: set[str] = set()
    for rule in rules:
        names |= _columns_named_in(rule)
    for name, derivation in reversed(data.derive.items()):
        if name.casefold() in names:
            names |= _columns_named_in(derivation)
    return frozenset(names)


def _columns_named_in(rule: str) -> set[str]:
    return {use.name.casefold() for use in RequiredColumns().scan(rule)}
