"""The buildings of a city model as a table of footprints."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from scene_builder.options import Options
from scene_builder.readers import damage, tags
from scene_builder.readers.crs import WGS84, bounds_in, with_checked_crs
from scene_builder.readers.models.placing import Placing, place
from scene_builder.readers.models.solids import Building, Part, blocks, winding

_USED = ("name", "measuredHeight", "storeysAboveGround")
_VOTERS = 50  # buildings whose winding is asked: single ones are often inside out


def model_table(
    buildings: Iterable[Building],
    name: str,
    within: gpd.GeoSeries | None,
    max_rows: int,
    options: Options,
) -> gpd.GeoDataFrame:
    """A row for each level of each roof, with the height of the solid beneath it."""
    rows: list[dict[str, object]] = []
    shapes, faults = [], []
    placings: dict[str | None, tuple[Placing, np.ndarray | None]] = {}
    rest = iter(buildings)
    first = list(islice(rest, _VOTERS))
    for building in chain(first, rest):
        parts = [] if building.fault else building.standing_parts()
        if not parts:
            faults.append(f"building {building.id!r} {building.fault or 'has no surfaces'}")
            continue
        points = np.concatenate([face[0] for part in parts for face in part.faces])
        if building.srs not in placings:
            voters = [each for each in first if each.srs == building.srs] or [building]
            placing = place(building.srs, points[0], _usual_winding(voters), name, options)
            bbox = None if within is None else bounds_in(within, placing.crs)
            placings[building.srs] = placing, None if bbox is None else np.reshape(bbox, (2, 2))
        placing, box = placings[building.srs]
        plan = placing.east_first(points)[:, :2]
        if box is not None and ((plan.max(0) < box[0]) | (plan.min(0) > box[1])).any():
            continue
        crs = next(iter(placings.values()))[0].crs
        for part, shape, height_m in blocks([_in_metres(part, placing) for part in parts]):
            shape = shapely.transform(shape, placing.from_metres)
            if placing.crs is not crs and placing.crs != crs:
                shape = gpd.GeoSeries([shape], crs=placing.crs).to_crs(crs)[0]
            shapes.append(shape)
            own = {tags.SOLID_HEIGHT: round(height_m, 3)}
            rows.append(building.parts[0].attributes | part.attributes | own)
        if len(rows) >= max_rows:
            break
    damage.report(name, faults)
    crs = next(iter(placings.values()))[0].crs if placings else WGS84
    table = gpd.GeoDataFrame(_useful(pd.DataFrame(rows), options), geometry=shapes, crs=crs)
    table = with_checked_crs(table, name, crs=options.crs and crs, crs_setting="crs")
    table.attrs[damage.UNREAD] = len(faults)
    return table


def _usual_winding(buildings: list[Building]) -> int:
    sound = (each.standing_parts() for each in buildings if not each.fault)
    votes = [winding(parts) for parts in sound if parts]
    return int(np.sign(sum(votes))) if 2 * abs(sum(votes)) > np.count_nonzero(votes) else 0


def _in_metres(part: Part, placing: Placing) -> Part:
    faces = [[placing.to_metres(ring) for ring in face] for face in part.faces]
    ground_z = None if part.ground_z is None else part.ground_z * placing.scale[2]
    return replace(part, faces=faces, ground_z=ground_z)


def _useful(rows: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Solids settle the heights, so attributes beside them would only raise questions."""
    named = options.height_column or options.roof_column or options.levels_column
    if rows.empty or named or options.z_values == "ignore":
        return rows
    is_solid = rows[tags.SOLID_HEIGHT].notna()
    if is_solid.any():
        rows = rows.filter([*_USED, tags.SOLID_HEIGHT])
    if "measuredHeight" in rows:
        rows = rows.assign(measuredHeight=rows["measuredHeight"].mask(is_solid))
    return rows
