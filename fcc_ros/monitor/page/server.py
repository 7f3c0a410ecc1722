"""Serves the page's files, the view and the voice."""

from __future__ import annotations

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from fcc_ros.monitor.page.address import Address
from fcc_ros.monitor.page.state import state_json
from fcc_ros.monitor.page.stream import Stream
from fcc_ros.monitor.view import Robot, View

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
MAX_OTHER_CONNECTIONS = 64  # beside the streams' clients; a browser opens six for the files
_KEEPALIVE = 1.0  # seconds without audio, after which an empty message shows that the link holds


class Server:
    """`serve` has a thread of its own. on_start: called once requests are answered."""

    def __init__(self, address: Address, on_start: Callable[[], None]) -> None:
        self._address, self._on_start = address, on_start
        self._files = {
            f"/{path.name}": (path.read_bytes(), _TYPES[path.suffix])
            for path in _FOLDER.iterdir()
            if path.suffix in _TYPES
        }
        self._files["/"] = self._files.pop("/index.html")
        self._view, self._voice = Stream(window=5, depth=1), Stream(window=16, depth=8)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._played = 0.0

    @property
    def is_open(self) -> bool:
        return bool(self._view.clients or self._voice.clients)

    @property
    def is_playing(self) -> bool:
        return bool(self._voice.clients)

    def show(self, view: View, robot: Robot) -> None:
        self._offer(self._view, state_json(view, robot))
        if time.monotonic() - self._played > _KEEPALIVE:
            self.play(b"")

    def play(self, samples: bytes) -> None:
        """samples: mono S16LE."""
        self._played = time.monotonic()
        self._offer(self._voice, samples)

    def serve(self, stop: threading.Event) -> None:
        asyncio.run(self._serve(stop))

    def _offer(self, stream: Stream, message: str | bytes) -> None:
        if self._loop and stream.clients:
            with suppress(RuntimeError):  # The loop has just closed.
                self._loop.call_soon_threadsafe(stream.offer, message)

    async def _serve(self, stop: threading.Event) -> None:
        self._loop = asyncio.get_running_loop()
        # aiohttp quotes a malformed request in its log, token and all.
        silent = logging.Logger(__name__, logging.CRITICAL + 1)
        http = web.Server(self._respond, access_log=None, logger=silent)

        def accept() -> asyncio.Protocol:
            """Close the oldest connections, so that silent ones can lock nobody out."""
            clients = self._view.clients | self._voice.clients
            others = [c for c in http.connections if c not in clients]
            for connection in others[: 1 - MAX_OTHER_CONNECTIONS]:
                connection.force_close()
            return http()

        listening = await self._loop.create_server(accept, sock=self._address.socket)
        try:
            self._on_start()
            await asyncio.to_thread(stop.wait)
        finally:
            listening.close()
            for connection in http.connections:
                connection.force_close()

    async def _respond(self, request: web.BaseRequest) -> web.StreamResponse:
        host = request.headers.get("Host", "")
        if not self._address.knows_host(host):
            return _text(403, "This host name is not served. Open the address that was printed.")
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}".lower():
            return _text(403, "Other sites may not use this page.")
        path = self._address.path_after_token(request.path)
        if path is None:
            return _text(
                403, "The token is missing or old. Open the whole address that was printed."
            )
        if request.method not in ("GET", "HEAD"):
            return _text(405, "This page is a view only.", Allow="GET, HEAD")
        if not path:  # The page's links are relative, and need the last slash.
            return _text(307, "The address ends in a slash.", Location=f"{request.path}/")
        if stream := {"/view": self._view, "/voice": self._voice}.get(path):
            return await stream.serve(request)
        if path not in self._files:
            return _text(404, "There is no such file.")
        body, kind = self._files[path]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)


def _text(status: int, text: str, **headers: str) -> web.Response:
    return web.Response(status=status, text=f"{text}\n", headers=_HEADERS | headers)
