"""How to compile the kernel for a machine. setup.py and the cross-compiled tests both follow it."""

from __future__ import annotations

# -ffast-math is out: the kernel looks for NaN.
COMMON_FLAGS = ["-O3", "-std=gnu11", "-Wall", "-Wextra", "-ffp-contract=fast", "-fno-math-errno"]
SHARED_SOURCES = ["dispatch.c", "search.c"]
VARIANT_SOURCE = "pipeline.c"


def variant_flags(triplet: str) -> dict[str, list[str]]:
    """Return each variant's own flags, for a compiler target such as aarch64-linux-gnu."""
    if triplet.startswith("x86_64"):
        return {"avx2": ["-mavx2", "-mfma"], "sse2": []}
    if triplet.startswith(("aarch64", "arm64")):
        return {"neon": []}
    if _is_arm32(triplet):
        # ARMv7's NEON is not IEEE 754, so GCC leaves it unused without this permission.
        # Reordering stays forbidden: it would cancel the tiny terms that keep NaN out.
        neon = ["-march=armv7-a", "-mfpu=neon", "-funsafe-math-optimizations"]
        neon += ["-fno-associative-math", "-fno-reciprocal-math"]
        return {"neon": neon, "generic": []}
    return {"generic": []}


def shared_flags(triplet: str) -> list[str]:
    return [*COMMON_FLAGS, *(["-DFCC_HAS_ARMV7"] if _is_arm32(triplet) else [])]


def _is_arm32(triplet: str) -> bool:
    return triplet.startswith("arm") and not triplet.startswith("arm64")
