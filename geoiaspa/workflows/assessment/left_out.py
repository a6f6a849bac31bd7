"""Who is left out: the service in each building, and at each address."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoiaspa.inputs.districts import pixels_within
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.coverage import lacks
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.network.masts import sectors_of
from geoiaspa.results.service import ServiceMap
from geoiaspa.runtime.spill import end_step
from geoiaspa.workflows.assessment.service import address_pixels

_PIXEL_REACH = 1.5  # a building that holds no user takes those within this many pixels
_BUILDINGS_AT_ONCE = 5_000


def buildings(study: Study, downlink: Downlink) -> gpd.GeoDataFrame:
    """The buildings, with their ``covered_share``, median ``rsrp_dbm`` and what most lack.

    Every floor counts alike, whatever the demand. Outside the area the figures are missing.
    """
    shapes, grid, cells = study.city.buildings.geometry.to_numpy(), study.grid, study.cells
    counted = cells.picked(study.receivers & study.in_area).astype(np.float32)
    indoors = counted * cells.picked(study.indoors)
    if study.floors:
        indoors *= cells.picked(study.floors.counts)
        counted = indoors + counted * ~cells.picked(study.indoors)
        counted[study.floors.shown :] = indoors[study.floors.shown :]

    has_indoor_users, has_users = (
        cells.on_grid(each.sum(axis=0), 0).ravel() > 0 for each in (indoors, counted)
    )

    def cells_within(shapes: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        owners, pixels = pixels_within(shapes, grid)
        return owners[among[pixels]], cells.columns(pixels[among[pixels]])

    def service(rows: np.ndarray) -> pd.DataFrame:
        own = shapes[rows]
        inside = cells_within(own, has_indoor_users)
        empty = np.setdiff1d(np.flatnonzero(shapely.intersects(study.area, own)), inside[0])
        near = cells_within(shapely.buffer(own[empty], _PIXEL_REACH * grid.cell_m), has_users)
        users = [
            _users(downlink, rows[inside[0]], inside[1], indoors),
            _users(downlink, rows[empty[near[0]]], near[1], counted),
        ]
        end_step()
        return _by_building(pd.concat(users))

    parts = np.array_split(np.arange(len(shapes)), len(shapes) // _BUILDINGS_AT_ONCE + 1)
    return study.city.buildings.assign(**pd.concat(map(service, parts)))


def _by_building(users: pd.DataFrame) -> pd.DataFrame:
    users = users.sort_values("rsrp_dbm", ignore_index=True)
    weights = users.groupby("building")["weight"]
    upper = users[weights.cumsum() >= weights.transform("sum") / 2]
    short = users[users["lacks"] != ""].groupby(["building", "lacks"])["weight"].sum()
    worst = short.sort_values().reset_index().groupby("building")["lacks"].last()
    missed = short.groupby("building").sum().reindex(weights.sum().index, fill_value=0)
    return pd.DataFrame(
        {
            "covered_share": (1 - missed / weights.sum()).clip(0, 1),
            "rsrp_dbm": upper.groupby("building")["rsrp_dbm"].first().replace(-np.inf, np.nan),
            "lacks": worst,
        }
    )


def _users(
    downlink: Downlink, owners: np.ndarray, pixels: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """A table of the users on all layers at these pixels, with the building that owns each."""
    layer, place = np.nonzero(weights[:, pixels])
    at = layer * weights.shape[1] + pixels[place]
    return pd.DataFrame(
        {
            "building": owners[place],
            "weight": weights.ravel()[at].astype(float),
            "rsrp_dbm": rsrp_dbm(downlink, at),
            "lacks": lacking(downlink, at),
        }
    )


def rsrp_dbm(downlink: Downlink, at: np.ndarray) -> np.ndarray:
    users = downlink.at(at)
    with np.errstate(divide="ignore"):
        return np.asarray(10 * np.log10(users.of_main(users.rsrps)[0] * downlink.noise_w * 1e3))


def lacking(downlink: Downlink, at: np.ndarray) -> np.ndarray:
    causes = lacks(downlink.at(at))
    numbers = np.select([own[0] for own in causes.values()], range(len(causes)), -1)
    return np.asarray(np.array([*causes, ""], object)[numbers])


def addresses(
    study: Study, downlink: Downlink, service: ServiceMap, rasters: xr.Dataset
) -> gpd.GeoDataFrame:
    """The demand's points with their own columns, and the service at the first receiver height.

    An address gets the service of the pixel that its demand was counted in. That is the nearest
    one on which users count, so the addresses add up to the report's figures.
    """
    points, grid = study.addresses, study.grid
    if points is None:
        return gpd.GeoDataFrame()
    x, y = shapely.get_coordinates(points.representative_point()).T
    row, col = address_pixels(study, study.receivers[0] & study.in_area)
    at = study.cells.columns(row * grid.cols + col)
    heights = downlink.weights.size // len(study.cells)
    users = downlink.at(np.add.outer(np.arange(heights) * len(study.cells), at).ravel())
    shares, covered = (each.reshape(heights, len(at)) for each in (users.weights, users.covered))
    is_covered, total = covered[0], shares.sum(axis=0)
    here = {name: rasters[name].to_numpy()[0, row, col] for name in rasters.data_vars}
    names = {sector.sector_id: sector.name for sector in sectors_of(service.masts)}
    found = {
        "covered": is_covered,
        "lacks": lacking(downlink, at),
        "covered_share": np.divide(
            (shares * covered).sum(axis=0), total, out=is_covered.astype(float), where=total > 0
        ),
        "rsrp_dbm": here["rsrp"],
        "sinr_db": here["sinr"],
        "rate_mbps": here["rate"],
        "user_rate_mbps": users.throughput_mbps[0, : len(at)],
        **({"uplink_mbps": here["uplink"]} if "uplink" in here else {}),
        "site_id": here["best_server"].astype(int),
        "sector_id": here["best_sector"].astype(int),
        "sector": [names.get(int(each), "") for each in here["best_sector"]],
        "exposure_v_m": service.addresses.exposure_v_m,
    }
    return beside_own_columns(points.set_geometry(gpd.points_from_xy(x, y, crs=points.crs)), found)


def beside_own_columns(points: gpd.GeoDataFrame, found: dict[str, Any]) -> gpd.GeoDataFrame:
    """The user's own columns stay, beside ours where the names are the same."""
    own = points.rename(columns=lambda name: f"{name}_" if str(name).lower() in found else name)
    return own.assign(**found)
