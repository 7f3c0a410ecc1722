"""The steady sound: what the curves hold while nothing is new. It turns with the array."""

from __future__ import annotations

import math

import numpy as np

from fcc_ros.dsp.directions import constants as const
from fcc_ros.dsp.directions.constants import Model
from fcc_ros.dsp.directions.likelihood import normalised_height, onset_share_of
from fcc_ros.dsp.directions.search import Point, Search
from fcc_ros.dsp.records import Floats


class SteadySource:
    """curves: as Search's. point, height: of their peak, which diffuse noise lacks."""

    def __init__(self, search: Search, model: Model) -> None:
        self._search, self._model = search, model
        self.curves: Floats = np.zeros_like(search.curves)
        self.point = Point(np.zeros(3))
        self.height = 0.0

    def subtract_peak(self) -> None:
        """Some of a steady source is in every bin, and would pull a faint peak toward it."""
        if self.height:
            self._search.subtract_peak(self.point, const.BACKGROUND_SHARE * self.height)

    def learn(self, curves: Floats, weight: float, interval: float) -> None:
        """Take a block's whole curves. This overwrites the search's."""
        search, onset_share = self._search, onset_share_of(weight)
        rate = -math.expm1(-interval / const.BACKGROUND_TIME) * (1 - onset_share)
        self.curves = search.curves = self.curves + rate * (curves - self.curves)
        if onset_share < 0.5:
            self.point, power = search.find()
            # What own_noise leaves of the robot's fan has next to no weight, and is no source.
            presence = min(2 * weight / const.NOISE_WEIGHT, 1)
            self.height = presence * normalised_height(self.point, power, search, self._model)
