"""The disparity within each level of an allowable (Jackson et al., section 4.6).

The models are the study's own. Only the last average changes: it is taken within the level.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import Formula, product
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Column, Rows
from targetstudy.results.rows import within_design
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import Part, Series


def within_levels(analysis: Analysis, headline: Series) -> Iterator[Series]:
    records, outcome = analysis.records, analysis.outcome(headline.measurement, headline.horizon)
    for column in analysis.protocol.within:
        coded = next(one for one in analysis.allowables if one.covariate.column == column)
        if not coded.is_categorical:
            raise StudyError(
                f'within names "{column}", which is a number with many values. Cut it into bands under data.derive, '
                "and make those allowable."
            )
        codes = np.nan_to_num(coded.variable.values, nan=len(coded.levels)).astype(int)
        for code in np.unique(codes[headline.populations[0].standard.index]):
            inside, means, populations = records.column(codes == code), [], []
            for own in headline.populations:
                weights = {name: product(getattr(own, name), inside) for name in ("theta", "weight", "inner_weight")}
                means.append(ESTIMATORS[headline.estimator](replace(own, **weights), outcome))  # type: ignore[arg-type]
                populations.append(_inside(analysis, own, inside))
            yield replace(
                headline,
                design=within_design(headline.design, column, (*coded.levels, "missing")[code]),
                populations=(populations[0], populations[1]),
                means=(means[0], means[1]),
                windows=headline.windows[:0],
                further=(),
                part_of=Part(headline, codes, int(code)),
            )


def _inside(analysis: Analysis, whole: Population, level: Column) -> Population:
    """Its records at the level. The few who were set aside may be a much larger share of the group there."""

    def at_level(weight: Formula, rows: Rows) -> float:
        weights = analysis.full.weighted(weight, rows)[:, 0]
        return weights[level.values[rows.index]].sum() / weights.sum()

    names = ("observed", "as_counted", "standard", "left_out", "set_aside")
    rows = {name: analysis.records.rows(getattr(whole, name).mask & level.values) for name in names}
    share = 0.0
    if len(rows["set_aside"]):
        share = whole.share_set_aside * at_level(1.0, whole.set_aside) / at_level(whole.theta, whole.standard)
    return replace(whole, share_set_aside=min(share, 1), **rows)  # type: ignore[arg-type]
