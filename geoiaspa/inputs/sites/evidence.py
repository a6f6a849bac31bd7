"""What a site table's numbers say about its heights: their column, their unit and their base."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geoiaspa.errors import InputError
from geoiaspa.inputs.input_file import InputFile
from geoiaspa.inputs.tables.quantities import read_quantities
from scene_builder.city import City
from scene_builder.messages import setting
from scene_builder.notes import Notes
from scene_builder.readers.crs import is_in_usa, middle, to_lon_lat
from scene_builder.readers.lengths import METRES

log = Notes(__name__)

_USUAL_MOST_M = 100  # over the roof or the ground
_FOOT_M = METRES["ft"]


def check_heights(
    heights_m: pd.Series, rows: gpd.GeoDataFrame, column: str, source: object, city: City
) -> None:
    """Warn of heights that are more likely in another unit, or measured from the sea."""
    known = heights_m.dropna()
    if known.empty:
        return
    x, y = rows.geometry[known.index].get_coordinates().to_numpy().T
    ground_z = city.ground_z(x, y)
    over_roofs_m = known - np.nan_to_num(city.roof_z(x, y) - ground_z)
    if ground_z.min() > _USUAL_MOST_M / 2 and (known - ground_z).between(0, _USUAL_MOST_M).all():
        doubt = "just as high as the terrain's elevation plus a mast, as if measured from the sea"
    elif over_roofs_m.median() > _USUAL_MOST_M:
        doubt = f"about {known.median():.0f} m up, as if in another unit or measured from the sea"
    else:
        return
    log.warning(
        f"{source}: {column!r} puts its antennas {doubt}. It must hold heights above the ground. "
        f"Give its unit with {setting('unit', 'height=UNIT')}, or another "
        f"{setting('site_height_column')}, or none."
    )


def unstated_unit(whole: gpd.GeoDataFrame, column: str, file: InputFile, city: City | None) -> str:
    """The unit of heights that state none. It is metres, except where the USA shows feet."""
    here = (city.frame.origin_x, city.frame.origin_y) if city else middle(whole.geometry)
    if not is_in_usa(*to_lon_lat(whole.crs, *here)):
        log.info("%s: %r states no unit; it is read as metres.", file, column)
        return "m"
    if city is None:
        log.warning(
            f"{file}: {column!r} states no unit, and here feet are in use too. A run judges by "
            f"the roofs, unless you give {setting('site_height_unit')}."
        )
        return "ft"
    values = read_quantities(whole, column, decimal=file.settings.decimal or "point", source=file)
    unit, evidence = _weigh_evidence(values.values.where(values.values > 0), whole, city)
    if unit is None:
        raise InputError(
            f"{file}: {column!r} states no unit, and here both feet and metres are in use. Give "
            f"{setting('site_height_unit', 'ft')} or m."
        )
    log.warning(
        f"%s: %r states no unit. It is read as %s, because %s. {setting('site_height_unit')} "
        "overrides that.",
        file,
        column,
        "metres" if unit == "m" else "FEET",
        evidence,
    )
    return unit


def _weigh_evidence(
    values: pd.Series, sites: gpd.GeoDataFrame, city: City
) -> tuple[str | None, str]:
    near = sites.geometry.cx[city.bounds[0] : city.bounds[2], city.bounds[1] : city.bounds[3]]
    x, y = near.centroid.x.to_numpy(), near.centroid.y.to_numpy()
    ratios = (values[near.index] / (city.roof_z(x, y) - city.ground_z(x, y))).dropna()
    # An antenna on a building stands at about its roof: 1 to 1.5 times as high, or 3.3 to 5.
    if len(ratios) >= 3 and 2.5 <= ratios.median() <= 7:
        return "ft", (
            f"in metres its {len(ratios)} antennas on buildings would typically stand "
            f"{ratios.median():.1f} times as high as their roofs"
        )
    if values.count() >= 20 and values.quantile(0.95) > 100:
        share = (values > 100).sum() / values.count()
        return "ft", f"in metres {share:.0%} of its antennas would stand over 100 m high"
    if len(ratios) >= 3 and 0.8 <= ratios.median() <= 1.8:
        return "m", f"that puts its {len(ratios)} antennas on buildings at about their roofs"
    if values.max() * _FOOT_M < 8:
        return "m", "in feet none of its antennas would stand 8 m high"
    return None, ""
