"""Zones with needs of their own, such as a hospital that must have a second mast."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio.features import rasterize
from rasterio.windows import Window, transform

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.roles import ROLES
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.settings import Settings
from geoiaspa.settings.needs import MOST_SERVERS
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# A zone's columns, by their roles. Each has the name of the setting that it takes the place of.
COLUMNS = {
    "min_rsrp": "min_rsrp_dbm",
    "min_rate": "min_rate_mbps",
    "min_uplink": "min_uplink_mbps",
    "min_servers": "min_servers",
}


def read_needs(file: InputFile, city: City | None = None) -> gpd.GeoDataFrame:
    """A row for each polygon, with its ``name`` and its needs. A need that is left blank is NaN."""
    features = read_features(file, city)
    shapes = polygon_parts(features.geometry.to_numpy())
    for row in features.index[shapely.is_empty(shapes)]:
        raise InputError(f"{file}, row {row} is no polygon. Draw the area in which its need holds.")
    found = {role: file.find(role, features) for role in COLUMNS}
    if not any(found.values()):
        raise InputError(
            f"{file} states no need: its columns are {listing(features.columns.drop('geometry'))}. "
            f"Add one of {', '.join(COLUMNS)}, or name one as in "
            f"{file.option('min_rsrp')}."
        )
    needs = {COLUMNS[role]: _read_need(features, role, own, file) for role, own in found.items()}
    # GIS programs fill an empty number with 0, which no zone can mean as a level or a count.
    for name in ("min_rsrp_dbm", "min_servers"):
        needs[name] = needs[name].mask(needs[name] == 0)
    for row, count in needs["min_servers"][needs["min_servers"] % 1 > 0].items():
        raise InputError(
            f"{file}, row {row} asks for {count:g} masts. Write a whole number from 1 to "
            f"{MOST_SERVERS}."
        )
    names = file.names(features, (f"Zone {row + 1}" for row in range(len(features))))
    zones = gpd.GeoDataFrame({"name": names, **needs}, geometry=shapes, crs=features.crs)
    file.give_account()
    return zones.reset_index(drop=True)


def _read_need(rows: pd.DataFrame, role: str, column: str | None, file: InputFile) -> pd.Series:
    needs, instead = read_measure(rows, role, column, file), setting(COLUMNS[role])
    if column is None:
        if ROLES[role].usual:
            file.fall_back(role, f"{instead} holds in its zones")
    # A failed formula or a "tbd" counts as blank, but there the planner meant to state a need.
    elif len(lost := rows[column][needs.isna()].dropna().astype(str).loc[lambda cell: cell != ""]):
        log.warning(
            f"{file}: {len(lost)} zone(s) have no number in {column!r} (row {lost.index[0]}: "
            f"{lost.iloc[0]!r}), so {instead} holds there."
        )
    return needs


def check_needs(
    zones: gpd.GeoDataFrame, grid: Grid, weights: np.ndarray, settings: Settings
) -> None:
    """A need cannot be judged if its zone has no users, or if no carrier has an uplink for it."""
    shares = (c.uplink_share(settings.downlink_share_of(c)) for c in settings.carriers_on_air)
    if (zones["min_uplink_mbps"] > 0).any() and not any(shares):
        raise InputError(
            f"{setting('needs')} asks for an uplink, but no carrier leaves time for one. Give a "
            f"TDD carrier a {setting('downlink_share')} under 100%."
        )
    has_users = weights.any(axis=0).ravel()
    is_empty = np.array([not has_users[pixels_of(shape, grid)].any() for shape in zones.geometry])
    mend = f"Check the zones' CRS, {setting('area')} and {setting('demand')}."
    if is_empty.all():
        raise InputError(f"No zone of {setting('needs')} holds any user. {mend}")
    if is_empty.any():
        log.warning(
            f"{is_empty.sum()} zone(s) of {setting('needs')} hold no user, so they are not "
            f"judged: {listing(zones['name'][is_empty], 8)}. {mend}"
        )


def pixels_of(shape: shapely.Geometry, grid: Grid) -> np.ndarray:
    """The flat numbers of the pixels whose centres lie in it, or else of those that it touches."""
    west, south, east, north = shape.bounds
    cols = np.flatnonzero((grid.x > west - grid.cell_m) & (grid.x < east + grid.cell_m))
    rows = np.flatnonzero((grid.y > south - grid.cell_m) & (grid.y < north + grid.cell_m))
    if not (len(rows) and len(cols)):
        return np.empty(0, int)
    corner = transform(Window(cols[0], rows[0], len(cols), len(rows)), grid.transform)
    for all_touched in (False, True):
        inside = rasterize(
            [shape], (len(rows), len(cols)), transform=corner, all_touched=all_touched
        )
        if inside.any():
            break
    return np.asarray(np.add.outer(rows * grid.cols, cols)[inside > 0])
