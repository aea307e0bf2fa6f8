"""Runs blocks of replicates on threads, and keeps of them only what percentile intervals need."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from targetstudy.estimation.resampling import Resampler

Statistic = Callable[[np.ndarray, threading.Event], np.ndarray]
Progress = Callable[[int], None]
_MERGED_EVERY = 128
_RECORDS_AT_ONCE = 10_000_000


@dataclass(frozen=True)
class Intervals:
    lower: np.ndarray
    upper: np.ndarray
    se: np.ndarray
    failed: np.ndarray
    """How many replicates gave no value."""


@contextmanager
def arithmetic() -> Iterator[None]:
    """One BLAS thread, so that sums are the same on any number of cores. Undefined values become NaN."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def block_size(records: int) -> int:
    """Set by the data alone, never by the workers, since rounding can depend on who shares a block."""
    return next((size for most, size in [(8_000, 64), (60_000, 16), (120_000, 8)] if records <= most), 1)


def replicate_blocks(statistic: Statistic, resampler: Resampler, records: int, jobs: int | None) -> Iterator[np.ndarray]:
    """Each block's statistics, in order."""
    size, stop = block_size(records), threading.Event()
    jobs = jobs or max(1, min(available_cores(), _RECORDS_AT_ONCE // (records * size * 2)))

    def work(start: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return statistic(resampler.frequencies(range(start, min(start + size, resampler.replicates))), stop)

    waiting: deque[Future[np.ndarray]] = deque()
    pool = ThreadPoolExecutor(jobs)
    try:
        for start in range(0, resampler.replicates, size):
            waiting.append(pool.submit(work, start))
            if len(waiting) > 2 * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def percentile_intervals(
    blocks: Iterator[np.ndarray], centre: np.ndarray, replicates: int, level: float, progress: Progress
) -> Intervals:
    """The same numbers as from all replicates at once, from their two tails and running sums."""
    tail = (1 - level) / 2
    depth = int(tail * replicates) + 2
    centre = np.nan_to_num(centre, posinf=0, neginf=0)[:, None]
    lowest = highest = np.empty((len(centre), 0))
    count, first, second = (np.zeros(len(centre)) for _ in range(3))
    pending: list[np.ndarray] = []
    done = 0
    for block in blocks:
        known = ~np.isnan(block)
        deviation = np.where(known, block - centre, 0)
        count += known.sum(axis=1)
        first += deviation.sum(axis=1)
        second += (deviation**2).sum(axis=1)
        pending.append(block)
        done += block.shape[1]
        progress(block.shape[1])
        if done % _MERGED_EVERY == 0 or done == replicates:
            lowest = np.sort(np.hstack([lowest, *pending]))[:, :depth].copy()
            highest = np.sort(np.hstack([highest, *(-part for part in pending)]))[:, :depth].copy()
            pending = []
    variance = np.maximum(second - first**2 / count, 0) / (count - 1)
    place = tail * np.maximum(count - 1, 0)
    return Intervals(_at(lowest, place), -_at(highest, place), np.sqrt(variance), replicates - count)


def _at(ordered: np.ndarray, place: np.ndarray) -> np.ndarray:
    below, above = (ordered[np.arange(len(ordered)), end(place).astype(int)] for end in (np.floor, np.ceil))
    return below + (above - below) * (place % 1)
