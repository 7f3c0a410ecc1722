"""Keeps clear of a race in the type lookup of Fast DDS 3.

The last node takes the DDS participant with it. Fast DDS then frees a writer before it stops the
thread that uses it to tell new peers about our types. If that thread is at work, it locks a mutex
that is gone, and the process crashes or hangs. ROS matches types by name without the lookup, so it
is switched off. Where a user's own profile leaves it on, waiting for it makes the race rare.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

_TYPE_LOOKUP_THREADS = "dds.tls."  # how their names start
_QUIET, _MOST_WAIT = 0.1, 2.0  # seconds
_PROFILE_VARIABLE, _OLD_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_LOCAL_PROFILE = "DEFAULT_FASTDDS_PROFILES.xml"  # which Fast DDS seeks in the working directory


def switch_off_type_lookup() -> None:
    """Call before ROS starts. Fast DDS 2 has no such race, and does not read the variable."""
    if not (
        os.getenv(_PROFILE_VARIABLE) or os.getenv(_OLD_VARIABLE) or os.path.exists(_LOCAL_PROFILE)
    ):
        os.environ[_PROFILE_VARIABLE] = str(Path(__file__).with_name("fastdds.xml"))


def destroy_nodes(nodes: Sequence[Any]) -> None:
    """The topics go first, so that peers stop asking. The participant goes once all is answered."""
    with ExitStack() as held:
        for node in nodes:
            held.enter_context(node.handle)
            node.destroy_node()
        deadline, before = time.monotonic() + _MOST_WAIT, _type_lookup_activity()
        while before and time.monotonic() < deadline:
            time.sleep(_QUIET)
            now = _type_lookup_activity()
            if now == before and "R" not in now:
                break
            before = now


def _type_lookup_activity() -> list[str]:
    """Return each such thread's state, R if it wants to run, and how often it has run."""
    activity = []
    for path in Path("/proc/self/task").glob("*/status"):
        with suppress(OSError):  # The thread has ended.
            status = path.read_text(errors="replace")
            if f"Name:\t{_TYPE_LOOKUP_THREADS}" in status:
                activity += re.findall(r"(?:State|ctxt_switches):\s+(\w+)", status)
    return activity
