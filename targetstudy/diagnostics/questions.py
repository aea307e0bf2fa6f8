"""Checks on an intervention or another definition, and how strong a confounder would have to be to undo a reduction."""

import math
from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics import balance, support
from targetstudy.diagnostics.contrasts import check_contrast
from targetstudy.diagnostics.counterparts import is_beyond_chance, without_counterpart
from targetstudy.diagnostics.verdicts import FAILS, FINE, Finding, grade, graded_share
from targetstudy.estimation.formulas import Formula
from targetstudy.masking.covariates import may_name
from targetstudy.masking.estimates import Tabulator
from targetstudy.results.tables import Row, number
from targetstudy.running.corrections import Correction
from targetstudy.study.questions import Question
from targetstudy.study.unsupported import undefined_reason

# VanderWeele and Ding (2017): a standardized difference d is about a risk ratio of exp(0.91 d).
_RATIO_PER_DEVIATION = 0.91
_RAISED = 5


def check_question(tabulator: Tabulator, question: Question) -> Iterator[tuple[str, Finding]]:
    analysis = tabulator.analysis
    first = question.series[0]
    levels = analysis.protocol.diagnostics
    used = sum(len(one.inner) for one in first.populations)
    left_out = int(question.left_out.sum())
    predicate = "the enrolled records lack a value that this needs, and are left out of it"
    yield "missing", graded_share(left_out / (left_out + used), levels.missing, predicate, of=left_out + used)
    if tabulator.disclosure.hides(first):
        return
    sides = [side for side, mean in enumerate(first.means) if not np.isfinite(analysis.full.mean(mean)[0, 0])]
    if sides:
        yield (
            "target" if question.levels else "overlap",
            (FAILS, f"No estimate is given: {undefined_reason(analysis, first, sides[0], may_name)}."),
        )
        return
    if question.levels:
        predicate = "{} would be given a level of the target that people like them next to never have"
        yield (
            "target",
            graded_share(
                _beyond_positivity(tabulator, question),
                levels.positivity,
                predicate,
                analysis.cohort.groups[first.group],
            ),
        )
        if Correction.TARGETS.applies():
            yield "balance", _check_balance(tabulator, question)
    elif question.asked.name != "duan_marginal":
        covariates = (
            analysis.covariates + analysis.confounders
            if question.asked.name != "rank_and_replace"
            else analysis.allowables
        )
        if question.asked.name == "direct_effect":
            named = {one.column.casefold() for one in getattr(question.asked, "confounders", ())}
            covariates = [one for one in covariates if one.allowable or one.covariate.column.casefold() in named]
        own, other = first.populations
        marked = without_counterpart(analysis, covariates, own.inner.index, other.observed.index).marked
        yield (
            "overlap",
            graded_share(
                float(marked.mean()), levels.overlap, "the group has no counterpart in {}", analysis.cohort.groups[-1]
            ),
        )
    for contrast in tabulator.plan.contrasts:
        if contrast.first is first:
            yield "agreement", check_contrast(tabulator, contrast)


def _check_balance(tabulator: Tabulator, question: Question) -> Finding:
    """What is left unbalanced between a target's levels would be taken for its effect."""
    analysis = tabulator.analysis
    own = question.series[0].populations[0]
    largest = max(balance.across_target(analysis, own, question.levels), key=lambda one: one.at_least)
    verdict, threshold = grade(largest.at_least, analysis.protocol.diagnostics.balance)
    if verdict == FINE:
        return FINE, f"Across the target’s levels, no standardized difference is clearly over {threshold:g}."
    titles = {covariate.column: covariate.in_sentence for covariate in analysis.protocol.covariates}
    return verdict, (
        f"After weighting, the target’s levels differ on {titles.get(largest.variable or '', 'calendar time')} by over "
        f"{threshold:g} standard deviations, so its effect may be taken for the target’s. Give it form: categories if "
        "it is a code, or else more knots."
    )


def _values(tabulator: Tabulator, question: Question, formula: Formula) -> np.ndarray:
    return tabulator.analysis.full.per_record(formula, question.series[0].populations[0].inner)


def _shares(tabulator: Tabulator, question: Question) -> np.ndarray:
    """Each marginalized record's share of the standardized group."""
    own = question.series[0].populations[0]
    weight = tabulator.analysis.full.weighted(own.inner_weight, own.inner)[:, 0]
    return np.asarray(weight / weight.sum())


def _beyond_positivity(tabulator: Tabulator, question: Question) -> float:
    """The share of the group that would get a level of which its like have next to no chance, by model or by counts."""
    analysis = tabulator.analysis
    own = question.series[0].populations[0]
    shares = _shares(tabulator, question)
    found = 0.0
    for level in question.levels:
        given, as_it_is = (_values(tabulator, question, one) for one in (level.given, level.as_it_is))
        others = ~level.has[own.inner.index]
        marked = np.zeros(len(others), bool)
        marked[others] = without_counterpart(
            analysis, analysis.covariates, own.inner.index[others], level.observed.index
        ).marked
        unlikely = (as_it_is < support.LEAST_CHANCE) & (given > _RAISED * as_it_is)
        marked |= unlikely & is_beyond_chance(float(given[unlikely].sum()), 1)
        found += float(shares[marked] @ given[marked])
    return found


def e_values(tabulator: Tabulator, question: Question) -> Row:
    """For the estimate, and for its interval's nearer bound: 1 where that includes no reduction.

    The reduction is what those who are moved have at the levels that they leave, less what they would have at those
    that they are given. A confounder must account for the ratio of those two, and not only for that of the whole means.
    """
    analysis = tabulator.analysis
    first = question.series[0]
    estimated = tabulator.estimated[first, "reduction"]
    found = {"e_value": None, "e_value_bound": None}
    if tabulator.disclosure.hides(first) or not np.isfinite(reduction := estimated.estimate[0]):
        return dict(found)
    outcome = analysis.outcome(first.measurement, first.horizon)
    shares = _shares(tabulator, question)
    moved = before = 0.0
    for level in (level for level in question.levels if len(level.observed)):
        leaving = shares * (
            _values(tabulator, question, level.as_it_is) - _values(tabulator, question, level.given)
        ).clip(min=0)
        predicted, _ = outcome.regression(analysis.records, first.populations[0].setting.all_terms, level.observed)
        moved = moved + leaving.sum()
        before = before + leaving @ _values(tabulator, question, predicted)

    def e_value(reduction: float) -> float | None:
        if first.measurement.outcome.is_proportion:
            ratio = np.divide(before, before - reduction) if before > max(reduction, 0) else math.nan
        else:
            ratio = np.exp(_RATIO_PER_DEVIATION * np.divide(reduction, moved * tabulator.events.spread(first)))
        ratio = max(ratio, 1 / ratio)
        return number(ratio + np.sqrt(ratio * (ratio - 1)), 1)

    numbers, _ = tabulator.interval(estimated)
    ends = [numbers["lower"], numbers["upper"]]
    bound = None if None in ends else 1.0 if ends[0] <= 0 <= ends[1] else e_value(min(ends, key=abs))
    return {"e_value": e_value(reduction), "e_value_bound": bound}
