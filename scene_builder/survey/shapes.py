"""Roofs and trees, told apart by their shapes where no class tells them.

A roof is made of planes, and a crown is rough. All rasters here hold NaN where they have no value.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

LOWEST_M = 2.0  # lower things are cars, fences and shrubs

_SPIKE_M = 3.0
_ROUGHEST = 0.3  # of a pixel's width, since a larger pixel spans more ridges and dormers
_SMALLEST_PLANE_M2 = 8.0
_SMALLEST_ROOF_M2 = 20.0  # a lorry is smaller
_LEAST_FLAT = 0.35
_RIM_M = 1.5  # eaves, dormers and chimneys lie this near to a plane
_NARROWEST_CROWN_M = 1.5


def without_spikes(z: np.ndarray) -> np.ndarray:
    """Drop each pixel that fewer than two of its neighbours come near in height, such as a bird."""
    support = np.zeros(z.shape, np.uint8)
    least_z = z - _SPIKE_M
    for _, _, beside in _neighbours(z):
        support += beside >= least_z
    return np.where(support >= 2, z, np.float32(np.nan))


def with_gaps_closed(z: np.ndarray) -> np.ndarray:
    """Give a pixel that no point fell into the mean of its neighbours, if most have a value."""
    total, count = np.zeros_like(z), np.zeros(z.shape, np.uint8)
    for _, _, beside in _neighbours(z):
        is_known = np.isfinite(beside)
        np.add(total, beside, out=total, where=is_known)
        count += is_known
    return np.where(np.isnan(z) & (count >= 5), total / np.maximum(count, 1), z)


def find_roofs(z: np.ndarray, pixel_m: float, slack_m: float) -> np.ndarray:
    """Which pixels are roofs, of a surface that is NaN wherever it is low or lets light through.

    ``slack_m`` is how much rougher than usual a roof may be.
    """
    tolerance_m = math.hypot(_ROUGHEST * pixel_m, slack_m)
    is_raised = np.isfinite(z)
    planes = _roughness_m(z) < tolerance_m
    planes = ndimage.binary_dilation(planes, np.ones((3, 3), bool))  # all of each fitted window
    planes = without_specks(planes, max(_SMALLEST_PLANE_M2 / pixel_m**2, 10))
    steps = math.ceil(_RIM_M / pixel_m)
    roofs = ndimage.binary_dilation(planes, np.ones((3, 3), bool), steps, mask=is_raised)
    roofs |= is_raised & ~without_specks(is_raised & ~roofs, _SMALLEST_ROOF_M2 / pixel_m**2)
    # By chance a few square metres of a crown are flat too, but never much of it.
    patches, _ = ndimage.label(roofs)
    sizes, flat = (
        np.bincount(patches[each], minlength=patches.max() + 1) for each in (roofs, planes)
    )
    is_roof = (sizes * pixel_m**2 >= _SMALLEST_ROOF_M2) & (flat >= _LEAST_FLAT * sizes)
    return np.asarray(is_roof[patches])


def find_crowns(is_raised: np.ndarray, pixel_m: float) -> np.ndarray:
    """Leave out what is too narrow for a tree: lamps, wires and the edges of roofs."""
    width = max(round(_NARROWEST_CROWN_M / pixel_m), 2)
    return np.asarray(ndimage.binary_opening(is_raised, np.ones((width, width), bool)))


def without_specks(mask: np.ndarray, least_pixels: float) -> np.ndarray:
    patches, _ = ndimage.label(mask)
    sizes = np.bincount(patches[mask], minlength=1)
    return np.asarray((sizes >= least_pixels)[patches] & mask)


def _roughness_m(z: np.ndarray) -> np.ndarray:
    """The standard error of a plane that is fitted to each window of 3 by 3 pixels."""
    total, squares, south, east = (np.zeros_like(z) for _ in range(4))
    for down, right, beside in _neighbours(z):
        rise = beside - z
        total += rise
        squares += rise * rise
        south += down * rise
        east += right * rise
    squares -= total**2 / 9 + south**2 / 6 + east**2 / 6
    return np.asarray(np.sqrt(np.maximum(squares, 0) / 6))


def _neighbours(z: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """The raster as seen one step away, in each of eight directions."""
    padded, (rows, cols) = np.pad(z, 1, mode="edge"), z.shape
    for down in (-1, 0, 1):
        for right in (-1, 0, 1):
            if down or right:
                yield down, right, padded[1 + down :, 1 + right :][:rows, :cols]
