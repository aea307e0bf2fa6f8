"""The results that release 0.2.0 got wrong or needlessly lost, each with a switch back to its rule.

Only `verify` uses the switch. It runs an older bundle as that release did, which must give every stored number, and
then names the corrections that would move some. So an edit cannot pass for a correction.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import Enum

RELEASE = "0.2.0"
"""The only release that wrote format 2."""
_noted: ContextVar["set[Correction] | None"] = ContextVar("corrections undone", default=None)
"""Within `as_released`, the corrections that have been asked about. `None` elsewhere."""


class Correction(Enum):
    """Each value is what `verify` says of it."""

    SPLINES = "a spline is now fitted accurately, whatever the skew of its number"
    NO_COUNTERPART = "the few with no counterpart now leave a comparison, where they used to undo it"
    FOLLOW_UP = "those at a level where nobody is followed now leave a comparison if few, and otherwise undo it"
    POOLS = "values with few or none of the standard are no longer pooled with those that have many"
    TARGETS = "an intervention's models now follow its target, and balance is checked across the target's levels"
    CAUTIONS = "the checks of weights, separation and influence no longer object to a sound study"
    WITHHOLDING = "a finding is now withheld, and called so, only where a failed check could undo it"
    LONG_TAILS = "intervals now allow for frequent users, skewed values and counts of zero"
    RELIABILITY = "a rate is now also unreliable at none or all, by its complement, or with few sampling units"
    FEW_EVENTS = "rounding now allows for few events or non-events at a level, as it does for few records"
    TARGET_EVENTS = "an intervention is now masked where a level of its target has few events or non-events"
    STEPS = "the events between two days are now also counted in persons, by level and on a later horizon's records"
    RARE_LEVELS = "a level that a few people hold is now masked in every group, and named only in the characteristics"
    PREFIXES = "a prefix that a rule cuts from another column is no longer withheld as an identifier"
    HASHED_PERSON = "identifiers are now also withheld where the person's column is a hash() of theirs"
    BEST = "the best level is now chosen after standardizing"
    SMALL_COUNTS = "a finding is now told where its events are too few to show"
    SLOPES = "slopes are now checked, and count among the comparisons"
    BETTER = "a level that fares better than its reference is now ranked, as a gap against the reference"
    DIFFERENCES = "a scorecard's difference is now that of its two rates as they are shown"
    EXCESS = "the excess is now that of the level's own people, under any standard and in a survey"
    SUPPRESSION = "the rows to suppress now pass one audit and are chosen to lose least, and their sum is shown"
    TOTAL_ROWS = "a row that is the sum of the others, or repeats a sheet's header, is now left out"
    UNIONS = "a UNION now reads each column alike in all its tables, and is refused where their names disagree"
    PLAIN_FROM_THE_FILE = "UTF-8 text and a cell's number are now read so, whatever data.encoding and data.decimal say"
    R_FILES = "an R file's labelled factors and dates, labels of text, Windows characters and twin names are now heeded"
    CHANGES = "every gap's change is now tested, at every site and in their total, and so is its trend"
    WITHIN_SITES = "a report of several sites now gives the gap within them, and that between them"
    ALLOTMENT = "people of no known group are now allotted, and a finding stands that holds with them too"
    THIN_LEVELS = "under an outside standard, a proportion's interval now allows for a thin level that had no event"
    LAST_DIGITS = "two estimates that differ only in their fits' last digits are now rounded as the same"
    FORMULAS = "formulas that hold 0 because they were never calculated are now refused"

    @property
    def is_undone(self) -> bool:
        """Whether the older rule is in force. Unlike `applies`, this does not name the correction to `verify`."""
        return _noted.get() is not None

    def applies(self) -> bool:
        """True, except within `as_released`.

        Ask it last, where the two rules part, since `verify` names every correction that was asked.
        """
        noted = _noted.get()
        if noted is not None:
            noted.add(self)
        return noted is None


@contextmanager
def as_released(noted: set[Correction]) -> Iterator[None]:
    """Undoes every correction, in this thread. Those that bear on the work are added to `noted`."""
    token = _noted.set(noted)
    try:
        yield
    finally:
        _noted.reset(token)
