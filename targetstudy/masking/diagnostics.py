"""The rows of the tables of checks. Their numbers are masked or rounded: an exact fraction gives away its counts."""

from collections.abc import Iterator

import numpy as np

from targetstudy.diagnostics.checked_study import CheckedFamily, CheckedStudy
from targetstudy.diagnostics.design_numbers import DesignNumbers, FittedChances, GroupNumbers
from targetstudy.diagnostics.support import Share
from targetstudy.masking.balance import HiddenDifferences
from targetstudy.masking.cells import is_small
from targetstudy.masking.study_rules import MaskingRules
from targetstudy.protocol.model import Protocol
from targetstudy.results.counts import MASKED, Count, Statistic
from targetstudy.results.estimate import number
from targetstudy.results.row import fields_of
from targetstudy.results.study_checks import (
    BalanceRow,
    ChanceRow,
    ConfoundingRow,
    ModelRow,
    OfDesign,
    VerdictRow,
    WeightRow,
)
from targetstudy.study.scope import design_columns
from targetstudy.study.weights import Weights


class CheckTables:
    """The tables of one cohort's checks, each under its name in `StudyResults`."""

    def __init__(self, checked: CheckedStudy, rules: MaskingRules) -> None:
        self._rules = rules
        self._minimum = rules.disclosure.minimum
        self._hidden_differences = HiddenDifferences(rules)
        self.verdicts: list[VerdictRow] = []
        self.balance: list[BalanceRow] = []
        self.overlap: list[ChanceRow] = []
        self.positivity: list[ChanceRow] = []
        self.weights: list[WeightRow] = []
        self.models: list[ModelRow] = []
        self.confounding: list[ConfoundingRow] = []
        for family in checked.families:
            self._add_family(family)

    def _add_family(self, family: CheckedFamily) -> None:
        first, *_ = family.series
        about = design_columns(self._rules.study.analysis.cohort, first)
        self.verdicts += [VerdictRow(**fields_of(about), **fields_of(verdict)) for verdict in family.verdicts]
        self.confounding += _confounding_rows(about, family)
        if family.numbers:
            self.models.append(_model_row(about, family.numbers, self._minimum))
            for group in family.numbers.groups:
                self._add_group(about, family.numbers, group)

    def _add_group(self, about: OfDesign, design: DesignNumbers, numbers: GroupNumbers) -> None:
        rounding = self._rules.step_chooser
        group = numbers.group
        hidden = rounding.hides_percentiles(design.series)
        self.overlap.append(_chance_row(about, group, numbers.overlap, self._minimum, hidden=hidden))
        if numbers.positivity:
            self.positivity.append(_chance_row(about, group, numbers.positivity, self._minimum, hidden=hidden))
        self.balance += self._balance_rows(about, numbers)
        if numbers.weights:
            hides_spread = rounding.hides_weights(design.series)
            self.weights.append(_weight_row(about, group, numbers.weights, self._minimum, hides_spread=hides_spread))

    def _balance_rows(self, about: OfDesign, numbers: GroupNumbers) -> Iterator[BalanceRow]:
        for difference in numbers.balance:
            is_hidden = self._hidden_differences.hides(difference)
            yield BalanceRow(
                **fields_of(about),
                group=numbers.group,
                against=difference.against,
                role=difference.role,
                variable=difference.covariate.covariate.column if difference.covariate else None,
                level=difference.level,
                before=MASKED if is_hidden else number(difference.before, 2),
                after=MASKED if is_hidden else number(difference.after, 2),
            )


def _confounding_rows(about: OfDesign, family: CheckedFamily) -> Iterator[ConfoundingRow]:
    for e_values in family.e_values:
        yield ConfoundingRow(
            **fields_of(about),
            horizon=e_values.horizon,
            e_value=number(e_values.of_estimate, 1),
            e_value_bound=number(e_values.of_nearer_bound, 1),
        )


def _model_row(about: OfDesign, numbers: DesignNumbers, minimum: int) -> ModelRow:
    return ModelRow(
        **fields_of(about),
        models=len(numbers.fits.models),
        not_converged=len(numbers.fits.not_converged),
        separated=len(numbers.fits.separated),
        replicates_failed=_failed_replicates(numbers.failed_replicates, minimum),
    )


def _failed_replicates(failed: int | None, minimum: int) -> Count | None:
    """How many fail tells how few persons hold some level."""
    if failed is None:
        return None
    return Count.masked() if failed and minimum > 1 else Count(failed)


def _chance_row(about: OfDesign, group: str, chances: FittedChances, minimum: int, *, hidden: bool) -> ChanceRow:
    """Percentiles, since a histogram's bars are counts and its ends are individuals."""

    def percentile(quantile: int) -> Statistic:
        if hidden or is_small(chances.records, minimum):
            return MASKED
        return number(chances.percentiles[quantile], 2) if chances.records else None

    return ChanceRow(
        **fields_of(about),
        group=group,
        percent_beyond=_percent_beyond(chances.beyond, minimum),
        p5=percentile(5),
        p25=percentile(25),
        p50=percentile(50),
        p75=percentile(75),
        p95=percentile(95),
    )


def _percent_beyond(share: Share, minimum: int) -> Statistic:
    beyond_and_within = np.array([share.tally.of(share.marked), share.tally.of(~share.marked)])
    return MASKED if is_small(beyond_and_within, minimum).any() else number(100 * share.value, 1)


def _weight_row(about: OfDesign, group: str, weights: Weights, minimum: int, *, hides_spread: bool) -> WeightRow:
    has_too_few = weights.records < minimum
    if has_too_few or hides_spread:
        return WeightRow(
            **fields_of(about),
            group=group,
            mean=MASKED if has_too_few else number(weights.mean, 1),
            sd=MASKED,
            largest=MASKED,
            effective_size=Count.masked(),
            percent_effective=MASKED,
            effective_persons=Count.masked(),
        )
    return WeightRow(
        **fields_of(about),
        group=group,
        mean=number(weights.mean, 3),
        sd=number(weights.sd, 2),
        largest=number(weights.largest, 1),
        effective_size=_effective_size(weights.effective, minimum),
        percent_effective=number(100 * weights.kept, 0),
        effective_persons=_effective_size(weights.persons, minimum),
    )


def _effective_size(size: float, minimum: int) -> Count | None:
    """In tens where masking is on, because with equal weights it is a count, which may be masked."""
    in_tens = minimum > 1
    least_shown = minimum + 5 if in_tens else minimum
    if size < least_shown:
        return Count.masked()
    shown = number(size, -1 if in_tens else 0)
    return None if shown is None else Count(int(shown))


def tens_of_percent(protocol: Protocol, marked: np.ndarray) -> int:
    """A share rounded down, since a finer one would be a count. 0 for one of few records."""
    if marked.sum() < 2 * protocol.privacy.min_count:
        return 0
    return 10 * int(10 * marked.mean())
