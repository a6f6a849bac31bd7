"""How far the first Fresnel zone of a path keeps clear of level ground.

``top_surface`` has the zone's formula, and its clearance over a real scene.
"""

from __future__ import annotations

import numpy as np

from geoiaspa.propagation.top_surface import CLEAR_RADII


def lowest_height_m(
    distance_m: np.ndarray, tx_height_m: float, rx_height_m: np.ndarray, wavelength_m: float
) -> np.ndarray:
    """How near the part of the zone that must be clear comes to level ground.

    That part is an ellipse, sheared by the path's slope, so its lowest point has a closed form.
    """
    width_m2 = CLEAR_RADII**2 * wavelength_m * distance_m
    rise_m = tx_height_m - rx_height_m
    return np.asarray((tx_height_m + rx_height_m - np.sqrt(rise_m**2 + width_m2)) / 2)
