"""Checks that the difference does not hang on a few persons."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetstudy.diagnostics.subjects import DesignToCheck, Examination
from targetstudy.diagnostics.verdicts import graded_share, verdict_of, with_advice
from targetstudy.estimation.places import FULL_SAMPLE
from targetstudy.numerics.codes import factorize
from targetstudy.numerics.tally import Tally
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.events import Events
from targetstudy.study.series import Series

# The few are one person in so many, and no more than the most.
_ONE_IN = 50
_MOST_FEW = 10
_TIMES_AS_FAR = 3
_NO_VARIANCE = 1e-24


@dataclass(frozen=True)
class _Influence:
    """Of a few persons, on the variance of the difference in weighted means."""

    few: int
    share: float
    share_apart: float
    """That of those among them who each move it over three times as far as any of the rest."""


def check_influence(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    study = examination.study
    if examination.confidentiality.hides(design.series):
        yield verdict_of(Check.INFLUENCE, Grade.UNCHECKED, "The estimates are masked.")
    elif not np.isfinite(study.pooled(design.series, "difference")):
        yield verdict_of(Check.INFLUENCE, Grade.UNCHECKED, "The estimate is undefined.")
    else:
        yield _on_the_few(examination, _influence(study.events, design.series))


def _on_the_few(examination: Examination, influence: _Influence) -> Verdict:
    levels = examination.thresholds.influence
    # A rare outcome's variance always comes from its few events, and a cost's from its highest values.
    if influence.share_apart <= levels.caution < influence.share and Correction.CAUTIONS.applies():
        return verdict_of(Check.INFLUENCE, Grade.FINE, "No few records stand apart from the rest in their influence.")
    unit = "person" if examination.study.protocol.data.person else "record"
    who = f"its {influence.few} most influential {unit}s" if influence.few > 1 else f"its most influential {unit}"
    verdict = graded_share(Check.INFLUENCE, influence.share, levels, f"the difference’s variance comes from {who}")
    return with_advice(verdict, "The result hangs on a few records: look for errors among them.")


def _influence(events: Events, series: Series) -> _Influence:
    moves, persons = _moves_by_person(events, series)
    variance = persons.times(moves**2).sum()
    few = int(np.clip(persons.size(len(moves)) // _ONE_IN, 1, _MOST_FEW))
    if not variance > _NO_VARIANCE:
        return _Influence(few, share=0, share_apart=0)

    largest = np.argsort(-(moves**2))[: few + 1]
    squares = np.repeat(moves[largest] ** 2, persons[largest].each(len(largest)).clip(max=few + 1))
    running_share = np.minimum(np.cumsum(squares[:few]) / variance, 1)
    next_largest = np.append(squares, 0)[1 : few + 1]
    stands_apart = squares[:few] > _TIMES_AS_FAR**2 * next_largest
    return _Influence(few, float(running_share[-1]), float(running_share[stands_apart].max(initial=0)))


def _moves_by_person(events: Events, series: Series) -> tuple[np.ndarray, Tally]:
    """How far each person's records move the difference in weighted means, and how many persons move it so."""
    analysis = events.analysis
    moves = []
    for sign, population in zip((1, -1), series.populations, strict=True):
        values = events.values(series, population.observed)
        weight = analysis.full.weighted(population.weight, population.observed)[:, FULL_SAMPLE]
        weight = weight / weight.sum()
        moves.append(sign * weight * (values - weight @ values))
    index = np.concatenate([population.observed.index for population in series.populations])
    person, _ = factorize(analysis.person[index])
    persons = analysis.tally[index].of_persons(person)
    return persons.per_record(np.bincount(person, np.concatenate(moves))), persons
