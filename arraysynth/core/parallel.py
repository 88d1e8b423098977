"""Independent tasks on any executor, with the same results wherever they run."""

import math
import multiprocessing
import pickle
import signal
import time
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import SolverError, require_type, warn

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_IDLE_SECONDS = 30  # A worker whose parent was killed leaves after this long.
_POLL_SECONDS = 0.2  # On Windows a wait without a timeout does not notice Ctrl-C.
_MOST_WORKERS = 60  # Windows cannot wait on more processes than this.
_IN_TASK = ContextVar("in_task", default=False)
_OWN_POOLS: weakref.WeakSet[Executor] = weakref.WeakSet()
_RECOUNT_SECONDS = 2.0
_NO_WORKERS_SECONDS = 20.0  # Long enough for Dask to restart a worker.


class WorkerError(SolverError):
    """A worker died, or the executor dropped a task. In a sweep, `sweep` holds what was done."""

    sweep: Any = None


def run_all(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    executor: Executor | None,
    *,
    worthwhile: bool,
) -> Generator[tuple[int, _Result], None, None]:
    """Yield (index, function(task)) for every task, in the order in which they finish.

    Without an executor, local processes are used if that is `worthwhile`, there are two or more
    tasks and cores, and this is not itself a task. Otherwise the tasks run here, in order.
    Every task gets one BLAS thread. Leaving the loop early cancels the tasks that are left.
    If a worker dies, the tasks that can still finish do so, and then `WorkerError` is raised.
    """
    advice = "a concurrent.futures.Executor; for a Dask client, that is client.get_executor()"
    require_type("executor", executor, Executor | None, advice)
    tasks = list(tasks)
    workers = _workers(len(tasks)) if executor is None and worthwhile else 1
    parcels = None
    if executor is not None or workers > 1:
        import cloudpickle

        try:
            parcels = [cloudpickle.dumps((function, task)) for task in tasks]
        # An object may refuse to be pickled with an error of any class.
        except Exception as error:
            if executor is not None:
                warn(
                    f"The executor is not used, and the work runs in this process, because a "
                    f"function of the problem cannot be sent to it ({error}). Have the function "
                    "make such objects itself, or use plain data."
                )
    if parcels is None:
        for index, task in enumerate(tasks):
            with _as_task():
                result = function(task)
            yield index, result
    elif executor is not None:
        # Threads share one BLAS pool, which the first task to finish would widen for the rest.
        with one_blas_thread():
            yield from _gather(executor, parcels)
    else:
        with local_processes(workers) as pool:
            yield from _gather(pool, parcels)


def in_task() -> bool:
    """Return whether this thread is running a task of `run_all`."""
    return _IN_TASK.get()


@contextmanager
def local_processes(workers: int) -> Iterator[Executor]:
    """Start worker processes, and stop them at once if the block is left by an exception.

    Unlike the standard library's, loky's workers neither fork nor import the main script again.
    """
    import loky

    pool = loky.ProcessPoolExecutor(
        min(workers, _MOST_WORKERS),
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,  # Ctrl-C is for the parent, which then stops its workers.
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=dict.fromkeys(_THREAD_VARIABLES, "1"),
    )
    _OWN_POOLS.add(pool)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _workers(tasks: int) -> int:
    # A daemon, such as a worker of Dask or of multiprocessing.Pool, may not have children.
    if tasks < 2 or in_task() or multiprocessing.parent_process() is not None:
        return 1
    import loky

    return min(tasks, int(loky.cpu_count()))


def _perform(parcel: bytes) -> bytes:
    import cloudpickle

    function, task = pickle.loads(parcel)
    with _as_task():
        return bytes(cloudpickle.dumps(function(task)))


def _gather(executor: Executor, parcels: list[bytes]) -> Iterator[tuple[int, Any]]:
    pending: dict[Future[bytes], int] = {}
    death: BaseException | None = None
    dask_workers = _DaskWorkers(executor)
    try:
        try:
            for index, parcel in enumerate(parcels):
                pending[executor.submit(_perform, parcel)] = index
        except BrokenExecutor as error:
            death = error
        while pending:
            wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            # `wait` misses a future that was cancelled when its executor was shut down.
            errors = {future: _error_of(future) for future in pending if future.done()}
            # Results come before failures, so that the caller can keep all that was finished.
            for future in sorted(errors, key=lambda one: (errors[one] is not None, pending[one])):
                index = pending.pop(future)
                if _is_death(errors[future]):
                    death = death or errors[future]
                else:
                    yield index, pickle.loads(future.result())
            if not errors:
                dask_workers.require_workers()
    finally:
        # loky fails on cancelled futures when it kills its workers, which cancels them anyway.
        if executor not in _OWN_POOLS:
            for future in pending:
                future.cancel()
    if isinstance(death, CancelledError):
        raise WorkerError(
            "The executor dropped a task: it was shut down, or its scheduler was lost. Start it "
            "again."
        ) from death
    if death is not None:
        raise WorkerError(
            "A worker process died, perhaps for lack of memory. Use fewer workers, or give each "
            "more memory."
        ) from death


def _error_of(future: Future[bytes]) -> BaseException | None:
    return CancelledError() if future.cancelled() else future.exception()


def _is_death(error: BaseException | None) -> bool:
    # Dask's class is known by name, since Dask may not be installed.
    is_dasks = type(error).__name__ == "KilledWorker"
    return is_dasks or isinstance(error, BrokenExecutor | CancelledError)


class _DaskWorkers:
    """Notices that a Dask cluster has lost its last worker, for which Dask would wait for ever."""

    def __init__(self, executor: Executor) -> None:
        is_dask = type(executor).__module__.startswith("distributed.")
        self._client = getattr(executor, "_client", None) if is_dask else None
        self._asked = -math.inf
        # A cluster that has had no worker yet may be waiting in a job queue.
        self._seen = math.inf
        self.require_workers()

    def require_workers(self) -> None:
        now = time.monotonic()
        if self._client is None or now < self._asked + _RECOUNT_SECONDS:
            return
        self._asked = now
        # A lost scheduler cancels the tasks, which is reported as such.
        with suppress(OSError, RuntimeError):
            self._seen = now if self._client.nthreads() else self._seen
        if now - self._seen > _NO_WORKERS_SECONDS:
            raise WorkerError(
                f"Every Dask worker died, and none came back within {_NO_WORKERS_SECONDS:g} s. "
                "Start them again, with more memory if they ran out of it."
            )


@contextmanager
def _as_task() -> Iterator[None]:
    token = _IN_TASK.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _IN_TASK.reset(token)
