"""Checks that a design's models could be fitted: to the full sample, and to each resample."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass

import numpy as np

from targetstudy.diagnostics.subjects import DesignToCheck, Examination
from targetstudy.diagnostics.verdicts import graded, verdict_of
from targetstudy.estimation.formulas import Model, Stays
from targetstudy.estimation.places import POOLED_PLACE
from targetstudy.results.verdicts import Check, Grade, Verdict
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.estimate_intervals import MOST_FAILED
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.series import Series
from targetstudy.study.sides import Side

_FEW_REPLICATES = 200
# In a smaller group a common level is often held by two or three, and lost from resamples: imprecision, not a fault.
_FEW_PERSONS = 50
# These reach 0 or 1 by design, as where nobody in a window is lost, and do no harm there.
_MAY_SEPARATE = ("smoothing", "standard", "censoring", "missing outcome")
_CERTAIN = 0.9999


@dataclass(frozen=True)
class ModelFits:
    models: list[Model]
    not_converged: list[Model]
    separated: list[Model]
    """Those that predict some records with certainty, and should not."""


def model_fits(analysis: Analysis, family: list[Series]) -> ModelFits:
    models = dict.fromkeys(_models_in(tuple(series.means for series in family)))
    fits = {model: analysis.full.fit(model) for model in models}
    return ModelFits(
        models=list(models),
        not_converged=[model for model, fit in fits.items() if not fit.converged],
        separated=[model for model, fit in fits.items() if fit.separated and model.role not in _MAY_SEPARATE],
    )


def _models_in(formula: object) -> Iterator[Model]:
    """A formula is a tree of dataclasses and tuples, of many kinds, so every field of each is searched."""
    if isinstance(formula, Model):
        yield formula
    if isinstance(formula, tuple):
        for part in formula:
            yield from _models_in(part)
    elif is_dataclass(formula) and not isinstance(formula, Stays):  # Its weights only say who are few.
        for field in fields(formula):
            yield from _models_in(getattr(formula, field.name))


def check_models(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    yield _on_the_fits(examination.analysis, model_fits(examination.analysis, design.family))


def _on_the_fits(analysis: Analysis, fits: ModelFits) -> Verdict:
    if fits.not_converged:
        return verdict_of(Check.MODELS, Grade.FAILS, f"The {fits.not_converged[0].role} model did not converge.")
    for model in fits.separated:
        if _is_mostly_separated(analysis, model) or not Correction.CAUTIONS.applies():
            reason = f"The {model.role} model predicts most of its rarer responses with certainty (separation)."
            return verdict_of(Check.MODELS, Grade.CAUTION, reason)
    return verdict_of(Check.MODELS, Grade.FINE, "Every model converged.")


def _is_mostly_separated(analysis: Analysis, model: Model) -> bool:
    """Whether it predicts most of its rarer response with certainty.

    A level with no events is predicted so too. But any sound study of a rare outcome has one, and it does no harm.
    """
    fitted = analysis.full.per_record(model, model.rows)
    response = analysis.full.per_record(model.response, model.rows)
    tally = analysis.tally[model.rows.index]
    if tally.mean(response) > 0.5:
        fitted = 1 - fitted
        response = 1 - response
    response = tally.times(response)
    return bool(response[fitted > _CERTAIN].sum() > response.sum() / 2)


def failed_replicates(study: EstimatedStudy, family: list[Series]) -> int | None:
    """The most that gave no pooled difference, in any series that has one. `None` where nothing was resampled."""
    failed = [
        int(study.estimates[series, "difference"].failed[POOLED_PLACE])
        for series in family
        if np.isfinite(study.pooled(series, "difference"))
    ]
    return max(failed) if failed and study.protocol.resamples else None


def check_replicates(examination: Examination, design: DesignToCheck) -> Iterator[Verdict]:
    protocol = examination.study.protocol
    if protocol.is_linearized:
        return
    failed = failed_replicates(examination.study, design.family)
    if failed is None:
        yield verdict_of(Check.REPLICATES, Grade.UNCHECKED, "There are no intervals.")
        return
    yield _on_the_failures(examination, design.family, failed)
    if protocol.bootstrap.replicates < _FEW_REPLICATES:
        reason = f"With under {_FEW_REPLICATES} replicates, the intervals are rough and tend to be too narrow."
        yield verdict_of(Check.REPLICATES, Grade.CAUTION, reason)


def _on_the_failures(examination: Examination, family: list[Series], failed: int) -> Verdict:
    study = examination.study
    replicates = study.protocol.bootstrap.replicates
    grade, _ = graded(failed / replicates, examination.thresholds.replicates)
    if not failed:
        return verdict_of(Check.REPLICATES, grade, "Every replicate was fitted.")
    if grade is Grade.FAILS and any(_has_a_small_group(study, series) for series in family):
        grade = Grade.INCONCLUSIVE
    how_many = study.discretion.failures(failed, study.protocol).capitalize()
    withheld = ", so the interval is withheld" if failed > MOST_FAILED * replicates else ""
    return verdict_of(Check.REPLICATES, grade, f"{how_many} could not be fitted{withheld}.")


def _has_a_small_group(study: EstimatedStudy, series: Series) -> bool:
    return any(study.events.size_of(series, side).persons < _FEW_PERSONS for side in Side)
