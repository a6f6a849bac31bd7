"""Exclusion zones: no new site goes there, but people there are still served."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import polygon_parts, read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_MOST_SHARE = 0.5  # of the area, that zones may cover without a warning
_QUARTER_SEGMENTS = 32
# A buffer's arcs are chords. This widening keeps the whole true distance inside them.
_CHORD_ALLOWANCE = 1 / math.cos(math.pi / 2 / _QUARTER_SEGMENTS)


def read_exclusions(
    sources: list[Source],
    city_layer: Source | None,
    settings: Settings,
    city: City,
    area: BaseGeometry,
) -> list[gpd.GeoDataFrame]:
    """Each file's zones that touch the scene, as buffered polygons with a ``name``.

    Their ``origin`` is ``city`` for the city's own layer, and ``exclude`` for any other file.
    """
    zones = [
        _in_scene(InputFile(source, settings), settings.exclusion_buffer_m, city, area).assign(
            origin="city" if source == city_layer else "exclude"
        )
        for source in sources
    ]
    if zones:
        _warn_if_most_is_closed(pd.concat(zones), sources, area)
    return zones


def _warn_if_most_is_closed(
    zones: gpd.GeoDataFrame, sources: list[Source], area: BaseGeometry
) -> None:
    """The usual cause is that the area itself was given as a zone."""
    if zones.area.sum() <= _MOST_SHARE * area.area:  # A union of many small zones is slow.
        return
    share = zones.union_all().intersection(area).area / area.area
    if share > _MOST_SHARE:
        log.warning(
            f"Exclusion zones cover {100 * share:.0f}%% of the area to serve, and no new mast may "
            f"stand in them. If that is not meant, check {setting('exclude')}: %s.",
            ", ".join(source.path.name for source in sources),
        )


def no_zones(city: City) -> gpd.GeoDataFrame:
    texts = {"name": pd.Series(dtype=str), "origin": pd.Series(dtype=str)}
    return gpd.GeoDataFrame(texts, geometry=[], crs=city.frame.crs)


def outside_zones(places: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The places on which a new mast may stand."""
    zone = zone_of(places, zones)
    for row in np.flatnonzero((zone >= 0) & places["mandatory"]):
        raise InputError(
            f"The mandatory site {places['name'].iloc[row]!r} lies in the exclusion zone "
            f"{zones['name'].iloc[zone[row]]!r}. Shrink the zone, move the site, or give it in "
            f"{setting('existing')} instead."
        )
    if (zone >= 0).all():
        raise InputError(
            f"All {len(places):,} candidates are excluded: each lies in an exclusion zone, such as "
            f"{zones['name'].iloc[zone[0]]!r}. Shrink the zones or "
            f"{setting('exclusion_buffer_m')}, or add candidates with {setting('spacing_m')} or "
            f"{setting('candidates')}."
        )
    return places[zone < 0].reset_index(drop=True)


def zone_of(points: gpd.GeoDataFrame, zones: gpd.GeoDataFrame) -> np.ndarray:
    """For each point, the position of a zone that holds it (its edge included), else -1."""
    zone, point = points.sindex.query(zones.geometry, predicate="intersects")
    found = np.full(len(points), -1)
    found[point] = zone
    return found


def _in_scene(file: InputFile, buffer_m: float, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    zones = read_zones(file, buffer_m, city)
    total, hits = zones.index.nunique(), zones.index[zones.intersects(area)].nunique()
    if hits < total:
        log.warning(
            f"{file}: {total - hits} of its {total} zone(s) miss the area. If they should not, "
            "check the file's CRS."
        )
    log.info("Exclusions: %d zone(s) in the area, from %s.", hits, file)
    zones = zones[zones.intersects(shapely.box(*city.bounds))]
    file.dropped["off the scene"] += file.rows - zones.index.nunique()
    file.give_account()
    return zones


def read_zones(file: InputFile, buffer_m: float, city: City | None) -> gpd.GeoDataFrame:
    """A file's zones, in parts that keep their row's number."""
    source, features = file.source, read_features(file, city)
    if features.empty:
        cause = f"{source} holds no zone, so it keeps no site out."
        if not source.frame:  # A frame may be `result.exclusions` of a plan that had none.
            raise InputError(f"{cause} Draw the zones, or leave it out of {source.setting}.")
        log.warning("%s", cause)
    names = file.names(features, (f"{source.path.name}, row {row}" for row in features.index))
    if own := file.find("buffer", features):
        log.info("%s: zones are widened by their %r, in metres unless it says.", file, own)
    features["buffer_m"] = read_measure(features, "buffer", own, file).fillna(buffer_m)
    # Parts are repaired one by one, so that overlapping ones do not cancel.
    parts = features.explode().explode()
    parts = parts[~parts.is_empty]
    shapes, buffers_m = parts.geometry.to_numpy(), parts["buffer_m"].to_numpy()
    flat = shapely.get_dimensions(shapes) == 2
    if (bare := ~flat & (buffers_m == 0)).any():
        raise InputError(
            f"{source}, row {parts.index[bare][0]} is a point or a line, which covers nothing. "
            f"Give the distance to keep from it with {setting('exclusion_buffer_m')}."
        )
    shapes[flat] = polygon_parts(shapes[flat])
    sound = pd.Series(~shapely.is_empty(shapes), parts.index).groupby(level=0).any()
    for row in sound.index[~sound]:
        raise InputError(f"{source}, row {row} is a polygon with no area. Draw it again.")
    wide = buffers_m > 0
    shapes[wide] = shapely.buffer(
        shapes[wide], buffers_m[wide] * _CHORD_ALLOWANCE, quad_segs=_QUARTER_SEGMENTS
    )
    return gpd.GeoDataFrame({"name": names.loc[parts.index]}, geometry=shapes, crs=features.crs)
