"""A trial of each source on the internet, by the code that a real run uses and with no cache."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.sites.opencellid.service import KEY_VARIABLE, Service
from scene_builder import servers
from scene_builder.notes import muted
from scene_builder.open_data import rasters
from scene_builder.open_data.overture import overture_buildings
from scene_builder.open_data.web import get
from scene_builder.options import Options
from scene_builder.readers.crs import WGS84
from scene_builder.readers.download import download_buildings, download_outline

# Helsinki's Esplanade has houses, residents and trees, and lies a few metres above the sea.
_PLACE = "Kluuvi, Helsinki"
_BOX = (24.944, 60.166, 24.950, 60.169)


def try_sources() -> Iterator[tuple[str, bool, str]]:
    """Each source's name, whether it works, and what it gave or what went wrong."""
    trials: dict[str, Callable[[], str]] = {
        servers.GEDTM30.name: partial(_raster, rasters.GEDTM30, "elevation in metres", 3, 50),
        servers.COPERNICUS.name: partial(_raster, rasters.COPERNICUS, "elevation in metres", 3, 90),
        servers.CANOPY.name: partial(_raster, rasters.CANOPY, "tree in metres", 3, 60),
        servers.GHSL.name: partial(_raster, rasters.PEOPLE, "count of a pixel", 1, 5000),
        servers.OVERTURE_FILES.name: _overture,
        servers.NOMINATIM.name: _nominatim,
        servers.OVERPASS.name: _overpass,
        servers.OPENCELLID.name: _opencellid,
    }
    for name, trial in trials.items():
        try:
            with _empty_cache(), muted():
                works, said = True, trial()
        except InputError as error:
            works, said = False, str(error)
        yield name, works, said


def _raster(source: rasters.WorldRaster, what: str, least: float, most: float) -> str:
    """The range catches a new edition in another unit."""
    highest = np.nanmax(rasters.fetch_window(source, WGS84, _BOX).values_m)
    said = f"The highest {what} is {highest:.0f}"
    if not least <= highest <= most:
        raise InputError(f"{said}, where {least} to {most} is expected.")
    return f"{said}."


def _overture() -> str:
    return f"It has {len(overture_buildings(shapely.box(*_BOX))):,} building(s) in the trial's box."


def _nominatim() -> str:
    download_outline(Options(place=_PLACE), None)
    return f"It has the outline of {_PLACE}."


def _overpass() -> str:
    return f"It has {len(download_buildings(Options(bbox=_BOX), None)):,} feature(s) in the box."


def _opencellid() -> str:
    service = Service()
    if not service.key:
        get(servers.OPENCELLID, servers.OPENCELLID.address)
        return f"Its site answers. Put a key in {KEY_VARIABLE} to try a query too."
    west, south, east, north = _BOX
    return (
        f"It has {service.count({'BBOX': f'{south},{west},{north},{east}'}):,} cell(s) in the box."
    )


@contextmanager
def _empty_cache() -> Iterator[None]:
    before = os.environ.get("XDG_CACHE_HOME")
    with TemporaryDirectory(prefix="geoiaspa_") as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            yield
        finally:
            del os.environ["XDG_CACHE_HOME"]
            os.environ.update({"XDG_CACHE_HOME": before} if before else {})
