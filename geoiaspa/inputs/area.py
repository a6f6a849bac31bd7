"""The area in which people are served."""

from __future__ import annotations

import geopandas as gpd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.features import polygon_parts, read_unplaced, to_crs
from geoiaspa.inputs.input_file import InputFile
from scene_builder.area import built_up_area
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_EQUAL_AREA = "EPSG:6933"


def read_area(file: InputFile) -> gpd.GeoDataFrame:
    """The user's polygons, in their own CRS. A closed line counts as what it encloses."""
    source, features = file.source, read_unplaced(file, None)
    shapes = shapely.force_2d(features.geometry.to_numpy())
    lines = shapely.get_dimensions(shapes) == 1
    shapes[lines] = shapely.build_area(shapely.node(shapes[lines]))
    area = gpd.GeoDataFrame(geometry=polygon_parts(shapes), crs=features.crs)
    area = area[~area.is_empty]
    if area.empty:
        raise InputError(
            f"{source} holds no polygon. Give {setting('area')} the outline of what to serve."
        )
    if len(area) < len(features):
        log.warning("%s: left out %d point(s) and open line(s).", source, len(features) - len(area))
    whole = gpd.GeoSeries([area.union_all()], crs=area.crs)
    limits.check_area(whole.to_crs(_EQUAL_AREA).area.sum(), source)
    file.dropped["that are no polygons"] += len(features) - len(area)
    file.give_account()
    return area


def service_area(polygons: gpd.GeoDataFrame | None, source: object, city: City) -> BaseGeometry:
    """The part of the user's polygons that lies on the ground, else the built-up area."""
    ground = shapely.box(*city.bounds)
    if polygons is None:
        area = _clipped(built_up_area(city), ground)
        limits.check_area(area.area, f"The built-up area of {city.name}")
        log.info(
            f"Area: %.2f km², the built-up part. {setting('area')} sets another.", area.area / 1e6
        )
        return area
    wanted = shapely.union_all(polygon_parts(to_crs(polygons.geometry, city.frame.crs).to_numpy()))
    area = _clipped(wanted, ground)
    if area.is_empty:
        raise InputError(
            f"{source} does not overlap {city.name}. Check that it is the right file, and its CRS."
        )
    if area.area < 0.999 * wanted.area:
        log.warning(
            f"{source}: {100 * (1 - area.area / wanted.area):.1f}% of the area lies beyond the "
            "scene's ground and is left out."
        )
    log.info("Area: %.2f km², from %s.", area.area / 1e6, source)
    return area


def _clipped(area: BaseGeometry, ground: BaseGeometry) -> BaseGeometry:
    return area if ground.covers(area) else polygon_parts(shapely.intersection([area], ground))[0]
