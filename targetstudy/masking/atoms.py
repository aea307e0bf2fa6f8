"""Merges the records that no count in a study's report tells apart, so that an audit works on a few atoms."""

from collections.abc import Iterator

import numpy as np

from targetstudy.cohort.flow import Flow
from targetstudy.cohort.measurements import Measurement
from targetstudy.cohort.steps import FAMILY, Cohort
from targetstudy.numerics.codes import patterns


class Atoms:
    """An atom is a set of records that are inside or outside every count together."""

    def __init__(self, cohorts: list[Cohort]) -> None:
        self._person = cohorts[0].person
        self.of_record, self._example = patterns(_distinctions(cohorts), len(cohorts[0].frame))
        self.sizes = cohorts[0].tally.by(self.of_record)
        """How many records each has."""

    def of(self, by_record: np.ndarray) -> np.ndarray:
        """Each atom's value, of something that all its records share."""
        return np.asarray(by_record[self._example])

    def everyone(self) -> np.ndarray:
        return np.ones(len(self._example), bool)

    def count(self, members: np.ndarray) -> int:
        """The records in some atoms."""
        return int(self.sizes[members].sum())

    def shares_of_persons(self) -> np.ndarray:
        """Each atom's size where a person counts once, shared equally over the atoms that hold their records."""
        unidentified = self._person.max() + 1 + np.arange(len(self._person))
        person = np.where(self._person >= 0, self._person, unidentified)
        _, pairs = patterns([person, self.of_record], len(person))
        atoms_of_person = np.bincount(person[pairs])[person[pairs]]
        return np.round(np.bincount(self.of_record[pairs], 1 / atoms_of_person), 9)

    def of_persons(self, boxes: dict[bytes, np.ndarray]) -> tuple[dict[bytes, np.ndarray], np.ndarray]:
        """The same boxes over atoms of persons, and those atoms' sizes. A person is in a box if any record is."""
        _, pairs = patterns([self._person, self.of_record], len(self._person))
        pairs = pairs[self._person[pairs] >= 0]
        _, person = np.unique(self._person[pairs], return_inverse=True)
        atom = self.of_record[pairs]
        persons = int(person.max(initial=-1)) + 1
        is_inside = {key: np.bincount(person[members[atom]], minlength=persons) > 0 for key, members in boxes.items()}
        atom_of_person, example = patterns(is_inside.values(), persons)
        return {key: inside[example] for key, inside in is_inside.items()}, np.bincount(atom_of_person)


def flows(cohort: Cohort) -> Iterator[tuple[str, Measurement, Flow]]:
    """Each branch of the flowchart: the family of designs that shares it, its measurement, and its steps."""
    designs = {FAMILY[design]: design for design in sorted({"1", *cohort.protocol.designs})}
    for measurement in cohort.measurements:
        for family, design in designs.items():
            yield family, measurement, cohort.flow(design, measurement)


def horizons_cut_short(cohort: Cohort) -> Iterator[tuple[Measurement, int]]:
    """The horizons that some windows cannot reach."""
    for measurement in cohort.measurements:
        for horizon in measurement.horizons:
            if horizon is not None and cohort.unreached(measurement, horizon).any():
                yield measurement, horizon


def _distinctions(cohorts: list[Cohort]) -> Iterator[np.ndarray]:
    """Everything about a record that decides which counts it is in."""
    any_cohort = cohorts[0]
    yield any_cohort.columns.group
    if any_cohort.protocol.groups.overlaps:
        yield from (cohort.group for cohort in cohorts)
    yield any_cohort.enrolled
    for number in range(len(any_cohort.protocol.covariates)):
        yield any_cohort.lacks(number)
    for measurement in any_cohort.measurements:
        yield any_cohort.observed(measurement)
    unknowns: dict[str, np.ndarray] = {}
    for cohort in cohorts:
        for _, _, flow in flows(cohort):
            yield flow.passed
            unknowns |= {step.label: step.unknown for step in flow.steps if step.unknown is not None}
    yield from unknowns.values()
    for cohort in cohorts:
        for measurement, horizon in horizons_cut_short(cohort):
            yield cohort.within_reach(measurement, horizon)
