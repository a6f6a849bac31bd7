"""A town 400 m square, in metres east and north of its south-west corner."""

from pathlib import Path
from unittest import mock

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

from geoiaspa.inputs.study import load_study
from geoiaspa.settings import Settings

SHARED = Path(__file__).parents[3] / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")

HELSINKI = ("EPSG:32635", 385_000, 6_672_000)
DENVER = ("EPSG:26913", 500_000, 4_399_000)
SANTIAGO = ("EPSG:32719", 346_000, 6_298_000)

COURTYARD = shapely.box(130, 130, 150, 150)
TOWER = shapely.box(105, 105, 175, 175) - COURTYARD  # 30 m high
HALL = shapely.box(245, 205, 335, 255)  # 8 m high
SHEDS = [shapely.box(x, y, x + 10, y + 10) for x in (-15, 405) for y in (-15, 405)]  # 4 m high
HUT = shapely.box(45, 305, 55, 315)  # 6 m high, between the grid's points
SQUARE = shapely.box(0, 0, 400, 400)

_CITIES = {}


def north_up(west, north, width, height):
    return Affine(width, 0, west, 0, -height, north)


class Town:
    def __init__(self, folder, place=HELSINKI):
        self.folder = folder
        self.crs, self.west, self.south = place
        self.buildings = self.layer([TOWER, HALL, HUT, *SHEDS], height=[30, 8, 6, 4, 4, 4, 4])
        self.area = self.write("area.gpkg", [SQUARE])

    def load(self, city=None, **settings):
        given = Settings(**{"area": self.area} | settings)
        if city is not None or settings.keys() & {"area", "dem"}:
            return load_study(self.buildings if city is None else city, given)
        # Most tests share one scene, and building it would take most of their time.
        if self.crs not in _CITIES:
            _CITIES[self.crs] = load_study(self.buildings, Settings(area=self.area)).city
        with mock.patch("geoiaspa.inputs.study.read_city", return_value=_CITIES[self.crs]):
            return load_study(self.buildings, given)

    def layer(self, shapes, **columns):
        shapes = [shapely.Point(shape) if isinstance(shape, tuple) else shape for shape in shapes]
        moved = gpd.GeoSeries(shapes, crs=self.crs).translate(self.west, self.south)
        return gpd.GeoDataFrame(columns, geometry=moved)

    def write(self, name, shapes, /, crs=None, layer=None, **columns):
        self.layer(shapes, **columns).to_crs(crs or self.crs).to_file(
            self.folder / name, layer=layer, driver="LIBKML" if name.endswith(".kml") else None
        )
        return self.folder / name

    def text(self, name, text, encoding="utf-8"):
        (self.folder / name).write_bytes(text.encode(encoding))
        return self.folder / name

    def raster(self, name, values, *, transform=None, crs=None, pixel_m=100, nodata=None):
        """By default its north-west corner is the town's."""
        bands = np.array(values, dtype="float32", ndmin=3)
        count, height, width = bands.shape
        transform = transform or north_up(self.west, self.south + 400, pixel_m, pixel_m)
        with rasterio.open(
            self.folder / name,
            "w",
            *("GTiff", width, height, count, crs or self.crs, transform, "float32", nodata),
        ) as file:
            file.write(bands)
        return self.folder / name

    def lon_lat(self, x, y):
        to_degrees = Transformer.from_crs(self.crs, 4326, always_xy=True)
        return to_degrees.transform(self.west + x, self.south + y)

    def xy(self, sites):
        return sites.get_coordinates().to_numpy() - (self.west, self.south)

    def centres(self, study):
        return np.meshgrid(study.grid.x - self.west, study.grid.y - self.south)

    def cell_row(self, x, y, radio="LTE", net=91, cell=256, samples=10, updated=1_700_000_000):
        """A line of an OpenCellID dump."""
        lon, lat = self.lon_lat(x, y)
        return f"{radio},244,{net},7,{cell},0,{lon:.8f},{lat:.8f},900,{samples},1,1,{updated},0\n"
