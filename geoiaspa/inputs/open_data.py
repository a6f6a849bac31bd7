"""Trees and residents that are fetched from open data, where a setting says ``auto``."""

from __future__ import annotations

import numpy as np

from geoiaspa.errors import InputError
from geoiaspa.inputs.demand_raster import shared_out
from geoiaspa.inputs.trees import measured_trees
from geoiaspa.propagation.trees import Canopy
from geoiaspa.settings import Settings
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.open_data.rasters import CANOPY, PEOPLE, fetch_window
from scene_builder.open_data.web import with_mend
from scene_builder.options import AUTO
from scene_builder.readers.rasters import Elevations

log = Notes(__name__)

_SOURCES = {"trees": CANOPY, "demand": PEOPLE}


def fetched_roles(settings: Settings) -> frozenset[str]:
    return frozenset(role for role in _SOURCES if getattr(settings, role) == AUTO)


def open_credits(settings: Settings) -> list[str]:
    return [_SOURCES[role].server.credit for role in sorted(fetched_roles(settings))]


def fetch_trees(city: City) -> Canopy | None:
    return measured_trees(_window("trees", city), city, CANOPY.server.name)


def fetch_demand(city: City, grid: Grid, in_area: np.ndarray) -> np.ndarray:
    """The residents of each pixel of the area, by (row, col)."""
    name = PEOPLE.server.name
    demand = shared_out(_window("demand", city), grid, in_area, name)
    if not demand.sum() > 0:
        raise InputError(
            f"{name} has no residents in the area. Give {setting('demand')} a file, or leave it "
            "out for uniform demand."
        )
    log.info("Demand: %s residents in the area, from %s.", f"{demand.sum():,.0f}", name)
    return demand


def _window(role: str, city: City) -> Elevations:
    """Over the whole scene, so that the cache serves any area and any size of cell in it."""
    source = _SOURCES[role]
    with with_mend(f"give {setting(role)} a file", source.server):
        return fetch_window(source, city.frame.crs, city.bounds)
