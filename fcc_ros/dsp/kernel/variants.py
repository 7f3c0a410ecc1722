"""Whether the C kernels are built, and which of their variants runs."""

from __future__ import annotations

import warnings

from fcc_ros.errors import FccError

try:
    from fcc_ros.dsp.delays._kernel import variants

    VARIANTS = variants()
except ImportError:
    VARIANTS = ()


def choose_kernel(wanted: str) -> str:
    """Return the variant, or "numpy", that the `kernel` setting stands for on this machine."""
    available = (*VARIANTS, "numpy")
    if wanted == "auto" and not VARIANTS:
        warnings.warn(
            "the C kernel is not built, so the far slower NumPy version runs: install a C compiler "
            "and Python's headers (build-essential, python3-dev), then install fcc_ros again",
            RuntimeWarning,
            stacklevel=2,
        )
    if wanted not in ("auto", *available):
        raise FccError(f"kernel {wanted} cannot run here: use auto, {', '.join(available)}")
    return available[0] if wanted == "auto" else wanted
