"""What the manual tells users to type has the effect that it promises."""

import re

import numpy as np
import yaml
from project import ROOT

from fcc_ros import MicArray
from fcc_ros.config.presets import preset_names

GSTREAMERS_ORDER = np.array([0, 1, 4, 5, 2, 3, 6, 7])


def test_the_listed_channels_undo_gstreamers_order():
    page = (ROOT / "docs/audio-input.md").read_text()
    rows = re.findall(r"(?m)^\| `(.+)` \| `(\[.*\])` \|$", page)
    listed = {name: channels for names, channels in rows for name in names.split("`, `")}
    presets = map(MicArray.load, preset_names())
    assert {
        name: tuple(GSTREAMERS_ORDER[yaml.safe_load(text)]) for name, text in listed.items()
    } == {array.name: array.channels for array in presets if array.device_channels in (6, 8)}


def test_the_systemd_unit_confines_humble_and_later_releases():
    page = (ROOT / "docs/raspberry-pi.md").read_text()
    assert set(re.findall(r"(?m)^Environment=(.*)$", page)) >= {
        "ROS_LOCALHOST_ONLY=1",
        "ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST",
    }


def test_each_page_that_confines_dds_says_that_zenoh_differs():
    pages = [page.read_text() for page in (ROOT / "docs").glob("*.md")]
    confining = [page for page in pages if "ROS_LOCALHOST_ONLY" in page]
    assert confining and all("rmw_zenoh ignores both" in page for page in confining)
