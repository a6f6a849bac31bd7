"""Existing and reference networks."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Transformer
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.belonging import keep_belonging
from geoiaspa.inputs.doubts import raise_doubts
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites import edits, masts, points
from geoiaspa.inputs.sites.aliases import read_aliases, united
from geoiaspa.inputs.sites.carriers import read_carriers, written_carriers
from geoiaspa.inputs.sites.clusters import SAME_POSITION_M, cluster_labels
from geoiaspa.inputs.sites.filters import keep_operators, keep_radios
from geoiaspa.inputs.sites.frequencies import nearest_hz, read_frequencies_hz
from geoiaspa.inputs.sites.listed import OwnColumns
from geoiaspa.inputs.sites.opencellid import cells as opencellid
from geoiaspa.inputs.sites.opencellid.api import fetch_cells
from geoiaspa.inputs.sites.opencellid.dump import stream_dump
from geoiaspa.inputs.sites.opencellid.table import as_cells
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.sites.sectors import own, registers, table
from geoiaspa.inputs.sites.sectors.grouping import default_sectors
from geoiaspa.inputs.sites.sectors.layout import sector_columns
from geoiaspa.inputs.sites.sectors.lists import read_sector_list
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import WGS84

log = Notes(__name__)


class SiteTables(NamedTuple):
    masts: gpd.GeoDataFrame
    sectors: pd.DataFrame
    credits: tuple[str, ...]
    listed: OwnColumns | None = None


def no_network(city: City) -> SiteTables:
    return SiteTables(masts.no_sites(city), table.no_sectors(), ())


def read_network(
    source: Source, settings: Settings, city: City, area: BaseGeometry, library: Library
) -> SiteTables:
    """The sites in and near the area, at their true positions."""
    file, margin_m = InputFile(source, settings), settings.site_margin_m
    if source.role == "planned":  # these filters are meant for a list of all that stands
        file.settings = settings.model_copy(update={"operator": None, "radio": None})
    reach = area.envelope.buffer(margin_m + 1)
    whole = _read_cells(file, city, reach)
    if whole is None:
        whole = read_points(file, city, is_sectored=library.is_sectored)
    shapely.prepare(area)
    is_near = shapely.dwithin(area, whole.geometry.to_numpy(), margin_m)
    if "site_margin_m" not in settings.model_fields_set:  # only a stated margin leaves the scene
        # A result's mast may have been moved anywhere on the scene, and its list must read back.
        is_near |= own.is_own(whole)
        is_near &= whole.intersects(shapely.box(*city.bounds)).to_numpy()
    rows = file.keep(whole, is_near, "away from the area")
    if rows.empty:
        raise _none_here(source, whole, area, margin_m)
    if source.role == "planned" and not is_near.all():
        log.warning(
            f"{source}: left out {len(whole) - len(rows)} row(s) away from the area (first: row "
            f"{whole.index.difference(rows.index)[0]}). Check their positions, or give a wider "
            f"{setting('site_margin_m')}."
        )
    log.info(
        "%s: %d of %d row(s) lie in the area or within %g m of it.",
        source,
        len(rows),
        len(whole),
        max(margin_m, np.ceil(rows.distance(area).max())),
    )
    sectors, credits = read_sectors(rows, whole, file, city, library)
    _count(sectors["mast"].nunique(), source)
    file.give_account()
    return SiteTables(*table.stand(sectors, file, city), credits, OwnColumns.of(file, rows))


def read_points(file: InputFile, city: City | None, *, is_sectored: bool) -> gpd.GeoDataFrame:
    """Every row as a point."""
    own_masts = edits.with_aims(file) if is_sectored else None
    features = own.with_own_headers(read_features(file, city), file)
    if own_masts is not None:
        features = edits.sectors_of(own_masts, features, file)
    return masts.as_points(edits.as_edited(points.at_apexes(features, file), file), file)


def read_sectors(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    file: InputFile,
    city: City | None,
    library: Library,
) -> tuple[gpd.GeoDataFrame, tuple[str, ...]]:
    """Sectors as ``table.stand`` takes them, and their credits. ``whole`` is for evidence."""
    cells = as_cells(rows, file)
    if cells is not None:
        cells = keep_radios(keep_operators(cells, file), file, are_merged=True)
        trusted = opencellid.keep_trusted(cells, file)
        file.dropped["seen too seldom or too long ago"] += len(cells) - len(trusted)
        sites = opencellid.to_masts(trusted, file)
        sites = sites.assign(height_m=np.nan, power_dbm=np.nan, frequency_hz=np.nan, row=0)
        sites["carriers"] = [file.settings.standing_carriers] * len(sites)
        return default_sectors(_merge(sites, file), file, library), (opencellid.CREDIT,)
    if file.settings.min_samples or file.settings.max_age_days:
        log.warning(
            f"{file}: {setting('min_samples')} and {setting('max_age_days')} apply to OpenCellID "
            "only."
        )
    if (is_own := own.is_own(rows)) and library.is_sectored:
        rows = own.as_written(rows, file)
    file.passed_over |= {"status"} if is_own else set()
    written = written_carriers(rows, file)
    rows = keep_operators(keep_belonging(rows, file), file)
    rows = keep_radios(rows, file, are_merged=not file.settings.names_carriers)
    carriers = read_carriers(rows, written, file)
    rows = file.keep(rows, carriers.map(bool), "on no carrier that is on air")
    if library.is_sectored:
        placed = points.with_offsets(registers.with_units(rows, file), file)
        sectors = read_sector_list(placed, whole, carriers, file, city, library)
    else:
        sites = _describe(rows, whole, file, city).assign(carriers=carriers)
        merged = _merge(sites, file)
        file.dropped["merged into another at their position"] += len(sites) - len(merged)
        sectors = default_sectors(merged, file, library)
    if not is_own:
        raise_doubts(file, rows, aimed=library.is_sectored)
    return sectors, ()


def _describe(
    rows: gpd.GeoDataFrame, whole: gpd.GeoDataFrame, file: InputFile, city: City | None
) -> gpd.GeoDataFrame:
    """The rows as isotropic sites."""
    sites = masts.describe(rows, whole, file, city)
    if unused := sector_columns(rows, file):
        log.info(
            f"{file}: its sites are isotropic, so {listing(unused)} go unused. To use them, give "
            f"{setting('sectors', 3)}, {setting('antenna', 'sector')} or a preset such as "
            "lte-macro."
        )
    return sites.assign(
        row=rows.index,
        aliases=read_aliases(rows, sites["name"], file),
        frequency_hz=read_frequencies_hz(rows, file, file.settings.frequency_hz),
    )


def _count(sites: int, source: Source) -> None:
    if sites > limits.MAX_SITES:
        raise InputError(
            f"{source} has {sites:,} sites here, above the limit of {limits.MAX_SITES:,}. Keep "
            f"fewer with {setting('operator')}, {setting('radio')} or a smaller {setting('area')}."
        )
    log.info("%s: %d site(s), from %s.", source.role.capitalize(), sites, source)


def _read_cells(file: InputFile, city: City, reach: BaseGeometry) -> gpd.GeoDataFrame | None:
    """From OpenCellID's API or one of its dumps; None for any other file."""
    box = Transformer.from_crs(city.frame.crs, WGS84, always_xy=True).transform_bounds(
        *reach.bounds
    )
    cells = fetch_cells(box, file.settings) if file.source.is_api else stream_dump(file.source, box)
    return None if cells is None else as_features(cells, file, city).to_crs(city.frame.crs)


def as_features(cells: pd.DataFrame, file: InputFile, city: City | None) -> gpd.GeoDataFrame:
    """OpenCellID's cells, which may be only those of a dump that lie in a box."""
    file.opened(
        cells.reindex(columns=list(cells.attrs.get("columns", cells))), cells.attrs.get("rows")
    )
    file.dropped["away from the area"] += file.rows - len(cells)
    file.mark("longitude", "lon")
    file.mark("latitude", "lat")
    cells = file.wanted(cells, city)
    return gpd.GeoDataFrame(
        cells, geometry=gpd.points_from_xy(cells["lon"], cells["lat"], crs=WGS84)
    )


def _merge(sites: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Rows that share a position become one site, with their greatest height and power."""
    if not file.settings.merge_sites:
        return sites
    labels = pd.Series(cluster_labels(sites.geometry, SAME_POSITION_M), sites.index)
    groups = sites.groupby(labels, sort=False)
    merged = groups.head(1).copy()
    if len(merged) < len(sites):
        for column in ("height_m", "power_dbm"):
            merged[column] = groups[column].transform("max")
        merged["aliases"] = united(sites["aliases"], labels).to_numpy()
        nearest = partial(nearest_hz, wanted_hz=file.settings.frequency_hz)
        merged["frequency_hz"] = groups["frequency_hz"].agg(nearest).to_numpy()
        merged["carriers"] = [tuple(sorted(set().union(*own))) for _, own in groups["carriers"]]
        log.info(
            f"{file}: merged {len(sites) - len(merged)} row(s) into another at the same position."
        )
    return merged


def _none_here(
    source: Source, whole: gpd.GeoDataFrame, area: BaseGeometry, margin_m: float
) -> InputError:
    nearest_m = whole.distance(area).min()
    nearest = f" The nearest is {nearest_m / 1000:,.1f} km away." if nearest_m > 0 else ""
    where = "on the scene" if nearest_m <= margin_m else f"within {margin_m:g} m of the area"
    return InputError(
        f"{source} has no site {where}.{nearest} Check that it covers this place, and its CRS "
        f"({setting('input_crs')}). Give a wider {setting('site_margin_m')}, or leave "
        f"{source.setting} out."
    )
