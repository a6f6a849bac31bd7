"""Where the users are: the grid, its outdoor pixels and their weights."""

from __future__ import annotations

import numpy as np
from rasterio.features import geometry_mask
from scipy.ndimage import distance_transform_edt
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.settings import Settings
from geoiaspa.space.cells import around
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_PIXELS_AT_ONCE = 500_000
_SAME_HEIGHT_M = 0.005
_MOST_SCALING = 20


def check_heights(settings: Settings) -> None:
    heights = settings.rx_heights_m
    if len(set(heights)) < len(heights):
        raise InputError(f"{setting('rx_heights_m')} holds a height twice. Give each once.")
    if min(heights) <= 0 and not settings.flat_receivers:
        raise InputError(
            f"{setting('rx_heights_m', min(heights))} is not above the ground. Use 1.5 or so."
        )


def check_antenna_heights(z_m: np.ndarray, city: City, settings: Settings) -> None:
    """Direct rays from an antenna in a flat receiver surface never cross that surface."""
    ground_z = city.ground.vertices[:, 2]
    if np.ptp(ground_z) > _SAME_HEIGHT_M:
        if settings.tx_height_m in settings.rx_heights_m and not settings.flat_receivers:
            log.warning(
                "Antennas and receivers are both %g m above the ground, so direct rays graze the "
                "receivers and that height's maps are unreliable. Change "
                f"{setting('tx_height_m')} or {setting('rx_heights_m')} by half a metre.",
                settings.tx_height_m,
            )
        return
    for height_m in settings.rx_heights_m:
        level = height_m + (0 if settings.flat_receivers else float(ground_z[0]))
        if count := np.count_nonzero(np.abs(z_m - level) < _SAME_HEIGHT_M):
            message = (
                f"{count:,} antenna(s) stand exactly as high as the receivers at {height_m:g} m, "
                "and on flat ground no level ray would reach those. Change "
                f"{setting('tx_height_m')} or {setting('rx_heights_m')} by half a metre."
            )
            # The paper's protocol has this flaw. With a roof path, only reflections are lost.
            is_minor = settings.has_roof_paths and count < len(z_m)
            if settings.preset != "paper" and not is_minor:
                raise InputError(message)
            log.warning("%s", message)


def pixels_in(area: BaseGeometry, grid: Grid) -> np.ndarray:
    """The pixels whose centre lies in the area."""
    inside = geometry_mask([area], grid.shape, grid.transform, invert=True)
    if not inside.any():
        raise InputError(
            f"The area, {area.area:.0f} m², holds no pixel of {grid.cell_m:g} m. Use a smaller "
            f"{setting('cell_m')} or a larger {setting('area')}."
        )
    return np.asarray(inside)


def find_receivers(
    city: City, grid: Grid, in_area: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """(height, row, col): whether a receiver there counts, and whether one that does is indoors."""
    heights_m = np.array(settings.rx_heights_m)[:, None]
    above, inside = np.zeros((2, len(heights_m), *grid.shape), dtype=bool)
    near = around(in_area, margin=True)
    pixels = np.flatnonzero(near)
    for start in range(0, len(pixels), _PIXELS_AT_ONCE):
        row, col = np.divmod(pixels[start : start + _PIXELS_AT_ONCE], grid.cols)
        x, y = grid.x[col], grid.y[row]
        ground_z = city.ground_z(x, y)
        z = heights_m + (np.zeros_like(x) if settings.flat_receivers else ground_z)
        above[:, row, col], inside[:, row, col] = z > ground_z, city.is_inside(x, y, z)
    if settings.indoors:
        return np.ones_like(above) & near, (inside | ~above) & near
    if settings.indoor_share:
        return above, inside & above
    return above & ~inside, np.zeros_like(inside)


def weigh(
    served: np.ndarray, indoors: np.ndarray, demand: np.ndarray | None, settings: Settings
) -> np.ndarray:
    """Shares of demand on the ``served`` receivers, the same total at each height."""
    weights = np.zeros(served.shape)
    for layer, pixels, inside, height_m in zip(
        weights, served, indoors, settings.rx_heights_m, strict=True
    ):
        if settings.indoor_share == 0:
            pixels = pixels & ~inside
        if not pixels.any():
            raise InputError(
                f"No pixel of the area is outdoors at a height of {height_m:g} m. Change "
                f"{setting('rx_heights_m')} or {setting('area')}, use a smaller "
                f"{setting('cell_m')}, or give {setting('indoors', True)}."
            )
        if demand is None:
            layer[pixels] = 1
        else:
            rows, cols = distance_transform_edt(
                ~pixels, return_distances=False, return_indices=True
            )
            wanted = demand > 0
            np.add.at(layer, (rows[wanted], cols[wanted]), demand[wanted])
        if settings.indoor_share:
            _share_out(layer, pixels & inside, pixels & ~inside, settings.indoor_share, height_m)
        layer[pixels] /= layer.sum() * len(weights)
    return weights


def _share_out(
    layer: np.ndarray, inside: np.ndarray, outside: np.ndarray, share: float, height_m: float
) -> None:
    """Scale the demand indoors against that outdoors. Nobody is moved."""
    indoor, outdoor = layer[inside].sum(), layer[outside].sum()
    if indoor and outdoor:
        # Demand that is nearly all on one side must not blow up the slivers on the other.
        by_area = inside.sum() / outside.sum()
        odds = np.clip(indoor / outdoor, by_area / _MOST_SCALING, by_area * _MOST_SCALING)
        layer[inside] *= share / odds
        layer[outside] *= 1 - share
    reached = layer[inside].sum() / layer.sum()
    if abs(reached - share) > 0.005:
        log.info(
            f"At %g m, %.0f%% of the users are indoors and not {setting('indoor_share')}'s "
            "%.0f%%, because the demand or the area has so little %s.",
            height_m,
            100 * reached,
            100 * share,
            "indoors" if reached < share else "outdoors",
        )
