"""The study that some of a stratifier's levels make for one measure: its protocol, and its cohort."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from targetstudy.cohort.groups import NO_GROUP, OTHER_GROUP
from targetstudy.cohort.levels import StratifierLevels
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import Calendar
from targetstudy.errors import StudyError
from targetstudy.protocol.data import Data
from targetstudy.protocol.model import Protocol, ScorecardProtocol, rebuilt
from targetstudy.protocol.scorecard import Measure, Stratifier
from targetstudy.protocol.sections import Groups
from targetstudy.records.sql import Sql
from targetstudy.scorecard.counting import Counted


def own_covariates(data: Data, stratifier: Stratifier, covariates: Sequence[str]) -> list[str]:
    """The covariates that are the stratifier in another form: groups cannot be made alike in what defines them."""
    origins: dict[str, str] = {}
    for name, text in data.derive.items():
        with suppress(StudyError):
            sources = {origins.get(one.casefold(), one.casefold()) for one in Sql.expression(text).columns()}
            if len(sources) == 1:
                origins[name.casefold()] = sources.pop()

    def origin(name: str) -> str:
        return origins.get(name.casefold(), name.casefold())

    return [
        stratifier.column,
        *stratifier.without,
        *(one for one in covariates if origin(one) == origin(stratifier.column)),
    ]


def _groups(levels: StratifierLevels, codes: Sequence[int]) -> dict[str, Any]:
    names = [levels.levels[code].name for code in codes]
    return {"column": levels.stratifier.column, "marginalized": names[:-1], "privileged": names[-1]}


def _study(protocol: ScorecardProtocol, measure: Measure, stratifier: Stratifier, groups: dict[str, Any]) -> Protocol:
    without = own_covariates(protocol.data_of(measure), stratifier, protocol.covariates_of(measure))
    return protocol.study(measure, groups, without)


def full_study(
    protocol: ScorecardProtocol, measure: Measure, levels: StratifierLevels, level: int, reference: int
) -> Protocol:
    """One comparison as a protocol of its own, which reads the data itself."""
    stratifier = levels.stratifier
    labels = {spelling: one.name for one in levels.levels for spelling in sorted(one.spellings - {one.name.casefold()})}
    unknown = [one.name for one in levels.levels if one.kind == "listed as unknown"]
    if stratifier.separator:  # A code may be in lists alone, and so be no level's spelling.
        labels = stratifier.labels | labels
        unknown += [name for name in stratifier.unknown if levels.find(name) is None]
    study = _study(
        protocol,
        measure,
        stratifier,
        _groups(levels, [level, reference]) | {"labels": labels, "unknown": unknown, "separator": stratifier.separator},
    )
    title = f"{measure.title}, by {stratifier.title}: {' against '.join(study.groups.labels)}"
    return rebuilt(study, study.model_dump(by_alias=True, exclude_none=True) | {"title": title})


class _Cohort(Cohort):
    """Given only the records that pass the shared steps, and so what it would have worked out from the others."""

    def __init__(self, protocol: Protocol, selection: Selection, calendar: Calendar, lacks_group: np.ndarray) -> None:
        self._calendar = calendar
        self._lacks_group = lacks_group
        super().__init__(protocol, selection, protocol.groups.labels)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        frame = self.frame
        return self._calendar, frame["group"].to_numpy(), frame["person" if "person" in frame else "row"].to_numpy()

    def lacks_group(self) -> np.ndarray:
        return self._lacks_group


class StratifierStudies:
    """For one measure and one stratifier."""

    def __init__(self, protocol: ScorecardProtocol, measure: Measure, levels: StratifierLevels, number: int) -> None:
        """`number` is the stratifier's place."""
        self.levels = levels
        self._column = f"stratifier {number}"
        self._scorecard = protocol
        self._measure = measure

    @cached_property
    def template(self) -> Protocol:
        """Only the headline design is shown. The rest is left to the comparison's full report."""
        groups = {"column": self.levels.stratifier.column, "marginalized": "some", "privileged": "others"}
        study = _study(self._scorecard, self._measure, self.levels.stratifier, groups)
        return study.model_copy(update={"designs": study.designs[:1], "sensitivity": False, "within": ()})

    def protocol(self, codes: Sequence[int], **changes: object) -> Protocol:
        """The last of `codes` is the reference."""
        return self.template.model_copy(
            update={"groups": Groups.model_validate(_groups(self.levels, codes)), **changes}
        )

    def selection(self, whole: Selection, study: Protocol, codes: Sequence[int], index: np.ndarray) -> Selection:
        """Some records, with these levels as their groups and with the comparison's own covariates."""
        group = np.array(
            [*(OTHER_GROUP if one.kind == "compared" else NO_GROUP for one in self.levels.levels), NO_GROUP], np.int8
        )
        group[list(codes)] = np.arange(len(codes))
        frame = whole.frame
        names = [one.column for one in study.covariates]
        taken = {name: name for name in frame if not name.startswith(("covariate", "stratifier", "group"))}
        taken |= {
            f"covariate {n}": f"covariate {names.index(one.column)}" for n, one in enumerate(self.template.covariates)
        }
        columns = {name: frame[source].array[index] for name, source in taken.items()}
        columns["group"] = group[frame[self._column].to_numpy()[index]]
        return replace(whole, frame=pd.DataFrame(columns, copy=False))

    def at_levels(self, counted: Counted, codes: Sequence[int]) -> np.ndarray:
        """Marks the records at those levels that pass the steps which all designs share."""
        level = counted.frame[self._column].to_numpy()
        return np.asarray(counted.trunk.kept & np.logical_or.reduce([level == code for code in codes]))

    def cohort(self, counted: Counted, codes: Sequence[int], **changes: object) -> Cohort:
        level = counted.frame[self._column].to_numpy()
        index = np.flatnonzero(self.at_levels(counted, codes))
        calendar = replace(counted.calendar, window=counted.calendar.window.take(index))
        # The levels that are compared come first.
        unknown = (level >= len(self.levels.compared))[counted.trunk.reaching("selection known")]
        selection = self.selection(counted.selection, counted.protocol, codes, index)
        return _Cohort(self.protocol(codes, **changes), selection, calendar, unknown)
