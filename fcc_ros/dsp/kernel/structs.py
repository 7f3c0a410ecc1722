"""Lays numbers out as the kernels' structs hold them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray


def pack_struct(integers: ArrayLike, floats: ArrayLike) -> NDArray[np.int32]:
    """Return the words of a struct of int32 fields and then float32 ones."""
    return np.append(np.array(integers, np.int32), np.array(floats, np.float32).view(np.int32))
