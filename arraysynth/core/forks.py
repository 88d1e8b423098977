"""Work of a second or two, shared among copies of the `arraysynth` command's own process.

A new worker would spend longer than that on its imports. Forking is safe only on Linux, and only in
a process whose threads are all known, so a library call never does it. The standard pools would
leave this process idle, and their threads would keep it from forking again.
"""

import gc
import io
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.startup import IS_THE_COMMAND

_Result = TypeVar("_Result")

_MOST_COPIES = 5
# Each sends a job to a copy that stands by, and returns the function that waits for its result.
_standbys: list[Callable[[Callable[[], Any]], Callable[[], Any]]] = []


@contextmanager
def in_background(
    job: Callable[[], _Result], *, is_portable: bool = False
) -> Iterator[Callable[[], _Result]]:
    """Start a job in a copy of this process, and give a function that waits for its result.

    If there can be no copy, or it fails, that function does the job and raises any error itself.
    A job that `is_portable` loses nothing by being pickled, and goes to any copy that stands by.
    """
    if is_portable and _standbys:
        yield _standbys.pop()(job)
        return
    if not _spare_cores():
        yield job
        return
    gc.freeze()  # A collection writes to every object, and so would copy every shared page.
    reading, writing = os.pipe()
    with one_blas_thread(), os.fdopen(reading, "rb") as reader, os.fdopen(writing, "wb") as writer:
        try:
            copy = os.fork()
        except OSError:
            copy = None
        if copy == 0:
            try:
                reader.close()
                pickle.dump(job(), writer)
                writer.close()
            finally:
                os._exit(0)
        writer.close()

        def result() -> _Result:
            try:
                found: _Result = pickle.load(reader)
            except (EOFError, pickle.UnpicklingError):
                return job()
            return found

        try:
            yield result
        finally:
            if copy:
                os.kill(copy, signal.SIGKILL)
                os.waitpid(copy, 0)


@contextmanager
def standing_by(prepare: Callable[[], object]) -> Iterator[None]:
    """Let a copy prepare for the next portable job, while this process finds what that job is."""
    if not _spare_cores():
        yield
        return
    reading, writing = os.pipe()
    sent: list[Callable[[], Any]] = []
    with os.fdopen(reading, "rb") as reader, os.fdopen(writing, "wb", buffering=0) as writer:

        def next_job() -> Any:
            if sent:
                return sent[0]()
            writer.close()
            prepare()
            return pickle.load(reader)()

        with in_background(next_job) as result:
            reader.close()

            def send(job: Callable[[], Any]) -> Callable[[], Any]:
                sent.append(job)
                # If the job does not arrive whole, the copy fails and `result` does it here.
                with suppress(Exception), writer, io.BufferedWriter(writer) as whole:
                    pickle.dump(job, whole)
                return result

            _standbys.append(send)
            try:
                yield
            finally:
                _standbys.clear()


def results_of(jobs: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Return what each of up to 256 jobs returns, in order. Only the results need be picklable."""
    done: dict[int, _Result] = {}
    if copies := min(len(jobs) - 1, _spare_cores(), _MOST_COPIES):
        # Each byte in the pipe is a job's number, and only one process can read it.
        reading, writing = os.pipe()
        os.write(writing, bytes(range(len(jobs))))
        os.close(writing)
        with os.fdopen(reading, "rb", buffering=0) as queue, ExitStack() as stack:

            def share() -> dict[int, _Result]:
                return {byte[0]: jobs[byte[0]]() for byte in iter(lambda: queue.read(1), b"")}

            for result in [
                share,
                *(stack.enter_context(in_background(share)) for _ in range(copies)),
            ]:
                done |= result()
    return [done[number] if number in done else job() for number, job in enumerate(jobs)]


def _spare_cores() -> int:
    may_fork = IS_THE_COMMAND and sys.platform == "linux" and threading.active_count() == 1
    return len(os.sched_getaffinity(0)) - 1 if may_fork else 0
