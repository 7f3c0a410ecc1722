"""A real ALSA device: a private PulseAudio server whose null sink loops a recording."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile
from graph_tools import running

DEVICE = "pulse:arr.monitor"


class SoundServer:
    def __init__(self, monkeypatch):
        if not (shutil.which("pulseaudio") and shutil.which("paplay")):
            pytest.skip("needs pulseaudio, pulseaudio-utils and libasound2-plugins")
        self._folder = Path(tempfile.mkdtemp())  # short enough for a socket's name
        self._processes = ExitStack()
        monkeypatch.setenv("PULSE_SERVER", f"unix:{self._folder}/socket")

    def start(self, samples, rate=16000):
        """Play int16 samples (n, 4) over and over. Return once the server answers."""
        soundfile.write(
            self._folder / "sound.wav", np.tile(samples, (60 * rate // len(samples), 1)), rate
        )
        (self._folder / "socket").unlink(missing_ok=True)
        modules = [
            f"module-null-sink sink_name=arr channels=4 rate={rate} format=s16le norewinds=1 "
            "channel_map=front-left,front-right,rear-left,rear-right",  # ALSA's, or it is remixed
            f"module-native-protocol-unix socket={self._folder}/socket auth-anonymous=1",
        ]
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        home = dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"], str(self._folder))
        options = {"log": subprocess.DEVNULL, "env": os.environ | home}
        self.process = self._processes.enter_context(
            running(*command, *(f"-L{m}" for m in modules), **options)
        )
        deadline = time.monotonic() + 20
        while subprocess.run(["pactl", "info"], capture_output=True, timeout=20).returncode:
            assert time.monotonic() < deadline, "PulseAudio did not start"
            time.sleep(0.05)
        player = [
            "paplay",
            "-d",
            "arr",
            "--no-remap",
            "--latency-msec=200",
            str(self._folder / "sound.wav"),
        ]
        self._processes.enter_context(running(*player, **options))

    def kill(self):
        self.process.kill()
        self._processes.close()

    def close(self):
        if hasattr(self, "process"):
            self.kill()
        shutil.rmtree(self._folder)
