"""Everything read from the user's files, checked and in one CRS."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TypeAlias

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
from geoiaspa.inputs.districts import check_districts, read_districts
from geoiaspa.inputs.fibre import read_fibre
from geoiaspa.inputs.floors import users_on_floors
from geoiaspa.inputs.homes import Homes, find_homes, read_cpe_antenna
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.needs import check_needs, read_needs
from geoiaspa.inputs.open_data import fetch_demand, fetch_trees, open_credits
from geoiaspa.inputs.parts import Kept, NewAntennas, UserMaps
from geoiaspa.inputs.sites.as_network import as_network, as_proposal
from geoiaspa.inputs.sites.masts import warn_beyond_buildings
from geoiaspa.inputs.sites.networks import no_network, read_network
from geoiaspa.inputs.sites.patterns.library import Library, with_remote_tilt
from geoiaspa.inputs.study_files import PLACE_FILES, StudyFiles, find_files
from geoiaspa.inputs.tables.sources import Source
from geoiaspa.inputs.trees import read_trees
from geoiaspa.inputs.zones import no_zones, outside_zones, read_exclusions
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
from scene_builder.notes import Notes, muted
from scene_builder.options import AUTO

log = Notes(__name__)

CityReader: TypeAlias = Callable[[gpd.GeoDataFrame | None], City]


@dataclass(frozen=True)
class Study:
    """Site tables hold 2D points in ``city.frame.crs`` and have a RangeIndex.

    Their columns: ``name``, ``height_m`` (above the ground), ``z_m`` (in the scene),
    ``power_dbm`` and ``on_roof``. Candidates also have ``cost`` and ``mandatory``.
    ``sites.sectors.table`` describes the tables of sectors.
    """

    city: City
    area: BaseGeometry  # where people are served
    exclusions: gpd.GeoDataFrame  # polygons, buffers applied, with a name and an origin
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
    planned: Network | None = None  # the masts of a proposal, which `evaluate` adds
    floors: Floors | None = None  # then the arrays have its layers after the receiver heights
    people: float | None = None  # the demand's total in the area
    addresses: gpd.GeoDataFrame | None = None  # its points there, as they were read
    needs: gpd.GeoDataFrame | None = None  # zones with needs of their own
    districts: gpd.GeoDataFrame | None = None  # with their own columns
    fibre: gpd.GeoDataFrame | None = None  # points with a name, a height_m and a z_m
    relay_sites: gpd.GeoDataFrame | None = None  # with fibre, the candidates, in any command
    homes: Homes | None = None  # the users of fixed wireless; the pixels then only make the maps
    cpe_antenna: AntennaPattern | None = None  # theirs, unless it is the built-in dish
    # A results folder needs the rest, to take the study up again under other settings.
    demand: np.ndarray | None = None  # (row, col): the file's amounts
    places: gpd.GeoDataFrame | None = None  # candidates from the user's files, in zones or not
    city_layers: dict[str, Source] = field(default_factory=dict)  # by the role that each serves
    stated: frozenset[str] = frozenset()  # the settings that the user gave

    @cached_property
    def cells(self) -> Cells:
        return Cells.of(self.grid, self.receivers)

    @cached_property
    def patterns(self) -> list[AntennaPattern]:
        """Every antenna's, each once."""
        networks = filter(None, (self.network, self.reference_network, self.planned))
        standing = sectors_of(mast for network in networks for mast in network.masts)
        new = [self.antenna, *(pattern for _, pattern in self.network.design.other_carriers)]
        return list(dict.fromkeys([*new, *(sector.pattern for sector in standing)]))


def load_study(
    source: str | Path | gpd.GeoDataFrame | None,
    settings: Settings,
    *,
    candidates: bool = True,
    city_reader: CityReader | None = None,
) -> Study:
    """Read and check all inputs. With ``candidates=False`` that table is empty.

    ``city_reader`` gives the city for the area's polygons, where the caller may hold it already.
    """
    files = find_files(source, settings, candidates=candidates)
    city_reader = city_reader or partial(read_city, source, settings)
    return build_study(files, settings, city_reader, Kept(), candidates=candidates)


def build_study(
    sources: StudyFiles,
    settings: Settings,
    city_reader: CityReader,
    kept: Kept,
    *,
    candidates: bool,
) -> Study:
    """Put a study together from the parts that are kept, and from these files for the others."""
    receivers.check_heights(settings)
    files = {role: InputFile(each, settings) for role, each in sources.by_role.items()}
    library = cache(partial(Library, settings))  # Its files are not needed if all is kept.
    design = _design(kept.antennas or _new_antennas(library(), settings), settings)
    polygons = read_area(files["area"]) if "area" in files else None
    city = city_reader(polygons)
    area = service_area(polygons, files.get("area"), city) if kept.area is None else kept.area
    grid = Grid.covering(city.frame.crs, area.bounds, settings.cell_m)
    limits.check_pixels(grid, len(settings.rx_heights_m))
    in_area = receivers.pixels_in(area, grid)

    zones = read_exclusions(sources.zones, sources.layers.get("exclude"), settings, city, area)
    held = no_zones(city) if kept.exclusions is None else kept.exclusions
    exclusions = pd.concat([held, *zones], ignore_index=True)
    allowed, places = no_candidates(city), kept.places
    if candidates and places is None:
        allowed = find_candidates(files, settings, city, area, exclusions, design.pattern)
    elif candidates:
        allowed = outside_zones(places, exclusions)
    if places is None and files.keys() & set(PLACE_FILES):
        is_whole = candidates and exclusions.empty
        places = allowed if is_whole else _places(sources, settings, city, area, design.pattern)
    demand, addresses = kept.demand or (None, None)
    if "demand" in files:
        demand, addresses = read_demand(files["demand"], city, area, grid, in_area)
    elif "demand" in sources.fetched:
        demand, addresses = fetch_demand(city, grid, in_area), None
    needs = read_needs(files["needs"], city) if "needs" in files else kept.needs
    districts = read_districts(files["districts"], city) if "districts" in files else kept.districts
    if districts is not None:
        check_districts(districts, area)
    fibre = read_fibre(files["fibre"], city) if "fibre" in files else kept.fibre
    relay_sites = None if fibre is None else allowed
    if fibre is not None and not candidates:
        own = _places(sources, settings, city, area, design.pattern) if places is None else places
        with muted(), suppress(InputError):  # Without any, the routes have no relays.
            relay_sites = allowed if own is None else outside_zones(own, exclusions)
    canopy = fetch_trees(city) if "trees" in sources.fetched else kept.canopy
    if canopy is None and settings.trees not in ("none", AUTO):
        canopy = read_trees(files.get("trees"), city)
    homes = find_homes(city, area, grid, demand, addresses) if settings.has_homes else None
    cpe_antenna = kept.cpe_antenna or read_cpe_antenna(settings)
    # Sites come last: a download should not spend quota on a run that fails anyway.
    existing, reference, planned = lists = [
        read_network(files[role].source, settings, city, area, library())
        if role in files
        else no_network(city)
        for role in ("existing", "reference", "planned")
    ]
    for each in lists:
        warn_beyond_buildings(each.masts, city)
    antennas_z = np.concatenate([allowed["z_m"], *(each.masts["z_m"] for each in lists)])
    network, proposed = as_proposal(
        planned, as_network(existing, city, design), files.get("planned")
    )
    receivers.check_antenna_heights(antennas_z, city, settings)
    users = kept.users or _users(city, grid, in_area, demand, addresses, homes, settings)
    if needs is not None:
        check_needs(needs, grid, users.weights, settings)
    credits = (*city.credits, *open_credits(settings), *existing.credits, *reference.credits)
    return Study(
        needs=needs,
        fibre=fibre,
        relay_sites=relay_sites,
        districts=districts,
        homes=homes,
        cpe_antenna=cpe_antenna,
        city=city,
        area=area,
        exclusions=exclusions,
        candidates=allowed,
        existing=existing.masts,
        reference=reference.masts,
        in_area=in_area,
        credits=tuple(dict.fromkeys(credits)),
        antenna=design.pattern,
        sectors_a_mast=design.sectors,
        tilt_deg=design.tilt_deg,
        existing_sectors=existing.sectors,
        reference_sectors=reference.sectors,
        network=network,
        reference_network=as_network(reference, city, design),
        planned=proposed or None,
        canopy=canopy,
        is_lattice=not (settings.candidates or "candidates" in sources.layers),
        places=places,
        city_layers=sources.layers,
        stated=frozenset(settings.model_fields_set),
        **users._asdict(),
    )


def _new_antennas(library: Library, settings: Settings) -> NewAntennas:
    others = settings.new_mast_carriers[1:]
    return NewAntennas(
        library.new_pattern,
        library.sectors_a_mast,
        library.default_tilt_deg(library.new_pattern),
        tuple((each, library.at(each.frequency_hz).new_pattern) for each in others),
    )


def _design(antennas: NewAntennas, settings: Settings) -> MastDesign:
    return MastDesign(
        power_dbm=settings.power_dbm,
        carrier=settings.traced_carrier,
        height_m=settings.tx_height_m,
        over_roof_m=settings.mast_m,
        names_carriers=settings.names_carriers,
        pattern=with_remote_tilt(antennas.pattern),
        sectors=antennas.sectors,
        tilt_deg=antennas.tilt_deg,
        other_carriers=tuple((on, with_remote_tilt(each)) for on, each in antennas.other_carriers),
    )


def _places(
    sources: StudyFiles, settings: Settings, city: City, area: BaseGeometry, antenna: AntennaPattern
) -> gpd.GeoDataFrame | None:
    """The candidates that there would be without zones, or None if their files are faulty.

    This run does not use them, so it says nothing of them. A plan that needs them will.
    """
    files = {role: InputFile(each, settings) for role, each in sources.by_role.items()}
    with muted(), suppress(InputError):
        return find_candidates(files, settings, city, area, no_zones(city), antenna)
    return None


def _users(
    city: City,
    grid: Grid,
    in_area: np.ndarray,
    demand: np.ndarray | None,
    addresses: gpd.GeoDataFrame | None,
    homes: Homes | None,
    settings: Settings,
) -> UserMaps:
    floors = None
    _log_receivers(settings)
    if _has_floors(settings):
        counted, indoors, weights, floors = users_on_floors(city, grid, in_area, demand, settings)
    else:
        counted, indoors = receivers.find_receivers(city, grid, in_area, settings)
        spread = homes.by_pixel(grid) if homes else demand
        weights = receivers.weigh(counted & in_area, indoors, spread, settings)
    people = None if demand is None else float(demand.sum())
    return UserMaps(grid, counted, indoors, weights, floors, people, addresses, demand)


def _has_floors(settings: Settings) -> bool:
    is_possible = bool(settings.indoor_share) and not (settings.indoors or settings.flat_receivers)
    if settings.floors and not is_possible:
        log.warning(
            f"{setting('floors', True)} does nothing without {setting('indoor_share')}, or with "
            f"{setting('indoors', True)} or {setting('flat_receivers', True)}."
        )
    return settings.floors and is_possible


def _log_receivers(settings: Settings) -> None:
    """1,5 is two heights, though it may have been meant as one."""
    *others, last = (f"{height_m:g} m" for height_m in settings.rx_heights_m)
    heights = f"{', '.join(others)} and {last}" if others else last
    where = "in the scene, on flat planes" if settings.flat_receivers else "above the ground"
    log.info("Receivers at %s %s.", heights, where)
