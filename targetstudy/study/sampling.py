"""The two-stage sampling that the estimators emulate (Jackson et al., sections 4.7 and 5).

Stage one takes the enrolled to the design's population, and stage two takes that to the standard. Fractions are
counted within each window and group. The output is patient rows, and never enters a bundle.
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

_STAGES = ("stage_one_fraction", "stage_two_fraction")


class Sampler:
    """The outcome plays no part, since a chart review is often how it is learnt."""

    def __init__(self, protocol: Protocol, selection: Selection, design: str, size: float | None = None) -> None:
        """`size` caps the expected number of each group in each window."""
        if protocol.data.weight:
            raise StudyError(
                "data.weight is set, but the sampling fractions are those of unweighted records. Remove it."
            )
        if protocol.data.count:
            raise StudyError("data.count is set, but a sample is of persons, and so needs a record for each.")
        sets = comparisons(protocol)
        if len(sets) > 1 and protocol.groups.overlaps:
            raise StudyError("groups.marginalized has several groups that overlap, each with its own sample. Keep one.")
        if len(sets) > 1:
            raise StudyError(
                "groups.marginalized has several groups, each with its own standard and so its own sample. "
                "Keep one, or choose another standard."
            )
        self.design = design
        self.size = size
        [groups] = sets
        self.analysis = Analysis(Cohort(_with_no_exposure(protocol), selection, groups), saturated=True)
        self.covariates = self.analysis.allowables if design == "1" else self.analysis.covariates
        for coded in self.covariates:
            if not coded.is_categorical:
                raise StudyError(
                    f'sampling needs discrete covariates, but "{coded.covariate.column}" is a '
                    f"{coded.variable.form} term. Cut it into bands under data.derive, with form: categories."
                )

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The enrolled records, with both stages' rescaled fractions and their window's weight."""
        frame = _with_fractions(self._base_records())
        frame = frame[frame["enrolled"] == 1].sort_values("place")
        # Footnote 11: the largest fraction of a window and group becomes 1. The size ratios cancel here.
        for stage in _STAGES:
            largest = frame.groupby(["window", "group"])[stage].transform("max")
            frame[stage] = (frame[stage] / largest).fillna(0)
        if self.size:
            chance = frame["stage_one_fraction"] * frame["stage_two_fraction"]
            expected = chance.groupby([frame["window"], frame["group"]]).transform("sum")
            frame["stage_two_fraction"] *= np.minimum(self.size / expected, 1)
        return frame

    def draw(self, seed: int) -> pd.DataFrame:
        """The records that pass both stages."""
        first_draw, second_draw = np.random.default_rng(seed).random((len(_STAGES), len(self.frame)))
        passes = (first_draw < self.frame["stage_one_fraction"]) & (second_draw < self.frame["stage_two_fraction"])
        return self.frame[passes]

    def labelled(self, records: pd.DataFrame) -> pd.DataFrame:
        """Windows, groups and covariates by name, with the fractions."""
        cohort = self.analysis.cohort
        columns = [
            pd.Series(np.array(cohort.calendar.labels or (POOLED,))[records["window"]], name="window"),
            pd.Series(np.array(cohort.groups)[records["group"]], name="group"),
        ]
        for coded in self.covariates:
            labels = np.array([*coded.levels, ""])
            columns.append(pd.Series(labels[coded.level_codes()[records.index]], name=coded.covariate.column))
        fractions = records[[*_STAGES, "window_weight"]].reset_index(drop=True)
        return pd.concat([*columns, fractions], axis=1)

    def fractions(self) -> pd.DataFrame:
        """One row a stratum."""
        strata = self.frame.groupby(["window", "group", "covariates"])
        first = strata.head(1).sort_values(["window", "group", "covariates"])
        return self.labelled(first).assign(eligible_records=strata.size().to_numpy())

    def _base_records(self) -> pd.DataFrame:
        """The design's records. `m` and `standard` say how much each counts in its population, and in its standard."""
        analysis = self.analysis
        setting = analysis.population(self.design, None, group=0).setting  # Every group has the same.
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
        if np.isnan(standard[base]).any():
            raise StudyError("a level of the outside standard has no records in some window. Use a longer unit.")
        covariate_terms = setting.allowable_terms if self.design == "1" else setting.all_terms
        columns = {
            "place": analysis.index,
            "window": analysis.records.window,
            "group": analysis.group,
            "allowables": setting.allowable_terms.cell,
            "covariates": covariate_terms.cell,
            "enrolled": setting.enrolled.astype(float),
            "m": m,
            "standard": standard,
        }
        return pd.DataFrame(columns)[base]

    def _require_support(self) -> None:
        """Any level may be named, since a sample is of patients' rows, and is never published."""
        analysis = self.analysis
        for code, group in enumerate(analysis.cohort.groups):
            population = analysis.population(self.design, None, code, variant=Variant(keeps_everyone=True))
            reason = unsupported_reason(analysis, population, population.unsupported, group, lambda *_: True)
            if reason:
                raise StudyError(
                    f"no sample can be drawn for Design {self.design}: {reason}. "
                    "Use fewer or coarser covariates, or a longer windows.unit."
                )


def _with_no_exposure(protocol: Protocol) -> Protocol:
    """A sample is of records, whatever exposure a rate would give them."""
    outcomes = [
        outcome.model_copy(update={"type": "continuous", "exposure": None}) if outcome.is_rate else outcome
        for outcome in protocol.outcomes
    ]
    return protocol.model_copy(update={"outcomes": tuple(outcomes)})


def _with_fractions(records: pd.DataFrame) -> pd.DataFrame:
    """Adds each stage's fraction, before it is rescaled. A cell of "allowables" or "covariates" is within a window."""

    def total(column: str, *within: str) -> pd.Series:
        return records.groupby(list(within))[column].transform("sum")

    # The design's population over the enrolled. By design, equation 6, equation 9, equation 13 or equation 16.
    stage_one = total("m", "group", "covariates") / total("enrolled", "group", "covariates")
    # The standard over the design's population. By design, equation 7, equation 10, equation 14 or equation 17.
    stage_two = total("standard", "allowables") / total("m", "group", "allowables")
    return records.assign(
        stage_one_fraction=stage_one,
        stage_two_fraction=stage_two.replace(np.inf, 0).fillna(0),
        window_weight=total("standard", "window") / records["standard"].sum(),  # The weight in equation 2.
    )
