"""Settings turned into the values that inner code takes."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Protocol

import geopandas as gpd
import numpy as np

from geoiaspa.inputs.buildable import buildings_at
from geoiaspa.inputs.candidate_aims import AIMS, parsed
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.demand import Channel, CoverageRequirement, Demand, UserAntenna
from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.carrier import Carrier
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.siting import Siting
from geoiaspa.optimise.task import SearchOptions
from geoiaspa.propagation.choice import MODELS
from geoiaspa.propagation.clutter import Clutter
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model, OwnModel
from geoiaspa.propagation.trees import Canopy
from geoiaspa.propagation.walls import Band, wall_loss_db
from geoiaspa.radiomaps.config import (
    NEIGHBOURHOOD_M,
    ROOT_GROUP,
    TraceConfig,
    TraceConfigs,
    millimetres,
)
from geoiaspa.settings import Settings
from geoiaspa.settings.carriers import UE_POWER_DBM
from geoiaspa.settings.needs import DEFAULT_RSRP_DBM
from geoiaspa.space.cells import Cells
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.skyline import skyline

SITES_PER_KM2 = 10  # where no count is given
_USERS_A_KM2, _FEWEST_USERS = 100, 10  # on air at once, where the settings do not say
# Pixels with demand, beyond which a plan is accepted on a sample of them, and compared on one.
_MOST_CHECKED, MOST_COMPARED = 40_000, 500_000
_SAMPLED = 6  # pixels a side, of the block that one user of such a comparison stands for
_SCREENED_WAYS_DB = 10  # under the fitted model, a farther façade hardly ever makes up for more
_RAISE_STEP_M, _MOST_RAISES = 3, 4
# Pooling's width over the distance, for screening, the shortlist and the figures. A roof path puts
# a floor under every interferer, so that a pixel which the rays missed matters less.
_SPREADS = {"rays": (0.05, 0.025, 0.02), "hybrid": (0.05, 0.015, 0.007)}


class Place(Protocol):
    """A city with its receivers, as a study or a finished run has them."""

    @property
    def city(self) -> City: ...
    @property
    def grid(self) -> Grid: ...
    @property
    def cells(self) -> Cells: ...
    @property
    def receivers(self) -> np.ndarray: ...
    @property
    def indoors(self) -> np.ndarray: ...
    @property
    def canopy(self) -> Canopy | None: ...
    @property
    def weights(self) -> np.ndarray: ...
    @property
    def floors(self) -> Floors | None: ...
    @property
    def people(self) -> float | None: ...


def heights_of(study: Place, settings: Settings) -> tuple[float, ...]:
    """Of each layer of receivers."""
    return tuple(map(float, study.floors.levels_m if study.floors else settings.rx_heights_m))


def environment_of(study: Place, settings: Settings) -> Environment:
    city, has_roofs = study.city, settings.has_roof_paths
    # Under plain rays, `indoors` means that they pass through the walls.
    enters = study.indoors.any() and (has_roofs or not settings.indoors)
    return Environment(
        meshes=city.meshes,
        ground=city.ground,
        origin=(city.frame.origin_x, city.frame.origin_y),
        grid=study.grid,
        receivers=study.receivers & ~study.indoors if enters else study.receivers,
        rx_heights_m=heights_of(study, settings),
        flat_receivers=settings.flat_receivers,
        frequency_hz=float(settings.traced_carrier.frequency_hz),
        depth=settings.depth,
        scattering=float(settings.scattering),
        range_m=float(settings.range_m),
        propagation=("hybrid" if has_roofs else "rays") + "-floors" * bool(study.floors),
        skyline=skyline(city) if has_roofs else None,
        indoors=study.indoors if enters else None,
        wall_db=_band(settings.traced_carrier, settings).wall_db if enters else 0,
        floors=study.floors,
        clutter=Clutter.of(city),
        canopy=study.canopy,
    )


def _band(carrier: Carrier, settings: Settings) -> Band:
    return Band(carrier.frequency_hz, wall_loss_db(settings.wall_loss_db, carrier.frequency_hz))


def link_of(carrier: Carrier, settings: Settings) -> Link:
    return Link(settings.link, carrier, settings.downlink_share_of(carrier))


def model_of(settings: Settings) -> Model:
    chosen = settings.propagation
    return MODELS[chosen] if isinstance(chosen, str) else OwnModel(chosen.name, chosen.model)


def trace_configs(settings: Settings, reach_m: float | None = None, users: int = 0) -> TraceConfigs:
    """``reach_m`` cuts short a screening without rays; maps for choosing go twice as far.

    ``users`` counts the pixels with demand, of which a sample is enough where they are many.
    """
    rays, plain, has_roofs = settings.rays, settings.plain_rays, settings.has_roof_paths
    # Where rays pass through walls to receivers indoors, pooling would too.
    pooled = not plain and (has_roofs or not settings.indoors)
    spreads = _SPREADS["hybrid" if has_roofs else "rays"] if pooled else (0, 0, 0)

    # Floors bring more users to a pixel, so pixels for choosing are wider, at the same cost.
    wider = 1.5 if settings.floors else 1
    is_large = has_roofs and users > MOST_COMPARED

    def config(name: str, count: int, cell_m: float, spread: float) -> TraceConfig:
        factor = max(1, round(cell_m / settings.cell_m))
        share = settings.indoor_share if factor > 1 else None
        return TraceConfig(
            name,
            count,
            settings.seed,
            factor,
            not plain,
            spread,
            settings.diffraction,
            None,
            share,
        )

    # Candidates 10 m apart are near twins, so one's bad luck with its rays costs nothing.
    dense = pooled and settings.spacing_m <= 10 and not settings.candidates
    few = rays.screen // 2 if dense else rays.screen
    # Too few rays reach each edge in screening, and diffraction cannot be batched.
    survey = replace(config(ROOT_GROUP, few, 20 * wider, spreads[0]), aimed=True, diffraction=False)
    screen, fixed = survey, replace(survey, name="fixed", rays=rays.shortlist)
    if has_roofs:
        fixed = replace(fixed, rays=0, seed=0, spread=0)
        if settings.propagation == "fitted":
            fixed = replace(fixed, ways_db=_SCREENED_WAYS_DB)
        screen = replace(fixed, name=ROOT_GROUP, reach_m=reach_m)
    shortlist = config("shortlist", rays.shortlist, 10 * wider, spreads[1])
    if has_roofs and reach_m and max(NEIGHBOURHOOD_M, 2 * reach_m) < settings.range_m:
        shortlist = replace(shortlist, reach_m=max(NEIGHBOURHOOD_M, 2 * reach_m))
    evaluate = config("evaluate", rays.evaluate, settings.cell_m, spreads[2])
    baselines = evaluate
    compare = replace(shortlist, name="compare") if has_roofs else shortlist
    if is_large:
        baselines = config("baselines", rays.evaluate // 8, _SAMPLED * settings.cell_m, spreads[1])
        compare = replace(compare, factor=max(compare.factor, _SAMPLED))
    check = replace(baselines, name="check", rays=baselines.rays // 4)
    return TraceConfigs(
        survey,
        screen,
        fixed,
        shortlist,
        replace(shortlist, name="contenders") if has_roofs else shortlist,
        compare,
        compare if has_roofs and users > _MOST_CHECKED else check,
        baselines,
        check,
        evaluate,
        settings.indoor_share,
    )


def demand_of(study: Place, area_km2: float, settings: Settings) -> Demand:
    rsrp_dbm, rate_mbps = settings.min_rsrp_dbm, settings.min_rate_mbps
    assumed = max(_FEWEST_USERS, round(_USERS_A_KM2 * area_km2, -1))
    crowd = settings.active_users or max(1, min(assumed, round(study.people or assumed)))
    if rsrp_dbm is None and rate_mbps is None:
        rsrp_dbm = DEFAULT_RSRP_DBM
    traced = settings.traced_carrier
    link, noise_w = link_of(traced, settings), settings.noise_w
    others = (
        Channel(link_of(each, settings), settings.noise_w_of(each) / noise_w, _band(each, settings))
        for each in settings.carriers_on_air
        if each != traced
    )
    ue_power_dbm = UE_POWER_DBM if settings.ue_power_dbm is None else settings.ue_power_dbm
    return Demand(
        # Users on floors are one crowd, and not one for each height.
        study.cells.picked(study.weights).reshape(1 if study.floors else len(study.weights), -1),
        noise_w,
        link,
        Objective(settings.aggregation, settings.utility, settings.utility_c, traced.bandwidth_hz),
        CoverageRequirement(
            rsrp_dbm, rate_mbps, settings.active_users, int(crowd), settings.min_uplink_mbps
        ),
        tuple(others),
        UserAntenna(settings.rx_gain_dbi, settings.rx_gain_dbi),
        ue_power_dbm if settings.has_uplink else None,
        settings.traffic_mbps,
        1 if settings.load is None else settings.load,
    )


def search_options(settings: Settings) -> SearchOptions:
    return SearchOptions(
        **{each.name: getattr(settings, each.name) for each in fields(SearchOptions)}
    )


def positions_of(sites: gpd.GeoDataFrame) -> np.ndarray:
    return np.column_stack([sites.geometry.x, sites.geometry.y, sites["z_m"]]).astype(float)


def siting_of(city: City, settings: Settings) -> Siting:
    return Siting(city, settings.exposure, clears_beams=settings.is_buildable)


def candidates_of(study: Study, settings: Settings, siting: Siting | None = None) -> Candidates:
    table, city = study.candidates, study.city
    aims = enumerate(map(parsed, table.get(AIMS, ())))
    # Rays go by the millimetre. A site that stands on one survives being written and read.
    positions = millimetres(positions_of(table)) / 1000
    return Candidates(
        positions,
        (table["height_m"] + positions[:, 2] - table["z_m"]).to_numpy(float).round(9),
        table["power_dbm"].to_numpy(float),
        table["cost"].to_numpy(float),
        np.flatnonzero(table["mandatory"]).tolist(),
        study.network.design,
        siting or siting_of(city, settings),
        _building_numbers(table, city),
        _raises_m(settings) if study.is_lattice and settings.rooftops else (0,),
        {row: own for row, own in aims if own},
    )


def _building_numbers(table: gpd.GeoDataFrame, city: City) -> np.ndarray:
    """One that stands on no building has a number of its own."""
    rows = buildings_at(table, city)
    ids = np.append(city.buildings.get("building_id", city.buildings.index), 0)
    return np.where(rows < 0, -1 - np.arange(len(rows)), ids[rows])


def _raises_m(settings: Settings) -> tuple[float, ...]:
    most_m = max(0, (settings.max_mast_m or 0) - settings.mast_m)
    steps = min(_MOST_RAISES, math.ceil(most_m / _RAISE_STEP_M))
    return tuple(np.linspace(0, most_m, 1 + steps).round(3).tolist())
