"""Who is in the study: the enrolled records of each group."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from targetstudy.masking.cells import hidden_parts, is_small
from targetstudy.masking.counts import Counts
from targetstudy.masking.covariates import few_persons, holders, shows_a_few
from targetstudy.results.tables import MASKED, Row, number
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate, moments
from targetstudy.study.scope import comparison_name

_Group = tuple[Analysis, str, np.ndarray]
"""A group's comparison, its name, and which records are its enrolled."""


def characteristics(analyses: list[Analysis], counts: Counts) -> list[Row]:
    """The privileged group is described once: two accounts that differ by a few records would betray those."""
    groups = list(_groups(analyses))
    rare = [_rare_levels(groups, place) for place in range(len(analyses[0].covariates))]
    rows: list[Row] = []
    for analysis, group, members in groups:
        for coded, rare_names in zip(analysis.covariates, rare, strict=True):
            about = {"variable": coded.covariate.column, "group": group}
            where = about | {"comparison": comparison_name(analysis.cohort), "among": "described"}
            missing = next(row for row in counts.missing if where.items() <= row.items())
            rows += [about | row for row in _describe(analysis, coded, members, missing, rare_names)]
    return rows


def _groups(analyses: list[Analysis]) -> Iterator[_Group]:
    for analysis in analyses:
        cohort = analysis.cohort
        described = analysis.base("1", cohort.measurements[0])
        for code, group in enumerate(cohort.groups if analysis is analyses[0] else cohort.groups[:-1]):
            yield analysis, group, described & (analysis.group == code)


def _rare_levels(groups: list[_Group], place: int) -> list[str]:
    """Of one covariate, those that a few persons hold in all the groups together.

    They are masked even in a group that has nobody there, since its zero would say which group the few are in.
    """
    persons: Counter[str] = Counter()
    for analysis, _, members in groups:
        coded = analysis.covariates[place]
        if coded.levels:
            count = len(coded.levels)
            codes = np.nan_to_num(coded.variable.values, nan=count).astype(int)
            persons.update(dict(zip(coded.levels, holders(analysis, members, codes, count + 1), strict=False)))
    minimum = groups[0][0].protocol.privacy.min_count
    rare = sorted(level for level, held in persons.items() if is_small(held, minimum))
    return rare if rare and Correction.RARE_LEVELS.applies() else []


def _describe(
    analysis: Analysis, coded: CodedCovariate, own: np.ndarray, missing: Row, rare: list[str]
) -> Iterator[Row]:
    minimum = analysis.protocol.privacy.min_count
    values = coded.variable.values[own]
    weight = np.ones(len(values)) if analysis.records.weight is None else analysis.records.weight[own]
    lacks = np.isnan(values)
    empty = dict.fromkeys(["kind", "level", "records", "percent", "with_missing", "mean", "sd"])

    def share(members: np.ndarray, hidden: bool) -> Row:
        if hidden or (missing["of"] == MASKED and members.any()):
            return {"records": MASKED, "percent": MASKED}
        return {"records": int(members.sum()), "percent": number(100 * weight[members].sum() / weight.sum(), 1)}

    if coded.levels:
        # A hidden count of missing values is folded into the commonest level, so that no level need be hidden for it.
        everyone = coded.variable.values[~np.isnan(coded.variable.values)].astype(int)
        host = int(np.bincount(everyone).argmax()) if missing["missing"] == MASKED else -1
        codes = np.nan_to_num(values, nan=host).astype(int)
        levels = [*coded.levels, *(level for level in rare if level not in coded.levels)]
        few = few_persons(analysis, np.flatnonzero(own), codes, len(levels)) | np.isin(levels, rare)
        hidden = hidden_parts(np.bincount(codes[codes >= 0], minlength=len(levels)), minimum, few)
        # The rare come last for every group, whether or not its comparison has them.
        for level in [*(level for level in levels if level not in rare), *rare]:
            code = levels.index(level)
            about = {"kind": "level", "level": level, "with_missing": code == host}
            yield empty | about | share(codes == code, hidden[code])
    elif not (lacks.all() or shows_a_few(analysis, np.flatnonzero(own)[~lacks], values[~lacks])):
        mean, variance = moments(values[~lacks], weight[~lacks])
        digits = 2 - int(np.floor(np.log10(np.sqrt(variance) or abs(mean) or 1)))
        yield empty | {"kind": "mean", "mean": number(mean, digits), "sd": number(np.sqrt(variance), digits)}
    else:
        yield empty | {"kind": "mean"} | dict.fromkeys(["mean", "sd"], None if lacks.all() else MASKED)
    yield empty | {"kind": "missing"} | share(lacks, missing["missing"] == MASKED)
