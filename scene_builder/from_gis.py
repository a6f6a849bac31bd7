"""A table of footprints becomes a city."""

from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import shapely

from scene_builder import materials
from scene_builder.assembly import assemble, surveyed_heights_m, with_levels
from scene_builder.building_ids import with_own_columns
from scene_builder.city import OSM_CREDIT, City, LocalFrame
from scene_builder.geometry.extent import lay_out
from scene_builder.geometry.ground import Ground
from scene_builder.geometry.selection import near, select
from scene_builder.heights import best_source
from scene_builder.heights.advice import possible_heights
from scene_builder.heights.column import column_heights
from scene_builder.heights.floors import floor_counts
from scene_builder.heights.parts import apply_parts, whole_heights_m
from scene_builder.heights.sources import ask_where_none, height_sources
from scene_builder.land import Land, read_land
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.options import Options
from scene_builder.readers import tags, woods
from scene_builder.readers.accounting import give_account
from scene_builder.readers.building_table import check_count
from scene_builder.readers.crs import parse_crs
from scene_builder.readers.damage import UNREAD
from scene_builder.readers.unwanted import wanted_buildings
from scene_builder.survey.cloud import open_cloud

logger = Notes(__name__)

_OVERTURE_CREDIT = "Buildings from the Overture Maps Foundation, ODbL"
_WORSHIP = "place_of_worship"
_LIDAR = "lidar"
_MOST_SEEN = 0.7  # footprints and a survey of one town agree on more than this


def city_from_table(
    table: gpd.GeoDataFrame, *, title: str, name: str, reach: gpd.GeoSeries | None, options: Options
) -> City:
    """``title`` names the city, and ``name`` the table in messages."""
    left_out = {"damaged": table.attrs.get(UNREAD, 0)}
    table = woods.set_aside(table)
    wooded = woods.woods_of(table)
    nearby = near(table, reach, name)
    table, dropped_by = wanted_buildings(nearby, options.drop_rows, name)
    left_out[f"by their {' or '.join(dict.fromkeys(dropped_by))}"] = len(nearby) - len(table)
    check_count(len(table), name)
    credits = _credits(table)
    levels, levels_columns = floor_counts(table, name, options)
    # The readers of heights only ask whether `dem` is set, and a cloud gives terrain too.
    with_terrain = replace(options, dem=options.dem or options.lidar)
    column = column_heights(table, levels, name, with_terrain)
    footprints, tally = select(table, np.isfinite(column.values_m), left_out, name)
    kept = footprints.index
    table, levels = table.loc[kept], levels[kept]
    column = replace(column, values_m=column.values_m[kept])
    if options.lidar is None:
        ask_where_none(table, footprints, column, levels, name, options)

    frame, bounds = lay_out(footprints, reach, name, options.margin_m)
    centres = shapely.get_coordinates(footprints.centroid.to_numpy())
    cloud = None
    if options.lidar is not None:
        guesses = [table.crs, frame.crs] + ([parse_crs(options.crs)] if options.crs else [])
        cloud = open_cloud(options, gpd.GeoSeries([shapely.box(*bounds)], crs=frame.crs), guesses)
    land = read_land(frame, bounds, table.crs, footprints, cloud, options)
    ground_z = Ground(land.ground).z(*(centres - (frame.origin_x, frame.origin_y)).T)
    sources = height_sources(
        table, footprints, column, levels, (land.dem, ground_z), name, with_terrain
    )
    if cloud is not None:
        sources = _with_lidar(sources, footprints, frame, land, options)
    buildings, rule = _describe(table, footprints, centres, sources, column.unit_m, options)

    buildings, replaced = apply_parts(buildings)
    tally.dropped["replaced by their parts"] = replaced
    buildings, tally.dropped["duplicates"] = _settle(buildings, options)
    logger.info(
        f"Buildings: {tally.read:,} read, {tally.repaired:,} repaired, "
        f"{tally.dropped_in_words()}. Coordinates: {frame.crs.name}."
    )
    roles = {c: tag for tag in tags.NAMES if tag != "levels" for c in tags.find_column(table, tag)}
    roles |= dict.fromkeys(levels_columns, "levels") | column.roles
    roles |= {tags.SOLID_HEIGHT: "building_height"}
    roles = dict.fromkeys(dropped_by, "drop_rows") | roles
    give_account(name, "buildings", table, roles, tally.kept, tally.dropped)
    best_source.report_sources(
        buildings["height_source"],
        column.words,
        rule,
        partial(possible_heights, table, footprints, roles),
    )

    if cloud is not None:
        is_surveyed = (buildings["height_source"] == _LIDAR) & (buildings["min_height_m"] == 0)
        whole = len(buildings)
        buildings = with_levels(buildings, is_surveyed.to_numpy(), frame, land)
        logger.info(
            f"Split where their roofs have levels, {whole:,} make {len(buildings):,} parts."
        )
    wooded = wooded.force_2d().to_crs(frame.crs).make_valid().clip_by_rect(*bounds)
    city = assemble(title, frame, buildings, land, options, credits, (*wooded[wooded.area > 0],))
    return replace(city, buildings=with_own_columns(city.buildings, table, roles, dropped_by))


def _with_lidar(
    sources: dict[str, np.ndarray],
    footprints: gpd.GeoSeries,
    frame: LocalFrame,
    land: Land,
    options: Options,
) -> dict[str, np.ndarray]:
    """A measured roof wins over all but a column that the user has named."""
    assert land.roofs is not None
    name, shapes = setting("lidar", options.lidar), footprints.to_numpy()
    heights_m = surveyed_heights_m(shapes, frame, land)
    if (seen := np.isfinite(heights_m).mean()) < _MOST_SEEN:
        logger.warning(
            f"{name} shows a roof on only {seen:.0%} of the footprints. Check that its tiles cover "
            f"them, and its CRS ({setting('dem_crs')})."
        )
    if (missed := land.roofs.share_outside(shapes)) > 1 - _MOST_SEEN:
        logger.warning(
            f"{missed:.0%} of the roofs in {name} have no footprint, and are not in the scene. "
            "Without the footprints, all buildings come from the points."
        )
    is_named = options.height_column or options.roof_column
    first = {"column": sources["column"]} if is_named else {}
    return first | {_LIDAR: heights_m} | sources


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
