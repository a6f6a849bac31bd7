"""Our own sectors.csv, layer `sectors` and `result.sectors`, which must read back exactly."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from geoiaspa.inputs.options import SiteOptions
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import WGS84

log = Notes(__name__)

_COLUMNS = {"sector_id", "site_id", "name", "height_m", "azimuth_deg", "tilt_deg"}
_COLUMNS |= {"electrical_tilt_deg", "antenna", "power_dbm"}
_POSITION = ["x", "y", "longitude", "latitude"]
_ROUNDING_M, _LONGEST_WEDGE_M = 0.01, 100


def is_own(rows: pd.DataFrame) -> bool:
    return set(rows.columns) >= _COLUMNS


def at_masts(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Wedges become the points that their columns name. Other tables stay as they are."""
    if not (is_own(features) and set(features.columns) >= set(_POSITION)):
        return features
    numbers = features[_POSITION].apply(pd.to_numeric, errors="coerce")
    exact, in_degrees = (
        gpd.GeoSeries.from_xy(numbers[x], numbers[y], crs=crs).to_crs(features.crs)
        for x, y, crs in (("x", "y", features.crs), ("longitude", "latitude", WGS84))
    )
    is_point = features.geom_type == "Point"
    # x and y are in the CRS of the run that wrote them, which may not be this one's.
    fits = exact.distance(features.geometry) <= is_point.map(
        {True: _ROUNDING_M, False: _LONGEST_WEDGE_M}
    )
    return features.set_geometry(exact.where(fits, features.geometry.where(is_point, in_degrees)))


def as_written(
    rows: gpd.GeoDataFrame, source: object, options: SiteOptions
) -> tuple[gpd.GeoDataFrame, SiteOptions]:
    """The rows, and the options without those that were meant for the list they came from."""
    unset: dict[str, Any] = {name: None for name in vars(options) if name.startswith("site_")}
    if options.uniform_sites:
        log.warning(
            f"%s is a plan's own list, so {setting('uniform_sites', True)} leaves it as it is.",
            source,
        )
    fixed: dict[str, Any] = {"uniform_sites": False, "site_tilt_positive": "down", "decimal": None}
    # The writer puts an apostrophe before text that a spreadsheet would run.
    unquoted = {
        column: rows[column].astype(object).replace(r"^'(?=\s*[=+@-])", "", regex=True)
        for column in ("name", "antenna")
    }
    # It was measured on the pattern, and would make a slightly different one.
    rows = rows.drop(columns="beamwidth_deg", errors="ignore")
    return rows.assign(**unquoted), replace(options, **unset | fixed)
