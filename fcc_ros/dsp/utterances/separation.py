"""A filter for one utterance that learns from all of it, after guided source separation.

A mixture of two complex angular central Gaussians shares each bin between the talker and the rest,
and allows the talker only where they spoke. Its masks give both covariances of an MVDR filter in
Souden's form, which needs no steering vector and so keeps a distant talker's early echoes.
Spectra are (bins, mics, frames), with the talker's wavefront taken out, so that it is all ones.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fcc_ros.dsp.covariance import Complex
from fcc_ros.dsp.records import Floats
from fcc_ros.dsp.utterances import constants as const

_TINY = 1e-12


def learn_filter(
    spectra: Complex, may_speak: NDArray[np.bool_], weights: Floats, prior: Complex | None
) -> Complex:
    """Return w (bins, mics), for which w^H x is the talker at the first microphone.

    may_speak, weights: (frames,). prior: (bins, mics, mics), noise to expect where there is too
    little to learn from. The wavefront then stands in for the talker's covariance, and the first
    mask is as good as the mixture's.
    """
    power = (spectra.real**2 + spectra.imag**2).sum(axis=1) + _TINY**2
    units = spectra * power[:, None] ** -0.5
    adjoint, weights = np.ascontiguousarray(units.conj().swapaxes(1, 2)), weights.astype(np.float32)

    def covariance(shares: Floats, loading: float) -> Complex:
        """Return it with a mean diagonal of 1."""
        total = (units * (shares * weights)[..., None, :]) @ adjoint
        total /= np.einsum("bmm->b", total).real[:, None, None] / len(total[0]) + _TINY**2
        return total + loading * np.eye(len(total[0]), dtype=np.float32)

    def whitened(inverse: Complex) -> tuple[Complex, Floats]:
        mapped = inverse @ units
        return mapped, (mapped.real * units.real + mapped.imag * units.imag).sum(axis=1) + _TINY

    # The first mask is each bin's coherence with the talker, once the other sounds are whitened.
    rest = np.where(may_speak, np.float32(const.OWN_FRAMES), np.float32(1))
    inverse = np.linalg.inv(covariance(rest, 10 * const.LOADING))
    mapped, length = whitened(inverse)
    mask = np.abs(mapped.sum(axis=1)) ** 2 / length / inverse.sum(axis=(1, 2)).real[:, None]
    mask, lengths = mask * np.sqrt(mask) * may_speak, [np.ones_like(mask)] * 2
    for _ in range(const.ROUNDS if prior is None else 0):
        sizes = []
        for which, shares in enumerate((mask, 1 - mask)):
            shape = covariance(shares / lengths[which], const.LOADING)
            lengths[which] = whitened(np.linalg.inv(shape))[1]
            sizes.append(np.linalg.slogdet(shape)[1][:, None])
        against = len(inverse[0]) * np.log(lengths[0] / lengths[1]) + sizes[0] - sizes[1]
        mask = may_speak / (1 + np.exp(against.clip(-30, 30)))

    noise = covariance((1 - mask) * power, const.LOADING / 10)
    if prior is None:
        ratio = np.linalg.solve(noise, covariance(mask * power, 0))
    else:
        ratio = np.linalg.solve(noise + prior, np.ones_like(noise))
    return np.asarray(ratio[:, :, 0] / (np.einsum("bmm->b", ratio).real[:, None] + _TINY))
