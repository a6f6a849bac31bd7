"""The points at which a mast's traffic can enter the fibre."""

from __future__ import annotations

from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoiaspa.errors import InputError
from geoiaspa.inputs.features import read_features
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.measures import read_measure
from geoiaspa.inputs.sites import evidence
from geoiaspa.inputs.sites.masts import as_points
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes

log = Notes(__name__)

# Where a point states no height, its dish is this far over its roof, or else over the ground.
_OVER_ROOF_M, _POLE_M = 3, 10


def read_fibre(file: InputFile, city: City | None = None) -> gpd.GeoDataFrame:
    """Each point's ``name``, and the ``height_m`` and ``z_m`` of a dish there."""
    whole = rows = as_points(read_features(file, city), file)
    if city:
        is_on_scene = whole.intersects(shapely.box(*city.bounds))
        mend = f"Check the positions and the CRS, or widen the scene with {setting('margin_m')}."
        if not is_on_scene.any():
            raise InputError(f"{file} has no point on the scene. {mend}")
        if outside := int((~is_on_scene).sum()):
            log.warning(f"%s: left out %d point(s) beyond the scene. {mend}", file, outside)
        rows = file.keep(whole, is_on_scene, "beyond the scene")
    column = file.find("height", rows)
    unit = partial(evidence.unstated_unit, whole, str(column), file, city)
    heights_m = read_measure(rows, "height", column, file, unstated=unit)
    heights_m = heights_m.where(heights_m > 0)
    usual = f"{_OVER_ROOF_M} m over its roof, or {_POLE_M} m over the ground"
    if heights_m.isna().all():
        file.fall_back("height", f"a dish at each point is {usual}")
    elif blank := int(heights_m.isna().sum()):
        log.info("%s: %d point(s) have no height, so a dish there is %s.", file, blank, usual)
    names = file.names(rows, (f"Fibre {row + 1}" for row in range(len(rows))))
    points = rows[["geometry"]].assign(name=names, height_m=heights_m)
    file.give_account()
    if city is None:
        return points
    x, y = shapely.get_coordinates(rows.geometry).T
    ground_z = city.ground_z(x, y)
    roofs_m = city.roof_z(x, y) - ground_z
    if inside := int((heights_m < roofs_m).sum()):
        log.warning(
            f"{file}: {inside} point(s) lie under their building's roof, so only a cable reaches "
            "them. A height counts from the ground."
        )
    heights_m = heights_m.fillna(pd.Series(roofs_m + _OVER_ROOF_M, rows.index)).fillna(_POLE_M)
    points = points.assign(height_m=heights_m, z_m=np.round(ground_z + heights_m, 3))
    return points.reset_index(drop=True)
