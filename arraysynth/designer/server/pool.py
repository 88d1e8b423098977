"""The worker processes. No solve runs in the server, so it always answers, and any can be ended."""

import asyncio
import json
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from arraysynth.core.errors import SolverError

_PROGRAM = "import sys; from arraysynth.designer.server.worker import main; main(sys.argv[1])"
_NEWS = '{"news"'
_LONGEST_LINE = 2**33
_MOST_WORKERS = 8
_MOST_IDLE = 3
# A cancelled job usually frees its worker sooner than this, and a new worker takes a second.
_IDLE_WAIT_SECONDS = 0.25
# A worker that ignores a cancellation for this long is inside a library, and is killed.
_GRACE_SECONDS = 3.0


class _Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process, self.has_started = process, False

    def send(self, message: Mapping[str, Any]) -> None:
        assert self.process.stdin is not None
        if self.process.returncode is None:
            self.process.stdin.write(json.dumps(message, default=os.fspath).encode() + b"\n")

    async def read(self) -> str:
        assert self.process.stdout is not None
        line = await self.process.stdout.readline()
        if not line.endswith(b"\n"):
            raise SolverError(
                "The solver's process ended, perhaps for lack of memory. Use a smaller problem."
            )
        return line.decode()

    async def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            if self.process.returncode is None and hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
            elif self.process.returncode is None:
                self.process.kill()
        await self.process.communicate(b"")


class Pool:
    """Workers that start as they are needed. The last to finish a job gets the next."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._workers: set[_Worker] = set()
        self._idle = asyncio.LifoQueue[_Worker]()
        self._tasks: set[asyncio.Task[None]] = set()
        self._starting = self._waiting = 0

    def start(self) -> None:
        """Start one more worker."""
        self._starting += 1
        self._in_background(self._start())

    async def run(
        self,
        request: Mapping[str, Any],
        tell: Callable[[str], Awaitable[None]],
        stop: asyncio.Event,
    ) -> str:
        """Return a job's reply as JSON, and `tell` its news. Cancelling this cancels the job."""
        worker = await self._acquire()
        worker.send(request)
        relay = asyncio.create_task(_relay(stop, worker))
        try:
            while (line := await worker.read()).startswith(_NEWS):
                await tell(line)
        except BaseException:
            self._in_background(self._reclaim(worker))
            raise
        finally:
            relay.cancel()
        self._release(worker)
        return line

    async def close(self) -> None:
        """End every worker."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await asyncio.gather(*(worker.kill() for worker in self._workers))

    async def _start(self) -> None:
        # With -P, a script in the starting folder cannot pass for a library.
        variables = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"}
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-c", _PROGRAM, self._results),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | variables,
                limit=_LONGEST_LINE,
                start_new_session=True,
            )
            self._workers.add(worker := _Worker(process))
            # One that cannot start is handed out all the same, so that a job reports it.
            with suppress(SolverError):
                await worker.read()
                worker.has_started = True
            self._idle.put_nowait(worker)
        finally:
            self._starting -= 1

    async def _acquire(self) -> _Worker:
        self._waiting += 1
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_IDLE_WAIT_SECONDS):
                        worker = await self._idle.get()
                    if worker.process.returncode is None or not worker.has_started:
                        return worker
                    self._in_background(self._discard(worker))
                has_room = len(self._workers) + self._starting < _MOST_WORKERS
                if has_room and self._starting < self._waiting:
                    self.start()
        finally:
            self._waiting -= 1

    async def _reclaim(self, worker: _Worker) -> None:
        worker.send({"interrupt": "cancel"})
        try:
            async with asyncio.timeout(_GRACE_SECONDS):
                while (await worker.read()).startswith(_NEWS):
                    pass
        except (TimeoutError, SolverError):
            await self._discard(worker)
        else:
            self._release(worker)

    def _release(self, worker: _Worker) -> None:
        if self._idle.qsize() < _MOST_IDLE:
            self._idle.put_nowait(worker)
        else:
            self._in_background(self._discard(worker))

    async def _discard(self, worker: _Worker) -> None:
        await worker.kill()
        self._workers.discard(worker)

    def _in_background(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


async def _relay(stop: asyncio.Event, worker: _Worker) -> None:
    await stop.wait()
    worker.send({"interrupt": "stop"})
