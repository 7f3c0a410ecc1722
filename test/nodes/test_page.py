"""The page of `fcc_ros monitor --web`, in a real browser."""

import math
import signal
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile
from browser import LAPTOP, PHONE, PROGRAM, Browser
from page_client import Client
from sounds import RATE, SQUARE, arriving, gap, unit, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioData
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from live_graph import WARN, wait_for
from live_page import start_monitor
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from fcc_ros.audio.files.demo import demo_azimuth
from fcc_ros.dsp.source import Source
from fcc_ros.messages import POSITION_FIELDS, SOURCE_FIELDS
from fcc_ros.monitor.page.stream import MAX_CLIENTS
from fcc_ros.nodes.wire import sources_bytes

# One script, so that all is of the same frame: the stamp, and the azimuth as drawn and as written.
TALKER = """{
  const centre = (selector) => {
    const box = document.querySelector(selector)?.getBoundingClientRect();
    return box && [box.x + box.width / 2, box.y + box.height / 2];
  };
  const [badge, hub] = [centre("#compass .badge rect"), centre("#compass .hub")];
  badge && [
    Number(document.body.dataset.time),
    Math.atan2(hub[0] - badge[0], hub[1] - badge[1]) * 180 / Math.PI,
    parseInt(document.querySelector("td.azimuth_deg").textContent.replace("−", "-")),
  ];
}"""
RECORD_PLAYBACK = """{
  const start = AudioBufferSourceNode.prototype.start;
  window.played = [];
  AudioBufferSourceNode.prototype.start = function (when) {
    const samples = Array.from(this.buffer.getChannelData(0), (sample) => sample * 32768);
    this.onended = () => played.push({ when, samples, rate: this.buffer.sampleRate });
    start.call(this, when);
  };
}"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not PROGRAM:
        pytest.skip("needs Chromium: run `make test`")
    with Browser(tmp_path_factory.mktemp("chromium")) as browser:
        yield browser


def stop(process):
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0


def assert_follows_the_demo(tab):
    seen = {}

    def look():
        if talker := tab.run(TALKER):
            seen[talker[0]] = gap(talker[1:], math.degrees(demo_azimuth(talker[0])))
        return len(seen) >= 10

    wait_for(look)
    assert (np.median([*seen.values()], axis=0) < 5).all()


def test_it_follows_the_demos_talker_and_recovers_from_each_restart(graph, browser):
    nodes = graph.start("run", "--source", "demo")
    monitor, url = start_monitor(graph)
    with browser.tab(url) as tab:
        assert_follows_the_demo(tab)
        assert not tab.text("#listen") and not tab.text("#map-card")
        assert "dBFS" in tab.text("thead") and "speech" not in tab.text("thead")

        stop(nodes)
        wait_for(lambda: "No data from the nodes" in tab.text("#notice"))
        wait_for(lambda: "start the nodes" in tab.text("#warnings") and not tab.run(TALKER))
        graph.start("run", "--source", "demo")
        assert_follows_the_demo(tab)

        stop(monitor)
        wait_for(lambda: "connection is lost" in tab.text("#notice") and not tab.run(TALKER))
        start_monitor(graph, port=urlsplit(url).port)
        assert_follows_the_demo(tab)
        wait_for(lambda: tab.text("#status") == "Live" and not tab.text("#notice"))
        assert not tab.errors


def test_it_shows_a_dead_channel_with_its_cure_and_plays_the_voice(graph, browser):
    soundfile.write("a.wav", with_hiss(arriving(voice(4), 57)) * [1, 0, 1, 1], RATE)
    graph.start("run", "--file", "a.wav", "--loop", "--voice")
    with browser.tab(start_monitor(graph)[1]) as tab:
        wait_for(lambda: "channel 1 (microphone 1) is dead" in tab.text("#warnings strong"))
        assert "check its cable" in tab.text("#warnings span")
        assert tab.text("#channels .verdict").split() == ["ok", "dead", "ok", "ok"]
        is_filled = "e.offsetWidth > 0.1 * e.parentNode.offsetWidth"
        wait_for(lambda: tab.each("#channels .bar div", is_filled) == [True, False, True, True])
        (dead,) = wait_for(lambda: tab.centres("#compass .microphone.faulty"))
        left, forward = np.subtract(tab.centres("#compass .hub")[0], dead)
        x, y, _ = SQUARE.positions[1]
        assert gap(math.degrees(math.atan2(left, forward)), math.degrees(math.atan2(y, x))) < 2

        def subscribers():
            return graph.node.count_subscribers(f"{graph.namespace}/voice/audio")

        published = graph.record(AudioData, "voice/audio")
        wait_for(lambda: published and tab.text("#listen"))
        assert subscribers() == 1
        tab.run(RECORD_PLAYBACK)
        tab.click("#listen")
        wait_for(lambda: tab.run("played.length") > 15 and subscribers() == 2)
        assert "Stop" in tab.text("#listen")
        tab.click("#listen")
        wait_for(lambda: subscribers() == 1)
        played = tab.run("played")
        chunks = [np.array(buffer["samples"], "<i2") for buffer in played]
        wait_for(lambda: {c.tobytes() for c in chunks} <= {bytes(m.data) for m in list(published)})
        assert np.concatenate(chunks).std() > 100 and {b["rate"] for b in played} == {RATE}
        holes = np.diff([b["when"] for b in played]) * RATE - [len(c) for c in chunks[:-1]]
        assert np.median(holes) == pytest.approx(0, abs=0.01) and not tab.errors


def test_it_draws_what_the_topics_say_and_their_markup_stays_text(graph, browser):
    markup = '<img src="icon.svg" onerror="document.title=1"><b>bold</b>&amp;'
    talker = Source(7, tuple(unit(90)), 0.9, (2, 1, 0), 0.25, level_db=-20, speech=0.9)
    fan = Source(113, tuple(unit(-45)), 0.4, (0, -1, 0), 0.5, level_db=-55, speech=0.1)
    status = DiagnosticStatus(level=WARN, name=f"{graph.namespace[1:]}/fcc_tdoa")
    status.message = f"{markup}: {markup}"
    values = {"channel 0 level (dBFS)": "-30.0", "channel 0 verdict": markup}
    status.values = [KeyValue(key=key, value=value) for key, value in values.items()]
    pose = Odometry()
    pose.pose.pose.position.x = 1.0
    graph.record(Odometry, "odom")  # as doa_search does, which tells the monitor where to look
    sources, positions, diagnostics, odom = (
        graph.node.create_publisher(*topic, 10)
        for topic in [
            (PointCloud2, "doa/sources"),
            (PointCloud2, "doa/positions"),
            (DiagnosticArray, "/diagnostics"),
            (Odometry, "odom"),
        ]
    )

    def publish():
        stamp = graph.node.get_clock().now().nanoseconds
        sources.publish(sources_bytes([talker, fan], SOURCE_FIELDS, stamp, "mic_array"))
        positions.publish(sources_bytes([talker, fan], POSITION_FIELDS, stamp, markup))
        diagnostics.publish(DiagnosticArray(status=[status]))
        odom.publish(pose)

    graph.callback(graph.node.create_timer(0.1, publish).cancel)
    with browser.tab(start_monitor(graph)[1], LAPTOP) as tab:
        wait_for(lambda: tab.centres("#map .robot") and tab.text("#channels .verdict"))
        assert tab.text("#warnings strong") == tab.text("#warnings span") == markup
        assert markup in tab.text("#map-frame") and tab.text("#channels .verdict") == markup
        assert tab.run("document.querySelectorAll('img, b').length") == 0

        assert tab.each("tbody tr", "[...e.cells].map(cell => cell.firstChild.textContent)") == [
            ["7", "90°", "0°", "0.90", "−20", "yes"],
            ["113", "−45°", "0°", "0.40", "−55", "no"],
        ]
        assert tab.text("#compass .badge.other") == "113"
        assert len({*tab.each("#compass .ray", "getComputedStyle(e).stroke")}) == 2
        faint, loud = tab.each("#compass .beam", "e.getTotalLength()")
        assert loud > 1.3 * faint

        # The history runs from 180° at the top to -180° at the bottom.
        top, *_, bottom = (y for _, y in tab.centres("#history .end")[:5])
        drawn = [180 - 360 * (y - top) / (bottom - top) for _, y in tab.centres("#history .trace")]
        assert drawn == pytest.approx([90, -45], abs=3)

        radii = tab.each("#map .uncertainty", "e.r.baseVal.value")
        scale = np.array([1, -1]) * radii[0] / talker.uncertainty
        (robot,) = tab.centres("#map .robot")
        metres = (np.array(tab.centres("#map .badge rect")) - robot) / scale
        assert metres == pytest.approx(np.array([[1, 1], [-1, -1]]), abs=0.05)

        colours = set()
        for size, scheme in ((LAPTOP, "light"), (PHONE, "dark")):
            tab.resize(size)
            tab.prefer(scheme)
            colours |= {*tab.each("body", "getComputedStyle(e).backgroundColor")}
            assert max(tab.each("section", "e.getBoundingClientRect().right")) <= size[0]
        assert len(colours) == 2 and not tab.errors


def test_it_is_refused_without_the_token_and_says_why_it_cannot_connect(graph, browser):
    monitor, url = start_monitor(graph, "--host", "127.0.0.2")
    address = urlsplit(url)
    with browser.tab(f"http://{address.netloc}/") as tab:
        wait_for(lambda: "The token is missing" in tab.text("body"))
        assert not tab.centres("#compass")

    with ExitStack() as others, browser.tab("about:blank") as tab:
        clients = [others.enter_context(Client(url)) for _ in range(MAX_CLIENTS)]
        tab.call("Page.navigate", url=url)
        wait_for(lambda: all(c.read() for c in clients) and "Too many" in tab.text("#notice"))
        others.close()
        wait_for(lambda: graph.namespace in tab.text("h1"))
        stop(monitor)
        start_monitor(graph, "--host", address.hostname, port=address.port)
        wait_for(lambda: "The token has changed" in tab.text("#notice"))
        assert not tab.errors
    assert graph.log.count(address.path) == 1
