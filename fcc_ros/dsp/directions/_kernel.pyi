from collections.abc import Callable
from typing import Any, TypeVar

from numpy.typing import NDArray

_Array = NDArray[Any]
_Vector = tuple[float, float, float]
_Made = TypeVar("_Made")

def variants() -> tuple[str, ...]: ...

class Finder:
    def __init__(self, variant: str, first_id: int, /, *tables: _Array) -> None: ...
    def tune(self, tuning: _Array, sectors: _Array, /) -> None: ...
    def process(
        self,
        make: Callable[[int, _Vector, float], _Made],
        records: _Array,
        elapsed: float,
        interval: float,
        latency: float,
        turn: _Array | bytes,
        /,
    ) -> list[list[_Made]]: ...
    def bearings(self) -> list[tuple[int, _Vector, float]]: ...
    def symptoms(self) -> tuple[float, ...]: ...
    def next_id(self) -> int: ...
