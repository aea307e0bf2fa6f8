"""Two periods as one cohort, so that the change between them compares like with like."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from targetstudy.cohort.groups import OTHER_GROUP
from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import OUTSIDE, UNDATED, Calendar, calendar
from targetstudy.cohort.years import months_covered, months_in_words, study_days, year_number, year_parameter
from targetstudy.protocol.model import Protocol
from targetstudy.running.corrections import Correction

_SHORTEST_MONTH = 28
_NO_DAY = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class SharedPart:
    """What both periods have. A window is the same part of each."""

    calendar: Calendar
    """Of the earlier period's records, and then the later's."""
    covers: str | None
    """The part that both cover, in words, where either covers more."""
    is_left_out: np.ndarray
    """For the same records: whether their site is in one period alone."""

    def of_records(self, kept: np.ndarray) -> "SharedPart":
        windows = replace(self.calendar, window=self.calendar.window[kept])
        return SharedPart(windows, self.covers, self.is_left_out[kept])


class TwoPeriods(Cohort):
    """Its groups are the earlier period's and then the later's."""

    def __init__(
        self,
        protocol: Protocol,
        earlier: Selection,
        later: Selection,
        groups: tuple[str, ...],
        shared: SharedPart | None = None,
    ) -> None:
        """`shared` is given where these are some of the records that it was worked out from."""
        self.shared = shared or shared_part(protocol, earlier, later)
        self.is_later = np.repeat([False, True], [len(earlier.frame), len(later.frame)])
        frame = pd.concat([earlier.frame, later.frame], ignore_index=True)
        super().__init__(protocol, replace(later, frame=frame), groups * 2)

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        half = len(self.groups) // 2
        group, person = self._groups_and_persons(self.groups[:half])
        group = np.where(self.is_later & (group >= 0), group + half, group)
        group = np.where(self.shared.is_left_out, OTHER_GROUP, group)
        # A person may have a record in the same window of both periods, and keeps both.
        person = np.where(person >= 0, 2 * person.astype(np.int64) + self.is_later, person)
        return self.shared.calendar, group, person


def shared_part(protocol: Protocol, earlier: Selection, later: Selection) -> SharedPart:
    windows, covers = _by_time(protocol, earlier, later)
    is_left_out = np.zeros(len(windows.window), bool)
    if "site" in later.frame:
        of_one_period = _at_sites_of_one_period(protocol, earlier.frame, later.frame)
        is_left_out = of_one_period if of_one_period.any() and Correction.CHANGES.applies() else is_left_out
    return SharedPart(windows, covers, is_left_out)


def _at_sites_of_one_period(protocol: Protocol, earlier: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """A site that opens, closes or fails to report would pass for a change at the others.

    Where the periods have no site in common, the parameter is something else, such as the year under another name.
    """

    def sites_with_outcomes(frame: pd.DataFrame) -> np.ndarray:
        has_outcome = np.any([~np.isnan(one.values(frame)) for one in measurements(protocol)], axis=0)
        return np.unique(frame["site"].to_numpy()[has_outcome & (frame["site"].to_numpy() >= 0)])

    sites = sites_with_outcomes(earlier), sites_with_outcomes(later)
    of_one = np.setxor1d(*sites) if len(np.intersect1d(*sites)) else np.zeros(0, int)
    return np.isin(np.concatenate([earlier["site"], later["site"]]), of_one)


def _by_time(protocol: Protocol, earlier: Selection, later: Selection) -> tuple[Calendar, str | None]:
    if "time" not in later.frame:
        return _by_period(calendar(earlier.frame, protocol.windows), calendar(later.frame, protocol.windows))
    earlier_days, later_days = (study_days(protocol, part.frame) for part in (earlier, later))
    year = year_parameter(protocol, later.parameters)
    labels = (earlier.parameters[year], later.parameters[year]) if year else None
    return _by_date(protocol, _moved_forward(earlier_days, later_days, labels), later_days)


def _by_date(protocol: Protocol, earlier: np.ndarray, later: np.ndarray) -> tuple[Calendar, str | None]:
    """From each record's day, with the earlier period moved onto the later."""
    days = np.concatenate([earlier, later])
    covers = None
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
            covers = months_in_words(both)
    found = calendar(pd.DataFrame({"time": days}), protocol.windows.model_copy(update={"start": None, "end": None}))
    return Calendar(np.where(found.window == UNDATED, OUTSIDE, found.window), found.labels), covers


def _moved_forward(earlier: np.ndarray, later: np.ndarray, years: tuple[str, str] | None) -> np.ndarray:
    """By the time between the periods. One may start late or end early, so the further of the two ends tells it."""

    def apart(unit: str) -> int:
        return max(
            int((end(later).astype(unit) - end(earlier).astype(unit)).astype(int)) for end in (np.nanmin, np.nanmax)
        )

    if np.isnat(earlier).all() or np.isnat(later).all():
        return earlier
    if not years and apart("datetime64[D]") < _SHORTEST_MONTH:
        return earlier + apart("datetime64[D]")
    months = apart("datetime64[M]")
    if years:
        months = 12 * _years_apart(years, math.ceil(months / 12))
    return (pd.DatetimeIndex(earlier) + pd.DateOffset(months=months)).to_numpy().astype("datetime64[D]")


def _years_apart(labels: tuple[str, str], by_dates: int) -> int:
    """The dates make it a year too many where the earlier year ends early, or the later starts late."""
    earlier, later = map(year_number, labels)
    if earlier and later and 0 < later - earlier < by_dates and Correction.CHANGES.applies():
        return later - earlier
    return by_dates


def _by_period(earlier: Calendar, later: Calendar) -> tuple[Calendar, str | None]:
    """Periods pair off by name, less any year in it; and failing that, in order."""
    names = [[re.sub(r"\d{4}", "", label, count=1) for label in own.labels] for own in (earlier, later)]
    if set(names[0]) & set(names[1]) and all(len(set(own)) == len(own) for own in names):
        places = [names[1].index(name) if name in names[1] else UNDATED for name in names[0]]
    else:
        places = [place if place < len(names[1]) else UNDATED for place in range(len(names[0]))]
    paired = [later.labels[place] for place in sorted(places) if place >= 0]
    covers = None
    if paired and len(paired) < max(map(len, names)):
        covers = " to ".join(dict.fromkeys([paired[0], paired[-1]]))
    moved = np.array([*places, UNDATED, UNDATED], np.int32)[earlier.window] if places else earlier.window
    return Calendar(np.concatenate([moved, later.window]), later.labels), covers
