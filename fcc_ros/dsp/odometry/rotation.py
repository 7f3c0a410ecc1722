"""Rotations as unit quaternions (x, y, z, w), in plain floats: NumPy is slower for so few."""

from __future__ import annotations

import math

from fcc_ros.dsp.space import Matrix, Vector

Quaternion = tuple[float, float, float, float]


def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the rotation by b and then by a."""
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(a: Quaternion) -> Quaternion:
    return -a[0], -a[1], -a[2], a[3]


def between(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return b as seen from a, so that product(a, it) is b."""
    return product(inverse(a), b)


def angle_between(a: Quaternion, b: Quaternion) -> float:
    """Radians, 0 to pi."""
    return 2 * math.acos(min(abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]), 1))


def scaled(a: Quaternion, share: float) -> Quaternion:
    """Return `share` of the rotation, the short way round."""
    x, y, z, w = a
    sine = math.hypot(x, y, z)
    half = share * math.atan2(sine, abs(w))
    gain = math.sin(half) / math.copysign(sine, w) if sine else 0.0
    return gain * x, gain * y, gain * z, math.cos(half)


def rotated(a: Quaternion, vector: Vector) -> Vector:
    (x, y, z, w), (u, v, t) = a, vector
    p, q, r = 2 * (y * t - z * v), 2 * (z * u - x * t), 2 * (x * v - y * u)
    return u + w * p + y * r - z * q, v + w * q + z * p - x * r, t + w * r + x * q - y * p


def quaternion_to_matrix(a: Quaternion) -> Matrix:
    x, y, z, w = a
    return (
        1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w),
        2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w),
        2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y),
    )  # fmt: skip
