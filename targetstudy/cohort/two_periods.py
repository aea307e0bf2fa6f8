"""Two periods as one cohort, so that the change between them compares like with like."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from targetstudy.cohort.frame import TIME, FrameColumns
from targetstudy.cohort.groups import OTHER_GROUP
from targetstudy.cohort.measurements import measurements
from targetstudy.cohort.selection import Selection
from targetstudy.cohort.steps import Cohort
from targetstudy.cohort.windows import OUTSIDE, UNDATED, Calendar, calendar, from_to
from targetstudy.cohort.years import NO_DAY, months_covered, months_in_words, study_days, year_number, year_parameter
from targetstudy.protocol.model import Protocol
from targetstudy.running.corrections import Correction

_DAYS_IN_SHORTEST_MONTH = 28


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
        return SharedPart(self.calendar.of_records(kept), self.covers, self.is_left_out[kept])


class TwoPeriods(Cohort):
    """A cohort that has each group twice: the earlier period's groups, and then the later's."""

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
        self._groups_of_a_period = groups
        frame = pd.concat([earlier.frame, later.frame], ignore_index=True)
        super().__init__(protocol, replace(later, frame=frame), (*groups, *groups))

    def _placed(self) -> tuple[Calendar, np.ndarray, np.ndarray]:
        group = self._group_codes(self._groups_of_a_period)
        group = np.where(self.is_later & (group >= 0), group + len(self._groups_of_a_period), group)
        group = np.where(self.shared.is_left_out, OTHER_GROUP, group)
        # A person may have a record in the same window of both periods, and keeps both, so has a number in each.
        person = self.columns.person
        person = np.where(person >= 0, 2 * person.astype(np.int64) + self.is_later, person)
        return self.shared.calendar, group, person


def shared_part(protocol: Protocol, earlier: Selection, later: Selection) -> SharedPart:
    """Pairs the two periods' windows, and finds the sites that are in one of them alone."""
    if later.columns.has_time:
        windows, covers = _paired_by_date(protocol, earlier, later)
    else:
        windows, covers = _paired_by_period(
            calendar(earlier.frame, protocol.windows), calendar(later.frame, protocol.windows)
        )
    if later.columns.has_site:
        is_left_out = _at_sites_of_one_period(protocol, earlier.frame, later.frame)
        if is_left_out.any() and Correction.CHANGES.applies():
            return SharedPart(windows, covers, is_left_out)
    return SharedPart(windows, covers, is_left_out=np.zeros(len(windows.window), bool))


def _at_sites_of_one_period(protocol: Protocol, earlier: pd.DataFrame, later: pd.DataFrame) -> np.ndarray:
    """A site that opens, closes or fails to report would pass for a change at the others."""
    earlier_sites = _sites_with_outcomes(protocol, earlier)
    later_sites = _sites_with_outcomes(protocol, later)
    site = np.concatenate([FrameColumns(earlier).site, FrameColumns(later).site])
    if not len(np.intersect1d(earlier_sites, later_sites)):
        # The parameter is no site but something else, such as the year under another name.
        return np.zeros(len(site), bool)
    return np.isin(site, np.setxor1d(earlier_sites, later_sites))


def _sites_with_outcomes(protocol: Protocol, frame: pd.DataFrame) -> np.ndarray:
    site = FrameColumns(frame).site
    has_outcome = np.any([~np.isnan(measurement.values(frame)) for measurement in measurements(protocol)], axis=0)
    return np.unique(site[has_outcome & (site >= 0)])


def _paired_by_date(protocol: Protocol, earlier: Selection, later: Selection) -> tuple[Calendar, str | None]:
    """Moves the earlier period onto the later, and cuts the days that both cover into windows."""
    earlier_days = study_days(protocol, earlier.frame)
    later_days = study_days(protocol, later.frame)
    year = year_parameter(protocol, later.parameters)
    year_labels = (earlier.parameters[year], later.parameters[year]) if year else None
    earlier_days = _moved_forward(earlier_days, later_days, year_labels)
    earlier_months = months_covered(earlier_days, earlier.columns.tally)
    later_months = months_covered(later_days, later.columns.tally)
    days, covers = _days_in_common(earlier_days, later_days, earlier_months, later_months)

    unbounded = protocol.windows.model_copy(update={"start": None, "end": None})
    paired = calendar(pd.DataFrame({TIME: days}), unbounded)
    return Calendar(np.where(paired.window == UNDATED, OUTSIDE, paired.window), paired.labels), covers


def _days_in_common(
    earlier: np.ndarray, later: np.ndarray, earlier_months: np.ndarray, later_months: np.ndarray
) -> tuple[np.ndarray, str | None]:
    """Both periods' days, with NO_DAY outside the part that both cover; and that part in words, if it is not all."""
    days = np.concatenate([earlier, later])
    if np.array_equal(earlier_months, later_months):
        return days, None
    common_months = np.intersect1d(earlier_months, later_months)
    days = np.where(_is_in_months(days, common_months), days, NO_DAY)
    if not len(common_months):
        return days, None
    # An export that ends in the middle of a month leaves only part of that month in common.
    earlier = earlier[_is_in_months(earlier, earlier_months)]
    later = later[_is_in_months(later, later_months)]
    start = max(earlier.min(), later.min())
    end = min(earlier.max(), later.max())
    return np.where((days >= start) & (days <= end), days, NO_DAY), months_in_words(common_months)


def _is_in_months(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    return np.isin(days.astype("datetime64[M]"), months)


def _moved_forward(earlier: np.ndarray, later: np.ndarray, year_labels: tuple[str, str] | None) -> np.ndarray:
    """The earlier period's days, moved by the time between the periods: whole years, whole months or a few days."""
    if np.isnat(earlier).all() or np.isnat(later).all():
        return earlier
    if not year_labels:
        days = _time_between(earlier, later, "datetime64[D]")
        if days < _DAYS_IN_SHORTEST_MONTH:
            return np.asarray(earlier + days)
    months = _time_between(earlier, later, "datetime64[M]")
    if year_labels:
        months = 12 * _years_apart(*year_labels, by_dates=math.ceil(months / 12))
    moved = pd.DatetimeIndex(earlier) + pd.DateOffset(months=months)
    return np.asarray(moved.to_numpy().astype("datetime64[D]"))


def _time_between(earlier: np.ndarray, later: np.ndarray, unit: str) -> int:
    """One period may start late or end early, so it is the greater of the gaps between their starts and their ends."""
    between_starts = np.nanmin(later).astype(unit) - np.nanmin(earlier).astype(unit)
    between_ends = np.nanmax(later).astype(unit) - np.nanmax(earlier).astype(unit)
    return max(int(between_starts.astype(int)), int(between_ends.astype(int)))


def _years_apart(earlier_label: str, later_label: str, by_dates: int) -> int:
    """The dates make it a year too many where the earlier year ends early, or the later starts late."""
    earlier = year_number(earlier_label)
    later = year_number(later_label)
    if earlier and later and 0 < later - earlier < by_dates and Correction.CHANGES.applies():
        return later - earlier
    return by_dates


def _paired_by_period(earlier: Calendar, later: Calendar) -> tuple[Calendar, str | None]:
    """Puts the earlier period's records in the later's windows. Also gives those, in words, if some have no pair."""
    counterparts = _counterparts(earlier.labels, later.labels)
    paired = [later.labels[window] for window in sorted(counterparts) if window != UNDATED]
    covers = None
    if paired and len(paired) < max(len(earlier.labels), len(later.labels)):
        covers = from_to(paired[0], paired[-1])
    moved = earlier.window
    if counterparts:
        # The two negative codes index from the end, and both become UNDATED.
        moved = np.array([*counterparts, UNDATED, UNDATED], np.int32)[earlier.window]
    return Calendar(np.concatenate([moved, later.window]), later.labels), covers


def _counterparts(earlier_labels: tuple[str, ...], later_labels: tuple[str, ...]) -> list[int]:
    """For each earlier window, the later one, or UNDATED. They pair off by name, and failing that, in order."""
    earlier = [_without_year(label) for label in earlier_labels]
    later = [_without_year(label) for label in later_labels]
    names_are_distinct = len(set(earlier)) == len(earlier) and len(set(later)) == len(later)
    if names_are_distinct and set(earlier) & set(later):
        return [later.index(name) if name in later else UNDATED for name in earlier]
    return [window if window < len(later) else UNDATED for window in range(len(earlier))]


def _without_year(label: str) -> str:
    return re.sub(r"\d{4}", "", label, count=1)
