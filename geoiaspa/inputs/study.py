"""Everything read from the user's files, checked and in one CRS."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from geoiaspa.errors import InputError
from geoiaspa.grid import Grid
from geoiaspa.inputs import limits, receivers
from geoiaspa.inputs.area import read_area, service_area
from geoiaspa.inputs.candidates import find_candidates, no_candidates
from geoiaspa.inputs.city import read_city
from geoiaspa.inputs.demand import read_demand
from geoiaspa.inputs.sites.networks import no_network, read_network
from geoiaspa.inputs.sites.patterns.library import Library, default_tilt_deg
from geoiaspa.inputs.tables.sources import Source, city_layers, locate
from geoiaspa.inputs.zones import read_exclusions
from geoiaspa.network.pattern import AntennaPattern
from geoiaspa.settings import Settings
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
    receivers: np.ndarray  # (height, row, col) bool: the cells that count, whatever the area
    indoors: np.ndarray  # those of them that are inside a building
    in_area: np.ndarray  # (row, col) bool
    weights: np.ndarray  # (height, row, col): shares of demand, summing to 1, on served receivers
    credits: tuple[str, ...]
    antenna: AntennaPattern  # of new masts
    sectors_a_mast: int
    tilt_deg: float  # the whole tilt of their sectors, until they are aimed
    existing_sectors: pd.DataFrame
    reference_sectors: pd.DataFrame
    is_lattice: bool  # whether the candidates are our own grid, or the user's points

    @cached_property
    def patterns(self) -> list[AntennaPattern]:
        """Every antenna's, each once."""
        standing = (*self.existing_sectors["pattern"], *self.reference_sectors["pattern"])
        return list(dict.fromkeys([self.antenna, *standing]))


def load_study(
    source: str | Path | gpd.GeoDataFrame | None, settings: Settings, *, candidates: bool = True
) -> Study:
    """Read and check all inputs. With ``candidates=False`` that table is empty."""
    receivers.check_heights(settings)
    library = Library(settings)
    files, zone_files = _find_sources(source, settings, candidates)
    polygons = read_area(files[setting("area")], settings) if setting("area") in files else None
    city = read_city(source, settings, polygons)
    area = service_area(polygons, files.get(setting("area")), city)
    grid = Grid.covering(city.frame.crs, area.bounds, settings.cell_m)
    limits.check_cells(grid, len(settings.rx_heights_m))
    in_area = receivers.cells_in(area, grid)

    exclusions = read_exclusions(zone_files, settings, city, area)
    allowed = no_candidates(city)
    if candidates:
        allowed = find_candidates(files, settings, city, area, exclusions, library.new_pattern)
    demand = None
    if setting("demand") in files:
        demand = read_demand(files[setting("demand")], settings, city, area, grid, in_area)
    # Sites come last: a download should not spend quota on a run that fails anyway.
    (existing, existing_sectors, credits), (reference, reference_sectors, more_credits) = (
        read_network(files[flag], settings, city, area, library)
        if flag in files
        else no_network(city)
        for flag in (setting("existing"), setting("reference"))
    )
    antennas_z = np.concatenate([sites["z_m"] for sites in (allowed, existing, reference)])
    receivers.check_antenna_heights(antennas_z, city, settings)
    _log_receivers(settings)
    counted, indoors = receivers.find_receivers(city, grid, settings)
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
        weights=receivers.weigh(counted & in_area, indoors, demand, settings),
        credits=tuple(dict.fromkeys([*city.credits, *credits, *more_credits])),
        antenna=library.new_pattern,
        sectors_a_mast=library.sectors_a_mast,
        tilt_deg=default_tilt_deg(library.new_pattern, settings),
        existing_sectors=existing_sectors,
        reference_sectors=reference_sectors,
        is_lattice=setting("candidates") not in files,
    )


def _log_receivers(settings: Settings) -> None:
    """`--rx-heights 1,5` is two heights, though it may have been meant as one."""
    *others, last = (f"{height_m:g} m" for height_m in settings.rx_heights_m)
    heights = f"{', '.join(others)} and {last}" if others else last
    where = "in the scene, on flat planes" if settings.flat_receivers else "above the ground"
    log.info("Receivers at %s %s.", heights, where)


def _find_sources(
    city: object, settings: Settings, candidates: bool
) -> tuple[dict[str, Source], list[Source]]:
    """The source for each flag, and those of the exclusion zones."""
    if settings.rooftops and settings.candidates:
        raise InputError(
            f"{setting('rooftops', True)} and {setting('candidates')} each give the candidates. "
            "Keep one."
        )
    paths = {setting(name): getattr(settings, name) for name in _FILES}
    files = {
        flag: locate(flag, path, sectored=settings.sectored) for flag, path in paths.items() if path
    }
    layers = {flag: layer for flag, layer in city_layers(city).items() if flag not in files}
    if settings.rooftops or not candidates:
        layers.pop(setting("candidates"), None)
    for flag, layer in layers.items():
        log.info("%s: its layer %r serves as %s.", layer.path, layer.layer, flag)
    files |= layers
    for flag in (setting("existing"), setting("reference"), setting("mandatory")):
        # Such as `result.existing` of a plan that had none.
        if flag in files and (frame := files[flag].frame) and not len(frame.table):
            log.warning("%s is empty, so it gives no sites.", files.pop(flag))
    if settings.operator and not files.keys() & {setting("existing"), setting("reference")}:
        log.warning(
            f"{setting('operator')} does nothing without {setting('existing')} or "
            f"{setting('reference')}."
        )
    zones = [files.pop(setting("exclude"))] if setting("exclude") in files else []
    zones += [
        locate(setting("exclude"), path, number=n) for n, path in enumerate(settings.exclude, 1)
    ]
    return files, list(dict.fromkeys(zones))
