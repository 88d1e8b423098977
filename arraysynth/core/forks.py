"""Work of a second or two, shared among copies of the `arraysynth` command's own process.

A new worker would spend longer than that on its imports. Forking is safe only on Linux, and only in
a process whose threads are all known, so a library call never does it.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.startup import IS_THE_COMMAND

_Result = TypeVar("_Result")

_MOST_WORKERS = 6
_inherited: Sequence[Callable[[], Any]] = ()


def results_of(jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Return what each job returns, in order. Only the results need be picklable."""
    if IS_THE_COMMAND and sys.platform == "linux" and threading.active_count() == 1:
        workers = min(len(jobs), len(os.sched_getaffinity(0)), _MOST_WORKERS)
        # If a copy cannot start or is killed, this process does the work.
        with suppress(BrokenExecutor, OSError), one_blas_thread():
            if workers > 1:
                return _in_forks(jobs, workers)
    return [job() for job in jobs]


def _in_forks(jobs: Sequence[Callable[[], _Result]], workers: int) -> list[_Result]:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (jobs,))
    try:
        return list(pool.map(_run, range(len(jobs))))
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(jobs: Sequence[Callable[[], Any]]) -> None:
    global _inherited
    _inherited = jobs
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _run(number: int) -> Any:
    return _inherited[number]()
