"""Spreads a function over workers that share its arrays, and that stop at once when the caller does."""

import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

Work = Callable[[int, threading.Event], Any]
FORKS = sys.platform == "linux"
_inherited: Work | None = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def most_processes(jobs: int) -> int:
    """Windows cannot wait on more."""
    return min(jobs, 61) if sys.platform == "win32" else jobs


def in_order(work: Work, items: Iterable[int], jobs: int) -> Iterator[Any]:
    """`work` should give up soon after its event is set.

    Forked processes scale best. Where forking is unsafe or absent, threads avoid copying the records, and
    spare a user's script the `__main__` guard that spawned processes need.
    """
    stop = threading.Event()
    if jobs == 1:
        yield from (work(item, stop) for item in items)
        return
    forks = FORKS and not multiprocessing.current_process().daemon
    pool: Executor = ThreadPoolExecutor(jobs)
    if forks:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _inherit, (work,))
    waiting: deque[Future[Any]] = deque()
    try:
        for item in items:
            with _forking():
                waiting.append(pool.submit(_run_inherited, item) if forks else pool.submit(work, item, stop))
            if len(waiting) > 2 * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stop.set()
        abandon(pool)


@contextmanager
def _forking() -> Iterator[None]:
    """A child must never free what it inherits: a DuckDB connection would wait on threads that it lacks, and crash."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings():
            # The children run NumPy alone, and take no lock that another of our threads could hold.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            yield
    finally:
        if was_collecting:
            gc.enable()


def abandon(pool: Executor) -> None:
    """Ends a pool without waiting for the work under way."""
    processes = list((getattr(pool, "_processes", None) or {}).values())
    for process in processes:
        process.kill()
    pool.shutdown(wait=bool(processes), cancel_futures=True)


def follow_parent() -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _inherit(work: Work) -> None:
    global _inherited
    _inherited = work
    gc.freeze()
    gc.enable()
    follow_parent()


def _run_inherited(item: int) -> Any:
    assert _inherited
    return _inherited(item, threading.Event())
