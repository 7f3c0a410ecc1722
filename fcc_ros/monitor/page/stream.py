"""Sends the same messages to a few WebSocket clients, none of which can hold up another."""

from __future__ import annotations

import asyncio
from collections import deque
from contextlib import suppress

from aiohttp import WSCloseCode, WSMsgType, web

MAX_CLIENTS = 8
_PATIENCE = 10.0  # seconds without an acknowledgement, after which a client counts as gone
_CLOSING_TIME = 1.0  # seconds
_LONGEST_REPLY = 64  # bytes


class Stream:
    """A client acknowledges each message with any text, which is all that it can say.

    TCP alone would queue minutes of updates for a phone with a weak signal, and show them late. So
    only `window` messages may be unacknowledged, and only the newest `depth` wait behind those.
    """

    def __init__(self, window: int, depth: int) -> None:
        self._window, self._depth = window, depth
        self.clients: dict[object, _Client] = {}  # by connection

    def offer(self, message: str | bytes) -> None:
        for client in self.clients.values():
            client.waiting.append(message)
            client.changed.set()

    async def serve(self, request: web.BaseRequest) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            timeout=_CLOSING_TIME, compress=False, max_msg_size=_LONGEST_REPLY
        )
        await socket.prepare(request)
        if len(self.clients) >= MAX_CLIENTS:
            # A browser hides a refused handshake's status from the page, but not this code.
            await socket.close(code=WSCloseCode.TRY_AGAIN_LATER)
            return socket
        client = self.clients[request.protocol] = _Client(socket, self._window, self._depth)
        sending = asyncio.create_task(client.send())
        try:
            await client.receive()
        finally:
            del self.clients[request.protocol]
            sending.cancel()
        return socket


class _Client:
    def __init__(self, socket: web.WebSocketResponse, window: int, depth: int) -> None:
        self.waiting: deque[str | bytes] = deque(maxlen=depth)
        self.changed = asyncio.Event()
        self._socket, self._window, self._unacknowledged = socket, window, 0

    async def send(self) -> None:
        with suppress(ConnectionError):  # receive() sees it too.
            while await self.changed.wait():
                self.changed.clear()
                while self.waiting and self._unacknowledged < self._window:
                    self._unacknowledged += 1
                    if isinstance(message := self.waiting.popleft(), str):
                        await self._socket.send_str(message)
                    else:
                        await self._socket.send_bytes(message)

    async def receive(self) -> None:
        """Return when the client has gone."""
        with suppress(asyncio.TimeoutError):
            while (await self._socket.receive(_PATIENCE)).type == WSMsgType.TEXT:
                self._unacknowledged = max(self._unacknowledged - 1, 0)
                self.changed.set()
