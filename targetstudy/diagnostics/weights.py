"""Checks that a group's weights average 1, and that a few records do not hold most of them."""

from collections.abc import Iterator
from dataclasses import replace

from targetstudy.diagnostics.subjects import Examination, GroupToCheck
from targetstudy.diagnostics.verdicts import CHANCE_ERRORS, graded, graded_share, verdict_of, worst
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.running.corrections import Correction

# Uneven weights that leave this many persons, in effect, cost precision alone, and the interval shows that.
_AMPLE_SIZE = 100
_LEAST_SIZE = 30


def check_weights(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    if not group.is_weighted:
        return
    verdict = worst([_on_the_mean(examination, group), _on_unevenness(examination, group)])
    if verdict.grade is Grade.FINE:
        verdict = replace(verdict, reason="The weights average close to 1, and no few records dominate.")
    yield verdict


def _on_the_mean(examination: Examination, group: GroupToCheck) -> Verdict:
    weights = examination.weights(group.population)
    beyond_chance = abs(weights.mean - 1) - CHANCE_ERRORS * weights.error
    grade, threshold = graded(beyond_chance, examination.thresholds.weight_mean)
    return verdict_of(Check.WEIGHTS, grade, f"The {group.name} group’s weights average over {threshold:g} away from 1.")


def _on_unevenness(examination: Examination, group: GroupToCheck) -> Verdict:
    share_lost = max(1 - examination.weights(group.population).kept, 0)
    predicate = "{}’s sample size is lost to uneven weights"
    verdict = graded_share(Check.WEIGHTS, share_lost, examination.thresholds.weight_loss, predicate, group.name)
    if verdict.grade is Grade.FINE:
        return verdict
    eased = _by_effective_size(examination, group, verdict.grade)
    if eased is not verdict.grade and Correction.CAUTIONS.applies():
        return replace(verdict, grade=eased)
    return verdict


def _by_effective_size(examination: Examination, group: GroupToCheck, grade: Grade) -> Grade:
    """A large reference loses most of its size to a small group's weights, and can still have all that it needs."""
    size = examination.weights(group.population).persons
    other_group = next(population for population in group.series.populations if population is not group.population)
    if size >= min(_AMPLE_SIZE, max(examination.effective_persons(other_group), _LEAST_SIZE)):
        return Grade.FINE
    return Grade.CAUTION if size >= _LEAST_SIZE else grade
