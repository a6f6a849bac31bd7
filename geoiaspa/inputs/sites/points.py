"""Where the rows of a site list stand: at a wedge's apex, or offset from the mast."""

from __future__ import annotations

from collections import Counter

import geopandas as gpd
import numpy as np
import shapely

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.tables.columns import listing
from scene_builder.notes import Notes

log = Notes(__name__)

_STRAIGHT_M = 0.02


def at_apexes(features: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """A sector drawn as a wedge stands at its apex, and an omni's disc beside it at its middle."""
    shapes = features.geometry.to_numpy().copy()
    drawn = np.flatnonzero(
        (shapely.get_dimensions(shapes) == 2) & (shapely.get_num_geometries(shapes) == 1)
    )
    outlines = shapely.simplify(shapely.get_geometry(shapes[drawn], 0), _STRAIGHT_M)
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_exterior_ring(outlines)]
    is_aimed = bool(len(drawn) and file.fitting("azimuth", features))
    uses = Counter(corner for ring in rings for corner in _rounded(ring))
    apexes = [_apex(ring, uses if is_aimed else None) for ring in rings]
    if not any(apexes):
        return features
    is_disc = 4 * np.pi * shapely.area(outlines) > 0.95 * shapely.length(outlines) ** 2
    for at, apex, outline, is_round in zip(drawn, apexes, outlines, is_disc, strict=True):
        shapes[at] = apex or (outline.centroid if is_round else shapes[at])
    log.info("%s: %d wedge(s) stand at their apexes.", file, sum(map(bool, apexes)))
    return features.set_geometry(gpd.GeoSeries(shapes, features.index, features.crs))


def _rounded(ring: np.ndarray) -> list[tuple[float, ...]]:
    return [tuple(corner) for corner in ring.round(1).tolist()]


def _apex(ring: np.ndarray, uses: Counter[tuple[float, ...]] | None) -> shapely.Point | None:
    """``uses`` counts the shapes that have each corner, in a file that is known to hold sectors."""
    if len(ring) < 3:
        return None
    after = np.hypot(*(np.roll(ring, -1, axis=0) - ring).T)
    shorter, longer = np.sort([after, np.roll(after, 1)], axis=0)  # each corner's two sides
    best = int(np.argmax(shorter))
    arc = np.delete(after, [best, best - 1])
    # A wedge drawn in degrees is stretched, so its two radii may differ.
    if len(ring) >= 5 and shorter[best] > max(1.2 * arc.max(), longer[best] / 2):
        return shapely.Point(ring[best])
    if uses is None:
        return None
    counts = np.array([uses[corner] for corner in _rounded(ring)])
    for is_it in (counts == counts.max(), (longer < 1.02 * shorter) & (len(ring) == 3)):
        if is_it.sum() == 1:
            return shapely.Point(ring[is_it][0])
    return None


def with_offsets(rows: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Planning tools give each antenna's place as metres east and north of its site."""
    xy = rows.get_coordinates()
    found = {axis: column for axis in "xy" if (column := file.find(f"offset_{axis}", rows))}
    for axis, column in found.items():
        xy[axis] += read_measure(rows, f"offset_{axis}", column, file).fillna(0)
    if not found:
        return rows
    log.info("%s: %s move each antenna from its site.", file, listing(found.values()))
    return rows.set_geometry(gpd.GeoSeries.from_xy(xy["x"], xy["y"], crs=rows.crs))
