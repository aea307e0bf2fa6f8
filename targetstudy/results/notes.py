"""The statuses that an estimate can have, such as masked or undefined, and the notes that put them into words."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cache

from targetstudy.errors import listing
from targetstudy.results.verdicts import Check

_BETWEEN = "; "


class Status(Enum):
    """Each value is the note's words, with `{}` for its detail. Stored bundles hold them, so they cannot change."""

    MASKED = "masked: to protect a small count"
    UNDEFINED = "undefined: {}"
    TOO_MANY_FAILED = (
        "interval withheld: {} could not be fitted, as when a rare level, a thin window or a group's few events are "
        "missing from a resample"
    )
    NO_INTERVAL = "interval withheld: {}"
    SOME_FAILED = "{} could not be fitted"
    CONSTANT = (
        "the outcome does not vary in the {} group, so resampling would be too narrow, and this is a score interval"
    )
    FEW_EVENTS = "the {} group has few events or non-events, so this is a score interval"
    SMALL_GROUP = "the {} group is small, so the interval may be too narrow"
    LONG_TAIL = (
        "a few persons can weigh heavily in this outcome, so the interval allows for more of them than were seen"
    )
    FEW_LEFT_OUT = "a few records had no counterpart in another group, and are left out of the comparison"
    FEW_NOT_FOLLOWED = (
        "a few records had no counterpart in some group, or none who was followed to the horizon, and are left out of "
        "the comparison"
    )
    FEW_SET_ASIDE = "a few records had {} that this design cannot speak for, and are left out of it"
    FEW_UNMOVED = "a few records had no counterpart among the privileged on the same grounds, and stay as they are"
    COARSE = "to protect a small count these figures are rounded coarsely, and the interval outward"
    CLEAR_BEFORE_ROUNDING = "before rounding, the interval lies wholly on one side of no disparity"
    SMOOTHED = "smoothed: this window borrows from others"
    NOISY = "noise in small windows pushes this away from no disparity"
    SHORT_YEAR = "short year: the records cover {} only"
    SOME_WINDOWS = "covers {} only: the other windows cannot reach the horizon"
    SHARED_WINDOWS = "over {}, which both cover"
    CHECK_FAILS = "diagnostic fails: {}"
    SIZE_IN_DOUBT = "the failed check puts the gap's size in doubt, but could not account for all of it"
    SUPPRESSED = "suppressed: to protect a small count, here or in another row"
    SUM = "the sum of the suppressed rows"
    NEARLY_ALL = "the level that is named first is nearly all of it"
    IN_SUM = "compared as part of the sum of the suppressed rows"
    OVERLAPS = "alone or in combination, so these rows do not add up"
    SLOPE_WITH_SUM = "to protect a small count, {} is counted as one level"
    NO_REFERENCE = "not compared: the reference {}"
    FOUND = "the finding, whose figures are suppressed, is {}"
    UNRELIABLE = "unreliable: the rate is too imprecise to stand alone"
    WEIGHTED = "the rate is weighted, and the counts are not"
    AS_COUNTED = "the rate counts the events seen, and the comparison allows for those lost to follow-up"
    OTHER_RECORDS = "some persons are compared at another record than is counted, as when their group changed"
    REFERENCE_WORSENED = "the reference group fared worse than before, which accounts for {} of the change"
    GROUP_WORSENED = "the group itself fared worse than before too"
    SHARED_SITES = "among the sites that both periods have"
    THIN_SITES = "a few records at some sites stand for many, so the interval is widened"
    UNLIKE_ANY_KNOWN = "some of the unknown have a level that none of the known has, and are allotted without it"
    UNKNOWN_LEFT_OUT = "some of the unknown lack a value that the design uses, and are not allotted"
    SKEWED_RATE = "events are few, or fall on a few persons, so the interval allows for more of them than were seen"
    OVER_EXPECTED = (
        "observed over expected: the expected count may already adjust for what is not allowable, and so hide part of "
        "a disparity"
    )
    OTHER = "{}"
    """Words that only an earlier release wrote."""

    def note(self, detail: str = "") -> "Note":
        return Note(self, detail)


_ABOUT_THE_INTERVAL = (
    Status.TOO_MANY_FAILED,
    Status.NO_INTERVAL,
    Status.CONSTANT,
    Status.FEW_EVENTS,
    Status.SMALL_GROUP,
    Status.LONG_TAIL,
    Status.SKEWED_RATE,
    Status.COARSE,
    Status.CLEAR_BEFORE_ROUNDING,
    Status.THIN_SITES,
)


@dataclass(frozen=True)
class Note:
    status: Status
    detail: str

    def __str__(self) -> str:
        return self.status.value.format(self.detail)

    @property
    def is_about_the_interval(self) -> bool:
        if self.status is Status.OTHER:
            return "interval" in self.detail
        return self.status in _ABOUT_THE_INTERVAL


Notes = tuple[Note, ...]


class Noted:
    """What its notes say of an estimate or a row. Where the estimate is missing, the first note says why."""

    notes: Notes

    def has(self, *statuses: Status) -> bool:
        """Whether it has any of them."""
        return any(note.status in statuses for note in self.notes)

    @property
    def is_masked(self) -> bool:
        return self.has(Status.MASKED)

    @property
    def fails_a_check(self) -> bool:
        return self.has(Status.CHECK_FAILS)

    @property
    def is_withheld(self) -> bool:
        """Whether a check fails that could account for the whole gap."""
        return self.fails_a_check and not self.has(Status.SIZE_IN_DOUBT)


UNREACHED = Status.UNDEFINED.note("a group has no record in this window that is followed to the horizon")
NO_SCALE = Status.NO_INTERVAL.note("too few values differ from zero to say how large one could be")
TOO_FEW_LEVELS = Status.UNDEFINED.note("fewer than two levels have data")
REFERENCE_SUPPRESSED = Status.NO_REFERENCE.note("is suppressed")
NO_MODEL = Status.UNDEFINED.note("the models would be too large, or lack a level of the standard")
NOT_ALLOTTED = Status.UNDEFINED.note("the unknown are too unlike the known to be allotted")
TOO_MANY_LEFT_OUT = Status.UNDEFINED.note("too many of the unknown lack a value that the design uses")
IMPOSSIBLE = Status.UNDEFINED.note("the model gives a mean outside the outcome's range")


def failure_note(checks: Iterable[str]) -> Note:
    return Status.CHECK_FAILS.note(listing(check.replace("_", " ") for check in checks))


TOO_MANY_UNKNOWN = failure_note([Check.UNKNOWN_GROUP])
"""The note where that check fails, and no other."""


def written(notes: Iterable[Note]) -> str:
    return _BETWEEN.join(map(str, notes))


@cache
def read_notes(text: str) -> Notes:
    """The notes that a stored cell was written from."""
    return tuple(_read_note(words) for words in text.split(_BETWEEN) if words)


def _read_note(words: str) -> Note:
    for status in Status:
        pattern = "(.*)".join(map(re.escape, status.value.split("{}")))
        if match := re.fullmatch(pattern, words, re.DOTALL):
            return Note(status, "".join(match.groups()))
    return Note(Status.OTHER, words)
