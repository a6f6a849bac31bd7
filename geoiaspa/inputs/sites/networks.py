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
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.options import RowFilter, SiteOptions, TableOptions
from geoiaspa.inputs.sites import masts
from geoiaspa.inputs.sites.aliases import read_aliases, united
from geoiaspa.inputs.sites.clusters import SAME_POSITION_M, cluster_labels
from geoiaspa.inputs.sites.filters import keep_operators, keep_radios
from geoiaspa.inputs.sites.frequencies import frequency_column, nearest_hz, read_frequencies_hz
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


def no_network(city: City) -> SiteTables:
    return SiteTables(masts.no_sites(city), table.no_sectors(), ())


def read_network(
    source: Source, settings: Settings, city: City, area: BaseGeometry, library: Library
) -> SiteTables:
    """The sites in and near the area, at their true positions."""
    options, wanted = SiteOptions.of(settings), RowFilter.of(settings)
    margin_m = settings.site_margin_m
    reach = area.envelope.buffer(margin_m + 1)
    shapely.prepare(area)
    features = _read_rows(source, TableOptions.of(settings), wanted, city, reach)
    whole = masts.as_points(own.at_masts(features), source)
    rows = whole[shapely.dwithin(area, whole.geometry.to_numpy(), margin_m)]
    if rows.empty:
        raise _none_here(source, whole, area, margin_m)
    log.info(
        "%s: %d of %d row(s) lie in the area or within %g m of it.",
        source,
        len(rows),
        len(whole),
        margin_m,
    )
    cells = as_cells(rows, source, wanted)
    if cells is not None:
        rows = cells
    elif settings.sectored:
        rows = registers.in_plain_form(rows)
    rows = keep_radios(keep_operators(rows, source, wanted.operator), source, wanted.radio)
    if cells is None and (settings.min_samples or settings.max_age_days):
        log.warning(
            f"%s: {setting('min_samples')} and {setting('max_age_days')} apply to OpenCellID only.",
            source,
        )

    if cells is None and settings.sectored:
        sectors = read_sector_list(rows, whole, source, options, city, library)
        _count(sectors["mast"].nunique(), source)
        return SiteTables(*table.stand(sectors, source, options, city), ())
    if cells is None:
        sites = _describe(rows, whole, source, options, city)
    else:
        rows = opencellid.keep_trusted(rows, source, wanted)
        sites = opencellid.to_masts(rows, source, wanted, merge=options.merge_sites)
        sites = sites.assign(height_m=np.nan, power_dbm=np.nan, frequency_hz=np.nan)
    if settings.merge_sites:
        sites = _merge(sites, source, options)
    _count(len(sites), source)
    sectors = default_sectors(sites, source, library)
    credits = () if cells is None else (opencellid.CREDIT,)
    return SiteTables(*table.stand(sectors, source, options, city), credits)


def _describe(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    source: Source,
    options: SiteOptions,
    city: City,
) -> gpd.GeoDataFrame:
    """The rows as isotropic sites."""
    sites = masts.describe(rows, whole, source, options, city)
    if unused := sector_columns(rows):
        log.info(
            "%s: its sites are isotropic, so %s go unused. To use them, give "
            f"{setting('sectors', 3)}, {setting('antenna', 'sector')} or a preset such as "
            "lte-macro.",
            source,
            listing(unused),
        )
    return sites.assign(
        aliases=read_aliases(rows, sites["name"]),
        frequency_hz=read_frequencies_hz(rows, frequency_column(rows), options.frequency_hz),
    )


def _count(sites: int, source: Source) -> None:
    if sites > limits.MAX_SITES:
        raise InputError(
            f"{source} has {sites:,} sites here, above the limit of {limits.MAX_SITES:,}. Keep "
            f"fewer with {setting('operator')}, {setting('radio')} or a smaller {setting('area')}."
        )
    log.info("%s: %d site(s), from %s.", source.role.capitalize(), sites, source)


def _read_rows(
    source: Source, options: TableOptions, wanted: RowFilter, city: City, reach: BaseGeometry
) -> gpd.GeoDataFrame:
    box = Transformer.from_crs(city.frame.crs, WGS84, always_xy=True).transform_bounds(
        *reach.bounds
    )
    cells = fetch_cells(box, wanted) if source.is_api else stream_dump(source, box)
    if cells is None:
        return read_features(source, options, city)
    points = gpd.points_from_xy(cells["lon"], cells["lat"], crs=WGS84)
    return gpd.GeoDataFrame(cells, geometry=points).to_crs(city.frame.crs)


def _merge(sites: gpd.GeoDataFrame, source: Source, options: SiteOptions) -> gpd.GeoDataFrame:
    """Rows that share a position become one site, with their greatest height and power."""
    labels = pd.Series(cluster_labels(sites.geometry, SAME_POSITION_M), sites.index)
    groups = sites.groupby(labels, sort=False)
    merged = groups.head(1).copy()
    if len(merged) < len(sites):
        for column in ("height_m", "power_dbm"):
            merged[column] = groups[column].transform("max")
        merged["aliases"] = united(sites["aliases"], labels).to_numpy()
        nearest = partial(nearest_hz, wanted_hz=options.frequency_hz)
        merged["frequency_hz"] = groups["frequency_hz"].agg(nearest).to_numpy()
        log.info(
            "%s: merged %d row(s) into another at the same position.",
            source,
            len(sites) - len(merged),
        )
    return merged


def _none_here(
    source: Source, whole: gpd.GeoDataFrame, area: BaseGeometry, margin_m: float
) -> InputError:
    nearest_m = whole.distance(area.envelope).min()
    nearest = f" The nearest is {nearest_m / 1000:,.1f} km away." if nearest_m > 0 else ""
    return InputError(
        f"{source} has no site within {margin_m:g} m of the "
        f"area.{nearest} Check that it covers this place, and its CRS ({setting('input_crs')}), "
        f"or leave {source.setting} out."
    )
