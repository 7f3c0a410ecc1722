"""The command that installs a package from PyPI for the Python that runs us."""

from __future__ import annotations

import os
import shlex
import sys
from importlib.util import find_spec


def pip_install(arguments: str) -> str:
    """Return it in backticks, for a message.

    From Debian 12 and Ubuntu 24.04 on, pip refuses the system's Python (PEP 668), which is the one
    that ROS uses. The variable lifts that, and unlike the flag it is no error for Humble's pip. As
    root it installs under /usr/local, where a service's user finds the package too.
    """
    command = f"{shlex.quote(sys.executable)} -m pip install {arguments}"
    if sys.prefix != "/usr":  # a venv, conda or pyenv
        return f"`{command}`"
    sudo = "sudo " * bool(os.geteuid())
    get_pip = f"{sudo}apt install python3-pip && " * (not find_spec("pip"))
    return f"`{get_pip}{sudo}env PIP_BREAK_SYSTEM_PACKAGES=1 {command}`"
