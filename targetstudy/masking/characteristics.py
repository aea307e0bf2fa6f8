"""Describes who is in a study, by each covariate, with the small counts masked."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from targetstudy.masking.cells import hidden_parts, is_small
from targetstudy.masking.counts import Counts
from targetstudy.masking.covariates import few_persons, holders, shows_a_few
from targetstudy.results.counts import MASKED, Count, Statistic
from targetstudy.results.estimate import number
from targetstudy.results.study_records import CharacteristicRow, MissingRow
from targetstudy.running.corrections import Correction
from targetstudy.study.analysis import Analysis
from targetstudy.study.covariates import CodedCovariate, moments
from targetstudy.study.scope import comparison_name

_NO_LEVEL = -1


@dataclass(frozen=True)
class _DescribedGroup:
    analysis: Analysis
    name: str
    members: np.ndarray
    """Which of the analysis's records are the group's, and enrolled."""


def characteristics(analyses: list[Analysis], counts: Counts) -> list[CharacteristicRow]:
    groups = list(_groups(analyses))
    rare_levels = [_rare_levels(groups, place) for place in range(len(analyses[0].covariates))]
    rows: list[CharacteristicRow] = []
    for group in groups:
        for coded, rare in zip(group.analysis.covariates, rare_levels, strict=True):
            covariate = _CovariateInGroup(group, coded, _missing_row(counts, group, coded))
            if coded.levels:
                rows += covariate.level_rows(rare)
            else:
                rows.append(covariate.mean_row())
            rows.append(covariate.missing_row())
    return rows


def _groups(analyses: list[Analysis]) -> Iterator[_DescribedGroup]:
    """The privileged group is described once: two accounts that differ by a few records would betray those."""
    for analysis in analyses:
        cohort = analysis.cohort
        described = analysis.base("1", cohort.first_measurement)
        names = cohort.groups if analysis is analyses[0] else cohort.marginalized_labels
        for code, name in enumerate(names):
            yield _DescribedGroup(analysis, name, described & (analysis.group == code))


def _missing_row(counts: Counts, group: _DescribedGroup, coded: CodedCovariate) -> MissingRow:
    wanted = (comparison_name(group.analysis.cohort), coded.covariate.column, "described", group.name)
    return next(row for row in counts.missing if (row.comparison, row.variable, row.among, row.group) == wanted)


def _rare_levels(groups: list[_DescribedGroup], place: int) -> list[str]:
    """Of one covariate, those that a few persons hold in all the groups together.

    They are masked even in a group that has nobody there, since its zero would say which group the few are in.
    """
    persons: Counter[str] = Counter()
    for group in groups:
        coded = group.analysis.covariates[place]
        if coded.levels:
            missing_code = len(coded.levels)
            codes = np.nan_to_num(coded.variable.values, nan=missing_code).astype(int)
            held = holders(group.analysis, group.members, codes, missing_code + 1)
            persons.update(dict(zip(coded.levels, held, strict=False)))
    minimum = groups[0].analysis.protocol.privacy.min_count
    rare = sorted(level for level, count in persons.items() if is_small(count, minimum))
    return rare if rare and Correction.RARE_LEVELS.applies() else []


class _CovariateInGroup:
    """Gives the rows that describe one covariate in one group."""

    def __init__(self, group: _DescribedGroup, coded: CodedCovariate, missing: MissingRow) -> None:
        self._group = group
        self._coded = coded
        self._missing = missing
        self._values = coded.variable.values[group.members]
        self._lacks = np.isnan(self._values)
        self._tally = group.analysis.tally[group.members]
        weight = group.analysis.cohort.weights_at(group.analysis.index[group.members])
        self._weight = self._tally.times(np.ones(len(self._values)) if weight is None else weight)

    def level_rows(self, rare: list[str]) -> Iterator[CharacteristicRow]:
        analysis = self._group.analysis
        with_missing = self._level_with_missing()
        codes = np.nan_to_num(self._values, nan=with_missing).astype(int)
        levels = [*self._coded.levels, *(level for level in rare if level not in self._coded.levels)]
        has_few = few_persons(analysis, np.flatnonzero(self._group.members), codes, len(levels)) | np.isin(levels, rare)
        sizes = self._tally[codes != _NO_LEVEL].by(codes[codes != _NO_LEVEL], len(levels))
        hidden = hidden_parts(sizes, analysis.protocol.privacy.min_count, has_few)
        # The rare come last for every group, whether or not its comparison has them.
        for level in [*(level for level in levels if level not in rare), *rare]:
            code = levels.index(level)
            records, percent = self._share(codes == code, is_hidden=hidden[code])
            yield CharacteristicRow(
                variable=self._coded.covariate.column,
                group=self._group.name,
                kind="level",
                level=level,
                records=records,
                percent=percent,
                with_missing=code == with_missing,
            )

    def _level_with_missing(self) -> int:
        """A masked count of missing values joins the commonest level, so that no level need be hidden for it."""
        if not self._missing.missing.is_masked:
            return _NO_LEVEL
        of_every_group = self._coded.variable.values
        known = ~np.isnan(of_every_group)
        return int(self._group.analysis.tally[known].by(of_every_group[known].astype(int)).argmax())

    def mean_row(self) -> CharacteristicRow:
        mean, sd = self._mean_and_sd()
        variable = self._coded.covariate.column
        return CharacteristicRow(variable=variable, group=self._group.name, kind="mean", mean=mean, sd=sd)

    def _mean_and_sd(self) -> tuple[Statistic, Statistic]:
        known = ~self._lacks
        if not known.any():
            return None, None
        if shows_a_few(self._group.analysis, np.flatnonzero(self._group.members)[known], self._values[known]):
            return MASKED, MASKED
        mean, variance = moments(self._values[known], self._weight[known])
        sd = np.sqrt(variance)
        digits = 2 - int(np.floor(np.log10(sd or abs(mean) or 1)))
        return number(mean, digits), number(sd, digits)

    def missing_row(self) -> CharacteristicRow:
        records, percent = self._share(self._lacks, is_hidden=self._missing.missing.is_masked)
        return CharacteristicRow(
            variable=self._coded.covariate.column,
            group=self._group.name,
            kind="missing",
            records=records,
            percent=percent,
        )

    def _share(self, members: np.ndarray, *, is_hidden: bool) -> tuple[Count, Statistic]:
        """Some of the group's records, as a count and as a percentage."""
        if is_hidden or (self._missing.of.is_masked and members.any()):
            return Count.masked(), MASKED
        return Count(self._tally.of(members)), number(100 * self._weight[members].sum() / self._weight.sum(), 1)
