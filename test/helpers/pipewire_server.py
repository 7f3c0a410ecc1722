"""A real ALSA device: a private PipeWire server whose null sink loops a recording."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
import soundfile
from graph_tools import running
from numpy.typing import NDArray
from project import ROOT

DEVICE = "pipewire"
_RATE = 16000
_POSITIONS = "FL,FR,RL,RR"  # ALSA's order, or the channels are remixed
_MODULES = "protocol-native access metadata spa-node-factory client-node adapter link-factory"
_SERVER = """
context.properties = {{
    core.daemon = true, core.name = pipewire-0, support.dbus = false
    default.clock.rate = {rate}, default.clock.quantum = 512, default.clock.min-quantum = 512
}}
context.spa-libs = {{
    audio.convert.* = audioconvert/libspa-audioconvert, support.* = support/libspa-support
}}
context.modules = [ {modules} ]
context.objects = [
    {{ factory = metadata, args = {{ metadata.name = default }} }}
    {{ factory = adapter, args = {{
        factory.name = support.null-audio-sink, node.name = arr, media.class = Audio/Sink
        audio.position = "{positions}"
    }} }}
]
"""


class PipeWireServer:
    """`environment` leads a process to this server alone, under the ALSA name DEVICE."""

    def __init__(self, folder: Path, plugin: Path) -> None:
        self._folder, self._processes = folder, ExitStack()
        modules = " ".join(f"{{ name = libpipewire-module-{name} }}" for name in _MODULES.split())
        (folder / "server.conf").write_text(
            _SERVER.format(rate=_RATE, modules=modules, positions=_POSITIONS)
        )
        (folder / "alsa.conf").write_text(
            f'pcm_type.pipewire.lib "{plugin}"\n'
            f'pcm.{DEVICE} {{ type pipewire; capture_node "arr" }}\n'
        )
        homes = "PIPEWIRE_RUNTIME_DIR", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME"
        self.environment = os.environ | dict.fromkeys(homes, str(folder))
        self.environment |= {
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
            "PIPEWIRE_REMOTE": "pipewire-0",
            "PIPEWIRE_PROPS": "{ stream.capture.sink = true }",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
        }

    def start(self, samples: NDArray[np.int16]) -> None:
        """Play samples (n, 4) over and over."""
        sound = self._folder / "sound.wav"
        soundfile.write(sound, np.tile(samples, (60 * _RATE // len(samples), 1)), _RATE)
        self.process = self._run("pipewire", "-c", str(self._folder / "server.conf"))
        self._wait_until_listed("arr", "pw-cli", "list-objects", "Node")
        self._run("wireplumber", *_policy_only())
        self._wait_until_listed("arr:playback", "pw-link", "--input")
        self._run("pw-play", "--target", "arr", "--channel-map", _POSITIONS, str(sound))

    def stop(self) -> None:
        """End the server first, as a restart does, and then its clients."""
        self.process.terminate()
        self.close()

    def close(self) -> None:
        self._processes.close()

    def _run(self, *command: str) -> subprocess.Popen[bytes]:
        return self._processes.enter_context(
            running(*command, log=subprocess.DEVNULL, env=self.environment)
        )

    def _wait_until_listed(self, name: str, *command: str) -> None:
        deadline = time.monotonic() + 20
        while True:
            listing = subprocess.run(command, capture_output=True, env=self.environment, timeout=20)
            if name.encode() in listing.stdout:
                return
            assert time.monotonic() < deadline, f"PipeWire did not start: {listing.stderr!r}"
            time.sleep(0.05)


@contextmanager
def private_pipewire() -> Iterator[PipeWireServer]:
    # Debian's pipewire-alsa conflicts with pulseaudio, so `make test` unpacks it into the venv.
    plugins = [
        plugin
        for root in (Path("/"), ROOT / ".venv/pipewire-alsa")
        for folder in ("lib*", "lib/*")
        for plugin in root.glob(f"usr/{folder}/alsa-lib/libasound_module_pcm_pipewire.so")
    ]
    if not (plugins and all(map(shutil.which, ["pipewire", "pw-play", "wireplumber"]))):
        pytest.skip("needs pipewire, wireplumber and pipewire-alsa: run `make test`")
    with tempfile.TemporaryDirectory() as folder:  # short enough for a socket's name
        server = PipeWireServer(Path(folder), plugins[0])
        try:
            yield server
        finally:
            server.close()


def _policy_only() -> list[str]:
    """Return the flags with which WirePlumber links streams, and opens no card of this machine."""
    usage = subprocess.run(["wireplumber", "--help"], capture_output=True, text=True, timeout=20)
    has_profiles = re.search(r"--profile\b", usage.stdout)  # since 0.5
    return ["--profile", "policy"] if has_profiles else ["--config-file", "policy.conf"]
