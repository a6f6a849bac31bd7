"""Shapes and pixels in the coordinates of an inline SVG. Far quicker than a figure for each map."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.image import imsave

from geoiaspa.outputs.report.map_parts import Bounds, scale_bar
from geoiaspa.space.grid import Grid

_MOST_PIXELS = 1200  # along a picture's longer side


@dataclass(frozen=True)
class Picture:
    png: bytes
    x: float
    y: float
    width: float
    height: float


class Viewport:
    """A part of the map, ``width`` units across with y down. Whole units keep the paths short."""

    def __init__(self, bounds: Bounds, width: int) -> None:
        self.bounds = west, south, east, north = bounds
        self.scale = width / (east - west)
        self.width, self.height = width, round((north - south) * self.scale)
        length_m, self.bar_label = scale_bar(east - west)
        self.bar = round(length_m * self.scale)

    def place(self, xy: np.ndarray) -> np.ndarray:
        corner = np.array([self.bounds[0], self.bounds[3]])
        return np.round((xy - corner) * [self.scale, -self.scale]).astype(int)

    def marks(self, points: gpd.GeoDataFrame, label: str) -> list[tuple[object, int, int]]:
        """The label, x and y of each point in view. The first comes last, to lie on top."""
        if points.empty:
            return []
        places = self.place(shapely.get_coordinates(points.geometry)).tolist()
        return [
            (text, x, y)
            for text, (x, y) in zip(points[label], places, strict=True)
            if 0 <= x <= self.width and 0 <= y <= self.height
        ][::-1]

    def dots(self, xy: np.ndarray) -> str:
        """Path data for points, which a round end of the stroke shows as dots."""
        return "".join(f"M{x} {y}h0" for x, y in self.place(xy).tolist())

    def path(self, shapes: gpd.GeoSeries | list[shapely.Geometry]) -> str:
        """Path data for the polygons in view, without the detail that no screen would show."""
        window = shapely.box(*self.bounds).buffer(20 / self.scale, join_style="mitre")
        parts = shapely.get_parts(shapely.get_parts(np.array(shapes, object)))
        parts = parts[shapely.intersects(shapely.envelope(parts), window)]
        parts = parts[shapely.area(parts) * self.scale**2 > 4]
        # Opposite turns of outer and inner rings are what leaves a courtyard open.
        parts = shapely.orient_polygons(shapely.simplify(parts, 0.7 / self.scale))
        xy, ring = shapely.get_coordinates(shapely.get_rings(parts), return_index=True)
        places = self.place(xy)
        starts, ends = np.diff(ring, prepend=-1) != 0, np.diff(ring, append=-1) != 0
        steps = np.where(starts[:, None], places, np.diff(places, axis=0, prepend=0))
        return "".join(
            "z" if ends_ring else f"M{x} {y}l" if starts_ring else f"{x} {y} "
            for (x, y), starts_ring, ends_ring in zip(steps.tolist(), starts, ends, strict=True)
        )

    def pixels(self, grid: Grid) -> tuple[slice, slice]:
        """The rows and columns in view; only every few where they outnumber the pixels."""
        west, south, east, north = self.bounds
        rows = np.clip((grid.north - np.array([north, south])) / grid.cell_m, 0, grid.rows)
        cols = np.clip((np.array([west, east]) - grid.west) / grid.cell_m, 0, grid.cols)
        step = max(1, math.ceil(max(np.ptp(rows), np.ptp(cols)) / _MOST_PIXELS))
        return (
            slice(math.floor(rows[0]), math.ceil(rows[1]), step),
            slice(math.floor(cols[0]), math.ceil(cols[1]), step),
        )

    def picture(self, grid: Grid, colours: np.ndarray) -> Picture | None:
        """``colours`` are the (row, col, RGBA) bytes of ``pixels``."""
        if not colours.size:
            return None
        rows, cols = self.pixels(grid)
        buffer = io.BytesIO()
        imsave(buffer, colours, format="png", origin="upper")
        corner = np.array([grid.west, grid.north]) + grid.cell_m * np.array(
            [cols.start, -rows.start]
        )
        x, y = self.place(corner)
        height, width = np.array(colours.shape[:2]) * rows.step * grid.cell_m * self.scale
        return Picture(buffer.getvalue(), x, y, round(width, 1), round(height, 1))
