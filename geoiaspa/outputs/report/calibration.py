"""A calibration's measurements in pictures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from geoiaspa.outputs.legends import RESIDUALS
from geoiaspa.outputs.report.canvas import as_png, new_figure
from geoiaspa.outputs.report.map_drawing import draw_base, map_dpi, map_size_in
from geoiaspa.results.result import Result


@dataclass(frozen=True)
class Pictures:
    """As PNG: a drive test has too many points for SVG."""

    scatter: bytes
    residuals: bytes


def pictures(result: Result) -> Pictures | None:
    return None if result.measurements.empty else Pictures(_scatter(result), _residuals(result))


def _scatter(result: Result) -> bytes:
    calibration, table = result.report.calibration, result.measurements
    unit = "dB" if calibration and calibration.level_kind == "uncalibrated" else "dBm"
    levels = table[["predicted_db", "measured_db"]].to_numpy()
    low, high = levels.min() - 2, levels.max() + 2
    blues = LinearSegmentedColormap.from_list("blues", ["#b8d8ec", "#0072b2", "#00243a"])
    with new_figure(4, 3.8, dpi=200) as figure:
        axes = figure.add_axes((0.17, 0.13, 0.8, 0.84))
        axes.hexbin(*levels.T, gridsize=60, extent=(low, high) * 2, bins="log", cmap=blues, lw=0)
        axes.axline((low, low), slope=1, color="#d55e00", linewidth=1)
        axes.set(xlim=(low, high), ylim=(low, high), aspect="equal")
        axes.set(xlabel=f"Predicted, {unit}", ylabel=f"Measured, {unit}")
        return as_png(figure)


def _residuals(result: Result) -> bytes:
    """A place shows the sector that is predicted to be its strongest.

    The one that was measured to be the strongest would bias the residuals upwards.
    """
    table = result.measurements.sort_values("predicted_db")
    table = table[~table.get_coordinates().duplicated(keep="last")]
    uppers, colours, _ = map(np.array, zip(*RESIDUALS, strict=True))
    shown = colours[np.searchsorted(uppers[:-1], table["residual_db"])]
    with new_figure(*map_size_in(result), dpi=map_dpi(result)) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        draw_base(axes, result)
        for colour in colours:
            points = table.geometry[shown == colour]
            axes.plot(points.x, points.y, "o", color=colour, ms=2.2, mew=0, zorder=3.5)
        return as_png(figure)
