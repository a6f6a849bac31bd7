"""Where a new site may stand: a grid, the roofs or the user's points, and mandatory sites."""

from __future__ import annotations

import math
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits
from geoiaspa.inputs.costs import cost_column, price
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.options import CandidateOptions, CostOptions, SiteOptions
from geoiaspa.inputs.sites import masts
from geoiaspa.inputs.sites.edits import as_edited
from geoiaspa.inputs.tables.words import read_answers
from geoiaspa.inputs.zones import zone_of
from geoiaspa.network.network import is_buried
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.settings import Settings
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_SMALLEST_ROOF_M2 = 25
_SAME_PLACE_M = 0.5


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
    read = partial(
        _read_points,
        SiteOptions.of(settings),
        settings.site_margin_m,
        city,
        area,
        exclusions,
        antenna,
    )
    if own := files.get("candidates"):
        found, kind = read(own), f"from {own}"
    else:
        found = (_on_roofs if settings.rooftops else _on_grid)(
            CandidateOptions.of(settings), city, area
        )
        found = found.assign(cost=np.nan, mandatory=False)
        kind = "on roofs" if settings.rooftops else f"on a {settings.spacing_m:g} m grid"
    allowed = found[zone_of(found, exclusions) < 0]
    excluded = len(found) - len(allowed)
    if file := files.get("mandatory"):
        allowed = _add_mandatory(allowed, read(file))
    if allowed.empty:
        raise InputError(
            f"All {len(found):,} candidates are excluded: each lies in an exclusion zone, such as "
            f"{exclusions['name'].iloc[zone_of(found, exclusions)[0]]!r}. Shrink the zones or "
            f"{setting('exclusion_buffer_m')}, or add candidates with {setting('spacing_m')} or "
            f"{setting('area')}."
        )
    allowed = allowed.reset_index(drop=True)
    allowed["cost"] = price(allowed, files.get("costs"), CostOptions.of(settings), city)
    log.info(
        "Candidates: %s %s%s%s.",
        f"{len(allowed):,}",
        kind,
        f", {fixed} of them mandatory" if (fixed := allowed["mandatory"].sum()) else "",
        f"; another {excluded:,} lie in exclusion zones" if excluded else "",
    )
    return allowed


def _lattice(area: BaseGeometry, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Multiples of the spacing, so that a point does not depend on the area's shape."""
    limits.check_candidate_grid(area.area, spacing_m)
    west, south, east, north = (edge / spacing_m for edge in area.bounds)
    x = np.arange(math.ceil(west), math.floor(east) + 1) * float(spacing_m)
    y = np.arange(math.ceil(south), math.floor(north) + 1) * float(spacing_m)
    # Row by row: a thin or scattered area may have a huge bounding box.
    rows = [x[shapely.contains_xy(area, x, northing)] for northing in y]
    return np.concatenate([x[:0], *rows]), np.repeat(y, [len(row) for row in rows] or 0)


def _on_grid(options: CandidateOptions, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    x, y = _lattice(area, options.spacing_m)
    if len(x):
        free = ~is_buried(city, x, y, city.ground_z(x, y) + options.tx_height_m)
        x, y = x[free], y[free]
    if not len(x):
        raise InputError(
            f"No point of a {options.spacing_m:g} m grid lies in the area and outside the "
            f"buildings at {options.tx_height_m:g} m, so there are no candidates. Use a smaller "
            f"{setting('spacing_m')}, a greater {setting('tx_height_m')} or "
            f"{setting('rooftops', True)}."
        )
    return masts.site_table(
        city, x, y, name=_names(x, y), height_m=options.tx_height_m, power_dbm=options.power_dbm
    )


def _on_roofs(options: CandidateOptions, city: City, area: BaseGeometry) -> gpd.GeoDataFrame:
    """The grid's points on roofs, and one for each roof that the grid misses."""
    x, y = _lattice(area, options.spacing_m)
    roofs = city.buildings.geometry[city.buildings.area >= _SMALLEST_ROOF_M2]
    # Asking the lattice itself, not its part in the area, keeps this free of the area too.
    missed = roofs[[not len(_lattice(roof, options.spacing_m)[0]) for roof in roofs]]
    middles = shapely.get_coordinates(missed.representative_point())
    middles = middles[shapely.contains_xy(area, middles)]
    x, y = np.append(x, middles[:, 0]), np.append(y, middles[:, 1])
    roof_m = city.roof_z(x, y) - city.ground_z(x, y) if len(x) else x
    on_roof = roof_m > 0
    if not on_roof.any():
        raise InputError(
            f"{setting('rooftops', True)}: the area holds no roof. Leave it out, or widen "
            f"{setting('area')}."
        )
    x, y = x[on_roof], y[on_roof]
    return masts.site_table(
        city,
        x,
        y,
        name=_names(x, y),
        height_m=roof_m[on_roof] + options.mast_m,
        power_dbm=options.power_dbm,
    )


def _names(x: np.ndarray, y: np.ndarray) -> list[str]:
    """A name that stays with a position from run to run."""
    return [f"E{east:.0f} N{north:.0f}" for east, north in zip(x, y, strict=True)]


def _read_points(
    options: SiteOptions,
    margin_m: float,
    city: City,
    area: BaseGeometry,
    zones: gpd.GeoDataFrame,
    antenna: AntennaPattern,
    file: InputFile,
) -> gpd.GeoDataFrame:
    whole = masts.as_points(as_edited(read_features(file, city), file), file)
    mandatory = _mandatory(whole, file)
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
    sites = masts.describe(rows, whole, file, options, city, antenna.gain_dbi)
    sites = masts.stand(sites, file, options, city)
    costs = cost_column(rows, file)
    sites["cost"] = np.nan if costs is None else costs.to_numpy()
    sites["mandatory"] = mandatory[near].to_numpy()
    fixed = sites[sites["mandatory"]]
    for name, zone in zip(fixed["name"], zone_of(fixed, zones), strict=True):
        if zone >= 0:
            raise InputError(
                f"{file}: the mandatory site {name!r} lies in the exclusion zone "
                f"{zones['name'].iloc[zone]!r}. Move it, or give it in {setting('existing')} "
                "instead."
            )
    sites = _without_copies(sites, file)
    file.give_account()
    return sites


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
