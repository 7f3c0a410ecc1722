"""The page's server and its guards, on loopback. It needs no ROS."""

import http.client
import json
import logging
import math
import re
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

import aiohttp
import pytest
from page_client import Client

from fcc_ros.cli.main import main
from fcc_ros.dsp.source import FIELDS, Source
from fcc_ros.errors import FccError
from fcc_ros.monitor.page import stream
from fcc_ros.monitor.page.address import Address
from fcc_ros.monitor.page.server import MAX_OTHER_CONNECTIONS, Server
from fcc_ros.monitor.page.state import state_json
from fcc_ros.monitor.view import Robot, View

OTHER = "127.0.0.2"  # needs the token as a network's address does, and never leaves the machine
ROBOT = Robot("/", [], None, False)


@contextmanager
def serving(host=None):
    started, stop = threading.Event(), threading.Event()
    with closing(Address(host, "0")) as address:
        server = Server(address, started.set)
        thread = threading.Thread(target=server.serve, args=[stop])
        thread.start()
        try:
            assert started.wait(30)
            yield server, address.urls[0]
        finally:
            stop.set()
            thread.join(30)
        assert not thread.is_alive()


def get(url, method="GET", **headers):
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=30)) as connection:
        connection.request(method, parts.path, headers=headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def connect(url):
    return socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), 30)


def settle(url):
    """The server has one thread, so it has dealt with all earlier news once it answers."""
    assert get(url).status == 200


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def state_of(*view):
    def refuse(word):
        raise AssertionError(f"a browser does not parse {word}")

    return json.loads(state_json(*view), parse_constant=refuse)


def test_by_default_it_serves_its_own_files_on_loopback_and_nothing_else():
    with serving() as (_, url):
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", url)
        page = get(url)
        links = re.findall(r'(?:href|src)="([^#"]+)"', page.text)
        assert len(links) == 3 and all(get(url + link).status == 200 for link in links)
        policy = page.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert not re.search(r"unsafe|\*|http|data:", policy)
        assert page.headers["Referrer-Policy"] == "no-referrer"
        for path in ("../server.py", "%2e%2e/server.py", "page/", "server.py"):
            assert get(url + path).status == 404
        assert get(url, "POST").status == 405 and get(url + "view").status == 400


@pytest.mark.parametrize(
    ("host", "name", "status"),
    [
        (None, "localhost:9000", 200),  # as through an SSH tunnel
        (None, "[::1]:8080", 200),
        (None, "rebound.example:8080", 403),
        (None, "localhost.rebound.example", 403),
        (None, "127.0.0.1@rebound.example", 403),
        (None, "192.0.2.1", 403),
        (None, "", 403),
        (OTHER, "192.0.2.1:8080", 200),
        (OTHER, f"{socket.gethostname().partition('.')[0]}.local:8080", 200),
        (OTHER, "rebound.example:8080", 403),
    ],
    ids=lambda value: "own name" if ".local:" in str(value) else None,
)
def test_only_this_machines_names_are_served(host, name, status):
    with serving(host) as (_, url):
        assert get(url, Host=name).status == status


@pytest.mark.parametrize("name", ["view", "voice"])
def test_other_sites_cannot_watch_or_listen(name):
    with serving() as (server, url):
        for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                Client(url, name, Origin=origin)
        assert not server.is_open
        with Client(url, name, Origin=url.rstrip("/")):
            assert eventually(lambda: server.is_open) and server.is_playing == (name == "voice")
        assert eventually(lambda: not server.is_open)


def test_another_host_needs_the_token_for_everything_and_never_logs_it(caplog, capfd):
    caplog.set_level(logging.DEBUG, "aiohttp")
    with serving(OTHER) as (server, url), serving(OTHER) as (_, second):
        root, token = re.fullmatch(r"(http://127\.0\.0\.2:\d+/)(\w{20})/", url).groups()
        assert token not in second
        for guess in ("", f"{token[:-1]}/", f"{token}a/", "%C3%A9%FF/", f"a/{token}/"):
            for path in ("", "page.js"):
                refusal = get(root + guess + path)
                assert refusal.status == 403 and token not in refusal.text
            for name in ("view", "voice"):
                with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                    Client(root + guess, name)
        assert not server.is_open
        assert get(url).status == get(url + "page.js").status == 200
        assert get(url.rstrip("/")).headers["Location"] == f"/{token}/"
        with connect(url) as malformed:
            malformed.sendall(f"GET /{token}/ HTTP/one\r\n\r\n".encode())
            assert b" 400 " in malformed.recv(100)
    assert token not in caplog.text + "".join(capfd.readouterr())


def test_clients_are_limited_and_a_place_is_free_once_one_leaves():
    with serving() as (server, url), ExitStack() as stack:
        clients = [stack.enter_context(Client(url)) for _ in range(stream.MAX_CLIENTS + 1)]
        assert clients[-1].read() == aiohttp.WSCloseCode.TRY_AGAIN_LATER
        clients[0].close()
        settle(url)
        clients[-1] = stack.enter_context(Client(url))
        settle(url)
        server.show(View(7, [], {}, []), ROBOT)
        assert [client.read()["time"] for client in clients[1:]] == [7] * stream.MAX_CLIENTS


def test_silent_connections_are_limited_and_lock_nobody_out():
    with serving() as (server, url), Client(url) as client, ExitStack() as stack:
        silent = [stack.enter_context(connect(url)) for _ in range(MAX_OTHER_CONNECTIONS + 10)]
        settle(url)
        settle(url)
        assert [connection.recv(1) for connection in silent[:10]] == [b""] * 10
        server.show(View(7, [], {}, []), ROBOT)
        assert client.read()["time"] == 7


def test_a_slow_client_skips_to_the_newest_and_holds_up_nobody():
    with serving() as (server, url), Client(url) as slow, Client(url) as quick:
        settle(url)
        for number in range(100):
            server.show(View(number, [], {}, []), ROBOT)
            assert quick.read()["time"] == number
        assert [slow.read()["time"] for _ in range(6)] == [0, 1, 2, 3, 4, 99]


def test_a_slow_listener_gets_the_newest_audio():
    with serving() as (server, url), Client(url, "voice") as slow, Client(url, "voice") as quick:
        settle(url)
        for number in range(100):
            server.play(bytes([number, 0]))
            assert quick.read()[0] == number
        assert [slow.read()[0] for _ in range(24)] == [*range(16), *range(92, 100)]


def test_a_client_that_falls_silent_or_says_too_much_is_let_go(monkeypatch):
    with serving() as (server, url):
        with Client(url) as talker:
            talker.send("a" * 1000)
            assert talker.read() == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        monkeypatch.setattr(stream, "_PATIENCE", 0.2)
        with Client(url, "voice") as silent:
            assert isinstance(silent.read(), int) and not server.is_open


def test_every_field_of_a_source_reaches_the_page():
    source = Source(3, (0, 1, 0), 0.5, (1, 2, 0), 0.25, level_db=-31.24, speech=0.25)
    state = state_of(View(0, [source], {}, []), ROBOT)
    (sent,) = state["sources"]
    assert sent.keys() == {*(field.column for field in FIELDS), "is_speech"}
    assert (sent["azimuth_deg"], sent["level_db"], sent["position_y"]) == (90, -31.2, 2)
    assert sent["is_speech"] is False
    assert [c["heading"] for c in state["columns"]] == [f.heading for f in FIELDS if f.heading]
    state = state_of(View(0, [Source(3, (0, 1, 0), 0.5)], {}, []), ROBOT)
    assert state["sources"][0]["is_speech"] is None and "speech" not in str(state["columns"])


def test_whatever_the_topics_hold_gives_small_and_valid_json():
    source = Source(3, (0, 1, 0), math.nan, (math.inf, 2, 0), math.nan)
    levels = {str(number) * 500: (math.inf, "x" * 9999) for number in range(999)}
    view = View(0, [source], levels, ["a: " + "b: c\0; " * 99999, "d" * 10**6])
    state = state_of(view, Robot("/", [(0, math.nan)], (0, math.inf, 0), False))
    assert state["sources"][0]["confidence"] is state["pose"] is None
    assert len(json.dumps(state)) < 20_000


def test_each_problem_of_a_status_has_its_own_cure():
    status = "head/fcc_tdoa: channel 1 is dead: check it; or not; odometry on /odom: late: sync it"
    warnings = state_of(View(0, [], {}, [status, "no cure"]), ROBOT)["warnings"]
    assert [tuple(warning.values()) for warning in warnings] == [
        ("head/fcc_tdoa", "channel 1 is dead", "check it; or not"),
        ("head/fcc_tdoa", "odometry on /odom: late", "sync it"),
        ("", "no cure", ""),
    ]


@pytest.mark.parametrize(
    ("host", "port", "words"),
    [
        (None, "eighty", "--port must be a whole number"),
        (None, "65536", "--port must be 1 to 65535"),
        (None, "-1", "--port must be 1 to 65535"),
        ("", "0", "is no address or known name: give one"),
        ("two..dots", "0", "is no address or known name: give one"),
    ],
)
def test_a_bad_host_or_port_is_named(host, port, words):
    with pytest.raises(FccError, match=words):
        Address(host, port)


def test_host_and_port_need_web(capsys):
    assert main(["monitor", "--port", "8000"]) == 2 and "add --web" in capsys.readouterr().err


def test_aiohttp_is_not_imported_for_the_other_live_commands():
    code = "import sys, fcc_ros.cli.live; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
