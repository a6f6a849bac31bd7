"""Settings turned into the values that inner code takes."""

from __future__ import annotations

import math
from dataclasses import fields, replace
from functools import lru_cache
from typing import Protocol

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.inputs.buildable import buildings_at
from geoiaspa.inputs.candidate_aims import AIMS, parsed
from geoiaspa.inputs.study import Study
from geoiaspa.metrics.demand import Channel, Demand, UserAntenna
from geoiaspa.metrics.link import Link
from geoiaspa.metrics.objective import Objective
from geoiaspa.network.carrier import Carrier
from geoiaspa.optimise.candidates import Candidates
from geoiaspa.optimise.constraints import Constraint, Constraints
from geoiaspa.optimise.constraints.beams import BlockedBeams, ClearBeams
from geoiaspa.optimise.constraints.exposure import ExposureLimit
from geoiaspa.optimise.constraints.places import Budget, Distance, Zones
from geoiaspa.optimise.criterion import HOMES_WEIGHT, REACH_WEIGHT, Criterion
from geoiaspa.optimise.strategy import Size, Strategy, Tracing
from geoiaspa.optimise.task import PlanOptions
from geoiaspa.propagation.choice import MODELS, search_models
from geoiaspa.propagation.clutter import Clutter
from geoiaspa.propagation.environment import Environment
from geoiaspa.propagation.models import Model, OwnModel
from geoiaspa.propagation.trees import Canopy
from geoiaspa.propagation.walls import Band, wall_loss_db
from geoiaspa.radiomaps.config import (
    millimetres,
)
from geoiaspa.settings import Settings
from geoiaspa.settings.carriers import UE_POWER_DBM
from geoiaspa.space.cells import Cells
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid
from geoiaspa.workflows import requirement
from scene_builder.city import City
from scene_builder.skyline import skyline

_USERS_A_KM2, _FEWEST_USERS = 100, 10  # on air at once, where the settings do not say
_RAISE_STEP_M, _MOST_RAISES = 3, 4

_skyline = lru_cache(1)(skyline)  # Each call of a Scenario asks for that of the same city.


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
    @property
    def needs(self) -> gpd.GeoDataFrame | None: ...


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
        skyline=_skyline(city) if has_roofs else None,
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


def criterion_of(settings: Settings, model: Model) -> Criterion:
    reach_weight = HOMES_WEIGHT if settings.has_homes else REACH_WEIGHT
    return Criterion(tuple(search_models(model)), settings.coverage, settings.target, reach_weight)


def size_of(study: Study, settings: Settings) -> Size:
    users, is_local = int(np.count_nonzero(study.weights)), not (settings.budget or settings.target)
    return Size(study.area.area, users, len(study.weights), len(study.candidates), None, is_local)


def strategy_of(settings: Settings, model: Model, size: Size) -> Strategy:
    rays, has_roofs = settings.rays, settings.has_roof_paths
    # Where rays pass through walls to receivers indoors, pooling would too.
    is_pooled = not settings.plain_rays and (has_roofs or not settings.indoors)
    # Candidates 10 m apart are near twins, so one's bad luck with its rays costs nothing.
    is_dense = is_pooled and settings.spacing_m <= 10 and not settings.candidates
    tracing = Tracing(
        screen_rays=rays.screen // 2 if is_dense else rays.screen,
        choosing_rays=rays.shortlist,
        report_rays=rays.evaluate,
        seed=settings.seed,
        cell_m=settings.cell_m,
        range_m=settings.range_m,
        quality=settings.quality,
        has_roof_paths=has_roofs,
        is_aimed=not settings.plain_rays,
        is_pooled=is_pooled,
        diffraction=settings.diffraction,
        floors=settings.floors,
        indoor_share=settings.indoor_share,
        has_homes=settings.has_homes,
    )
    return Strategy(model, tracing, size)


def demand_of(study: Place, area_km2: float, settings: Settings) -> Demand:
    assumed = max(_FEWEST_USERS, _USERS_A_KM2 * area_km2)
    crowd = settings.active_users or max(1, min(assumed, study.people or assumed))
    # Users on floors are one crowd, and not one for each height.
    layers = 1 if study.floors else len(study.weights)
    weights = study.cells.picked(study.weights).reshape(layers, -1)
    need = replace(requirement.of_the_settings(settings), crowd=crowd)
    if study.needs is not None:
        need = requirement.by_zone(need, study.needs, study.grid, study.cells.pixels, weights.shape)
    traced = settings.traced_carrier
    link, noise_w = link_of(traced, settings), settings.noise_w
    others = (
        Channel(link_of(each, settings), settings.noise_w_of(each) / noise_w, _band(each, settings))
        for each in settings.carriers_on_air
        if each != traced
    )
    ue_power_dbm = UE_POWER_DBM if settings.ue_power_dbm is None else settings.ue_power_dbm
    return Demand(
        weights,
        noise_w,
        link,
        Objective(settings.aggregation, settings.utility, settings.utility_c, traced.bandwidth_hz),
        need,
        tuple(others),
        UserAntenna(settings.rx_gain_dbi, settings.rx_gain_dbi),
        ue_power_dbm if settings.has_uplink or np.any(need.uplink_mbps) else None,
        settings.traffic_mbps,
        1 if settings.load is None else settings.load,
    )


def plan_options(settings: Settings) -> PlanOptions:
    return PlanOptions(**{each.name: getattr(settings, each.name) for each in fields(PlanOptions)})


def positions_of(sites: gpd.GeoDataFrame) -> np.ndarray:
    return np.column_stack([sites.geometry.x, sites.geometry.y, sites["z_m"]]).astype(float)


def place_rules(study: Study, settings: Settings) -> list[Constraint]:
    budget = [Budget(settings.budget)] if settings.budget else []
    return [Zones(study.exclusions), Distance(settings.min_distance_m), *budget]


def building_rules(city: City, settings: Settings) -> list[Constraint]:
    beams = ClearBeams(city) if settings.is_buildable else BlockedBeams()
    return [beams, ExposureLimit(city, settings.exposure)] if settings.exposure else [beams]


def costs_of(candidates: gpd.GeoDataFrame) -> pd.Series:
    """What a mast at each takes of a budget, with its route to the fibre."""
    return candidates["cost"] + candidates.get("backhaul_cost", 0)


def candidates_of(study: Study, settings: Settings, constraints: Constraints) -> Candidates:
    table, city = study.candidates, study.city
    aims = enumerate(map(parsed, table.get(AIMS, ())))
    # Rays go by the millimetre. A site that stands on one survives being written and read.
    positions = millimetres(positions_of(table)) / 1000
    return Candidates(
        positions,
        (table["height_m"] + positions[:, 2] - table["z_m"]).to_numpy(float).round(9),
        table["power_dbm"].to_numpy(float),
        costs_of(table).to_numpy(float),
        np.flatnonzero(table["mandatory"]).tolist(),
        study.network.design,
        constraints,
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
