"""Where a batch's tasks run: in this process, in local workers, or on a Dask cluster."""

import logging
import multiprocessing
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Generic, ParamSpec, TypeVar

from targetstudy.bundles import software
from targetstudy.errors import StudyError, collecting_warnings, warn
from targetstudy.running.workers import abandon, follow_parent, most_processes

if TYPE_CHECKING:
    from distributed import Client

_SECONDS_TO_CONNECT = 20
_SECONDS_TO_NOTICE = 2
_SECONDS_FOR_A_WORKER = 30

_Arguments = ParamSpec("_Arguments")
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class _InThisProcess(Executor):
    def submit(
        self, function: Callable[_Arguments, _Value], /, *arguments: _Arguments.args, **keywords: _Arguments.kwargs
    ) -> Future[_Value]:
        future: Future[_Value] = Future()
        try:
            future.set_result(function(*arguments, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


@dataclass(frozen=True)
class Finished(Generic[_Value]):
    """What came of a task."""

    outcome: _Value | Exception
    warnings: tuple[str, ...] = ()

    @property
    def error(self) -> Exception | None:
        return self.outcome if isinstance(self.outcome, Exception) else None

    def result(self) -> _Value:
        """Gives the task's value, or raises its error."""
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome


def _quietly(task: Callable[[], _Value]) -> Finished[_Value]:
    """Errors and warnings can quote a patient's value. Raised on a worker they would reach its log, which Dask's
    dashboard serves over plain HTTP, so they go back to the caller as values."""
    with collecting_warnings() as warnings:
        try:
            return Finished(task(), tuple(warnings))
        except StudyError as error:
            return Finished(type(error)(*error.problems), tuple(warnings))
        except Exception as error:
            return Finished(RuntimeError(repr(error)), tuple(warnings))


@dataclass(frozen=True)
class Workers:
    executor: Executor
    capacity: int
    """Tasks are handed out a few at a time, since each carries its records."""
    has_workers: Callable[[], bool] = lambda: True

    def finishing(self, tasks: Iterable[tuple[_Key, Callable[[], _Value]]]) -> Iterator[tuple[_Key, Finished[_Value]]]:
        """Each task's key and what came of it, as they finish."""
        running: dict[Future[Finished[_Value]], _Key] = {}
        remaining = iter(tasks)
        while True:
            room = self.capacity - len(running)
            running |= {self._submit(task): key for key, task in islice(remaining, room)}
            if not running:
                return
            for future in self._first_done(running):
                yield running.pop(future), _outcome(future)

    def _first_done(self, running: Collection[Future[_Value]]) -> set[Future[_Value]]:
        seconds_alone = 0
        while not (done := wait(running, timeout=1, return_when=FIRST_COMPLETED).done):
            seconds_alone = 0 if self.has_workers() else seconds_alone + 1
            if seconds_alone == _SECONDS_TO_NOTICE:
                warn(f"the cluster has no worker left. Waiting {_SECONDS_FOR_A_WORKER} seconds for one to join.")
            if seconds_alone > _SECONDS_TO_NOTICE + _SECONDS_FOR_A_WORKER:
                raise StudyError(
                    "the cluster has no worker left. Finished reports are kept: start one, and run the same "
                    "command again."
                )
        return done

    def _submit(self, task: Callable[[], _Value]) -> Future[Finished[_Value]]:
        try:
            return self.executor.submit(_quietly, task)
        except RuntimeError as error:  # The pool broke, as when a worker ran out of memory.
            failed: Future[Finished[_Value]] = Future()
            failed.set_exception(error)
            return failed


def _outcome(future: Future[Finished[_Value]]) -> Finished[_Value]:
    try:
        return future.result()
    except Exception as error:  # The worker died, or the task could not be sent.
        return Finished(error)


@contextmanager
def start_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if scheduler:
        with _cluster(scheduler) as workers:
            yield workers
    elif jobs <= 1:
        yield Workers(_InThisProcess(), 1)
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
    with _connect(address) as client:
        _require_same_software(client)
        executor = client.get_executor(pure=False, retries=1)
        threads = sum(client.nthreads().values())
        yield Workers(executor, 2 * threads, partial(_has_workers, client))


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise StudyError('--scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.') from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise StudyError(f'--scheduler is "{address}", but no scheduler answers there: {error}') from None


def _require_same_software(client: "Client") -> None:
    for worker, theirs in _versions_by_worker(client).items():
        for name, version in software.versions().items():
            if name not in ("platform", "python") and theirs.get(name) != version:
                raise StudyError(
                    f"worker {worker} has {name} {theirs.get(name)}, but this machine has {version}. "
                    "Install the same versions, so that the manifests tell the truth."
                )


def _versions_by_worker(client: "Client") -> dict[str, dict[str, str]]:
    versions = {}
    try:
        client.wait_for_workers(1, timeout=3 * _SECONDS_TO_CONNECT)
        for worker, answer in client.run(software.versions, on_error="return").items():
            if isinstance(answer, OSError):  # A worker that is lost just now will make no report.
                continue
            if isinstance(answer, Exception):
                raise answer
            versions[worker] = answer
    except (TimeoutError, ImportError) as error:
        raise StudyError(f"the cluster has no worker with targetstudy installed: {error}") from None
    return versions


def _has_workers(client: "Client") -> bool:
    try:
        return client.status == "running" and bool(client.nthreads())
    except (OSError, RuntimeError):  # The scheduler is gone too.
        return False
