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

from targetstudy.estimation.resampling import Resampler
from targetstudy.running.workers import available_cores, in_order

Statistic = Callable[[np.ndarray, threading.Event], np.ndarray]
Progress = Callable[[int], None]
_MERGED_EVERY = 128
# Workers are cut back, unless asked for, so that their arrays together stay within a few gigabytes.
_VALUES_AT_ONCE = 12_000_000


@dataclass(frozen=True)
class Estimates:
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
        se = np.where(np.isfinite(estimate), se, np.nan)
        reach = ndtri((1 + level) / 2) * se
        return cls(estimate, estimate - reach, estimate + reach, se, np.zeros(len(estimate)))

    def part(self, start: int, end: int) -> "Estimates":
        return Estimates(*(values[start:end] for values in vars(self).values()))


_libraries = cache(ThreadpoolController)  # Finding them takes longer than a small study does.


@contextmanager
def arithmetic() -> Iterator[None]:
    """One BLAS thread, so that sums are the same on any number of cores. Undefined values become NaN."""
    with _libraries().limit(limits=1), np.errstate(all="ignore"):
        yield


def block_size(records: int) -> int:
    """Set by the data alone, never by the workers, since rounding can depend on who shares a block."""
    sizes = {8_000: 64, 40_000: 32, 80_000: 16, 160_000: 8, 1_000_000: 4}
    return next((size for most, size in sizes.items() if records <= most), 2)


def replicate_blocks(
    statistic: Statistic, resampler: Resampler, records: int, jobs: int | None
) -> Iterator[np.ndarray]:
    """Each block's statistics, in order."""
    size = block_size(records)
    starts = range(0, resampler.replicates, size)
    jobs = jobs or max(1, min(available_cores(), _VALUES_AT_ONCE // (records * size), len(starts) // 3))

    def work(start: int, stop: threading.Event) -> np.ndarray:
        with np.errstate(all="ignore"):
            return statistic(resampler.frequencies(range(start, min(start + size, resampler.replicates))), stop)

    keep_freed_memory()
    return in_order(work, starts, min(jobs, len(starts)))


def keep_freed_memory() -> None:
    """glibc would hand each block's arrays back to the system and fault them in again: a fifth of the time."""
    if platform.libc_ver()[0] == "glibc":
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
    depth = int(tail * replicates) + 2
    centre = np.nan_to_num(estimate, posinf=0, neginf=0)[:, None]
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
    return Estimates(estimate, _at(lowest, place), -_at(highest, place), np.sqrt(variance), replicates - count)


def _at(ordered: np.ndarray, place: np.ndarray) -> np.ndarray:
    below, above = (ordered[np.arange(len(ordered)), end(place).astype(int)] for end in (np.floor, np.ceil))
    return below + (above - below) * (place % 1)
