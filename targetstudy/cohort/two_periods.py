"""Two consecutive periods as one cohort, so that the change between them compares like with like."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import OUTSIDE, UNDATED, Calendar, calendar
from targetstudy.cohort.years import months_covered, months_in_words, study_days, year_parameter
from targetstudy.protocol.model import Protocol

_SHORTEST_MONTH = 28
_NO_DAY = np.datetime64("NaT", "D")


class TwoPeriods(Cohort):
    """Its groups are the earlier period's and then the later's. A window is the same part of both periods."""

    def __init__(self, protocol: Protocol, earlier: Selection, later: Selection, groups: tuple[str, ...]) -> None:
        self._parts = [Cohort(protocol, part, groups) for part in (earlier, later)]
        self.is_later = np.repeat([False, True], [len(earlier.frame), len(later.frame)])
        self.shared: str | None = None
        """The part that both cover, in words, where either covers more."""
        frame = pd.concat([earlier.frame, later.frame], ignore_index=True)
        super().__init__(protocol, replace(later, frame=frame), groups * 2)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        group, person = (np.concatenate([getattr(part, name) for part in self._parts]) for name in ("group", "person"))
        group = np.where(self.is_later & (group >= 0), group + len(self.groups) // 2, group)
        # A person may have a record in the same window of both periods, and keeps both.
        person = np.where(person >= 0, 2 * person.astype(np.int64) + self.is_later, person)
        return self._by_date() if "time" in self.frame else self._by_period(), group, person

    def _by_date(self) -> Calendar:
        earlier, later = (study_days(self.protocol, part.frame) for part in self._parts)
        earlier = self._moved_forward(earlier, later)
        days = np.concatenate([earlier, later])
        covered = months_covered(earlier), months_covered(later)
        if not np.array_equal(*covered):
            both = np.intersect1d(*covered)
            days = np.where(np.isin(days.astype("datetime64[M]"), both), days, _NO_DAY)
            if len(both):
                # An export that ends in the middle of a month leaves only part of that month in common.
                held = [
                    own[np.isin(own.astype("datetime64[M]"), months)]
                    for own, months in zip((earlier, later), covered, strict=True)
                ]
                days = np.where((days >= max(map(np.min, held))) & (days <= min(map(np.max, held))), days, _NO_DAY)
                self.shared = months_in_words(both)
        found = calendar(
            pd.DataFrame({"time": days}), self.protocol.windows.model_copy(update={"start": None, "end": None})
        )
        return Calendar(np.where(found.window == UNDATED, OUTSIDE, found.window), found.labels)

    def _moved_forward(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """By a period's length. One period may start late or end early, so the further of the two ends tells it."""

        def apart(unit: str) -> int:
            return max(
                int((end(later).astype(unit) - end(earlier).astype(unit)).astype(int)) for end in (np.nanmin, np.nanmax)
            )

        is_year = year_parameter(self.protocol, self.selection.parameters)
        if not is_year and apart("datetime64[D]") < _SHORTEST_MONTH:
            return earlier + apart("datetime64[D]")
        months = 12 * -(-apart("datetime64[M]") // 12) if is_year else apart("datetime64[M]")
        return (pd.DatetimeIndex(earlier) + pd.DateOffset(months=months)).to_numpy().astype("datetime64[D]")

    def _by_period(self) -> Calendar:
        """Periods pair off by name, less any year in it; and failing that, in order."""
        earlier, later = (part.calendar for part in self._parts)
        names = [[re.sub(r"\d{4}", "", label, count=1) for label in own.labels] for own in (earlier, later)]
        by_name = set(names[0]) & set(names[1]) and all(len(set(own)) == len(own) for own in names)
        places = [
            (names[1].index(name) if name in names[1] else UNDATED)
            if by_name
            else place
            if place < len(names[1])
            else UNDATED
            for place, name in enumerate(names[0])
        ]
        paired = [later.labels[place] for place in sorted(places) if place >= 0]
        if paired and len(paired) < max(map(len, names)):
            self.shared = " to ".join(dict.fromkeys([paired[0], paired[-1]]))
        moved = np.array([*places, UNDATED, UNDATED], np.int32)[earlier.window] if places else earlier.window
        return Calendar(np.concatenate([moved, later.window]), later.labels)
