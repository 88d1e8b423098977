"""Independent tasks on any executor, with the same results wherever they run."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import SolverError, require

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
    """
    require_executor(executor)
    tasks = list(tasks)
    workers = _workers(len(tasks)) if executor is None and worthwhile else 1
    parcels = _parcels(function, tasks) if executor is not None or workers > 1 else None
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


def require_executor(executor: object) -> None:
    """Refuse what is neither an executor nor None."""
    require(
        executor is None or isinstance(executor, Executor),
        f"executor is of type {type(executor).__name__}. Give a concurrent.futures.Executor; "
        "for a Dask client, that is client.get_executor().",
    )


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


def _parcels(function: Callable[[_Task], Any], tasks: list[_Task]) -> list[bytes] | None:
    """Return each call as bytes that any executor can carry, or None if one cannot travel."""
    import cloudpickle

    try:
        return [cloudpickle.dumps((function, task)) for task in tasks]
    except (pickle.PicklingError, TypeError):
        return None


def _perform(parcel: bytes) -> bytes:
    import cloudpickle

    function, task = pickle.loads(parcel)
    with _as_task():
        return bytes(cloudpickle.dumps(function(task)))


def _gather(executor: Executor, parcels: list[bytes]) -> Iterator[tuple[int, Any]]:
    pending: dict[Future[bytes], int] = {}
    try:
        for index, parcel in enumerate(parcels):
            pending[executor.submit(_perform, parcel)] = index
        while pending:
            done, _ = wait(pending, _POLL_SECONDS, FIRST_COMPLETED)
            # Results come before failures, so that the caller can keep all that was finished.
            for future in sorted(done, key=lambda one: (one.exception() is not None, pending[one])):
                yield pending.pop(future), pickle.loads(future.result())
    except BrokenExecutor as error:
        raise SolverError(
            "A worker process died, perhaps for lack of memory. Use fewer workers."
        ) from error
    finally:
        # loky fails on cancelled futures when it kills its workers, which cancels them anyway.
        if not type(executor).__module__.startswith("loky"):
            for future in pending:
                future.cancel()


@contextmanager
def _as_task() -> Iterator[None]:
    token = _IN_TASK.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _IN_TASK.reset(token)
