"""The vector layers, with the same column types whether or not they have rows."""

from __future__ import annotations

from collections.abc import Sequence
from string import ascii_lowercase

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

from geoiaspa.inputs.sites.listed import LISTED
from geoiaspa.inputs.study import Study
from geoiaspa.network.ids import SECTOR_HEADERS, SOURCE_SECTOR_ID, SOURCE_SITE_ID
from geoiaspa.outputs.gis.coverage_areas import coverage_areas
from geoiaspa.outputs.text import writable
from geoiaspa.outputs.wedges import room_m, wedges
from geoiaspa.records.backhaul import Hop, Routes
from geoiaspa.records.report import OfMast, Removal, Upgrade
from geoiaspa.results.result import Result
from scene_builder.own_columns import free_headers

DEGREE_DECIMALS = 10  # well under the millimetre by which a site's rays are drawn
POSITION: dict[str, type] = {"latitude": float, "longitude": float, "x": float, "y": float}
_MAST = {"name": str, "height_m": float, "z_m": float, "power_dbm": float, "on_roof": bool}
_SERVICE = {"load": float, "mean_rate_mbps": float, "edge_rate_mbps": float}
_CHOICE = {"cost": float, "mandatory": bool}
_BUILDING = {"building": str, "height_source": str}  # of a new site, in plan.gpkg alone
COLUMNS: dict[str, dict[str, type]] = {
    "sites": {"rank": int, "site_id": int, **_MAST, "gain": float, **_SERVICE, **_CHOICE},
    "existing": {"site_id": int, **_MAST, **_SERVICE},
    "candidates": _MAST | _CHOICE,
    "buildings": {"height_m": float, "height_source": str},
    "exclusions": {},
    "needs": {"name": str},
    "districts": {},
    "coverage_areas": {"rsrp_from_dbm": int, "covered": bool},
    "area": {},
    "sectors": {
        **{"sector_id": int, "site_id": int, "name": str, **POSITION, "height_m": float},
        **{"azimuth_deg": float, "tilt_deg": float, "electrical_tilt_deg": float},
        "mechanical_tilt_deg": float,
        **{"antenna": str, "gain_dbi": float, "power_dbm": float, "status": str, "locked": bool},
        **_SERVICE,
    },
    "search_areas": {"site_id": int, "places": int, "most_loss": float},
    "alternatives": {
        **{"site_id": int, "label": str, **POSITION},
        **{"height_m": float, "distance_m": float, "loss": float},
    },
    "addresses": {},
    "removals": {"rank": int, "site_id": int, "name": str},
    "upgrades": {"rank": int, "site_id": int, "name": str},
    "fibre": {"name": str, "height_m": float, "z_m": float},
    "relays": {"site_id": int, **POSITION, "height_m": float, "z_m": float, "cost": float},
    "backhaul": {"site_id": int},
    "measurements": {"name": str, "samples": int},
}
_WHERE_USED: dict[str, dict[str, type]] = {
    "sites": {SOURCE_SITE_ID: str},
    "sectors": {
        "carrier": str,
        "pci": int,
        "planned_channel": int,
        "utilisation": float,
        SOURCE_SITE_ID: str,
        SOURCE_SECTOR_ID: str,
    },
}
POLYGON_LAYERS = (
    *("buildings", "exclusions", "needs", "districts", "area"),
    *("sectors", "search_areas", "coverage_areas"),
)


def columns_of(name: str, table: pd.DataFrame) -> dict[str, type]:
    """A layer's own columns, with those that only some runs have."""
    return COLUMNS[name] | {
        key: kind for key, kind in _WHERE_USED.get(name, {}).items() if key in table
    }


def sector_columns(sectors: pd.DataFrame) -> dict[str, type]:
    """Our columns of a table of sectors, and then those of the user's list."""
    return columns_of("sectors", sectors) | {c: str for c in sectors if c not in SECTOR_HEADERS}


def record_table(kind: type[OfMast], rows: Sequence[OfMast]) -> pd.DataFrame:
    """The records' own fields, and then the columns of the user's list."""
    ours = [name for name in kind.model_fields if name != "listed"]
    table = pd.DataFrame([row.model_dump() for row in rows], columns=ours)
    listed = pd.DataFrame([row.listed for row in rows], table.index)
    return table.join(listed.rename(columns=free_headers(listed, ours)))


def scene_layers(study: Study) -> dict[str, gpd.GeoDataFrame]:
    crs = study.city.frame.crs
    area = gpd.GeoDataFrame(geometry=[study.area], crs=crs)
    return {
        "buildings": _layer("buildings", study.city.buildings, crs),
        "area": _layer("area", area, crs),
    }


def result_layers(result: Result) -> dict[str, gpd.GeoDataFrame]:
    study = result.study
    tables = {
        "sites": result.sites,
        "existing": result.existing,
        "candidates": study.candidates.drop(columns=LISTED, errors="ignore"),
        "exclusions": study.exclusions,
        "sectors": _sectors(result),
        "search_areas": result.search_areas,
        "alternatives": alternatives(result),
        "coverage_areas": coverage_areas(result._service[0].pixels, study.grid),
    }
    if not result.districts.empty:
        tables["districts"] = result.districts
    if not result.measurements.empty:
        tables["measurements"] = result.measurements
    if not result.buildings.empty:
        tables["buildings"] = result.buildings
    if not result.addresses.empty:
        tables["addresses"] = result.addresses
    if study.needs is not None and result.report.need:
        zones = result.report.need.zones[: len(study.needs)]
        tables["needs"] = study.needs.assign(
            users_share=[zone.users_share for zone in zones],
            covered_share=pd.Series([zone.covered_share for zone in zones], dtype=float),
            met=[bool(zone.met) for zone in zones],
            lacks=[zone.lacks for zone in zones],
        )
    if study.fibre is not None:
        tables["fibre"] = study.fibre
    if routes := result.report.backhaul:
        tables |= _route_tables(routes)
    for name, kind in (("removals", Removal), ("upgrades", Upgrade)):
        if rows := getattr(result.report, name):
            table = record_table(kind, rows)
            tables[name] = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y))
    layers = {name: _layer(name, table, study.city.frame.crs) for name, table in tables.items()}
    return layers | {name: own for name, own in scene_layers(study).items() if name not in layers}


def _route_tables(routes: Routes) -> dict[str, gpd.GeoDataFrame]:
    hops = pd.DataFrame([hop.model_dump() for hop in routes.hops], columns=list(Hop.model_fields))
    lines = [shapely.LineString([hop.start, hop.end]) for hop in routes.hops]
    kinds = {"to_site_id": "Int64", "clearance": float, "capacity_mbps": float}
    hops = hops.drop(columns=["start", "end"]).astype(kinds)
    tables = {"backhaul": gpd.GeoDataFrame(hops, geometry=lines)}
    if routes.relays:
        relays = pd.DataFrame([relay.model_dump() for relay in routes.relays])
        tables["relays"] = gpd.GeoDataFrame(relays, geometry=gpd.points_from_xy(relays.x, relays.y))
    return tables


def with_position(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    in_degrees = points.geometry.to_crs(4326)
    return points.assign(
        latitude=in_degrees.y.round(DEGREE_DECIMALS),
        longitude=in_degrees.x.round(DEGREE_DECIMALS),
        x=points.geometry.x.round(3),
        y=points.geometry.y.round(3),
    )


def alternatives(result: Result) -> gpd.GeoDataFrame:
    """Other places for the new masts. Mast 7's are labelled 7a, 7b and 7c, best first."""
    rows = [each.model_dump() for each in result.report.alternatives]
    table = pd.DataFrame(rows, columns=list(COLUMNS["alternatives"]))
    places = zip(table["site_id"], table.groupby("site_id").cumcount(), strict=True)
    table["label"] = [f"{site_id}{ascii_lowercase[place]}" for site_id, place in places]
    points = gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame(table, geometry=points, crs=result.study.grid.crs)


def _sectors(result: Result) -> gpd.GeoDataFrame:
    shapes = wedges(result, room_m(result)).geometry
    sectors = with_position(result.sectors).set_geometry(shapes)
    return sectors[[*sector_columns(sectors), "geometry"]]


def _layer(name: str, table: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """The layer's own columns first, then whatever else the table carries."""
    known = COLUMNS[name] | (_BUILDING if name == "sites" else {})
    if table.empty:
        empty = {column: pd.Series(dtype=kind) for column, kind in known.items()}
        return gpd.GeoDataFrame(empty, geometry=gpd.GeoSeries([], crs=crs))
    table = table.reset_index(drop=True)
    columns = {
        column: _text(table[column]) if kind is str else table[column].astype(kind)
        for column, kind in known.items()
    }
    taken = {"fid", "geom", "geometry", *known}  # a GeoPackage ignores the case of a name
    for column in table.columns.drop([*known, table.geometry.name]):
        free = writable(str(column))
        while free.lower() in taken:
            free += "_"
        taken.add(free.lower())
        values = table[column]
        columns[free] = values if values.dtype.kind in "biuf" else _text(values)
    geometry = table.geometry.to_numpy()
    if name in POLYGON_LAYERS:
        geometry = [_polygons_of(shape) for shape in geometry]
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=crs)


def _text(values: pd.Series) -> pd.Series:
    return values.astype(object).map(lambda value: writable(str(value)), na_action="ignore")


def _polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    """Clipping and repair can leave lines beside a shape's polygons."""
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
