"""A process that does one job at a time, and can be interrupted in it.

It reads lines of JSON: a job, or an order to "stop" or "cancel" the last one. It writes lines of
JSON with "news" while the job runs, and then one that ends it. A stop is the package's own
Ctrl-C, so a solve returns the weights that it had reached.
"""

import _thread
import json
import os
import queue
import signal
import threading
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, BinaryIO

from arraysynth.core.blas import one_blas_thread
from arraysynth.core.errors import ArraySynthError, DesignWarning
from arraysynth.designer.editing.faults import Fault, FieldError
from arraysynth.designer.editing.files import Files
from arraysynth.designer.jobs import Jobs
from arraysynth.designer.server.wire import to_json
from arraysynth.designer.store import Store
from arraysynth.io.confinement import is_importing

_RETRY_SECONDS = 0.02


class _Cancelled(BaseException):
    """Nobody wants the job's result any more."""


@dataclass
class _Job:
    request: Mapping[str, Any]
    order: str | None = None
    is_over: threading.Event = field(default_factory=threading.Event)


class _Worker:
    def __init__(self, source: BinaryIO, sink: BinaryIO, store: Store) -> None:
        self._source, self._sink, self._store = source, sink, store
        self._jobs, self._lines = queue.SimpleQueue[_Job](), queue.SimpleQueue[str]()
        self._running: _Job | None = None

    def serve(self) -> None:
        signal.signal(signal.SIGINT, self._interrupt)
        # The pipes have threads of their own, where no interruption can tear a line.
        threading.Thread(target=self._read, daemon=True).start()
        threading.Thread(target=self._write, daemon=True).start()
        self._lines.put("{}")
        while True:
            job = self._jobs.get()
            reply = self._reply(job)
            job.is_over.set()
            self._lines.put(reply)

    def _reply(self, job: _Job) -> str:
        def tell(news: Mapping[str, Any]) -> None:
            line = to_json({"news": news})
            if not job.is_over.is_set():
                self._lines.put(line)

        request = job.request
        paths = {key: Path(request[key]) for key in ("start", "uploads", "base")}
        files = Files(granted=tuple(map(Path, request["granted"])), **paths)
        try:
            try:
                self._running = job
                with one_blas_thread():
                    method = getattr(Jobs(files, self._store, tell), request["action"])
                    result = method(**request["arguments"])
            finally:
                self._running = None
            return to_json({"result": result})
        except (_Cancelled, KeyboardInterrupt):
            return to_json({"stopped": True})
        except FieldError as error:
            fault = error.fault
        except ArraySynthError as error:
            fault = Fault(files.without_folders(str(error)))
        except MemoryError:
            fault = Fault("This machine ran out of memory. Use a smaller array.")
        except Exception as error:
            traceback.print_exc()
            fault = Fault(f"This failed unexpectedly, with {error!r:.300}. The terminal has more.")
        return to_json({"error": fault})

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        job = self._running
        # A module that is half imported would spoil every later job.
        if job is not None and job.order and not is_importing(frame):
            order, job.order = job.order, None
            raise KeyboardInterrupt if order == "stop" else _Cancelled

    def _read(self) -> None:
        job = _Job({})
        for line in self._source:
            request = json.loads(line)
            if "interrupt" in request:
                job.order = request["interrupt"]
                threading.Thread(target=_interrupt_main, args=(job,), daemon=True).start()
            else:
                self._jobs.put(job := _Job(request))
        # The server has gone. Any processes that a search started are in this one's own group.
        if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)

    def _write(self) -> None:
        while True:
            self._sink.write(self._lines.get().encode() + b"\n")
            self._sink.flush()


def _interrupt_main(job: _Job) -> None:
    """Interrupt the main thread until it takes the job's order."""
    while job.order and not job.is_over.is_set():
        _thread.interrupt_main()
        job.is_over.wait(_RETRY_SECONDS)


def main(results: str) -> None:
    """Serve jobs until standard input closes, with results kept in a folder."""
    # The pipes move aside, so that a library that prints or reads cannot touch them.
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    warnings.simplefilter("ignore", DesignWarning)
    _Worker(source, sink, Store(Path(results))).serve()
