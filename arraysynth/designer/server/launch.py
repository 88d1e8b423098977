"""Starting the designer: its port, its token and the browser."""

import asyncio
import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from arraysynth.core import limits
from arraysynth.core.errors import InputError, require
from arraysynth.designer.editing import starts
from arraysynth.designer.server.app import application
from arraysynth.designer.server.pool import Pool
from arraysynth.designer.server.tab import Shared
from arraysynth.designer.server.uploads import Uploads


def run(file: Path | None, port: int, opens_browser: bool, say: Callable[[str], None]) -> None:
    """Serve the designer on the loopback interface until Ctrl-C. Port 0 is any free one."""
    first = starts.bundled() if file is None else starts.from_file(file)
    granted = (*starts.files_beside(first), *starts.example_companions())
    with (
        _listener(port) as listener,
        tempfile.TemporaryDirectory(prefix="arraysynth-", ignore_cleanup_errors=True) as folder,
    ):
        private, port = Path(folder).resolve(), listener.getsockname()[1]
        token = secrets.token_hex(24)
        uploads, pool = Uploads(private / "uploads"), Pool(private / "results")
        shared = Shared(first, Path.cwd().resolve(), granted, uploads, pool)
        config = uvicorn.Config(
            application(shared, private, port, token),
            lifespan="on",
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            # JSON spells some characters in six bytes, and too long a problem must reach its check.
            ws_max_size=8 * limits.PROBLEM_FILE_BYTES,
            ws_ping_interval=None,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        link = f"http://127.0.0.1:{port}/?token={token}"
        say(f"The designer is at {link}\nPress Ctrl-C to stop it.")
        if opens_browser:
            # Some browsers keep their caller waiting until they close.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        with suppress(KeyboardInterrupt):
            asyncio.run(uvicorn.Server(config).serve([listener]))


def _listener(port: int) -> socket.socket:
    require(0 <= port <= 65535, f"--port {port} is out of range. Give 1 to 65535.")
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(
            f"--port {port} cannot be used: {error.strerror}. Give another, or leave it out."
        ) from None
    # Otherwise a small reply can wait 40 ms for the one before it to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
