"""The terrain, the buildings and the trees along a straight path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from geoiaspa.network.carrier import LIGHT_M_S
from geoiaspa.propagation.earth import RADIUS_M
from geoiaspa.propagation.trees import Canopy
from scene_builder.city import City

_STEP_M, _MOST_SAMPLES = 1.0, 5000


@dataclass(frozen=True, eq=False)
class PathProfile:
    """Each array has a value for each sample, from the start to the end. Heights are scene z."""

    length_m: float  # in plan
    distance_m: np.ndarray  # from the start, in plan
    ground_z_m: np.ndarray
    roof_z_m: np.ndarray  # NaN where there is no building
    treetop_z_m: np.ndarray  # NaN where there is no tree
    surface_z_m: np.ndarray  # the top of everything, as surveyed where it was
    line_z_m: np.ndarray  # The straight line sags, because the Earth is drawn flat.
    in_building: np.ndarray  # whether the line is inside one
    at_end: np.ndarray  # whether the sample is on the footprint on which the path ends

    @classmethod
    def between(
        cls,
        city: City,
        start: np.ndarray,
        end: np.ndarray,
        canopy: Canopy | None = None,
        shares: np.ndarray | None = None,
    ) -> PathProfile:
        """From one (x, y, z) in the city's CRS to another, on an Earth of 4/3 its radius.

        ``shares`` are the samples' places, from 0 to 1. By default they are a metre apart.
        """
        flat_m = float(np.hypot(*(end - start)[:2]))
        if shares is None:
            shares = np.linspace(0, 1, int(np.clip(flat_m / _STEP_M + 1, 2, _MOST_SAMPLES)))
        x, y, z = (start + np.outer(shares, end - start)).T
        z = z - flat_m**2 * shares * (1 - shares) / (2 * RADIUS_M)
        treetop_z = np.full(len(shares), np.nan)
        if canopy is not None:
            rows = np.floor((canopy.north - y + city.frame.origin_y) / canopy.pixel_m).astype(int)
            cols = np.floor((x - city.frame.origin_x - canopy.west) / canopy.pixel_m).astype(int)
            height, width = canopy.top_z.shape
            within = (rows >= 0) & (rows < height) & (cols >= 0) & (cols < width)
            treetop_z[within] = canopy.top_z[rows[within], cols[within]]
            treetop_z[np.isinf(treetop_z)] = np.nan
        ground_z, roof_z = city.ground_z(x, y), city.roof_z(x, y)
        surface_z = np.fmax(np.fmax(ground_z, roof_z), treetop_z)
        if city.survey:
            seen_z = city.survey.surface_at(x, y)
            surface_z = np.where(np.isnan(seen_z), surface_z, seen_z)
        footprints = city.buildings.geometry.to_numpy()
        last = shapely.union_all(footprints[shapely.intersects_xy(footprints, x[-1], y[-1])])
        masks = city.is_inside(x, y, z), shapely.intersects_xy(last, x, y)
        return cls(flat_m, flat_m * shares, ground_z, roof_z, treetop_z, surface_z, z, *masks)

    def fresnel_radius_m(self, frequency_hz: float) -> np.ndarray:
        """The radius of the first Fresnel zone at each sample."""
        spread_m = self.distance_m * (self.length_m - self.distance_m) / max(self.length_m, 1e-9)
        return np.asarray(np.sqrt(LIGHT_M_S / frequency_hz * np.maximum(spread_m, 0)))

    @cached_property
    def obstacles(self) -> list[str]:
        """Which of terrain, buildings and trees the line cuts.

        A building inside which the path ends is no obstacle, since any path to there must enter it.
        """
        cuts = {
            "terrain": self.line_z_m < self.ground_z_m,
            "buildings": self.in_building & ~(self.at_end & self.in_building[-1]),
            "trees": (self.line_z_m < self.treetop_z_m) & ~self.in_building,
        }
        return [name for name, samples in cuts.items() if samples.any()]
