"""What the offline commands say about a recording's faults."""

from __future__ import annotations

from fcc_ros.cli.terminal import say
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.health.channels import ALL_DEAD


class Problems:
    """Says each problem once. Digital silence is one only if the whole recording is silent."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._silence = ""
        self._heard = False

    def note(self, problems: list[str], pairs: Pairs) -> None:
        self._heard |= bool(pairs.health["power"].any())
        for problem in problems if len(pairs) else ():
            if problem.startswith(ALL_DEAD):
                self._silence = problem
            elif problem not in self._said:
                self._said.add(problem)
                say(f"at {pairs.time[-1]:.1f} s: {problem}")

    def finish(self) -> None:
        if self._silence and not self._heard:
            say(self._silence)
