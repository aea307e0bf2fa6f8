"""An ordered stratifier's slope and relative indices: fitted, then checked as any comparison is, and then masked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal

import numpy as np

from targetstudy.cohort.steps import Cohort
from targetstudy.diagnostics.bias import but_unknown_group, possible_bias
from targetstudy.diagnostics.examining import Diagnostician
from targetstudy.errors import TooFewRecords
from targetstudy.masking.p_values import rounded_up
from targetstudy.masking.slopes import SlopeRounding
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.numerics.inference import Bias
from targetstudy.results.estimate import Estimate
from targetstudy.results.notes import TOO_FEW_LEVELS, Note, Status, failure_note
from targetstudy.results.scorecard import SlopeRow
from targetstudy.results.verdicts import Check, Verdict
from targetstudy.running.corrections import Correction
from targetstudy.scorecard.counted_rows import CountedLine
from targetstudy.scorecard.entries import Evidence, SlopeEntry
from targetstudy.scorecard.fitted_line import FittedLine
from targetstudy.study.estimated_study import EstimatedStudy
from targetstudy.study.series import Series
from targetstudy.study.sides import Side
from targetstudy.tabulation.comparing import estimated

_SeriesVerdicts = dict[Series, list[Verdict]]


@dataclass(frozen=True)
class _Indices:
    slope: Estimate
    relative: Estimate
    evidence: Evidence = field(default_factory=Evidence)
    verdicts: Sequence[Verdict] = ()

    @classmethod
    def without_figures(cls, why: Note) -> "_Indices":
        return cls(Estimate(notes=(why,)), Estimate(notes=(why,)))


def slope_entries(line: CountedLine) -> list[SlopeEntry]:
    """The slope index, which is a comparison, and then the relative index."""
    indices = _indices(line)
    slope = SlopeEntry(_row(line, "slope", indices.slope))
    relative = SlopeEntry(_row(line, "relative", indices.relative))
    if len(line.codes) > 1 and Correction.SLOPES.applies():
        evidence = indices.evidence
        p_value = rounded_up(line.stratifier.privacy, evidence.p_value) if evidence.has_interval else None
        slope = SlopeEntry(replace(slope.row, p_value=p_value), evidence, indices.verdicts)
    return [slope, relative]


def _row(line: CountedLine, index: Literal["slope", "relative"], shown: Estimate) -> SlopeRow:
    return SlopeRow(
        measure=line.stratifier.measure.name,
        stratifier=line.stratifier.column,
        index=index,
        estimate=shown.estimate,
        lower=shown.lower,
        upper=shown.upper,
        se=shown.se,
        notes=shown.notes + line.closing_notes,
    )


def _indices(line: CountedLine) -> _Indices:
    stratifier = line.stratifier
    if any(stratifier.hidden[code] for code in line.codes):
        return _Indices.without_figures(Status.MASKED.note())
    if len(line.codes) < 2:
        return _Indices.without_figures(TOO_FEW_LEVELS)
    is_logistic = stratifier.levels.stratifier.slope == "logistic" and stratifier.measure.is_proportion
    try:
        return _indices_of_study(stratifier.studies.cohort(line.codes, standard="pooled"), is_logistic=is_logistic)
    except TooFewRecords:
        return _Indices.without_figures(Status.UNDEFINED.note("no window holds every level"))


def _indices_of_study(cohort: Cohort, *, is_logistic: bool) -> _Indices:
    study = estimated(cohort)
    line = FittedLine(study, is_logistic=is_logistic)
    rules = MaskingRules(study)
    if rules.hides(*line.series):
        return _Indices.without_figures(Status.MASKED.note())

    verdicts = _examine(study, rules, line) if Correction.SLOPES.applies() else {}
    every_verdict = list(chain.from_iterable(verdicts.values()))
    failed = _failed_checks(every_verdict)
    warnings = (failure_note(dict.fromkeys(failed)),) if failed else ()

    rounding = SlopeRounding(rules.step_chooser, line.series, line.slope_error, line.weight)
    slope = rounding.slope_index(line.slope_index())
    relative = rounding.relative_index(line.relative_index(), divisor=line.least_advantaged_mean)

    evidence = Evidence(is_shown=slope.estimate is not None, fails=bool(failed))
    if slope.has_interval:
        # Where the line falls, the less advantaged have more of the outcome.
        is_worse = (line.sign < 0) == cohort.first_measurement.outcome.adverse
        evidence = replace(evidence, p_value=_p_value(study, line, verdicts), is_worse=is_worse, has_interval=True)
    return _Indices(
        slope=replace(slope, notes=slope.notes + warnings),
        relative=replace(relative, notes=relative.notes + warnings),
        evidence=evidence,
        verdicts=_distinct(every_verdict),
    )


def _examine(study: EstimatedStudy, rules: MaskingRules, line: FittedLine) -> _SeriesVerdicts:
    """Checks each level against the last, with all the estimators of its design."""
    diagnostician = Diagnostician(study, rules)
    verdicts = {}
    for series in line.series:
        family = [other for other in study.plan.series if (other.group, other.design) == (series.group, series.design)]
        verdicts[series] = diagnostician.examine(family)
    return verdicts


def _failed_checks(verdicts: list[Verdict]) -> list[Check]:
    return [verdict.check for verdict in verdicts if verdict.fails]


def _distinct(verdicts: list[Verdict]) -> list[Verdict]:
    """Several levels' checks can say the same."""
    return list({(verdict.check, verdict.reason): verdict for verdict in verdicts}.values())


def _p_value(study: EstimatedStudy, line: FittedLine, verdicts: _SeriesVerdicts) -> float:
    """Where too many have no known level, the slope must be clear with them allotted too."""
    failed = {series: _failed_checks(of_series) for series, of_series in verdicts.items()}
    if not any(Check.UNKNOWN_GROUP in checks for checks in failed.values()):
        return line.p_value(_possible_bias(study, line, failed))
    gaps = [study.allotment.gap(series) for series in line.series]
    allotted = [gap for gap in gaps if gap]
    if len(allotted) < len(gaps):
        return 1
    bias = _possible_bias(study, line, {series: but_unknown_group(checks) for series, checks in failed.items()})
    return max(line.p_value(bias), line.p_value_if_allotted(allotted, bias))


def _possible_bias(study: EstimatedStudy, line: FittedLine, failed_checks: dict[Series, list[Check]]) -> Bias:
    """How much of the slope the failed checks could account for: each level's bias, by its weight in the line."""
    size = 0.0
    error = 0.0
    for series, failed in failed_checks.items():
        weight = line.weight(series, Side.MARGINALIZED)
        if failed and weight:
            bias = possible_bias(study, series, failed, line.sign * int(np.sign(weight)))
            size += abs(weight) * bias.size
            error += abs(weight) * bias.error
    return Bias(size, error)
