"""Indoor users on every floor: a few more layers of receivers, and the demand on them."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import binary_dilation

from geoiaspa.inputs.receivers import find_receivers, weigh
from geoiaspa.runtime.spill import spilled
from geoiaspa.settings import Settings
from geoiaspa.space.cells import around
from geoiaspa.space.floors import CEILING_M, USER_M, Floors
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.notes import Notes, muted

log = Notes(__name__)

_MOST_LAYERS = 4  # for the upper floors
_NEAR_ENOUGH = 0.18  # root mean square of a floor's distance from its layer, by `_scale`


def users_on_floors(
    city: City, grid: Grid, in_area: np.ndarray, demand: np.ndarray | None, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Floors]:
    """A Study's receivers, indoors and weights, with its floors.

    Without a ``demand``, indoor users are spread by floor area. With one, each pixel's share goes
    to its floors in equal parts. The layers do not depend on the demand, so maps serve any.
    """
    shown, storey_m = settings.rx_heights_m, settings.level_height_m
    lower = shown if min(shown) <= storey_m else (*shown, USER_M)
    ground = int(np.argmin(lower))
    pixels, floors_m, has_floor = _floors(city, grid, around(in_area, margin=True), storey_m)
    upper = _levels(floors_m[1:], has_floor[1:].sum(axis=1), lower)
    levels_m = (*lower, *upper)
    on_all = settings.model_copy(update={"rx_heights_m": levels_m})
    counted, indoors = find_receivers(city, grid, in_area, on_all)
    for layer in range(len(lower), len(levels_m)):  # only the façades' signal is needed up there
        counted[layer] &= binary_dilation(indoors[layer], np.ones((3, 3), bool))
        if counted[layer].sum() == indoors[layer].sum():  # no way in
            counted[layer] = indoors[layer] = False
    has_floor[0] = indoors[ground].ravel()[pixels]
    layers = [ground, *range(len(lower), len(levels_m))]
    floors = Floors(
        levels_m, len(shown), *_assigned(levels_m, layers, indoors, pixels, floors_m, has_floor)
    )

    with muted():  # its notes would be of heights at which nobody is indoors any more
        on_lower = settings.model_copy(update={"rx_heights_m": lower})
        flat = weigh(counted[: len(lower)] & in_area, indoors[: len(lower)], demand, on_lower)
    column = flat[ground] * indoors[ground] * len(lower)
    counts = floors.counts * in_area
    if demand is None and counts.any():
        weights = counts * (column.sum() / counts.sum())
    else:
        weights = counts * column / np.maximum(counts.sum(axis=0), 1)
    outdoors = flat[: len(shown)] * ~indoors[: len(shown)]
    totals = np.maximum(outdoors.sum(axis=(1, 2), keepdims=True), 1e-300)
    weights[: len(shown)] += outdoors / totals * max(0, 1 - column.sum()) / len(shown)
    log.info(
        "%.0f%% of the users are indoors, on up to %d floor(s) of %g m, traced at %s m.",
        100 * column.sum(),
        counts.sum(axis=0).max(),
        storey_m,
        ", ".join(f"{levels_m[layer]:g}" for layer in layers),
    )
    return counted, indoors, spilled(weights / weights.sum()), floors


def _floors(
    city: City, grid: Grid, near: np.ndarray, storey_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The built pixels' flat numbers, each floor's user height, and (floor, pixel) which exist."""
    row, col = np.nonzero(near)
    roof_z = city.roof_z(grid.x[col], grid.y[row])
    row, col, roof_z = (each[np.isfinite(roof_z)] for each in (row, col, roof_z))
    x, y, pixels = grid.x[col], grid.y[row], row * grid.cols + col
    ground_z = city.ground_z(x, y)
    room_m = roof_z - ground_z - CEILING_M
    floors_m = np.arange(USER_M, room_m.max(initial=USER_M + 1e-6), storey_m)
    has_floor = floors_m[:, None] < room_m
    for own, height_m in zip(has_floor, floors_m, strict=True):  # some buildings are raised
        own[own] = city.is_inside(x[own], y[own], ground_z[own] + height_m)
    return pixels, floors_m, has_floor


def _scale(heights_m: np.ndarray) -> np.ndarray:
    """A metre matters more among low roofs than among towers."""
    return np.asarray(np.log(heights_m + 5))


def _levels(floors_m: np.ndarray, areas: np.ndarray, taken: tuple[float, ...]) -> list[float]:
    """The fewest heights that lie near these floors: k-means, by floor area."""
    floors_m, areas = floors_m[areas > 0], areas[areas > 0]
    if not len(floors_m):
        return []
    logs = _scale(floors_m)

    def middle(own: np.ndarray) -> int:
        mean = np.average(logs[own], weights=areas[own])
        return int(np.abs(logs - mean).argmin())

    for count in range(1, _MOST_LAYERS + 1):
        # Seeded by the root of the area, so that a few towers get a layer of their own.
        running = np.cumsum(np.sqrt(areas / floors_m))
        chosen = np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1])
        for _ in range(20):
            nearest = np.abs(logs[:, None] - logs[chosen]).argmin(axis=1)
            chosen = np.unique([middle(nearest == each) for each in np.unique(nearest)])
        error = np.abs(logs[:, None] - logs[chosen]).min(axis=1)
        if np.sqrt(np.average(error**2, weights=areas)) <= _NEAR_ENOUGH:
            break
    levels_m = [round(float(each), 2) for each in floors_m[chosen]]
    # Of two receiver surfaces in one place, a ray would meet only one.
    return [round(each + 0.07, 2) if each in taken else each for each in levels_m]


def _assigned(
    levels_m: tuple[float, ...],
    layers: list[int],
    indoors: np.ndarray,
    pixels: np.ndarray,
    floors_m: np.ndarray,
    has_floor: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Counts and heights for ``Floors``. ``layers`` may hold floors, the ground floor's first."""
    is_inside = indoors.reshape(len(indoors), -1)[layers][:, pixels]
    has_floor = has_floor & is_inside.any(axis=0)
    owner = np.full(has_floor.shape, -1, np.int8)
    for floor, height_m in enumerate(floors_m):
        apart = np.abs(_scale(np.array(levels_m)[layers]) - _scale(height_m))[:, None]
        own = has_floor[floor]
        owner[floor, own] = np.where(is_inside[:, own], apart, np.inf).argmin(axis=0)
    counts = np.zeros((len(levels_m), indoors[0].size), np.int16)
    heights_m = np.repeat(np.array(levels_m, np.float32)[:, None], counts.shape[1], axis=1)
    row, col = np.divmod(pixels, indoors.shape[2])
    # A low-discrepancy draw, so that neighbouring pixels make up for each other.
    draw = (0.7548776662 * row + 0.5698402910 * col) % 1
    for number, layer in enumerate(layers):
        running = np.cumsum(owner == number, axis=0, dtype=np.int16)
        counts[layer, pixels] = running[-1]
        if number:  # the rasters show the ground floor
            own = running[-1] > 0
            drawn = (running <= draw * running[-1]).sum(axis=0)
            heights_m[layer, pixels[own]] = floors_m[drawn[own]]
    return spilled(counts.reshape(indoors.shape)), spilled(heights_m.reshape(indoors.shape))
