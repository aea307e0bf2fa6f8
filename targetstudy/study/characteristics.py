"""Who is in the study: the enrolled records of each group."""

from collections.abc import Iterator

import numpy as np

from targetstudy.study.analysis import Analysis
from targetstudy.study.counts import Counts, comparison_name
from targetstudy.study.covariates import Settled
from targetstudy.study.forms import persons_by
from targetstudy.study.masking import hidden_parts, is_small, unusual
from targetstudy.study.results import MASKED, Row, number


def characteristics(analyses: list[Analysis], counts: Counts) -> list[Row]:
    """The privileged group is described once: two accounts that differ by a few records would betray those."""
    rows: list[Row] = []
    for analysis in analyses:
        cohort = analysis.cohort
        described = analysis.base("1", cohort.measurements[0])
        for code, group in enumerate(cohort.groups if analysis is analyses[0] else cohort.groups[:-1]):
            for settled in analysis.covariates:
                where = {
                    "comparison": comparison_name(cohort),
                    "variable": settled.covariate.column,
                    "group": group,
                }
                missing = next(
                    row for row in counts.missing if row["among"] == "described" and where.items() <= row.items()
                )
                for row in _describe(analysis, settled, described & (analysis.group == code), missing):
                    rows.append({"variable": settled.covariate.column, "group": group} | row)
    return rows


def _describe(analysis: Analysis, settled: Settled, own: np.ndarray, missing: Row) -> Iterator[Row]:
    minimum = analysis.protocol.privacy.min_count
    values = settled.variable.values[own]
    weight = np.ones(len(values)) if analysis.records.weight is None else analysis.records.weight[own]
    lacks = np.isnan(values)
    empty = dict.fromkeys(["kind", "level", "records", "percent", "with_missing", "mean", "sd"])

    def share(members: np.ndarray, hidden: bool) -> Row:
        if hidden or (missing["of"] == MASKED and members.any()):
            return {"records": MASKED, "percent": MASKED}
        return {"records": int(members.sum()), "percent": number(100 * weight[members].sum() / weight.sum(), 1)}

    if settled.levels:
        # A hidden count of missing values is folded into the commonest level, so that no level need be hidden for it.
        everyone = settled.variable.values[~np.isnan(settled.variable.values)].astype(int)
        host = int(np.bincount(everyone).argmax()) if missing["missing"] == MASKED else -1
        codes = np.nan_to_num(values, nan=host).astype(int)
        few = few_persons(analysis, np.flatnonzero(own), codes, len(settled.levels))
        hidden = hidden_parts(np.bincount(codes[codes >= 0], minlength=len(settled.levels)), minimum, few)
        for code, level in enumerate(settled.levels):
            about = {"kind": "level", "level": level, "with_missing": code == host}
            yield empty | about | share(codes == code, hidden[code])
    elif not (lacks.all() or shows_a_few(analysis, np.flatnonzero(own)[~lacks], values[~lacks])):
        mean, variance = moments(values[~lacks], weight[~lacks])
        digits = 2 - int(np.floor(np.log10(np.sqrt(variance) or abs(mean) or 1)))
        yield empty | {"kind": "mean", "mean": number(mean, digits), "sd": number(np.sqrt(variance), digits)}
    else:
        yield empty | {"kind": "mean"} | dict.fromkeys(["mean", "sd"], None if lacks.all() else MASKED)
    yield empty | {"kind": "missing"} | share(lacks, missing["missing"] == MASKED)


def few_persons(analysis: Analysis, index: np.ndarray, codes: np.ndarray, count: int) -> np.ndarray:
    """Where every record is kept: which codes have few persons, however many records those have."""
    if analysis.protocol.windows.keep != "all":
        return np.zeros(count, bool)
    return is_small(
        persons_by(codes, count, 0 * codes, 1, analysis.person[index])[:, 0], analysis.protocol.privacy.min_count
    )


def shows_a_few(analysis: Analysis, index: np.ndarray, values: np.ndarray) -> bool:
    """Whether a mean would count a few records: all of them, or the few that are not 0."""
    odd = unusual(values)
    small = is_small(np.array([len(values), odd.sum()]), analysis.protocol.privacy.min_count)
    return bool(small.any() or few_persons(analysis, index, odd.astype(int), 2).any())


def moments(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    mean = weight @ values / weight.sum()
    return float(mean), float(weight @ (values - mean) ** 2 / weight.sum())
