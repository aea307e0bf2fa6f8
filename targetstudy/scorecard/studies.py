"""The study that some of a stratifier's levels make for one measure: its protocol, and its cohort."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import (
    GROUP,
    covariate_column,
    is_covariate_column,
    is_stratifier_column,
    predictor_column,
)
from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP, UnknownShare
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import Calendar
from targetstudy.errors import StudyError
from targetstudy.protocol.data import Data
from targetstudy.protocol.groups import GroupColumn, Groups
from targetstudy.protocol.model import Protocol, ScorecardProtocol, rebuilt
from targetstudy.protocol.scorecard import Measure, Stratifier
from targetstudy.records.sql import Sql
from targetstudy.scorecard.denominator import Denominator

GroupsKeys = dict[str, object]
"""What a protocol's YAML has under `groups`."""


class StratifierStudies:
    """For one measure and one stratifier. Each study is of the levels with some `codes`, the reference last."""

    def __init__(
        self,
        scorecard: ScorecardProtocol,
        measure: Measure,
        denominator: Denominator,
        levels: StratifierLevels,
        stratifier: int,
    ) -> None:
        self.levels = levels
        self._scorecard = scorecard
        self._measure = measure
        self._ungrouped = denominator.cohort
        self._stratifier = stratifier

    @cached_property
    def template(self) -> Protocol:
        """Only the headline design is shown. The rest is left to the comparison's full report."""
        groups: GroupsKeys = {"column": self.levels.stratifier.column, "marginalized": "some", "privileged": "others"}
        study = _study(self._scorecard, self._measure, self.levels.stratifier, groups)
        return study.model_copy(update={"designs": study.designs[:1], "sensitivity": False, "within": ()})

    def protocol(self, codes: Sequence[int], **changes: object) -> Protocol:
        """`changes` are to the template's keys."""
        groups = Groups.model_validate(_groups_keys(self.levels, codes))
        return self.template.model_copy(update={"groups": groups, **changes})

    def at_levels(self, codes: Sequence[int]) -> np.ndarray:
        """Marks the records at those levels that pass the steps which all designs share."""
        return np.asarray(self._ungrouped.trunk.kept & self.levels.at_any(codes, self._level_codes))

    def selection(self, codes: Sequence[int]) -> Selection:
        """Those records, with the levels as their groups and with the comparison's own covariates."""
        return self._selection(codes, np.flatnonzero(self.at_levels(codes)))

    def cohort(self, codes: Sequence[int], **changes: object) -> Cohort:
        return self._cohort(self.protocol(codes, **changes), codes, self.at_levels(codes))

    def _cohort(self, protocol: Protocol, codes: Sequence[int], records: np.ndarray) -> Cohort:
        ungrouped = self._ungrouped
        index = np.flatnonzero(records)
        is_unknown = self.levels.at_any(self.levels.unknown, self._level_codes)
        others = _OtherRecords(
            unknown_share=UnknownShare.of(is_unknown, ungrouped.trunk.reaching("selection known"), ungrouped.tally),
            cohort_of_all=partial(self._cohort, protocol, codes, ungrouped.trunk.kept),
        )
        return _LevelsCohort(protocol, self._selection(codes, index), ungrouped.calendar.of_records(index), others)

    @property
    def _level_codes(self) -> np.ndarray:
        return self._ungrouped.columns.stratifier(self._stratifier)

    def _selection(self, codes: Sequence[int], index: np.ndarray) -> Selection:
        frame = self._ungrouped.frame
        columns = {name: frame[source].array[index] for name, source in self._sources_of_columns().items()}
        columns[GROUP] = self._group_of_level(codes)[self._level_codes[index]]
        return replace(self._ungrouped.selection, frame=pd.DataFrame(columns, copy=False))

    def _sources_of_columns(self) -> dict[str, str]:
        """Each column of a study's frame, with its name in the measure's. A study may have fewer covariates."""
        sources = {}
        for name in self._ungrouped.frame:
            if not (name == GROUP or is_covariate_column(name) or is_stratifier_column(name)):
                sources[name] = name
        of_measure = [covariate.column for covariate in self._ungrouped.protocol.covariates]
        for number, covariate in enumerate(self.template.covariates):
            sources[covariate_column(number)] = covariate_column(of_measure.index(covariate.column))
        for number in range(len(self.levels.stratifier.predictors)):
            sources[predictor_column(number)] = predictor_column(number, self._stratifier)
        return sources

    def _group_of_level(self, codes: Sequence[int]) -> np.ndarray:
        """For each code that a record can have."""
        counted_in = self.levels.counted_in
        group = np.where(counted_in[:, self.levels.compared].any(axis=1), OTHER_GROUP, NO_GROUP).astype(np.int8)
        for place, code in enumerate(codes):
            group[counted_in[:, code]] = place
        return group


@dataclass(frozen=True)
class _OtherRecords:
    """What a study of some levels needs of the records that it was not given."""

    unknown_share: UnknownShare
    cohort_of_all: Callable[[], Cohort]


class _LevelsCohort(Cohort):
    """Given only the records that pass the shared steps, and so what it would have worked out from the others."""

    def __init__(self, protocol: Protocol, selection: Selection, calendar: Calendar, others: _OtherRecords) -> None:
        self._calendar = calendar
        self._others = others
        super().__init__(protocol, selection, protocol.groups.labels)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        return self._calendar, self.columns.group, self.columns.person

    def unknown_share(self) -> UnknownShare:
        return self._others.unknown_share

    def with_every_group(self) -> Cohort:
        return self._others.cohort_of_all()


def full_study(
    protocol: ScorecardProtocol, measure: Measure, levels: StratifierLevels, level: int, reference: int
) -> Protocol:
    """One comparison as a protocol of its own, which reads the data itself."""
    stratifier = levels.stratifier
    labels = _labels_of_spellings(levels)
    unknown = [listed.name for listed in levels.levels if listed.kind == "listed as unknown"]
    if stratifier.holds_sets:  # A code may be in lists alone, and so be no level's spelling.
        labels = stratifier.labels | labels
        unknown += [name for name in stratifier.unknown if levels.find(name) is None]
    groups = _groups_keys(levels, [level, reference])
    groups |= stratifier.model_dump(include=set(GroupColumn.model_fields)) | {"labels": labels, "unknown": unknown}
    if levels.overlap:  # The study takes the reference alone by itself.
        groups["privileged"] = next(level.name for level in levels.levels if level.kind == "reference in combination")
    study = _study(protocol, measure, stratifier, groups)
    title = f"{measure.title}, by {stratifier.title}: {' against '.join(study.groups.labels)}"
    return rebuilt(study, study.model_dump(by_alias=True, exclude_none=True) | {"title": title})


def _labels_of_spellings(levels: StratifierLevels) -> dict[str, str]:
    """Each other way in which the data spell a level, with the level's name."""
    labels = {}
    for level in levels.levels:
        for spelling in sorted(level.spellings - {level.name.casefold()}):
            labels[spelling] = level.name
    return labels


def _groups_keys(levels: StratifierLevels, codes: Sequence[int]) -> GroupsKeys:
    *marginalized, privileged = (levels.levels[code].name for code in codes)
    columns: GroupsKeys = {"column": levels.stratifier.column, "predictors": levels.stratifier.predictors}
    return columns | {"marginalized": marginalized, "privileged": privileged}


def _study(protocol: ScorecardProtocol, measure: Measure, stratifier: Stratifier, groups: GroupsKeys) -> Protocol:
    left_out = _stratifier_in_any_form(protocol.data_of(measure), stratifier, protocol.covariates_of(measure))
    return protocol.study(measure, groups, left_out)


def _stratifier_in_any_form(data: Data, stratifier: Stratifier, covariates: Sequence[str]) -> list[str]:
    """The covariates that are the stratifier in another form: groups cannot be made alike in what defines them."""
    origins = _origins_of_derived(data)
    of_stratifier = {_origin(column, origins) for column in stratifier.sources}
    of_same_origin = [name for name in covariates if _origin(name, origins) in of_stratifier]
    return [stratifier.column, *stratifier.without, *of_same_origin]


def _origins_of_derived(data: Data) -> dict[str, str]:
    """For each column that is derived from a single column of the data, by however many steps: that column."""
    origins: dict[str, str] = {}
    for name, sql in data.derive.items():
        with suppress(StudyError):
            sources = {_origin(column, origins) for column in Sql.expression(sql).columns()}
            if len(sources) == 1:
                origins[name.casefold()] = sources.pop()
    return origins


def _origin(column: str, origins: dict[str, str]) -> str:
    return origins.get(column.casefold(), column.casefold())
