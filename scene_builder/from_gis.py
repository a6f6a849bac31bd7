"""A table of footprints becomes a city."""

from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import shapely

from scene_builder import materials
from scene_builder.building_ids import with_own_columns
from scene_builder.city import OSM_CREDIT, City, LocalFrame
from scene_builder.geometry.extent import lay_out
from scene_builder.geometry.extrude import extrude, set_into_ground
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.mesh import Material, Mesh, merged
from scene_builder.geometry.selection import near, select
from scene_builder.geometry.terrain import build_ground
from scene_builder.heights import best_source
from scene_builder.heights.advice import possible_heights
from scene_builder.heights.column import column_heights
from scene_builder.heights.floors import floor_counts
from scene_builder.heights.parts import apply_parts, whole_heights_m
from scene_builder.heights.sources import ask_where_none, height_sources
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags, woods
from scene_builder.readers.accounting import give_account
from scene_builder.readers.building_table import check_count
from scene_builder.readers.damage import UNREAD

logger = Notes(__name__)

_OVERTURE_CREDIT = "Buildings from the Overture Maps Foundation, ODbL"
_WORSHIP = "place_of_worship"
_COLUMNS = ["name", "height_m", "height_source", "min_height_m", "ground_z_m"]


def city_from_table(
    table: gpd.GeoDataFrame, *, title: str, name: str, reach: gpd.GeoSeries | None, options: Options
) -> City:
    """``title`` names the city, and ``name`` the table in messages."""
    unread = table.attrs.get(UNREAD, 0)
    table = woods.set_aside(table)
    wooded = woods.woods_of(table)
    table = near(table, reach, name)
    check_count(len(table), name)
    credits = _credits(table)
    levels, levels_columns = floor_counts(table, name, options)
    column = column_heights(table, levels, name, options)
    footprints, tally = select(table, np.isfinite(column.values_m), unread, name)
    kept = footprints.index
    table, levels = table.loc[kept], levels[kept]
    column = replace(column, values_m=column.values_m[kept])
    ask_where_none(table, footprints, column, levels, name, options)

    frame, bounds = lay_out(footprints, reach, name, options.margin_m)
    centres = shapely.get_coordinates(footprints.centroid.to_numpy())
    ground_mesh, dem = build_ground(frame, bounds, centres, table.crs, options)
    ground = Ground(ground_mesh)
    ground_z = ground.z(*(centres - (frame.origin_x, frame.origin_y)).T)
    sources = height_sources(table, footprints, column, levels, (dem, ground_z), name, options)
    buildings, rule = _describe(table, footprints, centres, sources, column.unit_m, options)

    buildings, replaced = apply_parts(buildings)
    tally.dropped["replaced by their parts"] = replaced
    buildings, tally.dropped["duplicates"] = _settle(buildings, options)
    logger.info(
        f"Buildings: {tally.read:,} read, {tally.repaired:,} repaired, "
        f"{tally.dropped_in_words()}. Coordinates: {frame.crs.name}."
    )
    roles = {c: tag for tag in tags.NAMES if tag != "levels" for c in tags.find_column(table, tag)}
    roles |= (
        dict.fromkeys(levels_columns, "levels")
        | column.roles
        | {tags.SOLID_HEIGHT: "building_height"}
    )
    give_account(
        name, "buildings", table, roles, tally.read - sum(tally.dropped.values()), tally.dropped
    )
    best_source.report_sources(
        buildings["height_source"],
        column.words,
        rule,
        partial(possible_heights, table, footprints, roles),
    )

    buildings, pieces = _raise(buildings, frame, ground)
    buildings = with_own_columns(buildings, table, roles)
    meshes = merged([(Material(options.ground_material), ground_mesh), *pieces])
    wooded = wooded.force_2d().to_crs(frame.crs).make_valid().clip_by_rect(*bounds)
    return City(title, frame, buildings, meshes, ground_mesh, credits, (*wooded[wooded.area > 0],))


def _credits(table: gpd.GeoDataFrame) -> tuple[str, ...]:
    if tags.is_overture(table):
        return (OSM_CREDIT, _OVERTURE_CREDIT)
    return (OSM_CREDIT,) if tags.is_openstreetmap(table) else ()


def _describe(
    table: gpd.GeoDataFrame,
    footprints: gpd.GeoSeries,
    centres: np.ndarray,
    sources: dict[str, np.ndarray],
    unit_m: float,
    options: Options,
) -> tuple[gpd.GeoDataFrame, str]:
    """Our own columns in place of the user's, and the rule behind the estimates."""
    height_m, source = best_source.first_usable(sources)
    kinds, is_part = tags.kind(table), tags.is_part(table)
    known_m = whole_heights_m(footprints.to_numpy(), is_part, height_m)
    estimates_m, rule = best_source.estimate_heights_m(
        known_m, centres, footprints.area.to_numpy(), kinds, options
    )
    estimates_m = np.where(np.isnan(known_m), estimates_m, known_m)
    min_height_m = best_source.min_heights_m(table, unit_m, options)
    columns = {
        "name": tags.raw_tag(table, "name"),
        "height_m": np.where(np.isnan(height_m), estimates_m, height_m),
        "height_source": source,
        "min_height_m": min_height_m,
        "kind": kinds.mask(tags.text_tag(table, "amenity") == _WORSHIP, _WORSHIP),
        "building_id": np.arange(1, len(table) + 1),
        "is_part": is_part,
        # As a part, "roof" means the solid top of a building unless nothing says where it starts.
        "is_canopy": kinds.isin(["roof", "carport"]) & (min_height_m == 0),
    }
    for column in ("wall_material", "roof_material"):
        columns[column] = tags.text_tag(table, column) if options.material_tags else ""
    return gpd.GeoDataFrame(columns, geometry=footprints), rule


def _settle(buildings: gpd.GeoDataFrame, options: Options) -> tuple[gpd.GeoDataFrame, int]:
    """Final heights and materials, and how many rows only repeated another."""
    height_m, min_height_m = buildings["height_m"], buildings["min_height_m"]
    # A top at or below the bottom was measured from the bottom, or is only an estimate.
    rise_m = height_m.where(
        buildings["height_source"] != best_source.ESTIMATE, options.level_height_m
    )
    is_sheet = (height_m == min_height_m) & (buildings["height_source"] == "column")
    height_m = height_m.where(is_sheet | (height_m > min_height_m), min_height_m + rise_m)
    buildings = buildings.assign(
        height_m=height_m,
        min_height_m=min_height_m.where(~buildings["is_canopy"], height_m),
        wall_material=materials.from_tags(buildings["wall_material"], options.wall_material),
        roof_material=materials.from_tags(buildings["roof_material"], options.roof_material),
    )
    repeats = (
        buildings[["height_m", "min_height_m"]]
        .assign(shape=buildings.geometry.to_wkb())
        .duplicated()
    )
    return buildings[~repeats].reset_index(drop=True), int(repeats.sum())


def _raise(
    buildings: gpd.GeoDataFrame, frame: LocalFrame, ground: Ground
) -> tuple[gpd.GeoDataFrame, list[tuple[Material, Mesh]]]:
    origin = (frame.origin_x, frame.origin_y)
    local = shapely.transform(buildings.geometry.to_numpy(), lambda points: points - origin)
    height_m, min_height_m = buildings["height_m"].to_numpy(), buildings["min_height_m"].to_numpy()
    level, foot = set_into_ground(local, height_m, ground)
    pieces = extrude(
        local,
        bottom_z=np.where(min_height_m > 0, level + min_height_m, foot),
        top_z=level + height_m,
        raised=min_height_m > 0,
        wall_materials=buildings["wall_material"].to_numpy(str),
        roof_materials=buildings["roof_material"].to_numpy(str),
    )
    columns = [*_COLUMNS, "wall_material", "roof_material", "kind", "building_id", "geometry"]
    return buildings.assign(ground_z_m=level)[columns], list(pieces)
