"""Faults in a user's protocol, data or arguments, and the wording that they share."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST_VALUE = 40


class StudyError(ValueError):
    """One or more faults that the user can mend. `problems` holds a sentence or two for each."""

    @property
    def problems(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(self.args)


class TooFewRecords(StudyError):
    """The input is sound, but leaves too little to estimate from. A batch goes on past it."""


class DamagedResults(StudyError):
    """A bundle's stored results hold something that targetstudy cannot have written."""


class StudyWarning(UserWarning):
    """Something that the analyst should look at, though the study can run."""


class SuppressionWarning(StudyWarning):
    """Says where the small counts are, and so is kept out of documents."""


_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str, kind: type[StudyWarning] = StudyWarning) -> None:
    """Gives a Python warning; or, within `collecting_warnings`, adds the message to that list, once."""
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, kind, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gathers this thread's warnings in a list. Python's own `catch_warnings` would take every thread's."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


class Problems:
    """Gathers faults, so that a user sees all of them in one run."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, *problems: str) -> None:
        self.found += [problem for problem in problems if problem not in self.found]

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Adds the faults of a block that raises them, and goes on after it."""
        try:
            yield
        except StudyError as error:
            self.add(*error.problems)

    def raise_any(self) -> None:
        if self.found:
            raise StudyError(*self.found)


def listing(items: Iterable[object], joint: str = "and", most: int = 12) -> str:
    """`a, b and c`, cut short after `most` items."""
    words = [str(member) for member in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    if len(words) < 2:
        return "".join(words) or "nothing"
    return f"{', '.join(words[:-1])} {joint} {words[-1]}"


def start_of(value: object) -> str:
    """A value cut short for a message, since a whole one can be a patient's whole record."""
    text = " ".join(str(value).splitlines())
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def suggestion(given: str, choices: Iterable[str]) -> str:
    """` Did you mean "x"?`, or nothing where no choice is close."""
    by_fold = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(given.casefold(), by_fold, n=1, cutoff=0.6)
    return f' Did you mean "{start_of(by_fold[close[0]])}"?' if close else ""


def plural(name: str) -> str:
    """The plural of a parameter's name, such as hospital; or `populations`, where that would not be English."""
    if " and " in name or name.endswith("s"):
        return "populations"
    if name.endswith(("nch", "rch", "tch", "each", "oach", "sh", "x")):
        return f"{name}es"
    if name.endswith("y") and not name.endswith(("ay", "ey", "oy", "uy")):
        return f"{name[:-1]}ies"
    return f"{name}s"


def counting(count: int, noun: str) -> str:
    """`1 comparison`, or `1,200 comparisons`."""
    return f"{count:,} {noun if count == 1 else plural(noun)}"
