"""Shows how far a long task has come, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields the function that advances it. In a log it is a line now and then, and in a notebook nothing."""
    is_notebook = "ipykernel.kernelapp" in sys.modules
    if not total or is_notebook:
        yield lambda done: None
    elif not sys.stderr.isatty():
        yield _in_lines(label, total)
    else:
        with _in_terminal(label, total) as advance:
            yield advance


@contextmanager
def _in_terminal(label: str, total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # Refreshed by hand: a refreshing thread could hold a lock at the moment that workers fork.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        bar.refresh()
        yield lambda done: bar.update(task, advance=done, refresh=True)


def _in_lines(label: str, total: int) -> Callable[[int], None]:
    count = 0
    last_printed = time.monotonic()

    def advance(done: int) -> None:
        nonlocal count, last_printed
        count += done
        now = time.monotonic()
        if now - last_printed >= _SECONDS_BETWEEN_LINES:
            print(f"{label}: {count:,} of {total:,}", file=sys.stderr, flush=True)
            last_printed = now

    return advance
