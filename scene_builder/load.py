"""The way in: any source of buildings becomes a city."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from scene_builder.city import City
from scene_builder.errors import InputError
from scene_builder.from_gis import city_from_table
from scene_builder.from_mitsuba import PREFIX, bundled_city, xml_city
from scene_builder.from_survey import city_from_survey, data_boxes
from scene_builder.geometry.extent import surroundings
from scene_builder.messages import setting
from scene_builder.open_data.overture import overture_buildings
from scene_builder.options import Options
from scene_builder.readers.building_table import read_table
from scene_builder.readers.content import Kind, kind_of
from scene_builder.readers.crs import WGS84
from scene_builder.survey.cloud import is_cloud


def load_city(
    source: str | Path | gpd.GeoDataFrame | None = None,
    *,
    area: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    **keywords: Any,
) -> City:
    """Build a city from a file, a table or a download.

    Parameters
    ----------
    source : str, Path or GeoDataFrame, optional
        A GIS or OSM file, a city model, a table of footprints, a Mitsuba XML file, or a name such
        as ``"sionna:florence"``. Without it, ``place`` or ``bbox`` is downloaded. Without
        those too, the city comes from ``lidar``, ``dsm`` or ``dem``.
    area : GeoDataFrame or GeoSeries, optional
        Polygons in any CRS. Only footprints within ``margin_m`` metres of them are read; a Mitsuba
        scene stays whole.
    **keywords
        The fields of ``scene_builder.options.Options``.

    Returns
    -------
    City
        Its meshes are in metres, in a CRS that is true to scale there.

    Raises
    ------
    InputError
        If the source cannot be read, or leaves its CRS or its heights in doubt.
    """
    options = Options(**keywords)
    given = [source is not None, options.place is not None, options.bbox is not None]
    sources = f"a file, {setting('place')} or {setting('bbox')}"
    if sum(given) > 1:
        raise InputError(f"Give only one source of buildings: {sources}.")
    if source is not None and options.footprints:
        raise InputError(
            f"{setting('footprints', options.footprints)} downloads the buildings, but a file of "
            "them is given too. Leave one out."
        )
    if not (any(given) or options.footprints or options.lidar or options.dsm or options.dem):
        raise InputError(
            f"Give one source of buildings: {sources}. Or start from {setting('lidar')}, or in "
            f"open country from {setting('dem')}."
        )
    title = options.place or "city"
    if isinstance(source, str | Path):
        path = Path(source)
        if is_cloud(path):
            raise InputError(f"{path} is a point cloud. Give it as {setting('lidar', path)}.")
        if str(source).startswith(PREFIX):
            _refuse_footprint_options(source, options)
            return bundled_city(str(source).removeprefix(PREFIX), options)
        if path.suffix.lower() == ".xml" and kind_of(path) is Kind.OTHER:
            _refuse_footprint_options(source, options)
            return xml_city(path, options)
        title = path.name.partition(".")[0] or title
    if options.origin is not None:
        raise InputError(
            f"{setting('origin')} places a Mitsuba XML scene. For a GIS file, give "
            f"{setting('crs')} instead."
        )
    reach = None if area is None or area.empty else surroundings(area, options.margin_m)
    if not any(given):
        if options.footprints is None:
            return city_from_survey(reach, None if area is None else area.crs, options)
        shapes = data_boxes(options) if reach is None else reach
        options = replace(options, bbox=tuple(shapes.to_crs(WGS84).total_bounds.tolist()))
    if options.footprints == "overture":
        from scene_builder.readers.download import download_outline  # osmnx is slow to import

        table, name = overture_buildings(download_outline(options, reach)), "Overture"
    else:
        table, name = read_table(source, reach, options)
    return city_from_table(table, title=title, name=name, reach=reach, options=options)


def _refuse_footprint_options(source: str | Path, options: Options) -> None:
    for field in fields(options):
        if (
            field.name not in ("origin", "margin_m", "drop_rows")
            and getattr(options, field.name) != field.default
        ):
            raise InputError(
                f"{source} is a finished scene, with its own ground, heights and materials. "
                f"Leave out {setting(field.name)}."
            )
