"""The pictures behind --plot. Memory stays bounded however long the recording is."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from fcc_ros.config.limits import MAX_SOURCES
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.delays.pairs import Pairs
from fcc_ros.dsp.directions.search import Search
from fcc_ros.dsp.localizer import Localizer
from fcc_ros.dsp.pipeline import Report
from fcc_ros.dsp.records import Floats, Records
from fcc_ros.dsp.space import angles_to_direction
from fcc_ros.errors import FccError, shown

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_COLUMNS = 1024
_DOT_COLOURS = ("#ff7f0e", "#00e5ff", "#ff4fd8", "#ffffff")


class Plot:
    """Keeps a column a step. With too many, it keeps every second, then every fourth..."""

    def __init__(self, name: str) -> None:
        self._path = to_path(name)
        if self._path.suffix.lower() not in _SUFFIXES:
            raise FccError(f"--plot {shown(name)} must end in one of {', '.join(_SUFFIXES)}")
        if self._path.is_dir() or not os.access(self._path.parent, os.W_OK):
            raise FccError(f"cannot write {shown(name)}: give --plot a file in a writable folder")
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise FccError("--plot needs matplotlib: apt install python3-matplotlib") from None
        self._figure = Figure(dpi=110, constrained_layout=True)
        self._columns: list[tuple[float, Any, Any]] = []
        self._steps, self._stride = 0, 1

    def _is_due(self) -> bool:
        if len(self._columns) >= _MOST_COLUMNS:
            self._columns, self._stride = self._columns[::2], 2 * self._stride
        self._steps += 1
        return (self._steps - 1) % self._stride == 0

    def _stacked(self) -> tuple[Floats, Floats, Floats]:
        times, images, estimates = map(np.array, zip(*self._columns, strict=True))
        return times, images, estimates

    def _show(self, axes: Any, times: Floats, image: Floats, top: float, least: float = 0) -> Any:
        half = (np.median(np.diff(times)) if len(times) > 1 else times[0]) / 2
        # The image's columns must be evenly spaced, so a bag's gaps get blank ones.
        count = min(round((times[-1] - times[0]) / (2 * half)) + 1, 4 * _MOST_COLUMNS)
        slots = np.linspace(times[0], times[-1], count)
        nearest = np.searchsorted(times, slots - half).clip(max=len(times) - 1)
        image = np.where((times[nearest] - slots < 2 * half)[:, None], image[nearest], np.nan)
        extent = (times[0] - half, times[-1] + half, -top, top)
        return axes.imshow(
            image.T, origin="lower", aspect="auto", extent=extent, vmin=least, vmax=1
        )


class DirectionPlot(Plot):
    """The best score at each azimuth over time, with the sources on top, and perhaps a map."""

    def __init__(self, name: str, localizer: Localizer, with_map: bool = False) -> None:
        super().__init__(name)
        geometry, self._map = localizer.tracker.geometry, None
        if with_map:
            from fcc_ros.plots.map import MapPlot

            self._map = MapPlot(localizer.follow_poses())
        self._judges_speech = bool(localizer.speech)
        self._search, self._space = Search(geometry), geometry.space
        space = self._space
        elevations = range(-80, 81, 10) if space.dimensions > 1 else [0]
        directions = np.array(
            [
                [angles_to_direction(math.radians(azimuth), math.radians(up)) for up in elevations]
                for azimuth in range(-179, 180, 2)
            ]
        )
        self._cosines = directions @ space.axes.T * geometry.measured
        self._searched = (directions @ space.side >= -1e-6) | (space.dimensions == 3)

    def add(self, pairs: Pairs, reports: list[Report]) -> None:
        if self._map:
            self._map.add(reports)
        for records, report in zip(pairs.records, reports, strict=True):
            if not self._is_due():
                continue
            self._search.load_curves(records, "correlation")
            scores = np.where(self._searched, self._search.far_scores(self._cosines), 0).max(axis=1)
            found = np.full((MAX_SOURCES, 4), np.nan)
            for row, source in zip(found, report.sources, strict=False):
                angles = math.degrees(source.azimuth), math.degrees(source.elevation)
                row[:] = source.id, *angles, source.may_be_speech
            # Scaled to the confidence, so that silence is dark.
            trust = records["confidence"].max() / max(records["correlation"].max(), 1e-6)
            self._columns.append((report.time, scores * min(trust, 1), found))

    def save(self) -> None:
        times, scores, found = self._stacked()
        self._figure.set_size_inches(14 if self._map else 9, 4.6)
        widths = [9, 5] if self._map else [9]
        grid = self._figure.add_gridspec(2, len(widths), height_ratios=[3, 1], width_ratios=widths)
        upper = self._figure.add_subplot(grid[0, 0])
        lower = self._figure.add_subplot(grid[1, 0], sharex=upper)
        upper.tick_params(labelbottom=False)
        if self._map:
            self._map.draw(self._figure.add_subplot(grid[:, 1]), _DOT_COLOURS)
        self._figure.colorbar(self._show(upper, times, scores, 180), ax=upper, label="score")
        steps, cosines = np.nonzero(~np.isnan(found[..., 0]))
        ids, azimuths, elevations, speech = found[steps, cosines].T
        colours = np.array(_DOT_COLOURS)[ids.astype(int) % len(_DOT_COLOURS)]
        for axes, angles in ((upper, azimuths), (lower, elevations)):
            for chosen, marker in ((speech > 0, "o"), (speech == 0, "X")):
                dots = times[steps][chosen], angles[chosen], 14, colours[chosen].tolist()
                axes.scatter(*dots, marker=marker, edgecolors="black", linewidths=0.3)
        upper.set(ylabel="azimuth (°)", ylim=(-180, 180), yticks=range(-180, 181, 90))
        title = "Direction score, with the reported sources coloured by id"
        upper.set_title(title + ": dots are speech, crosses are not" * self._judges_speech)
        lowest = 0 if self._space.dimensions < 3 and self._space.side[2] > 0.99 else -90
        lower.set(xlabel="time (s)", ylabel="elevation (°)", ylim=(lowest - 5, 95))
        lower.grid(alpha=0.3)
        self._figure.savefig(self._path)


class CorrelationPlot(Plot):
    """Each pair's correlation over time, with the delays on top."""

    _LEAST_CONFIDENCE = 0.05

    def __init__(self, name: str, blank_records: Records) -> None:
        super().__init__(name)
        self._pairs = blank_records

    def add(self, pairs: Pairs) -> None:
        for time, records in zip(pairs.time.tolist(), pairs.records, strict=True):
            if self._is_due():
                delays = np.where(
                    records["confidence"] > self._LEAST_CONFIDENCE, records["tdoa"], np.nan
                )
                self._columns.append((time, records["correlation"].astype(np.float16), delays))

    def save(self) -> None:
        times, curves, delays = self._stacked()
        columns = math.ceil(math.sqrt(len(self._pairs) / 2))
        rows = math.ceil(len(self._pairs) / columns)
        self._figure.set_size_inches(max(8, 3.5 * columns), 1.2 + 1.7 * rows)
        grid = self._figure.subplots(rows, columns, squeeze=False)
        top = 1e3 * self._pairs["lag_step"][0] * curves.shape[2] / 2
        for index, (axes, pair) in enumerate(zip(grid.flat, self._pairs, strict=False)):
            image = self._show(axes, times, curves[:, index].astype(float), top, least=-0.25)
            axes.plot(times, 1e3 * delays[:, index], ".", color="red", markersize=2)
            axes.set_title(f"microphones {pair['mic_a']} and {pair['mic_b']}", fontsize=9)
        for axes in grid.flat[len(self._pairs) :]:
            axes.set_visible(False)
        self._figure.supxlabel("time (s)")
        self._figure.supylabel("delay (ms)")
        self._figure.colorbar(image, ax=grid, label="correlation", aspect=40)
        self._figure.savefig(self._path)
