"""The service and the field at each pixel and address, and in each district."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import distance_transform_edt

from geoiaspa.inputs.districts import FIGURES, pixels_within
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.causes import causes
from geoiaspa.metrics.downlink import Downlink
from geoiaspa.metrics.field import highest_fields_v_m
from geoiaspa.metrics.reception import Reception
from geoiaspa.network.masts import Layout, sectors_of
from geoiaspa.results.service import NOBODY, Answers, ServiceMap
from geoiaspa.runtime.spill import spilled
from geoiaspa.workflows.assessment.rasters import decibels

_WITHOUT_USER = dict.fromkeys(("user_rate_mbps", "rsrp_dbm", "sinr_db"), np.nan)
_WITHOUT_USER |= {"server": -1, "interferer": -1, "cause": NOBODY}


def service_map(
    study: Study, downlink: Downlink, mapped: Downlink, masts: Layout, storey_m: float
) -> ServiceMap:
    """``mapped`` is the network at the pixels. It is ``downlink``, unless the users are homes."""
    cells, grid, counted = study.cells, study.grid, study.receivers[0] & study.in_area

    def on_grid(values: np.ndarray, elsewhere: float) -> np.ndarray:
        first = cells.on_grid(values, elsewhere)[0]
        return spilled(np.where(counted, first, values.dtype.type(elsewhere)))

    rows, cols = np.nonzero(study.in_area)
    xy, exposure_v_m = np.column_stack([grid.x[cols], grid.y[rows]]), np.full(grid.shape, np.nan)
    exposure_v_m[rows, cols] = highest_fields_v_m(study.city, sectors_of(masts), xy, storey_m)
    found = mapped.gathered(_answers, slice(len(cells)))
    found = {name: on_grid(values, _WITHOUT_USER[name]) for name, values in found.items()}
    pixels = Answers(**found, exposure_v_m=spilled(exposure_v_m.astype(np.float32)))
    # The field at an address is that of its own pixel, even where its user counts in another.
    served, own = (address_pixels(study, among) for among in (counted, study.in_area))
    if study.homes:
        at_addresses = _answers(downlink)
    else:
        at_addresses = {name: values[served] for name, values in found.items()}
    return ServiceMap(masts, pixels, Answers(**at_addresses, exposure_v_m=pixels.exposure_v_m[own]))


def _answers(downlink: Reception) -> dict[str, np.ndarray]:
    """Each answer at the first height."""
    rsrp_mw = downlink.of_main(downlink.rsrps)[0] * downlink.noise_w * 1e3
    strongest = downlink.of_main([layer.interferers[1][0] for layer in downlink.layers])
    return {
        "user_rate_mbps": downlink.throughput_mbps[0].astype(np.float32),
        "rsrp_dbm": decibels(rsrp_mw).astype(np.float32),
        "sinr_db": decibels(downlink.sinr[0]).astype(np.float32),
        "server": downlink.server[0].astype(np.int32),
        "interferer": strongest[0].astype(np.int32),
        "cause": causes(downlink)[0],
    }


def address_pixels(study: Study, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the pixel that is nearest to each address, among these pixels."""
    if (points := study.homes.points if study.homes else study.addresses) is None:
        return np.empty(0, int), np.empty(0, int)
    grid, (x, y) = study.grid, shapely.get_coordinates(points.representative_point()).T
    row = ((grid.north - y) // grid.cell_m).astype(int).clip(0, grid.rows - 1)
    col = ((x - grid.west) // grid.cell_m).astype(int).clip(0, grid.cols - 1)
    if among[row, col].all():
        return row, col
    nearest = distance_transform_edt(~among, return_distances=False, return_indices=True)
    return nearest[0, row, col], nearest[1, row, col]


def building_fields_v_m(study: Study, service: ServiceMap, storey_m: float) -> np.ndarray:
    """The highest field among each building's pixels. It is NaN for one outside the area.

    A building that is too small to hold a pixel's centre has the field at its middle.
    """
    grid, shapes = study.grid, study.city.buildings.geometry.to_numpy()
    fields_v_m, found = service.pixels.exposure_v_m.ravel(), np.full(len(shapes), np.nan)
    served = np.flatnonzero(shapely.intersects(study.area, shapes))
    owners, pixels = pixels_within(shapes[served], grid)
    np.fmax.at(found, served[owners], fields_v_m[pixels])
    small = served[np.isnan(found[served])]
    middles = shapely.get_coordinates(shapely.point_on_surface(shapes[small]))
    found[small] = highest_fields_v_m(study.city, sectors_of(service.masts), middles, storey_m)
    return found


def districts(study: Study, downlink: Downlink) -> gpd.GeoDataFrame:
    """The districts with the headline's figures, each taken over its own users on all floors."""
    if study.districts is None:
        return gpd.GeoDataFrame()
    weights, has_users = downlink.weights, study.weights.any(axis=0).ravel()
    layers, rows = np.arange(0, weights.size, len(study.cells)), []
    for shape in study.districts.geometry:
        pixels = pixels_within(np.array([shape]), study.grid)[1]
        users = np.add.outer(layers, study.cells.columns(pixels[has_users[pixels]])).ravel()
        if study.homes:
            users = np.flatnonzero(shapely.intersects_xy(shape, *study.homes.xy.T))
        users = users[weights.take(users) > 0]
        figures = downlink.service(users) if len(users) else {}
        rows.append(figures | {"users_share": min(1.0, weights.take(users).sum())})
    table = pd.DataFrame(rows, study.districts.index, FIGURES, dtype=float)
    return study.districts.join(table)
