"""Who is in the study: the enrolled records of each group."""

from collections.abc import Iterator

import numpy as np

from targetstudy.masking.cells import hidden_parts
from targetstudy.masking.counts import Counts
from targetstudy.masking.covariates import few_persons, shows_a_few
from targetstudy.results.tables import MASKED, Row, number
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate, moments
from targetstudy.study.scope import comparison_name


def characteristics(analyses: list[Analysis], counts: Counts) -> list[Row]:
    """The privileged group is described once: two accounts that differ by a few records would betray those."""
    rows: list[Row] = []
    for analysis in analyses:
        cohort = analysis.cohort
        described = analysis.base("1", cohort.measurements[0])
        for code, group in enumerate(cohort.groups if analysis is analyses[0] else cohort.groups[:-1]):
            for coded in analysis.covariates:
                where = {
                    "comparison": comparison_name(cohort),
                    "variable": coded.covariate.column,
                    "group": group,
                }
                missing = next(
                    row for row in counts.missing if row["among"] == "described" and where.items() <= row.items()
                )
                for row in _describe(analysis, coded, described & (analysis.group == code), missing):
                    rows.append({"variable": coded.covariate.column, "group": group} | row)
    return rows


def _describe(analysis: Analysis, coded: CodedCovariate, own: np.ndarray, missing: Row) -> Iterator[Row]:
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
        few = few_persons(analysis, np.flatnonzero(own), codes, len(coded.levels))
        hidden = hidden_parts(np.bincount(codes[codes >= 0], minlength=len(coded.levels)), minimum, few)
        for code, level in enumerate(coded.levels):
            about = {"kind": "level", "level": level, "with_missing": code == host}
            yield empty | about | share(codes == code, hidden[code])
    elif not (lacks.all() or shows_a_few(analysis, np.flatnonzero(own)[~lacks], values[~lacks])):
        mean, variance = moments(values[~lacks], weight[~lacks])
        digits = 2 - int(np.floor(np.log10(np.sqrt(variance) or abs(mean) or 1)))
        yield empty | {"kind": "mean", "mean": number(mean, digits), "sd": number(np.sqrt(variance), digits)}
    else:
        yield empty | {"kind": "mean"} | dict.fromkeys(["mean", "sd"], None if lacks.all() else MASKED)
    yield empty | {"kind": "missing"} | share(lacks, missing["missing"] == MASKED)
