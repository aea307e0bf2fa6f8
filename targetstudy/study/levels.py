"""The disparity within each level of an allowable (Jackson et al., section 4.6).

The models are the study's own. Only the last average changes: it is taken within the level.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import product
from targetstudy.estimation.populations import Population
from targetstudy.results.rows import within_design
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import LevelOfSeries, Series


def within_levels(analysis: Analysis, headline: Series) -> Iterator[Series]:
    records = analysis.records
    outcome = analysis.outcome(headline.measurement, headline.horizon)
    for column in analysis.protocol.within:
        coded = next(one for one in analysis.allowables if one.covariate.column == column)
        if not coded.is_categorical:
            raise StudyError(
                f'within names "{column}", which is a number with many values. Cut it into bands under data.derive, '
                "and make those allowable."
            )
        codes = np.nan_to_num(coded.variable.values, nan=len(coded.levels)).astype(int)
        for code in np.unique(codes[headline.populations[0].standard.index]):
            inside = records.column(codes == code)
            means = []
            populations = []
            for own in headline.populations:
                weights = {name: product(getattr(own, name), inside) for name in ("theta", "weight", "inner_weight")}
                means.append(ESTIMATORS[headline.estimator](replace(own, **weights), outcome))  # type: ignore[arg-type]
                populations.append(_inside(analysis, own, codes == code))
            yield replace(
                headline,
                design=within_design(headline.design, column, (*coded.levels, "missing")[code]),
                populations=(populations[0], populations[1]),
                means=(means[0], means[1]),
                windows=headline.windows[:0],
                further=(),
                part_of=LevelOfSeries(headline, codes, int(code)),
            )


def _inside(analysis: Analysis, whole: Population, level: np.ndarray) -> Population:
    """Its records at the level. The few who were set aside may be a much larger share of the group there."""
    names = ("observed", "as_counted", "standard", "left_out", "set_aside")
    rows = {name: analysis.records.rows(getattr(whole, name).mask & level) for name in names}
    standard = analysis.full.weighted(whole.theta, whole.standard)[:, 0]
    of_the_standard = standard[level[whole.standard.index]].sum() / standard.sum()
    shares = np.array(whole.shares_set_aside)[level[whole.set_aside.index]] / of_the_standard
    return replace(whole, shares_set_aside=tuple(shares), **rows)  # type: ignore[arg-type]
