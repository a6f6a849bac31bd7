"""The aims that a user's own candidates come with. Rows at one place are a mast's sectors."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites.sectors import angles
from geoiaspa.inputs.sites.sectors.layout import find_layout, sector_columns
from scene_builder.notes import Notes

log = Notes(__name__)

AIMS = "aims"  # a candidate's column: "30/6 150/4" for azimuths with tilts, or "30 150"


def with_aims(
    sites: gpd.GeoDataFrame, rows: gpd.GeoDataFrame, whole: gpd.GeoDataFrame, file: InputFile
) -> gpd.GeoDataFrame:
    """``sites`` has a row for each of ``rows``. Those at one place all get that place's aims."""
    if AIMS in rows and "on_roof" in rows:  # a results folder's own layer
        return sites.assign(**{AIMS: rows[AIMS].fillna("").to_numpy()})
    if not sector_columns(rows, file):
        return sites
    layout = find_layout(rows, file, is_uniform=True)
    azimuths = angles.read_azimuths_deg(rows, layout, file)
    if azimuths.isna().all():
        return sites
    tilts = angles.read_tilts_deg(rows, whole, layout, file)
    tilts = tilts["whole"].fillna(tilts.drop(columns="whole").sum(axis=1, min_count=1))
    words = [
        "" if np.isnan(azimuth) else f"{azimuth:g}" + ("" if np.isnan(tilt) else f"/{tilt:g}")
        for azimuth, tilt in zip(azimuths, tilts, strict=True)
    ]
    places = sites.assign(word=words).groupby([sites.geometry.x, sites.geometry.y, sites["z_m"]])
    aims = places["word"].transform(lambda own: " ".join(dict.fromkeys(filter(None, own))))
    # The `bearing` or `orientation` of a lamp post is that of its arm.
    is_sure = file.given("azimuth") or "az" in str(layout["azimuth"]).lower()
    kept = f"{layout['azimuth']!r} gives aims, which a plan keeps. See {file.option('azimuth')}"
    log.say(f"{file}: {kept}.", is_warning=not is_sure)
    return sites.assign(**{AIMS: aims})


def parsed(aims: object) -> tuple[tuple[float, float | None], ...]:
    """Each sector's azimuth, and its tilt if it has one."""
    pairs = (word.partition("/") for word in (aims.split() if isinstance(aims, str) else ()))
    return tuple((float(azimuth), float(tilt) if tilt else None) for azimuth, _, tilt in pairs)
