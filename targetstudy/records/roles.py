"""Guesses, from their names and values, which of a file's columns a first scorecard would use, and for what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from targetstudy.records.labels import truths
from targetstudy.records.profile import ColumnProfile, Profile, matching_names
from targetstudy.records.sql.parsing import in_sql

# One stratifier of each kind, by the first pattern that any column fits.
_STRATIFIERS = (
    (r".*\b(race|racial)\b.*", r".*(race|ridreth).*"),
    (r"(?!.*race).*(ethnic|hispanic|latin).*",),
    (r".*(language|\blang\b|\blep\b|interpreter).*",),
    (r".*(payer|payor|insurance|financial class|ins ?clas).*", r".*\b(insured|uninsured|coverage|dual|medicaid)\b.*"),
    (r".*\b(sex|gender)\b.*", r".*gendr"),
    (r".*(depriv|quintile|\b(adi|svi|imd)\b).*", r".*(income|poverty|\bfpl\b).*", r".*(educ|rural).*"),
    (r".*(disabilit|disabled).*",),
)
_OUTCOME = (
    r".*(death|\bdied|\bdth|\bdead\b|deceased|expired|mortal|surviv|readm|control|screen|vaccin|immuniz|complian).*",
    r".*(complication|infection|\bfall|adher|follow ?up|outcome|numerator|\bmet\b|tested|exam\b|mammo|no ?show).*",
    r".*(\bcare\b|treated|referr|prescri|medication|\bmed\b|\blwbs\b|admitted|\bflu\b).*",
)
_NO_MEASURE = (r".*(hx|history.*|pregnan.*|eligible|denominator|exclu.*)", r"(told|has|is|prior|ever) .*")
_SITE = (r"(\w+ )?(site|hospital|facility|clinic|system|practice|plan|cent(er|re))( (id|name|code))?",)
_PERIOD = (r"(survey |measurement |report(ing)? |calendar |fiscal )?(year|cycle|wave|period)", r"quarter|month")
_WEIGHT = (r"(survey|svy|sampl\w+|final|person|design|p) ?(weight|wt|wgt)", r"wtmec.*", r"wt(int|fa).*|perwt.*|llcpwt")
_STRATUM = (r".*strat(um|a)?|sdmvstra|varstr|ststr",)
_PSU = (r".*psu|(survey |sampl\w+ )?cluster",)
_ALLOWABLE = (r"age( (in )?(years?|yrs?)| at \w+)?|ridageyr", r"sex|gender|riagendr")
_MOST_MEASURES = 8
_MOST_UNLIKELY_MEASURES = 3
_MOST_LEVELS = 20


@dataclass(frozen=True)
class Candidate:
    """A column that could be a measure."""

    column: ColumnProfile
    value: str | None
    """SQL for yes. `None` where only a codebook can say which code that is."""


@dataclass(frozen=True)
class Roles:
    stratifiers: list[ColumnProfile]
    measures: list[Candidate]
    further_measures: list[str]
    survey: dict[str, list[str]]
    """For each of its keys under `data`, the columns that may be it, the likeliest first."""
    sites: list[str]
    period: str | None
    allowables: list[str]


def roles(found: Profile) -> Roles:
    columns = {column.name: column for column in found.columns}
    of_levels = [name for name, column in columns.items() if 1 < len(_known_levels(column)) <= _MOST_LEVELS]
    stratifiers: list[str] = []
    for patterns in _STRATIFIERS:
        stratifiers += matching_names([name for name in of_levels if name not in stratifiers], patterns)[:1]
    survey = _survey(found.columns)
    taken = {*stratifiers, *(name for names in survey.values() for name in names), found.person}
    measures, further = _measures([column for column in found.columns if column.name not in taken])
    named = [name for name, column in columns.items() if column.kind in ("text", "whole number", "identifier")]
    sites = [name for name in matching_names(named, _SITE) if name not in taken and not _is_a_flag(columns[name])]
    return Roles(
        [columns[name] for name in stratifiers],
        measures,
        further,
        survey,
        [name for name in sites if not re.match(r"(?i)(in|at|from|to|days?)[\W_]", name)],
        next(iter(matching_names(of_levels, _PERIOD)), None),
        [name for pattern in _ALLOWABLE for name in matching_names(list(columns), (pattern,))[:1]],
    )


def _known_levels(column: ColumnProfile) -> dict[str, str]:
    """Each code with what it stands for."""
    return {code: label or code for code, label in column.levels.items() if code not in column.missing_codes}


def _is_a_flag(column: ColumnProfile) -> bool:
    meanings = _known_levels(column).values()
    flags = truths(meanings)
    return len(flags) == len(meanings) and len(set(flags.values())) == 2


def _survey(columns: Sequence[ColumnProfile]) -> dict[str, list[str]]:
    """A column called `weight` is a body's, unless there are sampling units too."""
    names = [column.name for column in columns]
    numeric = [column.name for column in columns if column.kind.endswith("number")]
    design = {"stratum": matching_names(names, _STRATUM), "psu": matching_names(names, _PSU)}
    weights = matching_names(numeric, (*_WEIGHT, r"weight|wt|wgt") if design["psu"] else _WEIGHT)
    return {key: found for key, found in {"weight": weights, **design}.items() if found} if weights else {}


def _measures(columns: Sequence[ColumnProfile]) -> tuple[list[Candidate], list[str]]:
    """Those to propose, and the names of the other columns of yes and no."""
    names = [column.name for column in columns]
    unlikely = matching_names(names, _NO_MEASURE)
    likely = [name for name in matching_names(names, _OUTCOME) if name not in unlikely]
    found = {column.name: found for column in columns if (found := _candidate(column, column.name in likely))}
    chosen = [name for name in likely if name in found][:_MOST_MEASURES]
    if not chosen:
        others = sorted((name for name in found if name not in unlikely), key=lambda name: not found[name].value)
        chosen = others[:_MOST_UNLIKELY_MEASURES]
    return [found[name] for name in chosen], [name for name in found if name not in chosen and found[name].value]


def yes_or_no(column: ColumnProfile, yes: str, no: str) -> str:
    """SQL that leaves any other value missing. To name the codes for missing shows that they were thought about."""
    name = in_sql(column.name)
    is_number = column.kind.endswith("number")
    codes = [_literal(code, is_number) for code in column.missing_codes if is_number or code in column.levels]
    unknown = f" WHEN {name} IN ({', '.join(codes)}) THEN NULL" if codes else ""
    return f"CASE WHEN {name} IN ({yes}) THEN true WHEN {name} IN ({no}) THEN false{unknown} END"


def _literal(code: str, is_number: bool) -> str:
    return code if is_number else "'" + code.replace("'", "''") + "'"


def _candidate(column: ColumnProfile, is_likely: bool) -> Candidate | None:
    levels = _known_levels(column)
    name = in_sql(column.name)
    flags = truths(levels.values())
    is_number = column.kind.endswith("number")

    def listed(answer: bool) -> str:
        codes = [code for code, meaning in levels.items() if flags.get(meaning) is answer]
        return ", ".join(_literal(code, is_number) for code in codes)

    if _is_a_flag(column):
        if column.has_rare_values or column.missing_codes or any(column.levels.values()):
            return Candidate(column, yes_or_no(column, listed(True), listed(False)))
        return Candidate(column, name)
    if is_number and levels.keys() == {"1", "2"}:
        return Candidate(column, None)
    is_no_or_a_kind_of_yes = not is_number and list(flags.values()) == [False] and 1 < len(levels) <= 4
    if is_likely and is_no_or_a_kind_of_yes and not (column.has_rare_values or column.missing_codes):
        return Candidate(column, f"{name} <> {listed(False)}")
    return None
