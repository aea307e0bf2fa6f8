"""Runs a cohort's headline design with the unknown allotted, and finds how far each person moves its means."""

from dataclasses import dataclass

import numpy as np

from targetstudy.cohort.allotted import AllottedCohort, Everyone
from targetstudy.cohort.groups import NO_GROUP
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import Cohort
from targetstudy.estimation.evaluation import Evaluation
from targetstudy.estimation.formulas import Mean
from targetstudy.estimation.linearization import Linearization, influence_of_records, influence_through
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.rows import Records
from targetstudy.numerics.codes import patterns
from targetstudy.study.allotment.chances import area_under_curve, group_chance
from targetstudy.study.allotment.terms import ChanceVariables
from targetstudy.study.analysis import Analysis
from targetstudy.study.series import TwoGroups
from targetstudy.study.sides import Pair, Side


@dataclass(frozen=True)
class AllottedMean:
    estimate: float
    influence: np.ndarray
    """Each cluster's. The sum of their squares is the variance."""
    share_allotted: float
    """Of the group, the share that the unknown make up."""


class AllottedStudy:
    """For one outcome at one horizon. Unless it says otherwise, an array runs over the records that `index` picks."""

    def __init__(self, cohort: Cohort, measurement: Measurement, horizon: int | None) -> None:
        self.everyone = everyone = Everyone(cohort)
        self.index = np.flatnonzero(everyone.flow(cohort.protocol.headline_design, measurement).kept)
        self.group = everyone.recorded_group[self.index]
        self.is_known = self.group != NO_GROUP
        self.tally = everyone.tally[self.index]
        self._measurement = measurement
        self._horizon = horizon

        self._of_chances = _linearization(everyone, self.index)
        variables = ChanceVariables(everyone, self.index, measurement, horizon)
        self.chances = []
        for code in range(len(cohort.groups)):
            is_member = self.group == code
            terms = variables.ever_plainer_terms(is_member)
            self.chances.append(group_chance(self._of_chances.full, terms, self.is_known, is_member))
        self.cohort = AllottedCohort(everyone, measurement, self.index, [chance.values for chance in self.chances])

    def means(self) -> list[Pair[AllottedMean]]:
        """For each marginalized group, its mean and the privileged group's."""
        analysis = Analysis(self.cohort)
        protocol = analysis.protocol
        pairs = []
        for code in range(analysis.privileged):
            groups = TwoGroups(analysis, self._measurement, self._horizon, code)
            series = groups.series(protocol.headline_design, protocol.headline_estimator, by_window=False)
            means = []
            for side in Side:
                observed = analysis.index[series.populations[side].observed.index]
                means.append(self._mean(analysis, series.means[side], observed))
            pairs.append(Pair(*means))
        return pairs

    def _mean(self, analysis: Analysis, mean: Mean, observed: np.ndarray) -> AllottedMean:
        """`observed` picks the records of the allotted cohort that it rests on."""
        cohort = self.cohort
        by_copy = np.zeros(len(cohort.group))
        by_copy[analysis.index] = influence_of_records(analysis.full, mean)
        return AllottedMean(
            estimate=float(analysis.full.mean(mean)[POOLED_PLACE, FULL_SAMPLE]),
            influence=self._of_chances.of_clusters(self._with_the_models(by_copy)),
            share_allotted=float(np.average(cohort.is_copy[observed], weights=self._weights[observed])),
        )

    @property
    def _weights(self) -> np.ndarray:
        """What each of the allotted cohort's rows counts for in its group. For a rate, that is its exposure."""
        cohort = self.cohort
        exposure = self._measurement.observations(cohort.frame, self._horizon).exposure_of_rows
        return np.asarray(cohort.weights * exposure)

    def _with_the_models(self, by_copy: np.ndarray) -> np.ndarray:
        """A record moves a mean through its copies. A known one also does through the chances that it helps to fit."""
        cohort = self.cohort
        full = self._of_chances.full
        size = len(self.index)
        influence = np.bincount(cohort.source, by_copy, size)
        unknown = full.records.rows(~self.is_known)
        if not len(unknown):
            return influence
        # An influence is a derivative by the logarithm of a weight, and the chance is a factor of that weight.
        by_chance = by_copy / cohort.share
        for code, chance in enumerate(self.chances):
            slope = np.bincount(cohort.source, by_chance * (cohort.group == code), size)
            influence += chance.influence_factor * influence_through(
                full, chance.formula, unknown, slope[unknown.index]
            )
        return influence

    def area_under_curve(self, code: int) -> float:
        """For one marginalized group against the privileged."""
        privileged = self.cohort.privileged_code
        of_either = np.isin(self.group, [code, privileged])
        chances = (self.chances[code].values[of_either], self.chances[privileged].values[of_either])
        return area_under_curve(*chances, is_of_group=self.group[of_either] == code, tally=self.tally[of_either])

    @property
    def share_unlike_any_known(self) -> float:
        """Of the unknown."""
        are_unlike = np.any([chance.unlike_any_known for chance in self.chances], axis=0)
        return self.tally.of(are_unlike) / max(self.tally.of(~self.is_known), 1)


def _linearization(everyone: Everyone, index: np.ndarray) -> Linearization:
    """Over all the records, with persons or a survey's sampling units as the clusters."""
    stratum_sizes = everyone.selection.stratum_sizes
    if stratum_sizes is None:
        cluster, examples = patterns([everyone.person[index]], len(index))
        stratum_sizes = np.array([len(examples)])
    else:
        cluster = everyone.columns.psu[index]
    records = Records(np.zeros(len(index), np.int32), 1, cluster, everyone.weights_at(index), everyone.tally[index])
    return Linearization(Evaluation(records), stratum_sizes, is_survey=everyone.protocol.data.is_survey)
