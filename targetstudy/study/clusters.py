"""The units that the bootstrap draws: a survey's sampling units, or persons, or else single records.

They are numbered in an order that owes nothing to the order of the file's rows, so sorting a file moves no interval.
"""

from dataclasses import dataclass

import numpy as np

from targetstudy.numerics.codes import patterns
from targetstudy.study.covariates import CodedCovariates
from targetstudy.study.ordering import OrderedRecords


@dataclass(frozen=True, eq=False)
class Clusters:
    """They are numbered stratum by stratum. Outside a survey, the strata are the groups."""

    of_record: np.ndarray
    stratum_sizes: np.ndarray
    """How many clusters each stratum has."""


def find_clusters(ordered: OrderedRecords, coded: CodedCovariates) -> Clusters:
    protocol = ordered.cohort.protocol
    survey_strata = ordered.cohort.selection.stratum_sizes
    if survey_strata is not None:
        return Clusters(ordered.column("psu"), survey_strata)
    if protocol.data.person:
        return _persons_by_group(ordered, ordered.person)
    if protocol.is_linearized:  # Nothing is drawn, so any order will do.
        return Clusters(np.arange(len(ordered.index), dtype=np.int32), np.bincount(ordered.group))
    return _persons_by_group(ordered, _rank_by_content(ordered, coded))


def _persons_by_group(ordered: OrderedRecords, person: np.ndarray) -> Clusters:
    """Numbers persons group by group. A person whose group changes counts in that of their first record."""
    group = ordered.group
    time = ordered.column("time") if "time" in ordered.cohort.frame else ordered.window
    row = ordered.column("row")
    group_of_person = np.zeros(int(person.max()) + 1, np.int8)
    group_of_person[person] = group

    changes_group = np.bincount(person[group_of_person[person] != group], minlength=len(group_of_person)) > 0
    their_records = np.flatnonzero(changes_group[person])
    latest_first = their_records[np.lexsort((row[their_records], time[their_records]))[::-1]]
    group_of_person[person[latest_first]] = group[latest_first]  # The value that is written last stays.

    cluster, examples = patterns([group_of_person[person], person], len(person))
    return Clusters(cluster, np.bincount(group_of_person[person[examples]]))


def _rank_by_content(ordered: OrderedRecords, coded: CodedCovariates) -> np.ndarray:
    """Numbers the records by what they hold, where no column says whose they are."""
    cohort = ordered.cohort
    sort_keys = [ordered.window, ordered.selected, cohort.reached[ordered.index]]
    for covariate in coded.covariates:
        codes = covariate.variable.codes
        if covariate.is_categorical:  # By how common a level is, which renaming it does not change.
            codes = ordered.tally.by(codes)[codes] * (codes.max() + 1) + codes
        sort_keys.append(codes)

    outcomes = []
    for measurement in cohort.measurements:
        outcomes += [column[ordered.index] for column in measurement.outcome_columns(cohort.frame)]
    enrolled = cohort.enrolled[ordered.index]
    # Outcomes of the unenrolled only break ties, so that they move the direct check's interval and no other.
    sort_keys += [np.where(enrolled, values, 0) for values in outcomes]
    sort_keys += outcomes
    sort_keys += [confounder.variable.codes for confounder in coded.confounders]
    sort_keys += [ordered.target(number) for number in range(len(cohort.protocol.interventions))]
    return np.argsort(np.lexsort(sort_keys[::-1]))  # `lexsort` sorts by its last key first.
