"""One page's connection. It asks with an `id`, and gets news and then one reply with that `id`.

A request may name a `channel`, where it cancels the one before it. The page keeps the problem and
its history, so the server holds nothing that a reload could lose or another tab could change.
"""

import asyncio
import dataclasses
import json
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from arraysynth.core.errors import ArraySynthError, InputError, require
from arraysynth.designer.editing import starts
from arraysynth.designer.editing.document import edited, parsed, with_changes
from arraysynth.designer.editing.entries import changes_for
from arraysynth.designer.editing.faults import Fault, syntax_fault
from arraysynth.designer.editing.files import Files
from arraysynth.designer.editing.forms import fields_of, root_keys
from arraysynth.designer.jobs import Jobs
from arraysynth.designer.server.pool import Pool
from arraysynth.designer.server.uploads import Uploads
from arraysynth.designer.server.wire import to_json
from arraysynth.plots.numbers.notch import notch_table

_JOBS = {name for name, value in vars(Jobs).items() if callable(value) and name[0] != "_"}


@dataclass(frozen=True)
class Shared:
    """What every tab has in common: the first problem, where files may be, and the workers."""

    first: starts.Start
    start: Path
    granted: tuple[Path, ...]
    uploads: Uploads
    pool: Pool


class Tab:
    def __init__(self, socket: WebSocket, shared: Shared) -> None:
        self._socket, self._shared = socket, shared
        self._uploads = shared.uploads.new_folder(socket.query_params.get("uploads"))
        self._channels: dict[object, tuple[asyncio.Task[None], asyncio.Event]] = {}

    async def serve(self) -> None:
        """Answer until the page closes, and then cancel what it had asked for."""
        await self._socket.accept()
        greeting = {"uploads": self._uploads.name, "first": self._shared.first}
        try:
            await self._send(0, to_json({"result": greeting}))
            async for text in self._socket.iter_text():
                self._take(json.loads(text))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            await self._socket.close(1003, "This is not a request of the designer's page.")
        finally:
            for task, _ in self._channels.values():
                task.cancel()

    def _take(self, request: Mapping[str, Any]) -> None:
        number, action = int(request["id"]), str(request["action"])
        channel = request.get("channel") or number
        if channel in self._channels:
            task, stop = self._channels[channel]
            if action == "stop":
                stop.set()
            else:
                task.cancel()
        if action not in ("stop", "cancel"):
            stop = asyncio.Event()
            task = asyncio.create_task(self._answer(number, action, request, stop))
            self._channels = {key: at for key, at in self._channels.items() if not at[0].done()}
            self._channels[channel] = task, stop

    async def _answer(
        self, number: int, action: str, request: Mapping[str, Any], stop: asyncio.Event
    ) -> None:
        shared = self._shared
        files = Files(
            shared.start, self._uploads, shared.granted, Path(str(request.get("base", "")))
        )
        arguments = request.get("arguments", {})
        try:
            if action in _JOBS:
                job = {"action": action, "arguments": arguments, **vars(files)}
                reply = await shared.pool.run(job, lambda news: self._send(number, news), stop)
            else:
                require(action in _QUICK, f"There is no action {action!r}.")
                reply = await asyncio.to_thread(
                    lambda: to_json({"result": _QUICK[action](files, **arguments)})
                )
        except ArraySynthError as error:
            reply = to_json({"error": Fault(files.without_folders(str(error)))})
        except Exception as error:
            traceback.print_exc()
            reply = to_json({"error": Fault(f"This failed unexpectedly, with {error!r:.300}.")})
        await self._send(number, reply)

    async def _send(self, number: int, reply: str) -> None:
        # The page may have just closed.
        with suppress(WebSocketDisconnect, RuntimeError):
            await self._socket.send_text(f'{{"id":{number},"reply":{reply}}}')


def _edit(
    files: Files, form: str, text: str, entries: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return the text with a form's entries made, and the form for that text."""
    try:
        table = parsed(text)
    except InputError as error:
        return {"text": text, "syntax": syntax_fault(str(error), text)}
    keys, changes = root_keys(form), []
    for entry in entries:
        changes += (made := changes_for(keys, table, entry))
        table = with_changes(table, made)
    return {"text": edited(text, changes) if changes else text, "fields": fields_of(keys, table)}


def _open(files: Files, name: str) -> starts.Start:
    path = files.find(name)
    start = starts.from_file(path)
    return dataclasses.replace(start, base=".") if path.parent == files.uploads else start


_QUICK: dict[str, Callable[..., Any]] = {
    "edit": _edit,
    "open": _open,
    "bundled": lambda files, name: starts.bundled(name),
    "catalogue": lambda files: starts.catalogue(),
    "files": Files.listed,
    "notch": lambda files, **stroke: notch_table(**stroke),
}
