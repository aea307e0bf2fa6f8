"""The disparity within each level of an allowable (Jackson et al., section 4.6).

The models are the study's own. Only the last average changes: it is taken within the level.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from targetstudy.errors import StudyError
from targetstudy.estimation.estimators import ESTIMATORS
from targetstudy.estimation.formulas import product
from targetstudy.estimation.places import FULL_SAMPLE, NO_WINDOWS
from targetstudy.estimation.populations import Population
from targetstudy.estimation.rows import Column, Rows
from targetstudy.results.design_names import within_design
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import LevelOfSeries, Series
from targetstudy.study.sides import Pair


def within_levels(analysis: Analysis, headline: Series) -> Iterator[Series]:
    """A series for each level that the standard has, of each allowable that the protocol lists under `within`."""
    for column in analysis.protocol.within:
        allowable = next(coded for coded in analysis.allowables if coded.covariate.column == column)
        if not allowable.is_categorical:
            raise StudyError(
                f'within names "{column}", which is a number with many values. Cut it into bands under data.derive, '
                "and make those allowable."
            )
        codes = allowable.level_codes()
        standard = headline.populations.marginalized.standard
        for code in np.unique(codes[standard.index]).tolist():
            design = within_design(headline.design, column, allowable.level_name(code))
            yield _series_at(analysis, LevelOfSeries(headline, codes, code), design)


def _series_at(analysis: Analysis, level: LevelOfSeries, design: str) -> Series:
    whole = level.whole
    outcome = analysis.outcome(whole.measurement, whole.horizon)
    at_level = level.codes == level.code
    indicator = analysis.records.column(at_level)
    means = []
    populations = []
    for population in whole.populations:
        means.append(ESTIMATORS[whole.estimator](_weighted_to_level(population, indicator), outcome))
        populations.append(_records_at_level(analysis, population, at_level))
    return replace(
        whole,
        design=design,
        populations=Pair(*populations),
        means=Pair(*means),
        windows=NO_WINDOWS,
        further=(),
        part_of=level,
    )


def _weighted_to_level(whole: Population, indicator: Column) -> Population:
    """The same records, and so the same models, with no weight outside the level."""
    return replace(
        whole,
        theta=product(whole.theta, indicator),
        weight=product(whole.weight, indicator),
        inner_weight=product(whole.inner_weight, indicator),
    )


def _records_at_level(analysis: Analysis, whole: Population, at_level: np.ndarray) -> Population:
    """Its records at the level. The few who were set aside may be a much larger share of the group there."""

    def within(rows: Rows) -> Rows:
        return analysis.records.rows(rows.mask & at_level)

    part = replace(
        whole,
        observed=within(whole.observed),
        as_counted=within(whole.as_counted),
        standard=within(whole.standard),
        left_out=within(whole.left_out),
        set_aside=within(whole.set_aside),
    )
    standard_weight = analysis.full.weighted(whole.theta, whole.standard)[:, FULL_SAMPLE]
    share_of_standard = standard_weight[at_level[whole.standard.index]].sum() / standard_weight.sum()
    shares = np.array(whole.shares_set_aside)[at_level[whole.set_aside.index]] / share_of_standard
    return replace(part, shares_set_aside=tuple(shares))
