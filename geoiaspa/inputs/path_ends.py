"""The two ends of one path, and the city and trees around them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from geoiaspa.errors import InputError
from geoiaspa.inputs.area import read_area
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.open_data import fetch_trees
from geoiaspa.inputs.study_files import locate_files, serving_layers
from geoiaspa.inputs.tables.sources import city_layers
from geoiaspa.inputs.trees import read_trees
from geoiaspa.propagation.trees import Canopy
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.options import AUTO

HIGHEST_M = 1000
_BESIDE_PATH_M = 50


class PathEnd(NamedTuple):
    latitude: float
    longitude: float
    height_m: float  # above the ground

    def __str__(self) -> str:
        return ",".join(f"{each:.10g}" for each in self)

    @classmethod
    def of(cls, given: str | Sequence[float]) -> PathEnd:
        """From three numbers, or from text such as ``-33.87, 151.21, 20m``."""
        parts: Sequence[str | float] = given
        if isinstance(given, str):
            plain = given.replace("\N{MINUS SIGN}", "-").strip().removesuffix("m").strip()
            parts = re.split(r"\s*[,;]\s*|\s+", plain)
        try:
            end = cls(*map(float, parts))
        except (TypeError, ValueError):
            end = cls(math.nan, math.nan, math.nan)
        if not (abs(end.latitude) <= 90 and abs(end.longitude) <= 180):
            raise InputError(
                f"{given!r} is no end of a path. Give its latitude and longitude in degrees with "
                "decimal points, and its height above the ground in metres: -33.8688,151.2093,20."
            )
        if not 0 < end.height_m <= HIGHEST_M:
            raise InputError(
                f"The end {end} needs a height above the ground, over 0 and up to {HIGHEST_M:,} m."
            )
        return end

    def in_city(self, city: City) -> np.ndarray:
        """Its (x, y, z). An end beyond the scene is refused, since nothing is known there."""
        to_city = Transformer.from_crs(4326, city.frame.crs, always_xy=True)
        x, y = to_city.transform(self.longitude, self.latitude)
        scene = shapely.box(*city.bounds)
        if shapely.intersects_xy(scene, x, y):
            return np.array([x, y, city.ground_z(np.array([x]), np.array([y]))[0] + self.height_m])
        middle = scene.centroid
        longitude, latitude = to_city.transform(middle.x, middle.y, direction="INVERSE")
        mend = (
            f"Its middle is at {latitude:.5f},{longitude:.5f}. Check the position, or build a "
            f"scene that reaches it, with more data or a wider {setting('margin_m')}"
        )
        if shapely.intersects_xy(scene, *to_city.transform(self.latitude, self.longitude)):
            mend = f"The latitude comes first: give {PathEnd(self[1], self[0], self[2])}"
        raise InputError(f"The end {self} lies outside the scene. {mend}.")


def read_surroundings(
    source: str | Path | gpd.GeoDataFrame | None, settings: Settings, ends: Sequence[PathEnd]
) -> tuple[City, Canopy | None]:
    """The city as a plan would read it. Where nothing bounds it, only a strip along the path."""
    sources = locate_files(
        ("area", "trees"), settings, serving_layers(city_layers(source), settings)
    )
    files = {role: InputFile(each, settings) for role, each in sources.items()}
    area = read_area(files["area"]) if "area" in files else None
    if area is None and source is None and not (settings.lidar or settings.place or settings.bbox):
        line = gpd.GeoSeries([shapely.LineString([end[1::-1] for end in ends])], crs=4326)
        area = line.to_crs(line.estimate_utm_crs()).buffer(_BESIDE_PATH_M).to_frame("geometry")
    city = read_city(source, settings, area)
    if settings.trees == "none":
        return city, None
    if settings.trees == AUTO:
        return city, fetch_trees(city)
    return city, read_trees(files.get("trees"), city)
