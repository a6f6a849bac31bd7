"""Any layer or table as features in the scene's CRS."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.layouts import bare_names
from geoiaspa.inputs.roles import RECEIVING, ROLES, TRANSMITTING
from geoiaspa.inputs.sites.listed import set_aside
from geoiaspa.inputs.table_crs import input_crs, table_crs
from geoiaspa.inputs.tables.columns import named_column
from geoiaspa.inputs.tables.headers import column_names
from geoiaspa.inputs.tables.position_choice import combinations, position_columns
from geoiaspa.inputs.tables.positions import read_positions
from geoiaspa.inputs.tables.rows import PEEK_ROWS, read_columns, read_table
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.notes import Notes, muted
from scene_builder.readers.crs import metric_crs, middle, to_lon_lat, with_checked_crs
from scene_builder.readers.damage import UNREAD
from scene_builder.readers.vectors import read_vector

log = Notes(__name__)

_FAR_M = 1_000_000
_EXCHANGED = (
    "%s: %d row(s) %s only with their two coordinates exchanged, so they were read that way."
)


def read_features(file: InputFile, city: City | None) -> gpd.GeoDataFrame:
    """Features indexed by row number, in the city's CRS or, without a city, in metres."""
    features = read_unplaced(file, city, needs_crs=city is not None)
    if city is not None:
        return place(features, file.source, city)
    if features.empty or features.crs is None:
        return features
    lon, lat = to_lon_lat(features.crs, *middle(features.geometry))
    moved = to_crs(features.geometry, metric_crs(features.crs, lon, lat))
    return file.keep(features.set_geometry(moved), ~moved.is_empty, "far from the others")


def read_unplaced(
    file: InputFile, city: City | None, *, needs_crs: bool = True
) -> gpd.GeoDataFrame:
    """Features in their own CRS. The city is evidence for that of a table."""
    source, settings = file.source, file.settings
    if source.is_raster:
        raise InputError(f"{source} is a raster. Give {source.setting} a vector layer or a table.")
    if source.is_text or source.is_sheet:
        rows = set_aside(file.wanted(_read_rows(file), city), file)
        elsewhere = TRANSMITTING if source.is_log else RECEIVING
        table, geometry, crs, used = read_positions(rows, source, settings, elsewhere)
        crs = crs or table_crs(geometry, source, settings, city, needs_crs=needs_crs)
        _mark_positions(file, used, crs)
        file.mark("position", *rows.columns.difference([*table.columns, *used]))  # minutes, seconds
        features = gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(geometry, table.index, crs))
        x, y = np.median(np.abs(shapely.get_coordinates(geometry)), axis=0)
        if crs and crs.is_geographic and x <= 90 < y:  # no latitude is so large
            log.warning(_EXCHANGED, source, len(features), "lie on Earth")
            features = features.set_geometry(_swapped(features.geometry))
    else:
        rows = _read_layer(source, settings)
        file.dropped["damaged"] = rows.attrs.get(UNREAD, 0)
        file.opened(rows, len(rows) + file.dropped["damaged"])
        rows = set_aside(file.wanted(rows, city), file)
        features = _with_geometry(rows, source)
    if source.is_strict and features.crs:
        _check_on_earth(features.geometry, source)
    file.dropped["without a position"] += len(rows) - len(features)
    return features


def _read_rows(file: InputFile) -> pd.DataFrame:
    """Of a long log, only the columns that could get a role are kept."""
    source, settings = file.source, file.settings
    with muted():
        is_log = source.is_log and source.is_text
        top = read_table(source, settings, bare_names, is_peek=True) if is_log else pd.DataFrame()
    if len(top) < PEEK_ROWS / 2:  # a peek leaves out empty rows
        file.opened(rows := read_table(source, settings, bare_names))
        return rows
    ways = combinations(position_columns(top, settings, top[:20].to_numpy().tolist()))
    named = [pair.partition("=")[0] for pair in settings.drop_rows]
    named += [settings.measured_site_column or "", "rating"]  # OpenCellID's accuracy
    kept = {*(name for way in ways for name in way), *(named_column(top, name) for name in named)}
    for name, role in ROLES.items():
        if source.role in role.files:
            kept |= {*file.named(name, top.columns), *role.fitting(top)}
    rows = read_columns(source, settings, bare_names, [name for name in top if name in kept])
    file.opened(top, len(rows))
    return rows


def _mark_positions(file: InputFile, used: list[str], crs: CRS | None) -> None:
    axes = ["longitude", "latitude"] if crs and crs.is_geographic else ["x", "y"]
    for role, column in zip(axes if len(used) == 2 else ["position"], used, strict=True):
        file.mark(role, column)
    for role in ("longitude", "latitude", "x", "y", "position"):
        file.check_given(role, file.sample, used[role in ("latitude", "y") :])


def polygon_parts(geometry: np.ndarray) -> np.ndarray:
    """Each geometry made valid, with only its polygons."""
    repaired = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    for index in np.flatnonzero(shapely.get_type_id(repaired) == 7):  # collections
        parts = shapely.get_parts(repaired[index])
        repaired[index] = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
    return np.where(shapely.get_dimensions(repaired) == 2, repaired, shapely.Polygon())


def to_crs(geometry: gpd.GeoSeries, crs: CRS) -> gpd.GeoSeries:
    """Reproject, letting long edges bend. What the CRS cannot hold becomes empty."""
    shapes = shapely.force_2d(geometry.to_numpy())
    if geometry.crs != crs:
        step = 0.01 if geometry.crs.is_geographic else 1000  # about a kilometre
        lengths = shapely.length(shapes)
        long = (lengths > step) & np.isfinite(lengths)
        shapes[long] = shapely.segmentize(shapes[long], np.maximum(step, lengths[long] / 1000))
    moved = gpd.GeoSeries(shapes, geometry.index, crs=geometry.crs).to_crs(crs)
    moved[~np.isfinite(moved.bounds).all(axis=1)] = shapely.Point()
    return moved


def _read_layer(source: Source, settings: Settings) -> gpd.GeoDataFrame:
    read: Callable[..., gpd.GeoDataFrame]
    if source.frame:
        table = _in_plain_form(source.frame.table, source)
        read = partial(with_checked_crs, table, str(source), crs_setting="input_crs")
    else:
        read = partial(
            read_vector,
            source.path,
            layer=source.layer,
            crs_setting="input_crs",
            strict=source.is_strict,
        )
    try:
        features = read()
    except InputError:
        # One setting serves all files, so it must not override a CRS that fits.
        if settings.input_crs is None:
            raise
        features = read(crs=input_crs(settings))
    return features.set_axis(np.arange(1, len(features) + 1))


def _with_geometry(features: gpd.GeoDataFrame, source: Source) -> gpd.GeoDataFrame:
    missing = features.geometry.isna() | features.geometry.is_empty
    if not source.is_strict:  # For the others, `_check_on_earth` names the corner.
        xy, owner = shapely.get_coordinates(features.geometry.to_numpy(), return_index=True)
        missing.iloc[owner[~np.isfinite(xy).all(axis=1)]] = True
    for row in features.index[missing & source.is_strict]:
        raise InputError(f"{source}: feature {row} has no geometry. Draw it again, or delete it.")
    if missing.any():
        log.warning("%s: left out %d feature(s) with no geometry.", source, missing.sum())
    return features[~missing]


def _in_plain_form(table: pd.DataFrame | pd.Series, source: Source) -> gpd.GeoDataFrame:
    """A caller's table as a file would give it: one `geometry`, and distinct names in text."""
    if isinstance(table, gpd.GeoSeries):
        table = gpd.GeoDataFrame(geometry=table)
    if not isinstance(table, gpd.GeoDataFrame) or table.active_geometry_name not in table:
        raise InputError(
            f"{source} has no geometry. Make it with geopandas.GeoDataFrame(table, geometry=...)."
        )
    rest = pd.DataFrame(table).select_dtypes(exclude="geometry")
    rest = rest.set_axis(column_names(list(rest.columns)), axis=1).reset_index(drop=True)
    rest = rest.astype(dict.fromkeys(rest.select_dtypes("category"), object))
    return gpd.GeoDataFrame(rest, geometry=table.geometry.to_numpy(), crs=table.crs)


def _check_on_earth(geometry: gpd.GeoSeries, source: Source) -> None:
    """A shape with one impossible corner would vanish when it is projected."""
    xy, owner = shapely.get_coordinates(geometry.to_numpy(), return_index=True)
    sizes = np.sort(np.abs(xy), axis=1)  # the axes may be exchanged
    is_sound = (sizes <= ((90, 360) if geometry.crs.is_geographic else 1e9)).all(axis=1)
    for at in np.flatnonzero(~is_sound):
        raise InputError(
            f"{source}, row {geometry.index[owner[at]]} has a corner at {xy[at, 0]:g}, "
            f"{xy[at, 1]:g}, which is nowhere on Earth. Mend or delete it."
        )


def place(features: gpd.GeoDataFrame, source: Source, city: City) -> gpd.GeoDataFrame:
    """Move features into the city's CRS, exchanging x and y where only that makes sense."""
    placed = to_crs(_trimmed(features.geometry, city), city.frame.crs)
    lands = _on_scene(placed, city)
    suspect = ~lands
    if lands.any():
        # Near the diagonal a true site can be another's mirror image, as Alexandria is Cairo's.
        suspect &= ~(placed.distance(shapely.box(*city.bounds)) < _FAR_M)
    mirrored = to_crs(_swapped(features.geometry[suspect]), city.frame.crs)
    mended = mirrored[_on_scene(mirrored, city)]
    if len(mended):
        log.warning(_EXCHANGED, source, len(mended), "fall on the scene")
        mended = mended if lands.any() else mirrored
        placed[mended.index] = mended
    return gpd.GeoDataFrame(features.drop(columns=features.geometry.name), geometry=placed)


def _trimmed(geometry: gpd.GeoSeries, city: City) -> gpd.GeoSeries:
    """Cut shapes the size of continents, such as "all but this hole", to what a local CRS holds."""
    bounds = geometry.bounds
    huge = bounds["maxx"] - bounds["minx"] > (30 if geometry.crs.is_geographic else 3e6)
    if not huge.any():
        return geometry
    around = gpd.GeoSeries([shapely.box(*city.bounds).buffer(_FAR_M / 5)], crs=city.frame.crs)
    trimmed = geometry.copy()
    trimmed[huge] = geometry[huge].make_valid().intersection(around.to_crs(geometry.crs).iloc[0])
    return trimmed


def _swapped(geometry: gpd.GeoSeries) -> gpd.GeoSeries:
    return geometry.transform(lambda xy: xy[:, ::-1])


def _on_scene(geometry: gpd.GeoSeries, city: City) -> np.ndarray:
    return np.asarray(geometry.intersects(shapely.box(*city.bounds)))
