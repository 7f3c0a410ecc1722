"""The PCM sample formats, under GStreamer's names (as in AudioInfo) and ALSA's."""

from __future__ import annotations

from dataclasses import dataclass

from fcc_ros.errors import FccError, shown


@dataclass(frozen=True)
class SampleFormat:
    name: str
    alsa_name: str
    width: int  # bytes a sample
    dtype: str  # of the decoded samples
    padding: int = 0  # bits by which a stored sample lies below its dtype's full scale


# GStreamer's S24LE is packed, but ALSA's S24_LE takes four bytes.
SAMPLE_FORMATS = (
    SampleFormat("S16LE", "S16_LE", 2, "<i2"),
    SampleFormat("S32LE", "S32_LE", 4, "<i4"),
    SampleFormat("S24LE", "S24_3LE", 3, "<i4", 8),
    SampleFormat("S24_32LE", "S24_LE", 4, "<i4", 8),
    SampleFormat("F32LE", "FLOAT_LE", 4, "<f4"),
)


def find_sample_format(name: str) -> SampleFormat:
    wanted = name.strip().upper()
    for candidate in SAMPLE_FORMATS:
        if wanted in (candidate.name, candidate.name.removesuffix("LE"), candidate.alsa_name):
            return candidate
    names = ", ".join(candidate.name for candidate in SAMPLE_FORMATS)
    raise FccError(f"sample_format {shown(name)} is not supported: use one of {names}")
