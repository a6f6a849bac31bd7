"""Where a new site may stand: a grid, the roofs or the user's points, and mandatory sites."""

from __future__ import annotations

import json
import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import buildable, limits
from geoiaspa.inputs.answers import read_answers
from geoiaspa.inputs.belonging import keep_belonging
from geoiaspa.inputs.candidate_aims import with_aims
from geoiaspa.inputs.costs import cost_column, price
from geoiaspa.inputs.doubts import raise_doubts
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.sites import masts
from geoiaspa.inputs.sites.edits import as_edited
from geoiaspa.inputs.sites.listed import LISTED, OwnColumns
from geoiaspa.inputs.tables.columns import listing
from geoiaspa.inputs.zones import outside_zones
from geoiaspa.network.network import is_buried
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SMALLEST_ROOF_M2 = 25
_SAME_PLACE_M = 0.5
_BESIDE_M = 100  # roofs this near to the area count
_LEAST_OPEN = 0.5  # of the directions around a free-standing mast


def no_candidates(city: City) -> gpd.GeoDataFrame:
    return masts.no_sites(city).assign(cost=1.0, mandatory=False)


def find_candidates(
    files: dict[str, InputFile],
    settings: Settings,
    city: City,
    area: BaseGeometry,
    exclusions: gpd.GeoDataFrame,
    antenna: AntennaPattern,
) -> gpd.GeoDataFrame:
    """The allowed candidates with their ``cost`` and whether they are ``mandatory``."""
    shapely.prepare(area)
    if own := files.get("candidates"):
        found, kind = _read_points(own, city, area, antenna), f"from {own}"
        if settings.is_buildable:
            _warn_of_roofs(found, own, city)
    else:
        found, kind = _our_own(settings, city, area)
        found = found.assign(cost=np.nan, mandatory=False)
    if file := files.get("mandatory"):
        found = _add_mandatory(found, _read_points(file, city, area, antenna))
    allowed = outside_zones(found.reset_index(drop=True), exclusions)
    excluded = len(found) - len(allowed)
    allowed["cost"] = price(allowed, files.get("costs"), settings, city)
    log.info(
        "Candidates: %s %s%s%s.",
        f"{len(allowed):,}",
        kind,
        f", {fixed} of them mandatory" if (fixed := allowed["mandatory"].sum()) else "",
        f"; another {excluded:,} lie in exclusion zones" if excluded else "",
    )
    return allowed


def is_on_roofs(settings: Settings, city: City) -> bool:
    """Whether our own candidates are on roofs. In open country a preset's stand on the ground."""
    is_stated = "rooftops" in settings.model_fields_set
    return settings.rooftops and (is_stated or not city.buildings.empty)


def _our_own(settings: Settings, city: City, area: BaseGeometry) -> tuple[gpd.GeoDataFrame, str]:
    limits.check_candidate_grid(area.area, settings.spacing_m)
    if is_on_roofs(settings, city):
        find = _on_roof_edges if settings.is_buildable else _on_roofs
        return find(settings, city, area), "on roofs"
    if settings.is_buildable and settings.preset == "small-cell":
        x, y = buildable.along_facades(city, area, settings.spacing_m, settings.tx_height_m)
        if len(x):
            return _table(settings, city, x, y, settings.tx_height_m), "along façades"
    return _on_grid(settings, city, area), f"on a {settings.spacing_m:g} m grid"


def _table(
    settings: Settings,
    city: City,
    x: np.ndarray,
    y: np.ndarray,
    height_m: np.ndarray | float,
) -> gpd.GeoDataFrame:
    return masts.site_table(
        city, x, y, name=_names(x, y), height_m=height_m, power_dbm=settings.power_dbm
    )


def _on_roof_edges(settings: Settings, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    beside_m = min(_BESIDE_M, settings.site_margin_m)
    x, y = buildable.roof_edges(city, area.buffer(beside_m), settings.spacing_m, settings.mast_m)
    if not len(x):
        raise InputError(
            f"No roof in the area or within {beside_m:g} m of it could carry a mast: each is "
            f"under {buildable.SMALLEST_ROOF_M2} m², low, hemmed in, or a shed, a church or the "
            f"like. Give {setting('any_roof', True)}, {setting('rooftops', False)} for masts on "
            f"the ground, or your own {setting('candidates')}."
        )
    return _table(settings, city, x, y, city.roof_z(x, y) - city.ground_z(x, y) + settings.mast_m)


def _warn_of_roofs(sites: gpd.GeoDataFrame, source: InputFile, city: City) -> None:
    on_roof = sites[sites["on_roof"]]
    if on_roof.empty:
        return
    faults = buildable.roof_faults(city).to_numpy()[buildable.buildings_at(on_roof, city)]
    for fault, names in on_roof["name"].groupby(faults):
        if fault:
            log.warning(
                f"{source}: {len(names)} candidate(s) stand on {fault}, and are kept: "
                f"{listing(names, 5)}."
            )


def _lattice(area: BaseGeometry, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Multiples of the spacing, so that a point does not depend on the area's shape."""
    limits.check_candidate_grid(area.area, spacing_m)
    west, south, east, north = (edge / spacing_m for edge in area.bounds)
    x = np.arange(math.ceil(west), math.floor(east) + 1) * float(spacing_m)
    y = np.arange(math.ceil(south), math.floor(north) + 1) * float(spacing_m)
    # Row by row: a thin or scattered area may have a huge bounding box.
    rows = [x[shapely.contains_xy(area, x, northing)] for northing in y]
    return np.concatenate([x[:0], *rows]), np.repeat(y, [len(row) for row in rows] or 0)


def _on_grid(settings: Settings, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    x, y = _lattice(area, settings.spacing_m)
    if len(x):
        free = ~is_buried(city, x, y, city.ground_z(x, y) + settings.tx_height_m)
        if settings.is_buildable:
            z = city.ground_z(x, y) + settings.tx_height_m
            free &= buildable.open_share(city, x, y, z) >= _LEAST_OPEN
        x, y = x[free], y[free]
    if not len(x):
        raise InputError(
            f"No point of a {settings.spacing_m:g} m grid lies in the area and outside the "
            f"buildings at {settings.tx_height_m:g} m, so there are no candidates. Use a smaller "
            f"{setting('spacing_m')}, a greater {setting('tx_height_m')} or "
            f"{setting('rooftops', True)}."
        )
    return _table(settings, city, x, y, settings.tx_height_m)


def _on_roofs(settings: Settings, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    """The grid's points on roofs, and one for each roof that the grid misses."""
    x, y = _lattice(area, settings.spacing_m)
    roofs = city.buildings.geometry[city.buildings.area >= _SMALLEST_ROOF_M2]
    # The whole lattice is asked, so that a roof's point does not depend on the area either.
    missed = roofs[[not len(_lattice(roof, settings.spacing_m)[0]) for roof in roofs]]
    middles = shapely.get_coordinates(missed.representative_point())
    middles = middles[shapely.contains_xy(area, middles)]
    x, y = np.append(x, middles[:, 0]), np.append(y, middles[:, 1])
    roof_m = city.roof_z(x, y) - city.ground_z(x, y) if len(x) else x
    on_roof = roof_m > 0
    if not on_roof.any():
        raise InputError(
            f"The area holds no roof. Give {setting('rooftops', False)}, or widen "
            f"{setting('area')}."
        )
    return _table(settings, city, x[on_roof], y[on_roof], roof_m[on_roof] + settings.mast_m)


def _names(x: np.ndarray, y: np.ndarray) -> list[str]:
    """A name that stays with a position from run to run."""
    return [f"E{east:.0f} N{north:.0f}" for east, north in zip(x, y, strict=True)]


def _read_points(
    file: InputFile, city: City, area: BaseGeometry, antenna: AntennaPattern
) -> gpd.GeoDataFrame:
    whole = masts.as_points(as_edited(read_features(file, city), file), file)
    mandatory = _mandatory(whole, file)
    margin_m = file.settings.site_margin_m
    near = masts.within_reach(whole, city, area, margin_m)
    reach = f"on the scene within {margin_m:g} m of the area"
    mend = f"Check its position and CRS, or widen {setting('area')} or {setting('site_margin_m')}."
    for row in whole.index[mandatory & ~near]:
        raise InputError(f"{file}, row {row}: this mandatory site is not {reach}. {mend}")
    if not near.any():
        raise InputError(f"{file} has no point {reach}. {mend}")
    if not near.all():
        log.warning("%s: left out %d point(s) that are not %s.", file, (~near).sum(), reach)
    rows = file.keep(whole, near, "away from the area")
    if len(rows) > limits.MAX_CANDIDATES:
        raise InputError(
            f"{file} has {len(rows):,} points here, above the limit of "
            f"{limits.MAX_CANDIDATES:,}. Thin them out, or use a smaller {setting('area')}."
        )
    sites = read_candidates(rows, whole, file, city, antenna)
    file.give_account()
    return sites


def read_candidates(
    rows: gpd.GeoDataFrame,
    whole: gpd.GeoDataFrame,
    file: InputFile,
    city: City | None,
    antenna: AntennaPattern,
) -> gpd.GeoDataFrame:
    """The rows that belong, as sites. ``whole`` is the file, for evidence."""
    rows = keep_belonging(rows, file)
    sites = masts.describe(rows, whole, file, city, antenna.gain_dbi)
    if city is None:
        sites = sites.assign(z_m=sites["height_m"].fillna(file.settings.tx_height_m))
    else:
        sites = masts.stand(sites, file, city)
    if antenna.is_directional:
        sites = with_aims(sites, rows, whole, file)
    costs = cost_column(rows, file)
    sites["cost"] = np.nan if costs is None else costs.to_numpy()
    sites["mandatory"] = _mandatory(rows, file).to_numpy()
    sites[LISTED] = list(map(json.dumps, OwnColumns.of(file, rows).rows(rows.index)))
    if file.source.role == "candidates":
        raise_doubts(file, rows)
    return _without_copies(sites, file)


def _mandatory(rows: gpd.GeoDataFrame, file: InputFile) -> pd.Series:
    if file.source.role == "mandatory":
        return pd.Series(True, rows.index)
    return read_answers(rows, file.find("mandatory", rows), file)


def _without_copies(sites: gpd.GeoDataFrame, file: InputFile) -> gpd.GeoDataFrame:
    """Of equal antennas keep the mandatory one, else the cheapest."""
    ranked = sites.sort_values(["mandatory", "cost"], ascending=[False, True], kind="stable")
    copies = ranked.get_coordinates().join(ranked[["z_m", "power_dbm"]]).duplicated()
    if copies.any():
        log.info("%s: left out %d row(s) that repeat another.", file, copies.sum())
    return file.keep(ranked, ~copies, "that repeat another").sort_index()


def _add_mandatory(others: gpd.GeoDataFrame, fixed: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A mandatory site replaces the candidate at its position, and takes over its cost."""
    site, twin = others.sindex.query(fixed.geometry, predicate="dwithin", distance=_SAME_PLACE_M)
    costs = others["cost"].iloc[twin].groupby(fixed.index[site]).min()
    fixed = fixed.assign(cost=fixed["cost"].fillna(costs))
    return pd.concat([others.drop(others.index[twin]), fixed])
