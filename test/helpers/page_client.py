"""Talks to the server of `fcc_ros monitor --web` without a browser."""

import asyncio
import json
from contextlib import ExitStack

import aiohttp


class Client(ExitStack):
    """One of the page's WebSockets: `view` or `voice`."""

    def __init__(self, url, name="view", **headers):
        super().__init__()
        loop = asyncio.new_event_loop()
        self.callback(loop.close)
        self._run = loop.run_until_complete
        try:
            self._socket = self._run(self._connect(url + name, headers))
        except aiohttp.ClientError:
            self.close()
            raise

    async def _connect(self, url, headers):
        session = aiohttp.ClientSession()
        self.callback(lambda: self._run(session.close()))
        return await session.ws_connect(url, headers=headers)

    def send(self, text):
        self._run(self._socket.send_str(text))

    def read(self, acknowledge=True):
        """Return the next state or audio, or else the code with which the server closed."""
        message = self._run(self._socket.receive(30))
        if message.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
            return self._socket.close_code
        if acknowledge:
            self.send("ack")
        return json.loads(message.data) if isinstance(message.data, str) else message.data
