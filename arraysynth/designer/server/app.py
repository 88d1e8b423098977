"""The web application: the page and its scripts, uploads, and each tab's WebSocket."""

import importlib.util
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp
from starlette.websockets import WebSocket

from arraysynth.core.errors import InputError
from arraysynth.designer.server.guard import Guard
from arraysynth.designer.server.tab import Shared, Tab

_STATIC = Path(__file__).parent.with_name("static")
# Windows' registry, which `mimetypes` reads, often has the wrong type for scripts.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def application(shared: Shared, private: Path, port: int, token: str) -> ASGIApp:
    """Return the guarded application. When it stops, it removes its `private` folder."""
    assets = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    assets["plotly.js"] = _plotly_script()

    async def page(request: Request) -> Response:
        text = (_STATIC / "index.html").read_text("utf-8").replace("TOKEN", token)
        return HTMLResponse(text, headers={"Cache-Control": "no-store"})

    async def asset(request: Request) -> Response:
        if (path := assets.get(request.path_params["name"])) is None:
            return PlainTextResponse("There is no such file.", 404)
        # The token is in the address, so a later run never meets this run's copies.
        headers = {"Cache-Control": "private, max-age=86400"}
        return FileResponse(path, media_type=_TYPES[path.suffix], headers=headers)

    async def upload(request: Request) -> Response:
        tab, name = (request.query_params.get(key, "") for key in ("uploads", "name"))
        size = int(request.headers.get("content-length", 0))
        try:
            await shared.uploads.receive(tab, name, size, request.stream())
        except (InputError, ClientDisconnect) as error:
            return PlainTextResponse(str(error), 400)
        return Response(status_code=204)

    async def connect(socket: WebSocket) -> None:
        await Tab(socket, shared).serve()

    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        shared.pool.start()
        try:
            yield
        finally:
            await shared.pool.close()
            shutil.rmtree(private, ignore_errors=True)

    routes = [
        Route("/", page),
        Route(f"/{token}/upload", upload, methods=["PUT"]),
        WebSocketRoute(f"/{token}/socket", connect),
        Route(f"/{token}/{{name}}", asset),
    ]
    return Guard(Starlette(routes=routes, lifespan=lifespan), port, token)


def _plotly_script() -> Path:
    """Return the copy of plotly.js in the Python package, which itself need not be imported."""
    found = importlib.util.find_spec("plotly")
    assert found is not None
    assert found.origin is not None
    return Path(found.origin).with_name("package_data") / "plotly.min.js"
