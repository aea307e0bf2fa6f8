"""Who is in the study: the enrolled records of each group."""

from collections.abc import Iterator

import numpy as np

from targetstudy.study.analysis import Analysis
from targetstudy.study.counts import Counts, comparison_name
from targetstudy.study.covariates import Settled
from targetstudy.study.masking import hidden_parts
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
    lacks, levels = np.isnan(values), max(len(settled.levels), 1)
    codes = np.where(lacks, levels, values if settled.is_categorical else 0).astype(int)
    sizes, shares = (
        np.bincount(codes, minlength=levels + 1),
        np.bincount(codes, weight, levels + 1) / weight.sum(),
    )
    hidden = hidden_parts(sizes, minimum, np.append(np.zeros(levels, bool), missing["missing"] == MASKED))
    hidden |= (missing["of"] == MASKED) & (sizes > 0)
    empty = dict.fromkeys(["kind", "level", "records", "percent", "mean", "sd"])

    def share(place: int) -> Row:
        if hidden[place]:
            return {"records": MASKED, "percent": MASKED}
        return {"records": int(sizes[place]), "percent": number(100 * shares[place], 1)}

    for place, level in enumerate(settled.levels):
        yield empty | {"kind": "level", "level": level} | share(place)
    if not settled.is_categorical and sizes[0] >= max(minimum, 1):
        mean, variance = moments(values[~lacks], weight[~lacks])
        digits = 2 - int(np.floor(np.log10(np.sqrt(variance) or abs(mean) or 1)))
        yield empty | {"kind": "mean", "mean": number(mean, digits), "sd": number(np.sqrt(variance), digits)}
    elif not settled.is_categorical:
        yield empty | {"kind": "mean"} | dict.fromkeys(["mean", "sd"], MASKED if sizes[0] else None)
    yield empty | {"kind": "missing"} | share(levels)


def moments(values: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    mean = weight @ values / weight.sum()
    return float(mean), float(weight @ (values - mean) ** 2 / weight.sum())
