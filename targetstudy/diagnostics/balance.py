"""Checks that weighting leaves each group alike with its standard, and with the population that it stands for."""

from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics.standardized_differences import STANDARD, Imbalance, is_own_standard
from targetstudy.diagnostics.subjects import Examination, GroupToCheck
from targetstudy.diagnostics.verdicts import graded, verdict_of
from targetstudy.protocol.thresholds import Levels
from targetstudy.results.verdicts import Check, Grade, Verdict


def check_balance(examination: Examination, group: GroupToCheck) -> Iterator[Verdict]:
    if not group.is_weighted:
        return
    population = group.population
    design = group.series.design
    # With no table of balance to fill, there is no need to work out differences that can only be zero.
    if not examination.study.in_full and is_own_standard(population) and design == "1":
        yield verdict_of(Check.BALANCE, Grade.FINE, "The group is its own standard.")
        return
    imbalances = [
        difference.imbalance
        for difference in examination.standardized_differences(population, design)
        if difference.should_be_balanced and not np.isnan(difference.after)
    ]
    if not imbalances:
        yield verdict_of(Check.BALANCE, Grade.UNCHECKED, "There is nothing to balance.")
        return
    imbalances += examination.imbalances_by_level(population, design)
    yield _on_the_largest(imbalances, examination.thresholds.balance, group.name)


def _on_the_largest(imbalances: list[Imbalance], levels: Levels, group: str) -> Verdict:
    clearest = max(imbalances, key=lambda imbalance: imbalance.at_least)
    grade, threshold = graded(clearest.at_least, levels)
    if grade is not Grade.FINE:
        return verdict_of(Check.BALANCE, grade, f"{_differs(group, clearest, threshold)}.")
    largest = max(imbalances, key=lambda imbalance: imbalance.size)
    if largest.size <= levels.fails:
        reason = f"After weighting, no standardized difference is clearly over {threshold:g}."
        return verdict_of(Check.BALANCE, Grade.FINE, reason)
    reason = f"{_differs(group, largest, levels.fails)}, though chance could explain it."
    return verdict_of(Check.BALANCE, Grade.INCONCLUSIVE, reason)


def _differs(group: str, imbalance: Imbalance, threshold: float) -> str:
    target = "the standard" if imbalance.against == STANDARD else "the population that it stands for"
    return (
        f"After weighting, the {group} group differs from {target} on {imbalance.subject} by over {threshold:g} "
        "standard deviations"
    )
