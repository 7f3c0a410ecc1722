from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def variants() -> tuple[str, ...]: ...

class Beams:
    def __init__(self, variant: str, /, *tables: _Array) -> None: ...
    def select(self, /, *tables: _Array) -> None: ...
    def process(
        self, samples: _Array, conditions: bytes, aims: bytes, audio: _Array, /
    ) -> list[float]: ...
