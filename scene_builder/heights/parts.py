"""OSM's building parts, which describe a building better than its outline does."""

import geopandas as gpd
import numpy as np
import shapely

from scene_builder.geometry.footprints import SMALLEST_M2, snapped
from scene_builder.heights.best_source import ESTIMATE

_SLIVER_M = 0.5  # parts seldom meet their outline exactly


def part_pairs(shapes: np.ndarray, is_part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of parts, and of the outlines that hold most of them."""
    parts, outlines = np.flatnonzero(is_part), np.flatnonzero(~is_part)
    part, outline = shapely.STRtree(shapes[outlines]).query(shapes[parts], "intersects")
    part, outline = parts[part], outlines[outline]
    shared = shapely.area(shapely.intersection(shapes[part], shapes[outline]))
    within = shared > 0.5 * np.minimum(shapely.area(shapes[part]), shapely.area(shapes[outline]))
    return part[within], outline[within]


def whole_heights_m(shapes: np.ndarray, is_part: np.ndarray, heights_m: np.ndarray) -> np.ndarray:
    """Each outline's height with its broad parts on it, since it may be tagged as their plinth.

    NaN for parts, which are towers and porches rather than buildings.
    """
    part, outline = part_pairs(shapes, is_part)
    broad = shapely.area(shapes[part]) > shapely.area(shapes[outline]) / 3
    whole_m = np.where(is_part, np.nan, heights_m)
    np.fmax.at(whole_m, outline[broad], heights_m[part[broad]])
    return whole_m


def apply_parts(buildings: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, int]:
    """Cut parts out of their outlines, and count the outlines that vanish.

    A part takes from its outline its kind, and the height and materials that it lacks.
    """
    buildings = buildings.reset_index(drop=True)
    part, outline = part_pairs(buildings.geometry.to_numpy(), buildings["is_part"].to_numpy())
    if not len(part):
        return buildings, 0
    for column in ("name", "wall_material", "roof_material"):
        values = buildings[column].to_numpy(object, copy=True)
        values[part] = np.where(values[part] == "", values[outline], values[part])
        buildings[column] = values
    for column in {"kind", "building_id"} & set(buildings):
        values = buildings[column].to_numpy(copy=True)
        is_told = values[outline] != "yes" if column == "kind" else slice(None)
        values[part[is_told]] = values[outline[is_told]]
        buildings[column] = values
    height_m = buildings["height_m"].to_numpy(copy=True)
    source = buildings["height_source"].to_numpy(object, copy=True)
    min_height_m = buildings["min_height_m"].to_numpy()
    heir = (source[part] == ESTIMATE) & (height_m[outline] > min_height_m[part])
    height_m[part[heir]] = height_m[outline[heir]]
    source[part[heir]] = np.where(source[outline[heir]] == ESTIMATE, ESTIMATE, "outline")

    # A dome or a roof mapped alone stands on the outline, which must stay to carry it.
    on_top = min_height_m[part] >= height_m[outline] - _SLIVER_M
    cuts = ~on_top & ~buildings["is_canopy"].to_numpy()[part]
    shapes = buildings.geometry.to_numpy().copy()
    cutters: dict[int, list[int]] = {}
    for cutter, row in zip(part[cuts], outline[cuts], strict=True):
        cutters.setdefault(row, []).append(cutter)
    for row, rows in cutters.items():
        pieces = shapely.get_parts(shapes[row].difference(shapely.union_all(shapes[rows])))
        broad = ~shapely.is_empty(shapely.buffer(pieces, -_SLIVER_M / 2))
        shapes[row] = snapped(shapely.union_all(pieces[broad]))
    left = shapely.area(shapes) >= SMALLEST_M2
    buildings = buildings.assign(height_m=height_m, height_source=source)
    buildings = buildings.set_geometry(shapes, crs=buildings.crs)
    return buildings[left].reset_index(drop=True), int((~left).sum())
