"""Site tables: points with a name, a height and a power, stood in the scene."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.heights_and_powers import power_column, read_heights_m, read_powers_dbm
from geoiaspa.inputs.tables import columns
from geoiaspa.network.network import is_buried
from scene_builder.city import City
from scene_builder.notes import Notes
from scene_builder.readers.values import texts

log = Notes(__name__)

_SITE_WIDTH_M = 50
_LARGEST_SITE_M2 = _SITE_WIDTH_M**2
_UNMAPPED_M = 200


def site_table(
    city: City,
    x: np.ndarray,
    y: np.ndarray,
    *,
    name: object,
    height_m: np.ndarray | float,
    power_dbm: np.ndarray | float,
) -> gpd.GeoDataFrame:
    """A table of sites, with the columns that ``Study`` describes."""
    ones = np.ones(len(x))
    ground_z, roof_z = (city.ground_z(x, y), city.roof_z(x, y)) if len(x) else (ones, ones)
    z_m = ground_z + height_m
    table = {
        "name": pd.Series(name, range(len(x)), dtype=str),
        "height_m": height_m * ones,
        "z_m": z_m,
        "power_dbm": power_dbm * ones,
        "on_roof": z_m >= roof_z,
    }
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, y), crs=city.frame.crs)


def no_sites(city: City) -> gpd.GeoDataFrame:
    return site_table(city, np.empty(0), np.empty(0), name=[], height_m=0, power_dbm=0)


def as_points(features: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """One point a row. A mast drawn as a small outline stands at its middle."""
    shapes = features.geometry
    if (shapes.count_geometries() > 1).any():
        # Rows keep their numbers for messages; further parts get new ones.
        features = features.explode()
        rows, again = features.index.to_numpy().copy(), features.index.duplicated()
        parts = file.listed.reindex(rows[again])
        rows[again] = max([*rows, *file.listed.index]) + 1 + np.arange(again.sum())
        file.listed = pd.concat([file.listed, parts.set_axis(rows[again])])
        features = features.set_axis(rows)
        file.rows += again.sum()
        shapes = features.geometry
    kinds = shapely.get_dimensions(shapes.to_numpy())
    for row in features.index[(kinds == 1) | (shapes.area > _LARGEST_SITE_M2)]:
        raise InputError(
            f"{file}, row {row} is a {shapes[row].geom_type}, not a site. Give a layer of points."
        )
    return features.set_geometry(shapes.where(kinds == 0, shapes.centroid))


def within_reach(
    rows: gpd.GeoDataFrame, city: City, area: BaseGeometry, margin_m: float
) -> pd.Series:
    """Whether each point stands on the scene's ground, in the area or its margin."""
    shapely.prepare(area)
    reach = rows.intersects(shapely.box(*city.bounds))
    reach[reach] = shapely.dwithin(area, rows.geometry[reach].to_numpy(), margin_m)
    return reach


def warn_beyond_buildings(sites: gpd.GeoDataFrame, city: City) -> None:
    if sites.empty or city.buildings.empty:
        return
    mapped = shapely.multipoints(city.buildings.get_coordinates().to_numpy()).convex_hull
    if (beyond := sites.distance(mapped) > _UNMAPPED_M).any():
        log.warning(
            "%d mast(s) stand up to %s m beyond the building data, so nothing near them blocks "
            "their signal: %s. If buildings stand there, add them.",
            beyond.sum(),
            f"{round(sites.distance(mapped).max(), -1):,.0f}",
            columns.listing(sites["name"][beyond], 5),
        )


def name_column(rows: gpd.GeoDataFrame, file: InputFile) -> str | None:
    """The column of names, else one of ids. An id is not shared by rows that lie far apart."""
    if (named := file.find("name", rows)) or file.is_refused("name"):
        return named
    ids = [column for role in ("site", "site_id", "sector") for column in file.fitting(role, rows)]
    ids += [c for tier in columns.IDENTIFIER.ranked(file.free(rows.columns)) for c in tier]
    squares = rows.get_coordinates() // _SITE_WIDTH_M
    for column in ids:
        spans = squares.groupby(texts(rows, column).replace("", None)).agg(np.ptp).max(axis=1)
        if len(spans) and (spans <= 1).mean() > 0.8:
            file.mark("name", column)
            return column
    return None


def describe(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    file: InputFile,
    city: City | None,
    gain_dbi: float = 0,
) -> gpd.GeoDataFrame:
    """Each row's ``name``, and its ``height_m`` and ``power_dbm`` or NaN.

    ``gain_dbi`` is that of the antennas that the rows will get.
    """
    column = name_column(rows, file)
    names = [cell or f"row {row}" for row, cell in texts(rows, column).items()]
    sites = rows[["geometry"]].assign(name=names, height_m=np.nan, power_dbm=np.nan)
    if not file.settings.uniform_sites:
        sites["height_m"] = read_heights_m(rows, whole, file.find("height", rows), file, city)
        sites["power_dbm"] = read_powers_dbm(rows, power_column(rows, file), file, gain_dbi)
    return sites


def stand(sites: gpd.GeoDataFrame, file: InputFile, city: City) -> gpd.GeoDataFrame:
    """Give described sites the default height and power, and lift them out of buildings."""
    x, y = sites.geometry.x.to_numpy(), sites.geometry.y.to_numpy()
    height_m = sites["height_m"].fillna(file.settings.tx_height_m).to_numpy(float)
    ground_z = city.ground_z(x, y)
    indoors = is_buried(city, x, y, ground_z + height_m)
    if indoors.any():
        height_m = np.where(indoors, city.roof_z(x, y) - ground_z + file.settings.mast_m, height_m)
        log.warning(
            f"{file}: {indoors.sum()} site(s) lay inside a building and now stand "
            f"{file.settings.mast_m:g} m above its roof: "
            f"{columns.listing(sites['name'][indoors], 5)}."
        )
    return site_table(
        city,
        x,
        y,
        name=sites["name"].to_numpy(),
        height_m=height_m,
        power_dbm=sites["power_dbm"].fillna(file.settings.power_dbm).to_numpy(float),
    )
