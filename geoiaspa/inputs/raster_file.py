"""Open a raster of trees or of demand."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.table_crs import input_crs
from scene_builder.messages import setting
from scene_builder.readers.guards import refuse_addresses


@contextmanager
def open_raster(file: InputFile) -> Iterator[tuple[rasterio.DatasetReader, Any]]:
    """The raster, and its own CRS or else the user's."""
    refuse_addresses(file.source.path, str(file))
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(file.source.path) as raster,
        ):
            crs = raster.crs or input_crs(file.settings)
            if crs is None and file.source.role != "raster":
                raise InputError(f"{file} states no CRS. Name it with {setting('input_crs')}.")
            yield raster, crs
    except RasterioError as error:
        raise InputError(f"{file} is not a readable raster ({error}). Use a GeoTIFF.") from None
