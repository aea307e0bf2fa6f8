"""The two-stage sampling that the estimators emulate (Jackson et al., sections 4.7 and 5).

Fractions are counted within each window and group. This is the one part of the study stage whose output is
patient rows.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort, comparisons
from targetstudy.cohort.windows import POOLED
from targetstudy.errors import StudyError
from targetstudy.estimation.bootstrap import arithmetic
from targetstudy.estimation.designs import membership_weight
from targetstudy.estimation.formulas import Reshare
from targetstudy.protocol.model import Protocol
from targetstudy.study.analysis import Analysis
from targetstudy.study.unsupported import unsupported_reason
from targetstudy.study.variants import Variant


class Sampler:
    """The outcome plays no part, since a chart review is often how it is learnt."""

    def __init__(self, protocol: Protocol, selection: Selection, design: str, size: float | None = None) -> None:
        """`size` caps the expected number of each group in each window."""
        if protocol.data.weight:
            raise StudyError(
                "data.weight is set, but the sampling fractions are those of unweighted records. Remove it."
            )
        sets = comparisons(protocol)
        if len(sets) > 1:
            raise StudyError(
                "groups.marginalized has several groups, each with its own standard and so its own sample. "
                "Keep one, or choose another standard."
            )
        self.design = design
        self.size = size
        self.analysis = analysis = Analysis(Cohort(protocol, selection, sets[0]), saturated=True)
        self.covariates = analysis.allowables if design == "1" else analysis.covariates
        for coded in self.covariates:
            if not coded.is_categorical:
                raise StudyError(
                    f'sampling needs discrete covariates, but "{coded.covariate.column}" is a '
                    f"{coded.variable.form} term. Cut it into bands under data.derive, with form: categories."
                )

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The enrolled records, with both stages' rescaled fractions and their window's weight in [2]."""
        analysis = self.analysis
        setting = self.analysis.population(self.design, None, 0).setting
        base = analysis.base(self.design, None)
        with arithmetic():
            self._require_support()
            everyone = analysis.records.rows(np.ones(len(base), bool))
            m = analysis.full.per_record(membership_weight(self.design, setting, base, base), everyone) * base
            standard = m * setting.standard
            if outside := setting.outside:
                weight = analysis.records.column(standard)
                reshare = Reshare(outside.level, outside.stratum, outside.shares, analysis.records.rows(base), weight)
                standard = standard * analysis.full.per_record(reshare, everyone)
        frame = pd.DataFrame(
            {
                "place": analysis.index,
                "window": analysis.records.window,
                "group": analysis.group,
                "allowables": setting.allowable_terms.cell,
                "covariates": (setting.allowable_terms if self.design == "1" else setting.all_terms).cell,
                "enrolled": setting.enrolled.astype(float),
                "m": m,
                "standard": standard,
            }
        )[base]
        if frame["standard"].isna().any():
            raise StudyError("a level of the outside standard has no records in some window. Use a longer unit.")

        def total(column: str, *by: str) -> pd.Series:
            return frame.groupby(list(by))[column].transform("sum")

        # [6], [9], [13], [16]: the design's population over the enrolled. [7], [10], [14], [17]: the standard over it.
        frame["stage_one_fraction"] = total("m", "group", "covariates") / total("enrolled", "group", "covariates")
        frame["stage_two_fraction"] = (
            (total("standard", "allowables") / total("m", "group", "allowables")).replace(np.inf, 0).fillna(0)
        )
        frame["window_weight"] = total("standard", "window") / frame["standard"].sum()
        frame = frame[frame["enrolled"] == 1].sort_values("place")
        # Footnote 11: the largest fraction of a window and group becomes 1. The size ratios cancel here.
        for stage in ("stage_one_fraction", "stage_two_fraction"):
            frame[stage] = (frame[stage] / frame.groupby(["window", "group"])[stage].transform("max")).fillna(0)
        if self.size:
            expected = (frame["stage_one_fraction"] * frame["stage_two_fraction"]).groupby(
                [frame["window"], frame["group"]]
            )
            frame["stage_two_fraction"] *= np.minimum(self.size / expected.transform("sum"), 1)
        return frame

    def draw(self, seed: int) -> pd.DataFrame:
        chances = np.random.default_rng(seed).random((2, len(self.frame)))
        return self.frame[
            (chances[0] < self.frame["stage_one_fraction"]) & (chances[1] < self.frame["stage_two_fraction"])
        ]

    def labelled(self, records: pd.DataFrame) -> pd.DataFrame:
        """Windows, groups and covariates by name, with the fractions."""
        cohort = self.analysis.cohort
        columns = [
            pd.Series(np.array(cohort.calendar.labels or (POOLED,))[records["window"]], name="window"),
            pd.Series(np.array(cohort.groups)[records["group"]], name="group"),
        ]
        for coded in self.covariates:
            codes = np.nan_to_num(coded.variable.values[records.index], nan=-1).astype(int)
            columns.append(pd.Series(np.array([*coded.levels, ""])[codes], name=coded.covariate.column))
        fractions = records[["stage_one_fraction", "stage_two_fraction", "window_weight"]].reset_index(drop=True)
        return pd.concat([*columns, fractions], axis=1)

    def fractions(self) -> pd.DataFrame:
        """One row a stratum."""
        strata = self.frame.groupby(["window", "group", "covariates"])
        first = strata.head(1).sort_values(["window", "group", "covariates"])
        return self.labelled(first).assign(eligible_records=strata.size().to_numpy())

    def _require_support(self) -> None:
        """Any level may be named, since a sample is of patients' rows, and is never published."""
        analysis = self.analysis
        for code, group in enumerate(analysis.cohort.groups):
            population = analysis.population(self.design, None, code, variant=Variant(keeps_everyone=True))
            if reason := unsupported_reason(
                analysis, population, population.unsupported, group, may_name=lambda analysis, index: True
            ):
                raise StudyError(
                    f"no sample can be drawn for Design {self.design}: {reason}. "
                    "Use fewer or coarser covariates, or a longer windows.unit."
                )
