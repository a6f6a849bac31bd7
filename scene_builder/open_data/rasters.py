"""The window of a worldwide raster that a scene needs, read by GDAL and kept for the next run."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.merge import merge
from rasterio.warp import transform_bounds

from scene_builder import servers
from scene_builder.errors import InputError
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.open_data import tiles
from scene_builder.open_data.web import TIMEOUT_S, AbsentError, OutageError, get, with_mend
from scene_builder.readers.cache import answers_of
from scene_builder.readers.rasters import MOST_PIXELS, Elevations
from scene_builder.servers import Server

logger = Notes(__name__)

_RIM = 2  # pixels around the window, for interpolation
_GDAL = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",  # or it asks for a dozen files beside each tile
    "GDAL_HTTP_CONNECTTIMEOUT": TIMEOUT_S,
    "GDAL_HTTP_LOW_SPEED_TIME": TIMEOUT_S,
    "GDAL_HTTP_LOW_SPEED_LIMIT": 100,
    "GDAL_HTTP_MAX_RETRY": 2,
    "GDAL_HTTP_RETRY_DELAY": 1,
    "CPL_VSIL_CURL_NON_CACHED": "/vsicurl/",  # or a failure is remembered until the process ends
}


@dataclass(frozen=True)
class WorldRaster:
    server: Server
    crs: str
    tiles: Callable[[Sequence[float]], list[str]]


GEDTM30 = WorldRaster(servers.GEDTM30, "EPSG:4326", tiles.one_file)
COPERNICUS = WorldRaster(servers.COPERNICUS, "EPSG:4326", tiles.copernicus_tiles)
CANOPY = WorldRaster(servers.CANOPY, "EPSG:3857", tiles.quadkeys)
PEOPLE = WorldRaster(servers.GHSL, "ESRI:54009", tiles.ghsl_tiles)


def fetch_terrain(crs: CRS, bounds: Sequence[float]) -> tuple[Elevations, Server]:
    """The bare ground, or failing that a surface, and where it came from."""
    with with_mend(f"give {setting('dem')} a file", GEDTM30.server, COPERNICUS.server):
        try:
            return fetch_window(GEDTM30, crs, bounds), GEDTM30.server
        except OutageError as error:
            first = error.text
        try:
            surface = fetch_window(COPERNICUS, crs, bounds)
        except OutageError as error:
            raise OutageError(f"{first} {error.text}") from None
    logger.warning(
        f"{first} {COPERNICUS.server.name} takes its place. That is a surface and not the bare "
        "ground, so woods and dense towns stand some metres too high."
    )
    return surface, COPERNICUS.server


def fetch_window(source: WorldRaster, crs: CRS, bounds: Sequence[float]) -> Elevations:
    """The source's own pixels around ``bounds``, NaN where it has none. Raises OutageError."""
    box = transform_bounds(crs, source.crs, *bounds)
    west, south, east, north = box
    if not 0 < east - west < 100 * (north - south):
        raise InputError(
            f"The scene lies across the 180th meridian or a pole, where {source.server.name} is "
            "cut. Give a file instead."
        )
    urls = [source.server.address.replace("{tile}", name) for name in source.tiles(box)]
    kept = answers_of("OpenData").cache(_download)
    window, absent = kept(source.server, urls, [round(edge, 6) for edge in box])
    if absent:
        logger.warning(
            f"{source.server.name} lacks {absent} of the {len(urls)} tiles here. That is usual "
            "only at sea."
        )
    return window


def _download(server: Server, urls: list[str], box: list[float]) -> tuple[Elevations, int]:
    """The window, and the number of tiles that the server does not have."""
    logger.info(f"Fetching the scene's part of {server.name}.")
    present = []
    for url in urls:
        try:
            get(server, url, range(1))  # GDAL does not tell a missing file from an outage
            present.append(url)
        except AbsentError:
            if url == urls[-1] and not present:
                raise
    try:
        with rasterio.Env(**_GDAL), ExitStack() as stack:
            files = (rasterio.open(_gdal_name(url), driver="GTiff") for url in present)
            window = _merged([stack.enter_context(file) for file in files], box)
    except RasterioError as error:
        cause = str(error.__cause__ or error).rstrip(".")[-120:]
        raise OutageError(f"{server.name} did not send a whole GeoTIFF ({cause}).") from None
    if np.isnan(window.values_m).all():
        raise OutageError(f"{server.name} has no data for this place.")
    return window, len(urls) - len(present)


def _gdal_name(url: str) -> str:
    """A zipped tile has the name of its zip."""
    name = PurePosixPath(url)
    if name.suffix == ".zip":
        return f"/vsizip/{{/vsicurl/{url}}}/{name.stem}.tif"
    return f"/vsicurl/{url}"


def _merged(files: list[rasterio.DatasetReader], box: list[float]) -> Elevations:
    """On the first file's pixels, so that counts keep their sum. A huge window is thinned."""
    first, (west, south, east, north) = files[0], box
    if first.crs is None:
        raise RasterioError("it has no CRS")
    skip = math.ceil(
        math.sqrt((east - west) * (north - south) / math.prod(first.res) / MOST_PIXELS)
    )
    corner, step = np.array([first.bounds.left, first.bounds.top]), np.array(first.res) * skip
    low = corner + (np.floor(((west, south) - corner) / step) - _RIM) * step
    high = corner + (np.ceil(((east, north) - corner) / step) + _RIM) * step
    (values,), transform = merge(
        files, (*low, *high), tuple(step), nodata=np.nan, dtype="float32", indexes=[1]
    )
    # A scale packs fractions into whole numbers. One edition of GEDTM30 kept its scale of 0.1
    # after its values had become floating-point metres.
    if np.issubdtype(first.dtypes[0], np.integer):
        values = values * first.scales[0] + first.offsets[0]
    return Elevations(values, transform, CRS.from_wkt(first.crs.to_wkt()).to_2d())
