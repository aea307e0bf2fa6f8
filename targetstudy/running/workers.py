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
from typing import Any, TypeVar

Answer = TypeVar("Answer")
Work = Callable[[int, threading.Event], Answer]
"""Does the task with this number. It should give up soon after the event is set."""
FORKS = sys.platform == "linux"
_MOST_PROCESSES_ON_WINDOWS = 61
_TASKS_AHEAD_PER_WORKER = 2


class _Inherited:
    """The work of a forked process. It comes with the parent's memory, so its arrays are never pickled."""

    work: Work[Any]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def most_processes(jobs: int) -> int:
    """As many as were asked for, up to the number that Windows can wait on."""
    return min(jobs, _MOST_PROCESSES_ON_WINDOWS) if sys.platform == "win32" else jobs


def in_order(work: Work[Answer], tasks: Iterable[int], jobs: int) -> Iterator[Answer]:
    """Each task's answer, in the order of the tasks, from `jobs` workers.

    Forked processes scale best. Where forking is unsafe or absent, threads avoid copying the records, and
    spare a user's script the `__main__` guard that spawned processes need.
    """
    stop = threading.Event()
    if jobs == 1:
        yield from (work(task, stop) for task in tasks)
        return
    forks = FORKS and not multiprocessing.current_process().daemon
    pool: Executor
    if forks:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), initializer=_inherit, initargs=(work,))
    else:
        pool = ThreadPoolExecutor(jobs)
    waiting: deque[Future[Answer]] = deque()
    try:
        for task in tasks:
            with _forking():
                waiting.append(pool.submit(_run_inherited, task) if forks else pool.submit(work, task, stop))
            if len(waiting) > _TASKS_AHEAD_PER_WORKER * jobs:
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
    # Before Python 3.14 there is no public way to kill a pool's processes. A pool of threads has none.
    processes_by_id = getattr(pool, "_processes", None) or {}
    processes = list(processes_by_id.values())
    for process in processes:
        process.kill()
    pool.shutdown(wait=bool(processes), cancel_futures=True)


def follow_parent() -> None:
    """Leaves Ctrl-C to the parent, and ends this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    if parent is None:
        raise RuntimeError("Only a worker has a parent to follow.")

    def watch() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _inherit(work: Work[Any]) -> None:
    """Starts a forked worker, whose collector must look only at objects made from here on."""
    _Inherited.work = work
    gc.freeze()
    gc.enable()
    follow_parent()


def _run_inherited(task: int) -> Any:
    """A process is stopped by being killed, so its event is never set."""
    return _Inherited.work(task, threading.Event())
