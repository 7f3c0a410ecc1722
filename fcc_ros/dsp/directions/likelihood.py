"""The measurement model: each SRP peak's likelihood ratio against clutter, and its variance."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.geometry import UPSAMPLING
from fcc_ros.dsp.directions.search import Point, Search
from fcc_ros.dsp.records import Floats


class Statistics(NamedTuple):
    """What all of a step's peaks share."""

    weight: float
    bandwidth_khz: float  # effective, after the tone discount
    tone_discount: float  # 1, or less for a lasting tone
    alias: float  # the autocorrelation's highest side peak: 1 for a tone
    curvature: float  # of the autocorrelation at lag 0, in (rad per fine lag)^2


class Peak(NamedTuple):
    cosines: Floats
    inverse_distance: float
    variances: Floats  # (3,), along the array's axes
    height: float
    onset_share: float
    tone_discount: float
    bandwidth_khz: float
    likelihood: float  # the ratio of a source there to clutter
    confidence: float

    @property
    def energy(self) -> float:
        return self.height**2 * self.bandwidth_khz


def describe_block(
    weight: float, bandwidth: float, autocorrelation: Floats, last_tone: float
) -> Statistics:
    """last_tone: the last block's alias times its onset share.

    A lasting tone is discounted: the room's echoes have built up, so it adds little to its onset.
    """
    later = autocorrelation[1:]
    alias = min(float(later[later > autocorrelation[:-1]].max(initial=0)), 1)
    curvature = max(2 * float(autocorrelation[0] - autocorrelation[1]), 0) / UPSAMPLING**2
    tone_discount = max(1 - alias * last_tone, const.MIN_TONE_DISCOUNT)
    return Statistics(weight, bandwidth / 1000 * tone_discount, tone_discount, alias, curvature)


def onset_share_of(weight: float, steady_score: float = 0.0) -> float:
    """Return the share of a block's weight that steady sound does not explain."""
    noise = const.NOISE_WEIGHT * (1 + const.DIRECTIONAL_NOISE * max(steady_score, 0))
    return max(1 - noise / weight, 0)


def normalised_height(point: Point, power: float, search: Search, model: Model) -> float:
    """Return the peak's height from 0, at the clutter level, to 1, for one clean source.

    A peak that needs longer delays than the positions allow is scaled down by that factor.
    """
    # The phase transform lowers a low coherence by pi / 4. Near zero delay the coherence is high,
    # and the onset weights raise it further, as they favour bins that happen to be in phase.
    diffuse = min(max(search.diffuse_score(point), 0), 1)
    diffuse = (
        diffuse * math.pi / 4 if search.geometry.zero_is_electrical else 1 - (1 - diffuse) ** 1.5
    )
    pairs = search.geometry.independent_pairs
    clutter = diffuse + (1 - diffuse) * model.side_lobe / math.sqrt(pairs)
    above = power / max(float(np.linalg.norm(point.cosines)), 1) - clutter
    return min(above / (1 - clutter), 1) if above > 0 and clutter < 1 else 0.0


def likelihood_of(height: float, support: float, model: Model) -> float:
    """Return the likelihood ratio of source to clutter, for a normalised peak height.

    support: the onsets' weight, times their bandwidth in kHz, times the independent pairs. Errors
    are correlated across all three, so the evidence grows only with the fourth root.
    """
    evidence = model.evidence * height**2 * support**0.25
    return math.expm1(min(evidence, const.MAX_LOG_LIKELIHOOD))


def measure_peak(
    point: Point, power: float, block: Statistics, steady_score: float, search: Search, model: Model
) -> Peak:
    geometry = search.geometry
    height = normalised_height(point, power, search, model)
    onset_share = onset_share_of(block.weight, steady_score)
    bandwidth_khz = onset_share * block.bandwidth_khz
    support = onset_share * block.weight * bandwidth_khz * geometry.independent_pairs
    likelihood = likelihood_of(height, support, model)
    # An echo biases the phase alike across a narrow band. A wider band averages some of that out,
    # so the precision rises with the bandwidth, up to a limit.
    phase_precision = (height * bandwidth_khz / (1 + bandwidth_khz) / model.phase_error) ** 2
    precisions = phase_precision * block.curvature * geometry.sensitivity
    variances = 1 / np.maximum(precisions, 1)
    relative_variance = variances[geometry.space.dimensions - 1] / const.PEAK_CONFIDENCE_WIDTH**2
    # A tone's spatial alias fits as well as its true direction, which halves the confidence.
    confidence = height * onset_share / math.sqrt(1 + relative_variance) / (1 + block.alias**4)
    return Peak(
        point.cosines,
        point.inverse_distance,
        variances,
        height,
        onset_share,
        block.tone_discount,
        bandwidth_khz,
        likelihood,
        confidence,
    )
