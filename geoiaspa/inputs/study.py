"""Everything read from the user's files, checked and in one CRS."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.inputs import limits, receivers
from geoiaspa.inputs.area import read_area, service_area
from geoiaspa.inputs.candidates import find_candidates, no_candidates
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.demand import read_demand
from geoiaspa.inputs.floors import users_on_floors
from geoiaspa.inputs.input_file import InputFile, files_given
from geoiaspa.inputs.options import DemandOptions, ReceiverOptions
from geoiaspa.inputs.roles import ROLES, named_roles
from geoiaspa.inputs.sites.as_network import as_network
from geoiaspa.inputs.sites.masts import warn_beyond_buildings
from geoiaspa.inputs.sites.networks import no_network, read_network
from geoiaspa.inputs.sites.patterns.library import Library
from geoiaspa.inputs.tables.sources import Source, city_layers, locate
from geoiaspa.inputs.trees import read_trees
from geoiaspa.inputs.zones import read_exclusions
from geoiaspa.network.masts import MastDesign, sectors_of
from geoiaspa.network.network import Network
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.propagation.trees import Canopy
from geoiaspa.settings import Settings
from geoiaspa.space.cells import Cells
from geoiaspa.space.floors import Floors
from geoiaspa.space.grid import Grid
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

_FILES = ("area", "existing", "reference", "demand", "candidates", "mandatory", "costs")


@dataclass(frozen=True)
class Study:
    """Site tables hold 2D points in ``city.frame.crs`` and have a RangeIndex.

    Their columns: ``name``, ``height_m`` (above the ground), ``z_m`` (in the scene),
    ``power_dbm`` and ``on_roof``. Candidates also have ``cost`` and ``mandatory``.
    ``sites.sectors.table`` describes the tables of sectors.
    """

    city: City
    area: BaseGeometry  # where people are served
    exclusions: gpd.GeoDataFrame  # polygons, buffers applied
    candidates: gpd.GeoDataFrame  # the allowed ones only
    existing: gpd.GeoDataFrame
    reference: gpd.GeoDataFrame
    grid: Grid  # covers the area
    receivers: (
        np.ndarray
    )  # (height, row, col) bool: the pixels that count, in the area or around it
    indoors: np.ndarray  # those of them that are inside a building
    in_area: np.ndarray  # (row, col) bool
    weights: np.ndarray  # (height, row, col): shares of demand, summing to 1, on served receivers
    credits: tuple[str, ...]
    antenna: AntennaPattern  # of new masts
    sectors_a_mast: int
    tilt_deg: float  # the whole tilt of their sectors, until they are aimed
    existing_sectors: pd.DataFrame
    reference_sectors: pd.DataFrame
    network: Network  # the existing sites, which ``existing`` and ``existing_sectors`` list as read
    reference_network: Network
    canopy: Canopy | None
    is_lattice: bool  # whether the candidates are our own grid, or the user's points
    floors: Floors | None = None  # then the arrays have its layers after the receiver heights
    people: float | None = None  # the demand's total in the area
    addresses: gpd.GeoDataFrame | None = None  # its points there, as they were read

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.grid, self.receivers)

    @cached_property
    def patterns(self) -> list[AntennaPattern]:
        """Every antenna's, each once."""
        standing = sectors_of([*self.network.masts, *self.reference_network.masts])
        new = [self.antenna, *(pattern for _, pattern in self.network.design.other_carriers)]
        return list(dict.fromkeys([*new, *(sector.pattern for sector in standing)]))


def load_study(
    source: str | Path | gpd.GeoDataFrame | None,
    settings: Settings,
    *,
    candidates: bool = True,
    city_reader: Callable[[gpd.GeoDataFrame | None], City] | None = None,
) -> Study:
    """Read and check all inputs. With ``candidates=False`` that table is empty.

    ``city_reader`` gives the city for the area's polygons, where the caller may hold it already.
    """
    users = ReceiverOptions.of(settings)
    receivers.check_heights(users)
    library = Library(settings)
    sources, zone_files = _find_sources(source, settings, candidates)
    files = {role: InputFile(each, settings) for role, each in sources.items()}
    polygons = read_area(files["area"]) if "area" in files else None
    city = city_reader(polygons) if city_reader else read_city(source, settings, polygons)
    area = service_area(polygons, files.get("area"), city)
    grid = Grid.covering(city.frame.crs, area.bounds, settings.cell_m)
    limits.check_pixels(grid, len(settings.rx_heights_m))
    in_area = receivers.pixels_in(area, grid)

    exclusions = read_exclusions(zone_files, settings, city, area)
    allowed = no_candidates(city)
    if candidates:
        allowed = find_candidates(files, settings, city, area, exclusions, library.new_pattern)
    demand = addresses = None
    if "demand" in files:
        demand, addresses = read_demand(
            files["demand"], DemandOptions.of(settings), city, area, grid, in_area
        )
    canopy = None
    if settings.trees != "none":
        canopy = read_trees(files.get("trees"), city)
    # Sites come last: a download should not spend quota on a run that fails anyway.
    (existing, existing_sectors, credits), (reference, reference_sectors, more_credits) = (
        read_network(sources[role], settings, city, area, library)
        if role in files
        else no_network(city)
        for role in ("existing", "reference")
    )
    for sites in (existing, reference):
        warn_beyond_buildings(sites, city)
    antennas_z = np.concatenate([sites["z_m"] for sites in (allowed, existing, reference)])
    receivers.check_antenna_heights(antennas_z, city, settings)
    _log_receivers(users)
    floors = None
    if _has_floors(settings):
        counted, indoors, weights, floors = users_on_floors(
            city, grid, in_area, demand, users, settings.level_height_m
        )
    else:
        counted, indoors = receivers.find_receivers(city, grid, in_area, users)
        weights = receivers.weigh(counted & in_area, indoors, demand, users)
    design = MastDesign(
        library.new_pattern,
        library.sectors_a_mast,
        library.default_tilt_deg(library.new_pattern),
        settings.power_dbm,
        settings.traced_carrier,
        settings.tx_height_m,
        settings.mast_m,
        tuple((c, library.at(c.frequency_hz).new_pattern) for c in settings.new_mast_carriers[1:]),
        settings.names_carriers,
    )
    return Study(
        city=city,
        area=area,
        exclusions=exclusions,
        candidates=allowed,
        existing=existing,
        reference=reference,
        grid=grid,
        receivers=counted,
        indoors=indoors,
        in_area=in_area,
        weights=weights,
        credits=tuple(dict.fromkeys([*city.credits, *credits, *more_credits])),
        antenna=design.pattern,
        sectors_a_mast=design.sectors,
        tilt_deg=design.tilt_deg,
        existing_sectors=existing_sectors,
        reference_sectors=reference_sectors,
        network=as_network(existing, existing_sectors, city, design),
        reference_network=as_network(reference, reference_sectors, city, design),
        canopy=canopy,
        is_lattice="candidates" not in files,
        floors=floors,
        addresses=addresses,
        people=None if demand is None else float(demand.sum()),
    )


def _has_floors(settings: Settings) -> bool:
    is_possible = bool(settings.indoor_share) and not (settings.indoors or settings.flat_receivers)
    if settings.floors and not is_possible:
        log.warning(
            f"{setting('floors', True)} does nothing without {setting('indoor_share')}, or with "
            f"{setting('indoors', True)} or {setting('flat_receivers', True)}."
        )
    return settings.floors and is_possible


def _log_receivers(users: ReceiverOptions) -> None:
    """1,5 is two heights, though it may have been meant as one."""
    *others, last = (f"{height_m:g} m" for height_m in users.rx_heights_m)
    heights = f"{', '.join(others)} and {last}" if others else last
    where = "in the scene, on flat planes" if users.flat_receivers else "above the ground"
    log.info("Receivers at %s %s.", heights, where)


def _find_sources(
    city: object, settings: Settings, candidates: bool
) -> tuple[dict[str, Source], list[Source]]:
    """The source for each role, and those of the exclusion zones."""
    if settings.rooftops and settings.candidates:
        raise InputError(
            f"{setting('rooftops', True)} and {setting('candidates')} each give the candidates. "
            "Keep one."
        )
    paths = {name: getattr(settings, name) for name in _FILES}
    paths["trees"] = None if settings.trees == "none" else settings.trees
    files = {
        role: locate(role, path, sectored=settings.sectored) for role, path in paths.items() if path
    }
    layers = {role: layer for role, layer in city_layers(city).items() if role not in files}
    if settings.rooftops or not candidates:
        layers.pop("candidates", None)
    for role, layer in layers.items():
        log.info("%s: its layer %r serves as %s.", layer.path, layer.layer, setting(role))
    files |= layers
    for role in ("existing", "reference", "mandatory"):
        # Such as `result.existing` of a plan that had none.
        if role in files and (frame := files[role].frame) and not len(frame.table):
            log.warning("%s is empty, so it gives no sites.", files.pop(role))
    if settings.operator and not files.keys() & {"existing", "reference"}:
        log.warning(
            f"{setting('operator')} does nothing without {setting('existing')} or "
            f"{setting('reference')}."
        )
    present = {"buildings", *files, *files_given(settings)}
    for name, header in named_roles(settings.column):
        if not present & set(ROLES[name].files):
            log.warning(
                "%s does nothing without %s.",
                setting("column", f"{name}={header}"),
                " or ".join(map(setting, ROLES[name].files)),
            )
    zones = [files.pop("exclude")] if "exclude" in files else []
    zones += [locate("exclude", path, number=n) for n, path in enumerate(settings.exclude, 1)]
    return files, list(dict.fromkeys(zones))
