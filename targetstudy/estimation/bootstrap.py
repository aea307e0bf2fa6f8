"""Runs blocks of replicates, and keeps of them only what percentile intervals need."""

import ctypes
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri
from threadpoolctl import ThreadpoolController

from targetstudy.estimation.resampling import AnyResampler
from targetstudy.running.workers import available_cores, in_order

Statistic = Callable[[np.ndarray, threading.Event], np.ndarray]
Progress = Callable[[int], None]
_MERGED_EVERY = 128
_BLOCK_SIZE_UP_TO_RECORDS = {8_000: 64, 40_000: 32, 80_000: 16, 160_000: 8, 1_000_000: 4}
_SMALLEST_BLOCK = 2
_LEAST_BLOCKS_FOR_A_WORKER = 3
# Workers are cut back, unless asked for, so that their arrays together stay within a few gigabytes.
_VALUES_AT_ONCE = 12_000_000


@dataclass(frozen=True)
class Estimates:
    """Several estimates with their intervals. Each array has a value for each estimate."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    se: np.ndarray
    failed: np.ndarray
    """How many replicates gave no value."""

    @classmethod
    def without_intervals(cls, estimate: np.ndarray) -> "Estimates":
        unknown = np.full(len(estimate), np.nan)
        return cls(estimate, unknown, unknown, unknown, np.zeros(len(estimate)))

    @classmethod
    def normal(cls, estimate: np.ndarray, se: np.ndarray, level: float) -> "Estimates":
        """With intervals of so many standard errors on either side."""
        se = np.where(np.isfinite(estimate), se, np.nan)
        reach = ndtri((1 + level) / 2) * se
        return cls(estimate, estimate - reach, estimate + reach, se, np.zeros(len(estimate)))

    def part(self, start: int, end: int) -> "Estimates":
        span = slice(start, end)
        return Estimates(self.estimate[span], self.lower[span], self.upper[span], self.se[span], self.failed[span])


_libraries = cache(ThreadpoolController)  # Finding them takes longer than a small study does.


@contextmanager
def arithmetic() -> Iterator[None]:
    """One BLAS thread, so that sums are the same on any number of cores. Undefined values become NaN."""
    with _libraries().limit(limits=1), np.errstate(all="ignore"):
        yield


def block_size(records: int) -> int:
    """Set by the data alone, never by the workers, since rounding can depend on who shares a block."""
    for most_records, size in _BLOCK_SIZE_UP_TO_RECORDS.items():
        if records <= most_records:
            return size
    return _SMALLEST_BLOCK


def replicate_blocks(
    statistic: Statistic, resampler: AnyResampler, records: int, jobs: int | None
) -> Iterator[np.ndarray]:
    """Each block's statistics, in order."""
    size = block_size(records)
    starts = range(0, resampler.replicates, size)
    if not jobs:
        fit_in_memory = _VALUES_AT_ONCE // (records * size)
        worth_starting = len(starts) // _LEAST_BLOCKS_FOR_A_WORKER
        jobs = max(1, min(available_cores(), fit_in_memory, worth_starting))

    def work(start: int, stop: threading.Event) -> np.ndarray:
        numbers = range(start, min(start + size, resampler.replicates))
        with np.errstate(all="ignore"):
            return statistic(resampler.frequencies(numbers), stop)

    keep_freed_memory()
    return in_order(work, starts, min(jobs, len(starts)))


def keep_freed_memory() -> None:
    """glibc would hand each block's arrays back to the system and fault them in again: a fifth of the time."""
    library, _ = platform.libc_ver()
    if library == "glibc":
        trim_threshold = -1
        mmap_threshold = -3
        glibc = ctypes.CDLL(None)
        glibc.malloc_trim(0)  # What reading left behind would be copied into every worker.
        glibc.mallopt(trim_threshold, 256 << 20)
        glibc.mallopt(mmap_threshold, 32 << 20)


def percentile_intervals(
    blocks: Iterator[np.ndarray], estimate: np.ndarray, replicates: int, level: float, progress: Progress
) -> Estimates:
    """The same numbers as from all replicates at once, from their two tails and running sums."""
    tail = (1 - level) / 2
    extremes = _Extremes(len(estimate), depth=int(tail * replicates) + 2)
    spread = _RunningSpread(estimate)
    done = 0
    for block in blocks:
        spread.add(block)
        extremes.add(block)
        done += block.shape[1]
        progress(block.shape[1])
        if done % _MERGED_EVERY == 0 or done == replicates:
            extremes.merge()
    rank = tail * np.maximum(spread.count - 1, 0)
    lower = extremes.from_lowest(rank)
    upper = extremes.from_highest(rank)
    return Estimates(estimate, lower, upper, spread.standard_deviation(), failed=replicates - spread.count)


class _RunningSpread:
    """Sums of the replicates' deviations from each estimate. Taken from there, little is lost to rounding."""

    def __init__(self, estimate: np.ndarray) -> None:
        self._centre = np.nan_to_num(estimate, posinf=0, neginf=0)[:, None]
        self.count = np.zeros(len(estimate))
        """How many replicates gave a value."""
        self._sum = np.zeros(len(estimate))
        self._sum_of_squares = np.zeros(len(estimate))

    def add(self, block: np.ndarray) -> None:
        known = ~np.isnan(block)
        deviation = np.where(known, block - self._centre, 0)
        self.count += known.sum(axis=1)
        self._sum += deviation.sum(axis=1)
        self._sum_of_squares += (deviation**2).sum(axis=1)

    def standard_deviation(self) -> np.ndarray:
        variance = np.maximum(self._sum_of_squares - self._sum**2 / self.count, 0) / (self.count - 1)
        return np.asarray(np.sqrt(variance))


class _Extremes:
    """Each estimate's `depth` lowest and highest replicates. The highest are negated, so that NaN sorts last."""

    def __init__(self, estimates: int, depth: int) -> None:
        self._depth = depth
        self._lowest = np.empty((estimates, 0))
        self._negated_highest = np.empty((estimates, 0))
        self._pending: list[np.ndarray] = []

    def add(self, block: np.ndarray) -> None:
        """It counts from the next `merge`."""
        self._pending.append(block)

    def merge(self) -> None:
        self._lowest = self._least([self._lowest, *self._pending])
        self._negated_highest = self._least([self._negated_highest, *(-block for block in self._pending)])
        self._pending = []

    def from_lowest(self, rank: np.ndarray) -> np.ndarray:
        return _at_rank(self._lowest, rank)

    def from_highest(self, rank: np.ndarray) -> np.ndarray:
        return -_at_rank(self._negated_highest, rank)

    def _least(self, blocks: list[np.ndarray]) -> np.ndarray:
        return np.sort(np.hstack(blocks))[:, : self._depth].copy()


def _at_rank(ordered: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Each row's value at its rank, which counts from 0 and may fall between two values."""
    row = np.arange(len(ordered))
    below = ordered[row, np.floor(rank).astype(int)]
    above = ordered[row, np.ceil(rank).astype(int)]
    return np.asarray(below + (above - below) * (rank % 1))
