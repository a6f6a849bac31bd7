"""The CRS and the unit of elevations that a LAS file states, in WKT or in GeoTIFF's keys."""

from __future__ import annotations

import io
import warnings
from contextlib import suppress

import laspy
import numpy as np
import rasterio
from laspy.vlrs.known import GeoKeyDirectoryVlr, WktCoordinateSystemVlr
from PIL import Image
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.errors import NotGeoreferencedWarning

from scene_builder.readers.crs import is_on_earth, vertical_unit_m

_KEYS_TAG, _NUMBERS_TAG = 34735, 34736  # LAS numbers its records as GeoTIFF does its tags.
_MODEL_KEY, _PROJECTED_KEY, _VERTICAL_CRS_KEY, _VERTICAL_UNIT_KEY = 1024, 3072, 4096, 4099
_EPSG_UNITS_M = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}


def stated_crs(header: laspy.LasHeader) -> CRS | None:
    records = (*header.vlrs, *(header.evlrs or ()))
    for record in (each for each in records if isinstance(each, WktCoordinateSystemVlr)):
        with suppress(CRSError):  # Some programs write an empty pair of quotes.
            if is_on_earth(crs := record.parse_crs()):
                return crs
    return crs if is_on_earth(crs := _keyed_crs(header)) else None


def keyed_unit_m(header: laspy.LasHeader) -> float | None:
    """The unit of z in the keys. Its own key wins, since files pair it with any datum."""
    keys = {key: value for key, *_, value in _keys(header)}
    if keys.get(_VERTICAL_UNIT_KEY) in _EPSG_UNITS_M:
        return _EPSG_UNITS_M[keys[_VERTICAL_UNIT_KEY]]
    try:
        return vertical_unit_m(CRS.from_epsg(keys[_VERTICAL_CRS_KEY]))
    except (KeyError, CRSError):
        return None


def _keys(header: laspy.LasHeader) -> list[tuple[int, int, int, int]]:
    """Each key's number, the tag that holds its value, a count, and the value or its position."""
    directories = (each for each in header.vlrs if isinstance(each, GeoKeyDirectoryVlr))
    keys = (key for directory in directories for key in directory.geo_keys)
    return [(key.id, key.tiff_tag_location, key.count, key.value_offset) for key in keys if key.id]


def _keyed_crs(header: laspy.LasHeader) -> CRS | None:
    """The horizontal CRS, as GDAL reads it from an image that carries the same keys.

    laspy reads only an EPSG code. It would miss a projection that is given by its parameters, and
    the feet that a key of their own puts in the place of a code's metres.
    """
    keys = {
        key[0]: key
        for key in _keys(header)
        if key[0] < _VERTICAL_CRS_KEY and key[1] in (0, _NUMBERS_TAG)  # The others are titles.
    }
    if not keys:
        return None
    keys.setdefault(_MODEL_KEY, (_MODEL_KEY, 0, 1, 1 if _PROJECTED_KEY in keys else 2))
    tags: dict[int, tuple[float, ...]] = {
        _KEYS_TAG: (1, 1, 0, len(keys), *(part for key in sorted(keys.values()) for part in key))
    }
    for record in header.vlrs.get_by_id("LASF_Projection", (_NUMBERS_TAG,)):
        if numbers := np.frombuffer(record.record_data_bytes(), "<f8").tolist():
            tags[_NUMBERS_TAG] = tuple(numbers)
    Image.new("L", (1, 1)).save(image := io.BytesIO(), "TIFF", tiffinfo=tags)
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.MemoryFile(image.getvalue()) as file,
        file.open() as raster,
    ):
        return CRS.from_wkt(raster.crs.to_wkt()) if raster.crs else None
