"""Where the page is served, and which requests may have it."""

from __future__ import annotations

import errno
import fcntl
import ipaddress
import re
import secrets
import socket
import struct
from contextlib import suppress

from fcc_ros.config import values
from fcc_ros.errors import FccError, shown

_DEFAULT_HOST, _DEFAULT_PORT, _LAST_PORT = "127.0.0.1", 8080, 65535
_LOOPBACK = ("127.0.0.1", "::1")
# 100 bits, in characters that are easy to tell apart and to type on a phone.
_TOKEN_ALPHABET, _TOKEN_LENGTH = "abcdefghijkmnpqrstuvwxyz23456789", 20
_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_SIOCGIFADDR, _IFREQ = 0x8915, struct.Struct("16s4x4s16x")  # an interface's name and IPv4 address
_HOST_CURE = "give one of this machine's addresses, or 0.0.0.0 for all of them"


class Address:
    """A listening socket. Off 127.0.0.1 and ::1, every path starts with a random token."""

    def __init__(self, host: str | None, port: str | None) -> None:
        host = _DEFAULT_HOST if host is None else host
        self.socket = _listen(host, _DEFAULT_PORT if port is None else _port_number(port))
        self._ip, self._port = self.socket.getsockname()[:2]
        self._token, self._names = "", {"localhost", *_LOOPBACK}
        if self._ip not in _LOOPBACK:
            self._token = "".join(secrets.choice(_TOKEN_ALPHABET) for _ in range(_TOKEN_LENGTH))
            own = socket.gethostname().lower()
            self._names |= {host.lower(), own, f"{own.partition('.')[0]}.local"}

    def close(self) -> None:
        self.socket.close()

    @property
    def urls(self) -> list[str]:
        hosts = [f"[{self._ip}]" if ":" in self._ip else self._ip]
        if ipaddress.ip_address(self._ip).is_unspecified:
            hosts = _network_addresses() or [_DEFAULT_HOST]
        path = f"/{self._token}/" if self._token else "/"
        return [f"http://{host}:{self._port}{path}" for host in hosts]

    @property
    def advice(self) -> str:
        if ipaddress.ip_address(self._ip).is_loopback:
            return "Open that in a browser on this machine. For a phone, use --host 0.0.0.0."
        return "Open that in a browser. Whoever has the whole address can watch and listen."

    def knows_host(self, header: str) -> bool:
        """Whether a Host header names this machine.

        Another site can point its own name at this address (DNS rebinding), but it cannot get a
        browser to send a name of ours, or a number. Any port will do, since SSH may forward it.
        """
        if not (match := _HOST_HEADER.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        return name in self._names or (bool(self._token) and _is_ip(name))

    def path_after_token(self, path: str) -> str | None:
        """Return the rest of a request's path, or None if it lacks the token."""
        if not self._token:
            return path
        given, slash, rest = path[1:].partition("/")
        is_right = secrets.compare_digest(given.encode(errors="replace"), self._token.encode())
        return slash + rest if is_right else None


def _port_number(text: str) -> int:
    port = values.to_int("--port", text)
    if not 0 <= port <= _LAST_PORT:
        raise FccError(f"--port must be 1 to {_LAST_PORT}, or 0 for any free one, not {port}")
    return port


def _listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise FccError(f"--host {shown(host)} is no address or known name: {_HOST_CURE}") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        return socket.create_server(address, family=family, dualstack_ipv6=address[0] == "::")
    except (OSError, ValueError) as error:
        reasons = {
            errno.EADDRINUSE: f"port {port} is in use: stop what listens there, or choose another "
            "with --port",
            errno.EACCES: f"port {port} needs root: choose one from 1024 up with --port",
        }
        otherwise = f"--host {shown(host)} is not an address of this machine: {_HOST_CURE}"
        raise FccError(reasons.get(getattr(error, "errno", 0), otherwise)) from None


def _is_ip(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _network_addresses() -> list[str]:
    """Return the IPv4 address of each interface but loopback."""
    addresses = []
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # It has none.
                reply = fcntl.ioctl(probe, _SIOCGIFADDR, _IFREQ.pack(name.encode(), b""))
                addresses.append(ipaddress.ip_address(_IFREQ.unpack(reply)[1]))
    return [str(address) for address in addresses if not address.is_loopback]
