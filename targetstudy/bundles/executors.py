"""Where a batch's tasks run: in this process, in local workers, or on a Dask cluster."""

import logging
import multiprocessing
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from targetstudy.bundles import manifest
from targetstudy.errors import StudyError, collecting_warnings, warn
from targetstudy.running.workers import abandon, follow_parent, most_processes

_SECONDS_TO_CONNECT = 20
_SECONDS_TO_NOTICE = 2
_SECONDS_FOR_A_WORKER = 30


class _Inline(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@dataclass(frozen=True)
class Finished:
    value: Any = None
    error: Exception | None = None
    warnings: tuple[str, ...] = ()


def _quietly(task: Callable[[], Any]) -> Finished:
    """Errors and warnings can quote a patient's value. Raised on a worker they would reach its log, which Dask's
    dashboard serves over plain HTTP, so they go back to the caller as values."""
    with collecting_warnings() as warnings:
        try:
            return Finished(task(), None, tuple(warnings))
        except StudyError as error:
            return Finished(None, type(error)(*error.problems), tuple(warnings))
        except Exception as error:
            return Finished(None, RuntimeError(repr(error)), tuple(warnings))


@dataclass(frozen=True)
class Workers:
    executor: Executor
    capacity: int
    """Tasks are handed out a few at a time, since each carries its records."""
    has_workers: Callable[[], bool] = lambda: True

    def finishing(self, tasks: Iterable[tuple[Any, Callable[[], Any]]]) -> Iterator[tuple[Any, Finished]]:
        """Each task's key and what came of it, as they finish."""
        running: dict[Future[Any], Any] = {}
        remaining = iter(tasks)
        while True:
            while len(running) < self.capacity and (task := next(remaining, None)):
                running[self._submit(task[1])] = task[0]
            if not running:
                return
            for future in self._first_done(running):
                yield running.pop(future), _outcome(future)

    def _first_done(self, running: Collection[Future[Any]]) -> set[Future[Any]]:
        alone = 0
        while not (done := wait(running, 1, FIRST_COMPLETED).done):
            alone = 0 if self.has_workers() else alone + 1
            if alone == _SECONDS_TO_NOTICE:
                warn(f"the cluster has no worker left. Waiting {_SECONDS_FOR_A_WORKER} seconds for one to join.")
            if alone > _SECONDS_TO_NOTICE + _SECONDS_FOR_A_WORKER:
                raise StudyError(
                    "the cluster has no worker left. Finished reports are kept: start one, and run the same "
                    "command again."
                )
        return done

    def _submit(self, task: Callable[[], Any]) -> Future[Any]:
        try:
            return self.executor.submit(_quietly, task)
        except RuntimeError as error:  # The pool broke, as when a worker ran out of memory.
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed


def _outcome(future: Future[Any]) -> Finished:
    try:
        return future.result()
    except Exception as error:  # The worker died, or the task could not be sent.
        return Finished(error=error)


@contextmanager
def start_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        with _cluster(scheduler) as found:
            yield found
    elif jobs <= 1:
        yield Workers(_Inline(), 1)
    else:
        jobs = most_processes(jobs)
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), follow_parent)
        try:
            yield Workers(pool, 2 * jobs)
            pool.shutdown()
        except BaseException:
            abandon(pool)
            raise


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise StudyError('--scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.') from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise StudyError(f'--scheduler is "{address}", but no scheduler answers there: {error}') from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _SECONDS_TO_CONNECT)
            # A worker that is lost just now gives an OSError, and will make no report.
            answers = client.run(manifest.versions, on_error="return")
            theirs = {worker: found for worker, found in answers.items() if not isinstance(found, OSError)}
            for failure in (found for found in theirs.values() if isinstance(found, Exception)):
                raise failure
        except (TimeoutError, ImportError) as error:
            raise StudyError(f"the cluster has no worker with targetstudy installed: {error}") from None
        ours = manifest.versions()
        for worker, versions in theirs.items():
            if odd := [
                name for name in ours if name not in ("platform", "python") and versions.get(name) != ours[name]
            ]:
                raise StudyError(
                    f"worker {worker} has {odd[0]} {versions.get(odd[0])}, but this machine has {ours[odd[0]]}. "
                    "Install the same versions, so that the manifests tell the truth."
                )

        def has_workers() -> bool:
            try:
                return client.status == "running" and bool(client.nthreads())
            except (OSError, RuntimeError):  # The scheduler is gone too.
                return False

        yield Workers(client.get_executor(pure=False, retries=1), 2 * sum(client.nthreads().values()), has_workers)
