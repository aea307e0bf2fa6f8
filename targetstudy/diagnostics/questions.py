"""Checks on an intervention, or on another definition of the disparity."""

from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics.contrasts import check_contrast
from targetstudy.diagnostics.counterparts import is_beyond_chance, without_counterpart
from targetstudy.diagnostics.overlap import no_estimate
from targetstudy.diagnostics.standardized_differences import across_target
from targetstudy.diagnostics.subjects import Examination
from targetstudy.diagnostics.support import LEAST_CHANCE
from targetstudy.diagnostics.those_who_leave import verdicts_on_leaving
from targetstudy.diagnostics.verdicts import graded, graded_share, verdict_of
from targetstudy.estimation.interventions import TargetLevel
from targetstudy.estimation.places import FULL_SAMPLE, POOLED_PLACE
from targetstudy.estimation.populations import Population
from targetstudy.protocol.questions import DIRECT_EFFECT, Definition
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate
from targetstudy.study.questions import Question
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.study.unsupported import undefined_reason

# A small chance of a level matters only where the intervention would make it so many times larger.
_TIMES_RAISED = 5


def examine_questions(examination: Examination, at_horizons: list[Question], family: list[Series]) -> list[Verdict]:
    """The verdicts on one intervention or definition. A family that is neither has no questions, and gets none."""
    if not at_horizons:
        return []
    *_, last_verdicts = [list(_check_question(examination, question)) for question in at_horizons]
    by_check = {verdict.check: verdict for verdict in last_verdicts}  # The last horizon's, as for a design.
    for verdict in verdicts_on_leaving(examination.study.events, family, examination.confidentiality.hides):
        if verdict.fails:
            by_check[verdict.check] = verdict
    return list(by_check.values())


def first_series(question: Question) -> Series:
    """That of the first estimator, which is the one that is checked."""
    return question.series[0]


def shares_of_group(analysis: Analysis, population: Population) -> np.ndarray:
    """Each record's share of its standardized group."""
    weight = analysis.full.weighted(population.inner_weight, population.inner)[:, FULL_SAMPLE]
    return np.asarray(weight / weight.sum())


def _check_question(examination: Examination, question: Question) -> Iterator[Verdict]:
    series = first_series(question)
    is_intervention = bool(question.levels)
    yield _check_missing(examination, question)
    if examination.confidentiality.hides(series):
        return
    if reason := _why_undefined(examination, series):
        yield no_estimate(Check.TARGET if is_intervention else Check.OVERLAP, reason)
        return
    if is_intervention:
        yield _check_target(examination, question)
        if Correction.TARGETS.applies():
            yield _check_balance(examination, question)
    elif question.asked.name != "duan_marginal":
        yield _check_overlap(examination, question)
    for contrast in examination.study.plan.contrasts:
        if contrast.first is series:
            yield check_contrast(examination, contrast)


def _why_undefined(examination: Examination, series: Series) -> str | None:
    analysis = examination.analysis
    for side in Side:
        if not np.isfinite(analysis.full.mean(series.means[side])[POOLED_PLACE, FULL_SAMPLE]):
            return undefined_reason(analysis, series, side, examination.study.discretion.may_name)
    return None


def _check_missing(examination: Examination, question: Question) -> Verdict:
    tally = examination.analysis.tally
    left_out = tally.of(question.left_out)
    enrolled = left_out + sum(tally.of(population.inner.index) for population in first_series(question).populations)
    predicate = "the enrolled records lack a value that this needs, and are left out of it"
    levels = examination.thresholds.missing
    return graded_share(Check.MISSING, left_out / enrolled, levels, predicate, sample_size=enrolled)


def _check_target(examination: Examination, question: Question) -> Verdict:
    """On the share of the group that would get a level of the target of which its like have next to no chance."""
    analysis = examination.analysis
    series = first_series(question)
    population = series.populations.marginalized
    shares = shares_of_group(analysis, population)
    share_beyond = 0.0
    for level in question.levels:
        given = analysis.full.per_record(level.given, population.inner)
        marked = _has_next_to_no_chance(analysis, population, level, given)
        share_beyond += float(shares[marked] @ given[marked])
    predicate = "{} would be given a level of the target that people like them next to never have"
    group = series.group_name(analysis.cohort, Side.MARGINALIZED)
    return graded_share(Check.TARGET, share_beyond, examination.thresholds.positivity, predicate, group)


def _has_next_to_no_chance(
    analysis: Analysis, population: Population, level: TargetLevel, given: np.ndarray
) -> np.ndarray:
    """Of having a level, by counts or by the model. `given` is each record's chance of it under the intervention."""
    index = population.inner.index
    as_it_is = analysis.full.per_record(level.as_it_is, population.inner)
    lacks_level = ~level.has[index]
    uncovered = without_counterpart(analysis, analysis.covariates, index[lacks_level], level.observed.index)
    by_counts = np.zeros(len(index), bool)
    by_counts[lacks_level] = uncovered.marked
    by_model = (as_it_is < LEAST_CHANCE) & (given > _TIMES_RAISED * as_it_is)
    return np.asarray(
        by_counts | (by_model & is_beyond_chance(float(analysis.tally[index].times(given)[by_model].sum()), 1))
    )


def _check_balance(examination: Examination, question: Question) -> Verdict:
    """What is left unbalanced between a target's levels would be taken for its effect."""
    population = first_series(question).populations.marginalized
    imbalances = across_target(examination.analysis, population, question.levels)
    clearest = max(imbalances, key=lambda imbalance: imbalance.at_least)
    grade, threshold = graded(clearest.at_least, examination.thresholds.balance)
    if grade is Grade.FINE:
        reason = f"Across the target’s levels, no standardized difference is clearly over {threshold:g}."
    else:
        reason = (
            f"After weighting, the target’s levels differ on {clearest.subject} by over {threshold:g} standard "
            "deviations, so its effect may be taken for the target’s. Give it form: categories if it is a code, or "
            "else more knots."
        )
    return verdict_of(Check.BALANCE, grade, reason)


def _check_overlap(examination: Examination, question: Question) -> Verdict:
    """For a definition that sets each marginalized record beside privileged ones that are like it."""
    analysis = examination.analysis
    series = first_series(question)
    marginalized, privileged = series.populations
    covariates = _matched_on(analysis, question)
    uncovered = without_counterpart(analysis, covariates, marginalized.inner.index, privileged.observed.index)
    share = analysis.tally[marginalized.inner.index].mean(uncovered.marked)
    predicate = "the group has no counterpart in {}"
    group = series.group_name(analysis.cohort, Side.PRIVILEGED)
    return graded_share(Check.OVERLAP, share, examination.thresholds.overlap, predicate, group)


def _matched_on(analysis: Analysis, question: Question) -> list[CodedCovariate]:
    """The covariates in which a definition needs the groups to be alike."""
    asked = question.asked
    if asked.name == "rank_and_replace":
        return analysis.allowables
    covariates = analysis.covariates + analysis.confounders
    if isinstance(asked, Definition) and asked.name == DIRECT_EFFECT:
        named = {confounder.column.casefold() for confounder in asked.confounders}
        return [coded for coded in covariates if coded.allowable or coded.covariate.column.casefold() in named]
    return covariates
