"""Guesses, from their names and values, which of a file's columns a first scorecard would use, and for what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from targetstudy.records.column_profiles import ColumnProfile, matching_names
from targetstudy.records.labels import truths
from targetstudy.records.profile import Profile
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


def roles(profile: Profile) -> Roles:
    box_columns = list(profile.boxes.boxes.values()) if profile.boxes else []
    columns = {column.name: column for column in profile.columns if column.name not in box_columns}
    if profile.boxes:
        columns.pop(profile.boxes.name, None)
        columns = {profile.boxes.name: profile.boxes} | columns
    of_levels = [name for name, column in columns.items() if 1 < len(_known_levels(column)) <= _MOST_LEVELS]
    stratifiers: list[str] = []
    for patterns in _STRATIFIERS:
        stratifiers += matching_names([name for name in of_levels if name not in stratifiers], patterns)[:1]
    survey = _survey(profile.columns)
    taken = {*stratifiers, *chain.from_iterable(survey.values()), profile.person}
    free = [column for column in columns.values() if column.name not in taken]
    measures, further_measures = _measures(free)
    allowables = []
    for pattern in _ALLOWABLE:
        allowables += matching_names(list(columns), (pattern,))[:1]
    return Roles(
        stratifiers=[columns[name] for name in stratifiers],
        measures=measures,
        further_measures=further_measures,
        survey=survey,
        sites=matching_names([column.name for column in free if _may_be_a_site(column)], _SITE),
        period=next(iter(matching_names(of_levels, _PERIOD)), None),
        allowables=allowables,
    )


def _may_be_a_site(column: ColumnProfile) -> bool:
    """`in_hospital` and `days_hospital` are none."""
    can_name_a_place = column.kind in ("text", "whole number", "identifier") and not _is_a_flag(column)
    return can_name_a_place and not re.match(r"(?i)(in|at|from|to|days?)[\W_]", column.name)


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
    numeric = [column.name for column in columns if column.is_number]
    units = matching_names(names, _PSU)
    weights = matching_names(numeric, (*_WEIGHT, r"weight|wt|wgt") if units else _WEIGHT)
    if not weights:
        return {}
    design = {"weight": weights, "stratum": matching_names(names, _STRATUM), "psu": units}
    return {key: matches for key, matches in design.items() if matches}


def _measures(columns: Sequence[ColumnProfile]) -> tuple[list[Candidate], list[str]]:
    """Those to propose, and the names of the other columns of yes and no."""
    names = [column.name for column in columns]
    unlikely = matching_names(names, _NO_MEASURE)
    likely = [name for name in matching_names(names, _OUTCOME) if name not in unlikely]
    candidates = {}
    for column in columns:
        if candidate := _candidate(column, is_likely=column.name in likely):
            candidates[column.name] = candidate
    chosen = [name for name in likely if name in candidates][:_MOST_MEASURES]
    if not chosen:
        others = [name for name in candidates if name not in unlikely]
        others.sort(key=lambda name: not candidates[name].value)  # Those that need a codebook come last.
        chosen = others[:_MOST_UNLIKELY_MEASURES]
    further = [name for name, candidate in candidates.items() if name not in chosen and candidate.value]
    return [candidates[name] for name in chosen], further


def yes_or_no(column: ColumnProfile, yes: str, no: str) -> str:
    """SQL that leaves any other value missing. To name the codes for missing shows that they were thought about."""
    name = in_sql(column.name)
    codes = [code for code in column.missing_codes if column.is_number or code in column.levels]
    unknown = f" WHEN {name} IN ({_literals(codes, column)}) THEN NULL" if codes else ""
    return f"CASE WHEN {name} IN ({yes}) THEN true WHEN {name} IN ({no}) THEN false{unknown} END"


def _literals(codes: list[str], column: ColumnProfile) -> str:
    """Some of a column's codes, as a list in SQL."""
    if column.is_number:
        return ", ".join(codes)
    return ", ".join("'" + code.replace("'", "''") + "'" for code in codes)


def _candidate(column: ColumnProfile, *, is_likely: bool) -> Candidate | None:
    levels = _known_levels(column)
    name = in_sql(column.name)
    flags = truths(levels.values())
    yes = _literals([code for code, meaning in levels.items() if flags.get(meaning) is True], column)
    no = _literals([code for code, meaning in levels.items() if flags.get(meaning) is False], column)
    has_other_values = column.has_rare_values or column.missing_codes
    if _is_a_flag(column):
        has_labels = any(column.levels.values())
        return Candidate(column, yes_or_no(column, yes, no) if has_other_values or has_labels else name)
    if column.is_number and levels.keys() == {"1", "2"}:
        return Candidate(column, None)
    is_no_or_a_kind_of_yes = not column.is_number and list(flags.values()) == [False] and 1 < len(levels) <= 4
    if is_likely and is_no_or_a_kind_of_yes and not has_other_values:
        return Candidate(column, f"{name} <> {no}")
    return None
